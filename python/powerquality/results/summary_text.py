# SPDX-License-Identifier: GPL-3.0-or-later
"""A results folder in a few lines for the terminal or a notebook."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

from . import words
from .diagnosis_text import DIRECTION_NOTE, brief, cause_words, opening_event, unit_notes
from .event_counts import event_counts
from .event_text import EventRow
from .incidents import FAULT_RECORD_S, cause_counts, incidents
from .measured_values import MeasuredValues
from .wall_clock import WallClock

MOST_EVENTS = 12


def overview(
    summary: dict[str, Any], events: list[EventRow], tables: list[str], verdict: list[str]
) -> Iterator[str]:
    """All that a Python user would otherwise miss, since ``analyze`` prints nothing."""
    source = summary.get("source", {})
    stamp = summary.get("start_time")
    start = f", from {WallClock(None, source.get('timezone')).moment(0, stamp=stamp)}" if stamp else ""
    yield f"{source.get('name') or 'Results'}: {words.duration(summary['duration_s'])}{start}"
    yield from (f"Guessed: {guess}" for guess in source.get("guesses", []))
    yield from (f"Warning: {warning}" for warning in summary.get("warnings", []))
    if "windows" in summary:
        yield from ("", *summary_lines(summary, events))
    if verdict:
        yield from ("", verdict[0], *(f"  - {line}" for line in verdict[1:]))
    yield from ("", f"Tables     {', '.join([*tables, 'events'])}")


def summary_lines(summary: dict[str, Any], events: list[EventRow]) -> Iterator[str]:
    values = MeasuredValues(summary)
    overall = values.overall
    if opening := opening_event(summary, events):
        notes = [*[DIRECTION_NOTE] * bool(opening["direction"]), *unit_notes(summary)]
        yield from (opening["evidence"], *(f"  {note}" for note in notes), "")
    yield from _channel_table(values)
    yield ""
    if values.frequency_hz:
        yield f"Frequency  {values.frequency_hz:.3f} Hz"
    if unbalances := [
        f"{name} {_percent(overall[column])}"
        for name, column in (("voltage", "v_neg_pct"), ("current", "i_neg_pct"))
        if overall.get(column) is not None
    ]:
        yield f"Unbalance  {', '.join(unbalances)}"
    if overall.get("pf") is not None and values.has_watts:
        powers = (("P", "p_w", "W"), ("Q1", "q1_var", "var"), ("S", "s_va", "VA"))
        parts = [f"{name} {amount(overall[column], unit)}" for name, column, unit in powers]
        yield f"Power      {', '.join(parts)}, power factor {overall['pf']:.3f}"
    method = f"{summary['method']} " * (summary["windows"] <= 1) + values.basis()
    yield from textwrap.wrap(method, 100, initial_indent="Method     ", subsequent_indent=" " * 11)
    if values.voltages or summary.get("settings", {}).get("inrush"):
        yield from _event_lines(summary, events, values.currents[0].unit if values.currents else "A")
    if summary["duration_s"] > FAULT_RECORD_S:
        yield from _cause_lines(events)


def _channel_table(values: MeasuredValues) -> Iterator[str]:
    rows = [["RMS", "lowest", "highest", "peak", "THD"]] + [
        [*(amount(value, c.unit) for value in (c.rms, c.lowest, c.highest, c.peak)), _percent(c.thd_pct)]
        for c in values.channels
    ]
    widths = [max(map(len, column)) + 3 for column in zip(*rows)]
    for role, row in zip(["", *(channel.role for channel in values.channels)], rows):
        yield f"{role:<4}" + "".join(cell.rjust(width) for cell, width in zip(row, widths))


def _event_lines(summary: dict[str, Any], events: list[EventRow], current_unit: str) -> Iterator[str]:
    counts = event_counts(summary, events)
    counted = ", ".join(words.count(n, kind.replace("rvc", "rapid change")) for kind, n in counts.items())
    deleted = counts.total() - len(events)
    yield f"Events     {counted or 'none'}" + f"; retention has deleted {deleted} of them" * bool(deleted)
    leads = {id(incident.lead) for incident in incidents(events[:MOST_EVENTS])}
    for event in events[:MOST_EVENTS]:
        seconds, amperes = event["duration_s"], event.get("current_max_a", math.nan)
        lasting = f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"
        level = f"{'peak' if event['kind'] == 'transient' else 'to':>4} {event['extreme_pct']:5.1f} %"
        level = level if math.isfinite(event["extreme_pct"]) else " " * len(level)
        current = f"  up to {amount(amperes, current_unit)}" if math.isfinite(amperes) else ""
        note = "" if event["complete"] else "  (not wholly recorded)"
        when = f"at {event['t_s']:9.3f} s  for {lasting:>9}"
        yield f"  {event['kind']:<13}{when}  {level}  {event['phases']:<8}{current}{note}".rstrip()
        if (
            id(event) in leads
            and event["cause"]
            and len(leads) + (summary["duration_s"] > FAULT_RECORD_S) > 1
        ):
            yield f"{'':15}cause: {brief(event)}"
    if len(events) > MOST_EVENTS:
        yield f"  and {len(events) - MOST_EVENTS} more in events.csv"


def _cause_lines(events: list[EventRow]) -> Iterator[str]:
    counts = cause_counts(events)
    if counts:
        yield f"Incidents  {sum(ways.total() for ways in counts.values())}; events that overlap count once"
    for cause, ways in counts.items():
        sides = ", ".join(f"{ways[way]} {way}" for way in ("upstream", "downstream") if ways[way])
        sides += f", {ways['']} with the side unknown" * bool(sides and ways[""])
        yield f"  {cause_words(cause):<23}{ways.total():>6}  {sides}".rstrip()
    if any(ways.total() > ways[""] for ways in counts.values()):
        yield f"  {DIRECTION_NOTE}"


def amount(value: float | None, unit: str) -> str:
    if value is None:
        return "-"
    size, unit = words.prefix(abs(value), unit)
    return f"{value / size:#.5g} {unit}" if abs(value) >= 1e-4 else f"0 {unit}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f} %"
