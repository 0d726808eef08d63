# SPDX-License-Identifier: GPL-3.0-or-later
"""Symmetrical components of the fundamentals (IEC 61000-4-30, 5.7)."""

import numpy as np

from ..dsp.phasors import SEQUENCES
from ..records import Array
from .columns import Columns
from .settings import Settings


class Unbalance:
    """Of each set of three phases: the voltages, the currents, or both.

    Attributes:
        rows: the channels of each set, as (sets, 3).
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, wiring = settings, settings.connection
        sets = {roles[0][0]: roles for roles in (wiring.voltages, wiring.currents) if len(roles) == 3}
        self.rows = np.array([settings.rows(roles) for roles in sets.values()], np.intp).reshape(-1, 3)
        self._is_voltage = np.array([prefix == "v" for prefix in sets], bool)[:, None]
        names = [f"{prefix}_{name}" for prefix in sets for name in ("pos", "neg_pct", "zero_pct")]
        # In delta these have no zero sequence, by construction.
        without = {"v", *(role[0] for role in wiring.derived)} if wiring.kind == "delta" else set()
        self._names = tuple(name for name in names if not (name[0] in without and "zero" in name))
        self._kept = np.array([names.index(name) for name in self._names], np.intp)

    def sizes(self, fundamentals: Array) -> Array:
        """(sets, 3, windows): the sequence a, b, c, the sequence a, c, b, and the zero sequence."""
        return np.abs(SEQUENCES @ fundamentals.take(self.rows, axis=0))

    def __call__(self, sizes: Array, is_reversed: Array, currents_opposed: Array) -> Columns:
        """The positive sequence is the one in which that set turns."""
        if np.count_nonzero(is_reversed | currents_opposed):
            acb = is_reversed ^ (currents_opposed & ~self._is_voltage)
            sizes = np.where(acb[:, None], sizes[:, [1, 0, 2]], sizes)
        alive = sizes.max(axis=1) > self._settings.floor * self._is_voltage
        values = sizes * np.where(alive, 100 / sizes[:, 0], np.nan)[:, None]
        values[:, 0] = sizes[:, 0]
        return [(self._names, values.reshape(-1, len(is_reversed)).take(self._kept, axis=0))]
