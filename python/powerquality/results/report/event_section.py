# SPDX-License-Identifier: GPL-3.0-or-later
"""The report's section on events: the EN 50160 tables, the ITIC plot, the list and the details."""

import bisect
import math
from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from ...dsp import itic
from ...records import Array, Waveform
from ...setting_changes import settings_at
from .. import words
from ..assessment.measured_supply import Supply
from ..diagnosis_text import brief
from ..event_text import EventRow, event_length, event_size, event_time, severity
from .chart import WIDTH, Axis, Chart, time_axis, value_axis
from .diagnosis_section import Explanation, explanations
from .figures import SIDE_WIDTH, waveform_axis, waveform_charts
from .stage_figures import current_chart
from .track_charts import track_charts
from .trends import style

MOST_LISTED = 200
MOST_DETAILED = 30
DETAIL_BYTES = 1_200_000
PHONE_WIDTH = 360
_CROWDED = 300  # events, whose dots are then drawn small
_LEGIBLE_S = 0.3  # a longer waveform is a band of colour, and gets a picture of its onset
_ONSET_S = 0.04
_ORIGIN = "the event's start"

# The classes of EN 50160. The last duration is ours, so that no event goes uncounted.
_DIP_LEVELS = {80: "80 to 90 %", 70: "70 to 80 %", 40: "40 to 70 %", 5: "5 to 40 %", 0: "under 5 %"}
_DIP_TIMES = {0.2: "≤ 200 ms", 0.5: "≤ 500 ms", 1: "≤ 1 s", 5: "≤ 5 s", 60: "≤ 60 s", math.inf: "longer"}
_SWELL_LEVELS = {120: "120 % or more", 0: "110 to 120 %"}
_SWELL_TIMES = {0.5: "≤ 500 ms", 5: "≤ 5 s", 60: "≤ 60 s", math.inf: "longer"}
_COLOURS = {"dip": "pa", "swell": "pb", "transient": "pc"}
_ITIC_TIMES = {1e-4: "0.1 ms", 1e-3: "1 ms", 0.01: "10 ms", 0.1: "0.1 s", 1: "1 s", 10: "10 s", 100: "100 s"}


class Counts(NamedTuple):
    name: str
    times: list[str]
    rows: dict[str, list[int]]


class Detail(NamedTuple):
    number: int
    heading: str
    facts: str
    charts: list[Markup]
    onset: list[Markup]
    tracks: list[Markup]
    told: Explanation


def class_tables(events: list[EventRow]) -> Iterator[Counts]:
    classes: list[tuple[str, str, dict[int, str], dict[float, str]]] = [
        ("dip", "Dips, by residual voltage", _DIP_LEVELS, _DIP_TIMES),
        ("swell", "Swells, by highest voltage", _SWELL_LEVELS, _SWELL_TIMES),
    ]
    for kind, name, levels, times in classes:
        rows = {text: [0] * len(times) for text in levels.values()}
        for event in (event for event in events if event["kind"] == kind and event["extreme_pct"] >= 0):
            level = next(text for least, text in levels.items() if event["extreme_pct"] >= least)
            rows[level][bisect.bisect_left(list(times), event["duration_s"])] += 1
        if any(map(any, rows.values())):
            yield Counts(name, list(times.values()), rows)


def itic_charts(supply: Supply) -> list[Chart]:
    """For a wide page and for a phone; none without an event to draw."""
    events = supply.events
    points = {
        kind: np.array([(e["duration_s"], e["extreme_pct"]) for e in events if e["kind"] == kind])
        for kind in ("dip", "swell")
    }
    transients = [event for event in events if event["kind"] == "transient"]
    drawn = sorted((event for event in transients if event["waveform"]), key=severity)[-MOST_LISTED:]
    points["transient"] = np.array(list(filter(None, (itic_point(supply, event) for event in drawn))))
    absent = len(transients) - len(points["transient"])
    points = {kind: found for kind, found in points.items() if len(found)}
    if not points:
        return []
    return [_itic_chart(points, absent, len(events) > _CROWDED, width) for width in (WIDTH, PHONE_WIDTH)]


