# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole processes, as a user runs them: start-up, peak memory, and analyze and batch on one and two workers.

Run: benchmarks/run commands [--hours 10] [--shared-hours 2] [--repeats 3] [--records 1000].
Ten hours need 4.5 GB of scratch space.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import accuracy
import numpy as np
import soundfile
from gnuradio.powerquality.recordings import Channel, write_recording

LAUNCHER = Path(__file__).resolve().parents[1] / "gr-powerquality"


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float  # of all processes together
    peak_mb: float  # of the largest

    def __str__(self) -> str:
        return f"{self.wall_s:.2f} s, {self.cpu_s:.2f} s of CPU, {self.peak_mb:.0f} MB"


def typical(runs: Iterable[Cost]) -> Cost:
    """The median times, and the highest peak."""
    wall_s, cpu_s, peak_mb = np.transpose(list(runs))
    return Cost(float(np.median(wall_s)), float(np.median(cpu_s)), peak_mb.max())


def measured(*args: object) -> Cost:
    """One run of the launcher. Python may keep its bytecode, as it does for a user."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    start = time.perf_counter()
    process = subprocess.Popen([LAUNCHER, *map(str, args)], stdout=subprocess.DEVNULL, env=environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"gr-powerquality {args[0]} failed")
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def fault_record(path: Path, seed: int) -> None:
    """Two seconds of six channels at 6400 S/s, with a dip on one phase."""
    rng = np.random.default_rng(seed)
    x, first = accuracy.steady_signal(6400, rng.uniform(49.8, 50.2), 2), rng.integers(2000, 8000)
    x[seed % 3, first : first + rng.integers(400, 2000)] *= rng.uniform(0.1, 0.8)
    channels = [Channel(quantity + phase, unit) for quantity, unit in ("VV", "IA") for phase in "abc"]
    write_recording(path, [x], 6400, channels, 1_800_000_000 * 10**9, 50)


def start_up(scratch: Path) -> None:
    fault_record(scratch / "fault.cfg", 0)
    runs = {
        "`--help`": ["--help"],
        "`analyze`, 2 s COMTRADE record, with report": [
            "analyze",
            scratch / "fault.cfg",
            "--out",
            scratch / "out",
            "--overwrite",
        ],
    }
    for name, args in runs.items():
        print(f"| {name} | {typical(measured(*args) for _ in range(5))} |", flush=True)


def long_record(path: Path, hours: float) -> None:
    samples = (accuracy.steady_signal(10240, 50.05, 20).T * 60).astype(np.int16)
    with soundfile.SoundFile(path, "w", 10240, 6, "PCM_16", format="RF64") as file:
        for _ in range(round(hours * 180)):
            file.write(samples)


def analyzed(scratch: Path, jobs: int) -> Cost:
    shutil.rmtree(scratch / "out", ignore_errors=True)
    return measured("analyze", scratch / "long.wav", "--out", scratch / "out", "--jobs", jobs)


def workers(scratch: Path, hours: float, repeats: int) -> None:
    """The two take turns, so that a change in the machine's load meets both."""
    long_record(scratch / "long.wav", hours)
    rounds = [[analyzed(scratch, jobs) for jobs in (1, 2)] for _ in range(repeats)]
    one, two = map(typical, zip(*rounds))
    for jobs, cost in enumerate((one, two), 1):
        print(f"| `analyze --jobs {jobs}`, {hours:g} h of six channels | {cost} |")
    each = ", ".join(f"{alone.wall_s / shared.wall_s:.2f}" for alone, shared in rounds)
    print(f"| Two workers against one | {one.wall_s / two.wall_s:.2f} times ({each}) |", flush=True)
    (scratch / "long.wav").unlink()


def memory(scratch: Path, hours: float) -> None:
    for length in (hours / 10, hours):
        long_record(scratch / "long.wav", length)
        cost = analyzed(scratch, 1)
        print(f"| `analyze`, {length:g} h of six channels at 10 240 S/s | {cost} |", flush=True)
    (scratch / "long.wav").unlink()


def batch(scratch: Path, records: int) -> None:
    (scratch / "archive").mkdir()
    for number in range(records):
        fault_record(scratch / "archive" / f"{number}.cfg", number)
    costs = []
    for jobs in (1, 2):
        shutil.rmtree(out := scratch / "out", ignore_errors=True)
        costs.append(measured("batch", scratch / "archive", "--out", out, "--no-report", "--jobs", jobs))
        print(f"| `batch --no-report --jobs {jobs}`, {records} such records | {costs[-1]} |", flush=True)
    print(f"| Two workers against one | {costs[0].wall_s / costs[1].wall_s:.2f} times |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10, help="length of the longer recording; 0 skips it")
    parser.add_argument("--shared-hours", type=float, default=2, help="length for two workers; 0 skips it")
    parser.add_argument("--repeats", type=int, default=3, help="runs on one worker and on two")
    parser.add_argument("--records", type=int, default=1000, help="size of the batch; 0 skips it")
    options = parser.parse_args()
    print("| Case | Measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        start_up(Path(folder))
        if options.hours:
            memory(Path(folder), options.hours)
        if options.shared_hours:
            workers(Path(folder), options.shared_hours, options.repeats)
        if options.records:
            batch(Path(folder), options.records)
