# SPDX-License-Identifier: GPL-3.0-or-later
"""The window that a double click in the event list opens."""

import cmath
import math

from PyQt5 import QtCore, QtGui, QtWidgets

from ..live.scope import Sweep
from ..number_text import ABSENT, fixed
from ..records import Event, Stage, Waveform, iso_time
from ..wiring import ROLES, si_unit
from . import _controls, _style, _wave_view
from ._event_text import cells
from ._style import Theme, label, tint


class EventWindow(QtWidgets.QDialog):
    def __init__(self, parent: QtWidgets.QWidget) -> None:
        super().__init__(parent)
        self.heading, self.explanation, self.remark = label(scale=1.15, bold=True), label(), label()
        self.explanation.setWordWrap(True)
        self.explanation.setTextInteractionFlags(QtCore.Qt.TextInteractionFlag.TextSelectableByMouse)
        self.remark.setWordWrap(True)
        self._legend = label(right=True)
        self._legend.setTextFormat(QtCore.Qt.TextFormat.RichText)
        self.view = _wave_view.WaveView()
        self._whole = _controls.button("Show all", "The wheel zooms, and a drag moves.")
        self._whole.clicked.connect(self.view.show_all)
        self._plot = _controls.with_buttons(self.view, self._whole)
        self.stages = _style.table(())
        self.stages.setSelectionMode(QtWidgets.QAbstractItemView.NoSelection)

        header = QtWidgets.QHBoxLayout()
        header.addWidget(self.heading)
        header.addWidget(self._legend, 1)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(header)
        layout.addWidget(self.explanation)
        layout.addWidget(self._plot, 100)
        layout.addWidget(self.remark)
        layout.addWidget(self.stages)
        layout.addStretch(1)
        self._shown: object = None

    def show_event(
        self, event: Event, waveform: Waveform | None, why_none: str, wiring: str | None, theme: Theme
    ) -> None:
        words = cells(event)
        self.setWindowTitle(f"Event: {event.kind} at {iso_time(event.start_ns, event.t_s) or words.start}")
        facts = f"{event.kind} of {event.phases} at {words.start}", words.duration, words.extreme
        heading = ", ".join(fact for fact in facts if fact != ABSENT)
        self.heading.setText(heading[:1].upper() + heading[1:])
        unexplained = "It is explained when it ends." if event.open else "It came with no explanation."
        self.explanation.setText(event.evidence or unexplained)
        self._plot.setVisible(waveform is not None)
        self._legend.setText(
            _style.spans(_wave_view.legend(waveform.channels, wiring, theme) if waveform else [])
        )
        self.remark.setText(self._show_waveform(event, waveform, theme) if waveform else why_none)
        self.remark.setVisible(bool(self.remark.text()))
        self._show_stages(event.stages, wiring, theme)
        tint(self.remark, theme.muted if waveform else theme.bad)
        _controls.style_button(self._whole, theme)
        if (shown := (event.kind, event.t_s, waveform is None)) != self._shown:
            self.view.show_all()
            if not self.isVisible() or waveform and self.height() < 30 * self.fontMetrics().height():
                line = self.fontMetrics().height()
                self.resize(68 * line, (38 if waveform else 14) * line)
        self._shown = shown

    def _show_waveform(self, event: Event, waveform: Waveform, theme: Theme) -> str:
        first_s, step_s = waveform.t_s - waveform.event_t_s, 1 / waveform.samp_rate
        last_s = first_s + waveform.samples.shape[1] * step_s
        self.view.tops = {"v": 0.0, "i": 0.0}
        sweep = Sweep(waveform.samples, first_s, step_s, (first_s, last_s), event=event)
        self.view.show_sweep(sweep, waveform.channels, theme)
        cut_short = event.open or event.duration_s > last_s + 0.01
        return f"The waveform holds the event's first {last_s:.2g} s." * cut_short

    def _show_stages(self, stages: tuple[Stage, ...], wiring: str | None, theme: Theme) -> None:
        table = self.stages
        table.setVisible(bool(stages))
        roles = [role for role in ROLES if any(role in stage.phasors for stage in stages)]
        headings = ["Stage", "From", "Lasts", *(_style.channel_name(role, wiring) for role in roles)]
        table.setColumnCount(len(headings))
        table.setHorizontalHeaderLabels(headings)
        table.setRowCount(len(stages))
        for row, stage in enumerate(stages):
            texts = [f"{stage.state} {stage.phases.upper()}".strip()]
            texts += [fixed(1e3 * t_s, 0, "ms") for t_s in (stage.after_s, stage.duration_s)]
            texts += [_phasor(stage.phasors.get(role, cmath.nan), role) for role in roles]
            for column, text in enumerate(texts):
                cell = QtWidgets.QTableWidgetItem(text)
                cell.setForeground(QtGui.QColor(theme.text))
                table.setItem(row, column, cell)
        _style.style_table(table, theme)
        table.resizeColumnsToContents()
        for column in range(len(headings) - 1):
            table.setColumnWidth(column, table.columnWidth(column) + self.fontMetrics().height())
        table.setFixedHeight((min(len(stages), 7) + 2) * table.verticalHeader().defaultSectionSize())


def _phasor(phasor: complex, role: str) -> str:
    if not cmath.isfinite(phasor):
        return ABSENT
    size = _style.with_unit(abs(phasor), si_unit(role))
    return f"{size} ∠{fixed(math.degrees(cmath.phase(phasor)), 0, '°')}"
