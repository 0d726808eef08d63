# SPDX-License-Identifier: GPL-3.0-or-later
"""``serve``: the live page of a results folder."""

from pathlib import Path
from typing import Any

import click

from ..errors import InputError
from ._options import timezone_option
from ._web_options import access_options
from .report import report_options


@click.command("serve")
@click.argument("directory", metavar="DIR", type=click.Path(path_type=Path))
@click.option(
    "--web",
    "--port",
    default="8080",
    show_default=True,
    metavar="[HOST:]PORT",
    help="Where to listen: on loopback unless a host is named. Port 0 takes a free one.",
)
@access_options
@report_options
@timezone_option
def command(directory: Path, **chosen: Any) -> None:
    """Serve a results folder, growing or finished, as a web page and as /metrics for Prometheus."""
    from .. import typed
    from ..flows.options import REPORT, of
    from ..results import LimitWatch, layout
    from ..web.access import listen
    from ..web.process import check_extra

    check_extra()
    from ..web.server import serve

    directory = directory.expanduser()
    if directory.exists() and not directory.is_dir():
        raise InputError(f"{directory} is not a folder; name one that analyze or monitor writes")
    layout.refuse_batch(directory)
    # Bad options are refused now, not on the page.
    LimitWatch(*(chosen[name] for name in ("limits", "isc_ratio", "system_voltage", "islanded")))
    chosen["timezone"] = chosen["timezone"] and str(typed.zone(chosen["timezone"]))
    listener, access, url = listen(chosen)
    click.echo(f"Serving {directory} at {url} (Ctrl-C stops)")
    if not (directory / layout.SUMMARY).exists():
        click.echo("It holds no results yet; the page waits for them.")
    serve(directory.absolute(), listener, access, of(REPORT, chosen))
