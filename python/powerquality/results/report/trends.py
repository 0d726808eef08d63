# SPDX-License-Identifier: GPL-3.0-or-later
"""Charts of values over time."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...records import Array, Flag
from ...setting_changes import changed
from .. import words
from ..assessment import Finding
from ..assessment.measured_supply import Supply
from ..layout import WINDOW_S
from .chart import WIDTH, Axis, Chart, Points, joined, thin, time_axis, value_axis

# Each table: its name in words, its interval, and the longest recording for which it is drawn.
_TABLES = {
    "half_cycle": ("half-cycle", 0.01, 60.0),
    "200ms": ("200 ms", 0.2, 1800.0),
    "3s": ("3 s", 3.0, 12 * 3600.0),
    "frequency": ("10 s", 10.0, np.inf),
    "10min": ("10 min", 600.0, np.inf),
    "flicker": ("10 min", 600.0, np.inf),
}
# Seven charts draw on one of these wide tables, which costs as much to parse for a column as for thirty.
_WIDE = ("200ms", "3s", "10min")
_DRAWN = r"[vi][abcn]_(rms|half_min|half_max|thd_pct)|v_neg_pct|p_w|q1_var|f_hz"
_ZOOM_PIXELS = 4500  # each keeps its lowest and highest value; so two months of 10 min values are whole
_FEW = 40  # values, which are drawn as steps
_ANY = 0xFFFF
_NO_SIGNAL = int(Flag.INTERRUPTION | Flag.UNLOCKED | Flag.MISSING)


class Trend(NamedTuple):
    table: str
    lines: dict[str, Points]  # by column
    flagged: Array  # t_s


def style(role: str) -> str:
    """The CSS class of a phase's colour."""
    return f"p{role[1]}" if re.match("[vi][abcn]", role) else "pa"


def time_span(supply: Supply) -> Axis:
    return time_axis(0.0, supply.folder.duration_s, supply.clock)


def read(supply: Supply, table: str, columns: Sequence[str], hide: int = 0) -> Trend:
    """Columns of a table, thinned for a chart. A missing row, or a flag in ``hide``, breaks the line."""
    axis = time_span(supply)
    parts: dict[str, list[Points]] = {column: [] for column in columns}
    ends = dict.fromkeys(columns, np.inf)
    flagged = np.zeros(_ZOOM_PIXELS + 1, bool)
    shared = table in _WIDE and all(re.fullmatch(_DRAWN, column) for column in columns)
    for chunk in [supply.kept(table, _DRAWN)] if shared else supply.folder.chunks(table, columns):
        flags = chunk["flag"].astype(int) & ~int(Flag.PARTIAL)
        flagged[(axis.fraction(chunk["t_s"][flags != 0]) * _ZOOM_PIXELS).astype(int)] = True
        for column in (column for column in columns if column in chunk.columns):
            present = np.isfinite(chunk[column]) & (flags & hide == 0)
            t_s, values = chunk["t_s"][present], chunk[column][present]
            longest = max(
                (2.5 if table == "half_cycle" else 1.5) * _interval(table, column), axis.high / WIDTH
            )
            breaks = np.flatnonzero(np.diff(t_s, prepend=ends[column]) > longest)
            if len(t_s):
                ends[column] = t_s[-1]
                parts[column].append(
                    thin(
                        np.insert(t_s, breaks, t_s[breaks]),
                        np.insert(values, breaks, np.nan),
                        axis,
                        _ZOOM_PIXELS,
                    )
                )
    lines = {column: joined(points) for column, points in parts.items() if points}
    return Trend(table, lines, np.flatnonzero(flagged) * axis.high / _ZOOM_PIXELS)


def finest(
    supply: Supply,
    columns: Sequence[str],
    tables: Sequence[str] = _WIDE,
    hide: int = 0,
) -> Trend:
    """From the finest table that suits the recording's length, and whose early rows were kept."""
    duration_s, found = supply.folder.duration_s, Trend(tables[0], {}, np.empty(0))
    held_s = WINDOW_S * supply.folder.summary.get("windows", 0)  # what counts for a few captures far apart
    for table in tables:
        if (held_s if 0 < held_s < duration_s / 100 else duration_s) <= _TABLES[table][2]:
            trend = read(supply, table, columns, hide)
            if max((len(t_s) for t_s, _ in trend.lines.values()), default=0) > 1:
                found = trend
                if min(t_s[0] for t_s, _ in trend.lines.values()) < duration_s / 2:
                    break
    return found


