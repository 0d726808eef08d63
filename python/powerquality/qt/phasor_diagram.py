# SPDX-License-Identifier: GPL-3.0-or-later
"""The fundamental voltages and currents as arrows."""

import cmath
import math
from typing import NamedTuple

from PyQt5 import QtGui, QtWidgets
from PyQt5.QtCore import QPointF, QRectF, Qt

from ..number_text import fixed
from ..wiring import ROLES, si_unit
from ._display import Row
from ._interval_display import IntervalDisplay
from ._style import LEFT, RIGHT, Theme, channel_name, with_unit

_CURRENT_RADIUS = 0.66  # of the circle, for the largest current


class _Arrow(NamedTuple):
    name: str
    tip: complex  # on the unit circle's scale; NaN if unknown
    colour: str
    is_current: bool
    size: str
    angle: str


class phasor_diagram(IntervalDisplay):
    """Draws the fundamental phasors in the meter's ``records``, with the first channel pointing right."""

    def __init__(self, title: str = "Phasors", interval: str = "200ms") -> None:
        super().__init__(title, interval)
        self._dial = _Dial()
        self._set_body(self._dial)

    def _draw(self, snapshot: Row, theme: Theme) -> str | None:
        sizes = {role: snapshot[f"{role}_fund"] for role in ROLES if f"{role}_fund" in snapshot}
        if not sizes:
            return self._waiting()
        largest = {q: max((x for r, x in sizes.items() if r[0] == q and x > 0), default=0) for q in "vi"}
        # The circle stays at the nominal voltage, so that a dip of all phases shows.
        circle = self._settings.get("nominal_voltage") or largest["v"]
        full = {
            "v": max(circle, largest["v"] / 1.1),
            "i": largest["i"] / (_CURRENT_RADIUS if largest["v"] else 1),
        }
        arrows = []
        for role, size in sizes.items():
            angle = snapshot.get(f"{role}_angle_rad", math.nan)
            arrows.append(
                _Arrow(
                    name=channel_name(role, self._settings.get("wiring")),
                    tip=cmath.rect(size / (full[role[0]] or 1), angle),
                    colour=theme.phase(role),
                    is_current=role[0] == "i",
                    size=with_unit(size, si_unit(role)),
                    angle=fixed(math.degrees(angle), 1, "°"),
                )
            )
        self._dial.arrows, self._dial.theme = arrows, theme
        self._dial.update()
        return None


class _Dial(QtWidgets.QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.arrows: list[_Arrow] = []
        self.theme = Theme.of(self)
        self.setMinimumSize(self._table_width() + 190, 180)

    def _columns(self) -> list[int]:
        return [self.fontMetrics().horizontalAdvance(widest) for widest in ("Vab", " 888.8 kV", "  −888.8°")]

    def _table_width(self) -> int:
        return sum(self._columns())

    def paintEvent(self, event: QtGui.QPaintEvent | None) -> None:
        painter = QtGui.QPainter(self)
        painter.setRenderHint(QtGui.QPainter.Antialiasing)
        line = self.fontMetrics().height()
        side = min(self.width() - self._table_width() - line / 2, self.height())
        left = (self.width() - side - self._table_width() - line / 2) / 2
        self._paint_table(painter, left + side + line / 2, line * 1.25)
        painter.translate(left + side / 2, self.height() / 2)
        radius = side / 2 - 1.5 * line

        painter.setPen(QtGui.QPen(QtGui.QColor(self.theme.faint), 1))
        for share in (0.5, 1):
            painter.drawEllipse(QPointF(), share * radius, share * radius)
        for spoke in range(6):
            end = _point(cmath.rect(radius, spoke * math.pi / 6))
            painter.drawLine(-end, end)
        for arrow in self.arrows:
            if abs(arrow.tip) * radius > 2:
                self._paint_arrow(painter, arrow, arrow.tip * radius, line)

    def _paint_arrow(self, painter: QtGui.QPainter, arrow: _Arrow, tip: complex, line: float) -> None:
        colour, along = QtGui.QColor(arrow.colour), tip / abs(tip)
        head = min(0.7 * line, abs(tip))
        neck = tip - head * along
        width, style = (1.6, Qt.PenStyle.DashLine) if arrow.is_current else (2.4, Qt.PenStyle.SolidLine)
        painter.setPen(QtGui.QPen(colour, width, style))
        painter.drawLine(QPointF(), _point(neck))
        painter.setPen(QtGui.QPen(colour, 1.4))
        painter.setBrush(QtGui.QColor(self.theme.background) if arrow.is_current else colour)
        painter.drawPolygon(
            *(_point(z) for z in (tip, neck + 0.35j * head * along, neck - 0.35j * head * along))
        )
        if abs(tip) > 1.5 * line:
            # A current's name goes beside its tip, clear of a voltage in phase with it.
            away = cmath.exp(-1.1j) if arrow.is_current else 1
            centre = _point(tip + 0.85 * line * along * away)
            box = QRectF(centre.x() - 2 * line, centre.y() - line, 4 * line, 2 * line)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, arrow.name)

    def _paint_table(self, painter: QtGui.QPainter, left: float, pitch: float) -> None:
        top = (self.height() - pitch * len(self.arrows)) / 2
        for row, arrow in enumerate(self.arrows):
            x = left
            for column, (text, width) in enumerate(
                zip((arrow.name, arrow.size, arrow.angle), self._columns())
            ):
                painter.setPen(QtGui.QColor(self.theme.text if column else arrow.colour))
                painter.drawText(
                    QRectF(x, top + row * pitch, width, pitch), int(RIGHT if column else LEFT), text
                )
                x += width


def _point(z: complex) -> QPointF:
    return QPointF(z.real, -z.imag)
