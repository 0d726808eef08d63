# SPDX-License-Identifier: GPL-3.0-or-later
"""The PMU beside the standard's reference filters, and its speed: the tables of docs/pmu.md.

    python benchmarks/pmu.py [accuracy] [speed]

Both units get the conformance signals at 50 Hz and 50 reports a second, clean and with white noise 60 dB
below the nominal voltage. Speed is by the CPU time of a whole flowgraph, the least of three runs.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse

import numpy as np
from estimator_speed import HALF_CYCLE, RATE, pass_on, supply, times_real_time
from gnuradio import gr, powerquality
from gnuradio.powerquality.estimators import Pmu
from gnuradio.powerquality.records import Table
from gnuradio.powerquality.signals.conformance import Readings
from gnuradio.powerquality.signals.conformance.pmu_cases import LATENCY, TABLE, cases_of
from gnuradio.powerquality.signals.conformance.pmu_signals import START_S, Unit
from scipy.signal import oaconvolve

F0, FS, VOLTS = 50, 50, 230
MODEL_RATE, M_ORDER, M_HZ = 800, 142, 7.75  # of the reference model


def ours(x, settings):
    unit = Pmu(RATE, **settings, start_s=START_S)
    phasors, f_hz, rocof, positive = unit.process(x)
    return unit.times(np.arange(len(f_hz))), phasors.T, f_hz, rocof, positive[:, 0]


def reference(x, settings):
    """Annex D, with its filters' lengths in seconds kept at our sample rate."""
    is_m = settings["performance_class"] == "M"
    reach = round(RATE * (M_ORDER / 2 / MODEL_RATE if is_m else 1 / F0))
    lag = np.arange(-reach, reach + 1) / RATE
    taps = np.hamming(len(lag)) * np.sinc(4 * M_HZ * lag) if is_m else np.maximum(1 - F0 * np.abs(lag), 0)
    t = START_S + np.arange(x.shape[1]) / RATE
    filtered = oaconvolve(np.sqrt(2) * x * np.exp(-2j * np.pi * F0 * t), taps[None] / taps.sum(), "same", 1)
    instants = np.arange(np.ceil(START_S * FS), t[-1] * FS) / FS
    around = instants + np.array([[-1], [0], [1]]) / MODEL_RATE
    phasors = np.array([np.interp(around, t, each) for each in filtered])
    positive = np.tensordot(np.exp(2j * np.pi * np.arange(len(x)) / 3), phasors, 1) / len(x)
    before, after = np.angle(positive[1:] / positive[:-1]) * MODEL_RATE / (2 * np.pi)
    offset_hz = (before + after) / 2
    gain = 1 if is_m else np.sin(np.pi * (F0 + 1.625 * offset_hz) / (2 * F0))
    rocof = (after - before) * MODEL_RATE
    return instants - START_S, phasors[:, 1] / gain, F0 + offset_hz, rocof, positive[1] / gain


def judged(case, unit, x):
    t_s, phasors, f_hz, rocof, positive = unit(x, case.settings)
    columns = {"t_s": t_s, "f_hz": f_hz, "rocof_hz_s": rocof}
    for name, z in zip(["positive_v", "phasor_va", "phasor_vb", "phasor_vc"], [positive, *phasors]):
        columns |= {name: np.abs(z), f"{name}_rad": np.angle(z)}
    return case.judge(Readings([Table(TABLE, tuple(columns), np.column_stack(list(columns.values())))]))


def accuracy():
    for kind in "PM":
        rows = {}
        for case in cases_of(Unit(F0, FS, kind, 3), VOLTS):
            if case.group == LATENCY or case.settings["currents"]:
                continue
            clean = case.grid.samples(0, round(case.seconds * RATE))
            noisy = clean + np.random.default_rng(0).normal(0, VOLTS * 1e-3, clean.shape)
            for column, (unit, x) in enumerate((u, x) for x in (clean, noisy) for u in (ours, reference)):
                for check in judged(case, unit, x):
                    if (
                        x is clean
                        or not check.quantity.startswith("response time")
                        or "TVE" in check.quantity
                    ):
                        key = case.group.removeprefix("pmu-"), f"{check.quantity}, {check.unit}", check.limit
                        row = rows.setdefault(key, np.full(4, -1.0))
                        row[column] = np.maximum(row[column], abs(check.error))
        print(f"| Class {kind} | Quantity | Limit | Ours | Reference | Ours, 60 dB | Reference, 60 dB |")
        print("|---|---|" + "---:|" * 5)
        for (group, quantity, limit), row in rows.items():
            cells = ("–" if v < 0 else f"{float(f'{v:.2g}' if v < 10 else round(v)):.4f}" for v in row)
            cells = (cell.rstrip("0").rstrip(".") for cell in cells)
            print(f"| {group} | {quantity} | {limit:.3g} | {' | '.join(cells)} |")
        print()


def speed():
    gr.logging().set_default_level(gr.log_levels.err)
    samples = supply() * 2
    base = max(times_real_time(pass_on, HALF_CYCLE, samples) for _ in range(3))
    print("| Class | Reports a second | Times real time | Cost |\n|---|---:|---:|---:|")
    for kind, rate in (("P", 50), ("P", 100), ("M", 10), ("M", 50), ("M", 100)):

        def make(samp_rate, decim, settings=(rate, kind)):
            return powerquality.pmu(samp_rate, F0, 3, *settings, currents=True)

        found = max(times_real_time(make, HALF_CYCLE, samples) for _ in range(3))
        print(f"| {kind} | {rate} | {found:.0f} | {base / found:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", nargs="*", help="accuracy, speed or both")
    wanted = parser.parse_args().part
    for part in (accuracy, speed):
        if not wanted or part.__name__ in wanted:
            part()
