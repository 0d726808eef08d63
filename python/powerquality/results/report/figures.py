# SPDX-License-Identifier: GPL-3.0-or-later
"""Spectra, waveforms and the phasor diagram."""

import cmath
import math
from collections.abc import Iterator

import numpy as np
from markupsafe import Markup

from ...records import Array, Waveform
from ...wiring import ROLES
from .. import words
from ..assessment import Assessment, Finding
from ..assessment.limits import MAX_ORDER
from ..assessment.measured_supply import Supply
from .chart import WIDTH, Axis, Chart, drawing, text_at, time_axis, value_axis
from .trends import style

SIDE_WIDTH = 260  # of a figure beside others, as in the CSS

_REFERENCES = {"fundamental": "the fundamental", "nominal": "nominal", "demand": "demand current"}
_ORDERS = np.arange(2, MAX_ORDER + 1)


def spectrum_charts(supply: Supply, assessments: list[Assessment]) -> Iterator[Chart]:
    """Each limit's percentiles against it, and the plain spectrum of what no limit covers."""
    covered: set[str] = set()
    for assessment in assessments:
        judged = [f for f in assessment.findings if f.status and f.limit.orders and not f.total]
        for finding in (f for f in judged if f.test is f.limit.tests[0]):
            yield _judged_spectrum(assessment.standard.title, finding)
            if max(finding.limit.orders) == MAX_ORDER:
                covered |= {series.role for series in finding.series}
    for name, roles in ("voltages", supply.voltages), ("currents", supply.currents):
        levels = {role: per_cent(supply, role, "h", _ORDERS) for role in roles if role not in covered}
        if any(np.isfinite(values).any() for values in levels.values()):
            yield _spectrum(f"Harmonic {name}, % of the fundamental (mean)", _ORDERS, levels)


def per_cent(supply: Supply, role: str, kind: str, orders: Array) -> Array:
    """Harmonics (``h``) or interharmonics (``ih``) of the whole recording, against the fundamental."""
    values = np.array([supply.harmonics.get(f"{role}_{kind}{order}") for order in orders], float)
    return 100 * values / (supply.harmonics.get(f"{role}_h1") or math.nan)


def _judged_spectrum(standard: str, finding: Finding) -> Chart:
    orders = np.array(list(finding.limit.orders))
    roles = list(dict.fromkeys(series.role for series in finding.series))
    statistic = "mean" if finding.overall else f"{finding.test.share_pct:g} % values"
    reference = _REFERENCES[finding.limit.quantity.rpartition("_")[2]]
    levels = dict(zip(roles, finding.percentile.reshape(len(roles), -1)))
    title = f"{standard}: {finding.name.lower()}, % of {reference} ({statistic})"
    return _spectrum(title, orders, levels, finding.high[: len(orders)])


def _spectrum(title: str, orders: Array, levels: dict[str, Array], limits: Array | None = None) -> Chart:
    # Orders that the sample rate rules out must not look like zeros.
    measured = np.isfinite(list(levels.values())).any(axis=0)
    orders, limits = orders[measured], None if limits is None else limits[measured]
    levels = {role: values[measured] for role, values in levels.items()}
    ticks = [(order, str(order)) for order in orders if order % 2 or len(orders) < 30]
    y_axis = value_axis(0, 0.1, *levels.values(), [] if limits is None else limits)
    chart = Chart(title, Axis(orders[0] - 0.8, orders[-1] + 0.8, ticks, "Order"), y_axis)
    if limits is not None:
        chart.boxes(orders - 0.46, orders + 0.46, 0, limits, "allowed")
    width = 0.75 / len(levels)
    for place, (role, values) in enumerate(levels.items()):
        left = orders - 0.375 + place * width
        chart.boxes(left, left + width, 0, values, style(role), words.role(role))
        chart.series.append((words.role(role), style(role), orders, values))
    if limits is not None:
        chart.series.append(("limit", "limit", orders, limits))
        x = (orders[:, None] + [-0.46, 0.46, 0.46]).ravel()
        chart.line(x, (limits[:, None] * [1, 1, np.nan]).ravel(), "limit solid", "limit")
    return chart


