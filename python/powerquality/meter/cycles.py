# SPDX-License-Identifier: GPL-3.0-or-later
"""Where each cycle of Urms(1/2) starts and how long it is, from the tracker and the half waves together."""

from collections.abc import Callable

import numpy as np

from ..records import Array
from .tracker import NO_CROSSINGS, Crossings
from .waves import HalfWaves

HOLD_CYCLES = 6  # outlasts both edges of a short dip
SLACK_CYCLES = 0.125  # by which the tracker's crossing may come before that of the half waves


class Cycles:
    """Gives the tracker's crossings the period that suits each, and replaces those that it cannot place.

    While the tracker is calm its period stands. Otherwise the half waves give it, and across an event's edge,
    where they give none, their last one is held.

    Attributes:
        settled: all crossings before this position have their periods.
    """

    def __init__(self, cycle: float, channels: int) -> None:
        self._slack = SLACK_CYCLES * cycle
        self.settled = -cycle
        self._waiting = self._ready = NO_CROSSINGS  # for their periods, and for their samples
        self._held = np.full((2, channels), np.nan)  # each channel's last measured period, and its position

    @property
    def given(self) -> float:
        """All crossings before this position have been handed on."""
        return float(self._ready.position[0]) if len(self._ready.row) else self.settled

    def pass_on(self, tracked: Crossings, until: float, end: float) -> Crossings:
        """The tracker has been calm from ``settled`` to ``until``."""
        if len(self._waiting.row):
            tracked, self._waiting = self._waiting.then(tracked), NO_CROSSINGS
        self._held[:, tracked.row] = np.nan
        self.settled = until
        return self._release(self._ready.then(tracked), end) if len(self._ready.row) else tracked

    def follow(
        self,
        tracked: Crossings,
        until: float,
        waves: HalfWaves,
        calm_at: Callable[[Array], Array],
        end: float,
    ) -> Crossings:
        """The crossings that are certain, with the tracker at ``until`` and the samples at ``end``."""
        since, self.settled = self.settled, max(self.settled, min(until, waves.known - self._slack))
        tracked = self._waiting.then(tracked)
        due = (tracked.position <= self.settled) | (self.settled == until)
        tracked, self._waiting = tracked.select(due), tracked.select(~due)

        row, position, trusted = tracked
        wave = np.zeros(len(row), np.intp)
        for channel, crossings in enumerate(waves.position):
            own = row == channel
            wave[own] = np.searchsorted(crossings, position[own] + self._slack) - 1
        wave = np.maximum(wave, 0)
        calm = calm_at(position)
        measured = np.where(calm, np.nan, waves.period[row, wave])
        kept = calm | ~waves.leads[row, wave]

        rows, led = np.nonzero(waves.leads & (waves.position > since) & (waves.position <= self.settled))
        restless = ~calm_at(waves.position[rows, led])
        rows, led = rows[restless], led[restless]
        periods = waves.period[rows, led]
        joined = tracked.select(kept).then(Crossings(rows, waves.position[rows, led], periods))
        order = np.argsort(joined.position, kind="stable")
        row, position, trusted = joined.select(order)
        measured, calm = np.append(measured[kept], periods)[order], np.append(calm[kept], ~restless[restless])
        ready = self._ready.then(
            Crossings(row, position, self._hold(row, position, measured, calm[order], trusted))
        )
        return self._release(ready, end)

    def _release(self, ready: Crossings, end: float) -> Crossings:
        """A long cycle, and all after it, wait for its last sample."""
        whole = np.logical_and.accumulate(ready.position + ready.period + 2 < end)
        self._ready = ready.select(~whole)
        return ready.select(whole)

    def _hold(self, row: Array, position: Array, measured: Array, calm: Array, trusted: Array) -> Array:
        if not len(row):
            return trusted
        news = (row == np.arange(self._held.shape[1])[:, None]) & (calm | ~np.isnan(measured))
        # Each channel's newest, as a column of what was held followed by these.
        channels, turns = np.arange(len(news)), np.arange(len(row))
        newest = np.maximum.accumulate(np.where(news, len(news) + turns, channels[:, None]), axis=1)
        known = np.concatenate([self._held, [measured, position]], axis=1)
        self._held = known[:, newest[:, -1]]
        period, origin = known[:, newest[row, turns]]
        return np.where(position - origin < HOLD_CYCLES * period, period, trusted)
