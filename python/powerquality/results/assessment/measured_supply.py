# SPDX-License-Identifier: GPL-3.0-or-later
"""What the limits and the report need to know of the supply in a results folder."""

import math
from typing import Any

import numpy as np

from ...dsp import checks
from ...records import Flag, Table
from ..coverage import Coverage, has_own_reference
from ..event_counts import event_counts
from ..folder import ResultsFolder
from ..measured_values import MeasuredValues
from ..wall_clock import WallClock

_LINE_TO_LINE = {"wye": math.sqrt(3), "split": 2.0}


class Supply:
    """A folder's channels and nominal values, with what the user adds. The arguments are ``Report``'s."""

    def __init__(
        self,
        folder: ResultsFolder,
        demand_current: float | None = None,
        isc_ratio: float | None = None,
        system_voltage: float | None = None,
        islanded: bool = False,
        timezone: str | None = None,
    ) -> None:
        given = {"demand_current": demand_current, "isc_ratio": isc_ratio, "system_voltage": system_voltage}
        for name, value in given.items():
            if value is not None:
                checks.positive(name, value)
        self.folder = folder
        self.clock = WallClock(folder.start_ns, timezone or folder.summary.get("source", {}).get("timezone"))
        self.events = folder.events()
        self.event_counts = event_counts(folder.summary, self.events)
        self.values = MeasuredValues(folder.summary)
        self.coverage = Coverage(folder, self.events)
        self.settings: dict[str, Any] = folder.summary.get("settings", {})
        self.channels: dict[str, dict[str, Any]] = folder.summary.get("channels", {})
        self.overall = _numbers(folder.summary.get("overall", {}))
        self.harmonics = _numbers(folder.summary.get("harmonics", {}))
        if frequency := folder.summary.get("frequency_hz"):
            self.overall["f_hz"] = frequency

        seen = {
            *self.channels,
            *(name.partition("_")[0] for name in (*self.overall, *folder.columns("flicker"))),
        }
        self.voltages = [role for role in ("va", "vb", "vc") if role in seen]
        self.currents = [role for role in ("ia", "ib", "ic") if role in seen]
        self.nominal_freq: float | None = self.settings.get("nominal_freq")
        self.nominal_voltage: float | None = self.settings.get("nominal_voltage")
        self.demand_current: float | None = demand_current or self.settings.get("demand_current")
        self.own_reference = has_own_reference(folder.summary)
        self.isc_ratio = isc_ratio
        self.islanded = islanded
        self.scaled = self.unit("va") == "V"
        if system_voltage is None and self.scaled and self.voltages and self.nominal_voltage:
            system_voltage = self.nominal_voltage * _LINE_TO_LINE.get(self.settings.get("wiring", ""), 1.0)
        self.system_voltage = system_voltage

    def unit(self, role: str) -> str:
        return self.channels.get(role, {}).get("unit") or ("V" if role.startswith("v") else "A")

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

    def whole_recording(self) -> Table:
        """The values over the whole recording, as a table of one row."""
        row = {"t_s": 0.0, "flag": 0.0} | self.overall | self.harmonics
        row |= {"t_s": self.folder.duration_s, "flag": self.overall_flag}
        return Table("overall", tuple(row), np.array([list(row.values())], float))


def _numbers(row: dict[str, Any]) -> dict[str, float]:
    return {name: value for name, value in row.items() if isinstance(value, int | float)}
