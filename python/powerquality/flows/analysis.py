# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that measures a recording, for ``analyze``, ``demo`` and ``batch``."""

import contextlib
import multiprocessing
import os
import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from ..blocks import gr
from ..blocks._failure import run
from ..blocks.pq_meter import pq_meter
from ..blocks.recording_source import recording_source
from ..blocks.results_sink import results_sink
from ..errors import InputError
from ..recordings import survey
from ..recordings.description import describe
from ..results import FolderWriter, Report, ResultsFolder, files, layout
from ..results.assessment.limits import load_limits
from ..wiring import split_names
from . import impedance_units, phase_errors, piece_plan, pieces
from . import options as groups
from .inputs import in_order, open_input, open_repeatably, paths_in
from .local_workers import Start
from .options import Options, completed, of, results_path
from .piece_source import SavedRecording
from .piece_worker import Task
from .scratch_folder import ScratchFolder
from .short_record import keep_short_record
from .tracks import Track, track_names
from .workers import Workers, cores

OPTIONS = groups.RECORDING | {"overwrite": False, "track": "", "jobs": None, "scheduler": None}
SLOW_OPENING_S = 0.5  # of CPU time; a file that takes longer is not opened again for every piece
HALF_CYCLE_TABLE_S = 60  # up to this length, 200 ms values are too coarse to show what happened


def analyze(source: Any, out: str | os.PathLike[str] | None = None, **options: Any) -> ResultsFolder:
    """Measure a recording as the command ``analyze`` does, and return its results.

    Args:
        source: a path, several paths that continue each other, or samples with ``rate=``: an array either
            way round, or a DataFrame or dict of named channels.
        out: the results folder. Default: a temporary one, which lasts as long as the object returned.
        options: those of the command, with underscores, such as ``nominal_voltage=230`` or ``report=False``.
            A long recording is measured on every core, unless ``jobs=1``.

    Raises:
        InputError: for a file or an option that cannot be used, with the cause and the remedy.

    Example:
        >>> results = analyze("fault.cfg")
        >>> results.dataframe("200ms").plot(x="t_s", y="va_rms")
    """
    options = completed(options, OPTIONS)
    if out is not None:
        return Analysis(source, options).run(results_path(out))
    analysis, scratch = Analysis(source, options), ScratchFolder()
    try:
        folder = analysis.run(scratch.path)
    except BaseException:
        scratch.remove()
        raise
    vars(folder)["_scratch"] = scratch
    return folder


