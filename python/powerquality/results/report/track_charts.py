# SPDX-License-Identifier: GPL-3.0-or-later
"""Charts of the estimators' outputs, the ``track_NAME`` tables."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ..assessment.measured_supply import Supply
from .chart import Axis, Chart, Points, joined, thin, value_axis

_COLOURS = ("pa", "pb", "pc", "py", "pn")
_TITLES = {"f_hz": "frequency, Hz", "rocof_hz_s": "rate of change of frequency, Hz/s"}
_ZOOM_PIXELS = 1500
_SEQUENCES = ("positive", "negative", "zero")


def track_charts(supply: Supply, spans: Sequence[tuple[float, Axis]]) -> list[list[Chart]]:
    """The charts within each axis, whose x is 0 at the given ``t_s``. Each table is read once."""
    charts: list[list[Chart]] = [[] for _ in spans]
    for table in (name for name in supply.folder.tables() if name.startswith("track_") and spans):
        # Phase angles wrap round and round, so they are left to the CSV file.
        angle = re.compile(r"(phase(_\d+)?|phasor_[a-z]+|positive(_.)?|negative|zero)_rad")
        columns = [
            name
            for name in supply.folder.columns(table)
            if name not in ("t_s", "flag") and not angle.fullmatch(name)
        ]
        parts: list[dict[str, list[Points]]] = [{} for _ in spans]
        for chunk in supply.folder.chunks(table, columns):
            for (origin_s, axis), part in zip(spans, parts):
                x = chunk["t_s"] - origin_s
                inside = (x >= axis.low) & (x <= axis.high)
                for column in columns if inside.any() else ():
                    points = thin(x[inside], chunk[column][inside], axis, _ZOOM_PIXELS)
                    part.setdefault(column, []).append(points)
        for (_, axis), part, found in zip(spans, parts, charts):
            lines = {column: joined(points) for column, points in part.items()}
            found += _charts(table.removeprefix("track_"), lines, axis)
    return charts


def _charts(name: str, lines: dict[str, Points], axis: Axis) -> Iterator[Chart]:
    groups: dict[str, dict[str, Points]] = {}
    for column, points in lines.items():
        if np.isfinite(points[1]).any():
            title, label = _place(column)
            groups.setdefault(title, {})[label] = points
    for title, group in groups.items():
        largest = sorted(group, key=lambda label: -np.nanmean(np.abs(group[label][1])))[: len(_COLOURS)]
        shown = {label: points for label, points in group.items() if label in largest}
        title = f"{name}: {title}" + f" (the {len(shown)} largest)" * (len(shown) < len(group))
        chart = Chart(title, axis, value_axis(*(y for _, y in shown.values())), height=150)
        for colour, (label, points) in zip(_COLOURS, shown.items()):
            chart.trace(*points, colour, label)
        yield chart


def _place(column: str) -> tuple[str, str]:
    """The chart of a column, and its label there. A fundamental would dwarf its harmonics."""
    if column in _SEQUENCES:
        return "sequences", column
    if unit := re.fullmatch(r"(phasor|positive)_([vi])([abc]*)", column):
        return {"v": "voltages", "i": "currents"}[unit[2]], unit[3] or "positive"
    match = re.fullmatch(r"(.+)_(\d+|[abc])(_.+)?", column)
    if not match or match[2] == "1":
        return _TITLES.get(column, column), ""
    return match[1] + (match[3] or ""), match[2]
