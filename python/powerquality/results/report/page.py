# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills the page's template. Jinja2 escapes every text that comes from a user or a file."""

from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from jinja2.utils import htmlsafe_json_dumps

from ... import __version__
from ...records import Waveform
from ..assessment import Assessment
from ..assessment.measured_supply import Supply
from ..assessment.verdict import Verdict
from ..incidents import FAULT_RECORD_S
from . import (
    diagnosis_section,
    event_section,
    figures,
    packing,
    table_texts,
    track_charts,
    trends,
    viewer_data,
)
from .chart import WIDTH
from .scripts import script, script_hash
from .status_chart import status_figure

PAGE_BYTES = 4_400_000  # the samples fill what the rest leaves of this
_LEAST_ROOM = 300_000  # for the events, beside a large record
_DATA, _LEFT_OUT = "<!--data-->", "<!--left out-->"  # no user's text holds these once it is escaped
WHOLE_TRACKS_S = 10.0  # up to this length the estimators' outputs are not drawn again for each event


def render(
    supply: Supply, assessments: list[Assessment], verdict: Verdict, lines: list[str], title: str | None
) -> str:
    folder, summary = supply.folder, supply.folder.summary
    source = summary.get("source", {})
    findings = [finding for assessment in assessments for finding in assessment.findings]
    ranked = event_section.by_severity(supply.events)
    disturbed = any(event["kind"] not in ("rvc", "inrush") for event in supply.events)
    opening = diagnosis_section.opening(supply)
    phasors = figures.phasor_diagram(supply)
    waveforms = []
    if (start := folder.waveform()) and start.samples.size:
        axis = figures.waveform_axis(start, most=7)
        waveforms = list(
            figures.waveform_charts(supply, start, axis, WIDTH - (figures.SIDE_WIDTH + 10) * bool(phasors))
        )
    record = viewer_data.whole_record(supply)
    over_time = {
        "trends": list(trends.trend_charts(supply, findings)),
        "flicker": list(trends.flicker_charts(supply, findings)),
        "tracks": track_charts.track_charts(supply, [(0.0, trends.time_span(supply))])[0],
    }
    spectra = list(figures.spectrum_charts(supply, assessments))
    page = _template().render(
        **over_time,
        script=script(),
        script_hash=script_hash(),
        record=list(figures.waveform_charts(supply, record, figures.waveform_axis(record))) if record else [],
        version=__version__,
        title=title or source.get("station") or source.get("name") or folder.directory.resolve().name,
        facts=table_texts.recording_facts(supply),
        tone=_tone(verdict, disturbed),
        events_first=bool(opening) or (disturbed and folder.duration_s <= FAULT_RECORD_S),
        opening=opening,
        causes=diagnosis_section.count_rows(supply) if folder.duration_s > FAULT_RECORD_S else [],
        cause_notes=diagnosis_section.notes(supply),
        has_causes=any(event["cause"] for event in supply.events),
        verdict=lines,
        key_figures=list(table_texts.key_figures(supply)),
        standards=[table_texts.standard_table(assessment) for assessment in assessments],
        basis=supply.values.basis(),
        channels=table_texts.channel_table(supply),
        powers=table_texts.power_table(supply),
        others=table_texts.other_values(supply),
        waveforms=waveforms,
        phasors=phasors,
        spectra=spectra,
        status=status_figure(supply),
        event_count=len(supply.events),
        has_currents=bool(supply.currents),
        zone=supply.clock.name if folder.start_ns is not None else "",
        classes=list(event_section.class_tables(supply.events)),
        itic=event_section.itic_charts(supply),
        listing=list(event_section.listing(supply, ranked[: event_section.MOST_LISTED])),
        details=event_section.details(supply, ranked, with_tracks=folder.duration_s > WHOLE_TRACKS_S),
        method=summary.get("method", ""),
        settings=table_texts.settings_table(supply),
        guesses=_texts(source.get("guesses")),
        cautions=_cautions(supply),  # last, since damage is noted as it is met
    )
    data = {
        "common": viewer_data.common(supply),
        "trends": [viewer_data.trend(chart) for charts in over_time.values() for chart in charts],
        "spectra": [viewer_data.spectrum(chart) for chart in spectra],
        "record": None,
        "start": viewer_data.samples(supply, start, packing.exact) if start else None,
    }
    return _with_data(page, data, supply, record, ranked)


def _with_data(
    page: str, data: dict[str, Any], supply: Supply, record: Waveform | None, ranked: list[int]
) -> str:
    """The page with what its scripts draw, and of the record and the events what there is room for."""
    has_record = record is not None
    room = PAGE_BYTES - len(page.encode(errors="replace")) - viewer_data.size(data)
    if record:
        data["record"] = viewer_data.record_samples(supply, record, room)
        room -= viewer_data.size(data["record"])
    events = viewer_data.events(supply, ranked, has_record, max(room, _LEAST_ROOM * has_record))
    page = page.replace(_LEFT_OUT, viewer_data.left_out(supply, events, has_record))
    return page.replace(_DATA, htmlsafe_json_dumps(data | {"events": events}))


def _tone(verdict: Verdict, disturbed: bool) -> str:
    """The CSS class of the answer."""
    if verdict.result == "outside":
        return "bad"
    if verdict.result == "inconclusive":
        return "open"
    return "good" if verdict.formal else "warn" if disturbed else "info"


def _cautions(supply: Supply) -> list[str]:
    summary = supply.folder.summary
    cautions = _texts(summary.get("warnings"))
    if not summary.get("finished"):
        cautions.insert(
            0, "The measurement was still running, or had been cut off, when this report was made."
        )
    return cautions


def _texts(items: Any) -> list[str]:
    if isinstance(items, dict):
        items = [f"{key}: {value}" for key, value in items.items()]
    return [str(item) for item in items] if isinstance(items, list) else []


@cache
def _template() -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    options: dict[str, Any] = {
        "trim_blocks": True,
        "lstrip_blocks": True,
        "undefined": jinja2.StrictUndefined,
    }
    return jinja2.Environment(loader=loader, autoescape=True, **options).get_template("page.html")
