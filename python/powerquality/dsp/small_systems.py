# SPDX-License-Identifier: GPL-3.0-or-later
"""Solving for a few dozen unknowns, many times over."""

import numpy as np
from scipy.linalg import lapack

from ..records import Array


def solve_symmetric(matrix: Array, right: Array) -> Array:
    """As ``np.linalg.solve``, but on the calling thread.

    OpenBLAS shares even a tiny general system among its threads. On a busy machine each call then waits
    milliseconds for them, and a few hundred calls stall a live meter.
    """
    if not len(right):
        return right
    *_, solution, failed = lapack.dsysv(matrix, right)
    if failed:
        raise np.linalg.LinAlgError("Singular matrix")
    return solution
