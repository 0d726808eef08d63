# SPDX-License-Identifier: GPL-3.0-or-later
"""Voltages above currents on one time axis, for the scope and for an event's window."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtGui, QtWidgets

from ..live.scope import Sweep
from ..records import Array
from ..wiring import ROLES, si_unit
from ._style import Theme, channel_name

COLUMNS = 700  # across the plot; each shows its lowest and highest sample, so that no spike is lost


class WaveView(pg.GraphicsLayoutWidget):
    """The wheel zooms in time and a drag moves; either sends ``moved``."""

    moved = QtCore.pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(290, 200)
        self.setFrameShape(QtWidgets.QFrame.NoFrame)
        self.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self.ci.setContentsMargins(0, 6, 10, 0)
        self.ci.setSpacing(8)
        self.plots: dict[str, pg.PlotItem] = {}
        self.curves: dict[str, pg.PlotCurveItem] = {}
        self.tops = {"v": 0.0, "i": 0.0}
        self._bands: list[pg.LinearRegionItem] = []
        self._roles: tuple[str, ...] = ()
        self._sweep: Sweep | None = None
        self._styled: object = None
        for quantity in "vi":
            plot = self.plots[quantity] = pg.PlotItem(enableMenu=False)
            plot.setMouseEnabled(True, False)
            plot.disableAutoRange()
            plot.hideButtons()
            plot.showGrid(x=False, y=True, alpha=0.18)
            plot.getAxis("left").setWidth(self.fontMetrics().horizontalAdvance("-8888") + 22)
            for side in ("left", "bottom"):
                plot.getAxis(side).enableAutoSIPrefix(False)
            self._bands.append(pg.LinearRegionItem(movable=False, pen=pg.mkPen(None)))
            plot.addItem(self._bands[-1])
            plot.getViewBox().sigRangeChangedManually.connect(self._follow)
        for role in ROLES:
            self.curves[role] = pg.PlotCurveItem()
            self.plots[role[0]].addItem(self.curves[role])

    def show_sweep(
        self, sweep: Sweep, roles: tuple[str, ...], theme: Theme, ranges: dict[str, float] | None = None
    ) -> None:
        """``ranges`` fixes the top of the axis ``v`` or ``i``. The zoom stays while the span does."""
        new_span = self._sweep is None or sweep.span_s != self._sweep.span_s
        self._sweep, self._roles = sweep, roles
        if (roles, theme) != self._styled:
            self._arrange(theme)
        for (quantity, plot), band in zip(self.plots.items(), self._bands):
            if rows := [row for row, role in zip(sweep.samples, roles) if role[0] == quantity]:
                peak = max(float(np.fmax.reduce(np.abs(row), initial=0)) for row in rows)
                self._scale(quantity, peak, (ranges or {}).get(quantity, 0), theme)
            band.setVisible(sweep.event is not None)
            if event := sweep.event:
                band.setRegion((0, 1e3 * (sweep.span_s[1] if event.open else np.fmax(event.duration_s, 0))))
            if new_span:
                low, high = (1e3 * t_s for t_s in sweep.span_s)
                plot.setLimits(xMin=low, xMax=high, minXRange=min(8e3 * sweep.step_s, high - low))
        self.show_all() if new_span else self._fill()

    def show_all(self) -> None:
        if self._sweep:
            self._set_times(*(1e3 * t_s for t_s in self._sweep.span_s))

    def _follow(self) -> None:
        self._set_times(*self.sender().viewRange()[0])
        self.moved.emit()

    def _set_times(self, low_ms: float, high_ms: float) -> None:
        for plot in self.plots.values():
            plot.setXRange(low_ms, high_ms, padding=0)
        self._fill()

    def _fill(self) -> None:
        if not (sweep := self._sweep):
            return
        low, high = ((t / 1e3 - sweep.first_s) / sweep.step_s for t in self.plots["v"].viewRange()[0])
        first = max(math.floor(low), 0)
        places, values = envelope(sweep.samples[:, first : max(math.ceil(high) + 1, 0)])
        t_ms = 1e3 * (sweep.first_s + (first + places) * sweep.step_s)
        for role, row in zip(self._roles, values):
            self.curves[role].setData(t_ms, row, connect="finite", antialias=True)

    def _scale(self, quantity: str, peak: float, fixed: float, theme: Theme) -> None:
        top = fixed or self.tops[quantity]
        # An axis that followed every change of the peak would never stand still.
        if not fixed and not 0.55 * top <= peak < top:
            top = _round_up(1.08 * peak) if peak > 0 else top or 1.0
        self.tops[quantity] = top
        factor, prefix = (1e-3, "k") if top >= 2000 else (1e3, "m") if top < 0.2 else (1, "")
        plot, unit = self.plots[quantity], prefix + si_unit(quantity)
        plot.setYRange(-top, top, padding=0)
        step = _round_up(top / 2.4, (1, 2, 2.5, 5, 10))
        marks = [k * step for k in range(-2, 3) if abs(k) * step <= 0.87 * top]
        plot.getAxis("left").setTicks([[(mark, f"{mark * factor:g}") for mark in marks]])
        plot.getAxis("left").setLabel(unit, color=theme.text)

    def _arrange(self, theme: Theme) -> None:
        self._styled = self._roles, theme
        self.setBackground(theme.background)
        shown = [plot for q, plot in self.plots.items() if any(role[0] == q for role in self._roles)]
        if set(shown) != set(self.ci.items):
            self.ci.clear()
            for row, plot in enumerate(shown):
                self.ci.addItem(plot, row, 0)
        for row, plot in enumerate(shown):
            for axis in map(plot.getAxis, ("left", "bottom")):
                axis.setPen(theme.muted)
                axis.setTextPen(theme.text)
            plot.getAxis("bottom").setLabel("Time (ms)", color=theme.text)
            plot.showAxis("bottom", plot is shown[-1])
            # The last one also holds the time axis.
            self.ci.layout.setRowPreferredHeight(row, 60 + 40 * (plot is shown[-1]))
        shade = QtGui.QColor(theme.bad)
        shade.setAlpha(28)
        for band in self._bands:
            band.setBrush(shade)
        for role, curve in self.curves.items():
            curve.setPen(pg.mkPen(theme.phase(role)))
            curve.setVisible(role in self._roles)


def legend(roles: tuple[str, ...], wiring: str | None, theme: Theme) -> list[tuple[str, str]]:
    """A phase has one colour on both axes."""
    by_phase = ([role for role in ROLES if role in roles and role[1] == phase] for phase in "abcn")
    return [
        (" ".join(channel_name(role, wiring) for role in group), theme.phase(group[0]))
        for group in by_phase
        if group
    ]


def envelope(x: Array) -> tuple[Array, Array]:
    """Places and values to draw: the samples, or if they are too many the extremes of each column."""
    if x.shape[1] <= 2 * COLUMNS:
        return np.arange(x.shape[1]), x
    starts = np.arange(COLUMNS) * x.shape[1] // COLUMNS
    lows, highs = np.fmin.reduceat(x, starts, axis=1), np.fmax.reduceat(x, starts, axis=1)
    falls = np.diff(lows + highs, axis=1, append=0) < 0  # in the line's own order, or it would be jagged
    pairs = np.stack([np.where(falls, highs, lows), np.where(falls, lows, highs)], axis=2)
    places = starts[:, None] + np.array([0.25, 0.75]) * x.shape[1] / COLUMNS - 0.5
    return places.ravel(), pairs.reshape(len(x), -1)


def _round_up(value: float, steps: tuple[float, ...] = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next((step * decade for step in steps if step * decade >= value), 10 * decade)