def _itic_chart(points: dict[str, Array], absent: int, crowded: bool, width: int) -> Chart:
    ticks = [*_ITIC_TIMES.items(), (1e3, "≥ 1000 s")]
    x_axis = Axis(1e-4, 1e3, ticks if width == WIDTH else ticks[::2], "Duration", log=True)
    y_axis = value_axis(0, 200, *(np.minimum(found[:, 1], 500) for found in points.values()))
    title = "ITIC curve, % of nominal voltage"
    title += f" ({words.count(absent, 'transient')} not drawn)" * bool(absent)
    chart = Chart(title if width == WIDTH else "ITIC curve, % of nominal", x_axis, y_axis, width, 270)
    for line, edge in (itic.UPPER, y_axis.high), (itic.LOWER, 0):
        times, levels = np.transpose([*line, (x_axis.high, line[-1][1])])
        if levels[0] > y_axis.high:  # start where the first slope enters the chart
            times[0], levels[0] = np.exp(np.interp(edge, levels[1::-1], np.log(times[1::-1]))), edge
        chart.area([*times, x_axis.high, times[0]], [*levels, edge, edge], "beyond")
        chart.line(times, levels, "limit solid")
    for kind, found in points.items():
        chart.dots(found[:, 0], found[:, 1], _COLOURS[kind] + " small" * crowded, kind)
    chart.note(100, 0.85 * y_axis.high, "prohibited")
    chart.note(1e-3, 50, "no interruption" + " in function" * (width == WIDTH))
    chart.note(100, 30, "no damage")
    return chart


def itic_point(supply: Supply, event: EventRow) -> tuple[float, float] | None:
    """A transient is drawn at the level and time that decided its region, which only its samples show."""
    if event["kind"] != "transient":
        return (event["duration_s"], event["extreme_pct"]) if event["kind"] in _COLOURS else None
    waveform = supply.folder.waveform(event["kind"], event["t_s"])
    nominal = settings_at(supply.folder.summary, event["t_s"]).get("nominal_voltage")
    if not (waveform and nominal):
        return None
    first, last = (np.array([0, event["duration_s"]]) + event["t_s"] - waveform.t_s) * waveform.samp_rate
    volts = waveform.samples[
        : len(supply.voltages), max(math.floor(first + 0.05), 0) : math.ceil(last - 0.05) + 1
    ]
    magnitudes_pct = 100 * np.abs(volts) / (math.sqrt(2) * nominal)
    return itic.closest_point(magnitudes_pct, waveform.samp_rate) if volts.size else None


def by_severity(events: list[EventRow]) -> list[int]:
    """Places in ``events``: the worst of each kind, then the second worst of each, and so on."""
    ranked: list[tuple[int, int]] = []
    for kind in {event["kind"] for event in events}:
        places = [place for place, event in enumerate(events) if event["kind"] == kind]
        ranked += enumerate(sorted(places, key=lambda place: -severity(events[place])))
    return [place for _, place in sorted(ranked)]


def listing(supply: Supply, places: list[int]) -> Iterator[dict[str, Any]]:
    for place in sorted(places):
        event = supply.events[place]
        yield {
            "number": place + 1,
            "time": event_time(supply.clock, event)
            .removesuffix(f" {supply.clock.name}")
            .removesuffix(" from the start"),
            "kind": "RVC" if event["kind"] == "rvc" else event["kind"].capitalize(),
            "phases": words.role(event["phases"]),
            "duration": "≥ " * (not event["complete"]) + words.duration(event["duration_s"]),
            "size": event_size(supply.unit("va"), event).replace(" of the peak", ""),
            "current": words.amount(event.get("current_max_a"), supply.unit("ia")),
            "jump": words.fixed(math.degrees(event["phase_jump_rad"]), 1, "°", signed=True),
            "category": event["category"] or words.ABSENT,
            "itic": event["itic"] or words.ABSENT,
            "cause": brief(event) or words.ABSENT,
        }


