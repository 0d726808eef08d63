# SPDX-License-Identifier: GPL-3.0-or-later
"""``generate``: write a test signal to a file."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import InputError
from ._options import NUMBER, POSITIVE, WIRING, options

if TYPE_CHECKING:
    from ..records import Array
    from ..signals import Grid

_CHUNK = 1 << 16  # samples
_COMTRADE_START = "2025-01-01T00:00:00Z"  # the format has no way to say that it is unknown

# The values of each option are the fields of its class in signals/disturbances.py, in order or by name.
_DISTURBANCES = {
    "dip": ("START,DURATION,RESIDUAL[,PHASES,JUMP]", "Dip or interruption, such as 1,0.2,60,a,-0.3."),
    "swell": ("START,DURATION,LEVEL[,PHASES]", "Swell, such as 2,0.5,115."),
    "frequency_step": ("START,HZ", "Step to a new frequency."),
    "frequency_ramp": ("START,DURATION,HZ", "Ramp to a new frequency."),
    "modulation": ("DEPTH,HZ[,rectangular]", "Flicker; the depth is peak to peak."),
    "phase_modulation": ("RADIANS,HZ", "Sinusoidal swing of the phase."),
    "tone": ("HZ,LEVEL[,START,DURATION]", "Signalling burst."),
    "decaying_dc": ("START,PEAK[,DECAY,ROLES]", "Decaying offset."),
    "oscillation": ("START,PEAK[,HZ,DECAY,ROLES]", "Oscillatory transient."),
    "impulse": ("START,PEAK[,RISE,DECAY,ROLES]", "Impulsive transient."),
}


def _literal(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text.strip()


def _per_phase(context: click.Context, option: click.Parameter, text: str) -> float | list[float]:
    values = [click.FLOAT.convert(part, option, context) for part in text.split(",")]
    return values if len(values) > 1 else values[0]


def _levels(context: click.Context, option: click.Parameter, text: str) -> dict[float, tuple[float, float]]:
    table = {}
    for entry in filter(None, text.replace(" ", "").split(",")):
        key, _, level = entry.partition("=")
        pct, _, angle = level.partition("@")
        try:
            table[float(key)] = float(pct), float(angle or 0)
        except ValueError:
            raise click.BadParameter(f"write {option.metavar}, such as 5=4,7=2; not {entry!r}") from None
    return table


@click.command("generate")
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--duration", type=POSITIVE, metavar="S", help="Default: 10, or 32 with --demo.")
@click.option("--rate", type=POSITIVE, default=10240, show_default=True, metavar="HZ", help="Sample rate.")
@click.option("--start", metavar="ISO8601", help="Time of the first sample; UTC unless it has a zone.")
@click.option("--demo", is_flag=True, help="Start from the signal that the command demo analyses.")
@click.option("--overwrite", is_flag=True, help="Replace the file if it exists.")
@click.option("--wiring", type=WIRING, default="wye", show_default=True)
@click.option("--nominal-freq", type=POSITIVE, default=50, show_default=True, metavar="50|60")
@click.option("--nominal-voltage", type=POSITIVE, default=230, show_default=True, metavar="V")
@click.option("--freq", type=POSITIVE, metavar="HZ", help="Real frequency. Default: the nominal one.")
@click.option(
    "--voltage-pct", default="100", callback=_per_phase, metavar="A[,B,C]", help="Level of the phases."
)
@click.option("--unbalance-pct", type=NUMBER, default=0, metavar="PCT", help="Negative sequence.")
@click.option("--harmonics", default="", callback=_levels, metavar="ORDER=PCT[@RAD],...")
@click.option("--interharmonics", default="", callback=_levels, metavar="HZ=PCT[@RAD],...")
@click.option("--current", default="0", callback=_per_phase, metavar="A[,B,C]", help="Adds current channels.")
@click.option("--power-factor", default="1", callback=_per_phase, metavar="A[,B,C]", help="Negative exports.")
@click.option("--leading", is_flag=True, help="Make the load capacitive.")
@click.option("--current-harmonics", default="", callback=_levels, metavar="ORDER=PCT[@RAD],...")
@click.option("--noise-pct", type=NUMBER, default=0, metavar="PCT", help="RMS of white noise.")
@click.option("--seed", type=int, default=0, metavar="N", help="Of the noise.")
@options(
    *(
        click.option("--" + kind.replace("_", "-"), multiple=True, metavar=metavar, help=text)
        for kind, (metavar, text) in _DISTURBANCES.items()
    )
)
@click.pass_context
def command(
    context: click.Context,
    file: Path,
    duration: float | None,
    rate: float,
    start: str | None,
    demo: bool,
    overwrite: bool,
    **settings: Any,
) -> None:
    """Write a test signal to FILE: .wav, .flac, .cfg (COMTRADE), .csv, .f32 or .npy.

    Times are in seconds, angles in radians and levels in per cent. The options from --dip on can be repeated.

    \b
    Example:
      gr-powerquality generate test.wav --harmonics 5=4,7=2 --dip 1,0.2,60,a
    """
    from dataclasses import replace

    from .. import signals
    from ..recordings import write_recording
    from ..records import parse_time

    added = [_disturbance(kind, text) for kind in _DISTURBANCES for text in settings.pop(kind)]
    given = {k: v for k, v in settings.items() if context.get_parameter_source(k) != ParameterSource.DEFAULT}
    if demo:
        base = signals.demo_grid()
        given |= {"samp_rate": rate, "channels": (), "disturbances": [*base.disturbances, *added]}
        if given.get("nominal_freq", base.nominal_freq) != base.nominal_freq:
            given.setdefault("freq", given["nominal_freq"] * float(base.frequency()) / base.nominal_freq)
        grid = replace(base, **given)
    else:
        grid = signals.Grid(rate, disturbances=added, **given)
    duration = duration or (signals.DEMO_DURATION_S if demo else 10.0)
    if (count := round(duration * rate)) < 1:
        raise InputError(f"--duration {duration:g} is less than one sample; give {1 / rate:.3g} or more")
    if late := [each for each in added if getattr(each, "start_s", 0) >= duration]:
        raise InputError(f"a disturbance starts at {late[0].start_s:g} s, after the end; raise --duration")
    start = start or (_COMTRADE_START if file.suffix.lower() == ".cfg" else None)
    try:
        start_ns = parse_time(start) if start else None
    except ValueError:
        raise InputError(f"--start must be a time such as 2025-03-01T12:00:00Z, not {start!r}") from None
    _check_target(file, overwrite, 4 * count * len(grid.channels))

    # In a delta the names say that the voltages are between lines, so that `analyze` finds the wiring.
    between = {"va": "Vab", "vb": "Vbc", "vc": "Vca"} if grid.wiring == "delta" else {}
    channels = [_channel(role, between) for role in grid.channels]
    write_recording(file, _chunks(grid, count), rate, channels, start_ns, grid.nominal_freq)
    click.echo(f"{file}: {' '.join(grid.channels)}, {duration:g} s at {rate:.10g} S/s")


def _channel(role: str, names: dict[str, str]) -> Any:
    from ..recordings import Channel

    return Channel(names[role], "V", names[role][1:].upper()) if role in names else role


def _disturbance(kind: str, text: str) -> Any:
    from dataclasses import fields

    from ..signals.disturbances import KINDS, from_literal

    parts = text.split(",")
    in_order = [_literal(part) for part in parts if "=" not in part]
    by_name = {
        key.strip(): _literal(value) for key, _, value in (p.partition("=") for p in parts if "=" in p)
    }
    names = [field.name for field in fields(KINDS[kind])]
    try:
        if len(in_order) > len(names):
            raise InputError(f"it takes at most {len(names)} values: {', '.join(names)}")
        return from_literal({"kind": kind} | dict(zip(names, in_order)) | by_name)
    except InputError as error:
        raise InputError(f"--{kind.replace('_', '-')} {text}: {error}") from None


def _check_target(file: Path, overwrite: bool, size: int) -> None:
    import shutil

    data = (
        file.with_suffix({".cfg": ".dat", ".CFG": ".DAT"}.get(file.suffix, file.suffix))
        if file.name
        else file
    )
    for path in (file, data):
        if path.is_file() and not overwrite:
            raise InputError(f"{path} exists; choose another name, or add --overwrite")
    if file.parent.is_dir() and size > (free := shutil.disk_usage(file.parent).free):
        raise InputError(f"that is {size / 1e9:.3g} GB, and {free / 1e9:.3g} GB are free; shorten --duration")


def _chunks(grid: "Grid", count: int) -> Iterator["Array"]:
    from tqdm import tqdm

    for first in tqdm(
        range(0, count, _CHUNK), delay=1, leave=False, disable=None, bar_format="{l_bar}{bar}| {remaining}"
    ):
        yield grid.samples(first, min(_CHUNK, count - first))
