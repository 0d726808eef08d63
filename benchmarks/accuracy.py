# SPDX-License-Identifier: GPL-3.0-or-later
"""Worst errors of the meter over the class A frequency ranges, on noise-free distorted signals.

Run: .venv/bin/python benchmarks/accuracy.py
"""

import itertools
from collections import defaultdict

import numpy as np
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Event, Table

RATES = (10240, 12800, 44100, 48000)
FREQUENCIES = {
    50: (42.5, 45.3, 47.77, 49.9, 50.05, 52.4, 55.1, 57.5),
    60: (51, 54.4, 57.3, 59.95, 60.1, 63.2, 66.6, 69),
}
VOLTAGE_PCT = {1: 100, 2: 2, 3: 5, 5: 6, 7: 5, 11: 3.5, 13: 3, 25: 1.5, 37: 1, 49: 1, 50: 1}
CURRENT_PCT = {1: 100, 3: 30, 5: 20, 7: 10, 11: 5, 49: 1}
LEVELS, ANGLES = np.array([1.0, 0.96, 1.03]), np.radians([0, -121, 118.5])
VOLTS, AMPS, LAG = 230.0, 10.0, np.radians(30)
# tests/meter/test_accuracy.py holds the meter to these.
LIMITS = {
    "RMS, % of reading": 0.005,
    "10 s frequency, mHz": 0.01,
    "Harmonic of 1 % or more, % of reading": 0.1,
    "False interharmonic, % of nominal": 0.005,
    "Unbalance, points": 0.005,
    "P and Q1, % of S": 0.01,
    "Dip residual, % of nominal": 0.05,
    "Dip duration, cycles": 1.0,
}


def phasors(percent: dict[int, float], size: float, lag: float = 0.0) -> dict[int, np.ndarray]:
    return {
        h: size * LEVELS * pct / 100 * np.exp(1j * (h * (ANGLES - lag) + h - 1)) for h, pct in percent.items()
    }


VOLTAGE, CURRENT = phasors(VOLTAGE_PCT, VOLTS), phasors(CURRENT_PCT, AMPS, LAG)


def steady_signal(samp_rate: float, freq: float, seconds: float) -> np.ndarray:
    """Three unbalanced, distorted voltages and their currents."""
    turn = 2 * np.pi * freq * np.arange(round(samp_rate * seconds)) / samp_rate
    sizes = np.array([np.r_[VOLTAGE[h], CURRENT.get(h, np.zeros(3))] for h in VOLTAGE]).T
    angles = np.outer(list(VOLTAGE), turn)
    return (np.sqrt(2) * (sizes.real @ np.sin(angles) + sizes.imag @ np.cos(angles))).astype(np.float32)


def truth() -> dict[str, np.ndarray]:
    """The values of ``steady_signal``, from its phasors."""
    rms = [np.sqrt(sum(np.abs(p) ** 2 for p in parts.values())) for parts in (VOLTAGE, CURRENT)]
    a = np.exp(2j * np.pi / 3)
    positive, negative, zero = np.abs(np.array([[1, a, a * a], [1, a * a, a], [1, 1, 1]]) @ VOLTAGE[1])
    return {
        "rms": np.concatenate(rms),
        "p": sum((VOLTAGE[h] * CURRENT[h].conj()).real for h in CURRENT),
        "q1": (VOLTAGE[1] * CURRENT[1].conj()).imag,
        "s": rms[0] * rms[1],
        "unbalance": 100 * np.array([negative, zero]) / positive,
    }


