# SPDX-License-Identifier: GPL-3.0-or-later
"""Aggregation on the clock, and flagging (IEC 61000-4-30, 4.4 to 4.7)."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...records import Flag
from ..disturbances import Dip, Modulation
from ..grid import Grid
from .case import RATE, SUPPLIES, Case, Check, Readings, Source, before_tick, check, count
from .flicker_tables import pst_1_depth

_LEAD_S = 10  # from the first sample to the first tick
_LONG_RATE = 3200  # for two hours of signal
_FLAGGED = ("200ms", "3s", "harmonics_3s", "frequency", "10min", "flicker", "2h")
_PST_STEPS = (1, 0.5, 2, 1, 3, 0.2, 1, 1.5, 0.5, 4, 1, 2)


def cases() -> Iterator[Case]:
    for volts, hz in SUPPLIES:
        single = partial(Grid, nominal_freq=hz, nominal_voltage=volts, wiring="single")
        start = before_tick(_LEAD_S)
        for freq in (hz - 0.41, hz + 0.63):
            grid = single(RATE, freq=freq)
            name = f"overlap at a 10-minute tick, {freq:g} Hz"
            yield Case("aggregation", name, grid, _LEAD_S + 8, partial(_overlap, grid), True, start=start)

        grid = single(RATE, freq=hz - 0.01, disturbances=[Dip(110, 200, 92), Dip(400, 100, 108)])
        judge = partial(_ten_minutes, grid)
        yield Case("aggregation", "10 minutes with steps", grid, _LEAD_S + 601, judge, hz == 50, start=start)

        depth = pst_1_depth(volts, hz, 110)
        steps = [
            Modulation(k * depth, 110 / 120, "rectangular", 600 * n, 600) for n, k in enumerate(_PST_STEPS)
        ]
        grid = single(_LONG_RATE, freq=hz + 0.01, disturbances=[*steps, Dip(1200, 2400, 95, ramp_s=300)])
        yield Case("aggregation", "2 hours with changing flicker", grid, 7201, partial(_two_hours, grid))

        for flag, pct in ((Flag.DIP, 70), (Flag.SWELL, 120), (Flag.INTERRUPTION, 0)):
            # The tick ends every longer interval soon after the event, and the interval after it is clean.
            dip = Dip(64.7, 0.25, pct)
            grid, name = single(_LONG_RATE, disturbances=[dip]), str(flag.name).lower()
            judge = partial(_flags, dip, flag, _FLAGGED)
            yield Case("flagging", name, grid, 681, judge, hz == 60, start=before_tick(80))

            for where, dip in (
                ("0.11 s clear of", Dip(1.11, 0.38, pct)),
                ("10 ms into", Dip(1.19, 0.22, pct)),
            ):
                grid, judge = single(_LONG_RATE, disturbances=[dip]), partial(_flags, dip, flag, ("200ms",))
                yield Case("flagging", f"{name} {where} the windows beside it", grid, 2.1, judge)


def _overlap(grid: Grid, readings: Readings) -> Iterator[Check]:
    """What is in progress at the tick runs to its end, and new intervals start at the tick."""
    window_s = round(grid.nominal_freq / 5) / float(grid.frequency())
    for table, name, length_s in (("200ms", "10/12-cycle", window_s), ("3s", "150/180-cycle", 15 * window_s)):
        before = length_s * np.arange(1, math.ceil(_LEAD_S / length_s) + 1)
        true = np.r_[before, _LEAD_S + length_s * np.arange(1, 7 // length_s + 1)]
        measured = readings.columns(table, ["t_s"], len(true))[0]
        if table == "3s":
            # The windows restart at the tick, so the 15 of the overlapping interval end on the new raster.
            done = math.ceil(_LEAD_S / window_s)
            true[len(before) - 1] = _LEAD_S + window_s * (15 * len(before) - done)
        yield check(f"ends of {name} intervals", 1e3 * measured, 1e3 * true, 1, "ms", Source.OURS)
    ends = np.diff(readings.column("200ms", "t_s")[:40])
    yield check("window length", 100 * ends / window_s, 100, 0.03, "%", Source.RECALLED)


def _ten_minutes(grid: Grid, readings: Readings) -> Iterator[Check]:
    names = "t_s", "va_rms", "va_rms_min", "va_rms_max", "va_under_pct", "va_over_pct"
    t_s, *volts, under, over = readings.columns("10min", names, 2)[:, 1]
    levels, shares = np.array([100, 92, 108]), np.array([300, 200, 100]) / 600
    judge = partial(check, limit=0.1, unit="% of Udin", source=Source.RECALLED)
    measured = 100 * np.array(volts) / grid.nominal_voltage
    yield judge("10-minute RMS", measured[0], math.sqrt(shares @ levels**2))
    yield judge("minimum and maximum", measured[1:], [92, 108])
    true = [
        100 - math.sqrt(shares @ levels.clip(max=100) ** 2),
        math.sqrt(shares @ levels.clip(min=100) ** 2) - 100,
    ]
    yield judge("under- and over-deviation", [under, over], true)
    yield check(
        "time stamp", 1e3 * t_s, 1e3 * (_LEAD_S + 600), 1e3 / grid.nominal_freq, "ms", Source.RECALLED
    )
    yield count("10 s frequency values", len(readings.column("frequency", "f_hz")), 61, Source.CHECKED)


def _two_hours(grid: Grid, readings: Readings) -> Iterator[Check]:
    level = 100 - 5 * grid.disturbances[-1].weight(np.arange(0.05, 7200, 0.1))
    measured = 100 * readings.column("2h", "va_rms") / grid.nominal_voltage
    yield check("2-hour RMS", measured, [np.sqrt(np.mean(level**2))], 0.1, "% of Udin", Source.RECALLED)
    yield count("10-minute values", len(readings.column("10min", "va_rms")), 12, Source.CHECKED)
    true = np.cbrt(np.mean(np.power(_PST_STEPS, 3)))
    plt = readings.columns("flicker", ["va_plt"], 12)[0, -1]
    yield check("Plt", 100 * plt / true, 100, 5, "% of reading", Source.CHECKED)


def _flags(dip: Dip, flag: Flag, tables: tuple[str, ...], readings: Readings) -> Iterator[Check]:
    """The intervals that the event touches are flagged. Those over 0.1 s clear of it are not."""
    for table in tables:
        ends, flagged = readings.column(table, "t_s"), readings.column(table, "flag").astype(int) & flag > 0
        apart = np.maximum(np.r_[0, ends[:-1]] - dip.start_s - dip.duration_s, dip.start_s - ends)
        wrong = np.sum((apart < 0) & ~flagged) + np.sum((apart > 0.1) & flagged) + (not (apart < 0).any())
        yield count(f"wrong flags in {table}", int(wrong), 0, Source.RECALLED)
