# SPDX-License-Identifier: GPL-3.0-or-later
"""Columns of the meter's records against time."""

import math
from collections import deque
from collections.abc import Iterable
from fnmatch import fnmatchcase

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from ..blocks._messages import RECORDS
from ..dsp import checks
from ..errors import InputError
from ..meter import column_names
from ..meter.settings import EXTRAS
from ..records import Array, Result, Table
from ..wiring import split_names
from . import _controls, _style
from ._display import Display, setter
from ._style import Theme

SLOTS = 6000  # in a span; each keeps its lowest and highest value, so that no dip is averaged away
DRAWN = 1500  # across the plot, so zooming in shows more
MAX_LINES = 6

_STEP_S = {
    "half_cycle": 0.01,
    "200ms": 0.2,
    "3s": 3,
    "10min": 600,
    "2h": 7200,
    "frequency": 10,
    "flicker": 600,
    "smoothed_200ms": 0.2,
} | {
    f"{part}_{interval}": step_s
    for part in ("harmonics", "groups", "bands", "angles")
    for interval, step_s in (("200ms", 0.2), ("3s", 3), ("10min", 600))
}
_UNITS = {"pct": "%", "hz": "Hz", "w": "W", "var": "var", "va": "VA", "wh": "Wh", "rad": "rad"}
_PLAIN_NUMBERS = {"pf", "pf1", "pst", "plt", "pinst", "crest", "factor", "flag", "orders"}

Slot = list[float]  # its first time, lowest and highest value, and last time
Lines = dict[str, list[Slot]]


