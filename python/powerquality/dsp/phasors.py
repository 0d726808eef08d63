# SPDX-License-Identifier: GPL-3.0-or-later
"""What the estimators agree on: the phase reference, sequences, frequency range, and what is a signal.

An angle of order h is taken against ``cos(2π·h·nominal_freq·t)``, with t = 0 at the first sample.
"""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..records import Array
from . import checks

FREQUENCY_RANGE = 0.2  # on either side of nominal
MAX_ORDER = 200
METHODS = ("improved", "paper")  # of an estimator that departs from its source
ABC = np.exp(-2j * np.pi / 3 * np.arange(3))  # a positive-sequence set
SEQUENCES = np.array([ABC.conj(), ABC, np.ones(3)]) / 3  # Fortescue's matrix


def sequences(phasors: Array) -> Array:
    """Positive, negative and zero sequence of (phases, ...)."""
    return SEQUENCES @ phasors


def from_sequences(components: Array) -> Array:
    """The inverse of ``sequences``."""
    return 3 * SEQUENCES.conj().T @ components


def wrap(angle: Array) -> Array:
    """``angle`` from -π to π."""
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


def reference_angle(positions: Array, cycle: float) -> Array:
    """The angle of the nominal-frequency cosine at sample positions, for ``cycle`` samples a cycle."""
    return 2 * np.pi * (positions / cycle % 1)


def in_range(relative_freq: Array) -> Array:
    """Whether a frequency, as a multiple of nominal, is one that the estimators follow."""
    return np.abs(relative_freq - 1) <= FREQUENCY_RANGE + 1e-3


def stands_out(tone: Array, variance: Array, mean: ArrayLike, samples: float, share: float = 0.1) -> Array:
    """Whether a tone of power ``tone`` is a signal, and not the part of noise that falls in its band.

    It must hold ``share`` of the variance, and in a short window more: so much that as many independent
    ``samples`` of white noise would hardly ever do so (Fisher's test).
    """
    by_chance = 1 - 1e-7 ** (2 / max(samples - 2, 1))
    rounding = 1e-12 * np.square(mean)  # a constant input has no other variance
    return tone > min(max(share, by_chance), 0.9) * variance + rounding


def spread(windows: Array, weights: Array) -> tuple[Array, Array]:
    """Variance and mean along the last axis, with ``weights`` that add up to 1."""
    mean = np.einsum("...n,n->...", windows, weights)
    return np.einsum("...n,...n->...", windows * weights, windows) - mean**2, mean


def spline(t: Array, order: int) -> Array:
    """``order`` one-cycle means in a row, as one kernel, at ``t`` cycles from its centre.

    Its response has a zero of that order on every harmonic, which so stays rejected off nominal frequency.
    """
    inside = order / 2 - np.abs(t)
    terms = ((-1) ** k * math.comb(order, k) * np.maximum(inside - k, 0) ** (order - 1) for k in range(order))
    return np.asarray(sum(terms)) / math.factorial(order - 1)


def as_columns(kernels: Array) -> Array:
    """Complex (length, k) as real columns: ``(x @ columns).view(complex)`` is ``x @ kernels``, but faster."""
    return np.ascontiguousarray(kernels, complex).view(float)


def checked_orders(orders: Iterable[int], cycle: float) -> tuple[int, ...]:
    """Harmonic orders as a user gave them, if at least one lies below half of ``cycle`` samples."""
    if isinstance(orders, str) or not np.iterable(orders):
        raise InputError(f"orders must be a list of harmonic orders, such as [1, 3, 5], not {orders!r}")
    found = tuple(checks.integer("each of orders", order, 1, MAX_ORDER) for order in orders)
    if not found or len(set(found)) < len(found):
        raise InputError(f"orders must name one or more harmonic orders, each once, not {list(found)}")
    if min(found) >= cycle / 2:
        raise InputError(
            f"orders {list(found)} all lie above half of samp_rate; "
            f"choose orders under {cycle / 2:g}, or sample faster"
        )
    return found
