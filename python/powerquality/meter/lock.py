# SPDX-License-Identifier: GPL-3.0-or-later
"""An unbroken run of samples, with the mains clock that all measurements on it share."""

import math
from typing import Any

import numpy as np

from ..dsp.periodic import find_period, lead_in
from ..dsp.stream import History, differences
from ..dsp.time_base import TimeBase
from ..records import Array, Flag
from .cycles import Cycles
from .settings import FREQUENCY_SPREAD, Settings
from .tracker import NO_CROSSINGS, Crossings, Tracker
from .waves import HalfWaves, Waves

MOST_SPARE = 1 << 16  # samples that may wait to be forgotten; a second at most


class Lock:
    """Holds recent samples, addressed by their position in the run, and tracks their phase.

    Filters need samples on both sides of a result. So that the first and last cycles of a recording are
    measured like all others, the run is extended at each end by repeating its outermost cycle.

    Args:
        origin: samples before this run, gaps included; it places the run in ``t_s``.
        margin: samples that a user of the lock needs beyond either end of what it measures.
        keep: samples that it needs before the position that the clock has reached.
    """

    def __init__(
        self,
        settings: Settings,
        origin: int = 0,
        margin: int = 0,
        keep: float = 0,
        time_base: TimeBase | None = None,
    ) -> None:
        self._settings, self.cycle, self.origin = settings, settings.cycle, origin
        self._time_base = time_base or TimeBase(settings.samp_rate)
        rows = settings.rows(settings.connection.voltages or settings.connection.currents)
        self._tracked = slice(rows[0], rows[-1] + 1)
        self._tracker = Tracker(self.cycle, len(rows), settings.floor)
        self._waves, self._cycles = Waves(settings, len(rows)), Cycles(self.cycle, len(rows))
        self._extension = self._tracker.reach + 3 * self._tracker.hop + margin + 8
        self._sample = math.ceil(5 * self.cycle)  # how much is looked at to extend an end
        self._keep = math.ceil(keep + self._extension + 2 * self._sample)

        self.samples = History(len(settings.connection.roles), dtype=np.float32)
        self.length = 0  # real samples so far
        self.closed = False
        self._started = False
        # At each hop: the clock; counts of the hops unlocked, with NaN, and not calm; and the position.
        self._grid = History(5, start=-1)

    @property
    def stride(self) -> int:
        """Locks whose origins lie a multiple of this apart filter the same samples alike."""
        return math.lcm(self._tracker.hop, self._waves.step)

    def append(self, x: Array) -> None:
        self._tracker.floor = self._settings.floor  # the nominal voltage may have been changed
        self.samples.append(x)
        self.length += x.shape[1]

    def close(self) -> None:
        """No more samples will come. The next ``advance`` reaches the end."""
        self._start()
        last = self.samples.between(max(self.length - self._sample, 0), self.length)
        self.samples.append(self._extend(last[:, ::-1])[0][:, ::-1])
        self.closed = True

    def advance(self) -> Crossings:
        """Track all the samples that have come. Until the lock is closed, they hold each crossing's cycle."""
        if self.length >= self._sample:
            self._start()
        hop, reach = self._tracker.hop, self._tracker.reach
        first, last = self._grid.end, (self.samples.end - reach) // hop
        if not self._started or last < first:
            return NO_CROSSINGS
        x = self.samples.between(first * hop - reach, last * hop + reach)[self._tracked]
        clock, troubles, crossings = self._tracker.process(x, first)
        grid = np.empty((5, len(clock)))
        grid[0], grid[4] = clock, np.arange(first * hop, (last + 1) * hop, hop)
        grid[1:4] = self._grid.between(first - 1, first)[1:4] if first > -1 else 0
        if troubles.any():
            grid[1:4] += troubles.cumsum(axis=1)
        self._grid.append(grid)

        end = math.inf if self.closed else self.length
        since = max(math.floor(self._cycles.settled / hop), self._grid.start)
        restless = self._grid.between(since, last + 1)[3]
        if restless[0] == restless[-1]:
            return self._cycles.pass_on(crossings, last * hop, end)
        waves = self.half_waves(self._cycles.settled)
        crossings = self._cycles.follow(crossings, last * hop, waves, self._calm_at, end)
        if self.closed:
            # The extension repeats a cycle within the tracker's range, so it cannot complete one beyond it.
            beyond = np.abs(self.cycle / crossings.period - 1) > FREQUENCY_SPREAD - 0.01
            return crossings.select(~beyond | (crossings.position + crossings.period < self.length - 0.5))
        return crossings

    def half_waves(self, since: float) -> HalfWaves:
        """Those from position ``since`` up to the horizon, and some on either side."""
        self._waves.smooth(self.samples, self._tracked, self.length)
        return self._waves.find(since, self.closed)

    @property
    def needs_trim(self) -> bool:
        """Whether it is closed, or holds enough that could be forgotten."""
        spare = self._cycles.given - self._keep - self.samples.start
        return self.closed or spare > min(self._settings.samp_rate, MOST_SPARE)

    def trim(self) -> None:
        """Forget what is no longer needed. Call it once all users have had their turn."""
        before = math.floor(self._cycles.given) - self._keep
        self._waves.forget(before)
        if self._waves.needs_from < before:
            self._waves.smooth(self.samples, self._tracked, self.length)
        self.samples.forget(before)
        self._grid.forget(before // self._tracker.hop)

    def horizon(self, wait_cycles: float = 0) -> float:
        """The position up to which results can be given, if they must see ``wait_cycles`` further."""
        if self.closed:
            # A window that was meant to end with the recording may miss it by rounding.
            return self.length + max(0.5, 0.002 * self.cycle)
        return self._cycles.given - wait_cycles * self.cycle

    def cycles_at(self, positions: Array | float) -> Array:
        grid = self._held()
        return np.interp(positions, grid[4], grid[0])

    def position_of(self, cycles: Array | float) -> Array:
        grid = self._held()
        return np.interp(cycles, grid[0], grid[4])

    def flags(self, edges: Array) -> Array:
        """For each span between consecutive positions: did the clock run free in it, for missing samples?"""
        grid = self._held()
        if grid[1, 0] == grid[1, -1]:
            return np.zeros(len(edges) - 1, int)
        free, missing = (differences(np.interp(edges, grid[4], count)) > 0 for count in grid[1:3])
        return free * (Flag.UNLOCKED + Flag.MISSING * missing)

    def seconds(self, positions: Any) -> Any:
        """Positions as ``t_s``."""
        return self._time_base.seconds(self.origin + positions)

    def position(self, t_s: float) -> float:
        return self._time_base.position(t_s) - self.origin

    def durations(self, edges: Array) -> Array:
        """Seconds between consecutive positions by the true rate, for frequencies."""
        return differences(edges) / self._time_base.true_rate(self.origin + edges[:-1])

    def _calm_at(self, positions: Array) -> Array:
        restless = self._held()[3]
        hops = np.ceil(positions / self._tracker.hop).astype(np.intp) - self._grid.start
        hops = np.clip(hops, 1, len(restless) - 1)
        return restless[hops] == restless[hops - 1]

    def _held(self) -> Array:
        return self._grid.between(self._grid.start, self._grid.end)

    def _start(self) -> None:
        if self._started:
            return
        self._started = True
        x = self.samples.between(0, self.length)
        lead, period = self._extend(x[:, : self._sample])
        self.samples = History(len(x), -self._extension, np.float32)
        self.samples.append(np.concatenate([lead, x], axis=1))
        self._tracker.start(period)

    def _extend(self, x: Array) -> tuple[Array, float | None]:
        """Samples to go before ``x``, and its period."""
        period = None
        if x.shape[1] > (1 - FREQUENCY_SPREAD) * self.cycle:
            tracked = x[self._tracked].astype(float)
            swing = np.nan_to_num(tracked.std(axis=1))
            row = 0 if swing[0] > swing.max() / 2 else int(swing.argmax())
            period = find_period(tracked[row], self.cycle, FREQUENCY_SPREAD) if swing[row] else None
        if period is None and x.shape[1] < self._sample:
            # Repeating a guessed period would let the tracker "measure" that guess.
            return np.full((len(x), self._extension), np.nan), None
        return lead_in(x, period or self.cycle, self._extension), period
