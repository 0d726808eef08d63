# SPDX-License-Identifier: GPL-3.0-or-later
"""Symmetrical components of the fundamentals (IEC 61000-4-30, 5.7)."""

import numpy as np

from ..dsp.phasors import sequences
from ..records import Array
from .columns import Columns, named
from .settings import Settings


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
