# SPDX-License-Identifier: GPL-3.0-or-later
"""Symmetrical components of the fundamentals (IEC 61000-4-30, 5.7)."""

import numpy as np

from ..records import Array
from .columns import Columns, named
from .settings import Settings

_A = np.exp(2j * np.pi / 3)
SEQUENCES = np.array([[1, _A, _A**2], [1, _A**2, _A], [1, 1, 1]]) / 3  # positive, negative, zero


def sequences(phasors: Array, is_reversed: Array) -> Array:
    """Positive, negative and zero sequence of (phases, windows). Positive is the supply's rotation."""
    found = SEQUENCES @ phasors
    return np.where(is_reversed, found[[1, 0, 2]], found) if np.count_nonzero(is_reversed) else found


def unbalance(
    fundamentals: Array, is_reversed: Array, currents_opposed: Array, settings: Settings
) -> Columns:
    wiring, columns = settings.connection, []
    for prefix, roles, floor, acb in (
        ("v", wiring.voltages, settings.floor, is_reversed),
        ("i", wiring.currents, 0, is_reversed ^ currents_opposed),
    ):
        if len(roles) == 3:
            sizes = np.abs(sequences(fundamentals.take(settings.rows(roles), axis=0), acb))
            negative, zero = np.where(sizes.max(axis=0) > floor, 100 * sizes[1:] / sizes[0], np.nan)
            columns += named(**{f"{prefix}_pos": sizes[0], f"{prefix}_neg_pct": negative})
            if not (wiring.kind == "delta" and (prefix == "v" or set(roles) & set(wiring.derived))):
                columns += named(**{f"{prefix}_zero_pct": zero})  # else it is zero by construction
    return columns
