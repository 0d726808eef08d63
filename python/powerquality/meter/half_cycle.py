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
        return HalfCycles(*(field[which] for field in self))

    def then(self, later: "HalfCycles") -> "HalfCycles":
        return HalfCycles(*map(np.concatenate, zip(self, later)))

    def latest(self, values: Array, before: Array) -> Array:
        """(channels, values): at each value's turn, the newest of ``values`` on every channel."""
        own = self.row == np.arange(len(before))[:, None]
        return hold(np.broadcast_to(values, own.shape), own, before)

    def extremes(self, edges_s: Array, channels: int) -> Array:
        """For each span between consecutive times: the lowest value of each channel, then the highest."""
        spans = len(edges_s) - 1
        span = np.searchsorted(edges_s, self.t_s - 0.45 * self.period_s) - 1  # off-centre, to avoid ties
        inside = (span >= 0) & (span < spans)
        cell = span[inside] * channels + self.row[inside]
        order = np.argsort(cell, kind="stable")
        cells, starts = np.unique(cell[order], return_index=True)
        low, high = np.full((2, spans * channels), np.nan)
        if len(cells):
            rms = self.rms[inside][order]
            low[cells], high[cells] = np.fmin.reduceat(rms, starts), np.fmax.reduceat(rms, starts)
        return np.hstack([low.reshape(spans, channels), high.reshape(spans, channels)])


NO_HALF_CYCLES = HalfCycles(np.empty(0, np.intp), np.empty(0), np.empty(0), np.empty(0))


def half_cycles(lock: Lock, crossings: Crossings, samp_rate: float) -> HalfCycles:
    """Measure the cycle after each crossing."""
    inside = crossings.position > -0.01 * lock.cycle
    if lock.closed:
        inside &= crossings.position + crossings.period <= lock.horizon()
    row, start, period = (field[inside] for field in crossings)
    if not len(row):
        return NO_HALF_CYCLES

    # Sample n covers n - 1/2 to n + 1/2, and the two at the ends count in part. Smoother weights would reach
    # outside the cycle, where the end of a deep dip makes them ring.
    edges, share = np.divmod(np.stack([start, start + period], axis=1) + 0.5, 1)
    low, high = int(edges.min()), int(edges.max()) + 1
    squares = np.square(lock.samples.between(low, high)[: row.max() + 1]).ravel()
    edges = edges.astype(np.intp) + (row * (high - low) - low)[:, None]
    energy = np.diff(share * squares[edges])[:, 0]
    # reduceat also sums from each end to the next start; channel by channel, those stretches are empty.
    order = np.argsort(row, kind="stable")
    energy[order] += np.add.reduceat(squares, edges[order].ravel())[::2]

    # The same sum over a sine of unit RMS is a little off the period, by up to 1 % at 8 samples a cycle.
    step = 2 * np.pi / period[:, None]
    excess = share * np.sin(2 * step * (1 - share)) - (1 - share) * np.sin(2 * step * share)
    length = period - np.diff(excess / (2 * np.sin(step)))[:, 0]
    rms = np.sqrt(np.maximum(energy, 0) / length)
    return HalfCycles(row, lock.seconds(start + period), period / samp_rate, rms)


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
