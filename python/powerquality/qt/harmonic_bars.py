# SPDX-License-Identifier: GPL-3.0-or-later
"""Harmonic subgroups as bars, under the limits of a standard."""

import math

import numpy as np
import pyqtgraph as pg

from ..blocks._messages import RECORDS
from ..dsp import checks
from ..records import Array, Result, Summary, Table
from ..results.assessment import limits as limits_files
from ..results.assessment.judging import applies
from ..results.assessment.system import System
from . import _style
from ._display import Display, Row, last_row, setter
from ._style import Theme

_SOURCES = ("summary", "harmonics_3s", "harmonics_200ms")  # the later, the fresher
_GROUP_WIDTH = 0.8


class harmonic_bars(Display[Row]):
    """Shows the harmonics in the meter's ``records``, in per cent of what the limits refer to.

    Args:
        quantity: ``voltage`` or ``current``.
        orders: the highest order shown.
        limits: ``en50160``, ``ieee519``, the path of a limits file, or empty for none.
        isc_ratio: short-circuit current over demand current, which selects the limits of current.
        system_voltage: line-to-line voltage that selects the limits. 0 takes it from the meter.
    """

    def __init__(
        self,
        title: str = "Harmonics",
        quantity: str = "voltage",
        orders: int = 25,
        limits: str = "en50160",
        isc_ratio: float = 0,
        system_voltage: float = 0,
    ) -> None:
        self._quantity, self._orders = _quantity(quantity), _orders(orders)
        self._standard = limits_files.load(limits) if limits else None
        self._isc_ratio = checks.number("isc_ratio", isc_ratio, 0)
        self._system_voltage = checks.number("system_voltage", system_voltage, 0)
        super().__init__(title, RECORDS)
        self._row: Row = {}
        self._source = 0

        self._plot = _style.plot()
        self._bars = [pg.BarGraphItem(x=[0], height=[0], width=0, pen=pg.mkPen(None)) for _ in "abc"]
        self._limit_marks = pg.PlotCurveItem(connect="pairs")
        self._excess_marks = pg.ScatterPlotItem(symbol="t", size=9, pen=None)
        for item in (*self._bars, self._limit_marks, self._excess_marks):
            self._plot.addItem(item)
        self._set_body(self._plot)

    @setter
    def set_quantity(self, quantity: str) -> None:
        self._quantity = _quantity(quantity)

    @setter
    def set_orders(self, orders: int) -> None:
        self._orders = _orders(orders)

    @setter
    def set_limits(self, limits: str) -> None:
        self._standard = limits_files.load(limits) if limits else None

    @setter
    def set_isc_ratio(self, isc_ratio: float) -> None:
        self._isc_ratio = checks.number("isc_ratio", isc_ratio, 0)

    @setter
    def set_system_voltage(self, system_voltage: float) -> None:
        self._system_voltage = checks.number("system_voltage", system_voltage, 0)

    @property
    def _letter(self) -> str:
        return "v" if self._quantity == "voltage" else "i"

    def _note(self, result: Result) -> bool:
        if isinstance(result, Table) and result.name in _SOURCES[self._source :]:
            self._row, self._source = last_row(result), _SOURCES.index(result.name)
        elif isinstance(result, Summary) and not self._source and result.values.get("windows"):
            # All that a recording shorter than 3 s gives.
            self._row = {k: math.nan if v is None else v for k, v in result.values["harmonics"].items()}
        else:
            return False
        return True

    def _snapshot(self) -> Row:
        return self._row

    def _draw(self, snapshot: Row, theme: Theme) -> str | None:
        roles = [self._letter + phase for phase in "abc" if f"{self._letter}{phase}_h1" in snapshot]
        if not roles:
            return f"The meter measures no {self._quantity}" if snapshot else "Waiting for the first 3 s"
        limit, base, base_name, remark = self._limit(snapshot)
        bounds = np.array([limit.get(order, math.nan) for order in self._orders])
        heights = np.array([self._per_cent(snapshot, role, base) for role in roles])
        tallest = heights.max(axis=0)
        top = 1.15 * max(1.0, tallest.max(), np.nan_to_num(bounds).max())

        width = _GROUP_WIDTH / len(roles)
        for k, bars in enumerate(self._bars):
            bars.setVisible(k < len(roles))
            if k < len(roles):
                x = self._orders - _GROUP_WIDTH / 2 + (k + 0.5) * width
                bars.setOpts(x=x, height=heights[k], width=width, brush=theme.phase(roles[k]))
        limited, over = np.isfinite(bounds), tallest > bounds
        ends = (self._orders[limited, None] + [-0.45, 0.45]).ravel()
        pen = pg.mkPen(theme.text, width=2)
        self._limit_marks.setData(ends, bounds[limited].repeat(2), pen=pen, connect="pairs")
        self._excess_marks.setData(self._orders[over], tallest[over] + 0.05 * top, brush=theme.bad)
        highest = self._orders[-1]
        self._plot.setRange(xRange=(1.3, 1.02 * highest + 0.5), yRange=(0, top), padding=0)
        named = self._orders if highest <= 12 else self._orders[1::2] if highest <= 30 else self._orders[3::5]
        self._plot.getAxis("bottom").setTicks([[(h, str(h)) for h in named]])
        _style.style_plot(self._plot, theme, "Order", f"% of {base_name}")

        wiring = self._settings.get("wiring")
        legend = [(f"■ {_style.channel_name(role, wiring)}", theme.phase(role)) for role in roles]
        legend += [(remark, theme.text if limit else theme.muted)] * bool(remark)
        self._set_legend(legend + [(f"▼ {over.sum()} over", theme.bad)] * bool(over.any()))
        return None

    def _per_cent(self, row: Row, role: str, base: float | None) -> Array:
        values = np.array([row.get(f"{role}_h{order}", math.nan) for order in self._orders])
        base = base or row[f"{role}_h1"]
        return np.nan_to_num(100 * values / base) if base > 0 else np.zeros(len(values))

    def _limit(self, row: Row) -> tuple[dict[int, float], float | None, str, str]:
        """Limits by order; what they are per cent of (None: the fundamental) and its name; a legend."""
        if not self._standard:
            return {}, None, "fundamental", ""
        given = self._isc_ratio or None, self._system_voltage or None
        system = System({"settings": self._settings}, None, *given, columns=row)
        bases = {
            "harmonics_of_fundamental": ("v", None, "fundamental"),
            "harmonics_of_nominal": ("v", system.nominal_voltage or 0, "nominal voltage"),
            "harmonics_of_demand": ("i", system.demand_current or 0, "demand current"),
        }
        for limit in self._standard.limits:
            letter, base, name = bases.get(limit.quantity, ("", None, ""))
            if letter == self._letter and applies(limit, system):
                if base == 0:
                    return {}, None, "fundamental", f"limits need the meter's {name}"
                return limit.orders, base, name, f"━ {self._standard.title.partition(':')[0]}"
        return {}, None, "fundamental", f"no limits in {self._standard.title}"


def _quantity(quantity: str) -> str:
    return checks.one_of("quantity", quantity, ("voltage", "current"))


def _orders(orders: int) -> Array:
    return np.arange(2, checks.integer("orders", orders, 2, limits_files.MAX_ORDER) + 1)
