# SPDX-License-Identifier: GPL-3.0-or-later
"""The test signals of IEC/IEEE 60255-118-1, each with its true phasor, frequency and rate of change."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...records import Array
from .case import RATE

START_S = 0.012345  # of the first sample in its second: on neither a report nor the raster of the samples
STEPS = {"+10 %": (0.1, 0), "-10 %": (-0.1, 0), "+10°": (0, np.pi / 18), "-10°": (0, -np.pi / 18)}


class Truth(NamedTuple):
    magnitude: Array | float = 1.0  # per unit
    angle_rad: Array | float = 0.0  # against the nominal cosine
    offset_hz: Array | float = 0.0
    rocof_hz_s: Array | float = 0.0


@dataclass(frozen=True)
class Stretch:
    """One point of a test. ``truth`` takes the seconds from its middle; ``seconds`` of it are judged."""

    seconds: float
    truth: Callable[[Array], Truth]
    tone: tuple[float, float, int] | None = None  # per unit, Hz, and how many times 120° each phase lags
    current: float = 1.0  # per unit
    step_s: float = 0.0  # from the middle


@dataclass(frozen=True)
class Unit:
    """The settings of the PMU under test, and the ranges that follow from them."""

    nominal_freq: int
    report_rate: int
    performance_class: str
    phases: int

    @property
    def is_m(self) -> bool:
        return self.performance_class == "M"

    @property
    def latency_s(self) -> float:
        """Also what the standard leaves out at each end of a ramp."""
        return (7 if self.is_m else 2) / self.report_rate

    @property
    def range_hz(self) -> float:
        return min(max(self.report_rate / 5, 2), 5) if self.is_m else 2

    @property
    def modulation_hz(self) -> float:
        return min(self.report_rate / 5, 5) if self.is_m else min(self.report_rate / 10, 2)

    @property
    def responses_s(self) -> Array:
        """The longest response times of TVE, FE and RFE."""
        if self.is_m:
            return np.array([7, 14, 14]) / min(self.report_rate, self.nominal_freq)
        return np.array([2, 4.5, 6]) / self.nominal_freq

    def steady(self, offset_hz: float = 0, magnitude: float = 1, **more: object) -> Stretch:
        def truth(t: Array) -> Truth:
            return Truth(magnitude, 2 * np.pi * offset_hz * t + 0.4, offset_hz)

        return Stretch(10 / self.report_rate, truth, **more)  # type: ignore[arg-type]


class Programme:
    """Stretches back to back, each with the latency limit on both sides to settle in.

    Times are from the top of the first second, and the middle of each stretch is a reporting instant.
    """

    def __init__(self, unit: Unit, stretches: Sequence[Stretch], currents: bool = False) -> None:
        self.unit, self.stretches, self.currents = unit, stretches, currents
        halves = np.ceil([(each.seconds / 2 + unit.latency_s) * unit.report_rate for each in stretches])
        ends = np.cumsum(2 * halves) + np.ceil(START_S * unit.report_rate) + 1
        self.middles = (ends - halves).astype(int)  # in reports
        self._joins_s = ends[:-1] / unit.report_rate
        self.seconds = float(ends[-1] / unit.report_rate)

    def wave(self, since_first_s: Array) -> Array:
        """Per-unit samples: the voltages, then any currents."""
        unit, t = self.unit, since_first_s + START_S
        lags = 2 * np.pi / 3 * np.arange(unit.phases)[:, None]
        parts = []
        for each, middle, part in zip(
            self.stretches, self.middles, np.split(t, t.searchsorted(self._joins_s))
        ):
            if len(part):
                truth = each.truth(part - middle / unit.report_rate)
                carrier = np.cos(2 * np.pi * unit.nominal_freq * part + truth.angle_rad - lags)
                x = truth.magnitude * carrier
                if each.tone:
                    x = x + each.tone[0] * np.cos(2 * np.pi * each.tone[1] * part - each.tone[2] * lags)
                parts.append(np.vstack([x, each.current * carrier]) if self.currents else x)
        return np.sqrt(2) * np.hstack(parts)


def off_nominal(unit: Unit) -> Iterator[Stretch]:
    return (unit.steady(offset) for offset in np.linspace(-unit.range_hz, unit.range_hz, 21))


def magnitudes(unit: Unit) -> Iterator[Stretch]:
    for volts, amperes in zip(np.linspace(0.1 if unit.is_m else 0.8, 1.2, 5), np.linspace(2, 0.1, 5)):
        yield unit.steady(0, volts, current=amperes)


def harmonics(unit: Unit, samp_rate: float = RATE) -> Iterator[Stretch]:
    for order in range(2, min(51, int(np.ceil(samp_rate / 2 / unit.nominal_freq)))):
        yield unit.steady(tone=(0.1 if unit.is_m else 0.01, order * unit.nominal_freq, order))


def out_of_band(unit: Unit) -> Iterator[Stretch]:
    """The tones crowd towards the edges of the band, where they are hardest to reject."""
    f0, rate = unit.nominal_freq, unit.report_rate
    away = rate * np.array([0.5, 0.52, 0.55, 0.58, 0.62, 0.67, 0.75, 0.9])
    for hz in np.unique(np.r_[f0 - away, f0 + away, np.arange(10, 2 * f0 + 1, 10)]):
        if 10 <= hz <= 2 * f0 and abs(hz - f0) >= rate / 2:
            yield from (unit.steady(offset, tone=(0.1, hz, 1)) for offset in (-rate / 20, 0, rate / 20))


def modulation(unit: Unit, depth: float, swing_rad: float) -> Iterator[Stretch]:
    def modulated(hz: float) -> Stretch:
        def truth(t: Array) -> Truth:
            turn = 2 * np.pi * hz * t
            return Truth(
                1 + depth * np.cos(turn),
                swing_rad * np.cos(turn - np.pi),
                -swing_rad * hz * np.sin(turn - np.pi),
                -swing_rad * 2 * np.pi * hz**2 * np.cos(turn - np.pi),
            )

        return Stretch(2 / hz, truth)

    return map(modulated, [0.1, *np.linspace(0.25, 1, 4) * unit.modulation_hz])


def ramps(unit: Unit) -> Iterator[Stretch]:
    def ramp(slope: float) -> Stretch:
        seconds = 2 * (unit.range_hz - unit.latency_s)
        return Stretch(seconds, lambda t: Truth(1, np.pi * slope * t**2, slope * t, slope))

    return map(ramp, (1, -1))


def steps(unit: Unit, size: float, angle_rad: float) -> Iterator[Stretch]:
    """The same step at many places between two reports, which together show the response finely."""

    def step(at_s: float) -> Stretch:
        seconds = 1.2 * unit.responses_s.max() + 2 / unit.report_rate
        return Stretch(seconds, lambda t: Truth(1 + size * (t >= at_s), angle_rad * (t >= at_s)), step_s=at_s)

    count = 10 if unit.is_m else max(10, 500 // unit.report_rate)
    return map(step, np.arange(count) / count / unit.report_rate)
