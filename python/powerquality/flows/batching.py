# SPDX-License-Identifier: GPL-3.0-or-later
"""Many recordings, each through the flowgraph of ``analyze``, and one index of them all."""

import glob
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..meter.settings import Settings
from ..recordings import is_recording
from ..results.assessment.limits import load_limits
from ..results.report.batch_index import BatchIndex, Outcome
from . import options as groups
from .batch_workers import Job, died, work
from .local_workers import Start
from .options import Options, check_kind, completed, of, results_path
from .workers import Workers

PathLike = str | os.PathLike[str]
_AMPLE_RATE = 50_000  # S/s; no setting needs more


def batch(
    places: PathLike | Iterable[PathLike],
    out: PathLike,
    *,
    overwrite: bool = False,
    jobs: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Path:
    """Analyse many recordings as the command ``batch`` does, and return the path of ``index.csv``.

    ``places`` are folders, patterns or files. The workers import the main module anew, so a script must call
    this under ``if __name__ == "__main__":``.
    """
    listed = list(places) if isinstance(places, Iterable) and not isinstance(places, str) else [places]
    if not listed:
        raise InputError("there are no files to analyse; name a folder, a pattern or some files")
    options, directory = completed(options, groups.RECORDING), results_path(out)
    check_kind("overwrite", overwrite, False)
    Batch(map(str, listed), directory, options, overwrite, jobs, scheduler).run()
    return directory / "index.csv"


class Batch:
    """Finds the recordings, ``paths``, and among them those that the folder ``out`` lacks, ``todo``."""

    def __init__(
        self,
        places: Iterable[str],
        out: Path,
        options: Options,
        overwrite: bool = False,
        jobs: int | None = None,
        scheduler: str | None = None,
    ) -> None:
        # Settings that no file could make right are refused once, and not for every file.
        load_limits(options["limits"])
        settings = {name: value for name, value in of(groups.METER, options).items() if name != "transients"}
        Settings(_AMPLE_RATE, **settings)
        self._workers = Workers(jobs, scheduler, Start.WITH_MAIN)
        self.paths = sorted(
            {path.absolute() for place in places for path in _recordings(place, out.resolve())}
        )
        self._index = index = BatchIndex(out, options, groups.RECORDING, overwrite)
        self.todo = [
            Job(path, index.folder_for(path).absolute(), options)
            for path in self.paths
            if not index.is_done(path)
        ]

    def run(self, on_outcome: Callable[[Path, Outcome], None] | None = None) -> Counter[str]:
        """Write the index, also if interrupted. Count those ``ok``, ``failed`` and with ``events``."""
        shared = [path for job in self.todo[:1] for path in (job.path, job.out.parent)]
        outcomes = self._workers.run(work, self.todo, shared)
        try:
            for job, outcome in outcomes:
                outcome = outcome or died(job)
                self._index.add(job.path, outcome)
                if on_outcome:
                    on_outcome(job.path, outcome)
        finally:
            outcomes.close()
            counts = self._index.close()
        return counts


def _recordings(place: str, out: Path) -> Iterator[Path]:
    if os.path.isfile(place) and Path(place).suffix.lower() not in (".dat", ".hdr", ".inf"):
        yield Path(place)  # named outright, so it is listed even if it turns out to be no recording
        return
    matches = [place] if os.path.exists(place) else glob.glob(os.path.expanduser(place), recursive=True)
    files = [path for match in matches for path in _files(Path(match), out)]
    if not files:
        raise InputError(
            f"there are no files in {place}; name a folder, or a pattern such as 'faults/**/*.cfg'"
        )
    found = [path for path in files if is_recording(path)]
    # The shell's * brings each record's data file along with its .cfg.
    if not found and not os.path.isfile(place):
        raise InputError(f"nothing in {place} looks like a recording; see docs/formats.md for what is read")
    yield from found


def _files(start: Path, out: Path) -> Iterator[Path]:
    if not start.is_dir():
        if out not in start.resolve().parents:
            yield start
        return
    for folder, subfolders, names in os.walk(start):
        if Path(folder).resolve() == out or "summary.json" in names and "200ms.csv" in names:
            subfolders.clear()  # our own tables would pass for recordings
        else:
            yield from (Path(folder, name) for name in names)
