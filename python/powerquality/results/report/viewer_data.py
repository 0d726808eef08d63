# SPDX-License-Identifier: GPL-3.0-or-later
"""What the page's scripts draw: the values of its charts, and the samples of its waveforms."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from jinja2.utils import htmlsafe_json_dumps

from ...records import Waveform
from .. import layout, words
from ..assessment.measured_supply import Supply
from ..event_text import EventRow
from . import event_section, packing
from .chart import Chart
from .figures import waveform_axis
from .packing import Json

_MOST_EXACT = 600_000  # samples; a longer record is rounded, which halves its size
_RECORD_BITS = (16, 14, 12, 10, 8)
_MOST_EVENTS = 2000
_TIME_BITS = 24
# Of a shortened event: cycles on either side of its start and end, samples in a cycle, and bits.
_SHORT_CYCLES, _SHORT_PER_CYCLE, _SHORT_BITS = 3, 32, 10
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
    """In the page, where some characters of a text take six bytes."""
    return len(htmlsafe_json_dumps(data))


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


def record_samples(supply: Supply, record: Waveform, room: int) -> Json:
    """As exact as fits in ``room`` bytes. Noise does not deflate, so it may cost the last bits."""
    if record.samples.size <= _MOST_EXACT and size(data := samples(supply, record, packing.exact)) <= room:
        return data
    for bits in _RECORD_BITS:
        data = samples(supply, record, partial(packing.rounded, bits=bits))
        if bits < _RECORD_BITS[0] or record.samples.size <= _MOST_EXACT:
            data["note"] = (
                f"Rounded to {bits} bits of each channel's range, to fit this page. "
                f"The exact samples are in {layout.WAVEFORMS}/{layout.waveform_name(layout.RECORD, 0)}."
            )
        if size(data) <= room:
            break
    return data


def events(supply: Supply, ranked: list[int], has_record: bool, room: int) -> list[Json]:
    """The first of ``ranked`` that have a waveform, as many as fit in ``room`` bytes.

    If not all fit whole, up to half of the room goes to shortened ones.
    """
    places = [place for place in ranked if has_record or supply.events[place]["waveform"]][:_MOST_EVENTS]
    whole = _fitting(_events(supply, places, has_record), room)
    if has_record or len(whole) == len(places):
        return whole
    kept = _fitting(whole, room // 2)
    first_short = len(kept)
    rest = places[places.index(kept[-1]["number"] - 1) + 1 :] if kept else places
    kept += _fitting(_events(supply, rest, has_record, short=True), room - size(kept))
    spare = room - size(kept)
    for k in range(first_short, min(len(whole), len(kept))):
        spare -= size(whole[k]) - size(kept[k])
        if spare < 0:
            break
        kept[k] = whole[k]
    return kept


def _fitting(events: Iterable[Json], room: int) -> list[Json]:
    kept = []
    for event in events:
        room -= size(event) + 2
        if room < 0:
            break
        kept.append(event)
    return kept


def _shortened(supply: Supply, event: EventRow, waveform: Waveform) -> Json:
    """The cycles around the event's start and end. A transient keeps its rate, or its peak would be lost."""
    rate, freq = waveform.samp_rate, supply.nominal_freq or 50
    transient = event["kind"] == "transient"
    step = 1 if transient else max(int(rate / freq / _SHORT_PER_CYCLE), 1)
    values = waveform.samples[:, ::step]
    since_s = waveform.t_s - event["t_s"] + np.arange(values.shape[1]) * step / rate
    away_s = np.fmin(np.abs(since_s), np.abs(since_s - event["duration_s"]))
    near = away_s <= away_s.min() + (1 if transient else _SHORT_CYCLES) / freq
    first, last = map(int, np.flatnonzero(near)[[0, -1]])
    short = replace(
        waveform,
        t_s=waveform.t_s + first * step / rate,
        samp_rate=rate / step,
        samples=np.where(near, values, np.nan)[:, first : last + 1],
    )
    thinned = f", and one sample in {step}, so that higher harmonics show as lower ones" * (step > 1)
    note = (
        f"Shortened to fit this page: the cycles around the start and end, in {_SHORT_BITS} bits{thinned}. "
        f"All samples are in {layout.WAVEFORMS}/{layout.waveform_name(event['kind'], event['t_s'])}."
    )
    return samples(supply, short, partial(packing.rounded, bits=_SHORT_BITS)) | {"note": note}


def left_out(supply: Supply, held: list[Json], has_record: bool) -> str:
    """Which events lead to a waveform, and why the others do not."""
    count, kept = len(supply.events), len(held)
    stored = count if has_record else sum(bool(event["waveform"]) for event in supply.events)
    told = ["Choose an event in the list, the ITIC plot or a trend (▼) to open its waveform."] * bool(kept)
    if kept < stored:
        told.append(
            f"This page holds the samples of {words.count(kept, 'event')}, "
            f"the most severe of each kind first. Those of {stored - kept} more are in the folder waveforms."
        )
    if short := sum("note" in (event["wave"] or ()) for event in held):
        told.append(f"The waveform is shortened for {words.count(short, 'event')}.")
    if stored < count:
        told.append(f"No waveform was kept of {words.count(count - stored, 'event')}.")
    return " ".join(told)


def _events(supply: Supply, ranked: list[int], has_record: bool, short: bool = False) -> Iterator[Json]:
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
        wave = None
        if waveform and not has_record:
            wave = _shortened(supply, event, waveform) if short else samples(supply, waveform)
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
            "wave": wave,
        }
