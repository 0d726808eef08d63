# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables 1, 2 and 5 of IEC 61000-4-15."""

import math
import tomllib
from functools import cache
from importlib.resources import files
from typing import NamedTuple


class Point(NamedTuple):
    lamp_voltage: int
    nominal_freq: int
    changes_per_min: float
    depth_pct: float


@cache
def table_points(table: int) -> tuple[Point, ...]:
    data = tomllib.loads((files(__package__) / "flicker_tables.toml").read_text(encoding="utf-8"))
    return tuple(
        Point(lamp, freq, changes, depths[column])
        for column, (lamp, freq) in enumerate(data["supplies"])
        for changes, *depths in data[f"table_{table}"]
        if not math.isnan(depths[column])
    )


def pst_1_depth(lamp_voltage: float, nominal_freq: float, changes_per_min: float) -> float:
    """The rectangular ΔV/V in per cent that gives a Pst of 1."""
    return next(
        p.depth_pct for p in table_points(5) if p[:3] == (lamp_voltage, nominal_freq, changes_per_min)
    )
