# SPDX-License-Identifier: GPL-3.0-or-later
"""An event, as a row of ``ResultsFolder.events()``, in words."""

import math
from typing import Any

from . import words
from .wall_clock import WallClock

EventRow = dict[str, Any]


def event_time(clock: WallClock, event: EventRow) -> str:
    return clock.moment(event["t_s"], exact=True, stamp=event["time"])


def event_size(unit: str, event: EventRow) -> str:
    """How far the voltage went, such as ``45.0 % (103.5 V)``."""
    if event["kind"] == "rvc" and math.isfinite(event["delta_max_v"]):
        return f"{words.amount(event['delta_max_v'], unit, 3)}"
    if event["kind"] == "inrush":
        return words.ABSENT
    share, volts = words.fixed(event["extreme_pct"], 1, "%"), words.amount(event["extreme_v"], unit)
    return f"{volts} ({share} of the peak)" if event["kind"] == "transient" else f"{share} ({volts})"


def event_length(event: EventRow) -> str:
    return "lasting " + "at least " * (not event["complete"]) + words.duration(event["duration_s"])


def severity(event: EventRow) -> float:
    """A rank within one kind of event."""
    size = {
        "interruption": event["duration_s"],
        "transient": event["extreme_pct"],
        "rvc": event["delta_max_v"],
        "inrush": event["current_max_a"],
    }
    value = size.get(event["kind"], abs(event["extreme_pct"] - 100))
    return value if math.isfinite(value) else 0.0


def main_event(
    events: list[EventRow], kinds: tuple[str, ...] = ("dip", "swell", "transient")
) -> EventRow | None:
    """The one that a short record was made for. An interruption lies inside a dip, which came first."""
    for kind in kinds:
        if of_kind := [event for event in events if event["kind"] == kind]:
            return max(of_kind, key=severity)
    return None
