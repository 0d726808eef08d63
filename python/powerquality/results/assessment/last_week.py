# SPDX-License-Identifier: GPL-3.0-or-later
"""The last seven days of a folder, as if they were a recording of their own, for the report's assessment."""

import os
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from ...records import Flag, Table
from ..coverage import Coverage
from ..folder import ResultsFolder
from ..wall_clock import WallClock

WEEK_S = 7 * 86_400.0


class LastWeek(ResultsFolder):
    """Its times count from ``from_s`` of the folder. A folder of up to a week is left as it is."""

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        super().__init__(directory)
        self._whole, self.from_s = self.summary, max(self.duration_s - WEEK_S, 0.0)
        self._events = super().events()
        if not self.from_s:
            return
        # What is known only of the whole run is no evidence of this week.
        week = {"duration_s": WEEK_S, "overall": {}, "harmonics": {}, "frequency_hz": None}
        gaps = self._within([[t_s, t_s + length] for t_s, length in self._whole.get("gaps", [])])
        week |= {"gaps": [[start, end - start] for start, end in gaps], "channels": self._channels()}
        counted_s = self._whole.get("events_counted_from_s")
        if any(self._whole.get("deleted_events", {}).values()):
            counted_s = self._events[0]["t_s"] if self._events else self.duration_s
        week["events_counted_from_s"] = None if counted_s is None else max(counted_s - self.from_s, 0.0)
        self.summary, self.duration_s = self._whole | week | {"deleted_events": {}}, WEEK_S
        self._note_damage()
        self._events = [
            event | {"t_s": max(start, 0.0), "duration_s": event["duration_s"] + min(start, 0.0)}
            for event in self._events
            if (start := event["t_s"] - self.from_s) >= 0 or start + event["duration_s"] > 0
        ]

    def chunks(
        self, name: str, columns: Collection[str] | None = None, after_s: float | None = None
    ) -> Iterator[Table]:
        for chunk in super().chunks(name, columns, self.from_s + (after_s or 0) if self.from_s else after_s):
            chunk.values[:, 0] -= self.from_s
            self._note_damage()
            yield chunk
        self._note_damage()

    def events(self) -> list[dict[str, Any]]:
        return self._events

    def _note_damage(self) -> None:
        if self.summary is not self._whole:
            holes = self._whole.get("lost_rows", {})
            self.summary["lost_rows"] = {table: self._within(holes[table]) for table in holes}

    def _within(self, stretches: list[list[float]]) -> list[list[float]]:
        return [[max(a - self.from_s, 0.0), b - self.from_s] for a, b in stretches if b > self.from_s]

    def _channels(self) -> dict[str, Any]:
        """Of the run's doubtful time, the week has at most the 10 min intervals that are flagged for it."""
        channels, rate = (
            self._whole.get("channels", {}),
            self._whole.get("settings", {}).get("samp_rate") or 0,
        )
        rows, whole = self.table("10min", [f"{role}_flag" for role in channels]), Coverage(self, self._events)
        result = {}
        for role, channel in channels.items():
            own = rows[f"{role}_flag"] if f"{role}_flag" in rows.columns else rows["flag"]
            flags = np.where(np.isnan(own), rows["flag"], own).astype(int)
            missing_s = 600 * np.count_nonzero(flags & Flag.MISSING)
            doubtful_s = 600 * np.count_nonzero(flags & (Flag.MISSING | Flag.UNLOCKED | Flag.CLIPPED))
            result[role] = channel | {
                "samples": None,
                "missing": min(channel.get("missing") or 0, missing_s * rate),
                "doubtful_s": min(whole.doubtful_s(role), doubtful_s),
            }
        return result


class WeekClock(WallClock):
    """Tells a time of the week as the folder's own clock does."""

    def __init__(self, clock: WallClock, from_s: float) -> None:
        super().__init__(clock.start_ns, clock.zone)
        self._from_s = from_s

    def moment(self, t_s: float, exact: bool = False, stamp: str = "") -> str:
        return super().moment(t_s + self._from_s, exact, stamp)
