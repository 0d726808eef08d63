# SPDX-License-Identifier: GPL-3.0-or-later
"""The live source that the options of ``monitor`` and ``calibrate`` name. Importing this must stay cheap."""

import re
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..wiring import PHASES, split_names
from .options import Options, finds_offsets, flag

if TYPE_CHECKING:
    from ..blocks._live_source import LiveSource

SOURCES = ("audio", "raw", "zeromq", "iio", "sampled_values")
ONLY_FOR = {
    "format": ("raw",),
    "counter": ("raw",),
    "baud": ("raw",),
    "iio_inputs": ("iio",),
    "iio_uri": ("iio",),
    "iio_attributes": ("iio",),
    "iio_trigger": ("iio",),
    "stream": ("sampled_values",),
    "channel_count": ("audio", "raw", "zeromq"),
    "offset": ("audio", "raw", "zeromq", "iio"),
}
OPTIONS: Options = dict.fromkeys((*SOURCES, *ONLY_FOR, "rate")) | {"counter": False}
_USUAL_RATES = {"audio": 48000.0, "sampled_values": 4000.0}


def source_kind(options: Options) -> str | None:
    """Which source the options name, if any."""
    named = [name for name in SOURCES if options[name] is not None]
    if len(named) > 1:
        raise InputError(f"give one source, not {' and '.join(map(flag, named))}")
    for name, kinds in ONLY_FOR.items():
        if named and named[0] not in kinds and options[name]:
            raise InputError(f"{flag(name)} does not apply to {flag(named[0])}; leave it out")
    return named[0] if named else None


def make_source(kind: str, options: Options, count: int, **common: Any) -> "LiveSource":
    """The block, with ``count`` channels unless the options say otherwise."""
    from ..blocks import iio_source, raw_source, sampled_values_source, sound_card_source, zeromq_source
    from ..dsp import checks

    place, count = options[kind], options["channel_count"] or count
    if not (rate := options["rate"] or _USUAL_RATES.get(kind)):
        raise InputError(f"{flag(kind)} needs the sample rate; give it with --rate HZ")
    if kind == "sampled_values":
        return sampled_values_source.sampled_values_source(
            place, rate, stream=options["stream"] or "", **common
        )
    inputs = split_names(options["iio_inputs"] or [f"voltage{k}" for k in range(count)])
    count = len(inputs) if kind == "iio" else checks.integer("channel_count", count, 1, 64)
    common["offset"] = checks.offsets(None if finds_offsets(options) else options["offset"], count)
    if kind == "audio":
        return sound_card_source.sound_card_source(place, rate, count, **common)
    if kind == "zeromq":
        return zeromq_source.zeromq_source(place, rate, count, **common)
    if kind == "iio":
        uri, attributes = options["iio_uri"] or "local:", options["iio_attributes"] or ""
        common["trigger"] = options["iio_trigger"] or ""
        return iio_source.iio_source(place, rate, inputs, uri, attributes, **common)
    format = options["format"] or "f32"
    return raw_source.raw_source(
        str(place), rate, count, format, counter=options["counter"], baud=options["baud"], **common
    )


def channels_needed(channels: Any, wiring: str | None) -> int:
    """The fewest channels that a stream must have for these options."""
    if not channels:
        return len(PHASES[wiring]) if wiring in PHASES else 1
    if isinstance(channels, dict):
        channels = [f"{role}={column}" for role, column in channels.items()]
    text = channels if isinstance(channels, str) else ",".join(split_names(channels))
    numbers = [int(number) for number in re.findall(r"=\s*(\d{1,2})\b", text)]
    return max(numbers) + 1 if numbers else max(len(re.findall(r"\b[vi][abcn]\b", text.lower())), 1)
