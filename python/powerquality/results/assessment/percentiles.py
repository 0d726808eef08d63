# SPDX-License-Identifier: GPL-3.0-or-later
"""The percentile of each day or week, from a table that is read piece by piece."""

import math
from dataclasses import dataclass

import numpy as np

from ...records import Array

AT_LIMIT = 1 + 1e-6  # a value that equals its limit is within it, whatever the rounding


def usage(values: Array, low: Array, high: Array) -> Array:
    """The part of its limit that each value takes up. ``low`` is below 0, and ``high`` above."""
    return np.maximum(values / high, values / low)


@dataclass(frozen=True)
class Period:
    """One period's statistics, with an entry for each series."""

    start_s: float
    end_s: float
    count: Array
    outside: Array
    percentile: Array  # the value that decides the test; NaN with no values
    worst: Array
    worst_s: Array
    first_s: Array  # of the values outside the limits
    last_s: Array


class Percentiles:
    """Holds one period's values at a time.

    Periods follow each other from the start. The last one ends with the recording and overlaps the one
    before, so that every value is judged within a period of full length.
    """

    def __init__(self, low: Array, high: Array, share_pct: float, period_s: float, duration_s: float) -> None:
        self._low, self._high, self._share = low, high, share_pct / 100
        ends = [period_s * n for n in range(1, math.ceil(duration_s / period_s - 1e-6))] + [duration_s]
        self._spans = [(max(end - period_s, 0.0), end) for end in ends]
        self._parts: list[tuple[Array, Array]] = [(np.empty(0), np.empty((0, len(high)), np.float32))]
        self._periods: list[Period] = []
        self._had_empty = False

    def add(self, t_s: Array, values: Array) -> None:
        """Take clean rows, (rows, series), in order of time."""
        self._parts.append((t_s, values.astype(np.float32)))
        while len(self._spans) > 1 and len(t_s) and t_s[-1] > self._spans[0][1]:
            self._close()

    def finish(self) -> list[Period]:
        while self._spans:
            self._close()
        return self._periods

    def _close(self) -> None:
        start, end = self._spans.pop(0)
        t_s, values = (np.concatenate(part) for part in zip(*self._parts))
        later = t_s > (self._spans[0][0] if self._spans else math.inf)
        self._parts = [(t_s[later], values[later])]
        inside = (t_s > (start or -math.inf)) & (t_s <= (end if self._spans else math.inf))
        # One empty period tells of them all, and a clock that was set late can make thousands.
        if inside.any() or not self._had_empty:
            self._had_empty |= not inside.any()
            series = [self._judge(t_s[inside], values[inside, n], n) for n in range(len(self._high))]
            self._periods.append(Period(start, end, *np.array(series).T))

    def _judge(self, t_s: Array, values: Array, series: int) -> tuple[float, ...]:
        present = np.isfinite(values)
        t_s, values = t_s[present], values[present]
        if not len(values):
            return (0, 0, *[math.nan] * 5)
        used = usage(values, self._low[series], self._high[series])
        # The nearest rank, so that the percentile is within the limit just when the share of values is.
        rank = math.ceil(self._share * len(values) - 1e-9) - 1
        deciding, worst = np.argpartition(used, rank)[rank], np.argmax(used)
        outside = t_s[used > AT_LIMIT]
        first, last = outside[[0, -1]] if len(outside) else (math.nan, math.nan)
        return len(values), len(outside), values[deciding], values[worst], t_s[worst], first, last
