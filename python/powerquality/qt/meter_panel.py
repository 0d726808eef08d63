# SPDX-License-Identifier: GPL-3.0-or-later
"""The face of a meter: the latest values as numbers."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt5 import QtWidgets

from ..number_text import fixed
from ..records import Flag, Result, Table
from ._display import Row, last_row
from ._interval_display import IntervalDisplay
from ._style import Theme, label, tint, with_unit

_percent = partial(fixed, decimals=2, unit="%")

# Heading, column of a phase, column of the whole system, and format.
_LINES: tuple[tuple[str, str, str, Callable[[float], str]], ...] = (
    ("Voltage", "v{}_rms", "", partial(with_unit, unit="V")),
    ("Voltage THD", "v{}_thd_pct", "", _percent),
    ("Unbalance", "", "v_neg_pct", _percent),
    ("Flicker Pst", "v{}_pst", "", partial(fixed, decimals=2)),
    ("Current", "i{}_rms", "", partial(with_unit, unit="A")),
    ("Current THD", "i{}_thd_pct", "", _percent),
    ("Active P", "{}_p_w", "p_w", partial(with_unit, unit="W")),
    ("Reactive Q1", "{}_q1_var", "q1_var", partial(with_unit, unit="var")),
    ("Apparent S", "{}_s_va", "s_va", partial(with_unit, unit="VA")),
    ("Power factor", "{}_pf", "pf", partial(fixed, decimals=3)),
    ("Energy in", "", "import_wh", partial(with_unit, unit="Wh")),
    ("Energy out", "", "export_wh", partial(with_unit, unit="Wh")),
)
_STATES = {
    Flag.INTERRUPTION: "Interruption",
    Flag.DIP: "Dip",
    Flag.SWELL: "Swell",
    Flag.UNLOCKED: "No lock",
    Flag.MISSING: "Samples missing",
    Flag.CLIPPED: "Clipping",
}


class meter_panel(IntervalDisplay):
    """Shows frequency, RMS, THD, unbalance, flicker, powers and energy from the meter's ``records``."""

    def __init__(self, title: str = "Meter", interval: str = "200ms") -> None:
        super().__init__(title, interval)
        self._kept: Row = {}  # energy since the start, and the latest flicker
        self._flags = 0  # since the last frame, so that no dip falls between two
        self._cells: dict[str, tuple[QtWidgets.QLabel, Callable[[float], str]]] = {}
        self._laid_out: object = None

        body = QtWidgets.QWidget()
        self._frequency, self._state = label(scale=1.9, bold=True), label(scale=1.2, bold=True, right=True)
        self._state.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Preferred)
        top = QtWidgets.QHBoxLayout()
        top.addWidget(self._frequency)
        top.addWidget(self._state, 1)
        self._grid = QtWidgets.QGridLayout()
        self._grid.setVerticalSpacing(2)
        layout = QtWidgets.QVBoxLayout(body)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(top)
        layout.addLayout(self._grid, 1)
        self._set_body(body)

    def _note(self, result: Result) -> bool:
        if not isinstance(result, Table):
            return False
        if result.name == "200ms":
            for name in {"import_wh", "export_wh"} & set(result.columns):
                self._kept[name] = self._kept.get(name, 0.0) + float(np.nansum(result[name]))
        if result.name == "flicker":
            self._kept |= {name: value for name, value in last_row(result).items() if name.endswith("_pst")}
        elif result.name == self._interval:
            self._flags |= int(np.bitwise_or.reduce(result["flag"].astype(int)))
        return super()._note(result) or result.name == "flicker"

    def _snapshot(self) -> Row:
        flags, self._flags = self._flags, 0
        self._stale = bool(flags)  # the next frame shows whether it is over
        row = super()._snapshot()
        return row and row | self._kept | {"flag": flags | int(row["flag"])}

    def _draw(self, snapshot: Row, theme: Theme) -> str | None:
        if not snapshot:
            return self._waiting()
        if (layout := (snapshot.keys(), theme, self._settings.get("wiring"))) != self._laid_out:
            self._lay_out(snapshot, theme)
            self._laid_out = layout
        self._frequency.setText(fixed(snapshot.get("f_hz", math.nan), 3, "Hz"))
        states = [text for flag, text in _STATES.items() if int(snapshot["flag"]) & flag]
        self._state.setText("● " + (states[0] if states else "No event"))
        tint(self._state, theme.bad if states else theme.good)
        for name, (cell, as_text) in self._cells.items():
            cell.setText(as_text(snapshot[name]))
        return None

    def _lay_out(self, row: Row, theme: Theme) -> None:
        """Only the lines and phases that this meter measures."""
        while item := self._grid.takeAt(0):
            item.widget().hide()
            item.widget().deleteLater()
        self._cells = {}
        phases = [phase for phase in "abcn" if f"v{phase}_rms" in row or f"i{phase}_rms" in row]
        single = len(phases) == 1
        totals = not single and any(total in row for _, _, total, _ in _LINES)
        delta = self._settings.get("wiring") == "delta" and "va_rms" in row

        def put(cell: QtWidgets.QLabel, line: int, column: int, colour: str) -> None:
            tint(cell, colour)
            self._grid.addWidget(cell, line, column)

        headings = [(phase.upper(), theme.phase(phase)) for phase in phases]
        headings += [("Total", theme.text)] * totals
        for column, (text, colour) in enumerate(headings, 1):
            heading = label(text, bold=True, right=True)
            heading.setMinimumWidth(heading.fontMetrics().horizontalAdvance("−888.8 kvar"))
            put(heading, 0, column, colour)
            self._grid.setColumnStretch(column, 1)
        for line, (text, each, total, as_text) in enumerate(_LINES, 1):
            names = [total] if single and total in row else [each.format(phase) for phase in phases]
            for column, name in enumerate(names + [total] * totals, 1):
                if name in row:
                    self._cells[name] = label(bold=text in ("Voltage", "Current"), right=True), as_text
                    put(self._cells[name][0], line, column, theme.text)
            if row.keys() & {*names, total}:
                put(label("Vab Vbc Vca" if delta and text == "Voltage" else text), line, 0, theme.muted)
