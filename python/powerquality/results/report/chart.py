# SPDX-License-Identifier: GPL-3.0-or-later
"""Small SVG charts, styled by the page's CSS.

Matplotlib takes 0.65 s to import and 45 ms or more for each chart. For a short fault record that is
several times the whole analysis, and its SVG would not leave room for many events.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from typing import Concatenate, ParamSpec

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike

from ...records import Array
from ..wall_clock import WallClock

Points = tuple[Array, Array]
P = ParamSpec("P")

WIDTH = 720
_LEFT, _RIGHT, _TOP, _BOTTOM = 52, 14, 26, 36
_FINE = 4  # path coordinates are whole numbers of quarter pixels
_LEGEND_SHAPES = {"line": "m-52 -14h40", "dot": "m-26 -14h0", "area": "m-44 -30h32v32h-32z"}
_CLOCK_STEPS = [60 * m for m in (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720)]
_CLOCK_STEPS += [86_400 * days for days in (1, 2, 4, 7, 14, 28, 56, 112, 364, 3640)]


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    label: str = ""
    log: bool = False

    def fraction(self, values: ArrayLike) -> Array:
        """From 0 at ``low`` to 1 at ``high``. Values beyond are drawn at the edge."""
        inside = np.minimum(np.maximum(np.asarray(values, float), self.low), self.high)  # np.clip is slow
        if self.log:
            return np.log(inside / self.low) / math.log(self.high / self.low)
        return (inside - self.low) / (self.high - self.low)


def _ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    rough = (high - low) / most
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    values = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1) + 0.0
    plain = decimals < 6 and max(-low, high) < 1e6
    return [(v, (f"{v:.{decimals}f}" if plain else f"{v:.4g}").replace("-", "−")) for v in values]


def value_axis(*values: ArrayLike, least_span: float = 0.0) -> Axis:
    """An axis that holds all of ``values``, and is not so fine that it shows mere rounding."""
    joined = np.concatenate([np.ravel(part) for part in values]).astype(float)
    joined = joined[np.isfinite(joined)]
    low, high = (joined.min(), joined.max()) if len(joined) else (0.0, 1.0)
    span = max(high - low, least_span, 1e-4 * abs(high)) or 1.0
    margin = (1.14 * span - (high - low)) / 2
    low, high = (0.0, max(high + margin, span)) if 0 <= low < margin else (low - margin, high + margin)
    return Axis(low, high, _ticks(low, high, 6))


def time_axis(
    low: float, high: float, clock: WallClock | None = None, origin: str = "the start", most: int = 10
) -> Axis:
    """Clock times for a long span that has them; else the time since ``origin``, at which x is 0."""
    high = max(high, low + 1e-3)
    span = high - low
    if clock is None or clock.start_ns is None or span < 600:
        units = (3 * 86_400, 86_400, "days"), (3 * 3600, 3600, "h"), (600, 60, "min"), (1, 1, "s")
        unit, name = next(((unit, name) for least, unit, name in units if span >= least), (1e-3, "ms"))
        ticks = [(value * unit, text) for value, text in _ticks(low / unit, high / unit, most)]
        return Axis(low, high, ticks, f"Time from {origin}, {name}")
    step = next((step for step in _CLOCK_STEPS if span / step <= most), span)
    start = clock.start_ns / 1e9
    # Ticks are round readings of the local clock, which may be changed on the way.
    first, last = (
        datetime.fromtimestamp(start + t_s, clock.zone).replace(tzinfo=UTC).timestamp() for t_s in (low, high)
    )
    ticks = []
    for number in range(math.ceil(first / step), math.floor(last / step) + 1):
        moment = datetime.fromtimestamp(number * step, UTC).replace(tzinfo=clock.zone)
        text = f"{moment:%H:%M}" if number * step % 86_400 else f"{moment:%a} {moment.day} {moment:%b}"
        ticks.append((moment.timestamp() - start, text))
    return Axis(low, high, list(dict(ticks).items()), f"Time, {clock.name}")


def thin(x: Array, y: Array, axis: Axis, pixels: int = WIDTH) -> Points:
    """Of rising ``x``, the lowest and highest point in each pixel, and any break. No peak is lost."""
    pixel = (axis.fraction(x) * pixels).astype(int)
    if not len(x) or len(x) <= 2 * (pixel[-1] - pixel[0] + 1):
        return x, y
    starts, places = np.flatnonzero(np.diff(pixel, prepend=-1)), np.arange(len(x))
    lengths = np.diff(starts, append=len(x))
    wanted = [y == np.repeat(extreme.reduceat(y, starts), lengths) for extreme in (np.fmin, np.fmax)]
    first_lowest = np.minimum.reduceat(np.where(wanted[0], places, len(x)), starts)
    last = [np.maximum.reduceat(np.where(it, places, -1), starts) for it in (wanted[1], np.isnan(y))]
    keep = np.unique([first_lowest, *last])
    keep = keep[(keep >= 0) & (keep < len(x))]
    return x[keep], y[keep]


def joined(parts: list[Points]) -> Points:
    return np.concatenate([x for x, _ in parts]), np.concatenate([y for _, y in parts])


def _when_shown(draw: Callable[Concatenate["Chart", P], None]) -> Callable[Concatenate["Chart", P], None]:
    """Puts a drawing off until ``svg``. Most charts of events only hand their series to the scripts."""

    def later(chart: "Chart", /, *args: P.args, **kwargs: P.kwargs) -> None:
        chart.undrawn.append(partial(draw, chart, *args, **kwargs))

    return later


class Chart:
    """``style`` arguments are CSS classes. What is drawn later lies on top.

    Attributes:
        series, levels, flagged: what the page's scripts need to draw the chart again.
    """

    def __init__(self, title: str, x: Axis, y: Axis, width: int = WIDTH, height: int = 190) -> None:
        self.title, self.x, self.y = title, x, y
        self._width, self._height = width, height
        self._right, self._bottom = width - _RIGHT, height - _BOTTOM
        self.undrawn: list[Callable[[], None]] = []
        self._paths: list[str] = []
        self._texts: list[str] = []
        self._legend: dict[str, str] = {}
        self.series: list[tuple[str, str, Array, Array]] = []  # label, style, x, y
        self.levels: list[tuple[float, str]] = []
        self.flagged: list[list[float]] = []  # from, to

    @property
    def box(self) -> dict[str, int]:
        return {"left": _LEFT, "top": _TOP, "right": self._right, "bottom": self._bottom}

    def trace(self, x: Array, y: Array, style: str, label: str = "") -> None:
        """A line of measured values, of which zooming shows all."""
        self.series.append((label, style, x, y))
        self.line(x, y, style, label)

    @_when_shown
    def line(self, x: ArrayLike, y: ArrayLike, style: str, label: str = "") -> None:
        """NaN breaks the line. A point with no neighbour is drawn as a dot."""
        x, y = thin(np.asarray(x, float), np.asarray(y, float), self.x)
        present = np.isfinite(y)
        runs = np.split(
            self._points(x[present], y[present]), np.flatnonzero(np.diff(np.flatnonzero(present)) > 1) + 1
        )
        self._path("".join(_polyline(run) for run in runs if len(run) > 1), f"line {style}", label)
        self._path(
            "".join(_polyline(run) + "0 0" for run in runs if len(run) == 1), f"dot small {style}", label
        )

    @_when_shown
    def dots(self, x: ArrayLike, y: ArrayLike, style: str, label: str = "") -> None:
        points = np.unique(self._points(x, y) // _FINE * _FINE, axis=0)
        self._path("".join(f"M{a} {b}h0" for a, b in points.tolist()), f"dot {style}", label)

    @_when_shown
    def area(self, x: ArrayLike, y: ArrayLike, style: str, label: str = "") -> None:
        self._path(_polyline(self._points(x, y)) + "z", f"area {style}", label)

    @_when_shown
    def boxes(
        self, left: ArrayLike, right: ArrayLike, low: ArrayLike, high: ArrayLike, style: str, label: str = ""
    ) -> None:
        """Rectangles, as bars or shaded spans. Each is at least a pixel wide."""
        sides = np.array(np.broadcast_arrays(*map(np.atleast_1d, (left, right, low, high))), float)
        sides = sides[:, ~np.isnan(sides).any(axis=0)]
        corners = np.unique(np.c_[self._points(*sides[[0, 2]]), self._points(*sides[[1, 3]])], axis=0)
        shapes = (f"M{a} {b}H{max(c, a + _FINE)}V{d}H{a}z" for a, b, c, d in corners.tolist())
        self._path("".join(shapes), f"area {style}", label)

    def level(self, y: float, text: str, floor: bool = False) -> None:
        """A limit line, if it lies on the axis. Its text goes on the forbidden side where there is room."""
        self.levels.append((y, text))
        if self.y.low <= y <= self.y.high:
            self.line([self.x.low, self.x.high], [y, y], "limit")
            below = floor and self._y(y) < self._bottom - 10 or self._y(y) < _TOP + 5
            self._texts.append(text_at(self._right - 4, self._y(y) + (9 if below else -3), text, "end tag"))

    def note(self, x: float, y: float, text: str) -> None:
        self._texts.append(text_at(self._x(x), self._y(y), text, "middle note"))

    def svg(self) -> Markup:
        while self.undrawn:
            self.undrawn.pop(0)()
        grid = [f"M{self._x(x):.1f} {_TOP}V{self._bottom}" for x, _ in self.x.ticks]
        grid += [f"M{_LEFT} {self._y(y):.1f}H{self._right}" for y, _ in self.y.ticks]
        parts = [f'<path class="grid" d="{"".join(grid)}"/>']
        parts += [f'<g transform="scale({1 / _FINE})">', *self._paths, "</g>"]
        parts.append(f'<path class="frame" d="M{_LEFT} {_TOP}V{self._bottom}H{self._right}"/>')
        for x, text in self.x.ticks:
            fits = self._x(x) + 3 * len(text) < self._width
            parts.append(
                text_at(
                    self._x(x) if fits else self._width, self._bottom + 14, text, "middle" if fits else "end"
                )
            )
        parts += [text_at(_LEFT - 6, self._y(y) + 3.5, text, "end") for y, text in self.y.ticks]
        parts.append(text_at((_LEFT + self._right) / 2, self._height - 7, self.x.label, "middle"))
        parts.append(text_at(0, 15, self.title, "title"))
        place = float(self._right)
        for label, style in reversed(self._legend.items()):
            place -= 5.6 * len(label)
            parts.append(text_at(place, 15, label))
            shape = _LEGEND_SHAPES[style.split()[0]]
            parts.append(
                f'<path class="{style}" transform="scale({1 / _FINE})" d="M{place * _FINE:.0f} 60{shape}"/>'
            )
            place -= 24
        return drawing(self.title, self._width, self._height, parts + self._texts)

    def _x(self, x: ArrayLike) -> Array:
        return _LEFT + self.x.fraction(x) * (self._right - _LEFT)

    def _y(self, y: ArrayLike) -> Array:
        return self._bottom - self.y.fraction(y) * (self._bottom - _TOP)

    def _points(self, x: ArrayLike, y: ArrayLike) -> Array:
        points = np.c_[self._x(x), self._y(y)]
        return np.rint(_FINE * points[~np.isnan(points).any(axis=1)]).astype(int)

    def _path(self, shape: str, style: str, label: str) -> None:
        if shape:
            self._paths.append(f'<path class="{style}" d="{shape}"/>')
            if label:
                self._legend.setdefault(label, style)


def _polyline(points: Array) -> str:
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{steps}"


def text_at(x: float | Array, y: float | Array, text: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" class="{style}">{escape(text)}</text>' if text else ""


def drawing(title: str, width: int, height: int, parts: list[str]) -> Markup:
    size = f'viewBox="0 0 {width} {height}" style="--width:{width}px"'
    head = f'<svg {size} role="img" aria-label="{escape(title)}">'
    return Markup("".join([head, *parts, "</svg>"]))
