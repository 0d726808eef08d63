# SPDX-License-Identifier: GPL-3.0-or-later
"""The 2-hour aggregates, which are made of the 10-minute ones."""

import numpy as np

from ..dsp.aggregation import Aggregate, next_tick
from ..records import Array, Flag, is_flag
from .windows import TICK_S

TWO_HOURS_S = 7200


class TwoHours:
    """Rows in and out are values, minima and maxima of ``columns``."""

    def __init__(self, columns: tuple[str, ...]) -> None:
        self._flags = np.flatnonzero([is_flag(column) for column in columns])
        self._interval, self._tick_s = Aggregate(columns), 0.0

    def add(self, row: Array, start_ns: int | None) -> list[Array]:
        """Take a 10-minute row, and return those that it completes."""
        values, low, high = row.reshape(3, -1)
        t_s, done = float(row[0]), []
        tick_s = next_tick(start_ns, t_s - 1, TWO_HOURS_S)
        if self._interval.rows and abs(tick_s - self._tick_s) > 60:
            done.append(self._close(min(self._tick_s, t_s)))
        self._tick_s = tick_s
        self._interval.add(values[None])
        np.fmin(self._interval.low, low, out=self._interval.low)
        np.fmax(self._interval.high, high, out=self._interval.high)
        return [*done, self._close(tick_s)] if tick_s - t_s < 1 else done

    def _close(self, t_s: float) -> Array:
        done, self._interval = self._interval, self._interval.fresh()
        row = done.with_extremes()
        row[0] = t_s
        if done.rows < TWO_HOURS_S // TICK_S:
            row[self._flags] = row[self._flags].astype(int) | Flag.PARTIAL
        return row
