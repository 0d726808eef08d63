# SPDX-License-Identifier: GPL-3.0-or-later
"""The page's one script, and the hash by which its content security policy lets it run."""

import base64
import hashlib
from functools import cache
from pathlib import Path

from markupsafe import Markup

_FILES = (
    *("basics", "clock", "time_axis", "plot", "traces", "gestures", "chart", "status_lanes"),
    *("phasors", "spectrum", "fourier", "wave_view", "unpack", "report_events", "report"),
)


@cache
def script() -> Markup:
    folder = Path(__file__).with_name("static")
    return Markup("".join((folder / f"{name}.js").read_text(encoding="utf-8") for name in _FILES))


def script_hash() -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(script().encode()).digest()).decode()
