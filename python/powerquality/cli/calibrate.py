# SPDX-License-Identifier: GPL-3.0-or-later
"""``calibrate``: the scale of a channel, from one multimeter reading."""

import math
from typing import TYPE_CHECKING, Any

import click

from ..errors import InputError
from ..flows.live_sources import SOURCES, channels_needed, make_source, source_kind
from ..flows.options import flag
from ..wiring import ROLES
from ._live_options import config_option, source_options, with_typed_source
from ._options import POSITIVE

if TYPE_CHECKING:
    from ..recordings import Channel, Recording
    from ..records import Array

_SETTLING_S = 0.5  # a sound card's input capacitor is still charging
_UNSTEADY = 0.02


@click.command("calibrate")
@click.argument("file", required=False, type=click.Path(readable=False))
@click.option(
    "--reading",
    required=True,
    metavar="ROLE=RMS,...",
    help="What a true-RMS meter shows now, such as va=231.4.",
)
@click.option("--channels", metavar="ROLE=NAME,...", help="Channel for each role, as for monitor.")
@click.option("--seconds", type=POSITIVE, default=3.0, show_default=True, help="How long to measure.")
@config_option
@source_options
def command(file: str | None, reading: str, channels: str | None, seconds: float, **chosen: Any) -> None:
    """Derive the --scale of a live source, or of the recording FILE, from a multimeter reading.

    Measure the same voltage or current with the multimeter while this runs. Leave the input gain alone
    afterwards.

    \b
    gr-powerquality calibrate --audio hw:1,0 --channels va,ia --reading va=231.4,ia=8.12
    """
    from ..recordings import ArrayRecording, open_recording, survey

    chosen = with_typed_source(chosen)
    readings, kind = _parse(reading), source_kind(chosen)
    channels = channels or (None if file else ",".join(role for role in ROLES if role in readings))
    if file:
        keys = ("rate", "format", "channel_count")
        recording = open_recording(file, **{key: chosen[key] for key in keys})
    elif kind:
        recording = _record(kind, chosen, channels_needed(channels, None), seconds)
    else:
        raise click.UsageError(f"name a recording, or a source with one of {', '.join(map(flag, SOURCES))}")

    stop = min(recording.length, round((seconds + _SETTLING_S) * recording.samp_rate))
    samples = recording.read(max(stop - round(seconds * recording.samp_rate), stop // 7), stop)
    part = ArrayRecording(samples, recording.samp_rate, recording.channels)
    part.name = recording.name
    found = survey(part, channels=channels)
    if absent := [role for role in readings if role not in found.columns]:
        raise InputError(
            f"there is a reading for {absent[0]}, but the channels are {' '.join(found.columns)}; "
            "see --channels"
        )

    cycle, scales = part.samp_rate / found.frequency_hz, []
    for role, value in readings.items():
        column = found.columns[role]
        level, notes = _level(role, samples[column], cycle, recording.channels[column])
        unit = "V" if role[0] == "v" else "A"
        click.echo(f"{role}: channel {found.names[role]} reads {level:.6g} RMS for {value:g} {unit}")
        click.echo("".join(f"  {note}\n" for note in notes), nl=False)
        scales.append(f"{role}={value / level:.6g}")
    click.echo(f"\n--scale {','.join(scales)}")


def _parse(reading: str) -> dict[str, float]:
    pairs = [item.rpartition("=") for item in reading.split(",")]
    try:
        readings = {role.strip().lower() or "va": float(value) for role, _, value in pairs}
    except ValueError:
        readings = {}
    plain = len(pairs) == 1 or all(role for role, *_ in pairs)  # not a decimal comma
    if (
        not plain
        or len(readings) < len(pairs)
        or not all(r in ROLES and 0 < v < math.inf for r, v in readings.items())
    ):
        raise InputError(
            f"--reading must give volts or amperes by role, as in va=231.4,ia=8.12, not {reading!r}"
        )
    return readings


def _record(kind: str, chosen: dict[str, Any], count: int, seconds: float) -> "Recording":
    if seconds > 25:
        raise InputError(f"--seconds may be up to 25 on a live source, not {seconds:g}")
    # The duration ends the wait for a source that stays silent.
    source = make_source(kind, chosen, count, duration_s=seconds + _SETTLING_S)
    try:
        return source._reader.peek(seconds + _SETTLING_S)
    finally:
        source.stop()


def _level(role: str, x: "Array", cycle: float, channel: "Channel") -> tuple[float, list[str]]:
    """The RMS without DC, which is what a multimeter shows, and advice on the channel."""
    import numpy as np

    x = x.astype(float)
    if len(x) < 10 * cycle or not np.isfinite(x).all():
        raise InputError(f"{role} needs ten cycles or more with no samples missing; measure again")
    # A taper makes it needless to cut at whole cycles.
    taper = np.hanning(len(x))
    middle = 0.0 if channel.clip_floor is None else (channel.clip_floor + channel.clip_level) / 2
    mean, peak = np.average(x, weights=taper), np.abs(x - middle).max()
    clip_level = channel.clip_level - middle
    level = math.sqrt(np.average((x - mean) ** 2, weights=taper))
    size = round(5 * cycle)
    parts = x[: len(x) // size * size].reshape(-1, size)
    fundamental = (
        np.abs((parts - mean) @ np.exp(-2j * np.pi * np.arange(size) / cycle)).mean() * 2**0.5 / size
    )
    if not fundamental > 0.3 * level:
        raise InputError(
            f"{role} holds no mains waveform; check its sensor, and for a current switch on a load"
        )
    if clip_level and peak >= clip_level:
        raise InputError(f"{role} clips, so its scale would be wrong; lower the input gain and measure again")
    if (spread := np.ptp(parts.std(axis=1)) / level) > _UNSTEADY + 0.5 / size:
        raise InputError(
            f"{role} varied by {spread:.1%} while it was measured; measure again when it is steady"
        )

    notes = []
    if clip_level:
        advice = "; lower the gain, to leave room for swells" * bool(peak > 0.7 * clip_level)
        advice += "; more gain would resolve it better" * bool(peak < 0.05 * clip_level)
        notes.append(f"Its peaks reach {peak / clip_level:.0%} of full scale{advice}.")
    if abs(mean) > 0.01 * level:
        notes.append(
            f"It has a DC offset of {mean:.6g}, which would count in its RMS; see monitor's --offset."
        )
    return level, notes
