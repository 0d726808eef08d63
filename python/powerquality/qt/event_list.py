# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest events as a table, and on the ITIC curve."""

import html
import math
from collections.abc import Callable

from PyQt5 import QtCore, QtGui, QtWidgets

from ..blocks._messages import EVENTS, RECORDS
from ..dsp import checks
from ..records import NOW, Event, Result, Waveform, iso_time
from . import _controls, _style
from ._display import Display, setter
from ._event_text import cells
from ._event_window import EventWindow
from ._itic_plot import IticPlot, is_outside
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
_SAME_S = 1e-4  # between the start of an event and that which its waveform gives
_LEAST_PLOT_WIDTH = 200
_HINT = "double-click to open"

WAVEFORM_BYTES = 32_000_000

Key = tuple[str, float]


class event_list(Display[list[Event]]):
    """Lists the latest ``max_events`` from any ``events`` ports, newest first, beside the ITIC curve.

    A double click shows an event's explanation and stages, and its waveform if ``records`` brought one.
    """

    def __init__(self, title: str = "Events", max_events: int = 200, itic_plot: bool = True) -> None:
        self._max_events = _most(max_events)
        super().__init__(title, EVENTS, RECORDS)
        self._itic_plot = bool(itic_plot)
        self._events: dict[Key, Event] = {}
        self._waveforms: dict[Key, Waveform] = {}
        self._dropped_s = -math.inf  # the latest event whose waveform had to make room
        self._has_records = False
        self._count = 0
        self._shown: list[Event] = []
        self._window: EventWindow | None = None
        self._opened: tuple[Event, Waveform | None] | None = None

        self._table = _style.table(_HEADINGS)
        advance = self._table.fontMetrics().horizontalAdvance
        widths = [max(advance(text), advance(heading)) + 8 for text, heading in zip(_WIDEST, _HEADINGS)]
        for column, width in enumerate(widths):
            self._table.setColumnWidth(column, width)
        self._table.setMinimumWidth(sum(widths[:5]) + 18)  # a small screen scrolls to the diagnosis
        self._full_width = sum(widths) + 18
        self._table.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self._table.itemSelectionChanged.connect(self._ring_selected)
        self._table.itemSelectionChanged.connect(self._show_evidence)
        self._table.cellDoubleClicked.connect(self._open)
        enter = QtWidgets.QShortcut(QtGui.QKeySequence("Return"), self._table, self._open_selected)
        enter.setContext(QtCore.Qt.ShortcutContext.WidgetShortcut)

        self._evidence = QtWidgets.QLabel()
        self._evidence.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        self._evidence.setWordWrap(True)
        self._evidence.setAlignment(QtCore.Qt.AlignmentFlag.AlignTop)
        self._evidence.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self._evidence.setFixedHeight(2 * self._evidence.fontMetrics().lineSpacing() + 2)

        self._itic = IticPlot()
        self._plot = self._itic.widget
        self._plot.setMinimumWidth(_LEAST_PLOT_WIDTH)
        self._swap = _controls.button("ITIC", "Show the ITIC curve in place of the list.", checkable=True)
        self._swap.toggled.connect(self._arrange)
        self._body = _Body(self._arrange)
        self._body.setMinimumWidth(self._table.minimumWidth())
        self._body.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
        self._top, bottom = QtWidgets.QHBoxLayout(), QtWidgets.QHBoxLayout()
        self._top.addWidget(self._table)
        self._top.addWidget(self._plot)
        bottom.addWidget(self._evidence, 1)
        bottom.addWidget(self._swap, 0, QtCore.Qt.AlignmentFlag.AlignBottom)
        layout = QtWidgets.QVBoxLayout(self._body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(self._top, 1)
        layout.addLayout(bottom)
        self._set_body(self._body)
        self._arrange()

    @setter
    def set_max_events(self, max_events: int) -> None:
        self._max_events = _most(max_events)
        self._make_room()

    @setter
    def set_itic_plot(self, itic_plot: bool) -> None:
        self._itic_plot = bool(itic_plot)

    def _note(self, result: Result) -> bool:
        self._has_records |= not isinstance(result, Event)
        if isinstance(result, Event):
            self._count += _key(result) not in self._events
            self._events[_key(result)] = result
        elif isinstance(result, Waveform) and result.kind not in ("start", NOW) and result.samples.size:
            self._waveforms[result.kind, result.event_t_s] = result
        else:
            return False
        self._make_room()
        return True

    def _make_room(self) -> None:
        while len(self._events) > self._max_events:
            # An open event stays, or its end would be counted as a new one.
            oldest = next(
                (k for k, event in self._events.items() if not event.open), next(iter(self._events))
            )
            del self._events[oldest]
        # A few to spare, since a waveform may come before its event.
        while len(self._waveforms) > self._max_events + 8 or (
            sum(waveform.samples.nbytes for waveform in self._waveforms.values()) > WAVEFORM_BYTES
        ):
            dropped = self._waveforms.pop(next(iter(self._waveforms)))
            self._dropped_s = max(self._dropped_s, dropped.event_t_s)

    def _snapshot(self) -> list[Event]:
        return list(self._events.values())

    def _draw(self, snapshot: list[Event], theme: Theme) -> str | None:
        chosen = self._selected()
        self._shown = sorted(snapshot, key=lambda event: -event.t_s)
        self._table.setRowCount(len(self._shown))
        self._table.clearSelection()
        for row, event in enumerate(self._shown):
            for column, text in enumerate(cells(event)):
                cell = QtWidgets.QTableWidgetItem(text)
                cell.setForeground(QtGui.QColor(theme.bad if is_outside(event) else theme.text))
                cell.setToolTip(_details(event))
                self._table.setItem(row, column, cell)
            if chosen and _key(event) == _key(chosen):
                self._table.selectRow(row)
        self._show_evidence()

        if theme != self._theme:
            self._restyle(theme)
        legend = [(_HINT, theme.muted)] * bool(self._shown and self._body.width() > 560)
        legend += [(f"{self._count or 'None'} so far", theme.muted)]
        self._set_legend(legend + self._itic.show_events(self._shown, theme))
        self._arrange()
        if self._window and self._window.isVisible():
            self._fill_window(self._window, theme)
        return None

    def _arrange(self) -> None:
        """The curve goes beside the list where there is room, and else behind a button."""
        width = self._body.width()
        beside = self._itic_plot and width >= self._full_width + self._top.spacing() + _LEAST_PLOT_WIDTH
        swapped = self._itic_plot and not beside and self._swap.isChecked()
        self._swap.setVisible(self._itic_plot and not beside)
        self._table.setVisible(not swapped)
        self._plot.setVisible(beside or swapped)
        self._body.setMinimumHeight((180 if self._itic_plot else 90) + self._evidence.height() + 6)
        for_list = max(self._full_width, 2 * width // 3)
        self._top.setStretch(0, for_list)
        self._top.setStretch(1, max(width - for_list - self._top.spacing(), 1))

    def _open_selected(self) -> None:
        if self._selected():
            self._open(self._table.selectionModel().selectedRows()[0].row())

    def _open(self, row: int) -> None:
        try:
            self._window = self._window or EventWindow(self._widget)
            self._opened = self._shown[row], None
            self._fill_window(self._window, Theme.of(self._widget))
            self._window.show()
            self._window.raise_()
        except Exception as error:  # PyQt would abort the process
            self._evidence.setText(f"This event cannot be shown: {error}")

    def _fill_window(self, window: EventWindow, theme: Theme) -> None:
        """With any news of its event. What it has stays, also once the list has moved on."""
        assert self._opened
        event, waveform = self._opened
        with self._lock:
            event = self._events.get(_key(event), event)
            for (kind, t_s), kept in self._waveforms.items():
                if kind == event.kind and abs(t_s - event.t_s) < _SAME_S:
                    waveform = kept
        self._opened = event, waveform
        window.show_event(event, waveform, self._why_no_waveform(event), self._settings.get("wiring"), theme)

    def _why_no_waveform(self, event: Event) -> str:
        if not self._has_records:
            return (
                "No waveform has come. Connect the records output of the Power Quality Meter or the "
                "Event Classifier to this list's records input."
            )
        if event.t_s <= self._dropped_s + _SAME_S:
            return "No waveform: it has made room for those of later events."
        if event.open:
            return "No waveform yet: it comes when the event ends, or after its first second."
        return (
            "No waveform has come for this event. There is none for a rapid change of over a second or for "
            "another detector's event, and only one a minute in a storm of events."
        )

    def _restyle(self, theme: Theme) -> None:
        self._itic.restyle(theme)
        self._evidence.setStyleSheet(f"QLabel {{ color: {theme.text} }}")
        _style.style_table(self._table, theme)
        _controls.style_button(self._swap, theme)

    def _selected(self) -> Event | None:
        rows = self._table.selectionModel().selectedRows()
        return self._shown[rows[0].row()] if rows and rows[0].row() < len(self._shown) else None

    def _show_evidence(self) -> None:
        """Of the selected event, or else of the newest that has any."""
        event = self._selected() or next((event for event in self._shown if event.evidence), None)
        self._evidence.setText(f"{cells(event).start}  {event.evidence}" if event and event.evidence else "")

    def _ring_selected(self) -> None:
        self._itic.ring(self._selected())


class _Body(QtWidgets.QWidget):
    def __init__(self, on_resize: Callable[[], None]) -> None:
        super().__init__()
        self._on_resize = on_resize

    def resizeEvent(self, event: QtGui.QResizeEvent | None) -> None:
        self._on_resize()


def _most(max_events: int) -> int:
    return checks.integer("max_events", max_events, 1, 10_000)


def _key(event: Event) -> Key:
    return event.kind, round(event.t_s, 6)


def _details(event: Event) -> str:
    jump = f"jump {math.degrees(event.phase_jump_rad):z.1f}°" if math.isfinite(event.phase_jump_rad) else ""
    volts = _style.with_unit(event.extreme_v, "V") if math.isfinite(event.extreme_v) else ""
    text = ", ".join(filter(None, (iso_time(event.start_ns, event.t_s), volts, jump, event.category)))
    # As rich text, which Qt wraps.
    return f"<p>{html.escape(text)}</p><p>{html.escape(event.evidence)}</p>" if event.evidence else text
