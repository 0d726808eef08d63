# SPDX-License-Identifier: GPL-3.0-or-later
"""Irms(1/2) beside Urms(1/2): every channel's RMS over the cycles of its phase (IEC 61000-4-30, 5.13)."""

import numpy as np

from ..records import Array, Flag
from .half_cycle import NO_HALF_CYCLES, HalfCycles, half_cycles
from .lock import Lock
from .settings import Settings
from .tracker import Crossings
from .windows import Windows


class CycleRms:
    """A phase's cycles are those of its voltage or, with no voltages, of its current.

    A neutral takes those of the first phase.

    Attributes:
        recent: the values not yet forgotten. Their ``row`` is that of the arranged samples.
        columns: the names of what ``extremes`` gives.
    """

    def __init__(self, settings: Settings) -> None:
        wiring, self._samp_rate = settings.connection, settings.samp_rate
        roles, voltages, leaders = wiring.roles, wiring.voltages, wiring.voltages or wiring.currents
        currents = tuple(role for role in roles if role.startswith("i"))
        phase = {role: leaders[0][1] if role[1] == "n" else role[1] for role in roles}
        # For each channel that has crossings: itself, then those that follow it, then -1.
        self._teams = np.full((len(leaders), len(roles)), -1)
        for team, leader in zip(self._teams, leaders):
            rows = settings.rows([leader, *(r for r in roles if r != leader and phase[r] == leader[1])])
            team[: len(rows)] = rows
        self._leads = np.isin(roles, leaders)

        self._shown = settings.rows(voltages + currents)
        self._table_columns = ("t_s", "flag") + tuple(
            f"{role}_{name}" for name in ("half", "flag") for role in voltages + currents
        )
        wanted = [(role, end) for group in (voltages, currents) for end in (0, 1) for role in group]
        wanted += [(role, 2) for role in currents]
        self.columns = tuple(f"{role}_{('half_min', 'half_max', 'peak_max')[end]}" for role, end in wanted)
        self._sources = np.array([end * len(roles) + roles.index(role) for role, end in wanted])
        self.recent = NO_HALF_CYCLES

    def measure(self, lock: Lock, crossings: Crossings) -> HalfCycles:
        """The values of all channels, for the cycle after each crossing."""
        teams = self._teams.take(crossings.row, axis=0)
        taken = teams >= 0
        which = taken.nonzero()[0]
        shared = Crossings(teams[taken], crossings.position[which], crossings.period[which])
        values = half_cycles(lock, shared, self._samp_rate)
        self.recent = self.recent.then(values)
        return values

    def table(self, values: HalfCycles) -> tuple[tuple[str, ...], Array]:
        """Columns, and a row for each cycle with the values of its phase."""
        leads = self._leads[values.row]
        cells = np.cumsum(leads) - 1, values.row
        rms = np.full((np.count_nonzero(leads), len(self._leads)), np.nan)
        flags = np.zeros(rms.shape, int)
        rms[cells], flags[cells] = values.rms, Flag.MISSING * np.isnan(values.rms)
        rms, flags = rms[:, self._shown], flags[:, self._shown]
        return self._table_columns, np.column_stack([values.t_s[leads], flags.max(axis=1), rms, flags])

    def extremes(self, windows: Windows) -> Array:
        """(columns, windows)."""
        found = self.recent.extremes(windows.edges_s, len(self._leads))
        return np.concatenate([found, windows.peaks]).take(self._sources, axis=0)

    def forget(self, before_s: float) -> None:
        self.recent = self.recent.select(self.recent.t_s > before_s)
