# SPDX-License-Identifier: GPL-3.0-or-later
"""``report``, and the report's options for the other commands that write one."""

from typing import Any

import click

from ._options import POSITIVE, options, timezone_option

# These are keyword arguments of results.Report.
report_options = options(
    click.option(
        "--limits",
        multiple=True,
        metavar="FILE",
        help="Limits to judge by: a file, en50160 or ieee519. May be repeated. Default: both standards.",
    ),
    click.option(
        "--isc-ratio",
        type=POSITIVE,
        metavar="RATIO",
        help="Short-circuit over maximum demand current, which selects the IEEE 519 current limits.",
    ),
    click.option(
        "--system-voltage",
        type=POSITIVE,
        metavar="V",
        help="Line-to-line voltage, which selects the limits. Give it for a transformer's secondary values.",
    ),
    click.option(
        "--islanded", is_flag=True, help="Use the limits for a supply with no link to a larger grid."
    ),
    click.option("--title", metavar="TEXT", help="Heading of the report, such as the site's name."),
)


def echo_verdict(lines: list[str]) -> None:
    click.secho(click.wrap_text(lines[0], 100), bold=True)
    for line in lines[1:]:
        click.echo(click.wrap_text(line, 100, "  - ", "    "))


@click.command("report")
@click.argument("directory", metavar="DIR", required=False)
@report_options
@timezone_option
@click.option(
    "--demand-current",
    type=POSITIVE,
    metavar="A",
    help="Maximum demand current, which the IEEE 519 current limits refer to. Default: as when measuring.",
)
@click.option("--copy-limits", metavar="FOLDER", help="Copy the built-in limits files there, to edit them.")
def command(directory: str | None, copy_limits: str | None, **chosen: Any) -> None:
    """Build report.html from the results folder DIR, even while it is being written."""
    if copy_limits is not None:
        from ..results.assessment.limits import copy_built_in

        for path in copy_built_in(copy_limits):
            click.echo(f"Wrote {path}; edit it, then add: --limits {path}")
    elif directory is None:
        raise click.UsageError("name a results folder, as in: gr-powerquality report results")
    if directory is not None:
        from ..results import Report

        report = Report(directory, **chosen)
        path = report.write()
        echo_verdict(report.verdict)
        click.echo(f"Report: {path}")
