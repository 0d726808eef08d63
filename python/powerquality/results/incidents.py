# SPDX-License-Identifier: GPL-3.0-or-later
"""Events that overlap in time and share a cause are one incident, which is told and counted once."""

from collections import Counter

from .event_text import EventRow, main_event

FAULT_RECORD_S = 20.0  # up to this length a recording was made for its events, so they come first
DIRECTIONS = ("upstream", "downstream", "")

_ORDER = ("dip", "swell", "inrush", "transient", "rvc", "interruption")
_TOGETHER_S = 0.04  # detectors time one instant up to two cycles apart
_EXPLAINS_S = 1.0  # what happens later in a long event does not explain its start


class Incident:
    def __init__(self, first: EventRow) -> None:
        self.events: list[EventRow] = []
        self.cause, self.end_s = "", first["t_s"]
        self.add(first)

    def add(self, event: EventRow) -> None:
        self.events.append(event)
        if cause := _cause(event):
            self.end_s = max(self.end_s, _end_s(event)) if self.cause else _end_s(event)
            self.cause = cause
        elif not self.cause:
            self.end_s = max(self.end_s, _end_s(event))

    def takes(self, event: EventRow) -> bool:
        if _cause(event) in ("", self.cause):
            return True
        return not self.cause and event["t_s"] - self.events[0]["t_s"] < _EXPLAINS_S

    @property
    def lead(self) -> EventRow:
        """The event that speaks for it: the earliest that is explained, since the first stage matters."""
        events = (
            [e for e in self.events if _cause(e)] or [e for e in self.events if e["cause"]] or self.events
        )
        first = [event for event in events if event["t_s"] <= events[0]["t_s"] + _TOGETHER_S]
        return min(first, key=lambda event: (*_ORDER, event["kind"]).index(event["kind"]))


def incidents(events: list[EventRow]) -> list[Incident]:
    """``events`` are in order of their start."""
    found: list[Incident] = []
    current: list[Incident] = []
    for event in events:
        current = [incident for incident in current if event["t_s"] <= incident.end_s + _TOGETHER_S]
        if incident := next((incident for incident in reversed(current) if incident.takes(event)), None):
            incident.add(event)
        else:
            found.append(Incident(event))
            current.append(found[-1])
    return found


def main_diagnosis(events: list[EventRow]) -> EventRow | None:
    """The event whose evidence stands for a whole recording. A known cause goes before an unknown one."""
    told = [event for event in events if event["evidence"]]
    lasting = [event for event in told if event["kind"] in _ORDER[:3]]
    for choice in filter(_cause, lasting), lasting, filter(_cause, told), told:
        if main := main_event(list(choice), _ORDER):
            return next(i.lead for i in incidents(told) if any(event is main for event in i.events))
    return None


def cause_counts(events: list[EventRow]) -> dict[str, Counter[str]]:
    """Incidents by cause, the commonest first and ``unknown`` last, and then by direction."""
    counts: dict[str, Counter[str]] = {}
    for lead in (incident.lead for incident in incidents(events)):
        if lead["cause"]:
            direction = lead["direction"] if lead["direction"] in DIRECTIONS else ""
            counts.setdefault(lead["cause"], Counter())[direction] += 1
    return dict(sorted(counts.items(), key=lambda item: (item[0] == "unknown", -item[1].total())))


def _cause(event: EventRow) -> str:
    return "" if event["cause"] == "unknown" else str(event["cause"])


def _end_s(event: EventRow) -> float:
    return float(event["t_s"] + (event["duration_s"] if event["duration_s"] > 0 else 0.0))
