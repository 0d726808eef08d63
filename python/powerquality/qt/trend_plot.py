# SPDX-License-Identifier: GPL-3.0-or-later
"""Columns of the meter's records against time."""

import math
from collections import deque
from fnmatch import fnmatchcase

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from ..blocks._messages import RECORDS
from ..dsp import checks
from ..errors import InputError
from ..records import Array, Result, Table
from . import _style
from ._display import Display
from ._style import Theme

SLOTS = 1500  # across the plot; each keeps its lowest and highest value, so that no dip is averaged away
MAX_LINES = 6

_STEP_S = {
    "half_cycle": 0.01,
    "200ms": 0.2,
    "3s": 3,
    "10min": 600,
    "2h": 7200,
    "frequency": 10,
    "flicker": 600,
    "harmonics_200ms": 0.2,
    "harmonics_3s": 3,
    "harmonics_10min": 600,
}
_UNITS = {"pct": "%", "hz": "Hz", "w": "W", "var": "var", "va": "VA", "wh": "Wh", "rad": "rad"}
_PLAIN_NUMBERS = {"pf", "pf1", "pst", "plt", "pinst", "crest", "factor", "flag", "orders"}

Lines = dict[str, list[tuple[float, float, float]]]


class trend_plot(Display[Lines]):
    """Plots the latest ``span_s`` of some columns of one table in the meter's ``records``.

    Args:
        columns: names as in the results folder, separated by spaces. ``?`` and ``*`` are wildcards.
        limit_lines: values at which to draw a dashed line.
    """

    def __init__(
        self,
        title: str = "Trend",
        columns: str = "v[abc]_rms",
        table: str = "200ms",
        span_s: float = 60,
        limit_lines: tuple[float, ...] | list[float] = (),
    ) -> None:
        self._patterns = columns.replace(",", " ").split()
        if not self._patterns:
            raise InputError("columns must name at least one column, such as va_rms or f_hz")
        self._table = checks.one_of("table", table, _STEP_S)
        self._span_s = checks.positive("span_s", span_s)
        self._limits = [checks.number("limit_lines", value) for value in limit_lines]
        super().__init__(title, RECORDS)
        self._lines: dict[str, deque[tuple[float, float, float]]] = {}
        self._columns: tuple[str, ...] = ()

        self._plot = _style.plot()
        self._curves = [self._plot.plot(connect="finite", antialias=True) for _ in range(MAX_LINES)]
        self._limit_lines = [self._plot.addLine(y=value) for value in self._limits]
        self._set_body(self._plot)

    def _note(self, result: Result) -> bool:
        if not (isinstance(result, Table) and result.name == self._table):
            return False
        if result.columns != self._columns:
            self._columns = result.columns
            names = [
                name for pattern in self._patterns for name in result.columns if fnmatchcase(name, pattern)
            ]
            self._lines = {n: self._lines.get(n, deque(maxlen=SLOTS + 2)) for n in names[:MAX_LINES]}
        for name, line in self._lines.items():
            t_s, values = result["t_s"], result[name]
            if self._table == "half_cycle":  # each of its rows holds one channel
                t_s, values = t_s[np.isfinite(values)], values[np.isfinite(values)]
            if len(values):
                self._extend(line, t_s, values)
        return True

    def _extend(self, line: deque[tuple[float, float, float]], t_s: Array, values: Array) -> None:
        width = self._span_s / SLOTS
        if line and t_s[0] < line[-1][0]:
            line.clear()
        starts = np.flatnonzero(np.diff(t_s // width, prepend=-1))
        lows, highs = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        for t, low, high in zip(t_s[starts].tolist(), lows.tolist(), highs.tolist()):
            if line and line[-1][0] // width == t // width:
                t, old_low, old_high = line.pop()
                low, high = float(np.fmin(low, old_low)), float(np.fmax(high, old_high))
            line.append((t, low, high))

    def _snapshot(self) -> Lines:
        return {name: list(line) for name, line in self._lines.items() if line}

    def _draw(self, snapshot: Lines, theme: Theme) -> str | None:
        if self._columns and not self._lines:
            wanted, some = " ".join(self._patterns), " ".join(self._columns[2:10])
            return f"The table {self._table} has no column {wanted}. It begins with {some}"
        if not snapshot:
            optional = self._table in ("half_cycle", "harmonics_200ms")
            return (
                f"Waiting for the first {self._table} record"
                + optional * "; add it to the meter's extra tables"
            )
        end_s = max(self._span_s, *(line[-1][0] for line in snapshot.values()))
        seconds, time_unit = next(
            pair
            for pair in ((3600, "h"), (60, "min"), (1, "s"))
            if self._span_s >= 5 * pair[0] or pair[0] == 1
        )
        shown, legend = [np.array(self._limits)], []
        for k, (name, line) in enumerate(snapshot.items()):
            t_s, y = self._path(np.array(line), end_s - self._span_s)
            colour = theme.series[k]
            # A few points, as after the first 10 minutes, would hardly show as a line.
            dots = {"symbol": "o" if len(y) <= 24 else None, "symbolSize": 4, "symbolPen": None}
            self._curves[k].setData(t_s / seconds, y, pen=pg.mkPen(colour), symbolBrush=colour, **dots)
            shown.append(y[np.isfinite(y)])
            legend.append((f"━ {name}", colour))
        for curve in self._curves[len(snapshot) :]:
            curve.clear()
        for limit_line in self._limit_lines:
            limit_line.setPen(pg.mkPen(theme.bad, style=Qt.PenStyle.DashLine))

        if len(values := np.concatenate(shown)):
            # Left to itself, the axis would blow up the last digit of a steady value.
            middle, half = (values.max() + values.min()) / 2, np.ptp(values) / 2
            half = 1.12 * max(half, 1e-3 * abs(middle), 0.01)
            self._plot.setYRange(middle - half, middle + half, padding=0)
        self._plot.setXRange((end_s - self._span_s) / seconds, end_s / seconds, padding=0)
        largest = np.abs(values).max(initial=0)
        factor, prefix = (1e-6, "M") if largest >= 1e7 else (1e-3, "k") if largest >= 1e4 else (1, "")
        self._plot.getAxis("left").setScale(factor)
        units = ", ".join(prefix + unit for unit in dict.fromkeys(map(_unit, snapshot)) if prefix + unit)
        _style.style_plot(self._plot, theme, f"Time ({time_unit})", units)
        self._set_legend(legend)
        return None

    def _path(self, slots: Array, start_s: float) -> tuple[Array, Array]:
        """A line through each slot's extremes, broken where records are missing."""
        step_s = max(_STEP_S[self._table], self._span_s / SLOTS)
        slots = slots[slots[:, 0] >= start_s - step_s]
        gaps = np.flatnonzero(np.diff(slots[:, 0]) > 2.5 * step_s) + 1
        slots = np.insert(slots, gaps, slots[gaps] * [1, math.nan, math.nan], axis=0)
        return slots[:, 0].repeat(2), slots[:, 1:].ravel()


def _unit(column: str) -> str:
    first, *rest = words = column.split("_")
    if _PLAIN_NUMBERS & set(words):
        return ""
    return next((_UNITS[word] for word in rest if word in _UNITS), {"v": "V", "i": "A"}.get(first[0], ""))
