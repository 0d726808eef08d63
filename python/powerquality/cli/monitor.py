# SPDX-License-Identifier: GPL-3.0-or-later
"""``monitor``: a live source becomes a growing results folder."""

from pathlib import Path
from typing import Any

import click

from ._live_options import SOURCES, flag, source_kind, source_options
from ._options import POSITIVE, meter_options, options, supply_options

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


@click.command("monitor")
@click.option(
    "--out", required=True, type=click.Path(path_type=Path), metavar="DIR", help="The results folder."
)
@click.option(
    "--overwrite", is_flag=True, help="Replace earlier results there. Default: carry on after them."
)
@click.option("--duration", type=POSITIVE, metavar="S", help="Stop after so many seconds of signal.")
@source_options
@click.option("--start", metavar="ISO8601", help="Time of the first sample, for a replay. Default: now.")
@supply_options
@meter_options
@_output_options
def command(**chosen: Any) -> None:
    """Measure a live source until stopped.

    Whatever is not given is found from the first second of signal, and printed. Run again on the same folder,
    it keeps those values, carries on, and marks the gap.

    \b
    gr-powerquality monitor --audio hw:1,0 --scale va=410 --out site
    gr-powerquality monitor --raw udp://:5000 --format s16 --rate 8000 --out site
    gr-powerquality monitor --config site.toml
    """
    if not (kind := source_kind(chosen)):
        raise click.UsageError(f"name a source with one of {', '.join(map(flag, SOURCES))}")
    for name, value in chosen.items():
        if name.startswith("mqtt_") and value and not chosen["mqtt"]:
            raise click.UsageError(f"{flag(name)} needs a broker; give it with --mqtt URL")

    from ..flows.monitoring import monitor

    monitor(kind, chosen)
