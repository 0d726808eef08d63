# SPDX-License-Identifier: GPL-3.0-or-later
"""``demo``: generate a recording, and analyse it."""

import itertools
import tempfile
from pathlib import Path

import click

from ..errors import InputError
from ..wiring import si_unit
from . import analyze, monitor
from ._options import POSITIVE

START = "2025-06-02T12:00:00Z"


@click.command("demo")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Default: a new folder demo-results."
)
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.option("--live", is_flag=True, help="Monitor a generated supply in real time, and serve its page.")
@click.option("--web", "--port", metavar="PORT", help="With --live: the page's port. Default: a free one.")
@click.option("--duration", type=POSITIVE, metavar="S", help="With --live: stop after so many seconds.")
@click.pass_context
def command(
    context: click.Context,
    out: Path | None,
    overwrite: bool,
    live: bool,
    web: str | None,
    duration: float | None,
) -> None:
    """Analyse a generated three-phase recording with a few disturbances."""
    from ..recordings import Channel, write_recording
    from ..records import parse_time
    from ..signals import DEMO_DURATION_S, demo_grid

    if not live and (web or duration):
        raise InputError("--web and --duration are for the live demo; add --live")
    if out is None:
        names = itertools.chain(["demo-results"], (f"demo-results-{n}" for n in itertools.count(2)))
        out = next(path for path in map(Path, names) if overwrite or not path.exists())
    if live:
        arguments = ["--out", str(out), "--web", web or "0", *["--overwrite"] * overwrite]
        _monitor(context, arguments + ["--duration", str(duration)] * bool(duration))
        return
    grid = demo_grid()
    channels = [Channel(role.capitalize(), si_unit(role)) for role in grid.channels]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "demo.wav")
        samples = grid.samples(0, round(DEMO_DURATION_S * grid.samp_rate))
        write_recording(path, [samples], grid.samp_rate, channels, parse_time(START), grid.nominal_freq)
        arguments = [str(path), "--out", str(out), *["--overwrite"] * overwrite]
        with analyze.command.make_context("analyze", arguments, context) as inner:
            analyze.command.invoke(inner)


def _monitor(context: click.Context, arguments: list[str]) -> None:
    from ..flows.demo_feed import demo_feed
    from ..signals.feeder import CHANNELS, SAMP_RATE

    with demo_feed() as path:
        arguments += ["--raw", str(path), "--rate", str(SAMP_RATE), "--channels", ",".join(CHANNELS)]
        arguments += ["--wiring", "wye", "--nominal-voltage", "230", "--nominal-freq", "50"]
        arguments += ["--station", "Demo feeder", "--retention-mb", "200"]
        with monitor.command.make_context("monitor", arguments, context) as inner:
            monitor.command.invoke(inner)
