# SPDX-License-Identifier: GPL-3.0-or-later
"""The folders of the releases, and what both their recorder and their tests use."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from release.outputs import run, supply

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/python.json"))
PLACE = "/RECORDINGS"  # stands for the folder that the batch was run on
RATE = 800


def load(release, name):
    return json.loads((release / f"{name}.json").read_text(encoding="utf-8"))


def python(*line, home, grc):
    """Runs a script for a user with that home folder and no screen."""
    kept = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    own = {"HOME": home, "XDG_RUNTIME_DIR": home, "GRC_BLOCKS_PATH": grc, "QT_QPA_PLATFORM": "offscreen"}
    env = kept | {name: str(value) for name, value in own.items()}
    line = [sys.executable, *map(str, line)]
    result = subprocess.run(line, env=env, cwd=home, capture_output=True, text=True, timeout=100)
    assert result.returncode == 0 and "Traceback" not in result.stderr, result.stdout + result.stderr
    return result.stdout


def companion(home, grc):
    return json.loads(python(HERE / "companion_blocks.py", grc, home=home, grc=grc).splitlines()[-1])


def monitor(out, samples, *options):
    """Pipes (channels, n) ``samples`` through ``monitor``."""
    stream = out.with_suffix(".f32")
    samples.T.astype("<f4").tofile(stream)
    with stream.open("rb") as file:
        printed = run("monitor", "--raw", "-", "--out", out.name, *options, stdin=file, cwd=out.parent)
    stream.unlink()
    return printed


def write_recording(path, seconds):
    """One voltage with its dip, as a table with a time column."""
    volts = supply(RATE, seconds, 1)[0]
    table = np.c_[np.arange(len(volts)) / RATE, volts]
    np.savetxt(path, table, ["%g", "%.1f"], ",", header="time (s),va (V)", comments="")
