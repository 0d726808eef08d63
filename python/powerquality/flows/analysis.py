# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that measures a recording, for ``analyze``, ``demo`` and ``batch``."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..blocks import gr
from ..blocks._failure import run
from ..blocks.pq_meter import pq_meter
from ..blocks.recording_source import recording_source
from ..blocks.results_sink import results_sink
from ..recordings import Recording, Survey
from ..results import ResultsFolder
from .tracks import track_block

BUFFER = 1 << 18  # samples; every call of a Python block has a fixed cost
HALF_CYCLE_TABLE_S = 60  # up to this length, 200 ms values are too coarse to show what happened


def analyse(
    recording: Recording,
    survey: Survey,
    out: Path,
    *,
    overwrite: bool = False,
    tracks: Iterable[str] = (),
    progress: bool = False,
    extras: str = "",
    **meter_settings: Any,
) -> ResultsFolder:
    """Write the results folder ``out``, without its report."""
    roles = survey.wiring.inputs
    if survey.wiring.voltages and recording.length <= HALF_CYCLE_TABLE_S * recording.samp_rate:
        extras += " half_cycle"
    meter = pq_meter(
        recording.samp_rate,
        survey.nominal_freq,
        survey.nominal_voltage,
        survey.wiring.kind,
        roles,
        clip_level=survey.clip_levels,
        tracking_freq=survey.tracking_freq,
        extras=extras,
        update_s=10,
        batch=True,
        **meter_settings,
    )
    readers = [(meter, roles), *(track_block(name, recording.samp_rate, survey) for name in tracks)]
    source = recording_source.from_survey(recording, survey)
    if recording.length > BUFFER:
        source.set_min_output_buffer(BUFFER)
    # Last, because it may delete earlier results: by now nothing else can refuse.
    sink = results_sink(out, _source(recording, survey), overwrite=overwrite, report=False, live=False)

    flowgraph = gr.top_block()
    for block, inputs in readers:
        for port, role in enumerate(inputs):
            flowgraph.connect((source, roles.index(role)), (block, port))
        flowgraph.msg_connect(block, "records", sink, "records")
    flowgraph.msg_connect(meter, "events", sink, "events")

    blocks = [source, sink, *(block for block, _ in readers)]
    if progress and sys.stderr.isatty():
        from tqdm import tqdm

        style = "{percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} to go"
        with tqdm(total=recording.length, delay=0.5, leave=False, bar_format=style) as bar:
            run(flowgraph, blocks, lambda: bar.update(source.position - bar.n))
    else:
        run(flowgraph, blocks)
    return sink.folder()


def _source(recording: Recording, survey: Survey) -> dict[str, Any]:
    return {
        "name": recording.name,
        "format": recording.format,
        "station": recording.station,
        "guesses": [*recording.guesses, *survey.guesses],
        "warnings": list(dict.fromkeys([*recording.warnings, *survey.warnings])),
        "channels": {role: {"name": survey.names[role], "unit": survey.units[role]} for role in survey.names},
    }
