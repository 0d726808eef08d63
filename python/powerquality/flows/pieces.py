# SPDX-License-Identifier: GPL-3.0-or-later
"""One recording on many workers: has its pieces measured until every seam fits, and joins their results."""

import contextlib
import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from .. import __version__
from ..results import FolderWriter, layout
from .piece_worker import Ends, Task, measure
from .workers import Workers

FOLDER = ".pieces"


def stamps(paths: list[Path]) -> list[tuple[int, int]]:
    """They change when a file does, or a companion of the same name such as a COMTRADE .dat."""
    stems = {(path.parent, path.stem.lower()) for path in paths}
    siblings = sorted(path for folder in {folder for folder, _ in stems} for path in folder.iterdir())
    found = (path.stat() for path in siblings if (path.parent, path.stem.lower()) in stems and path.is_file())
    return [(status.st_size, status.st_mtime_ns) for status in found]


def plan_key(folder: Path, facts: Iterable[object]) -> str:
    """Pieces are used again only under the same key. Copies are not, as their pickles could be anyone's."""
    return hashlib.sha256(repr([__version__, folder.stat().st_ino, *facts]).encode()).hexdigest()


def keep_if_planned(folder: Path, key: str) -> None:
    """Remove the pieces of any other run."""
    if not (folder / f"plan-{key}").exists():
        for path in folder.glob("plan-*"):
            path.unlink()
        for path in folder.glob("piece-*"):
            shutil.rmtree(path)
        (folder / f"plan-{key}").touch()


def measure_all(
    tasks: list[Task], workers: Workers, shared: list[Path], on_progress: Callable[[int], None] | None
) -> None:
    """``shared`` is what the workers must be able to see."""
    ends = {task.first: task.ends() for task in tasks if task.is_done}

    def tick() -> None:
        if on_progress:
            on_progress(sum(t.stop - t.first if t.first in ends else t.progress() for t in tasks))

    while todo := [task for task in tasks if task.first not in ends] or _misfits(tasks, ends):
        for task in todo:
            ends.pop(task.first, None)
        with contextlib.closing(workers.run(measure, todo, shared, tick)) as outcomes:
            for task, outcome in outcomes:
                if outcome is None:
                    raise OSError(
                        "a piece's worker died every time, perhaps for lack of memory; run the same "
                        "command again to carry on, or use fewer --jobs"
                    )
                ends[task.first] = outcome
                tick()


def _misfits(tasks: list[Task], ends: dict[int, Ends]) -> list[Task]:
    """Pieces whose lead-in did not rebuild the meter, each now to start from the meter of the one before.

    For the first of them that meter is certain. A later one is worth one try meanwhile, if the piece before
    it fits.
    """
    todo: list[Task] = []
    earlier_fits = True
    for earlier, task in zip(tasks, tasks[1:]):
        left, right = ends[earlier.first].stop, ends[task.first].start
        assert left and right
        fits = left.matches(right)
        if not fits and (not todo or (earlier_fits and not ends[task.first].carried_on)):
            todo.append(task._replace(after=earlier))
        earlier_fits = fits
    return todo


def join(tasks: list[Task], writer: FolderWriter) -> None:
    piece = tasks[0].piece()
    for task in tasks[1:]:
        piece, earlier = task.piece(), piece
        piece.absorb(earlier)
    results, unwanted = piece.conclude()

    # Before the events, whose rows name them.
    waveforms = writer.directory / layout.WAVEFORMS
    waveforms.mkdir(exist_ok=True)
    for task in tasks:
        for path in (task.folder / layout.WAVEFORMS).glob("*.npz"):
            if path.name not in unwanted:
                shutil.copyfile(path, waveforms / path.name)
    for result in results:
        writer.add(result)
    for table in sorted(tasks[0].folder.glob("*.csv")):
        if table.stem not in ("events", "2h", "flicker"):
            writer._copy_rows(table.stem, [task.folder / table.name for task in tasks])
