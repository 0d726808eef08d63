# SPDX-License-Identifier: GPL-3.0-or-later
"""Stamps cut to a few significant digits, such as a spreadsheet's 1.10E+01, which coarsen as they grow."""

from typing import NamedTuple

import numpy as np

from ...records import Array
from .stamps import AT_ONCE, Times, stamp_blocks, time_at

_MOST_RUNS = 200  # between gaps; each costs a search for its rate


class Line(NamedTuple):
    """Rows at an even step. ``misfit`` is how far, in seconds, a stamp lies beyond its rounding."""

    first: int
    length: int
    time: float
    step: float
    misfit: float


def lines_through_rounded(times: Times, count: int, origin: float) -> list[Line]:
    """A line for each run between gaps. None at all unless ``times + origin`` are rounded in this way."""
    if count < 16:
        return []
    starts = np.linspace(0, max(count - 256, 0), 16).astype(int).tolist()
    ends = [min(at + 256, following) for at, following in zip(starts, [*starts[1:], count])]
    sample = np.concatenate([times(at, end) for at, end in zip(starts, ends) if end > at]) + origin
    sample = sample[np.abs(sample) > 1e-9 * np.abs(sample).max()]
    mean_step = (time_at(times, count - 1) - time_at(times, 0)) / (count - 1)
    if not (len(sample) and 1e-13 < mean_step < 1e9):
        return []
    for digits in range(2, 9):
        units = sample / (ticks := _tick(sample, digits))
        if np.abs(units - np.round(units)).max() < 1e-5:
            break
    else:
        return []
    if ticks.max() < 0.3 * mean_step or not _coarsen(sample, ticks, mean_step):
        return []

    def fit(first: int, stop: int) -> Line:
        return _line(times, first, stop, origin, digits)

    whole = fit(0, count)
    opening = times(0, min(count, 256))
    jittered = (np.diff(opening) + _tick(opening[1:] + origin, digits) < 0.7 * whole.step).any()
    if whole.misfit <= (2 if jittered else 0.01) * whole.step:
        return [whole]
    edges = [0]
    for start, t in stamp_blocks(times, 0, count):
        tick, steps = _tick(t + origin, digits), np.diff(t)
        # Over a run of rows, so that the step is known though the stamps repeat.
        step = np.mean(steps[steps <= tick[1:] + tick[:-1] + 1.5 * mean_step]) if len(t) > 64 else mean_step
        edges += (start + 1 + np.flatnonzero(steps > np.maximum(tick[1:], tick[:-1]) + 1.5 * step)).tolist()
        if len(edges) > _MOST_RUNS or not (steps >= 0).all():
            return []
    lines = [fit(a, b) for a, b in zip(edges, [*edges[1:], count]) if b - a > 1]
    if not lines:
        return []
    main = max(lines, key=lambda line: line.length)
    # A short run of coarse stamps cannot show its own rate.
    shared = [_line(times, line.first, line.first + line.length, origin, digits, main.step) for line in lines]
    lines = [same if same.misfit <= own.misfit + 0.01 * own.step else own for same, own in zip(shared, lines)]
    return lines if all(line.step > 0 and line.misfit <= 2 * ticks.max() for line in lines) else []


def _coarsen(stamps: Array, ticks: Array, step: float) -> bool:
    """Whether small stamps use a decimal that large ones lack, as they do not with fixed decimals."""
    coarsest = ticks.max()
    largest = np.abs(stamps[ticks == coarsest])
    # A last stamp such as 1.000 ends in zeros by chance, unless it stands still for several finer ticks.
    if np.ptp(largest) < coarsest / 2 and len(largest) < 0.2 * coarsest / step + 3:
        coarsest /= 5
    return bool(((ticks < 0.4 * coarsest) & (np.round(stamps / ticks) % 10 != 0)).any())


def _tick(stamps: Array, digits: int) -> Array:
    return 10.0 ** (np.floor(np.log10(np.maximum(np.abs(stamps), 1e-15)) + 1e-10) + 1 - digits)


def _line(times: Times, first: int, stop: int, origin: float, digits: int, step: float = 0.0) -> Line:
    """The line at the simplest rate that passes within the rounding of each stamp, or nearest to that."""
    kept = []
    for start, t in stamp_blocks(times, first, stop):
        at = np.flatnonzero(np.diff(t))  # only the rows beside a change bound the line
        at = at[:: 1 + len(at) * ((stop - first) // AT_ONCE) // AT_ONCE]
        at = np.concatenate([[0, len(t) - 1], at, at + 1])
        kept.append([start - first + at, t[at]])
    rows, stamps = np.hstack(kept)
    half = _tick(stamps + origin, digits) / 2

    def bounds(step: float) -> tuple[float, float]:
        offsets = stamps - step * rows
        return float((offsets - half).max()), float((offsets + half).min())

    def excess(step: float) -> float:
        return float(np.subtract(*bounds(step)))

    if not step:
        low, high = 0.0, 2 * float(np.ptp(stamps) + 2 * half.max()) / (stop - first - 1)
        for _ in range(70):  # the excess is convex
            a, b = (2 * low + high) / 3, (low + 2 * high) / 3
            low, high = (low, b) if excess(a) < excess(b) else (a, high)
        allowed = max(excess(high), 0) + 1e-6 * high
        simple = [1 / float(f"{1 / high:.{n}g}") for n in range(1, 10)]
        step = next((step for step in simple if excess(step) <= allowed), high)
    earliest, latest = bounds(step)
    return Line(first, stop - first, (earliest + latest) / 2, step, max(earliest - latest, 0) / 2)
