# SPDX-License-Identifier: GPL-3.0-or-later
"""The class F1 tests of IEC 61000-4-15, and flicker in the testing states of IEC 61000-4-30."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...records import Array
from ..disturbances import Modulation
from ..grid import Grid
from .case import RATE, SUPPLIES, Case, Check, Drawn, Readings, Source, before_tick, check, sine
from .flicker_tables import Point, pst_1_depth, table_points
from .states import states

_PINST_S = 20  # to the tick that ends the row with the highest Pinst

# By lamp and mains frequency: the second voltage of table 6, ΔV/V of table 8, each tone of table 9 in per
# cent, Pst for 30° and for 45° of table 10, and ΔV/V of table 11.
_OTHER_TESTS = {
    (230, 50): (228.812, 0.250, 3.611, 0.913, 1.060, 1.418),
    (230, 60): (228.805, 0.250, 3.611, 0.760, 0.882, 1.480),
    (120, 50): (119.270, 0.321, 4.126, 0.706, 0.819, 2.017),
    (120, 60): (119.266, 0.321, 4.126, 0.587, 0.681, 2.126),
}
_TABLE_7 = {3: 5, 5: 6, 7: 5, 9: 1.5, 11: 3.5, 13: 3, 17: 2, 19: 1.76, 23: 1.41, 25: 1.27, 29: 1.06, 31: 0.97}


def cases() -> Iterator[Case]:
    for table, shape in ((1, "sinusoidal"), (2, "rectangular")):
        for point in table_points(table):
            freq = point.changes_per_min / 120
            wave = partial(_modulated, point, Modulation(point.depth_pct, freq, shape), {})
            quick = point[:2] in SUPPLIES and point.changes_per_min in (60, 1056, 3000, 4000, 4800)
            yield _pinst_case(
                f"flicker-table-{table}", f"{freq:.4g} Hz", *point[:2], wave, Source.CHECKED, quick
            )

    for point in table_points(5):
        lamp, hz, changes, _ = point
        name, quick = f"{changes:g} changes/min", point[:3] in ((230, 50, 39), (120, 60, 1620))
        grid = Grid(RATE, hz, lamp, "single", disturbances=[_rectangular(lamp, hz, changes, 1)])
        yield _pst_case("flicker-table-5", name, grid, 1, Source.CHECKED, quick)
        # Block 1 follows steps of over 20 % that last half a minute, so the slowest points stop at 5.
        for pst in (0.2, 5 if changes < 7 else 10) if point[:2] in SUPPLIES else ():
            grid = replace(grid, disturbances=[_rectangular(lamp, hz, changes, pst)])
            yield _pst_case(
                "flicker-range",
                f"Pst {pst:g} at {name}",
                grid,
                pst,
                Source.RECALLED,
                quick and hz == 50 and pst == 10,
            )

    for number, state in states():
        for pst, changes in ((0.2, 1620), (2, 39), (10, 110)):
            flicker = _rectangular(state.nominal_voltage, state.nominal_freq, changes, pst)
            name, grid = (
                f"state {number}, Pst {pst:g} at {changes} changes/min",
                replace(state, disturbances=[flicker]),
            )
            yield _pst_case("flicker-range", name, grid, pst, Source.RECALLED)

    for lamp, hz in _OTHER_TESTS:
        yield from _other_tests(lamp, hz)


def _other_tests(lamp: int, hz: int) -> Iterator[Case]:
    second_v, depth_8, tone_pct, pst_30, pst_45, depth_11 = _OTHER_TESTS[lamp, hz]
    group, quick = "flicker-other", (lamp, hz) in SUPPLIES

    def switched(t: Array) -> Array:
        second = t // 4 % 2  # 4 s hold whole cycles of both frequencies
        return sine(lamp + second * (second_v - lamp), hz, t, np.pi * (second - 0.5) * (t % 4))

    yield _pinst_case(group, "frequency and voltage changes", lamp, hz, switched, Source.RECALLED, quick)

    distorted = partial(_modulated, Point(lamp, hz, 1056, depth_8), Modulation(depth_8, 8.8), _TABLE_7)
    yield _pinst_case(group, "multiple zero crossings", lamp, hz, distorted, Source.RECALLED, quick)

    def sidebands(freq: float, t: Array) -> Array:
        size = lamp * tone_pct / 100 * _soft_start(t)
        return sine(lamp, hz, t) + sine(size, freq, t) + sine(size, freq - 10, t)

    for order in (3, 4, 5, 6, 7, 8, 9, 16, 40, 80):
        name, wave = f"harmonic with a sideband at {order * hz} Hz", partial(sidebands, order * hz)
        yield _pinst_case(group, name, lamp, hz, wave, Source.RECALLED, quick and order == 9)

    def jumping(degrees: float, t: Array) -> Array:
        # Each jump comes at a rising zero crossing of the wave as already shifted.
        instants = 60 + 120 * np.arange(5) + (-np.arange(5) * degrees / 360) % 1 / hz
        return sine(lamp, hz, t, math.radians(degrees) * np.searchsorted(instants, t))

    for degrees, pst in ((30, pst_30), (-30, pst_30), (45, pst_45), (-45, pst_45)):
        grid: Grid = Drawn(RATE, hz, lamp, "single", wave=partial(jumping, degrees))
        yield _pst_case(group, f"phase jumps of {degrees:+}°", grid, pst, Source.RECALLED)

    bursts = Modulation(depth_11, 28, "rectangular", start_s=3, duration_s=12, period_s=60)
    grid = Grid(RATE, hz, lamp, "single", disturbances=[bursts])
    yield _pst_case(group, "20 % duty cycle", grid, 1, Source.RECALLED)


def _soft_start(t: Array) -> Array:
    """Stands in for the standard's settling time, since the highest Pinst is kept from t = 0."""
    return np.sin(np.pi / 2 * np.clip(t / 8, 0, 1)) ** 2


def _modulated(point: Point, modulation: Modulation, harmonics: dict[int, float], t: Array) -> Array:
    lamp, hz = point[:2]
    carrier = sine(lamp, hz, t) - sum(sine(lamp * pct / 100, h * hz, t) for h, pct in harmonics.items())
    return carrier * (1 + _soft_start(t) * (modulation.gain(t, modulation.freq * t) - 1))


def _rectangular(lamp: float, hz: float, changes: float, pst: float) -> Modulation:
    """With a change 3 s into the interval."""
    freq = changes / 120
    return Modulation(
        pst * pst_1_depth(lamp, hz, changes), freq, "rectangular", angle_rad=-3 * math.tau * freq
    )


def _pinst_case(
    group: str, name: str, lamp: int, hz: int, wave: Callable[[Array], Array], source: Source, quick: bool
) -> Case:
    def judge(readings: Readings) -> Iterator[Check]:
        yield check("highest Pinst", readings.column("flicker", "va_pinst_max"), 1, 0.08, "Pinst", source)

    grid = Drawn(RATE, hz, lamp, "single", wave=wave)
    return Case(
        group, name, grid, _PINST_S + 0.5, judge, quick, {"lamp_voltage": lamp}, before_tick(_PINST_S)
    )


def _pst_case(group: str, name: str, grid: Grid, pst: float, source: Source, quick: bool = False) -> Case:
    def judge(readings: Readings) -> Iterator[Check]:
        measured = readings.columns("flicker", (f"{role}_pst" for role in grid.channels), 1)
        yield check("Pst", measured, pst, 0.05 * max(pst, 1), "Pst", source)

    return Case(group, name, grid, 600, judge, quick, {"lamp_voltage": grid.nominal_voltage})
