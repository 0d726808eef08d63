# SPDX-License-Identifier: GPL-3.0-or-later
"""The frequency of each 10 s of the clock: its whole cycles over their duration (IEC 61000-4-30, 5.1)."""

import math

import numpy as np

from ..dsp.aggregation import next_tick
from ..records import Array, Flag
from .flags import WAIT_CYCLES, EventLog
from .lock import Lock
from .waves import HalfWaves

INTERVAL_S = 10
STOP_S = 2  # a count costs much the same for few cycles as for many; the lock must keep this long
COLUMNS = ("t_s", "flag", "f_hz")
BENT_CYCLES = 3  # on either side of where the clock runs free, it is already or still off the mark
LEAST_SHARE = 0.05  # of the time without a lock: fewer live half waves than this are noise's luck


class _Count:
    def __init__(self) -> None:
        # Cycles and seconds with a lock; the same of live half waves without one; all seconds without one.
        self.sums = np.zeros(5)

    @property
    def hz(self) -> float | None:
        locked, live, free_s = self.sums[:2], self.sums[2:4], self.sums[4]
        cycles, seconds = locked + live * (live[1] > LEAST_SHARE * free_s)
        return float(cycles / seconds) if cycles else None


class Frequency:
    """Counts by the clock and, where that runs free on a live voltage, by the half waves.

    Time that neither has measured is left out, and flags its interval.
    """

    def __init__(self) -> None:
        self.recount()
        self._tick_s: float | None = None
        self._next: int | None = None  # the cycle that the next one to count starts with
        self._counted = 0.0  # the position up to which they have been counted
        self._begin(Flag(0))

    @property
    def mean_hz(self) -> float | None:
        """Over all clean cycles or, with none, over all that were measured."""
        return self._measured.hz and (self._clean.hz or self._measured.hz)

    def recount(self) -> None:
        """Start the mean afresh."""
        self._clean, self._measured = _Count(), _Count()

    def merge(self, earlier: "Frequency") -> None:
        self._clean.sums += earlier._clean.sums
        self._measured.sums += earlier._measured.sums

    def process(self, lock: Lock, log: EventLog, start_ns: int | None) -> Array:
        """Rows for the intervals that are complete."""
        rows: list[list[float]] = []
        horizon = lock.horizon(WAIT_CYCLES)
        if horizon > 0 and self._next is None:
            rows += self._resume(lock, start_ns)
        if self._tick_s is not None and not lock.closed:
            horizon = _last_stop(lock, horizon, self._tick_s)
        if horizon > self._counted + 1 or (lock.closed and self._next is not None):
            assert self._next is not None and self._tick_s is not None
            last = max(self._next, math.floor(lock.cycles_at(horizon)))
            edges, cycles, flags, free = _cycles(lock, self._next, last)
            self._next, self._counted = last, horizon
            edges_s = lock.seconds(edges)
            flags |= log.flags(edges_s[:-1], edges_s[1:])
            seconds, measured = lock.durations(edges), flags & Flag.UNLOCKED == 0
            parts = np.array([cycles, seconds] * 2 + [seconds]) * [~free, ~free, *[free & measured] * 2, free]
            self._measured.sums += parts.sum(axis=1)
            self._clean.sums += parts @ (flags == 0)
            while True:
                inside = (edges_s[:-1] > self._tick_s - INTERVAL_S - 1e-6) & (
                    edges_s[1:] < self._tick_s + 1e-6
                )
                self._interval.sums += parts @ inside
                self._flag |= int(np.bitwise_or.reduce(flags[inside]))
                if self._tick_s > (lock.seconds(horizon) if lock.closed else edges_s[-1]):
                    break
                rows += self._close(self._tick_s)
                self._tick_s = next_tick(start_ns, self._tick_s + 0.1, INTERVAL_S)
        if lock.closed:
            self._next, self._counted = None, 0.0
        return np.array(rows).reshape(-1, len(COLUMNS))

    def _resume(self, lock: Lock, start_ns: int | None) -> list[list[float]]:
        """Start counting on a new lock, closing the interval that a gap has cut short."""
        now_s, first = float(lock.seconds(0)), self._tick_s is None
        tick_s, rows = next_tick(start_ns, now_s, INTERVAL_S), []
        if self._tick_s is not None and abs(tick_s - self._tick_s) > 1 and self._interval.hz:
            self._flag |= Flag.MISSING | Flag.PARTIAL
            rows = self._close(min(self._tick_s, now_s))
        if tick_s - now_s < INTERVAL_S - 0.01:
            self._flag |= Flag.PARTIAL if first else Flag.PARTIAL | Flag.MISSING
        self._tick_s, self._next = tick_s, math.ceil(lock.cycles_at(0.0) - 1e-4)
        return rows

    def _begin(self, flag: Flag) -> None:
        self._interval, self._flag = _Count(), int(flag)

    def _close(self, t_s: float) -> list[list[float]]:
        row = [t_s, self._flag, self._interval.hz or math.nan]
        self._begin(Flag(0))
        return [row]


def _last_stop(lock: Lock, horizon: float, tick_s: float) -> float:
    """Counting stops every ``STOP_S`` of the clock, just late enough to hold the cycle across a tick."""
    late = 1.5 * lock.cycle
    stops = math.floor((lock.seconds(horizon - late) - tick_s) / STOP_S)
    return min(lock.position(tick_s + stops * STOP_S) + late, horizon)


def _cycles(lock: Lock, first: int, last: int) -> tuple[Array, Array, Array, Array]:
    """The edges of these cycles of the clock; the supply's cycles in each; its flags; whether it ran free."""
    around = lock.position_of(np.arange(first - BENT_CYCLES, last + BENT_CYCLES + 1))
    own = slice(BENT_CYCLES, -BENT_CYCLES)
    all_flags = lock.flags(around)
    edges, flags, cycles = around[own], all_flags[own], np.ones(last - first)
    free = flags != 0
    if all_flags.any() and last > first:
        counted = _count_waves(lock.half_waves(edges[0]), edges, lock)
        bent = np.convolve(all_flags, np.ones(2 * BENT_CYCLES + 1), "valid") > 0
        taken = bent & ~np.isnan(counted) & (flags & Flag.MISSING == 0)
        cycles, flags = np.where(taken, counted, cycles), np.where(taken, 0, flags)
    return edges, cycles, flags, free


def _count_waves(waves: HalfWaves, edges: Array, lock: Lock) -> Array:
    """The cycles between consecutive positions, on the first channel that is live throughout; else NaN."""
    counted = np.full(len(edges) - 1, np.nan)
    for position, live in zip(waves.position, waves.live):
        position, live = position[np.isfinite(position)], live[np.isfinite(position)]
        if len(position) < 3:
            continue
        # The outermost half waves run on for a cycle, which reaches the ends of the samples.
        head, tail = position[2] - position[0], position[-1] - position[-3]
        knots = np.r_[position[0] - head - lock.cycle, position, position[-1] + tail + lock.cycle]
        halves = np.r_[
            -2 - 2 * lock.cycle / head, np.arange(len(position)), len(position) + 1 + 2 * lock.cycle / tail
        ]
        lifeless = np.r_[0, np.cumsum(~np.r_[live[0], live])]
        whole = np.diff(np.interp(edges, knots, lifeless, np.nan, np.nan)) == 0
        counted = np.where(np.isnan(counted) & whole, np.diff(np.interp(edges, knots, halves)) / 2, counted)
    return counted
