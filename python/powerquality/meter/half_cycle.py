# SPDX-License-Identifier: GPL-3.0-or-later
"""Urms(1/2): the RMS of one cycle, from every zero crossing of a channel's own fundamental."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..dsp.stream import hold
from ..records import Array, Flag, Table
from .lock import Lock
from .settings import Settings
from .tracker import Crossings


class HalfCycles(NamedTuple):
    """Values of all voltages, in order of their start. ``t_s`` is the end of each one's cycle."""

    row: Array
    t_s: Array
    period_s: Array
    rms: Array

    def select(self, which: Array | slice) -> "HalfCycles":
        return HalfCycles(self.row[which], self.t_s[which], self.period_s[which], self.rms[which])

    def then(self, *later: "HalfCycles") -> "HalfCycles":
        return HalfCycles(*map(np.concatenate, zip(self, *later)))

    def latest(self, values: Array, before: Array) -> Array:
        """(channels, values): at each value's turn, the newest of ``values`` on every channel."""
        own = self.row == np.arange(len(before))[:, None]
        return hold(np.broadcast_to(values, own.shape), own, before)

    def extremes(self, edges_s: Array, channels: int) -> Array:
        """A column for each span between consecutive times: each channel's lowest value, then highest."""
        spans = len(edges_s) - 1
        middle_s = self.t_s - 0.45 * self.period_s  # off-centre, to avoid ties
        (inside,) = ((middle_s > edges_s[0]) & (middle_s <= edges_s[-1])).nonzero()
        cell = self.row[inside] * spans + edges_s[1:].searchsorted(middle_s[inside])
        counts = np.bincount(cell)
        (cells,) = counts.nonzero()
        found = np.full((2, channels * spans), np.nan)
        if len(cells):
            rms, starts = self.rms[inside[_order(cell, len(counts))]], (counts.cumsum() - counts)[cells]
            found[:, cells] = np.fmin.reduceat(rms, starts), np.fmax.reduceat(rms, starts)
        return found.reshape(2 * channels, spans)


NO_HALF_CYCLES = HalfCycles(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))


def half_cycles(lock: Lock, crossings: Crossings, samp_rate: float) -> HalfCycles:
    """Measure the cycle after each crossing."""
    earliest = -0.01 * lock.cycle
    if lock.closed:
        crossings = crossings.select(crossings.position + crossings.period <= lock.horizon())
    if crossings.position.min(initial=0) <= earliest:
        crossings = crossings.select(crossings.position > earliest)
    row, start, period = crossings
    if not len(row):
        return NO_HALF_CYCLES

    # Sample n covers n - 1/2 to n + 1/2, and the two at the ends count in part. Smoother weights would reach
    # outside the cycle, where the end of a deep dip makes them ring.
    end = start + period
    share = np.array([start, end]) + 0.5
    edges = np.floor(share).astype(np.intp)
    share -= edges
    low, high = int(edges.min()), int(edges.max()) + 1
    squares = np.square(lock.samples.between(low, high)[: row.max() + 1])
    edges += row * (high - low) - low
    left_out, added = share * squares.take(edges)
    energy = added - left_out
    # reduceat also sums from each end to the next start; channel by channel, those stretches are empty.
    order = _order(row, len(squares))
    energy[order] += np.add.reduceat(squares.ravel(), edges.T.take(order, axis=0).ravel())[::2]

    # The same sum over a sine of unit RMS is a little off the period, by up to 1 % at 8 samples a cycle.
    step, rest = 4 * np.pi / period, 1 - share
    excess = share * np.sin(step * rest) - rest * np.sin(step * share)
    length = period - (excess[1] - excess[0]) / (2 * np.sin(step / 2))
    rms = np.sqrt(np.maximum(energy, 0) / length)
    return HalfCycles(row, lock.seconds(end), period / samp_rate, rms)


def _order(keys: Array, limit: int) -> Array:
    """A stable sort of whole numbers below ``limit``. NumPy's is far faster on short integers."""
    return keys.astype(np.min_scalar_type(limit)).argsort(kind="stable")


def half_cycle_table(values: HalfCycles, roles: tuple[str, ...]) -> tuple[tuple[str, ...], Array]:
    """Columns and rows with one value each."""
    rows = np.full((len(values.row), 2 + len(roles)), np.nan)
    rows[:, 0], rows[:, 1] = values.t_s, Flag.MISSING * np.isnan(values.rms)
    rows[np.arange(len(rows)), 2 + values.row] = values.rms
    return ("t_s", "flag", *(f"{role}_half" for role in roles)), rows


def voltage_settings(phases: int, **settings: Any) -> Settings:
    """Settings for one, two or three voltages."""
    wiring = ("single", "split", "wye")[checks.integer("phases", phases, 1, 3) - 1]
    return Settings(wiring=wiring, **settings)


class HalfCycleRms:
    """Urms(1/2) of one to three channels.

    ``process`` gives a row for each half cycle of the first channel, with the newest value of every
    channel in the columns ``va_half`` ….
    """

    def __init__(self, samp_rate: float, nominal_freq: float = 50, phases: int = 1) -> None:
        self._settings = voltage_settings(
            phases, samp_rate=samp_rate, nominal_freq=nominal_freq, nominal_voltage=None
        )
        self.samp_rate, self.inputs = self._settings.samp_rate, len(self._settings.connection.inputs)
        self.reset()

    def reset(self) -> None:
        self._lock = Lock(self._settings)
        self._newest = np.full(self.inputs, np.nan)

    def process(self, chunk: ArrayLike) -> Table:
        self._lock.append(self._settings.arrange(chunk))
        return self._measure()

    def finish(self) -> Table:
        self._lock.close()
        return self._measure()

    def _measure(self) -> Table:
        values = half_cycles(self._lock, self._lock.advance(), self.samp_rate)
        self._lock.trim()
        columns, rows = half_cycle_table(values, self._settings.connection.voltages)
        if len(rows):
            rows[:, 2:] = values.latest(values.rms, self._newest).T
            self._newest = rows[-1, 2:].copy()
        rows[:, 1] = Flag.MISSING * np.isnan(rows[:, 2:]).any(axis=1)
        return Table("half_cycle", columns, rows[values.row == 0])
