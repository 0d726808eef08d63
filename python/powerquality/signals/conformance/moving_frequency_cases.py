# SPDX-License-Identifier: GPL-3.0-or-later
"""Urms(1/2), events and the 10 s frequency while the frequency moves and the amplitude does not."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...records import Array
from .case import RATE, SUPPLIES, Case, Check, Drawn, Readings, Source, check, count

_GROUP = "moving-frequency"
_KINDS = ("dip", "swell", "interruption", "rvc")
_START_S = 2  # a rapid change needs a steady second before it

# Each maps seconds to the cycles gained on the nominal frequency.
Gain = Callable[[Array], Array]


def _swing(depth_hz: float, rate_hz: float, t: Array) -> Array:
    return depth_hz / (math.tau * rate_hz) * (1 - np.cos(math.tau * rate_hz * np.maximum(t - _START_S, 0)))


def _ramp(hz_per_s: float, length_s: float, t: Array) -> Array:
    return hz_per_s / 2 * (np.maximum(t - _START_S, 0) ** 2 - np.maximum(t - _START_S - length_s, 0) ** 2)


def _step(by_hz: float, start_s: float, length_s: float, t: Array) -> Array:
    return by_hz * np.clip(t - start_s, 0, length_s)


def _load_step(sag_hz: float, lowest_s: float, t: Array) -> Array:
    """A critically damped governor: the frequency is ``sag_hz`` down after ``lowest_s``, and recovers."""
    u = np.maximum(t - _START_S, 0) / lowest_s
    return -sag_hz * lowest_s * math.e * (1 - (1 + u) * np.exp(-u))


def cases() -> Iterator[Case]:
    for volts, hz in SUPPLIES:
        case = partial(_case, volts, hz)
        for pct in (100, 91):
            yield case(f"±1 Hz at 1 Hz, at {pct} %", partial(_swing, 1, 1), 0.05, pct, quick=pct == 91)
        yield case("±2 Hz at 2 Hz", partial(_swing, 2, 2), 0.05)
        for hz_per_s in (-25, -1, 1, 25):
            yield case(f"5 Hz at {hz_per_s:+} Hz/s", partial(_ramp, hz_per_s, 5 / abs(hz_per_s)), 0.05)
        yield case("a generator's load step", partial(_load_step, 4, 0.5), 0.05, quick=hz == 60)
        for degrees in (0, 45, 90, 135):
            step = partial(_step, -5, _START_S + degrees / 360 / hz, math.inf)
            yield case(f"step to {hz - 5} Hz at {degrees}°", step, 0.3, quick=(hz, degrees) == (50, 45))
        for freq in (0.6 * hz, 0.8 * hz, 1.3 * hz):
            step = partial(_step, freq - hz, _START_S, 13)
            yield case(f"13 s at {freq:g} Hz", step, None, seconds=20, quick=freq == 40)


def _case(
    volts: float,
    hz: float,
    name: str,
    gain: Gain,
    limit_pct: float | None,
    pct: float = 100,
    seconds: float = 10,
    quick: bool = False,
) -> Case:
    def wave(t: Array) -> Array:
        cycles = hz * t + gain(t) - np.arange(3)[:, None] / 3
        return math.sqrt(2) * volts * pct / 100 * np.sin(math.tau * cycles)

    def judge(readings: Readings) -> Iterator[Check]:
        events = sum(len(readings.events(kind)) for kind in _KINDS)
        yield count("missing or extra events", events, 0, Source.CHECKED)
        ticks = np.arange(0, seconds + 1, 10.0)
        true, at_ticks = hz + np.diff(gain(ticks)) / 10, hz + (gain(ticks + 1e-6) - gain(ticks)) / 1e-6
        # The method leaves out the cycle at either end, and with it that cycle's distance from the mean.
        left_out = sum(np.abs(ends - true) / np.minimum(ends, hz) for ends in (at_ticks[:-1], at_ticks[1:]))
        measured = readings.column("frequency", "f_hz")
        yield check("frequency", 1e3 * measured, 1e3 * true, 10 + 1e3 * left_out / 10, "mHz", Source.OURS)
        yield check("flag of the frequency", readings.column("frequency", "flag"), 0, 0, "count", Source.OURS)
        if limit_pct:
            names = [f"v{phase}_half_{end}" for phase in "abc" for end in ("min", "max")]
            levels = 100 / volts * np.concatenate([readings.column("200ms", name) for name in names])
            yield check("Urms(1/2)", levels, pct, limit_pct, "% of Udin", Source.OURS)

    grid = Drawn(RATE, nominal_freq=hz, nominal_voltage=volts, wave=wave)
    return Case(_GROUP, name, grid, seconds, judge, quick)
