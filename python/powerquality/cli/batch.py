# SPDX-License-Identifier: GPL-3.0-or-later
"""``batch``: many recordings, each through the flowgraph of ``analyze``, and one index of them all."""

import glob
import os
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ._options import meter_options
from ._recording import reading_options
from .report import REPORT_OPTIONS, check_report_options, report_options


@click.command("batch")
@click.argument("places", metavar="FOLDER|PATTERN|FILE...", nargs=-1, required=True)
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="Folder for everything."
)
@click.option(
    "--overwrite", is_flag=True, help="Start again rather than carry on with the batch in that folder."
)
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Local processes. Default: one per core.")
@click.option(
    "--scheduler", metavar="ADDRESS", help="Use this Dask cluster, whose workers see the same files."
)
@reading_options
@meter_options
@click.option(
    "--report/--no-report", default=True, show_default=True, help="Write a report for each recording."
)
@report_options
def command(
    places: tuple[str, ...],
    out: Path,
    overwrite: bool,
    jobs: int | None,
    scheduler: str | None,
    **options: Any,
) -> None:
    """Analyse many recordings, and write one index.

    Folders are searched with all their subfolders. Run the same command again to carry on after an
    interruption, or to add new and changed files. A bad file is listed with the reason.
    """
    from tqdm import tqdm

    from ..flows.batch_workers import Job, check_options, on_cluster, on_processes
    from ..results.report.batch_index import BatchIndex

    check_report_options(**{name: options[name] for name in REPORT_OPTIONS})
    check_options(options)
    if jobs and scheduler:
        raise InputError("--jobs counts local processes, so leave it out with --scheduler")
    paths = sorted({path.absolute() for place in places for path in _recordings(place, out.resolve())})
    index = BatchIndex(out, options, overwrite)
    todo = [
        Job(path, index.folder_for(path).absolute(), options) for path in paths if not index.is_done(path)
    ]
    click.echo(f"{len(paths)} found, {len(paths) - len(todo)} done before.")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    outcomes = on_cluster(todo, scheduler) if scheduler else on_processes(todo, jobs)
    try:
        for job, outcome in tqdm(outcomes, total=len(todo), unit="file", disable=None, leave=False):
            index.add(job.path, outcome)
            if outcome["problem"]:
                tqdm.write(f"Not analysed: {outcome['problem']}")
    except KeyboardInterrupt:
        raise click.ClickException("interrupted; run the same command again to carry on") from None
    finally:
        outcomes.close()
        counts = index.write()
    click.echo(
        f"{counts['ok']} analysed, {counts['events']} of them with events; {counts['failed']} not analysed."
    )
    click.echo(f"Index: {out / 'index.html'}")
    if not counts["ok"]:
        raise InputError(f"none of the files could be analysed; {out / 'index.csv'} gives each reason")


def _recordings(place: str, out: Path) -> Iterator[Path]:
    from ..recordings import is_recording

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
