# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of ``monitor``, of which ``calibrate`` shares those that name a source."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from ..flows.live_sources import ONLY_FOR, SOURCES
from ._options import POSITIVE, meter_options, options, supply_options, timezone_option
from ._pmu_options import pmu_options
from ._settings_file import settings_file_option
from ._web_options import access_options
from .report import report_options

source_options = options(
    click.option("--audio", metavar="DEVICE", help="Source: a sound card, such as hw:1,0, default or pulse."),
    click.option(
        "--raw",
        metavar="PATH|-|URL",
        help="Source: interleaved samples from a serial port, a FIFO, standard input, tcp://HOST:PORT, "
        "tcp-listen://:PORT or udp://:PORT. Listeners bind to loopback unless a host is named.",
    ),
    click.option("--zeromq", metavar="ADDRESS", help="Source: the ZMQ PUB Sink of another flowgraph."),
    click.option("--iio", metavar="DEVICE", help="Source: a Linux IIO converter."),
    click.option("--sampled-values", metavar="INTERFACE", help="Source: IEC 61850-9-2LE on this interface."),
    click.option(
        "--rate",
        type=POSITIVE,
        metavar="HZ",
        help="Sample rate. Default: 48000 for audio, 4000 for 9-2LE.",
    ),
    click.option(
        "--format",
        metavar="f32|s16|text|...",
        help="Kind of raw samples; text is lines such as V:512,I:510.  [default: f32]",
    ),
    click.option("--baud", type=click.IntRange(50, 100_000_000), metavar="N", help="Speed of a serial port."),
    click.option(
        "--channel-count",
        type=click.IntRange(1, 64),
        metavar="N",
        help="Channels in the stream. Default: as many as --channels or --wiring needs, else 1.",
    ),
    click.option(
        "--offset", metavar="X,...|auto", help="Subtract this from the stream's channels, before scaling."
    ),
    click.option("--counter", is_flag=True, help="UDP packets start with a 64-bit packet number."),
    click.option("--stream", metavar="SVID|APPID", help="The 9-2LE stream, if there are several."),
    click.option("--iio-inputs", metavar="NAME,...", help="IIO channels. Default: voltage0 onwards."),
    click.option("--iio-uri", metavar="URI", help="IIO context.  [default: local:]"),
    click.option("--iio-attributes", metavar="NAME=VALUE,...", help="IIO attributes to write first."),
    click.option("--iio-trigger", metavar="NAME", help="IIO trigger to attach. A timer is set to --rate."),
)


_output_options = options(
    click.option("--retention-mb", type=POSITIVE, metavar="MB", help="Keep the results under this size."),
    click.option("--retention-days", type=POSITIVE, metavar="DAYS", help="Delete results older than this."),
    click.option("--station", default="", metavar="NAME", help="The site's name, for reports and records."),
    click.option("--comtrade", is_flag=True, help="Write each event's waveform to DIR/comtrade."),
    click.option(
        "--comtrade-mb",
        type=POSITIVE,
        default=100,
        metavar="MB",
        show_default=True,
        help="Keep those under this size.",
    ),
    click.option(
        "--mqtt", metavar="URL", help="Publish to the broker mqtt://HOST[:PORT], or mqtts:// for TLS."
    ),
    click.option("--mqtt-topic", metavar="TOPIC", help="Start of every topic.  [default: powerquality]"),
    click.option("--mqtt-tables", metavar="NAME,...", help="[default: 3s,10min,frequency,flicker]"),
    click.option("--mqtt-credentials-file", metavar="FILE", help="User name and password, on a line each."),
    click.option("--mqtt-ca-file", metavar="FILE", help="Certificate of the authority behind the broker's."),
    click.option("--mqtt-cert-file", metavar="FILE", help="This client's certificate and key."),
    click.option("--mqtt-discovery", is_flag=True, help="Appear in Home Assistant, with no YAML."),
    click.option("--mqtt-discovery-prefix", metavar="TOPIC", help="[default: homeassistant]"),
    click.option(
        "--web",
        metavar="[HOST:]PORT",
        help="Serve the live page and /metrics, on loopback unless a host is named.",
    ),
    access_options,
    pmu_options,
    click.option(
        "--log-every",
        type=POSITIVE,
        default=60,
        metavar="S",
        show_default=True,
        help="Seconds between status lines.",
    ),
    click.option(
        "--report/--no-report",
        default=True,
        show_default=True,
        help="Write report.html when the input or --duration ends.",
    ),
)


monitor_options = options(
    click.option(
        "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="The results folder."
    ),
    click.option(
        "--overwrite", is_flag=True, help="Replace earlier results there. Default: carry on after them."
    ),
    click.option("--duration", type=POSITIVE, metavar="S", help="Stop after so many seconds of signal."),
    source_options,
    click.option("--start", metavar="ISO8601", help="Time of the first sample, for a replay. Default: now."),
    click.option(
        "--trust-sample-clock",
        is_flag=True,
        help="Take time and frequency from the count of samples. Default: follow the system clock.",
    ),
    timezone_option,
    supply_options,
    meter_options,
    report_options,
    _output_options,
)
# One file serves monitor and calibrate, so a key need only be known to the first.
config_option = settings_file_option(monitor_options)


def with_typed_source(chosen: dict[str, Any]) -> dict[str, Any]:
    """A source on the command line replaces that of a settings file, and the file's options for it."""
    context = click.get_current_context()
    typed = {name for name in chosen if context.get_parameter_source(name) is ParameterSource.COMMANDLINE}
    if not (kinds := typed.intersection(SOURCES)):
        return chosen
    others = {*SOURCES, *(name for name, suited in ONLY_FOR.items() if kinds.isdisjoint(suited))}
    return chosen | dict.fromkeys(others - typed)
