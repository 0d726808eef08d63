# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph that measures a recording, for ``analyze``, ``demo`` and ``batch``."""

import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..blocks import gr
from ..blocks._failure import run
from ..blocks.calibrate import calibrate
from ..blocks.pq_meter import pq_meter
from ..blocks.recording_source import recording_source
from ..blocks.results_sink import results_sink
from ..errors import InputError
from ..recordings import survey
from ..recordings.description import describe
from ..results import Report, ResultsFolder
from ..results.assessment.limits import load_limits
from ..wiring import split_names
from . import impedance_units, phase_errors
from . import options as groups
from .inputs import open_input
from .options import Options, completed, of, results_path
from .short_record import keep_short_record
from .tracks import track_block, track_names

OPTIONS = groups.RECORDING | {"overwrite": False, "track": ""}
HALF_CYCLE_TABLE_S = 60  # up to this length, 200 ms values are too coarse to show what happened


def analyze(source: Any, out: str | os.PathLike[str] | None = None, **options: Any) -> ResultsFolder:
    """Measure a recording as the command ``analyze`` does, and return its results.

    Args:
        source: a path, several paths that continue each other, or samples with ``rate=``: an array either
            way round, or a DataFrame or dict of named channels.
        out: the results folder. Default: a temporary one, which lasts as long as the object returned.
        options: those of the command, with underscores, such as ``nominal_voltage=230`` or ``report=False``.

    Raises:
        InputError: for a file or an option that cannot be used, with the cause and the remedy.

    Example:
        >>> results = analyze("fault.cfg")
        >>> results.dataframe("200ms").plot(x="t_s", y="va_rms")
    """
    options = completed(options, OPTIONS)
    if out is not None:
        return Analysis(source, options).run(results_path(out))
    analysis, scratch = Analysis(source, options), _Scratch()
    try:
        folder = analysis.run(scratch.path)
    except BaseException:
        scratch.remove()
        raise
    vars(folder)["_scratch"] = scratch
    return folder


class _Scratch:
    """A temporary folder that lasts as long as the results that hold it, and their copies."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="gr-powerquality-"))
        self.remove = weakref.finalize(self, _remove, self.path, os.getpid())

    def __deepcopy__(self, _: Any) -> "_Scratch":
        return self

    def __reduce__(self) -> Any:
        raise InputError("temporary results cannot leave their process; give analyze a folder with out=")


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child has a copy of the object, not of the folder
        shutil.rmtree(path, ignore_errors=True)


class Analysis:
    """A recording that is opened and surveyed, and can then be measured.

    Attributes:
        report: after ``run``, the verdict.
    """

    report: Report

    def __init__(self, source: Any, options: Options) -> None:
        self._options = options
        self._tracks = track_names(options["track"])
        load_limits(options["limits"])  # a bad file is refused now, not after a long run
        self.recording = open_input(source, of(groups.OPENING, options))
        self.survey = survey(self.recording, **of(groups.SURVEY, options))
        self._phase_errors = phase_errors.of_inputs(options.get("phase_error"), self.survey.wiring)
        self._secondary = impedance_units.secondary_roles(self.recording, self.survey, options)
        impedance_units.check_line(self.survey, options, self._secondary)

    def run(self, out: Path, on_progress: Callable[[int], None] | None = None) -> ResultsFolder:
        """Write the results folder. ``on_progress`` is given the count of samples read so far."""
        self._measure(out, on_progress)
        keep_short_record(self.recording, self.survey, out)
        self.report = Report(out, **of(groups.REPORT, self._options))
        if self._options["report"]:
            self.report.write()
        else:
            self.report.write_assessment()
        return ResultsFolder(out)

    def _measure(self, out: Path, on_progress: Callable[[int], None] | None) -> None:
        recording, found, settings = self.recording, self.survey, of(groups.METER, self._options)
        if sum(stop - start for start, stop in recording.spans) <= HALF_CYCLE_TABLE_S * recording.samp_rate:
            settings["extras"] = [*split_names(settings["extras"]), "half_cycle"]
        meter = pq_meter(**found.settings(), **settings, update_s=10, batch=True)
        phase_errors.correct(meter, found.wiring, self._phase_errors)
        roles = found.wiring.inputs
        readers = [(meter, roles), *(track_block(name, found) for name in self._tracks)]
        source = recording_source.from_survey(recording, found)
        # Last, because it may delete earlier results: by now nothing else can refuse.
        sink = results_sink(
            out,
            describe(recording, found, self._options["timezone"])
            | ({"secondary": self._secondary} if self._secondary else {})
            | phase_errors.described(self._phase_errors),
            self._options["overwrite"],
            report=False,
            live=False,
        )

        flowgraph = gr.top_block()
        delays = []
        for block, inputs in readers:
            ports = [(source, roles.index(role)) for role in inputs]
            degrees = [self._phase_errors.get(role, 0.0) for role in inputs]
            if block is not meter and any(degrees):  # a track needs the samples themselves moved
                skews_s = [angle / 360 / found.frequency_hz for angle in degrees]
                delays.append(calibrate(found.samp_rate, len(inputs), skew_s=skews_s))
                for number, port in enumerate(ports):
                    flowgraph.connect(port, (delays[-1], number))
                ports = [(delays[-1], number) for number in range(len(inputs))]
            for number, port in enumerate(ports):
                flowgraph.connect(port, (block, number))
            flowgraph.msg_connect(block, "records", sink, "records")
        flowgraph.msg_connect(meter, "events", sink, "events")
        blocks = [source, sink, *delays, *(block for block, _ in readers)]
        run(flowgraph, blocks, (lambda: on_progress(source.position)) if on_progress else None)
