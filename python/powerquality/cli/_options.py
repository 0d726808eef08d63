# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that several commands share. Importing this must stay cheap: no NumPy, no GNU Radio."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from .. import typed
from ..errors import InputError
from ..flows import phase_errors
from ..flows.options import METER, impedance_text

F = TypeVar("F", bound=Callable[..., Any])


class Number(click.ParamType):
    """A finite number, with the unit that the option's name implies if the user likes."""

    name = "number"

    def __init__(self, above: float = -math.inf) -> None:
        self._above = above

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = typed.number(str(value), typed.unit_of(param and param.name or "") or "")
        except InputError as error:
            self.fail(str(error), param, ctx)
        if not self._above < number < math.inf:
            self.fail(f"{value} is not a number{' above 0' * (self._above == 0)}", param, ctx)
        return number


class NumberChoice(click.Choice):
    """One of a few numbers, however it is written."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        return float(super().convert(f"{NUMBER.convert(value, param, ctx):g}", param, ctx))


class _WiringChoice(click.Choice):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        return str(super().convert(typed.wiring(value), param, ctx))


class _Degrees(click.ParamType):
    name = "degrees"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        try:
            return phase_errors.parse(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


class _Impedance(click.ParamType):
    name = "R+Xj"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str | None:
        try:
            return impedance_text("it", value)
        except InputError as error:
            self.fail(str(error), param, ctx)


NUMBER, POSITIVE = Number(), Number(above=0)
WIRING = _WiringChoice(["wye", "delta", "split", "single"])


def options(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    """Several click options as one decorator."""

    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


timezone_option = click.option(
    "--timezone",
    metavar="ZONE",
    help="Of the times shown, and of those that name no zone: Europe/Berlin, +02:00 or local. Default: UTC.",
)

scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Use this Dask cluster, whose workers see the same files."
)

# What the channels are. These are the keyword arguments of recordings.survey().
supply_options = options(
    click.option(
        "--nominal-voltage", type=POSITIVE, metavar="V", help="Declared RMS voltage of each channel."
    ),
    click.option(
        "--nominal-freq",
        type=NumberChoice(["50", "60"]),
        help="Nominal frequency in Hz.",
    ),
    click.option(
        "--channels",
        metavar="ROLE=NAME,...",
        help="Channel for each of va vb vc vn ia ib ic in, by name or by number from 0.",
    ),
    click.option(
        "--wiring",
        type=WIRING,
        help="In delta, va vb vc are the line-to-line voltages.",
    ),
    click.option(
        "--scale",
        metavar="ROLE=FACTOR,...",
        help="Multiply channels to get volts and amperes. A bare factor applies to all.",
    ),
)

# How to measure. But for the first, these are keyword arguments of pq_meter.
meter_options = options(
    click.option(
        "--phase-error",
        type=_Degrees(),
        metavar="ROLE=DEGREES,...",
        help="Correct sensors that read so far ahead, as calibrate finds. A bare angle is for all currents.",
    ),
    click.option(
        "--dip-pct", type=POSITIVE, default=METER["dip_pct"], show_default=True, help="Dip threshold."
    ),
    click.option(
        "--swell-pct", type=POSITIVE, default=METER["swell_pct"], show_default=True, help="Swell threshold."
    ),
    click.option(
        "--interruption-pct",
        type=POSITIVE,
        default=METER["interruption_pct"],
        show_default=True,
        help="Interruption threshold.",
    ),
    click.option(
        "--hysteresis-pct",
        type=NUMBER,
        default=METER["hysteresis_pct"],
        show_default=True,
        help="Hysteresis of those three.",
    ),
    click.option(
        "--rvc-pct",
        type=NUMBER,
        default=METER["rvc_pct"],
        show_default=True,
        help="Rapid voltage change threshold; 0 turns it off.",
    ),
    click.option("--rvc-hysteresis-pct", type=NUMBER, help="Its hysteresis. Default: half the threshold."),
    click.option(
        "--sliding-reference", is_flag=True, help="Let dip and swell thresholds follow the voltage."
    ),
    click.option(
        "--transients/--no-transients",
        default=True,
        show_default=True,
        help="Look for transients with the wavelet detector.",
    ),
    click.option(
        "--inrush/--no-inrush", default=True, show_default=True, help="Look for inrush in the currents."
    ),
    click.option(
        "--inrush-a", type=POSITIVE, metavar="A", help="Inrush threshold. Default: it follows the load."
    ),
    click.option(
        "--line-z1",
        type=_Impedance(),
        metavar="R+Xj",
        help="The line's positive-sequence ohms per km, such as 0.2+0.38j, for the distance to a fault.",
    ),
    click.option(
        "--line-z0",
        type=_Impedance(),
        metavar="R+Xj",
        help="Its zero-sequence ohms per km, for earth faults.",
    ),
    click.option(
        "--lamp-voltage",
        type=NumberChoice(["230", "120"]),
        help="Flicker lamp. Default: by the nominal voltage, else by the frequency.",
    ),
    click.option("--demand-current", type=POSITIVE, metavar="A", help="Maximum demand current, for TDD."),
    click.option(
        "--signalling-freq", type=POSITIVE, metavar="HZ", help="Mains signalling carrier to measure."
    ),
    click.option(
        "--extra",
        "extras",
        default="",
        metavar="NAME,...",
        help="More tables: harmonics_200ms, groups, smoothed, bands, angles, half_cycle.",
    ),
)
