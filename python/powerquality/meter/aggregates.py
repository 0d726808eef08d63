# SPDX-License-Identifier: GPL-3.0-or-later
"""The 150/180-cycle, 10-minute and 2-hour aggregates of the window values (IEC 61000-4-30, 4.5)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..dsp.aggregation import Aggregate
from ..records import Array, Flag, is_flag
from ..wiring import Wiring
from .overall import Overall
from .two_hours import TwoHours
from .windows import TICK_S

WINDOWS_PER_3S = 15


class Aggregates:
    """Hands each finished interval to ``emit`` as its name and one array: values, minima, maxima."""

    def __init__(self, columns: tuple[str, ...], wiring: Wiring, emit: Callable[[str, Array], None]) -> None:
        self._emit = emit
        self._new = Aggregate(columns).fresh
        self._short = [self._new()]  # a second one, after a tick, overlaps the first
        self._ten_minutes, self.two_hours = self._new(), TwoHours(columns)
        self._flags = np.flatnonzero([is_flag(column) for column in columns])
        self._new_overall = partial(Overall, columns, wiring)
        self._overall = self._new_overall()
        self._waiting: list[Array] = []  # rows; a few cost as much to combine as a whole 3 s interval
        self._tick_s = self._covered_s = 0.0
        self._any_short = False
        self.intervals = 0

    @property
    def overall(self) -> Overall:
        """With the waiting rows."""
        self._combine()
        return self._overall

    def so_far(self) -> tuple[int, list[float]]:
        """The windows in the 10-minute interval in progress, and each channel's flags in them."""
        self._combine()
        return self._ten_minutes.rows, self._ten_minutes.row()[self._flags[1:]].tolist()

    def recount(self) -> None:
        """Start ``overall`` afresh."""
        self._combine()
        self._overall = self._new_overall()

    def merge(self, earlier: "Aggregates") -> None:
        self.overall.merge(earlier.overall)

    def add(self, rows: Array, seconds: float, tick_s: float, start_ns: int | None) -> None:
        """Take windows that cover ``seconds`` of the interval that ends at ``tick_s``."""
        # A gap may have swallowed the tick. A small step of the clock only moves it.
        if (self._ten_minutes.rows or self._waiting) and abs(tick_s - self._tick_s) > 60:
            self._tick_s = min(self._tick_s, rows[0, 0])
            self.end_interval(start_ns)
        self._tick_s = tick_s
        self._covered_s += seconds
        while len(rows):
            room = WINDOWS_PER_3S - self._short[0].rows - sum(map(len, self._waiting))
            self._waiting.append(rows[:room])
            if len(rows) >= room:
                self._combine()
            rows = rows[room:]

    def end_interval(self, start_ns: int | None) -> None:
        """The 10-minute interval is over. The 3 s interval in progress runs on beside a new one."""
        self._combine()
        if self._short[-1].rows:
            self._short.append(self._new())
        done, self._ten_minutes = self._ten_minutes, self._new()
        covered_s, self._covered_s = self._covered_s, 0.0
        if not done.rows:
            return
        row = self._row(done, Flag.PARTIAL * (covered_s < TICK_S - 0.5))
        row[0] = self._tick_s
        self.intervals += 1
        self._emit("10min", row)
        for longer in self.two_hours.add(row, start_ns):
            self._emit("2h", longer)

    def interrupt(self, gap: bool) -> None:
        """The windows stop. An unfinished 3 s interval is given at a gap, or if there has been no other."""
        self._combine()
        for aggregate in self._short:
            if aggregate.rows and (gap or not self._any_short):
                self._emit_short(aggregate, Flag.PARTIAL | Flag.MISSING if gap else Flag.PARTIAL)
                break
        self._short = [self._new()]

    def _combine(self) -> None:
        """The waiting rows, which reach no further than the end of the oldest 3 s interval."""
        if not self._waiting:
            return
        rows, piece, self._waiting = np.concatenate(self._waiting), self._new(), []
        piece.add(rows)
        self._ten_minutes.merge(piece)
        self._overall.add(rows, piece)
        if piece.rows == WINDOWS_PER_3S:  # the usual case, and the cheapest
            self._emit_short(piece, Flag(0))
            return
        for aggregate in self._short:
            aggregate.merge(piece)
        if self._short[0].rows == WINDOWS_PER_3S:
            self._emit_short(self._short.pop(0), Flag(0))
            self._short = self._short or [self._new()]

    def _emit_short(self, aggregate: Aggregate, flag: Flag) -> None:
        self._any_short = True
        self._emit("3s", self._row(aggregate, flag))

    def _row(self, aggregate: Aggregate, flag: int) -> Array:
        row = aggregate.with_extremes()
        if flag:
            row[self._flags] = row[self._flags].astype(int) | flag
        return row
