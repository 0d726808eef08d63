# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the displays.

Messages arrive on a scheduler thread, which only notes what is to be shown. A timer in the GUI thread takes
a snapshot and draws it, so a slow, hidden or frozen window costs frames and never holds up the samples.
"""

import textwrap
import threading
import weakref
from collections.abc import Callable, Iterable
from functools import wraps
from typing import Any, Generic, TypeVar, cast

from PyQt5 import QtCore, QtWidgets

from ..blocks._refusing import refuse
from ..blocks._sink import MessageSink
from ..blocks._stoppage import Stoppage, stoppage
from ..dsp import trial
from ..errors import InputError
from ..records import Result, Summary, Table
from . import _keeping
from ._style import Theme, label, spans, tint

Snapshot = TypeVar("Snapshot")
Setter = TypeVar("Setter", bound=Callable[..., None])
Row = dict[str, float]

REFRESH_MS = 200


def last_row(table: Table) -> Row:
    return dict(zip(table.columns, table.values[-1].tolist()))


def setter(method: Setter) -> Setter:
    """For any thread, so no Qt in ``method``. It must check its value before it changes anything."""

    @wraps(method)
    def locked(display: "Display[Any]", *args: Any, **keywords: Any) -> None:
        try:
            with display._drawing, display._lock:
                method(display, *args, **keywords)
                display._stale = True
        except InputError as error:
            refuse(type(display).__name__, method.__name__.removeprefix("set_"), error)

    return cast(Setter, locked)


class Display(MessageSink, Generic[Snapshot]):
    """Subclasses put their widget in with ``_set_body``, and implement the three methods below it."""

    def __init__(self, title: str, *ports: Any, in_sig: Any = None) -> None:
        trial.stop_here()
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise InputError(
                f"{type(self).__name__} needs a window: set Generate Options to QT GUI, "
                "or in a script make a QApplication first"
            )
        _keeping.free_abandoned()
        super().__init__(ports, in_sig)
        self._drawing = threading.RLock()  # keeps the settings still for a frame; messages do not wait for it
        self._settings: dict[str, Any] = {}  # the meter's, once it has sent them
        self._stale = True
        self._theme: Theme | None = None
        self._upstream: list[weakref.ref[Any]] | None = None  # once the flowgraph has started
        self._stoppage = Stoppage()

        self._widget = QtWidgets.QFrame()
        self._widget.setObjectName("powerquality_display")
        self._title = label(title, 1.05, bold=True)
        self._legend = label(right=True)
        self._legend.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self._notice = label()
        self._notice.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        self._ending, self._trouble = label(), label()
        for each in (self._ending, self._trouble):  # which must not widen the window
            each.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
            each.hide()
        self._pages = QtWidgets.QStackedLayout()
        self._pages.addWidget(self._notice)
        header = QtWidgets.QHBoxLayout()
        header.addWidget(self._title)
        header.addWidget(self._ending, 100)  # all the room that the legend does not need
        header.addWidget(self._legend, 1)
        layout = QtWidgets.QVBoxLayout(self._widget)
        layout.addLayout(header)
        layout.addWidget(self._trouble)
        layout.addLayout(self._pages, 1)

        _keeping.keep(self)
        self._timer = QtCore.QTimer(self._widget)
        self._timer.timeout.connect(self._tick)
        self._timer.start(REFRESH_MS)

    def qwidget(self) -> QtWidgets.QWidget:
        """The widget, to put in a layout or to show by itself."""
        return self._widget

    def _tick(self) -> None:
        with self._drawing:
            self._refresh()

    def _set_body(self, body: QtWidgets.QWidget) -> None:
        self._pages.addWidget(body)

    def _note(self, result: Result) -> bool:
        """On a scheduler thread: keep what is to be shown, and say whether anything changed. No Qt here."""
        raise NotImplementedError

    def _snapshot(self) -> Snapshot:
        """What ``_draw`` needs, safe from later messages. They wait meanwhile, so this must be quick."""
        raise NotImplementedError

    def _draw(self, snapshot: Snapshot, theme: Theme) -> str | None:
        """Update the body, or return a text to show in its place."""
        raise NotImplementedError

    def _set_legend(self, entries: Iterable[tuple[str, str]]) -> None:
        """Texts, each with its colour."""
        self._legend.setText(spans(entries))

    def _receive(self, result: Result) -> None:
        if isinstance(result, Summary) and result.values.get("settings", {}) != self._settings:
            self._settings, self._stale = result.values.get("settings", {}), True
        if not isinstance(result, Table) or len(result):
            self._stale |= self._note(result)

    def _fed_by(self, upstream: Callable[[], list[Any]]) -> None:
        self._upstream = [weakref.ref(block) for block in upstream()]

    def _why_stopped(self) -> Stoppage:
        if self._upstream is None:
            return Stoppage()
        blocks = [block for reference in self._upstream if (block := reference()) is not None]
        return stoppage(blocks, ended=not (self._running or self._publishers))

    def _explain(self, notice: str | None, theme: Theme) -> str | None:
        """Say why the data stopped: in place of a notice that waits for it, or else above what is shown."""
        trouble, ending = self._stoppage
        if notice and notice.startswith("Waiting") and (trouble or ending):
            awaited = notice.removeprefix("Waiting for").strip(" .…")
            notice, trouble, ending = trouble or f"{ending}, before {awaited or 'any data'}", "", ""
        columns = max(30, int(0.85 * self._widget.width() / self._trouble.fontMetrics().averageCharWidth()))
        for line, text, colour in ((self._trouble, trouble, theme.bad), (self._ending, ending, theme.muted)):
            line.setText(textwrap.fill(text, columns))
            line.setVisible(bool(text))
            tint(line, colour)
        return notice

    def _refresh(self) -> None:
        if self.error:
            self._notice.setText(textwrap.fill(f"This display has stopped: {self.error}", 40))
            self._pages.setCurrentIndex(0)
        if self.error or not self._widget.isVisible():
            return
        theme = Theme.of(self._widget)
        before, self._stoppage = self._stoppage, self._why_stopped()
        if not self._stale and theme == self._theme and self._stoppage == before:
            return
        try:
            with self._lock:
                self._stale = False
                snapshot = self._snapshot()
            notice = self._explain(self._draw(snapshot, theme), theme)
        except Exception as error:  # PyQt would abort the process
            self.fail(error)
            notice = f"This display has stopped: {error}"
        if theme != self._theme:
            self._widget.setStyleSheet(f"#powerquality_display {{ border: 1px solid {theme.faint} }}")
        self._theme = theme
        # A label that wraps by itself makes Qt ignore the plots' minimum heights.
        self._notice.setText(textwrap.fill(notice or "", 40))
        tint(self._notice, theme.muted)
        self._pages.setCurrentIndex(0 if notice else 1)
