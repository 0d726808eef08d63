# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores the wavelet detector on a published parametric model of disturbances.

Run: benchmarks/run disturbances [classes|ringing] [--count N]
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from gnuradio.powerquality.estimators import WaveletDetector

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from parametric_disturbances import CLASSES, disturbance, marks

FIRST_SEED = 1000  # the detector was tuned on seeds below this
RECORDS = ({"snr_db": 40}, {"snr_db": 30}, {"snr_db": 20})
LONGER = ({"margin": 10}, {"margin": 10, "samp_rate": 7680, "freq": 60})
RINGING = {
    "Anywhere in a sag, as in the model": ("sag+ringing", {}),
    "From the middle of a sag": ("sag+ringing", {"ring_at": lambda start, end: (start + end) / 2}),
    "50 ms after a sag": ("sag+ringing", {"ring_at": lambda start, end: end + 0.05}),
    "With 10 to 20 % flicker": ("flicker+ringing", {"flicker": (0.1, 0.2)}),
    "At 30 dB": ("ringing", {"snr_db": 30}),
}


def score(name, count, samp_rate=3200, freq=50, **settings):
    """Per cent of cases that are wholly right, and the number of false transients."""
    results = []
    for seed in range(FIRST_SEED, FIRST_SEED + count):
        case = disturbance(name, seed, samp_rate, freq=freq, **settings)
        detector = WaveletDetector(samp_rate, freq)
        level, transient, false = marks(case, detector.process(case.x) + detector.finish())
        results.append((100 * (level and transient and not false), false))
    right, false = np.sum(results, axis=0)
    return right / count, false


def row(title, scores):
    cells = (f"{right:.0f}" + (f" ({false:.0f})" if false else "") for right, false in scores)
    print("|", " | ".join([title, *cells]), "|", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=("classes", "ringing"), default="classes")
    parser.add_argument("--count", type=int, help="cases in each cell (default: 10 and 50)")
    args = parser.parse_args()
    print("Per cent right (false transients), for:", *(RECORDS if args.table == "classes" else LONGER))
    if args.table == "ringing":
        for title, (name, own) in RINGING.items():
            row(title, [score(name, args.count or 50, **own, **settings) for settings in LONGER])
        return
    table = []
    for name in CLASSES:
        table.append([score(name, args.count or 10, **settings) for settings in RECORDS])
        row(name, table[-1])
    row("All", np.sum(table, axis=0) / [len(table), 1])


if __name__ == "__main__":
    main()
