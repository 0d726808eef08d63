# SPDX-License-Identifier: GPL-3.0-or-later
"""How long after its instant a frame of `monitor --pmu` reaches a client, beside a stalled one.

    benchmarks/run pmu_latency [--seconds 20]

Six channels at 12 800 S/s come through a pipe every 2.5 ms, in real time, so use an idle machine. Linux only.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from live import cpu_seconds
from live_rig import Converter, Monitor, free_port
from pdc_rig import Client, head

RATE = 12_800


def supply(t: np.ndarray) -> np.ndarray:
    phases = np.cos(2 * np.pi * (50.02 * t - np.arange(3)[:, None] / 3))
    return np.vstack([325 * phases, 14 * phases])


def measure(performance_class: str, seconds: float) -> None:
    port = free_port()
    options = "--raw", "-", "--rate", RATE, "--channels", "va,vb,vc,ia,ib,ic", "--pmu", port
    with (
        tempfile.TemporaryDirectory() as out,
        Monitor(*options, "--pmu-class", performance_class, "--out", out) as monitor,
    ):
        time.sleep(4)
        with Converter(monitor.send, supply, RATE, period_s=0.0025):
            monitor.expect(" run, ")
            time.sleep(1)
            with Client(port, buffer=2048).start(), Client(port).start() as client:
                before = cpu_seconds(monitor.process.pid)
                times = [
                    (head(client.frame())[0] / 1e3, time.time() * 1e3) for _ in range(round(50 * seconds))
                ]
                used = 100 * (cpu_seconds(monitor.process.pid) - before) / seconds
    stamped, came = np.transpose(times)
    late, apart = np.percentile(came - stamped, [50, 99, 100]), np.percentile(np.diff(came), [1, 99])
    print(
        f"Class {performance_class}: latency {late[0]:.1f} ms (99 % {late[1]:.1f}, most {late[2]:.1f}); "
        f"98 % of frames {apart[0]:.1f} to {apart[1]:.1f} ms apart; {used:.0f} % of a core"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    for name in "PM":
        measure(name, parser.parse_args().seconds)
