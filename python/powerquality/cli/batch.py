# SPDX-License-Identifier: GPL-3.0-or-later
"""``batch``: many recordings, each through the flowgraph of ``analyze``, and one index of them all."""

import signal
from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ._options import meter_options, scheduler_option
from ._recording import reading_options
from .report import report_options


@click.command("batch")
@click.argument("places", metavar="FOLDER|PATTERN|FILE...", nargs=-1, required=True)
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="Folder for everything."
)
@click.option(
    "--overwrite", is_flag=True, help="Start again rather than carry on with the batch in that folder."
)
@click.option("--jobs", type=click.IntRange(1), metavar="N", help="Local processes. Default: one per core.")
@scheduler_option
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

    from ..flows.batching import Batch

    batch = Batch(places, out, options, overwrite, jobs, scheduler)
    click.echo(f"{len(batch.paths)} found, {len(batch.paths) - len(batch.todo)} done before.")

    def show(path: Path, outcome: dict[str, Any]) -> None:
        bar.update()
        if outcome["problem"]:
            tqdm.write(f"Not analysed: {outcome['problem']}")
        elif outcome["left_out"]:
            tqdm.write(f"Not all of {path.name} was measured. {outcome['left_out']}")

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with tqdm(total=len(batch.todo), unit="file", disable=None, leave=False) as bar:
            counts = batch.run(show)
    except KeyboardInterrupt:
        raise click.ClickException("interrupted; run the same command again to carry on") from None
    click.echo(
        f"{counts['ok']} analysed, {counts['events']} of them with events; {counts['failed']} not analysed."
    )
    click.echo(f"Index: {out / 'index.html'}")
    if not counts["ok"]:
        raise InputError(f"none of the files could be analysed; {out / 'index.csv'} gives each reason")
