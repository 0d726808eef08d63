# SPDX-License-Identifier: GPL-3.0-or-later
"""The options that name a live source, and settings files. Importing this must stay cheap: no NumPy."""

import difflib
import re
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from ..errors import InputError
from ..wiring import PHASES
from ._options import POSITIVE, options

if TYPE_CHECKING:
    from ..blocks._live_source import LiveSource

SOURCES = ("audio", "raw", "zeromq", "iio", "sampled_values")
_ONLY_FOR = {
    "format": ("raw",),
    "counter": ("raw",),
    "iio_inputs": ("iio",),
    "iio_uri": ("iio",),
    "iio_attributes": ("iio",),
    "stream": ("sampled_values",),
    "channel_count": ("audio", "raw", "zeromq"),
    "offset": ("audio", "raw", "zeromq", "iio"),
}
SOURCE_OPTIONS = (*SOURCES, *_ONLY_FOR, "rate")
_USUAL_RATES = {"audio": 48000.0, "sampled_values": 4000.0}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _load_settings(context: click.Context, _param: click.Parameter, path: str | None) -> None:
    """Make the values of a TOML file the defaults of the options that they name."""
    if path is None:
        return
    from ..recordings.text import find_encoding

    try:
        data = Path(path).read_bytes()
        settings = tomllib.loads(
            data.decode(find_encoding(data)[0]).removeprefix("\ufeff").replace("\r\n", "\n")
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}; text needs quotes, as in out = "results"'
        ) from None

    from .monitor import command as monitor

    # One file serves monitor and calibrate, so a key need only be known to the first.
    known = {param.opts[0][2:]: param for param in monitor.params if param.expose_value}
    defaults: dict[Any, Any] = {}
    for key, value in settings.items():
        if (param := known.get(key.replace("_", "-"))) is None:
            near = difflib.get_close_matches(key, known, 1)
            remedy = f"did you mean {near[0]}?" if near else "the keys are the options in monitor --help"
            raise InputError(f"{path} has the unknown setting {key!r}; {remedy}")
        if isinstance(value, dict) and param.name not in ("channels", "scale", "iio_attributes"):
            raise InputError(
                f"{path} must have no section [{key}]; write each option as a key, such as mqtt-topic"
            )
        if isinstance(value, bool) != getattr(param, "is_flag", False):
            raise InputError(f"{key} in {path} must {'not ' * isinstance(value, bool)}be true or false")
        defaults[param.name] = value if isinstance(value, bool) else _as_text(value)
        try:
            param.type.convert(defaults[param.name], None, None)
        except click.BadParameter as error:
            raise InputError(f"{key} in {path}: {error.message}") from None
    context.default_map = defaults


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_as_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(map(_as_text, value))
    return f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)


source_options = options(
    click.option(
        "--config",
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=_load_settings,
        help="Take options from a TOML file. The command line overrides it.",
    ),
    click.option("--audio", metavar="DEVICE", help="Source: a sound card, such as hw:1,0, default or pulse."),
    click.option(
        "--raw",
        metavar="PATH|-|URL",
        help="Source: interleaved samples from a FIFO, standard input, tcp://HOST:PORT, "
        "tcp-listen://:PORT or "
        "udp://:PORT. Listeners bind to loopback unless a host is named.",
    ),
    click.option("--zeromq", metavar="ADDRESS", help="Source: the ZMQ PUB Sink of another flowgraph."),
    click.option("--iio", metavar="DEVICE", help="Source: a Linux IIO converter."),
    click.option("--sampled-values", metavar="INTERFACE", help="Source: IEC 61850-9-2LE on this interface."),
    click.option(
        "--rate",
        type=POSITIVE,
        metavar="HZ",
        help="Sample rate. One such as 48001.2 corrects a clock error. Default: 48000 for audio, "
        "4000 for 9-2LE.",
    ),
    click.option("--format", metavar="f32|s16|s32|...", help="Kind of raw samples.  [default: f32]"),
    click.option(
        "--channel-count",
        type=click.IntRange(1, 64),
        metavar="N",
        help="Channels in the stream. Default: as many as --channels or --wiring needs, else 1.",
    ),
    click.option(
        "--offset", metavar="X,...", help="Subtract this from the stream's channels, before scaling."
    ),
    click.option("--counter", is_flag=True, help="UDP packets start with a 64-bit packet number."),
    click.option("--stream", metavar="SVID|APPID", help="The 9-2LE stream, if there are several."),
    click.option("--iio-inputs", metavar="NAME,...", help="IIO channels. Default: voltage0 onwards."),
    click.option("--iio-uri", metavar="URI", help="IIO context.  [default: local:]"),
    click.option("--iio-attributes", metavar="NAME=VALUE,...", help="IIO attributes to write first."),
)


def source_kind(chosen: dict[str, Any]) -> str | None:
    """Which source the options name. One on the command line replaces that of a settings file."""
    context = click.get_current_context()
    typed = {
        name for name in SOURCE_OPTIONS if context.get_parameter_source(name) is ParameterSource.COMMANDLINE
    }
    named = [name for name in SOURCES if name in typed] or [
        name for name in SOURCES if chosen[name] is not None
    ]
    if len(named) > 1:
        raise click.UsageError(f"give one source, not {' and '.join(map(flag, named))}")
    for name, kinds in _ONLY_FOR.items():
        if named and named[0] not in kinds and chosen[name] and (name in typed or named[0] not in typed):
            raise click.UsageError(f"{flag(name)} does not apply to {flag(named[0])}; leave it out")
    return named[0] if named else None


def make_source(kind: str, chosen: dict[str, Any], count: int, **common: Any) -> "LiveSource":
    """The block for the options of ``source_options``, with ``count`` channels unless they say otherwise."""
    from ..blocks import iio_source, raw_source, sampled_values_source, sound_card_source, zeromq_source

    place, count = chosen[kind], chosen["channel_count"] or count
    if not (rate := chosen["rate"] or _USUAL_RATES.get(kind)):
        raise click.UsageError(f"{flag(kind)} needs the sample rate; give it with --rate HZ")
    if kind == "sampled_values":
        return sampled_values_source.sampled_values_source(
            place, rate, stream=chosen["stream"] or "", **common
        )
    try:
        common["offset"] = [float(word) for word in (chosen["offset"] or "0").split(",")]
    except ValueError:
        raise InputError(
            f"--offset takes one number, or one for each channel, not {chosen['offset']!r}"
        ) from None
    if kind == "audio":
        return sound_card_source.sound_card_source(place, rate, count, **common)
    if kind == "zeromq":
        return zeromq_source.zeromq_source(place, rate, count, **common)
    if kind == "iio":
        inputs = chosen["iio_inputs"] or [f"voltage{k}" for k in range(count)]
        uri, attributes = chosen["iio_uri"] or "local:", chosen["iio_attributes"] or ""
        return iio_source.iio_source(place, rate, inputs, uri, attributes, **common)
    format = chosen["format"] or "f32"
    return raw_source.raw_source(place, rate, count, format, counter=chosen["counter"], **common)


def channels_needed(channels: str | None, wiring: str | None) -> int:
    """The fewest channels that a stream must have for these options."""
    if not channels:
        return len(PHASES[wiring or "single"])
    numbers = [int(number) for number in re.findall(r"=\s*(\d{1,2})\b", channels)]
    return max(numbers) + 1 if numbers else max(len(re.findall(r"\b[vi][abcn]\b", channels.lower())), 1)
