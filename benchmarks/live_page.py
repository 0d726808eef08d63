# SPDX-License-Identifier: GPL-3.0-or-later
"""How old the page's values are, and what a viewer and stalled clients cost."""

import argparse
import contextlib
import socket
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from live_rig import Converter, Monitor, wait_until
from serving import now, port_in, serving

RATE = 10240
SOURCE = "--raw", "-", "--rate", RATE, "--channels", "va,vb,vc,ia,ib,ic", "--nominal-voltage", 230


def supply(t):
    """The current's RMS is 10 A and the time, so each answer says when its samples were taken."""
    wave = np.sqrt(2) * np.sin(2 * np.pi * (50 * t - np.arange(3)[:, None] / 3))
    return np.vstack([230 * wave, (10 + t) * wave])


def watch(name, port, converter, processes, seconds):
    before, began, ages = [sum(each.cpu_times()[:2]) for each in processes], time.monotonic(), []
    while time.monotonic() - began < seconds:
        answer = now(port)
        ages.append(time.monotonic() - converter.began - (answer["row"]["ia_rms"] - 10 + 0.1))
        time.sleep(0.47)
    spent = (np.array([sum(each.cpu_times()[:2]) for each in processes]) - before) / (
        time.monotonic() - began
    )
    print(
        f"{name}: age median {np.median(ages):.2f} s, most {max(ages):.2f} s; "
        f"CPU of the monitor {spent[0]:.1%}, of the server {spent[1]:.1%}"
    )


def run(beside, seconds):
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        monitor = stack.enter_context(Monitor(*SOURCE, "--out", folder, *["--web", 0] * beside))
        monitor.expect("no samples are arriving")
        converter = stack.enter_context(Converter(monitor.send, supply, RATE))
        meter = psutil.Process(monitor.process.pid)
        if beside:
            port, server = port_in(monitor.text), meter.children()[0]
        else:
            process = stack.enter_context(serving(folder))
            port, server = process.port, psutil.Process(process.pid)
        wait_until(lambda: now(port)["duration_s"] > 3)
        watch("monitor --web" if beside else "monitor and serve", port, converter, [meter, server], seconds)
        if beside:
            for _ in range(50):
                stack.enter_context(socket.create_connection(("127.0.0.1", port))).sendall(b"GET /api/no")
            watch("with 50 stalled clients", port, converter, [meter, server], min(seconds, 14))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=20)
    for beside in (True, False):
        run(beside, parser.parse_args().seconds)
