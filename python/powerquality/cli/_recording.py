# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name and describe a recording. Importing this must stay cheap: no NumPy."""

from typing import TYPE_CHECKING

import click

from ._options import POSITIVE, options, supply_options, timezone_option

if TYPE_CHECKING:
    from ..recordings import Recording, Survey

reading_options = options(
    supply_options,
    click.option("--primary", is_flag=True, help="Convert secondary values with the file's ratios."),
    click.option("--rate", type=POSITIVE, metavar="HZ", help="Sample rate, in place of the file's own."),
    click.option(
        "--start", metavar="ISO8601", help="Time of the first sample; by --timezone unless it has a zone."
    ),
    timezone_option,
    click.option(
        "--from", "from_", metavar="TIME", help="Read from here: 1.5, 10min, 14:30:05 or 2025-03-01T14:30."
    ),
    click.option("--to", metavar="TIME", help="Read up to here."),
    click.option("--offset", metavar="X,...|auto", help="Subtract this from the channels, before scaling."),
    click.option("--part", metavar="N|NAME", help="One of the parts that info lists, such as a sheet."),
    click.option("--format", metavar="f32|s16|s32|...", help="Read raw samples of this kind."),
    click.option("--channel-count", type=click.IntRange(1), metavar="N", help="Channels in a raw file."),
    click.option("--encoding", metavar="NAME", help="Code page of a text file, such as cp1251."),
    click.option("--decimal", type=click.Choice([".", ","]), help="Decimal mark of a text table."),
    click.option(
        "--time-unit", type=click.Choice(["s", "ms", "us", "ns"], False), help="Unit of a time column."
    ),
)
recording_options = options(
    click.argument("files", metavar="FILE...", nargs=-1, required=True, type=click.Path(readable=False)),
    reading_options,
)


def describe(
    recording: "Recording",
    survey: "Survey | None",
    timezone: str | None = None,
    omitted: str = "Not measured",
) -> list[str]:
    """Lines that say what the recording is, what was guessed, and what looks wrong."""
    from ..recordings.units import quantity
    from ..results.wall_clock import WallClock
    from ..results.words import duration

    count = len(recording.channels)
    seconds = quantity(recording.length / recording.samp_rate, "s")
    if (held := sum(stop - start for start, stop in recording.spans)) < 0.1 * recording.length:
        whole = duration(recording.length / recording.samp_rate)
        seconds = f"{quantity(held / recording.samp_rate, 's')} within {whole}"
    lines = [
        f"{recording.name}: {recording.format}"
        + (f", station {recording.station}" if recording.station else ""),
        f"{count} channel{'s' * (count != 1)}, {seconds} at {recording.samp_rate:.10g} S/s"
        + (
            f", from {WallClock(recording.start_ns, timezone).iso()}"
            if recording.start_ns is not None
            else ""
        ),
    ]
    guesses, warnings = recording.guesses, recording.warnings
    if survey:
        guesses, warnings = guesses + survey.guesses, warnings + survey.warnings
    if guesses:
        lines += ["Guessed (the option in brackets overrides it):", *(f"  {guess}" for guess in guesses)]
    left_out = recording.left_out + (survey.left_out if survey else [])
    return (
        lines + [f"{omitted}: {text}" for text in left_out] + [f"Warning: {warning}" for warning in warnings]
    )
