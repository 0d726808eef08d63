# SPDX-License-Identifier: GPL-3.0-or-later
"""Symmetrical components of the fundamentals (IEC 61000-4-30, 5.7)."""

import numpy as np

from ..records import Array
from .columns import Columns, named
from .settings import Settings

_A = np.exp(2j * np.pi / 3)
SEQUENCES = np.array([[1, _A, _A**2], [1, _A**2, _A], [1, 1, 1]]) / 3  # positive, negative, zero


def unbalance(fundamentals: Array, settings: Settings) -> Columns:
    wiring, columns = settings.connection, []
    for prefix, roles, floor in (("v", wiring.voltages, settings.floor), ("i", wiring.currents, 0)):
        if len(roles) == 3:
            sequences = np.abs(SEQUENCES @ fundamentals[settings.rows(roles)])
            negative, zero = np.where(
                sequences.max(axis=0) > floor, 100 * sequences[1:] / sequences[0], np.nan
            )
            columns += named(**{f"{prefix}_pos": sequences[0], f"{prefix}_neg_pct": negative})
            if not (wiring.kind == "delta" and (prefix == "v" or set(roles) & set(wiring.derived))):
                columns += named(**{f"{prefix}_zero_pct": zero})  # else it is zero by construction
    return columns
