# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest events as a table, and on the ITIC curve."""

import html
import math

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtGui, QtWidgets

from ..blocks._messages import EVENTS
from ..dsp import checks, itic
from ..records import Event, Result, iso_time
from ..results.diagnosis_text import cause_words
from . import _style
from ._display import Display
from ._style import Theme

_HEADINGS = ("Start", "Kind", "Phases", "Duration", "Extreme", "Cause", "Faulted", "Direction")
_WIDEST = (
    "88:88:88.888",
    "interruption",
    "va vb vc",
    "≥ 888 ms",
    "888.8 %",
    "motor start",
    "ABC–E",
    "downstream",
)
_SHORTEST_S, _LONGEST_S, _HIGHEST_PCT = 1e-3, 100.0, 200.0  # events beyond these sit on the plot's edge
_SHORT_CAUSES = {"transformer_energising": "transformer", "capacitor_switching": "capacitor"}
_ON_CURVE = ("dip", "swell", "interruption")


class event_list(Display[list[Event]]):
    """Lists the latest ``max_events`` from any ``events`` ports, newest first, beside the ITIC curve."""

    def __init__(self, title: str = "Events", max_events: int = 200, itic_plot: bool = True) -> None:
        self._max_events = checks.integer("max_events", max_events, 1, 10_000)
        super().__init__(title, EVENTS)
        self._events: dict[tuple[str, float], Event] = {}
        self._count = 0
        self._shown: list[Event] = []

        self._table = QtWidgets.QTableWidget(0, len(_HEADINGS))
        self._table.setHorizontalHeaderLabels(_HEADINGS)
        self._table.setEditTriggers(QtWidgets.QAbstractItemView.NoEditTriggers)
        self._table.setSelectionBehavior(QtWidgets.QAbstractItemView.SelectRows)
        self._table.setSelectionMode(QtWidgets.QAbstractItemView.SingleSelection)
        self._table.setShowGrid(False)
        self._table.setWordWrap(False)
        self._table.setFrameShape(QtWidgets.QFrame.NoFrame)
        self._table.verticalHeader().hide()
        self._table.verticalHeader().setDefaultSectionSize(round(1.35 * self._table.fontMetrics().height()))
        header = self._table.horizontalHeader()
        header.setDefaultAlignment(_style.LEFT)
        header.setHighlightSections(False)
        header.setStretchLastSection(True)
        widths = [self._table.fontMetrics().horizontalAdvance(text) + 12 for text in _WIDEST]
        for column, width in enumerate(widths):
            header.resizeSection(column, width)
        self._table.setMinimumWidth(sum(widths[:5]) + 18)  # a small screen scrolls to the diagnosis
        self._table.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self._table.itemSelectionChanged.connect(self._ring_selected)
        self._table.itemSelectionChanged.connect(self._show_evidence)

        self._evidence = QtWidgets.QLabel()
        self._evidence.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._evidence.setWordWrap(True)
        self._evidence.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self._evidence.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self._evidence.setFixedHeight(2 * self._evidence.fontMetrics().lineSpacing() + 2)

        self._plot = _style.plot()
        self._plot.setRange(
            xRange=np.log10([_SHORTEST_S, _LONGEST_S]) + [0, 0.5], yRange=(-10, 212), padding=0
        )
        ticks = enumerate(("", "0.01", "0.1", "1", "10", "100"), -3)
        self._plot.getAxis("bottom").setTicks([list(ticks)])
        self._plot.getAxis("left").setTicks([[(pct, str(pct)) for pct in range(0, 201, 50)]])
        self._limits = [self._plot.plot(*_outline(line), antialias=True) for line in (itic.UPPER, itic.LOWER)]
        self._regions = [pg.TextItem(text, anchor=(1, 0.5)) for text in ("prohibited", "no damage")]
        for text, level in zip(self._regions, (170, 30)):
            text.setPos(2.45, level)
        self._points = pg.ScatterPlotItem(size=8, pen=None)
        self._ring = pg.ScatterPlotItem(size=15, brush=None)
        for item in (*self._regions, self._points, self._ring):
            self._plot.addItem(item)

        body = QtWidgets.QWidget()
        layout = QtWidgets.QGridLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._table, 0, 0)
        layout.addWidget(self._evidence, 1, 0, 1, -1)
        layout.setColumnStretch(0, 3)
        if itic_plot:
            layout.addWidget(self._plot, 0, 1)
            layout.setColumnStretch(1, 1)
        self._set_body(body)

    def _note(self, result: Result) -> bool:
        if not isinstance(result, Event):
            return False
        key = result.kind, round(result.t_s, 6)
        self._count += key not in self._events
        self._events[key] = result
        if len(self._events) > self._max_events:
            # An open event stays, or its end would be counted as a new one.
            oldest = next(
                (k for k, event in self._events.items() if not event.open), next(iter(self._events))
            )
            del self._events[oldest]
        return True

    def _snapshot(self) -> list[Event]:
        return list(self._events.values())

    def _draw(self, snapshot: list[Event], theme: Theme) -> str | None:
        chosen = self._selected()
        self._shown = sorted(snapshot, key=lambda event: -event.t_s)
        self._table.setRowCount(len(self._shown))
        self._table.clearSelection()
        for row, event in enumerate(self._shown):
            for column, text in enumerate(_cells(event)):
                cell = QtWidgets.QTableWidgetItem(text)
                cell.setForeground(QtGui.QColor(theme.bad if _is_outside(event) else theme.text))
                cell.setToolTip(_details(event))
                self._table.setItem(row, column, cell)
            if chosen and (event.kind, event.t_s) == (chosen.kind, chosen.t_s):
                self._table.selectRow(row)
        self._show_evidence()

        plotted = [event for event in self._shown if _has_place(event)]
        brushes = {False: pg.mkBrush(theme.series[0]), True: pg.mkBrush(theme.bad)}
        self._points.setData([{"pos": _place(e), "brush": brushes[_is_outside(e)]} for e in plotted])
        if theme != self._theme:
            self._restyle(theme)
        legend = [(f"{self._count or 'None'} so far", theme.muted)]
        if plotted:
            legend += [("● within ITIC", theme.series[0]), ("● outside", theme.bad)]
        self._set_legend(legend)
        return None

    def _restyle(self, theme: Theme) -> None:
        _style.style_plot(self._plot, theme, "Duration (s)", "% of nominal")
        for curve in self._limits:
            curve.setPen(pg.mkPen(theme.text, width=1.5))
        for text in self._regions:
            text.setColor(theme.muted)
        self._ring.setPen(pg.mkPen(theme.text, width=1.5))
        self._evidence.setStyleSheet(f"QLabel {{ color: {theme.text} }}")
        self._table.setStyleSheet(
            f"QTableView {{ background: {theme.background}; selection-background-color: {theme.faint};"
            f" selection-color: {theme.text} }}"
            f"QHeaderView::section {{ background: {theme.background}; color: {theme.muted}; padding: 2px 3px;"
            f" border: none; border-bottom: 1px solid {theme.faint} }}"
        )

    def _selected(self) -> Event | None:
        rows = self._table.selectionModel().selectedRows()
        return self._shown[rows[0].row()] if rows and rows[0].row() < len(self._shown) else None

    def _show_evidence(self) -> None:
        """Of the selected event, or else of the newest that has any."""
        event = self._selected() or next((event for event in self._shown if event.evidence), None)
        self._evidence.setText(f"{_cells(event)[0]}  {event.evidence}" if event and event.evidence else "")

    def _ring_selected(self) -> None:
        event = self._selected()
        self._ring.setData([{"pos": _place(event)}] if event and _has_place(event) else [])


