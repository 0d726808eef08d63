# SPDX-License-Identifier: GPL-3.0-or-later
"""``demo``: generate a recording, and analyse it."""

import itertools
import tempfile
from pathlib import Path

import click

from . import analyze

START = "2025-06-02T12:00:00Z"


@click.command("demo")
@click.option(
    "--out", type=click.Path(path_type=Path), metavar="DIR", help="Default: a new folder demo-results."
)
@click.option("--overwrite", is_flag=True, help="Replace earlier results in that folder.")
@click.pass_context
def command(context: click.Context, out: Path | None, overwrite: bool) -> None:
    """Analyse a generated three-phase recording with a few disturbances."""
    from ..recordings import Channel, write_recording
    from ..records import parse_time
    from ..signals import DEMO_DURATION_S, demo_grid

    if out is None:
        names = itertools.chain(["demo-results"], (f"demo-results-{n}" for n in itertools.count(2)))
        out = next(path for path in map(Path, names) if overwrite or not path.exists())
    grid = demo_grid()
    channels = [Channel(role.capitalize(), "V" if role.startswith("v") else "A") for role in grid.channels]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "demo.wav")
        samples = grid.samples(0, round(DEMO_DURATION_S * grid.samp_rate))
        write_recording(path, [samples], grid.samp_rate, channels, parse_time(START), grid.nominal_freq)
        arguments = [str(path), "--out", str(out), *["--overwrite"] * overwrite]
        with analyze.command.make_context("analyze", arguments, context) as inner:
            analyze.command.invoke(inner)
