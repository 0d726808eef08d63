# SPDX-License-Identifier: GPL-3.0-or-later
"""An event's diagnosis in words, for the terminal, the report, the batch index and the event list."""

from collections.abc import Iterator
from typing import Any

from . import words
from .event_text import EventRow
from .incidents import FAULT_RECORD_S, main_diagnosis
from .measured_values import MeasuredValues

DIRECTION_NOTE = (
    "Direction takes currents as positive towards the load, which is downstream; "
    "a reversed clamp reverses it."
)


def cause_words(cause: str) -> str:
    return cause.replace("_", " ")


def faulted(phases: str, earth: float | None) -> str:
    """Such as ``B–C–earth``."""
    return "–".join([*phases.upper(), *["earth"] * (earth == 1)])


def brief(event: EventRow) -> str:
    """Cause, phases and direction, such as ``fault, C–earth, downstream``."""
    parts = cause_words(event["cause"]), faulted(event["fault_phases"], event["earth"]), event["direction"]
    return ", ".join(filter(None, parts))


def opening_event(summary: dict[str, Any], events: list[EventRow]) -> EventRow | None:
    """That whose evidence opens a fault record. A longer recording has none."""
    return main_diagnosis(events) if summary.get("duration_s", 0) <= FAULT_RECORD_S else None


def unit_notes(summary: dict[str, Any]) -> Iterator[str]:
    """The meter speaks of amperes and ohms, whatever it was given."""
    if secondary := summary.get("source", {}).get("secondary"):
        yield (
            f"The values of {words.role(' '.join(secondary))} are secondary, and so are amperes and ohms "
            "taken from them; --primary or --scale converts."
        )
    if unscaled := [channel.unit for channel in MeasuredValues(summary).currents if channel.unit != "A"]:
        yield f"The currents have no scale, so figures in A are in {unscaled[0]}; --scale gives the factor."
