# SPDX-License-Identifier: GPL-3.0-or-later
"""A results folder in a few lines for the terminal or a notebook."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from . import words

MOST_EVENTS = 12
_PREFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


def overview(summary: dict[str, Any], events: list[dict[str, Any]], tables: list[str]) -> Iterator[str]:
    """All that a Python user would otherwise miss, since ``analyze`` prints nothing."""
    source = summary.get("source", {})
    start = f", from {words.clock(summary['start_time'])} UTC" if summary.get("start_time") else ""
    yield f"{source.get('name') or 'Results'}: {words.duration(summary['duration_s'])}{start}"
    yield from (f"Guessed: {guess}" for guess in source.get("guesses", []))
    yield from (f"Warning: {warning}" for warning in summary.get("warnings", []))
    if "windows" in summary:
        yield from ("", *summary_lines(summary, events))
    yield from ("", f"Tables     {', '.join([*tables, 'events'])}")


def summary_lines(summary: dict[str, Any], events: list[dict[str, Any]]) -> Iterator[str]:
    overall, channels = summary["overall"], summary["channels"]
    yield f"{'':<4}{'RMS':>19}{'lowest':>19}{'highest':>19}{'THD':>10}"
    for role, channel in channels.items():
        unit = channel.get("unit") or ("V" if role.startswith("v") else "A")
        varies = summary["windows"] > 1 or f"{role}_half_min" in overall
        ends = (channel["rms_min"], channel["rms_max"]) if varies else (None, None)
        cells = "".join(f"{amount(value, unit):>19}" for value in (channel["rms"], *ends))
        yield f"{role:<4}{cells}{_percent(overall.get(f'{role}_thd_pct')):>10}"

    yield ""
    if summary["frequency_hz"]:
        yield f"Frequency  {summary['frequency_hz']:.3f} Hz"
    if unbalances := [
        f"{name} {_percent(overall[column])}"
        for name, column in (("voltage", "v_neg_pct"), ("current", "i_neg_pct"))
        if overall.get(column) is not None
    ]:
        yield f"Unbalance  {', '.join(unbalances)}"
    if overall.get("pf") is not None and all(c.get("unit", "V") in ("V", "A") for c in channels.values()):
        powers = (("P", "p_w", "W"), ("Q1", "q1_var", "var"), ("S", "s_va", "VA"))
        parts = [f"{name} {amount(overall[column], unit)}" for name, column, unit in powers]
        yield f"Power      {', '.join(parts)}, power factor {overall['pf']:.3f}"
    if summary["windows"] <= 1:
        yield f"Method     {summary['method']}"
    if "va" in channels:
        yield from _event_lines(events)


def _event_lines(events: list[dict[str, Any]]) -> Iterator[str]:
    counts = Counter(event["kind"].replace("rvc", "rapid change") for event in events)
    yield f"Events     {', '.join(f'{n} {kind}' + 's' * (n > 1) for kind, n in counts.items()) or 'none'}"
    for event in events[:MOST_EVENTS]:
        seconds = event["duration_s"]
        lasting = f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"
        level = f"{'peak' if event['kind'] == 'transient' else 'to':>4} {event['extreme_pct']:5.1f} %"
        note = "" if event["complete"] else "  (not wholly recorded)"
        when = f"at {event['t_s']:9.3f} s  for {lasting:>9}"
        yield f"  {event['kind']:<13}{when}  {level}  {event['phases']}{note}"
    if len(events) > MOST_EVENTS:
        yield f"  and {len(events) - MOST_EVENTS} more in events.csv"


def amount(value: float | None, unit: str) -> str:
    if value is None:
        return "-"
    size, prefix = next((pair for pair in _PREFIXES if abs(value) >= pair[0] and " " not in unit), (1, ""))
    return f"{value / size:#.5g} {prefix}{unit}" if abs(value) >= 1e-4 else f"0 {unit}"


def _percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.2f} %"
