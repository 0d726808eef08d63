# SPDX-License-Identifier: GPL-3.0-or-later
"""Days of signal through `monitor`, as fast as it reads them: do memory, accuracy or time stamps drift?

    .venv/bin/python benchmarks/long_run.py [--days 7] [--rate 800]

The signal repeats every hour, with one dip. Fails if memory grows by 10 % after the first hour, or if any day
is less accurate than the limits below. Linux only.
"""

import argparse
import re
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from live_rig import Monitor, frames

START = pd.Timestamp("2025-01-01T00:00:00Z")
FREQ, FIFTH = 50.02, 0.04  # a whole number of cycles in an hour
DIP_S = 1234.5
LIMITS = {
    "RMS (ppm)": 100,
    "frequency (µHz)": 100,
    "dip start (ms)": 20,
    "10 min ticks (ms)": 200,
    "time (µs)": 2,
}


def an_hour(rate: int) -> bytes:
    t = np.arange(3600 * rate) / rate
    theta = 2 * np.pi * (FREQ * t % 1)
    voltage = 230 * np.sqrt(2) * (np.sin(theta) + FIFTH * np.sin(5 * theta))
    voltage[(t >= DIP_S) & (t < DIP_S + 0.3)] *= 0.5
    return frames([voltage, 10 * np.sqrt(2) * np.sin(theta - 0.5)])


def table(folder: Path, name: str) -> pd.DataFrame:
    paths = [*sorted(folder.glob(f"archive/{name}.*.csv")), folder / f"{name}.csv"]
    return pd.concat([part for part in map(pd.read_csv, paths) if len(part)], ignore_index=True)


def errors(folder: Path, hours: int) -> pd.DataFrame:
    """The largest errors of each day."""
    levels, frequency, events = (table(folder, name) for name in ("10min", "frequency", "events"))
    assert list(events.kind) == ["dip"] * hours and len(levels) >= 6 * hours - 1, (len(events), len(levels))
    clean, steady = levels[levels.flag == 0], frequency[frequency.flag == 0]
    stamped = (pd.to_datetime(frequency.time) - START).dt.total_seconds()
    found = (
        (clean, 1e6 * (clean.va_rms / (230 * np.hypot(1, FIFTH)) - 1)),
        (steady, 1e6 * (steady.f_hz - FREQ)),
        (events, 1e3 * (events.t_s - DIP_S - 3600 * events.index)),
        (levels, 1e3 * (levels.t_s - 600 * (levels.index + 1))),
        (frequency, 1e6 * (stamped - 10 * (frequency.index + 1))),
    )
    days = [error.abs().groupby((rows.t_s - 1) // 86_400 + 1).max() for rows, error in found]
    return pd.concat(days, axis=1, keys=LIMITS).rename(index=int).rename_axis("day")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=float, default=7)
    parser.add_argument("--rate", type=int, default=800, help="S/s")
    args = parser.parse_args()
    hours, data, memory_mb = round(24 * args.days), an_hour(args.rate), []
    line = f"--raw - --rate {args.rate} --channels va,ia --comtrade --retention-mb 300 --no-report".split()
    with tempfile.TemporaryDirectory() as scratch:
        folder, began = Path(scratch), time.monotonic()
        with Monitor(*line, "--start", START.isoformat(), "--out", folder) as monitor:
            for _ in range(hours):
                monitor.send(data)
                status = Path(f"/proc/{monitor.process.pid}/status").read_text()
                memory_mb.append(int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) / 1e3)
            monitor.end()
        taken_s, worst = time.monotonic() - began, errors(folder, hours)
        size_mb = (
            sum(path.stat().st_size for path in folder.rglob("*.*") if path.parent.name != "comtrade") / 1e6
        )
    growth = memory_mb[-1] / memory_mb[0] - 1
    print(
        f"{hours} h of two channels at {args.rate} S/s in {taken_s:.0f} s; the results take {size_mb:.0f} MB"
    )
    print(
        f"peak memory: {memory_mb[0]:.1f} MB in the first hour, {memory_mb[-1]:.1f} MB in all ({growth:+.1%})"
    )
    print("at the end of each day:", *(f"{mb:.1f}" for mb in memory_mb[23::24]))
    print(worst.to_string(float_format="{:.2f}".format))
    sys.exit(bool(growth > 0.1 or (worst > pd.Series(LIMITS)).any(axis=None)))


if __name__ == "__main__":
    main()
