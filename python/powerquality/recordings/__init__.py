# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveform files behind one interface, and what their channels are. See docs/formats.md."""

from .detection import is_recording
from .guessing.survey import Survey, survey
from .opening import open_recording
from .recording import ArrayRecording, Channel, Chunk, Recording
from .writing import write_recording

__all__ = [
    "ArrayRecording",
    "Channel",
    "Chunk",
    "Recording",
    "Survey",
    "is_recording",
    "open_recording",
    "survey",
    "write_recording",
]
