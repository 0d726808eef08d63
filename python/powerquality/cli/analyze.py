# SPDX-License-Identifier: GPL-3.0-or-later
"""``analyze``: a recording becomes a results folder and a report."""

from pathlib import Path
from typing import Any

import click

from ..flows.tracks import TRACKS, track_names
from ..results.summary_text import summary_lines
from ._options import meter_options
from ._recording import describe, load, recording_options
from .report import REPORT_OPTIONS, check_report_options, echo_verdict, make_report, report_options


@click.command("analyze")
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="The results folder."
)
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@recording_options
@meter_options
@click.option(
    "--track", default="", metavar="NAME,...", help=f"Also write time series of: {', '.join(TRACKS)}."
)
@click.option("--report/--no-report", default=True, show_default=True, help="Write report.html.")
@report_options
def command(out: Path, overwrite: bool, track: str, report: bool, **options: Any) -> None:
    """Measure a recording, and write results and a report.

    Several files are taken as one recording that was split. Channel roles and nominal values are found
    from the file; whatever is guessed is printed, with the option that overrides it.
    """
    from ..flows.analysis import analyse

    tracks = track_names(track)
    for_report = {name: options.pop(name) for name in REPORT_OPTIONS}
    check_report_options(**for_report)
    recording, survey = load(options)
    click.echo("\n".join(describe(recording, survey)))
    said = {*recording.warnings, *survey.warnings}

    folder = analyse(recording, survey, out, overwrite=overwrite, tracks=tracks, progress=True, **options)
    click.echo("\n".join(["", *summary_lines(folder)]))
    for warning in folder.summary["warnings"]:
        if warning not in said:
            click.echo(f"Warning: {warning}")
    if report:
        path, verdict = make_report(out, **for_report)
        click.echo()
        echo_verdict(verdict)
        click.echo(f"\nReport: {path}")
    else:
        click.echo(f"\nResults: {out}")
