# SPDX-License-Identifier: GPL-3.0-or-later
"""What a worker does with one piece of a recording: the flowgraph of ``analyze``, from seam to seam."""

import contextlib
import pickle
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..blocks import gr
from ..blocks._failure import WORK_DONE, run
from ..blocks.pq_meter import pq_meter
from ..blocks.recording_source import recording_source
from ..blocks.results_sink import results_sink
from ..errors import InputError
from ..meter.meter import PIECE
from ..recordings import Recording, Survey
from ..records import Array, Result
from ..results import files
from . import phase_errors, piece_plan
from .inputs import scaled_inputs
from .piece_state import Fingerprint, Piece


class Ends(NamedTuple):
    start: Fingerprint | None  # None at the ends of the recording
    stop: Fingerprint | None
    carried_on: bool  # it started from the meter of the piece before, not from a lead-in


class Task(NamedTuple):
    """The samples from ``first`` to ``stop``. ``folder`` gets their results, and at last ``state``."""

    open_recording: Callable[[], Recording]
    survey: Survey
    settings: dict[str, Any]
    phase_errors: dict[str, float]
    first: int
    stop: int
    folder: Path
    length: int  # of the recording when it was planned; a logger may still be adding to the file
    after: "Task | None" = None  # whose meter to carry on with

    @property
    def is_done(self) -> bool:
        return (self.folder / "state").exists()

    def ends(self) -> Ends:
        with (self.folder / "state").open("rb") as file:
            ends: Ends = pickle.load(file)
        return ends

    def piece(self) -> Piece:
        with (self.folder / "state").open("rb") as file:
            pickle.load(file)
            piece: Piece = pickle.load(file)
        return piece

    def progress(self) -> int:
        """Samples read so far."""
        with contextlib.suppress(OSError, ValueError):
            return int((self.folder / "progress").read_bytes())
        return 0


def measure(task: Task) -> Ends:
    (task.folder / "state").unlink(missing_ok=True)
    shutil.rmtree(task.folder, ignore_errors=True)
    recording, found = task.open_recording(), task.survey
    if recording.length < task.length:
        raise InputError(f"{recording.name} became shorter while it was measured; analyze a copy of it")
    meter = _PieceMeter(**found.settings(), **task.settings, update_s=10, batch=True)
    phase_errors.correct(meter, found.wiring, task.phase_errors)
    meter._meter.start_ns = recording.start_ns
    piece = task.after.piece() if task.after else meter._meter
    if task.first and not task.after:
        _lead_in(piece, recording, task)
    start, is_last = piece.fingerprint() if task.first else None, task.stop == task.length
    piece.begin()
    meter.carry_on(piece, task.first, is_last)
    source = _PieceSource.between(recording, found, task.first, task.stop)
    sink = results_sink(task.folder, report=False, live=False)

    flowgraph = gr.top_block()
    for port in range(len(found.wiring.inputs)):
        flowgraph.connect((source, port), (meter, port))
    flowgraph.msg_connect(meter, "records", sink, "records")
    told = 0

    def tell_progress() -> None:
        nonlocal told
        if (done := source.position - task.first) > told + (task.stop - task.first) / 100:
            files.replace(task.folder / "progress", b"%d" % (told := done))

    run(flowgraph, [source, meter, sink], tell_progress)
    ends = Ends(start, None if is_last else piece.fingerprint(), task.after is not None)
    for path in task.folder.rglob("*"):  # or a power cut could leave a finished piece without its rows
        files.sync(path)
    files.replace(task.folder / "state", map(pickle.dumps, (ends, piece)), durable=True)
    return ends


def _lead_in(piece: Piece, recording: Recording, task: Task) -> None:
    def samples(first: int, stop: int) -> Iterator[Array]:
        for at in range(first, stop, PIECE):
            yield scaled_inputs(recording, task.survey, at, min(at + PIECE, stop))

    lead_s = piece_plan.SLIDING_LEAD_S if task.settings["sliding_reference"] else piece_plan.METER_LEAD_S
    first, middle = (
        piece_plan.lead_start(recording, task.first, seconds, piece.stride)
        for seconds in (max(lead_s, piece_plan.FLICKER_LEAD_S), lead_s)
    )
    piece.lead_in(first, samples(first, middle), middle, samples(middle, task.first))


class _PieceSource(recording_source):
    @classmethod
    def between(cls, recording: Recording, found: Survey, first: int, stop: int) -> recording_source:
        block = cls.from_survey(recording, found)
        block._spans = [(max(a, first), min(b, stop)) for a, b in block._spans if a < stop and b > first]
        block.position = first
        return block

    def _play(self, outputs: list[Array]) -> int:
        return WORK_DONE if self.position == self._spans[-1][1] else super()._play(outputs)


class _PieceMeter(pq_meter):
    _meter_class = Piece
    _meter: Piece

    def carry_on(self, piece: Piece, first: int, is_last: bool) -> None:
        self._meter, self._is_last = piece, is_last
        self._timeline.position, self._timeline.base = first, piece._time_base

    def _finish(self) -> None:
        self._send(self._meter.finish() if self._is_last else self._meter.pause())

    def _send(self, results: list[Result]) -> None:
        self._publisher.send(self._meter.sift(results))