def _cells(event: Event) -> tuple[str, ...]:
    start = iso_time(event.start_ns, event.t_s)[11:23] or f"{event.t_s:.3f} s"
    if event.duration_s < 0.9995:
        duration = f"{float(f'{1000 * event.duration_s:.3g}'):g} ms"
    else:
        duration = _style.fixed(event.duration_s, 2 if event.duration_s < 100 else 0, "s")
    duration = "ongoing" if event.open else duration if event.complete else f"≥ {duration}"
    extreme = _style.fixed(event.extreme_pct, 1, "%")
    if event.kind == "inrush":
        extreme = _style.with_unit(event.current_max_a, "A")
    cause = _SHORT_CAUSES.get(event.cause) or cause_words(event.cause)
    diagnosis = cause, event.fault_phases.upper() + "–E" * (event.earth == 1), event.direction
    return start, event.kind, event.phases, duration, extreme, *diagnosis


def _details(event: Event) -> str:
    jump = f"jump {math.degrees(event.phase_jump_rad):z.1f}°" if math.isfinite(event.phase_jump_rad) else ""
    volts = _style.with_unit(event.extreme_v, "V") if math.isfinite(event.extreme_v) else ""
    text = ", ".join(filter(None, (iso_time(event.start_ns, event.t_s), volts, jump, event.category)))
    # As rich text, which Qt wraps.
    return f"<p>{html.escape(text)}</p><p>{html.escape(event.evidence)}</p>" if event.evidence else text


def _has_place(event: Event) -> bool:
    return event.kind in _ON_CURVE and not event.open and math.isfinite(event.duration_s + event.extreme_pct)


def _is_outside(event: Event) -> bool:
    return _has_place(event) and itic.region(event.duration_s, event.extreme_pct) != "no interruption"


def _place(event: Event) -> tuple[float, float]:
    return math.log10(np.clip(event.duration_s, _SHORTEST_S, _LONGEST_S)), min(
        event.extreme_pct, _HIGHEST_PCT
    )


def _outline(line: tuple[tuple[float, float], ...]) -> tuple[list[float], list[float]]:
    vertices = [*line, (10 * _LONGEST_S, line[-1][1])]
    return [math.log10(duration_s) for duration_s, _ in vertices], [level for _, level in vertices]