def trend_charts(supply: Supply, findings: list[Finding]) -> Iterator[Chart]:
    """Those of the trends for which there are values."""
    limits = {f.limit.quantity: f for f in reversed(findings) if len(f.high) and np.isfinite(f.high[0])}
    charts = [*_voltages(supply, limits.get("voltage")), _frequency(supply, limits.get("frequency"))]
    per_cent = [
        ("Voltage THD", [f"{role}_thd_pct" for role in supply.voltages], "thd"),
        ("Voltage unbalance", ["v_neg_pct"], "unbalance"),
    ]
    for name, columns, quantity in per_cent:
        levels = [(f.high[0], f"limit {f.high[0]:g} %")] if (f := limits.get(quantity)) else []
        charts.append(_chart(supply, name, "%", finest(supply, columns, hide=_ANY), levels, zero=True))
    charts += _currents(supply)
    unit = "W" if supply.values.has_watts else "unscaled"
    charts.append(
        _chart(supply, "Active and reactive power", unit, finest(supply, ["p_w", "q1_var"]), zero=True)
    )
    return filter(None, charts)


def flicker_charts(supply: Supply, findings: list[Finding]) -> Iterator[Chart]:
    for quantity, name in ("pst", "Short-term flicker Pst"), ("plt", "Long-term flicker Plt"):
        highs = [f.high[0] for f in findings if f.limit.quantity == quantity and len(f.high)]
        levels = [(high, f"limit {high:g}") for high in highs[:1] if np.isfinite(high)]
        trend = read(supply, "flicker", [f"{role}_{quantity}" for role in supply.voltages])
        # One dip gives a Pst of 10 or more, which would flatten all the rest.
        clean = read(supply, "flicker", list(trend.lines), hide=_ANY).lines.values()
        typical = [float(np.nanpercentile(values, 95 if quantity == "plt" else 100)) for _, values in clean]
        chart = _chart(
            supply,
            name,
            "",
            trend,
            levels,
            zero=True,
            scale_to=[*typical, 1.0, *highs[:1]] if typical else None,
        )
        if chart:
            cut = any(np.nanmax(values) > chart.y.high for _, values in trend.lines.values())
            chart.title = name + " (the highest values run off the scale)" * cut
            yield chart


def _voltages(supply: Supply, limit: Finding | None) -> Iterator[Chart | None]:
    trend = finest(supply, [f"{role}_half" for role in supply.voltages], ["half_cycle"])
    trend = trend if trend.lines else finest(supply, [f"{role}_rms" for role in supply.voltages])
    nominal, levels = supply.nominal_voltage, []
    if (
        nominal
        and limit
        and trend.table == "10min"
        and "nominal_voltage" not in changed(supply.folder.summary)
    ):
        levels = [
            (nominal * (1 + pct / 100), f"limit {pct:+g} %".replace("-", "−"))
            for pct in (limit.low[0], limit.high[0])
        ]
    yield _chart(supply, "RMS voltage", supply.unit("va"), trend, levels or _thresholds(supply))
    if trend.table != "half_cycle":  # any longer value smooths a short dip away
        trend = finest(supply, [f"{role}_half_{end}" for role in supply.voltages for end in ("min", "max")])
        yield _chart(
            supply, "Lowest and highest half-cycle RMS", supply.unit("va"), trend, _thresholds(supply)
        )


def _currents(supply: Supply) -> Iterator[Chart | None]:
    roles, unit = ("ia", "ib", "ic", "in"), supply.unit("ia")
    trend = finest(supply, [f"{role}_half" for role in roles], ["half_cycle"])
    trend = trend if trend.lines else finest(supply, [f"{role}_rms" for role in roles])
    yield _chart(supply, "RMS current", unit, trend, zero=True)
    if trend.table != "half_cycle":
        trend = finest(supply, [f"{role}_half_max" for role in roles])
        yield _chart(supply, "Highest half-cycle RMS current", unit, trend, zero=True)


