# SPDX-License-Identifier: GPL-3.0-or-later
"""Buttons on a plot."""

from PyQt5 import QtCore, QtWidgets

from ._style import Theme


def button(text: str, tip: str, checkable: bool = False) -> QtWidgets.QToolButton:
    made = QtWidgets.QToolButton()
    made.setText(text)
    made.setToolTip(tip)
    made.setCheckable(checkable)
    return made


def style_button(widget: QtWidgets.QToolButton, theme: Theme) -> None:
    sheet = (
        f"QToolButton {{ color: {theme.text}; background: {theme.background}; padding: 0 2px; margin: 0;"
        f" border: 1px solid {theme.muted}; border-radius: 3px }}"
        f"QToolButton:hover {{ background: {theme.faint} }}"
        f"QToolButton:checked {{ color: {theme.background}; background: {theme.series[0]} }}"
    )
    if widget.styleSheet() != sheet:
        widget.setStyleSheet(sheet)


def pause_button() -> QtWidgets.QToolButton:
    """Checked while paused, when it offers the way back."""
    made = button("Pause", "Stop the picture. The wheel zooms and a drag moves it; both pause too.", True)
    made.toggled.connect(lambda paused: made.setText("Go live" if paused else "Pause"))
    return made


def with_buttons(plot: QtWidgets.QWidget, *buttons: QtWidgets.QWidget) -> QtWidgets.QWidget:
    """The plot, with buttons in the free corner beside the time axis's name."""
    body, row = QtWidgets.QWidget(), QtWidgets.QHBoxLayout()
    layout = QtWidgets.QGridLayout(body)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.addWidget(plot, 0, 0)
    layout.addLayout(row, 0, 0, QtCore.Qt.AlignmentFlag.AlignBottom)
    row.addStretch(1)
    for widget in buttons:
        row.addWidget(widget)
    return body
