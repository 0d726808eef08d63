# SPDX-License-Identifier: GPL-3.0-or-later
"""Dips, swells and interruptions on the ITIC curve."""

import math
from collections.abc import Iterable

import numpy as np
import pyqtgraph as pg

from ..dsp import itic
from ..records import Event
from . import _style
from ._style import Theme

_SHORTEST_S, _LONGEST_S, _HIGHEST_PCT = 1e-3, 100.0, 200.0  # events beyond these sit on the plot's edge
_ON_CURVE = ("dip", "swell", "interruption")


class IticPlot:
    """The axis of durations counts decades."""

    def __init__(self) -> None:
        self.widget = plot = _style.plot()
        plot.setRange(xRange=np.log10([_SHORTEST_S, _LONGEST_S]) + [0, 0.5], yRange=(-10, 212), padding=0)
        plot.getAxis("bottom").setTicks([list(enumerate(("", "0.01", "0.1", "1", "10", "100"), -3))])
        plot.getAxis("left").setTicks([[(pct, str(pct)) for pct in range(0, 201, 50)]])
        self._limits = [plot.plot(*_outline(line), antialias=True) for line in (itic.UPPER, itic.LOWER)]
        self._regions = [pg.TextItem(text, anchor=(1, 0.5)) for text in ("prohibited", "no damage")]
        for text, level in zip(self._regions, (170, 30)):
            text.setPos(2.45, level)
        self.points = pg.ScatterPlotItem(size=8, pen=None)
        self._ring = pg.ScatterPlotItem(size=15, brush=None)
        for item in (*self._regions, self.points, self._ring):
            plot.addItem(item)

    def show_events(self, events: Iterable[Event], theme: Theme) -> list[tuple[str, str]]:
        """Returns the legend."""
        plotted = list(filter(_has_place, events))
        brushes = {False: pg.mkBrush(theme.series[0]), True: pg.mkBrush(theme.bad)}
        self.points.setData([{"pos": _place(e), "brush": brushes[is_outside(e)]} for e in plotted])
        return [("● within ITIC", theme.series[0]), ("● outside", theme.bad)] if plotted else []

    def ring(self, event: Event | None) -> None:
        self._ring.setData([{"pos": _place(event)}] if event and _has_place(event) else [])

    def restyle(self, theme: Theme) -> None:
        _style.style_plot(self.widget, theme, "Duration (s)", "% of nominal")
        for item in (*self._limits, self._ring):
            item.setPen(pg.mkPen(theme.text, width=1.5))
        for text in self._regions:
            text.setColor(theme.muted)


def is_outside(event: Event) -> bool:
    return _has_place(event) and itic.region(event.duration_s, event.extreme_pct) != "no interruption"


def _has_place(event: Event) -> bool:
    return event.kind in _ON_CURVE and not event.open and math.isfinite(event.duration_s + event.extreme_pct)


def _place(event: Event) -> tuple[float, float]:
    duration_s = np.clip(event.duration_s, _SHORTEST_S, _LONGEST_S)
    return math.log10(duration_s), min(event.extreme_pct, _HIGHEST_PCT)


def _outline(line: tuple[tuple[float, float], ...]) -> tuple[list[float], list[float]]:
    vertices = [*line, (10 * _LONGEST_S, line[-1][1])]
    return [math.log10(duration_s) for duration_s, _ in vertices], [level for _, level in vertices]
