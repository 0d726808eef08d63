# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of a whole recording. The terminal, the report and the batch index all take them from here."""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ..records import Flag
from ..wiring import ROLES, si_unit
from . import words


class ChannelValues(NamedTuple):
    """``rms`` is of the whole, ``lowest`` and ``highest`` of one cycle, ``thd_pct`` of clean windows."""

    role: str
    name: str
    unit: str
    rms: float | None
    lowest: float | None
    highest: float | None
    peak: float | None
    thd_pct: float | None


class MeasuredValues:
    """From a folder's summary. What was not measured is None."""

    def __init__(self, summary: dict[str, Any]) -> None:
        self._summary = summary
        self.overall: dict[str, Any] = summary.get("overall") or {}
        self.frequency_hz: float | None = summary.get("frequency_hz")
        self.channels = [
            ChannelValues(
                role,
                str(channel.get("name", role)),
                unit_of(summary["channels"], role),
                channel.get("rms"),
                channel.get("rms_min"),
                channel.get("rms_max"),
                channel.get("peak"),
                self.overall.get(f"{role}_thd_pct"),
            )
            for role in ROLES
            if (channel := summary.get("channels", {}).get(role)) is not None
        ]
        self.voltages = [channel for channel in self.channels if channel.role in ("va", "vb", "vc")]
        self.currents = [channel for channel in self.channels if channel.role in ("ia", "ib", "ic")]
        self.has_watts = all(channel.unit in ("V", "A") for channel in self.voltages + self.currents)

        self.lowest_voltage = extreme(min, (channel.lowest for channel in self.voltages))
        self.highest_voltage = extreme(max, (channel.highest for channel in self.voltages))
        self.highest_current = extreme(max, (channel.highest for channel in self.currents))
        self.peak_current = extreme(max, (channel.peak for channel in self.currents))
        self.voltage_thd_pct = extreme(max, (channel.thd_pct for channel in self.voltages))

    def of_nominal_pct(self, volts: float | None) -> float | None:
        nominal = self._summary.get("settings", {}).get("nominal_voltage")
        return 100 * volts / nominal if nominal and volts is not None else None

    @property
    def leaves_out_events(self) -> bool:
        """Whether THD, unbalance and power leave out a part of the recording."""
        return 0 < self._clean_windows() < self._summary.get("windows", 0)

    def basis(self) -> str:
        """What each figure is taken over, in a sentence or two."""
        windows, clean = self._summary.get("windows", 0), self._clean_windows()
        text = "RMS is of the whole recording, lowest and highest are of one cycle."
        if self.leaves_out_events:
            return f"{text} THD, unbalance and power are of the {clean} unflagged windows out of {windows}."
        if flagged := words.flags(int(self.overall.get("flag") or 0) & ~int(Flag.PARTIAL)):
            return f"{text} No window is clean of {flagged}, which THD, unbalance and power may show."
        return text

    def _clean_windows(self) -> int:
        return int(self._summary.get("clean_windows", 0))


def unit_of(channels: dict[str, dict[str, Any]], role: str) -> str:
    """``channels`` are those of a summary."""
    return channels.get(role, {}).get("unit") or si_unit(role)


def extreme(pick: Callable[..., Any], values: Iterable[float | None]) -> float | None:
    found: float | None = pick((v for v in values if v is not None and math.isfinite(v)), default=None)
    return found
