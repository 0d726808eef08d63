# SPDX-License-Identifier: GPL-3.0-or-later
"""Colours that follow the application's theme, and numbers as an instrument shows them."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pyqtgraph as pg
from PyQt5 import QtCore, QtGui, QtWidgets

from ..number_text import ABSENT, fixed

_ALIGN = QtCore.Qt.AlignmentFlag
LEFT, RIGHT = (
    QtCore.Qt.Alignment(side) | _ALIGN.AlignVCenter for side in (_ALIGN.AlignLeft, _ALIGN.AlignRight)
)

# Told apart with the common kinds of colour blindness, and of contrast 4.5 or more on their backgrounds.
_ON_LIGHT = ("#0868ac", "#a85200", "#00745a", "#8a4fa8", "#6b6b00", "#5c5c5c")
_ON_DARK = ("#62b8f5", "#f5a742", "#3fd0a4", "#d4a0ee", "#dede62", "#b8b8b8")


class Theme(NamedTuple):
    text: str
    background: str
    muted: str
    faint: str
    good: str
    bad: str
    series: tuple[str, ...]

    @classmethod
    def of(cls, widget: QtWidgets.QWidget) -> "Theme":
        """The theme of the widget's palette, which style sheets set too."""
        text, back = (
            widget.palette().color(role) for role in (QtGui.QPalette.WindowText, QtGui.QPalette.Window)
        )
        dark = back.lightness() < text.lightness()

        def between(share: float) -> str:
            parts = (round(share * t + (1 - share) * b) for t, b in zip(text.getRgb(), back.getRgb()))
            return QtGui.QColor(*parts).name()

        good, bad = ("#5fd068", "#ff7b72") if dark else ("#17702b", "#c4161c")
        series = _ON_DARK if dark else _ON_LIGHT
        return cls(text.name(), back.name(), between(0.68), between(0.18), good, bad, series)

    def phase(self, role: str) -> str:
        return self.series["abcn".index(role[-1])]


def label(text: str = "", scale: float = 1.0, bold: bool = False, right: bool = False) -> QtWidgets.QLabel:
    """A label that shows its text as text, never as markup."""
    made = QtWidgets.QLabel(text)
    made.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    font = made.font()
    font.setPointSizeF(max(font.pointSizeF(), 9) * scale)
    font.setBold(bold)
    made.setFont(font)
    if right:
        made.setAlignment(RIGHT)
    return made


def tint(widget: QtWidgets.QWidget, colour: str) -> None:
    # A palette would lose against the application's style sheet.
    if widget.styleSheet() != (sheet := f"color: {colour}"):
        widget.setStyleSheet(sheet)


def spans(entries: Iterable[tuple[str, str]]) -> str:
    """Rich text of texts, each with its colour."""
    parts = (f'<span style="color:{c}">{html.escape(t).replace(" ", "&nbsp;")}</span>' for t, c in entries)
    return "&nbsp;&nbsp; ".join(parts)


def table(headings: Sequence[str]) -> QtWidgets.QTableWidget:
    made = QtWidgets.QTableWidget(0, len(headings))
    made.setHorizontalHeaderLabels(headings)
    made.setEditTriggers(QtWidgets.QAbstractItemView.NoEditTriggers)
    made.setSelectionBehavior(QtWidgets.QAbstractItemView.SelectRows)
    made.setSelectionMode(QtWidgets.QAbstractItemView.SingleSelection)
    made.setShowGrid(False)
    made.setWordWrap(False)
    made.setFrameShape(QtWidgets.QFrame.NoFrame)
    made.verticalHeader().hide()
    made.verticalHeader().setDefaultSectionSize(round(1.35 * made.fontMetrics().height()))
    header = made.horizontalHeader()
    header.setDefaultAlignment(LEFT)
    header.setHighlightSections(False)
    header.setStretchLastSection(True)
    return made


def style_table(widget: QtWidgets.QTableWidget, theme: Theme) -> None:
    widget.setStyleSheet(
        f"QTableView {{ background: {theme.background}; selection-background-color: {theme.faint};"
        f" selection-color: {theme.text}; border: none }}"
        f"QHeaderView::section {{ background: {theme.background}; color: {theme.muted}; padding: 2px 3px;"
        f" border: none; border-bottom: 1px solid {theme.faint} }}"
    )


def plot() -> pg.PlotWidget:
    made = pg.PlotWidget(enableMenu=False)
    made.setMouseEnabled(False, False)
    made.hideButtons()
    made.showGrid(x=False, y=True, alpha=0.18)
    made.setMinimumSize(290, 180)
    made.setFrameShape(QtWidgets.QFrame.NoFrame)
    # Its own hint, 600 by 480, would push a grid of displays off the screen.
    made.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Ignored)
    made.getPlotItem().setContentsMargins(0, 8, 10, 0)
    for side in ("left", "bottom"):
        made.getAxis(side).enableAutoSIPrefix(False)
    return made


def style_plot(widget: pg.PlotWidget, theme: Theme, x_label: str, y_label: str) -> None:
    widget.setBackground(theme.background)
    for side, text in (("bottom", x_label), ("left", y_label)):
        axis = widget.getAxis(side)
        axis.setPen(theme.muted)
        axis.setTextPen(theme.text)
        axis.setLabel(text, color=theme.text)


def with_unit(value: float, unit: str, digits: int = 4) -> str:
    """Such as ``230.1 V`` or ``0.000 W``: always as many digits, so that a display stands still."""
    if not math.isfinite(value):
        return ABSENT
    value, prefix = float(f"{value:.{digits}g}"), ""
    for larger in "kMG":
        if abs(value) >= 1000:
            value, prefix = value / 1000, larger
    return fixed(value, max(digits - len(str(int(abs(value)))), 0), prefix + unit)


def channel_name(role: str, wiring: str | None = None) -> str:
    if wiring == "delta" and role in ("va", "vb", "vc"):
        return {"va": "Vab", "vb": "Vbc", "vc": "Vca"}[role]
    return role.capitalize()
