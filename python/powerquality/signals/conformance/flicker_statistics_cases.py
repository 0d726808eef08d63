# SPDX-License-Identifier: GPL-3.0-or-later
"""The flickermeter's time constants and percentiles, which the 5 % of the standard's own tests can hide.

Every signal is modulated at 8.8 Hz, where Pinst is 1 for a ΔV/V of 0.25 % by definition.
"""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ...records import Array
from ..disturbances import Dip, Modulation, gate
from ..grid import Grid
from .case import Case, Check, Drawn, Readings, Source, before_tick, check, sine

_GROUP = "flicker-statistics"
_RATE = 1600
_DEPTH_PCT, _PINST = 1.0, 16
_SMOOTHING_S, _REFERENCE_S = 0.3, 27.3
_BURSTS_S = (3, 5, 15, 54, 240, 390)  # each ends between two of the percentiles


def cases() -> Iterator[Case]:
    for length_s in _BURSTS_S:
        grid: Grid = Drawn(_RATE, wiring="single", wave=partial(_burst, length_s))
        yield Case(_GROUP, f"a burst of {length_s:g} s", grid, 600, partial(_pst, length_s), length_s == 3)

    steps = [Modulation(_DEPTH_PCT, 8.8), Dip(10, math.inf, 125)]
    grid, tick_s = Grid(_RATE, wiring="single", disturbances=steps), 10 + _REFERENCE_S
    name = f"{_REFERENCE_S} s after a step to 125 %"
    yield Case(_GROUP, name, grid, tick_s + 601, _after_step, start=before_tick(tick_s))


def _envelope(length_s: float, t: Array) -> Array:
    """Slow enough for the weighting filter to follow."""
    return gate(t, 20, length_s, ramp_s=1)


def _burst(length_s: float, t: Array) -> Array:
    return sine(230, 50, t) * (1 + _DEPTH_PCT / 200 * _envelope(length_s, t) * np.sin(math.tau * 8.8 * t))


def _pst(length_s: float, readings: Readings) -> Iterator[Check]:
    step_s = 0.002
    t = np.arange(0, 600, step_s)
    squares = 2 * (_envelope(length_s, t) * np.sin(math.tau * 8.8 * t)) ** 2
    memory = np.exp(-t[t < 15 * _SMOOTHING_S] / _SMOOTHING_S)
    smoothed = np.fft.irfft(np.fft.rfft(squares) * np.fft.rfft(memory / memory.sum(), len(t)))
    crest = 1 + 1 / math.hypot(1, 2 * math.tau * 8.8 * _SMOOTHING_S)
    pinst = _PINST * smoothed / crest

    def level(*shares_pct: float) -> float:
        return float(np.percentile(pinst, 100 - np.array(shares_pct)).mean())

    true = math.sqrt(
        0.0314 * level(0.1)
        + 0.0525 * level(0.7, 1, 1.5)
        + 0.0657 * level(2.2, 3, 4)
        + 0.28 * level(6, 8, 10, 13, 17)
        + 0.08 * level(30, 50, 80)
    )
    pst, highest = readings.columns("flicker", ["va_pst", "va_pinst_max"], 1)
    yield check("Pst", 100 * pst / true, 100, 0.5, "% of reading", Source.OURS)
    yield check("highest Pinst", 100 * highest / pinst.max(), 100, 1, "% of reading", Source.OURS)


def _after_step(readings: Readings) -> Iterator[Check]:
    """Pinst goes with the fourth power of the voltage over its reference, and so falls from the tick on."""
    reference = 125 - 25 * math.exp(-(_REFERENCE_S - _SMOOTHING_S) / _REFERENCE_S)
    true = _PINST * (125 / reference) ** 4
    highest = readings.columns("flicker", ["va_pinst_max"], 2)[0, 1]
    yield check("highest Pinst", 100 * highest / true, 100, 1, "% of reading", Source.OURS)
