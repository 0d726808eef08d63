# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequency of each 10 s of the clock: its whole cycles over their duration (IEC 61000-4-30, 5.1)."""

import math

import numpy as np

from ..dsp.aggregation import next_tick
from ..records import Array, Flag
from .flags import WAIT_CYCLES, EventLog
from .lock import Lock

INTERVAL_S = 10
COLUMNS = ("t_s", "flag", "f_hz")


class Frequency:
    """Cycles that the clock did not really measure are left out, and flag their interval."""

    def __init__(self) -> None:
        self._clean, self._measured = np.zeros(2), np.zeros(2)  # cycles and seconds, since the start
        self._tick_s: float | None = None
        self._next: int | None = None  # the cycle that the next one to count starts with
        self._begin(Flag(0))

    @property
    def mean_hz(self) -> float | None:
        """Over all clean cycles or, with none, over all that were measured."""
        cycles, seconds = self._clean if self._clean[0] else self._measured
        return float(cycles / seconds) if cycles else None

    def process(self, lock: Lock, log: EventLog, start_ns: int | None) -> Array:
        """Rows for the intervals that are complete."""
        rows: list[list[float]] = []
        horizon = lock.horizon(WAIT_CYCLES)
        if horizon > 0:
            if self._next is None:
                rows += self._resume(lock, start_ns)
            assert self._next is not None and self._tick_s is not None
            last = max(self._next, math.floor(lock.cycles_at(horizon)))
            edges = lock.position_of(np.arange(self._next, last + 1))
            self._next = last
            edges_s = lock.seconds(edges)
            flags = log.flags(edges_s[:-1], edges_s[1:]) | lock.flags(edges)
            self._count(edges_s, flags, -math.inf, math.inf, total=True)
            while True:
                self._count(edges_s, flags, self._tick_s - INTERVAL_S, self._tick_s)
                if self._tick_s > (lock.seconds(horizon) if lock.closed else edges_s[-1]):
                    break
                rows += self._close(self._tick_s)
                self._tick_s = next_tick(start_ns, self._tick_s + 0.1, INTERVAL_S)
        if lock.closed:
            self._next = None
        return np.array(rows).reshape(-1, len(COLUMNS))

    def _resume(self, lock: Lock, start_ns: int | None) -> list[list[float]]:
        """Start counting on a new lock, closing the interval that a gap has cut short."""
        now_s, first = float(lock.seconds(0)), self._tick_s is None
        tick_s, rows = next_tick(start_ns, now_s, INTERVAL_S), []
        if self._tick_s is not None and abs(tick_s - self._tick_s) > 1 and self._sum[0]:
            self._flag |= Flag.MISSING | Flag.PARTIAL
            rows = self._close(min(self._tick_s, now_s))
        if tick_s - now_s < INTERVAL_S - 0.01:
            self._flag |= Flag.PARTIAL if first else Flag.PARTIAL | Flag.MISSING
        self._tick_s, self._next = tick_s, math.ceil(lock.cycles_at(0.0) - 1e-4)
        return rows

    def _count(self, edges_s: Array, flags: Array, low_s: float, high_s: float, total: bool = False) -> None:
        inside = (edges_s[:-1] > low_s - 1e-6) & (edges_s[1:] < high_s + 1e-6)
        measured, seconds = inside & (flags & Flag.UNLOCKED == 0), np.diff(edges_s)
        if total:
            self._measured += (measured.sum(), seconds[measured].sum())
            self._clean += ((flags == 0).sum(), seconds[flags == 0].sum())
        else:
            self._sum += (measured.sum(), seconds[measured].sum())
            self._flag |= int(np.bitwise_or.reduce(flags[inside]))

    def _begin(self, flag: Flag) -> None:
        self._sum, self._flag = np.zeros(2), int(flag)

    def _close(self, t_s: float) -> list[list[float]]:
        row = [t_s, self._flag, self._sum[0] / self._sum[1] if self._sum[0] else math.nan]
        self._begin(Flag(0))
        return [row]
