# SPDX-License-Identifier: GPL-3.0-or-later
"""What the page's scripts draw: the values of its charts, and the samples of its waveforms."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...records import Waveform
from .. import layout, words
from ..assessment.measured_supply import Supply
from . import event_section, packing
from .chart import Chart
from .figures import waveform_axis
from .packing import Json

_MOST_EXACT = 600_000  # samples; a longer record is rounded, which halves its size
_MOST_EVENTS = 2000
_TIME_BITS = 24
# As in page.css.
_COLOURS = {
    "pa": "#1f63a8",
    "pb": "#e08a00",
    "pc": "#12926b",
    "pn": "#77828d",
    "px": "#3b4a7a",
    "py": "#b5569b",
}


def size(data: Any) -> int:
    return len(json.dumps(data))


def whole_record(supply: Supply) -> Waveform | None:
    """Unless a later run has carried on in the folder, so that it is no longer the whole."""
    record = supply.folder.waveform(layout.RECORD)
    if record and record.samples.size and waveform_axis(record).high > supply.folder.duration_s - 1:
        return record
    return None


def common(supply: Supply) -> Json:
    """What all charts and waveforms of the page share."""
    folder, source = supply.folder, supply.folder.summary.get("source", {})
    return {
        "durationS": folder.duration_s,
        "startMs": None if folder.start_ns is None else folder.start_ns / 1e6,
        "zone": supply.clock.name,
        "nominalFreq": supply.nominal_freq or None,
        "trigger": source.get("trigger_s"),
        "status": source.get("status", []),
    }


def trend(chart: Chart, origin_s: float = 0.0) -> Json:
    """A chart over time, whose x is 0 at ``origin_s``."""
    return {
        "title": chart.title,
        "range": [chart.y.low, chart.y.high],
        "levels": [{"y": float(y), "text": text} for y, text in chart.levels],
        "flagged": chart.flagged,
        "series": [
            {
                "name": label or chart.title.partition(",")[0],
                "colour": _COLOURS[style],
                "t": packing.rounded(x + origin_s, _TIME_BITS),
                "y": packing.rounded(y, 20),
            }
            for label, style, x, y in chart.series
        ],
    }


def spectrum(chart: Chart) -> Json:
    """A chart by harmonic order."""
    by_order = {}
    for label, _, orders, values in chart.series:
        by_order[label] = np.full(orders.max(), np.nan)
        by_order[label][orders - 1] = values
    limits = by_order.pop("limit", np.empty(0))
    series = [{"name": name, "y": packing.exact(values)} for name, values in by_order.items()]
    return {"title": chart.title, "series": series, "limits": packing.exact(limits)}


def samples(supply: Supply, waveform: Waveform, pack: Callable[..., Json] = packing.rounded) -> Json:
    channels = [
        {"name": role, "unit": supply.unit(role), "y": pack(row)}
        for role, row in zip(waveform.channels, waveform.samples)
    ]
    return {"name": waveform.kind, "t0": waveform.t_s, "rate": waveform.samp_rate, "channels": channels}


def record_samples(supply: Supply, record: Waveform) -> Json:
    return samples(supply, record, packing.exact if record.samples.size <= _MOST_EXACT else packing.rounded)


def events(supply: Supply, ranked: list[int], has_record: bool, room: int) -> list[Json]:
    """The first of ``ranked`` that have a waveform, as many as fit in ``room`` bytes."""
    kept: list[Json] = []
    for event in _events(supply, ranked, has_record):
        room -= size(event) + 2
        if room < 0 or len(kept) == _MOST_EVENTS:
            break
        kept.append(event)
    return kept


def left_out(supply: Supply, kept: int, has_record: bool) -> str:
    """Which events lead to a waveform, and why the others do not."""
    count = len(supply.events)
    stored = count if has_record else sum(bool(event["waveform"]) for event in supply.events)
    told = ["Choose an event in the list, the ITIC plot or a trend (▼) to open its waveform."] * bool(kept)
    if kept < stored:
        told.append(
            f"This page holds the samples of {words.count(kept, 'event')}, "
            f"the most severe of each kind first. Those of {stored - kept} more are in the folder waveforms."
        )
    if stored < count:
        told.append(f"No waveform was kept of {words.count(count - stored, 'event')}.")
    return " ".join(told)


def _events(supply: Supply, ranked: list[int], has_record: bool) -> Iterator[Json]:
    for place in ranked:
        event = supply.events[place]
        waveform = supply.folder.waveform(event["kind"], event["t_s"]) if event["waveform"] else None
        if not (has_record or waveform and waveform.samples.size):
            continue
        heading, facts = event_section.describe(supply, event)
        t_s, to_s = event["t_s"], event["t_s"] + float(np.nan_to_num(event["duration_s"]))
        charts = (
            event_section.rms_charts(supply, event, waveform, waveform_axis(waveform)) if waveform else []
        )
        point = event_section.itic_point(supply, event)
        yield {
            "number": place + 1,
            "heading": f"Event {place + 1}: {heading}",
            "facts": facts,
            "evidence": event.get("evidence", ""),
            "t": t_s,
            "to": to_s,
            "itic": point if point and np.isfinite(point).all() else None,
            "extras": [trend(chart, t_s) for chart in charts],
            "wave": samples(supply, waveform) if waveform and not has_record else None,
        }
