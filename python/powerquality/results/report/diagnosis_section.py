# SPDX-License-Identifier: GPL-3.0-or-later
"""What the report says of causes: a fault record's opening, the counts, and each event's evidence."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from markupsafe import Markup

from .. import words
from ..assessment.measured_supply import Supply
from ..diagnosis_text import DIRECTION_NOTE, cause_words, opening_event, unit_notes
from ..event_text import EventRow
from ..incidents import DIRECTIONS, cause_counts, incidents
from . import stage_figures
from .stage_figures import Rows

_MOST_CHANGES = 16
_BEFORE_S, _AFTER_S = 0.1, 0.5  # a relay may start before the voltage falls, and reports after it is back


class Explanation(NamedTuple):
    """All but ``sentence`` is empty where another event of the same incident shows it."""

    sentence: str
    figures: list[tuple[str, str]]
    phasor_rows: Rows
    sequence_rows: Rows
    diagrams: list[Markup]
    caption: str
    status: list[str]


def opening(supply: Supply) -> dict[str, Any] | None:
    summary = supply.folder.summary
    if not (event := opening_event(summary, supply.events)):
        return None
    headline, colon, reason = event["evidence"].partition(": ")
    return {
        "headline": headline + colon.strip(),
        "reason": reason,
        "known": event["cause"] != "unknown",
        "number": next(number for number, other in enumerate(supply.events, 1) if other is event),
        "notes": [*[DIRECTION_NOTE] * bool(event["direction"]), *unit_notes(summary)],
    }


def notes(supply: Supply) -> list[str]:
    """For the list of events."""
    if not any(event["cause"] for event in supply.events):
        return []
    directed = any(event["direction"] for event in supply.events)
    return [*[DIRECTION_NOTE] * directed, *unit_notes(supply.folder.summary)]


def count_rows(supply: Supply) -> Rows:
    """A heading, then the incidents of each cause."""
    rows = [
        [
            words.sentence(cause_words(cause))[:-1],
            *(str(counts[way]) for way in DIRECTIONS),
            str(counts.total()),
        ]
        for cause, counts in cause_counts(supply.events).items()
    ]
    return [["Cause", "Upstream", "Downstream", "Side unknown", "In all"], *rows] if rows else []


def explanations(supply: Supply, events: list[EventRow]) -> list[Explanation]:
    """For each of the ``events`` that have a page. The stages of an incident are shown once."""
    in_order = sorted(events, key=lambda event: event["t_s"])
    leads = {id(incident.lead) for incident in incidents(in_order)}
    return [
        Explanation(
            event["evidence"],
            list(_figures(supply, event)),
            *stage_figures.of_stages(supply, event["stages"]),
            _status_changes(supply, event),
        )
        if id(event) in leads
        else Explanation(event["evidence"], [], [], [], [], "", [])
        for event in events
    ]


def _figures(supply: Supply, event: EventRow) -> Iterator[tuple[str, str]]:
    secondary = supply.folder.summary.get("source", {}).get("secondary", [])
    amperes = ", secondary" * any(role[0] == "i" for role in secondary)
    figures = {
        "Dip type": event["dip_type"] or words.ABSENT,
        f"Fault current{amperes}": words.amount(event["fault_current_a"], supply.unit("ia"), 3),
        "Clearing time": words.duration(event["clearing_s"]),
        "Distance": words.amount(event["distance_km"], "km", 3),
    }
    resistance, reactance = event["loop_r_ohm"], event["loop_x_ohm"]
    if math.isfinite(resistance + reactance) and supply.values.has_watts:
        figures["Loop impedance" + ", secondary" * bool(secondary)] = (
            f"{words.amount(resistance, '', 3)} {'+−'[reactance < 0]} j{words.amount(abs(reactance), 'Ω', 3)}"
        )
    yield from ((name, text) for name, text in figures.items() if text != words.ABSENT)


def _status_changes(supply: Supply, event: EventRow) -> list[str]:
    changes = sorted(
        (t_s - event["t_s"], channel.get("name", ""), (channel.get("initial", 0) + count) % 2)
        for channel in supply.folder.summary.get("source", {}).get("status", [])
        for count, t_s in enumerate(channel.get("changes_s", []), 1)
        if -_BEFORE_S <= t_s - event["t_s"] <= event["duration_s"] + _AFTER_S
    )
    texts = [
        f"{words.fixed(1000 * after_s, 0, 'ms', signed=True)} {name} {'on' if state else 'off'}"
        for after_s, name, state in changes[:_MOST_CHANGES]
    ]
    return texts + [f"and {len(changes) - len(texts)} more"] * (len(changes) > len(texts))
