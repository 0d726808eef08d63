# SPDX-License-Identifier: GPL-3.0-or-later
"""``calibrate``: the scale of a channel from a multimeter reading, and its phase error from a known load."""

from typing import Any

import click

from ..flows.live_sources import SOURCES
from ..flows.options import flag
from ._live_options import config_option, source_options, with_typed_source
from ._options import POSITIVE, WIRING
from ._settings_file import settings_path


@click.command("calibrate")
@click.argument("file", required=False, type=click.Path(readable=False))
@click.option("--reading", metavar="ROLE=RMS,...", help="What a true-RMS meter shows now, such as va=231.4.")
@click.option(
    "--power-factor",
    metavar="PF|ROLE=PF,...",
    help="Of the load now, to find the phase error: 1 for a heater, or such as 0.8lagging or 0.9leading.",
)
@click.option("--channels", metavar="ROLE=NAME,...", help="Channel for each role, as for monitor.")
@click.option("--wiring", type=WIRING, help="As for monitor.")
@click.option("--scale", metavar="ROLE=FACTOR,...", help="The scale so far. Its signs are kept.")
@click.option("--seconds", type=POSITIVE, default=3.0, show_default=True, help="How long to measure.")
@config_option
@click.option(
    "--save", is_flag=True, help="Write the results into the file of --config, making it if need be."
)
@source_options
def command(file: str | None, save: bool, **chosen: Any) -> None:
    """Find the --scale, --phase-error and --offset of a live source, or of the recording FILE.

    Measure the same voltage or current with a multimeter while this runs. For the phase error, let the
    clamp carry only a heater, or a load whose power factor is known. Leave the input gain alone afterwards.

    \b
    gr-powerquality calibrate --audio hw:1,0 --channels va,ia --reading va=231.4,ia=8.12
    gr-powerquality calibrate --config site.toml --power-factor 1 --save
    """
    from ..flows.calibrating import calibrate
    from ._settings_editor import update

    chosen, path = with_typed_source(chosen), settings_path(may_be_new=save)
    if save and not path:
        raise click.UsageError("--save needs a settings file; name it with --config FILE")
    if not file and all(chosen[name] is None for name in SOURCES):
        raise click.UsageError(f"name a recording, or a source with one of {', '.join(map(flag, SOURCES))}")
    found = calibrate(file or None, **chosen)
    for role, notes in found.notes.items():
        click.echo(f"{role}: " + "\n  ".join(notes))
    click.echo()
    for name, value in reversed(found.options().items()):  # scripts find the scale on the last line
        items = [f"{k}={v:g}" for k, v in value.items()] if name != "offset" else map("{:g}".format, value)
        click.echo(f"{flag(name)} {','.join(items)}")
    if save and path:
        update(path, found.options())
        click.echo(f"\nSaved in {path}")
