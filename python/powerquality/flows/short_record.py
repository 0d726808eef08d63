# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the samples of a short recording in its results folder, so that the report can show them all."""

from pathlib import Path

from ..recordings import Recording, Survey
from ..records import Waveform
from ..results import files, layout
from ..results.waveform_file import waveform_bytes
from .inputs import scaled_inputs

LONGEST_S = 60
MOST_VALUES = 2_000_000  # of all channels together: a file of 8 MB


def keep_short_record(recording: Recording, found: Survey, out: Path) -> None:
    roles = found.wiring.inputs
    if recording.length > min(LONGEST_S * recording.samp_rate, MOST_VALUES / len(roles)):
        return
    samples = scaled_inputs(recording, found, 0, recording.length)
    record = Waveform(layout.RECORD, 0.0, 0.0, recording.samp_rate, tuple(roles), samples)
    path = out / layout.WAVEFORMS / layout.waveform_name(layout.RECORD, 0.0)
    try:
        path.parent.mkdir(exist_ok=True)
        files.replace(path, waveform_bytes(record, 0.0))
    except OSError as error:
        raise OSError(f"cannot write {path}: {error.strerror}") from error
