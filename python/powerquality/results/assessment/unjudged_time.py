# SPDX-License-Identifier: GPL-3.0-or-later
"""The time that one test of a limit could not judge, and whether an excess could hide in it."""

import numpy as np

from ...records import Array, Flag
from .. import words
from ..coverage import EXCEPTION
from ..layout import WINDOW_S
from .measured_supply import Supply
from .percentiles import AT_LIMIT, usage
from .readings import EVENTS, Readings


class UnjudgedTime:
    """Times are in seconds.

    Attributes:
        rowless_s: with no row in the table.
        suspect_s: by their flags, of values that are outside but cannot be held against the supply.
    """

    def __init__(self, supply: Supply, readings: Readings, interval_s: float) -> None:
        self._supply, self._readings, self._interval_s = supply, readings, interval_s
        self.rowless_s = 0.0
        self.suspect_s: dict[int, float] = {}

    def note_unusable(self, values: Array, flags: Array, seconds: Array) -> None:
        """Take (rows, series) of values that do not count, and the time that each row stands for."""
        outside = usage(values, self._readings.low, self._readings.high) > AT_LIMIT
        why = np.bitwise_or.reduce(flags * outside, axis=1)
        for flag in np.unique(why[why != 0]).tolist():
            self.suspect_s[flag] = self.suspect_s.get(flag, 0.0) + float(seconds[why == flag].sum())

    def note_unlocked(self, after_s: float | None) -> None:
        """Where windows stand in for the frequency, those of a live voltage without a lock have none."""
        if self._readings.quantity == "frequency":
            for chunk in self._supply.folder.chunks("200ms", self._readings.columns, after_s):
                self.rowless_s += WINDOW_S * np.count_nonzero(self._readings.of(chunk)[1] == Flag.UNLOCKED)

    def doubt(self, span_s: float, spare: float, reached_s: float) -> str:
        """Why the limit may be broken in ``span_s``, of which the share ``spare`` could still be outside.

        The rows of its table end at ``reached_s``.
        """
        # A tenth of an interval cannot hide a value, and no survey is without a thousandth.
        room_s = max(spare * span_s, min(0.1 * self._interval_s, EXCEPTION * span_s), 0.001 * span_s)
        exception_s, off_s = EXCEPTION * span_s, self._supply.coverage.off_s
        damaged_s = self._damaged_s(span_s, reached_s)
        if (unknown_s := self._unknown_s(span_s, damaged_s)) > room_s:
            if damaged_s > unknown_s / 2:
                return f"the rows for {_part(damaged_s, span_s)} are damaged or lost"
            lost_s = max(map(self._supply.coverage.lost_s, self._readings.channels), default=0.0)
            why = "missing" if lost_s > 0.9 * unknown_s else "missing, clipped or far off frequency"
            return f"for {_part(unknown_s, span_s)} the signal was {why}"
        if off_s > exception_s:
            return f"the supply was off for {_part(off_s, span_s)}"

        excused = int(Flag.INTERRUPTION) | EVENTS * (self._readings.table == "flicker")
        excused_s = sum(seconds for flag, seconds in self.suspect_s.items() if flag & excused)
        suspect_s = sum(self.suspect_s.values())
        if excused_s > max(room_s, exception_s) or unknown_s + suspect_s - excused_s > room_s:
            flags = words.flags(int(np.bitwise_or.reduce(list(self.suspect_s))))
            why = f"are flagged for {flags}" if flags else "cover only part of an interval"
            return f"values for {_part(suspect_s, span_s)} are outside the limit, but {why}"
        if (beyond_s := self._events_beyond_s(span_s)) > max(room_s, exception_s):
            return f"dips and swells take {_part(beyond_s, span_s)}, which the voltage's mean values hide"
        return ""

    def _damaged_s(self, span_s: float, reached_s: float) -> float:
        """Lost from the limit's table, the finer one that stands in after it, or a voltage's events."""
        table, quantity = self._readings.table, self._readings.quantity
        from_s = self._supply.folder.duration_s - span_s
        read = [(table, from_s)] + [("events", from_s)] * (quantity == "voltage")
        finer = ("harmonics_3s",) if table.startswith("harmonics") else ("3s", "200ms")
        read += [(name, reached_s) for name in finer]
        return max(self._supply.coverage.damaged_s(name, after_s) for name, after_s in read)

    def _unknown_s(self, span_s: float, damaged_s: float) -> float:
        coverage, channels = self._supply.coverage, self._readings.channels
        if self._readings.quantity == "frequency":  # any one voltage shows it, clipped or not
            seconds = min(map(coverage.lost_s, channels), default=0.0)
        else:
            seconds = max(map(coverage.unknown_s, channels), default=0.0)
        return max(seconds * span_s / (self._supply.folder.duration_s or 1) + damaged_s, self.rowless_s)

    def _events_beyond_s(self, span_s: float) -> float:
        """The time in dips and swells that go beyond a limit of the voltage."""
        readings, supply = self._readings, self._supply
        if readings.quantity != "voltage":
            return 0.0
        within_pct = 100 + readings.low[0], 100 + readings.high[0]
        return supply.coverage.beyond_s(*within_pct, after_s=supply.folder.duration_s - span_s)


def _part(seconds: float, span_s: float) -> str:
    if seconds > 0.97 * span_s:
        return "nearly " * (seconds < span_s) + "the whole time"
    return f"{words.duration(seconds)} of {words.duration(span_s)}"
