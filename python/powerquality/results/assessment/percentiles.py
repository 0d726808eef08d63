# SPDX-License-Identifier: GPL-3.0-or-later
"""The percentile of each day or week, from a table that is read piece by piece."""

import math
from dataclasses import dataclass

import numpy as np

from ...records import Array

AT_LIMIT = 1 + 1e-6  # a value that equals its limit is within it, whatever the rounding
_SAMPLE_STEP = 32


def usage(values: Array, low: Array, high: Array) -> Array:
    """The part of its limit that each value takes up. ``low`` is below 0, and ``high`` above."""
    return np.maximum(values / high, values / low)


def _run(chosen: Array) -> Array | slice:
    """An index for the chosen rows, which copies nothing if they are neighbours."""
    rows = np.flatnonzero(chosen)
    return slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows


def _highest_rows(used: Array, clean: Array, count: int) -> Array:
    """All rows that are outside the limit, and the highest others: at least ``count`` clean ones, or all.

    A high percentile needs no more, and a sample tells at small cost where they begin.
    """
    sample = used[::_SAMPLE_STEP][clean[::_SAMPLE_STEP]]
    with_spare = 2 * count // _SAMPLE_STEP + 8
    if with_spare < len(sample):
        rows = np.flatnonzero(used >= min(np.partition(sample, -with_spare)[-with_spare], 1))
        if np.count_nonzero(clean[rows]) >= count:
            return rows
    return np.arange(len(used))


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

    Periods follow each other from ``start_s``. The last one ends with the recording and overlaps the one
    before, so that every value is judged within a period of full length.
    """

    def __init__(
        self, low: Array, high: Array, share_pct: float, period_s: float, end_s: float, start_s: float = 0.0
    ) -> None:
        self._low, self._high, self._share = low, high, share_pct / 100
        whole = range(1, math.ceil((end_s - start_s) / period_s - 1e-6))
        self._spans = [
            (max(end - period_s, start_s), end) for end in [*(start_s + period_s * n for n in whole), end_s]
        ]
        none = np.empty((len(high), 0))
        # Times; and values and flags as (series, rows), so that each series lies in one piece.
        self._parts = [(np.empty(0), none.astype(np.float32), none.astype(bool))]
        self._periods: list[tuple[Period, Period]] = []
        self._had_empty = False

    def add(self, t_s: Array, values: Array, flagged: Array | bool = False) -> None:
        """Take values, (rows, series), in order of time. NaN is no value."""
        self._parts.append(
            (t_s.copy(), values.T.astype(np.float32, order="C"), np.broadcast_to(flagged, values.shape).T)
        )
        while len(self._spans) > 1 and len(t_s) and t_s[-1] > self._spans[0][1]:
            self._close()

    def finish(self) -> list[tuple[Period, Period]]:
        """Each period without its flagged values, and with them."""
        while self._spans:
            self._close()
        return self._periods

    def _close(self) -> None:
        start, end = self._spans.pop(0)
        t_s, values, flagged = (np.concatenate(part, axis=-1) for part in zip(*self._parts))
        later = t_s > (self._spans[0][0] if self._spans else math.inf)
        self._parts = [(t_s[later], values[:, later], flagged[:, later])]
        inside = (t_s > (start if self._periods else -math.inf)) & (t_s <= (end if self._spans else math.inf))
        # One empty period tells of them all, and a clock that was set late can make thousands.
        if inside.any() or not self._had_empty:
            self._had_empty |= not inside.any()
            rows = _run(inside)
            t_s, values, flagged = t_s[rows], values[:, rows], flagged[:, rows]
            if len(t_s) == 1:  # as in every short record, where going series by series would take longest
                clean, every = (self._lone(t_s, row) for row in (np.where(flagged, np.nan, values), values))
            else:
                judged = [self._judge(t_s, values[n], flagged[n], n) for n in range(len(values))]
                clean, every = np.transpose(judged, (1, 2, 0))
            self._periods.append((Period(start, end, *clean), Period(start, end, *every)))

    def _lone(self, t_s: Array, values: Array) -> Array:
        """The fields of a ``Period``, from one value of each series."""
        present = np.isfinite(values[:, 0])
        value = np.where(present, values[:, 0], np.nan)
        outside = usage(value, self._low, self._high) > AT_LIMIT
        worst_s, outside_s = np.where([present, outside], t_s, np.nan)
        return np.array([present, outside, value, value, worst_s, outside_s, outside_s])

    def _judge(self, t_s: Array, values: Array, flagged: Array, series: int) -> list[tuple[float, ...]]:
        """The fields of a ``Period`` for one series: without its flagged values, and with them."""
        present = np.isfinite(values)
        clean = present & ~flagged
        count, clean_count = np.count_nonzero(present), np.count_nonzero(clean)
        with np.errstate(invalid="ignore"):  # of a value that is not finite
            used = usage(values, self._low[series], self._high[series])
        high = _highest_rows(used, clean, self._place(count))
        rows = high[present[high]]
        every = self._fields(t_s[rows], values[rows], used[rows], count)
        if clean_count == count:
            return [every, every]
        rows = high[clean[high]]
        return [self._fields(t_s[rows], values[rows], used[rows], clean_count), every]

    def _place(self, count: int) -> int:
        """Of the percentile, from the top, where 1 is the highest of ``count`` values.

        It is the nearest rank, so that the percentile is within the limit just when the share of values is.
        """
        return count + 1 - math.ceil(self._share * count - 1e-9)

    def _fields(self, t_s: Array, values: Array, used: Array, count: int) -> tuple[float, ...]:
        """From the highest of ``count`` values."""
        if not count:
            return (0, 0, *[math.nan] * 5)
        place, worst = self._place(count), used.argmax()
        level = np.partition(used, -place)[-place]
        # Of values that take up the same part of their limits, the higher ranks higher.
        deciding = np.sort(values[used == level])[np.count_nonzero(used > level) - place]
        outside = t_s[used > AT_LIMIT]
        first, last = outside[[0, -1]] if len(outside) else (math.nan, math.nan)
        return count, len(outside), deciding, values[worst], t_s[worst], first, last