def _thresholds(supply: Supply) -> list[tuple[float, str]]:
    nominal = None if supply.settings.get("sliding_reference") else supply.nominal_voltage
    moved = changed(supply.folder.summary)  # one line would be wrong for a part of the time
    kinds = [kind for kind in ("dip", "swell") if not moved & {"nominal_voltage", f"{kind}_pct"}]
    shares = {kind: supply.settings.get(f"{kind}_pct") for kind in kinds}
    return [(nominal * pct / 100, f"{kind}, {pct:g} %") for kind, pct in shares.items() if pct and nominal]


def _frequency(supply: Supply, limit: Finding | None) -> Chart | None:
    tables = ["200ms"] if supply.folder.duration_s < 300 else ["frequency"]
    nominal = supply.nominal_freq
    bounds = (limit.low[0], limit.high[0]) if limit else ()
    levels = [(nominal * (1 + pct / 100), f"limit {pct:+g} %".replace("-", "−")) for pct in bounds if nominal]
    trend = finest(supply, ["f_hz"], tables, hide=_NO_SIGNAL)
    # Over less than a day the frequency moves too little to be seen between its limits.
    near = trend.lines["f_hz"][1] if trend.lines and supply.folder.duration_s < 86_400 else None
    return _chart(supply, "Frequency", "Hz", trend, levels, scale_to=near)


def _chart(
    supply: Supply,
    name: str,
    unit: str,
    trend: Trend,
    levels: Sequence[tuple[float, str]] = (),
    zero: bool = False,
    scale_to: Sequence[float] | Array | None = None,
) -> Chart | None:
    if not trend.lines:
        return None
    if scale_to is None:
        scale_to = np.concatenate([*(y for _, y in trend.lines.values()), [level for level, _ in levels]])
    extent = np.r_[scale_to, [0.0] * zero]
    factor, unit = words.prefix(np.nanmax(np.abs(extent)), unit)
    unit += f" and {unit[:-1]}var" if unit.endswith("W") else ""
    title = f"{name}, {unit} ({_TABLES[trend.table][0]} values)"
    chart = Chart(title, time_span(supply), value_axis(extent / factor, least_span=0.02 * (unit == "Hz")))
    _mark_flagged(chart, trend)
    for column, (t_s, values) in trend.lines.items():
        label, colour = {"p_w": ("P", "px"), "q1_var": ("Q1", "py")}.get(column, ("", "px"))
        if re.match("[vi][abcn]_", column):
            label, colour = words.role(column[:2]), style(column)
        # A value stands for the interval that it ends.
        interval = 0.02 if trend.table == "half_cycle" else _interval(trend.table, column)
        if trend.table != "half_cycle" and supply.folder.duration_s <= _FEW * interval:
            starts = np.maximum(t_s - interval, np.r_[0, t_s[:-1]])
            chart.trace(np.c_[starts, t_s].ravel(), np.repeat(values / factor, 2), colour, label)
        else:
            chart.trace(t_s - interval / 2, values / factor, colour, label)
    for level, text in levels:
        chart.level(level / factor, text, floor=level < max(levels)[0])
    return chart


def _interval(table: str, column: str) -> float:
    return 7200.0 if column.endswith("_plt") else _TABLES[table][1]


def _mark_flagged(chart: Chart, trend: Trend) -> None:
    if not len(trend.flagged):
        return
    starts, ends = trend.flagged - _TABLES[trend.table][1], trend.flagged + chart.x.high / _ZOOM_PIXELS
    apart = starts[1:] > ends[:-1]
    starts, ends = starts[np.r_[True, apart]], ends[np.r_[apart, True]]
    chart.flagged = np.c_[starts, ends].round(3).tolist()
    top = chart.y.low + 0.035 * (chart.y.high - chart.y.low)
    chart.boxes(starts, ends, chart.y.low, top, "flagged", "flagged")
