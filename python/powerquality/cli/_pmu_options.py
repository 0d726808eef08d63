# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of the synchrophasor server in ``monitor``."""

from typing import Any

import click

from ._options import POSITIVE, options


def _choice(name: str, about: str, *choices: str) -> Any:
    kind = click.Choice(choices, case_sensitive=False)
    return click.option(name, type=kind, metavar="|".join(choices), help=f"{about}  [default: {choices[0]}]")


pmu_options = options(
    click.option(
        "--pmu",
        metavar="[HOST:]PORT",
        help="Serve synchrophasors by IEEE C37.118.2, over TCP and UDP, on loopback unless a host is named.",
    ),
    click.option("--pmu-idcode", type=click.IntRange(1, 65534), metavar="N", help="[default: 1]"),
    click.option("--pmu-station", metavar="NAME", help="Default: that of --station."),
    _choice("--pmu-class", "P is fast; M rejects more.", "P", "M"),
    click.option(
        "--pmu-rate",
        type=click.IntRange(10, 120),
        metavar="N",
        help="Reports a second. Default: one a cycle.",
    ),
    _choice("--pmu-coordinates", "Of the phasors.", "polar", "rectangular"),
    _choice("--pmu-format", "Of the phasors.", "float", "integer"),
    _choice("--pmu-freq-format", "Of frequency and its rate of change.", "float", "integer"),
    click.option(
        "--pmu-full-scale-v",
        type=POSITIVE,
        metavar="V",
        help="Largest integer phasor. Default: twice nominal.",
    ),
    click.option(
        "--pmu-full-scale-a", type=POSITIVE, metavar="A", help="Largest integer phasor of a current."
    ),
    click.option(
        "--pmu-time-error-us",
        type=POSITIVE,
        metavar="US",
        help="Your word that the source's own time is so near to UTC, in microseconds. Up to 10 is locked.",
    ),
    click.option(
        "--pmu-edition",
        type=int,
        metavar="2011|2005",
        help="Of STAT. 2005 leaves out the size of the time error, for older clients.  [default: 2011]",
    ),
)