class Analysis:
    """A recording that is opened and surveyed, and can then be measured.

    Attributes:
        is_measured: the folder has all its results, if perhaps not yet their report.
        report: after ``run``, the verdict.
        workers_note: a sentence on how the work is shared out, if there is anything to say.
    """

    is_measured = False
    report: Report

    def __init__(self, source: Any, options: Options, start: Start = Start.FRESH) -> None:
        self._options = options
        self._tracks = track_names(options["track"])
        load_limits(options["limits"])  # a bad file is refused now, not after a long run
        self._workers = Workers(options.get("jobs"), options.get("scheduler"), start)
        source, began = in_order(source), time.thread_time()
        self.recording, self._opening = open_repeatably(source, of(groups.OPENING, options))
        self._paths, self._opening_s = paths_in(source), time.thread_time() - began
        self.survey = survey(self.recording, **of(groups.SURVEY, options))
        self._phase_errors = phase_errors.of_inputs(options.get("phase_error"), self.survey.wiring)
        self._secondary = impedance_units.secondary_roles(self.recording, self.survey, options)
        impedance_units.check_line(self.survey, options, self._secondary)
        self._seams, self.workers_note = self._share_out()

    def run(self, out: Path, on_progress: Callable[[int], None] | None = None) -> ResultsFolder:
        """Write the results folder. ``on_progress`` is given the count of samples read so far."""
        out = out.expanduser()
        (self._measure_pieces if self._seams else self._measure)(out, on_progress)
        shutil.rmtree(out / pieces.FOLDER, ignore_errors=True)
        keep_short_record(self.recording, self.survey, out)
        self.is_measured = True
        self.report = Report(out, **of(groups.REPORT, self._options))
        if self._options["report"]:
            self.report.write()
        else:
            self.report.write_assessment()
        return ResultsFolder(out)

    def _share_out(self) -> tuple[list[int], str]:
        """The seams, of which there are none for one worker, and the note."""
        workers, process = self._workers, multiprocessing.current_process()
        asked = bool(workers.scheduler or (workers.count or 1) > 1)
        if not (workers.count or workers.scheduler):
            free = 1 if multiprocessing.parent_process() else cores()  # a caller's pool has the others
            workers.count = piece_plan.useful_workers(self.recording, len(self.survey.columns), free)
        if workers.count == 1:
            return [], ""
        if self._tracks:
            return [], "One worker: the estimators of --track do not start afresh at a 10-minute tick."
        if process.daemon and not workers.scheduler:
            return [], "One worker: a daemon process cannot start others."
        if not (seams := piece_plan.seams(self.recording, workers.count)):
            note = "One worker: no 10-minute tick has five unbroken minutes before it and one after."
            return [], note if asked else ""
        where = f"{min(workers.count, len(seams) + 1)} workers" if workers.count else "the cluster"
        return seams, f"{len(seams) + 1} pieces on {where}."

    def _description(self) -> dict[str, Any]:
        return (
            describe(self.recording, self.survey, self._options["timezone"])
            | ({"secondary": self._secondary} if self._secondary else {})
            | phase_errors.described(self._phase_errors)
        )

    def _measure_pieces(self, out: Path, on_progress: Callable[[int], None] | None) -> None:
        folder, settings = out.absolute() / pieces.FOLDER, of(groups.METER, self._options)
        pq_meter(**self.survey.settings(), **settings)  # a bad setting is refused before anything is deleted
        writer = FolderWriter(out, self._description(), self._options["overwrite"], live=False)
        try:
            folder.mkdir(exist_ok=True)
            tasks, shared = self._tasks(folder, settings)
            pieces.measure_all(tasks, self._workers, shared, on_progress)
            pieces.join(tasks, writer)
        except BaseException:
            writer.close(finished=False)
            _remove_half_a_join(out)
            raise
        writer.close()

    def _tasks(self, folder: Path, settings: Options) -> tuple[list[Task], list[Path]]:
        """One for each piece, and the paths that their workers must see."""
        recording, found, opening = self.recording, self.survey, self._opening
        edges = [0, *self._seams, recording.length]
        piece_s = piece_plan.cost_s(recording, len(found.columns)) / len(edges)
        reopen: Callable[[], Any]
        if self._paths and self._opening_s < max(SLOW_OPENING_S, piece_s / 10):
            reopen, shared = partial(open_input, self._paths, opening), self._paths
            identity = repr([self._paths, pieces.stamps(self._paths)])
        else:
            saved = SavedRecording(recording, list(found.columns.values()), folder / "samples")
            reopen, shared, identity = saved.opened, [], saved.digest
        facts = [identity, opening, edges, recording.spans, recording.start_ns]
        facts += [found.settings(), found.columns, found.factors, settings, self._phase_errors]
        pieces.keep_if_planned(folder, pieces.plan_key(folder, facts))
        return [
            Task(reopen, found, settings, self._phase_errors, first, stop, folder / f"piece-{k}", edges[-1])
            for k, (first, stop) in enumerate(zip(edges, edges[1:]))
        ], [folder, *shared]

    def _measure(self, out: Path, on_progress: Callable[[int], None] | None) -> None:
        recording, found, settings = self.recording, self.survey, of(groups.METER, self._options)
        if sum(stop - start for start, stop in recording.spans) <= HALF_CYCLE_TABLE_S * recording.samp_rate:
            settings["extras"] = [*split_names(settings["extras"]), "half_cycle"]
        meter = pq_meter(**found.settings(), **settings, update_s=10, batch=True)
        phase_errors.correct(meter, found.wiring, self._phase_errors)
        tracks = [Track(name, found, self._phase_errors) for name in self._tracks]
        source = recording_source.from_survey(recording, found)
        # Last, because it may delete earlier results: by now nothing else can refuse.
        sink = results_sink(out, self._description(), self._options["overwrite"], report=False, live=False)

        flowgraph = gr.top_block()
        for port in range(len(found.wiring.inputs)):
            flowgraph.connect((source, port), (meter, port))
        for name in ("records", "events"):
            flowgraph.msg_connect(meter, name, sink, name)
        for track in tracks:
            track.connect(flowgraph, source, sink)
        blocks = [source, sink, meter, *(block for track in tracks for block in track.blocks)]
        run(flowgraph, blocks, (lambda: on_progress(source.position)) if on_progress else None)


def _remove_half_a_join(out: Path) -> None:
    """It would stand in the way of carrying on. What stopped the join matters more than a failure here."""
    with contextlib.suppress(InputError, OSError), contextlib.ExitStack() as cleanup:
        cleanup.callback(files.FolderLock(out).release)
        for path in layout.own_files(out):
            path.unlink()