def steady_errors(samp_rate: float, nominal: int, freq: float) -> dict[str, float]:
    """The worst of every window, the first and last included."""
    roles = ("va", "vb", "vc", "ia", "ib", "ic")
    meter = Meter(samp_rate, nominal, VOLTS, channels=roles, extras="harmonics_200ms")
    found = defaultdict(list)
    for result in meter.process(steady_signal(samp_rate, freq, 10.0)) + meter.finish():
        if isinstance(result, Table):
            for name, values in zip(result.columns, result.values.T):
                found[result.name, name].extend(values)

    def columns(table: str, names: list[str]) -> np.ndarray:
        return np.array([found[table, name] for name in names]).T

    true = truth()
    harmonics = [
        columns("harmonics_200ms", [f"{quantity}{phase}_h{h}" for phase in "abc"]) / np.abs(size) - 1
        for quantity, parts in (("v", VOLTAGE), ("i", CURRENT))
        for h, size in parts.items()
    ]
    powers = [
        (columns("200ms", [f"{x}_{name}" for x in "abc"]) - true[key]) / true["s"]
        for key, name in (("p", "p_w"), ("q1", "q1_var"))
    ]
    errors = (
        100 * (columns("200ms", [f"{role}_rms" for role in roles]) / true["rms"] - 1),
        1000 * (columns("frequency", ["f_hz"]) - freq),
        100 * np.array(harmonics),
        100 * columns("harmonics_200ms", [f"v{x}_ih{h}" for x in "abc" for h in range(51)]) / VOLTS,
        columns("200ms", ["v_neg_pct", "v_zero_pct"]) - true["unbalance"],
        100 * np.array(powers),
    )
    return {name: float(np.abs(error).max()) for name, error in zip(LIMITS, errors)}


def dip_signal(samp_rate: float, freq: float, start_s: float, cycles: float, left: np.ndarray) -> np.ndarray:
    """Balanced distorted voltages of nominal RMS that drop to ``left`` per unit for a while."""
    t = np.arange(round(samp_rate * (start_s + cycles / freq + 0.2))) / samp_rate
    turn = 2 * np.pi * (freq * t - np.arange(3)[:, None] / 3)
    wave = (np.sin(turn) + 0.04 * np.sin(3 * turn + 2) + 0.05 * np.sin(5 * turn + 4)) / np.sqrt(1.0041)
    return (
        np.sqrt(2) * VOLTS * wave * np.where((t >= start_s) & (t < start_s + cycles / freq), left[:, None], 1)
    )


def dip_cases(seed: int, count: int) -> list[tuple[float, float, np.ndarray]]:
    """Start, cycles and residuals: at any point on the wave, on one to three phases, from 0 to 88 %."""
    rng = np.random.default_rng(seed)
    depths, phases = itertools.cycle((0.0, 0.88, 0.4, 0.7, 0.1)), itertools.cycle((3, 1, 2))
    return [
        (rng.uniform(0.3, 0.33), rng.uniform(2, 12), np.where(np.arange(3) < next(phases), next(depths), 1))
        for _ in range(count)
    ]


def dip_errors(samp_rate: float, nominal: int, freq: float, count: int = 15) -> dict[str, float]:
    errors = []
    for start_s, cycles, left in dip_cases(round(samp_rate + 100 * freq), count):
        meter = Meter(samp_rate, nominal, VOLTS)
        results = meter.process(dip_signal(samp_rate, freq, start_s, cycles, left)) + meter.finish()
        (dip,) = [r for r in results if isinstance(r, Event) and r.kind == "dip" and not r.open]
        errors.append((dip.extreme_pct - 100 * left.min(), dip.duration_s * freq - cycles))
    return dict(zip(list(LIMITS)[-2:], np.abs(errors).max(axis=0)))


if __name__ == "__main__":
    print("| Quantity |", " | ".join(f"{rate} S/s" for rate in RATES), "|\n" + "|---" * 5 + "|")
    cases = [(nominal, freq) for nominal, frequencies in FREQUENCIES.items() for freq in frequencies]
    results = [[steady_errors(rate, *case) | dip_errors(rate, *case) for case in cases] for rate in RATES]
    for name in LIMITS:
        worst = (np.max([errors[name] for errors in of_rate]) for of_rate in results)
        print(f"| {name} |", " | ".join(f"{value:.2g}" for value in worst), "|")