class trend_plot(Display[Lines]):
    """Plots the latest ``span_s`` of some columns of one table in the meter's ``records``.

    The wheel zooms in time and a drag moves. Both pause the picture, while the values are still gathered.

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
        self._table = checks.one_of("table", table, _STEP_S)
        self._patterns = _patterns(columns, table)
        self._span_s = checks.positive("span_s", span_s)
        self._limits = _limits(limit_lines)
        super().__init__(title, RECORDS)
        self._lines: dict[str, deque[Slot]] = {}
        self._columns: tuple[str, ...] = ()
        self._drawn: Lines = {}
        self._chosen = self._table, self._patterns, self._span_s  # what ``_drawn`` is of
        self._zoomed = False

        self._plot = _style.plot()
        self._plot.setMouseEnabled(True, False)
        self._curves = [self._plot.plot(connect="finite", antialias=True) for _ in range(MAX_LINES)]
        self._limit_lines: list[pg.InfiniteLine] = []
        self._pause = _controls.pause_button()
        self._pause.toggled.connect(self._on_pause)
        self._plot.getViewBox().sigRangeChangedManually.connect(self._on_moved)
        self._set_body(_controls.with_buttons(self._plot, self._pause))

    @setter
    def set_columns(self, columns: str) -> None:
        """A column that was not shown begins now."""
        self._patterns = _patterns(columns, self._table)
        self._choose_lines()

    @setter
    def set_table(self, table: str) -> None:
        if checks.one_of("table", table, _STEP_S) != self._table:
            self._table, self._columns, self._lines = table, (), {}

    @setter
    def set_span_s(self, span_s: float) -> None:
        self._span_s = checks.positive("span_s", span_s)
        for name, line in self._lines.items():
            if line:
                self._lines[name] = deque(_merged(np.array(line), span_s / SLOTS).tolist(), SLOTS + 2)

    @setter
    def set_limit_lines(self, limit_lines: tuple[float, ...] | list[float]) -> None:
        self._limits = _limits(limit_lines)

    def _note(self, result: Result) -> bool:
        if not (isinstance(result, Table) and result.name == self._table):
            return False
        if result.columns != self._columns:
            self._columns = result.columns
            self._choose_lines()
        for name, line in self._lines.items():
            t_s, values = result["t_s"], result[name]
            if self._table == "half_cycle":  # each of its rows holds one channel
                t_s, values = t_s[np.isfinite(values)], values[np.isfinite(values)]
            if len(values):
                self._extend(line, t_s, values)
        return True

    def _choose_lines(self) -> None:
        names = [name for pattern in self._patterns for name in self._columns if fnmatchcase(name, pattern)]
        self._lines = {name: self._lines.get(name, deque(maxlen=SLOTS + 2)) for name in names[:MAX_LINES]}

    def _extend(self, line: deque[Slot], t_s: Array, values: Array) -> None:
        if line and t_s[0] < line[-1][0]:
            line.clear()
        slots = np.column_stack([t_s, values, values, t_s])
        if line:
            slots = np.vstack([line.pop(), slots])
        line.extend(_merged(slots, self._span_s / SLOTS).tolist())

    def _snapshot(self) -> Lines:
        if (chosen := (self._table, self._patterns, self._span_s)) != self._chosen:
            self._chosen = chosen
            self._pause.setChecked(False)
        if not self._pause.isChecked():
            self._drawn = {name: list(line) for name, line in self._lines.items() if line}
        return self._drawn

    def _on_pause(self, paused: bool) -> None:
        self._zoomed &= paused
        self._stale = True

    def _on_moved(self) -> None:
        self._pause.setChecked(True)
        self._zoomed = self._stale = True

    def _draw(self, snapshot: Lines, theme: Theme) -> str | None:
        if notice := self._notice_for(snapshot):
            return notice
        end_s = max(self._span_s, *(line[-1][0] for line in snapshot.values()))
        seconds, time_unit = _time_unit(self._span_s)
        start_s = end_s - self._span_s
        self._plot.setLimits(xMin=start_s / seconds, xMax=end_s / seconds)
        if self._zoomed:
            start_s, end_s = (seconds * t for t in self._plot.viewRange()[0])
        else:
            self._plot.setXRange(start_s / seconds, end_s / seconds, padding=0)
        shown, legend = [np.array(self._limits)], []
        for k, (name, line) in enumerate(snapshot.items()):
            t_s, y = self._path(np.array(line), start_s, end_s)
            colour = theme.series[k]
            # A few points, as after the first 10 minutes, would hardly show as a line.
            dots = {"symbol": "o" if len(y) <= 24 else None, "symbolSize": 4, "symbolPen": None}
            self._curves[k].setData(t_s / seconds, y, pen=pg.mkPen(colour), symbolBrush=colour, **dots)
            shown.append(y[np.isfinite(y)])
            legend.append((f"━ {name}", colour))
        for curve in self._curves[len(snapshot) :]:
            curve.clear()
        self._draw_limits(theme)

        if len(values := np.concatenate(shown)):
            # Left to itself, the axis would blow up the last digit of a steady value.
            middle, half = (values.max() + values.min()) / 2, np.ptp(values) / 2
            half = 1.12 * max(half, 1e-3 * abs(middle), 0.01)
            self._plot.setYRange(middle - half, middle + half, padding=0)
        _controls.style_button(self._pause, theme)
        largest = np.abs(values).max(initial=0)
        factor, prefix = (1e-6, "M") if largest >= 1e7 else (1e-3, "k") if largest >= 1e4 else (1, "")
        self._plot.getAxis("left").setScale(factor)
        units = ", ".join(prefix + unit for unit in dict.fromkeys(map(_unit, snapshot)) if prefix + unit)
        _style.style_plot(self._plot, theme, f"Time ({time_unit})", units)
        self._set_legend(legend)
        return None

    def _notice_for(self, snapshot: Lines) -> str:
        """Why there is nothing to draw, if so."""
        wanted, homes = " ".join(self._patterns), column_names.tables_with
        if self._columns and not self._lines:
            if any(self._table in homes(pattern) for pattern in self._patterns):
                return f"The meter does not measure {wanted} with its channels and settings"
            return f"The table {self._table} has no column {wanted}. Choose {homes(self._patterns[0])[0]}"
        advice = "; add it to the meter's extra tables" * self._table.startswith(tuple(EXTRAS))
        return "" if snapshot else f"Waiting for the first {self._table} record{advice}"

    def _draw_limits(self, theme: Theme) -> None:
        while len(self._limit_lines) < len(self._limits):
            self._limit_lines.append(self._plot.addLine(y=0))
        for k, limit_line in enumerate(self._limit_lines):
            limit_line.setVisible(k < len(self._limits))
            limit_line.setValue(self._limits[k] if k < len(self._limits) else 0)
            limit_line.setPen(pg.mkPen(theme.bad, style=Qt.PenStyle.DashLine))

    def _path(self, slots: Array, start_s: float, end_s: float) -> tuple[Array, Array]:
        """A line through each slot's extremes, broken where records are missing."""
        width = (end_s - start_s) / DRAWN
        step_s = max(_STEP_S[self._table], width)
        slots = _merged(slots[(slots[:, 3] >= start_s - step_s) & (slots[:, 0] <= end_s + step_s)], width)
        gaps = np.flatnonzero(slots[1:, 0] - slots[:-1, 3] > 2.5 * step_s) + 1
        slots = np.insert(slots, gaps, slots[gaps] * [1, math.nan, math.nan, 1], axis=0)
        return slots[:, 0].repeat(2), slots[:, 1:3].ravel()


def _time_unit(span_s: float) -> tuple[int, str]:
    """The largest of which the span holds five."""
    return next((unit for unit in ((3600, "h"), (60, "min")) if span_s >= 5 * unit[0]), (1, "s"))


def _merged(slots: Array, width_s: float) -> Array:
    """One slot for all that begin within each ``width_s``."""
    if not len(slots):
        return slots
    starts = np.flatnonzero(np.diff(slots[:, 0] // width_s, prepend=math.nan))
    return np.hstack([np.fmin.reduceat(slots[:, :2], starts), np.fmax.reduceat(slots[:, 2:], starts)])


def _patterns(columns: str | Iterable[str], table: str) -> list[str]:
    patterns = split_names(columns) if isinstance(columns, Iterable) else []
    if not patterns or not all(isinstance(pattern, str) for pattern in patterns):
        raise InputError("columns must name at least one column, such as va_rms or f_hz")
    for pattern in patterns:
        column_names.check(pattern, table)
    return patterns


def _limits(limit_lines: float | Iterable[float]) -> list[float]:
    values = limit_lines if isinstance(limit_lines, Iterable) else [limit_lines]
    return [checks.number("limit_lines", value) for value in values]


def _unit(column: str) -> str:
    first, *rest = words = column.split("_")
    if _PLAIN_NUMBERS & set(words):
        return ""
    return next((_UNITS[word] for word in rest if word in _UNITS), {"v": "V", "i": "A"}.get(first[0], ""))
