# SPDX-License-Identifier: GPL-3.0-or-later
"""How soon `monitor` announces a dip, and the CPU time that it takes on two channels at 48 kS/s.

    .venv/bin/python benchmarks/live.py [--seconds 60]

All run in real time, so use an idle machine. Fails beyond 100 ms or 5 % of one core. Linux only.
"""

import argparse
import os
import shutil
import signal
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from live_rig import Converter, Monitor, pulse_environment, pulse_playing

RATE = 48_000
SUPPLY = "--channels", "va,ia", "--nominal-voltage", 230, "--nominal-freq", 50, "--scale", "va=650,ia=20"
FIRST_S = 4.0
# Seconds between dips, which then start at every phase of the mains and of the reading.
SPACINGS_S = {"single dips": 3.1213, "a storm of dips": 0.7213}


def supply(t: np.ndarray, residual: np.ndarray | float = 1.0) -> np.ndarray:
    theta = 2 * np.pi * 50.02 * t
    noise = np.random.default_rng(round(t[0] * RATE)).normal(0, 1e-4, (2, len(t)))
    return (
        0.5 * np.array([residual * (np.sin(theta) + 0.03 * np.sin(5 * theta)), np.sin(theta - 0.5)]) + noise
    )


def cpu_seconds(pid: int) -> float:
    """Of a process with all its threads, and of its children."""
    tasks = Path(f"/proc/{pid}/task").iterdir()
    children = [int(child) for task in tasks for child in (task / "children").read_text().split()]
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK") + sum(map(cpu_seconds, children))


def cpu_pct(monitor: Monitor, seconds: float) -> float:
    monitor.expect(" run, ")
    time.sleep(2)
    before, began = cpu_seconds(monitor.process.pid), time.monotonic()
    time.sleep(seconds)
    used = 100 * (cpu_seconds(monitor.process.pid) - before) / (time.monotonic() - began)
    monitor.end(signal.SIGTERM)
    return used


def latencies_ms(out: Path, seconds: float, every_s: float) -> np.ndarray:
    """From the instant at which each dip starts to the line that announces it. Samples come every 10 ms."""

    def dipping(t: np.ndarray) -> np.ndarray:
        into, number = (t - FIRST_S) % every_s, (t - FIRST_S) // every_s
        return supply(t, np.where((number >= 0) & (into < 0.1), np.where(number % 2, 0.85, 0.4), 1))

    with Monitor("--raw", "-", "--rate", RATE, *SUPPLY, "--out", out) as monitor:
        with Converter(monitor.send, dipping, RATE) as converter:
            count = round(seconds / every_s)
            time.sleep(FIRST_S + count * every_s - 0.2)
        monitor.end(signal.SIGTERM)
    heard = np.array([when for when, line in monitor.lines if "dip began" in line])
    assert len(heard) == count, monitor.text
    return 1000 * (heard - converter.began - FIRST_S - every_s * np.arange(count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60, help="for each measurement")
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as scratch:
        folder, loads, slowest_ms = Path(scratch), {}, 0.0
        for name, every_s in SPACINGS_S.items():
            delays = latencies_ms(folder / name, seconds, every_s)
            slowest_ms = max(slowest_ms, delays.max())
            print(f"{name} ({len(delays)}): median {np.median(delays):.0f} ms, longest {delays.max():.0f} ms")

        piped = "--raw", "-", "--rate", RATE, *SUPPLY, "--out", folder / "pipe"
        with Monitor(*piped) as monitor, Converter(monitor.send, supply, RATE):
            loads["a pipe"] = cpu_pct(monitor, seconds)
        if shutil.which("pulseaudio"):
            soundfile.write(
                folder / "in.wav", supply(np.arange((seconds + 20) * RATE) / RATE).T, RATE, "PCM_24"
            )
            line = "--audio", "pulse", *SUPPLY, "--out", folder / "card"
            with (
                pulse_playing(folder, folder / "in.wav"),
                Monitor(*line, env=pulse_environment(folder)) as monitor,
            ):
                loads["PulseAudio, with the capture process"] = cpu_pct(monitor, seconds)
    for source, load in loads.items():
        print(f"two channels at 48 kS/s from {source}: {load:.1f} % of one core")
    sys.exit(bool(slowest_ms > 100 or max(loads.values()) > 5))


if __name__ == "__main__":
    main()
