# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a recording in another format, for ``convert``."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..recordings import Recording, open_recording
from ..recordings.formats import comtrade, sigmf
from ..recordings.selection import selected
from ..recordings.writing import files_of, write_whole
from .options import OPENING, SURVEY, completed, of

_SELECTING = {name: default for name, default in SURVEY.items() if name != "nominal_voltage"}
OPTIONS = OPENING | _SELECTING | {"overwrite": False}
_SUFFIXES = (".cfg", ".csv", ".wav")


def convert(
    files: Sequence[str | os.PathLike[str]], out: str | os.PathLike[str], **options: Any
) -> Recording:
    """Write ``files`` as the one file ``out``, and return what was written. The options are the command's."""
    options, path = completed(options, OPTIONS), Path(out).expanduser()
    if (suffix := path.suffix.lower()) not in _SUFFIXES:
        raise InputError(
            f"{path.name} must end in .cfg (COMTRADE), .csv or .wav; the last name is the output"
        )
    inputs = [Path(file).expanduser() for file in files]
    _refuse_inputs(path, inputs)
    if not options["overwrite"] and (taken := [file for file in files_of(path) if os.path.lexists(file)]):
        raise InputError(f"{taken[0]} exists; choose another name, or replace it with --overwrite")
    recording = open_recording(inputs, whole=True, **of(OPENING, options))
    _refuse_inputs(path, [companion for file in inputs for companion in _companions(file)])

    recording = selected(recording, **of(_SELECTING, options))
    if suffix != ".cfg" and (recording.status or recording.trigger_s):
        lost = "status channels" if recording.status else "trigger"
        recording.left_out.append(f"Only a .cfg file can hold the {lost}.")
    elif late := [
        c.name for c in recording.status if c.changes_s[-1:] > (recording.length / recording.samp_rate,)
    ]:
        recording.left_out.append(f"Status changes after the last sample, first on {late[0]}.")
    if recording.zoneless and recording.start_ns is not None:
        recording.guesses.append("Time zone: UTC, since the file names none (--timezone)")
    write_whole(path, recording)
    return recording


def _refuse_inputs(path: Path, inputs: list[Path]) -> None:
    for output in filter(Path.exists, files_of(path)):
        if any(file.exists() and output.samefile(file) for file in inputs):
            raise InputError(
                f"{output} is a part of the input, which is never overwritten; choose another name"
            )


def _companions(file: Path) -> list[Path]:
    """The other files of a recording that is named by one."""
    if file.suffix.lower() == ".sigmf-meta":
        return [sigmf.samples_file(file)]
    if file.suffix.lower() in (".cfg", ".dat", ".hdr", ".inf"):
        return [found for suffix in (".cfg", ".dat") if (found := comtrade.sibling(file, suffix))]
    return []
