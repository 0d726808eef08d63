# SPDX-License-Identifier: GPL-3.0-or-later
"""All frequency and phasor estimators on the same signals: error, response time and CPU cost.

    python benchmarks/compare_estimators.py            # prints the tables
    python benchmarks/compare_estimators.py --write    # and puts them into docs/choosing.md

The steady, harmonic, modulation, ramp and step signals follow IEC/IEEE 60255-118-1.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio.powerquality import estimators
from gnuradio.powerquality.dsp.windowed import WindowEstimator

RATE, NOMINAL = 10_000, 50
START = 0.6  # seconds after which errors count, and at which steps come
SHIFTS = -2 * np.pi / 3 * np.arange(3)[:, None]
PAGE = Path(__file__).resolve().parents[1] / "docs" / "choosing.md"


class PlainOutputs(NamedTuple):
    phasor: np.ndarray


class PlainDft(WindowEstimator):
    """The reference: one nominal cycle of one phase, with no correction."""

    def __init__(self, samp_rate, decim=None):
        super().__init__(samp_rate, NOMINAL, decim)
        self._angles = 2 * np.pi * (np.arange(round(self.cycle)) - (self.cycle - 1) / 2) / self.cycle
        self._set_window(len(self._angles), (self.cycle - 1) / 2)

    def _measure(self, windows, instants):
        sums = windows[0] @ np.exp(-1j * self._angles)
        return PlainOutputs(np.sqrt(2) / self.cycle * sums * np.exp(-2j * np.pi * instants / self.cycle))


ESTIMATORS = {
    "`ipdft`, 10 cycles": estimators.Ipdft,
    "`ipdft`, 3 cycles": partial(estimators.Ipdft, cycles=3),
    "`frequency_tracker`, 1 phase": estimators.FrequencyTracker,
    "`frequency_tracker`, 3 phases": partial(estimators.FrequencyTracker, phases=3),
    "`frequency_tracker`, paper, 3 phases": partial(estimators.FrequencyTracker, phases=3, method="paper"),
    "`kalman_harmonics`, odd orders": partial(estimators.KalmanHarmonics, orders=range(1, 26, 2)),
    "`kalman_harmonics`, all orders": estimators.KalmanHarmonics,
    "`kalman_harmonics`, paper, all orders": partial(estimators.KalmanHarmonics, method="paper"),
    "`symmetrical_components`": estimators.SymmetricalComponents,
    "`symmetrical_components`, paper": partial(estimators.SymmetricalComponents, method="paper"),
    "`warped_dft`, resample": estimators.WarpedDft,
    "`warped_dft`, project": partial(estimators.WarpedDft, method="project"),
    "plain one-cycle DFT": PlainDft,
}


class Signal(NamedTuple):
    """A balanced set, given by its true phasor over time, plus whatever ``added(t, angles)`` returns."""

    phasor: Callable
    added: Callable = lambda t, angles: 0.0
    seconds: float = 1.0

    def samples(self):
        t = np.arange(round(self.seconds * RATE)) / RATE
        phasor = self.phasor(t)
        angles = 2 * np.pi * NOMINAL * t + np.angle(phasor) + SHIFTS
        return np.sqrt(2) * (np.abs(phasor) * np.cos(angles) + self.added(t, angles))

    def frequency(self, t, dt=1e-6):
        """The median of three slopes, so that a step of phase is no frequency."""
        turns = [np.angle(self.phasor(t + (k + 1) * dt) / self.phasor(t + k * dt)) for k in (-1.5, -0.5, 0.5)]
        return NOMINAL + np.median(turns, axis=0) / (2 * np.pi * dt)


def offset(hz):
    return lambda t: np.exp(2j * np.pi * hz * t)


def harmonic(order, hz=0):
    return Signal(offset(hz), lambda t, angles: 0.1 * np.cos(order * angles + 1), 0.8)


def tone(hz):
    return Signal(offset(0), lambda t, angles: 0.1 * np.cos(2 * np.pi * hz * t + SHIFTS))


def modulated(hz, kx, ka):
    def phasor(t):
        swing = np.cos(2 * np.pi * hz * t)
        return (1 + kx * swing) * np.exp(-1j * ka * swing)

    return Signal(phasor, seconds=START + 1.2 / hz)


def ramp(slope):
    return Signal(lambda t: np.exp(1j * np.pi * slope * (t - 2.5) ** 2), seconds=4.5)


def step(factor, angle):
    return Signal(lambda t: np.exp(1j * angle) * np.where(t >= START, factor, 1), seconds=1.2)


def decaying_dc(angle):
    def added(t, angles):
        return np.cos(SHIFTS) * (t >= START) * np.exp(-np.abs(t - START) / 0.03)

    return Signal(lambda t: np.exp(1j * angle + 0 * t), added, 1.2)


def noise(t, angles):
    return np.random.default_rng(0).normal(0, 0.01 / np.sqrt(2), angles.shape)


ERROR_TESTS = {
    "±2 Hz": [Signal(offset(hz)) for hz in (-2, -1.3, -0.4, 0.7, 2)],
    "±5 Hz": [Signal(offset(hz)) for hz in (-5, -3.6, 3.3, 5)],
    "Harmonic": [harmonic(order) for order in range(2, 51)],
    "Harmonic, 48 Hz": [harmonic(order, -2) for order in (2, 3, 4, 5, 7, 11, 13, 25, 49)],
    "Out of band": [tone(hz) for hz in (10, 17, 25, 75, 83, 92)],
    "Modulation, 2 Hz": [modulated(2, 0.1, 0), modulated(2, 0, 0.1)],
    "Modulation, 5 Hz": [modulated(5, 0.1, 0), modulated(5, 0, 0.1)],
    "Ramp": [ramp(1), ramp(-1)],
    "Noise": [Signal(offset(0.1), noise, 5)],
}
ANGLES = np.arange(4) * np.pi / 4
RESPONSE_TESTS = {
    "Magnitude step": [step(factor, angle) for factor in (0.9, 1.1) for angle in ANGLES],
    "Phase step": [step(np.exp(1j * np.radians(jump)), angle) for jump in (-10, 10) for angle in ANGLES],
    "Decaying DC": [decaying_dc(angle) for angle in ANGLES],
}
TVE_LIMIT_PCT, FE_LIMIT_MHZ = 1.0, 5.0


def phasor_of(out):
    if hasattr(out, "magnitudes"):
        return out.magnitudes[:, 0] * np.exp(1j * out.phases_rad[:, 0])
    if hasattr(out, "magnitude"):
        return out.magnitude * np.exp(1j * out.phase_rad)
    return getattr(out, "positive", getattr(out, "phasor", None))


def errors(make, signal, decim):
    """Total vector error in per cent and frequency error in mHz, or None, of the items after ``START``."""
    estimator = make(RATE, decim=decim)
    out = estimator.process(signal.samples()[: estimator.inputs])
    items = np.arange(round(START * RATE / decim), len(out[0]))
    t, phasor = estimator.times(items), phasor_of(out)
    tve = None if phasor is None else 100 * np.abs(phasor[items] / signal.phasor(t) - 1)
    return tve, 1000 * np.abs(out.f_hz[items] - signal.frequency(t)) if hasattr(out, "f_hz") else None


def response_cycles(error, limit, decim):
    outside = np.flatnonzero(~(error <= limit))
    return (np.ptp(outside) + 1) * decim / RATE * NOMINAL if len(outside) else 0.0


def cpu_seconds(make, x):
    estimator = make(RATE)
    start = time.process_time()
    for at in range(0, x.shape[1], 8192):
        estimator.process(x[: estimator.inputs, at : at + 8192])
    return time.process_time() - start


def figure(value, floor=0.001):
    return "0" if value < floor else f"{float(f'{value:.2g}'):g}"


def table(title, head, rows):
    lines = [
        ["Estimator", *head],
        ["---", *["---:"] * len(head)],
        *([name, *row] for name, row in rows.items()),
    ]
    return f"### {title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def tables():
    tve_rows, fe_rows, time_rows = {}, {}, {}
    x = Signal(offset(0.1), noise, 10).samples()
    costs = np.min([[cpu_seconds(make, x) for make in ESTIMATORS.values()] for _ in range(5)], axis=0)
    for (name, make), cost in zip(ESTIMATORS.items(), costs):
        for test, signals in ERROR_TESTS.items():
            for rows, found in zip((tve_rows, fe_rows), zip(*(errors(make, s, 37) for s in signals))):
                if found[0] is not None:
                    found = np.concatenate(found)
                    worst = np.sqrt(np.mean(found**2)) if test == "Noise" else found.max()
                    rows.setdefault(name, []).append(figure(worst))
        time_rows[name] = [f"{make(RATE).delay / RATE * NOMINAL:.1f}"]
        for signals in RESPONSE_TESTS.values():
            both = zip(zip(*(errors(make, s, 10) for s in signals)), (TVE_LIMIT_PCT, FE_LIMIT_MHZ))
            spans = [
                "–" if found[0] is None else f"{max(response_cycles(e, limit, 10) for e in found):.1f}"
                for found, limit in both
            ]
            time_rows[name].append(" / ".join(spans))
        time_rows[name].append(figure(cost / costs[-1]))
    return "\n".join(
        [
            table("Phasor: total vector error, per cent", ERROR_TESTS, tve_rows),
            table("Frequency: error, mHz", ERROR_TESTS, fe_rows),
            table(
                "Response in cycles (phasor / frequency), and cost",
                ["Delay", *RESPONSE_TESTS, "CPU"],
                time_rows,
            ),
        ]
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--write", action="store_true", help="replace the tables in docs/choosing.md")
    write, text = parser.parse_args().write, tables()
    print(text)
    if write:
        between = r"(?s)(?<=<!-- tables -->\n).*(?=<!-- end of tables -->)"
        PAGE.write_text(re.sub(between, f"\n{text}\n", PAGE.read_text(encoding="utf-8")), encoding="utf-8")
