# SPDX-License-Identifier: GPL-3.0-or-later
"""``analyze``: a recording becomes a results folder and a report."""

import contextlib
import shlex
import signal
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from ..flows.tracks import TRACKS
from ._options import meter_options, scheduler_option
from ._recording import describe, recording_options
from .report import echo_verdict, report_options


@click.command("analyze")
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="The results folder."
)
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option(
    "--jobs",
    type=click.IntRange(1),
    metavar="N",
    help="Local processes. Default: one per core, if it is long.",
)
@scheduler_option
@recording_options
@meter_options
@click.option(
    "--track", default="", metavar="NAME,...", help=f"Also write time series of: {', '.join(TRACKS)}."
)
@click.option("--report/--no-report", default=True, show_default=True, help="Write report.html.")
@report_options
def command(files: tuple[str, ...], out: Path, **options: Any) -> None:
    """Measure a recording, and write results and a report.

    Several files are taken as one recording that was split. Channel roles and nominal values are found
    from the file; whatever is guessed is printed, with the option that overrides it. On several
    workers, run the same command again to carry on after an interruption.
    """
    from ..flows.analysis import Analysis
    from ..flows.local_workers import Start
    from ..results import layout
    from ..results.summary_text import summary_lines

    analysis = Analysis(files, options, Start.FORK)
    recording, survey = analysis.recording, analysis.survey
    click.echo("\n".join(describe(recording, survey, options["timezone"])))
    if analysis.workers_note:
        click.echo(analysis.workers_note)
    with contextlib.suppress(ValueError):  # only the main thread may
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with _progress(recording.length) as on_progress:
            folder = analysis.run(out, on_progress)
    except KeyboardInterrupt:
        if not analysis.is_measured:
            raise
        command = shlex.join(["gr-powerquality", "report", str(out)])
        raise click.ClickException(
            f"interrupted, but the results are whole; for their report, run: {command}"
        ) from None

    click.echo("\n".join(["", *summary_lines(folder.summary, folder.events())]))
    for warning in folder.summary["warnings"]:
        if warning not in recording.warnings + survey.warnings:
            click.echo(f"Warning: {warning}")
    click.echo()
    echo_verdict(analysis.report.brief_verdict)
    click.echo(f"\nReport: {out / layout.REPORT}" if options["report"] else f"\nResults: {out}")


@contextlib.contextmanager
def _progress(length: int) -> Iterator[Callable[[int], Any] | None]:
    """A bar, on a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread would keep the workers from being forked
    style = "{percentage:3.0f}% |{bar}| {elapsed} gone, {remaining} to go"
    with tqdm(total=length, delay=0.5, leave=False, bar_format=style) as bar:
        yield lambda position: bar.update(position - bar.n)
