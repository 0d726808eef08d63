# SPDX-License-Identifier: GPL-3.0-or-later
"""What the limits and the report need to know of the supply in a results folder."""

import re
from typing import Any

import numpy as np

from ...records import Flag, Table
from ..coverage import Coverage, has_own_reference
from ..event_counts import event_counts
from ..folder import ResultsFolder
from ..measured_values import MeasuredValues
from ..wall_clock import WallClock
from .system import System


class Supply(System):
    """A system, with all that a folder holds of it. The arguments are ``Report``'s."""

    def __init__(
        self,
        folder: ResultsFolder,
        demand_current: float | None = None,
        isc_ratio: float | None = None,
        system_voltage: float | None = None,
        islanded: bool = False,
        timezone: str | None = None,
    ) -> None:
        self.folder = folder
        self.clock = WallClock(folder.start_ns, timezone or folder.summary.get("source", {}).get("timezone"))
        self.events = folder.events()
        self.event_counts = event_counts(folder.summary, self.events)
        self.values = MeasuredValues(folder.summary)
        self.coverage = Coverage(folder, self.events)
        self.overall = _numbers(folder.summary.get("overall", {}))
        self.harmonics = _numbers(folder.summary.get("harmonics", {}))
        if frequency := folder.summary.get("frequency_hz"):
            self.overall["f_hz"] = frequency

        self._kept: dict[tuple[str, str], Table] = {}
        self.own_reference = has_own_reference(folder.summary)
        columns = [*self.overall, *folder.columns("flicker")]
        super().__init__(folder.summary, demand_current, isc_ratio, system_voltage, islanded, columns)

    @property
    def rotation(self) -> str | None:
        """As in the summary. Release 0.1.0 took a reversed rotation for the negative sequence."""
        found: str | None = self.folder.summary.get("rotation")
        return found or ("acb" if self.overall.get("v_neg_pct", 0) > 250 else None)

    @property
    def is_steady(self) -> bool:
        """No event was found, and no current doubled."""
        currents = [self.channels.get(role, {}) for role in self.currents]
        return not self.event_counts and all(
            (c.get("rms_max") or 0) <= 2 * (c.get("rms_min") or 0) for c in currents
        )

    @property
    def overall_flag(self) -> int:
        """Why the values over the whole recording are not clean. Its mere shortness is no reason."""
        if self.folder.summary.get("clean_windows"):
            return 0
        return int(
            self.overall.get("flag", Flag.MISSING if self.folder.summary.get("windows") else 0)
        ) & ~int(Flag.PARTIAL)

    def kept(self, table: str, pattern: str) -> Table:
        """The columns that match ``pattern``, read once for all who ask. Not for a long table."""
        if (table, pattern) not in self._kept:
            columns = [column for column in self.folder.columns(table) if re.fullmatch(pattern, column)]
            self._kept[table, pattern] = self.folder.table(table, columns)
        return self._kept[table, pattern]

    def whole_recording(self) -> Table:
        """The values over the whole recording, as a table of one row."""
        row = {"t_s": 0.0, "flag": 0.0} | self.overall | self.harmonics
        row |= {"t_s": self.folder.duration_s, "flag": self.overall_flag}
        return Table("overall", tuple(row), np.array([list(row.values())], float))


def _numbers(row: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in row.items() if isinstance(value, int | float)}
