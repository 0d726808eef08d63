# SPDX-License-Identifier: GPL-3.0-or-later
"""Whole processes, as a user runs them: start-up, peak memory, and analyze and batch on one and two workers.

Run: benchmarks/run commands [--hours 10] [--shared-hours 2] [--records 1000].
Ten hours need 4.5 GB of scratch space.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import accuracy
import numpy as np
import soundfile
from gnuradio.powerquality.recordings import Channel, write_recording

LAUNCHER = Path(__file__).resolve().parents[1] / "gr-powerquality"


def measured(*args: object) -> tuple[float, float]:
    """Wall time in s and peak memory in MB of one run of the launcher."""
    start = time.perf_counter()
    process = subprocess.Popen([LAUNCHER, *map(str, args)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"gr-powerquality {args[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6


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
        print(f"| {name} | {np.median([measured(*args)[0] for _ in range(5)]):.2f} s |", flush=True)


def long_record(path: Path, hours: float) -> None:
    samples = (accuracy.steady_signal(10240, 50.05, 20).T * 60).astype(np.int16)
    with soundfile.SoundFile(path, "w", 10240, 6, "PCM_16", format="RF64") as file:
        for _ in range(round(hours * 180)):
            file.write(samples)


def analyzed(scratch: Path, jobs: int) -> tuple[float, float]:
    """The peak is that of the largest process."""
    return measured("analyze", scratch / "long.wav", "--out", scratch / "out", "--overwrite", "--jobs", jobs)


def workers(scratch: Path, hours: float) -> None:
    long_record(scratch / "long.wav", hours)
    runs = [analyzed(scratch, jobs) for jobs in (1, 2)]
    for jobs, (seconds, peak) in enumerate(runs, 1):
        print(f"| `analyze --jobs {jobs}`, {hours:g} h of six channels | {peak:.0f} MB, {seconds:.1f} s |")
    print(f"| Two workers against one | {runs[0][0] / runs[1][0]:.2f} times |", flush=True)
    (scratch / "long.wav").unlink()


def memory(scratch: Path, hours: float) -> None:
    for length in (hours / 10, hours):
        long_record(scratch / "long.wav", length)
        seconds, peak = analyzed(scratch, 1)
        print(
            f"| `analyze`, {length:g} h of six channels at 10 240 S/s | {peak:.0f} MB, {seconds:.0f} s |",
            flush=True,
        )
    (scratch / "long.wav").unlink()


def batch(scratch: Path, records: int) -> None:
    (scratch / "archive").mkdir()
    for number in range(records):
        fault_record(scratch / "archive" / f"{number}.cfg", number)
    seconds = []
    for jobs in (1, 2):
        shutil.rmtree(scratch / "out", ignore_errors=True)
        seconds.append(
            measured("batch", scratch / "archive", "--out", scratch / "out", "--no-report", "--jobs", jobs)[0]
        )
        print(
            f"| `batch --no-report --jobs {jobs}`, {records} such records | {seconds[-1]:.0f} s |", flush=True
        )
    print(f"| Two workers against one | {seconds[0] / seconds[1]:.2f} times |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10, help="length of the longer recording; 0 skips it")
    parser.add_argument("--shared-hours", type=float, default=2, help="length for two workers; 0 skips it")
    parser.add_argument("--records", type=int, default=1000, help="size of the batch; 0 skips it")
    options = parser.parse_args()
    print("| Case | Measured |\n|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        start_up(Path(folder))
        if options.hours:
            memory(Path(folder), options.hours)
        if options.shared_hours:
            workers(Path(folder), options.shared_hours)
        if options.records:
            batch(Path(folder), options.records)
