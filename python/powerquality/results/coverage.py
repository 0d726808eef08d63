# SPDX-License-Identifier: GPL-3.0-or-later
"""How much of a folder's time is evidence: what was lost, doubtful, disturbed or deleted."""

import math
from typing import Any

from .folder import ResultsFolder
from .layout import WINDOW_S, step_s
from .totals import MAX_GAPS

EXCEPTION = 0.05  # the share of the time that is an exception, where a limit allows less or does not say
_EVENT_REACH_S = 3 * WINDOW_S  # what an event flags beyond its own duration, at most
_OWN_LEVEL_WORDS = (
    ", the level at the start (--nominal-voltage)",
    ", the highest steady level (--nominal-voltage)",
    ", the usual level (--nominal-voltage)",
    "its steady level was taken to be",
)


class Coverage:
    """Times are in seconds.

    Attributes:
        off_s: in interruptions.
        disturbed_s: in dips and swells, but for the interruptions within them.
    """

    def __init__(self, folder: ResultsFolder, events: list[dict[str, Any]]) -> None:
        self._folder, self._summary, self._events = folder, folder.summary, events
        self.off_s = _union_s([event for event in events if event["kind"] == "interruption"])
        flagging = [event for event in events if event["kind"] in ("dip", "swell", "interruption")]
        self.disturbed_s = _union_s(flagging) - self.off_s
        self._flagged_by_events_s = self.disturbed_s + self.off_s + _EVENT_REACH_S * len(flagging)
        self._kept_from: dict[str, float] = {}

    def beyond_s(self, low_pct: float, high_pct: float, after_s: float) -> float:
        """In dips and swells that go beyond these levels, but for the interruptions within them."""
        later = [event for event in self._events if event["t_s"] + event["duration_s"] > after_s]
        off = [event for event in later if event["kind"] == "interruption"]
        beyond = [
            event
            for event in later
            if event["kind"] in ("dip", "swell") and not low_pct <= event["extreme_pct"] <= high_pct
        ]
        return max(_union_s(beyond) - _union_s(off), 0.0)

    def lost_s(self, role: str) -> float:
        """With no samples of this channel."""
        rate, samples = self._summary.get("settings", {}).get("samp_rate"), self._channel(role).get("samples")
        listed = sum(length for _, length in self._summary.get("gaps", []))
        if not rate or samples is None or len(self._summary.get("gaps", [])) < MAX_GAPS:
            return listed + self._missing_s(role)
        return max(self._summary["duration_s"] - samples / rate, listed)  # the list is full

    def unknown_s(self, role: str) -> float:
        """Lost, or in windows that were clipped, lacked samples, or had no mains to lock to."""
        return self.lost_s(role) + max(self.doubtful_s(role) - self._missing_s(role), 0.0)

    def damaged_s(self, table: str, after_s: float) -> float:
        """For which the table's rows were skipped or taken away, as far as it has been read."""
        return float(sum(max(to_s - max(from_s, after_s), 0) for from_s, to_s in self._holes(table)))

    def doubtful_s(self, role: str) -> float:
        """As in the summary. Release 0.1.0 counted only the windows with any flag."""
        if (seconds := self._channel(role).get("doubtful_s")) is None:
            flagged = self._summary.get("windows", 0) - self._summary.get("clean_windows", 0)
            seconds = max(flagged * WINDOW_S - self._flagged_by_events_s, 0.0)
        return float(seconds)

    def events_counted_from_s(self) -> float:
        """As in the summary. Release 0.1.0 did not count the events that it deleted with its rows."""
        from_s = self._summary.get("events_counted_from_s")
        return self.kept_from_s("frequency") if from_s is None else float(from_s)

    def kept_from_s(self, table: str) -> float:
        """Where the table's rows begin if retention has deleted earlier ones, else 0."""
        if table not in self._kept_from:
            first, interval_s = next(self._folder.chunks(table, ()), None), step_s(table)
            start_s = float(first["t_s"][0]) - interval_s if first else 0.0
            for from_s, to_s in reversed(self._holes(table)):  # damage is no retention
                start_s = min(from_s, start_s) if to_s > start_s - interval_s else start_s
            gaps_s = sum(
                length for t_s, length in self._summary.get("gaps", []) if t_s < start_s + interval_s
            )
            self._kept_from[table] = start_s if start_s - gaps_s > interval_s / 2 + 1 else 0.0
        return self._kept_from[table]

    def _holes(self, table: str) -> list[list[float]]:
        holes: list[list[float]] = self._summary.get("lost_rows", {}).get(table, [])
        return holes

    def _channel(self, role: str) -> dict[str, Any]:
        channel: dict[str, Any] = self._summary.get("channels", {}).get(role, {})
        return channel

    def _missing_s(self, role: str) -> float:
        rate = self._summary.get("settings", {}).get("samp_rate") or math.inf
        return float((self._channel(role).get("missing") or 0) / rate)


def has_own_reference(summary: dict[str, Any]) -> bool:
    """Whether the nominal voltage is the signal's own level. Release 0.1.0 said so only in words."""
    source = summary.get("source", {})
    said = " ".join([*source.get("guesses", []), *summary.get("warnings", [])])
    return bool(source.get("own_reference", any(text in said for text in _OWN_LEVEL_WORDS)))


def _union_s(events: list[dict[str, Any]]) -> float:
    """``events`` are in order of their start."""
    total, reached = 0.0, -math.inf
    for event in events:
        if (end := event["t_s"] + event["duration_s"]) > reached:
            total, reached = total + end - max(event["t_s"], reached), end
    return total
