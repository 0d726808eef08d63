# SPDX-License-Identifier: GPL-3.0-or-later
"""``convert``: a recording, or a stretch of it, in another format."""

from pathlib import Path
from typing import Any

import click

from ._recording import describe, recording_options


@click.command("convert")
@recording_options
@click.argument("out", type=click.Path(path_type=Path))
@click.option("--overwrite", is_flag=True, help="Replace OUT if it exists.")
def command(files: tuple[str, ...], out: Path, **options: Any) -> None:
    """Write a recording as COMTRADE (.cfg), CSV or WAV, by the suffix of OUT.

    Several files are taken as one recording, which need not hold mains. All channels are written, unless
    --channels lists some by name, number or role.
    """
    from ..flows.conversion import convert
    from ..recordings.writing import files_of

    if not files:
        raise click.UsageError("name the recording and then the file to write, as in fault.cfg fault.csv")
    recording = convert(files, out, **options)
    click.echo("\n".join(describe(recording, None, options["timezone"], omitted="Not written")))
    click.echo(f"\nWritten: {' and '.join(map(str, files_of(out)))}")


# Nothing is judged here.
command.params = [option for option in command.params if option.name != "nominal_voltage"]
# A single name goes to OUT, and click would then ask for FILE.
next(option for option in command.params if option.name == "files").required = False