def details(supply: Supply, places: list[int], with_tracks: bool) -> list[Detail]:
    """The first of ``places`` that have a waveform, as many as the page has room for."""
    chosen: list[tuple[int, EventRow, Waveform]] = []
    for place in places:
        event = supply.events[place]
        wanted = event["waveform"] and len(chosen) < MOST_DETAILED
        waveform = supply.folder.waveform(event["kind"], event["t_s"]) if wanted else None
        if waveform and waveform.samples.size:
            chosen.append((place + 1, event, waveform))
    found = [
        Detail(number, *describe(supply, event), *_pictures(supply, event, waveform), [], told)
        for (number, event, waveform), told in zip(chosen, explanations(supply, [e for _, e, _ in chosen]))
    ]
    spans = [(event["t_s"], waveform_axis(waveform, _ORIGIN)) for _, event, waveform in chosen]
    for detail, charts in zip(found, track_charts(supply, spans) if with_tracks else ()):
        detail.tracks.extend(chart.svg() for chart in charts)
    sizes = accumulate(sum(map(len, d.charts + d.onset + d.tracks + d.told.diagrams)) for d in found)
    return sorted(detail for detail, size in zip(found, sizes) if size <= DETAIL_BYTES)


def _pictures(supply: Supply, event: EventRow, waveform: Waveform) -> tuple[list[Markup], list[Markup]]:
    """The whole waveform with its RMS and, if it is too long to show its shape, its onset."""
    lasting_s, onset = event["duration_s"], []
    axis, width = waveform_axis(waveform, _ORIGIN), WIDTH
    if axis.high - axis.low > _LEGIBLE_S:
        axis, width = waveform_axis(waveform, _ORIGIN, most=7), WIDTH - SIDE_WIDTH - 10
        close = time_axis(max(axis.low, -_ONSET_S), _ONSET_S, origin=_ORIGIN, most=5)
        onset = list(waveform_charts(supply, waveform, close, SIDE_WIDTH, lasting_s))
        for chart in onset:
            chart.title = "Onset"
    charts = list(waveform_charts(supply, waveform, axis, width, lasting_s))
    charts += rms_charts(supply, event, waveform, axis, width)
    return [chart.svg() for chart in charts], [chart.svg() for chart in onset]


def rms_charts(
    supply: Supply, event: EventRow, waveform: Waveform, axis: Axis, width: int = WIDTH
) -> list[Chart]:
    return _rms_chart(supply, event, waveform, axis, width) + current_chart(
        supply, event, waveform, axis, width
    )


def _rms_chart(supply: Supply, event: EventRow, waveform: Waveform, axis: Axis, width: int) -> list[Chart]:
    t_s, rows, volts = waveform.half_cycle[waveform.half_cycle[:, 1] < len(supply.voltages)].T
    settings = settings_at(supply.folder.summary, event["t_s"])
    if not (np.isfinite(volts).any() and settings.get("nominal_voltage")) or event["kind"] == "transient":
        return []
    levels = 100 * volts / settings["nominal_voltage"]
    threshold = settings.get(f"{event['kind']}_pct") if event["kind"] != "rvc" else None
    if supply.settings.get("sliding_reference") and event["kind"] != "interruption":
        threshold = None
    y_axis = value_axis(levels, 100, threshold or 100, least_span=2)
    chart = Chart("Half-cycle RMS, % of nominal", axis, y_axis, width, 135)
    chart.boxes(0, event["duration_s"], y_axis.low, y_axis.high, "during")
    for row, role in enumerate(waveform.channels[: len(supply.voltages)]):
        chart.trace(t_s[rows == row] - event["t_s"], levels[rows == row], style(role), words.role(role))
    if threshold:
        chart.level(threshold, f"threshold {threshold:g} %", floor=threshold < 100)
    return [chart]


def describe(supply: Supply, event: EventRow) -> tuple[str, str]:
    name = words.KINDS.get(event["kind"], event["kind"])
    size = "" if event["kind"] == "inrush" else f"{event_size(supply.unit('va'), event)} "
    facts = [f"{size}on {words.role(event['phases'])}", event_length(event)]
    if math.isfinite(event.get("current_max_a", math.nan)):
        facts.append(f"highest current {words.amount(event['current_max_a'], supply.unit('ia'))}")
    if math.isfinite(event["delta_steady_v"]):
        facts.append(f"steady-state change {words.amount(event['delta_steady_v'], supply.unit('va'), 3)}")
    if math.isfinite(event["phase_jump_rad"]):
        facts.append(f"phase jump {words.fixed(math.degrees(event['phase_jump_rad']), 1, '°', signed=True)}")
    facts += [
        f"{label}: {event[key]}" for key, label in (("category", "IEEE 1159"), ("itic", "ITIC")) if event[key]
    ]
    return f"{name} at {event_time(supply.clock, event)}", " · ".join(facts)
