# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the phase of the fundamental, on each channel and as one clock for them all."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.stream import after, differences, hold, sliding, strided
from ..records import Array
from .settings import FREQUENCY_SPREAD

FILTER_CYCLES = 4
STEADY = 5e-4  # a frequency that moves less than this fraction in a cycle is trusted
CALM = 1.5e-4  # and below this, the trusted period is as good as any that could be measured
PATIENCE_CYCLES = 15  # outlasts the disturbance from both edges of a short dip


class Crossings(NamedTuple):
    """Zero crossings of the fundamentals, in order of time. Positions and periods are in samples."""

    row: Array
    position: Array
    period: Array

    def select(self, which: Array) -> "Crossings":
        return Crossings(self.row[which], self.position[which], self.period[which])

    def then(self, later: "Crossings") -> "Crossings":
        return Crossings(*map(np.concatenate, zip(self, later)))


NO_CROSSINGS = Crossings(np.empty(0, np.intp), np.empty(0), np.empty(0))


class Tracker:
    """Gives the phase every ``hop`` samples, about eight times a cycle, from a band-pass of four cycles.

    The clock counts the cycles of the first channel, or of the strongest while the first has collapsed. With
    no signal it runs on at the last steady frequency.

    Args:
        cycle: the expected period, in samples.
        floor: the RMS below which a channel is not followed.
    """

    def __init__(self, cycle: float, channels: int, floor: float) -> None:
        self.hop = max(1, int(cycle / 8))
        self._span = 2 * math.ceil(FILTER_CYCLES * cycle / 2 / self.hop)  # hops
        self.reach = self._span // 2 * self.hop  # samples needed on either side of an estimate
        self._per_cycle = round(cycle / self.hop)
        self._nominal_step = self.hop / cycle
        self._averaging = np.full(self._per_cycle, 1 / self._per_cycle)
        self._channels, self.floor = channels, floor

        n = np.arange(-self.reach, self.reach)
        window = np.cos(np.pi * np.clip(n / (FILTER_CYCLES * cycle), -0.5, 0.5)) ** 4
        window /= window.sum()
        angle = 2 * np.pi * n / cycle
        kernels = math.sqrt(2) * window * [np.sin(angle), np.cos(angle)]
        # One more row sums each block, for the mean.
        self._kernels = np.append(kernels, np.ones(self.hop)).reshape(-1, self.hop).astype(np.float32)
        self._envelope = window.reshape(-1, self.hop).mean(axis=1).astype(np.float32)
        # The share of the power that must be in the band: well above what white noise would put there.
        self._least_share = min(0.6, max(0.1, 10 * float(np.sum(window**2))))

    def start(self, period: float | None) -> None:
        """Begin anew, trusting ``period`` until there is a better one."""
        step = self.hop / period if period else self._nominal_step
        self._recent_steps = np.full(2 * self._per_cycle, step)
        self._trusted_step, self._unsteady_hops = step, 0
        self._phase: Array | None = None

    def process(self, x: Array, first: int) -> tuple[Array, Array, Crossings]:
        """Estimate at hops ``first``, ``first + 1`` …; ``x`` reaches ``reach`` samples beyond either end.

        Returns the clock in cycles; whether it ran free, whether samples were missing and whether the
        frequency was anything but calm; and the crossings, with the last steady period.
        """
        phase, strength = self._demodulate(x)
        if self._phase is None:
            self._phase = phase[:, 0] - self._trusted_step
            self._clock = float(np.nan_to_num(self._phase[0]))
            self._offset = np.nan_to_num(self._phase) - self._clock
            self._halves = np.floor(2 * (self._clock + self._offset))
            self._strength = strength[:, 0]

        # A step needs a usable phase at both of its ends.
        strengths, steps = after(self._strength, strength), differences(after(self._phase, phase))
        step, present = steps[0], strengths.min() > strengths.max() / 2
        if not present:
            usable = np.minimum(strengths[:, 1:], strengths[:, :-1])
            best = usable.max(axis=0)
            step = np.where(usable[0] < best / 2, steps[usable.argmax(axis=0), np.arange(len(best))], step)
        step = step - np.rint(step - self._nominal_step)
        locked = np.abs(step - self._nominal_step) < FREQUENCY_SPREAD * self._nominal_step
        troubles = np.zeros((3, len(step)), bool)
        if not present:
            locked &= best > 0
            troubles[1] = np.isnan(phase).any(axis=0)
        trusted, calm = self._trust(step, locked)
        if (early := self._span - first) > 0:
            calm[:early] = False  # the filter still sees the repeated cycle before the first sample
        troubles[0], troubles[2] = ~locked, ~calm
        clock = self._clock + np.where(locked, step, trusted).cumsum()

        offset = phase - clock if present else hold(phase - clock, strength > 0, self._offset)
        crossings = self._cross(clock, offset, trusted, first)
        self._phase, self._strength, self._clock = phase[:, -1], strength[:, -1], clock[-1]
        return clock, troubles, crossings

    def _demodulate(self, x: Array) -> tuple[Array, Array]:
        """Phase of the sine in cycles, and its RMS, or 0 where it is not worth following."""
        blocks = x.reshape(len(x), -1, self.hop)
        count = blocks.shape[1] - self._span + 1
        # A polyphase filter: every block against every part of the kernels, then sums along the diagonals.
        parts = self._kernels @ blocks.transpose(0, 2, 1)
        channel, kernel, block = parts.strides
        shape = (len(x), 2, self._span, count)
        sums = strided(parts, shape, (channel, kernel * self._span, kernel + block, block)).sum(axis=2)
        cosine, sine = sums.transpose(1, 0, 2).astype(float, order="C")
        totals = np.array([parts[:, -1], np.einsum("cbh,cbh->cb", blocks, blocks)])
        mean, power = np.einsum("k,qckn->qcn", self._envelope, sliding(totals, count))
        offset = np.square(mean, dtype=float)
        in_band = sine**2 + cosine**2
        # The last term is rounding: a constant leaves that much behind in float32.
        worthy = in_band > np.maximum(
            self.floor**2, np.maximum(self._least_share * (power - offset), 1e-6 * offset)
        )
        return np.arctan2(sine, cosine) / (2 * np.pi), np.sqrt(np.where(worthy, in_band, 0))

    def _trust(self, step: Array, locked: Array) -> tuple[Array, Array]:
        """The cycles per hop, held through the false swings that a dip's edges and phase jumps cause.

        Then whether the frequency is calm.
        """
        lag = self._per_cycle
        steps = np.concatenate([self._recent_steps, np.where(locked, step, np.nan)])
        self._recent_steps = steps[-2 * lag :]
        cycle = sliding(np.correlate(steps, self._averaging)[1:], len(step))  # the means of the last cycle
        before, now = cycle[0], cycle[-1]
        movement = (cycle.max(axis=0) - cycle.min(axis=0)) / self._nominal_step
        steady = movement < STEADY
        trusted, unsteady_hops = before, 0
        if not steady.all():
            hops = np.arange(len(step))
            waited = hops - np.maximum.accumulate(np.where(steady, hops, -1 - self._unsteady_hops))
            restless = (waited > PATIENCE_CYCLES * lag) & ~np.isnan(now + before)
            trusted = hold(np.where(restless, now, before), steady | restless, self._trusted_step)
            unsteady_hops = int(waited[-1])
        self._trusted_step, self._unsteady_hops = trusted[-1], unsteady_hops
        return trusted, np.maximum(movement, lag / self._nominal_step * np.abs(now - cycle[-2])) < CALM

    def _cross(self, clock: Array, offset: Array, trusted: Array, first: int) -> Crossings:
        """``offset`` is each channel's phase less the clock, in cycles, give or take any half cycles."""
        offset = after(self._offset, offset)
        offset[:, 1:] -= np.rint(2 * differences(offset)).cumsum(axis=1) / 2
        halves = 2 * (offset + np.concatenate([[self._clock], clock]))
        reached = np.floor(halves)
        reached[:, 0] = self._halves
        reached = np.maximum.accumulate(reached, axis=1)  # a phase that jumps back crosses nothing twice
        self._offset, self._halves = offset[:, -1], reached[:, -1]

        hop, row = (reached[:, 1:] > reached[:, :-1]).T.nonzero()
        since, until = halves[row, hop], halves[:, 1:][row, hop]
        position = (first - 1 + hop + (np.floor(until) - since) / (until - since)) * self.hop
        return Crossings(row, position, self.hop / trusted[hop]).select(position.argsort(kind="stable"))