def waveform_axis(waveform: Waveform, origin: str = "the start", most: int = 10) -> Axis:
    first = waveform.t_s - waveform.event_t_s
    return time_axis(first, first + waveform.samples.shape[1] / waveform.samp_rate, origin=origin, most=most)


def waveform_charts(
    supply: Supply, waveform: Waveform, axis: Axis, width: int = WIDTH, lasting_s: float = 0.0
) -> Iterator[Chart]:
    """Voltages, then currents. The ``lasting_s`` from x = 0 are shaded."""
    x = waveform.t_s - waveform.event_t_s + np.arange(waveform.samples.shape[1]) / waveform.samp_rate
    inside = (x >= axis.low) & (x <= axis.high)
    for name, letter in ("Voltage", "v"), ("Current", "i"):
        rows = {
            role: row for role, row in zip(waveform.channels, waveform.samples) if role.startswith(letter)
        }
        peak = max((np.fmax.reduce(np.abs(row), initial=0.0) for row in rows.values()), default=0.0)
        if peak:
            factor, unit = words.prefix(peak, supply.unit(next(iter(rows))))
            y_axis = value_axis([-peak / factor, peak / factor])
            chart = Chart(f"{name}, {unit}", axis, y_axis, width, 145)
            if lasting_s:
                chart.boxes(0, lasting_s, y_axis.low, y_axis.high, "during")
            for role, row in rows.items():
                chart.line(x[inside], row[inside] / factor, f"{style(role)} fine", words.role(role))
            yield chart


def phasor_diagram(supply: Supply) -> Markup:
    """The fundamentals over the whole recording. Empty with fewer than two."""
    phasors = {
        role: cmath.rect(supply.overall[f"{role}_fund"], supply.overall[f"{role}_angle_rad"])
        for role in ROLES
        if supply.overall.get(f"{role}_fund") and f"{role}_angle_rad" in supply.overall
    }
    if len(phasors) < 2:
        return Markup()
    largest = {q: max((abs(p) for role, p in phasors.items() if role[0] == q), default=0.0) for q in "vi"}
    return phasor_drawing("Phasors of the fundamental", phasors, largest, "Clockwise is lagging.")


def phasor_drawing(title: str, phasors: dict[str, complex], largest: dict[str, float], note: str) -> Markup:
    """``largest`` is the full length of a voltage (``v``) and of a current (``i``)."""
    centre, radius = complex(130, 160), 104
    parts = [text_at(0, 15, title, "title")]
    parts += [f'<circle class="grid" cx="130" cy="160" r="{radius * part}"/>' for part in (0.5, 1)]
    for degrees in range(0, 180, 30):
        reach = cmath.rect(radius, math.radians(degrees))
        parts.append(f'<path class="grid" d="M{_point(centre - reach)}L{_point(centre + reach)}"/>')
    for role, phasor in phasors.items():
        size = abs(phasor) / (largest[role[0]] or 1) * radius * (1 if role[0] == "v" else 0.66)
        if size < 6:
            continue
        way = phasor.conjugate() / abs(phasor)  # y runs down the page
        tip, neck = centre + size * way, centre + (size - 8) * way
        shaft = "shaft" if role[0] == "v" else "shaft current"
        parts.append(f'<path class="{shaft} {style(role)}" d="M{_point(centre)}L{_point(neck)}"/>')
        head = "L".join(map(_point, (tip, neck + 3.5j * way, neck - 3.5j * way)))
        parts.append(f'<path class="area {style(role)}" d="M{head}z"/>')
        label = tip + (13 if role[0] == "v" else 6 - 10j if role == "in" else 6 + 10j) * way
        parts.append(text_at(label.real, label.imag + 3.5, words.role(role), "middle strong"))
    parts.append(text_at(130, 300, note, "middle"))
    return drawing("Phasor diagram", SIDE_WIDTH, 310 if note else 290, parts)


def _point(place: complex) -> str:
    return f"{place.real:.1f} {place.imag:.1f}"
