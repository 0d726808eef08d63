# SPDX-License-Identifier: GPL-3.0-or-later
"""The phasors of all channels through one event, four to a cycle, in bounded memory."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp.one_cycle import OneCycleDft
from ..dsp.periodic import find_period, phasor
from ..dsp.stream import running
from ..meter.lock import Lock
from ..meter.settings import FREQUENCY_SPREAD, Settings
from ..records import Array

BACK_CYCLES, BACK_S = 24, 0.5  # how far it looks before an event: the less of these
HEAD_CYCLES = 14  # of samples kept after the event's stamp
_POINTS = 32  # a cycle, at least, after neighbouring samples have been averaged
_BLOCK_S = 0.5
# Frames kept of a long event: its first, its last, those where most happens, and some evenly spread.
_FIRST, _LAST, _EVENTFUL, _SPREAD = 500, 300, 600, 200
_BESIDE = 12  # frames on either side of a move


class Frames(NamedTuple):
    t_s: Array  # the middle of each one's cycle
    phasors: Array  # (frames, roles), RMS; the currents without their decaying offset
    moves: Array  # (frames, 2): how far the voltages and the currents have moved in half a cycle
    made_up: Array  # whether it reaches into the lead-in before the first sample

    def select(self, which: Array | slice) -> "Frames":
        return Frames(*(field[which] for field in self))

    def then(self, later: "Frames") -> "Frames":
        return Frames(*map(np.concatenate, zip(self, later)))


class Head(NamedTuple):
    """The samples around an event's start."""

    samples: Array
    t_s: float
    period: float  # in samples, before the event


def distances(settings: Settings, a: Array, b: Array) -> Array:
    """(..., 2): how far apart the phase voltages of ``a`` and ``b`` lie, and how far the phase currents.

    A turn that all share is left out, as a change of frequency makes one.
    """
    wiring = settings.connection
    v, i = settings.rows(wiring.voltages), settings.rows(wiring.currents)
    turn, own = (np.sum(a[..., rows] * b[..., rows].conj(), axis=-1) for rows in (v, i))
    alive = np.abs(turn) > (10 * settings.floor) ** 2
    apart = []
    for rows, by in ((v, turn), (i, np.where(alive, turn, own))):
        left = a[..., rows] - b[..., rows] * np.exp(1j * np.angle(by))[..., None]
        apart.append(np.abs(left).max(axis=-1, initial=0))
    return np.stack(apart, axis=-1)


class Trace:
    """Follows the lock's samples from shortly before ``stamp_s``, at the frequency that they had then."""

    def __init__(self, settings: Settings, lock: Lock, stamp_s: float) -> None:
        self._settings = settings
        cycle, stamp = settings.cycle, lock.position(stamp_s)
        self._group = max(1, int(cycle / _POINTS))
        self._dft = _one_cycle_dft(cycle / self._group)
        self._hop, self._span = self._dft.shift * self._group, self._dft.length * self._group
        # A run's lead-in repeats its first cycle, so one sound cycle before an event is enough.
        earliest = max(lock.samples.start, -self._span - 2 * self._hop)
        self._first = max(math.floor(stamp - back_s(settings) * settings.samp_rate), earliest)
        self._head_stop = math.ceil(stamp + HEAD_CYCLES * cycle)
        self._period = self._period_before(lock, stamp)
        self._head: Head | None = None
        self._done = 0  # frames
        self._kept = self._measure(lock, 0)

    def follow(self, lock: Lock, until: float) -> None:
        """Take up the samples before position ``until``, in blocks, so that chunking does not show."""
        block = max(round(_BLOCK_S * self._settings.samp_rate / self._hop), 1)
        if self._head is None and lock.length >= self._head_stop:
            self._head = self._cut_head(lock)
        while self._frames_before(until) >= self._done + block:
            self._kept = _thinned(self._kept.then(self._measure(lock, block)))
            self._done += block

    def upto(self, lock: Lock, until: float) -> tuple[Frames, Head]:
        """All that lies before position ``until``."""
        self.follow(lock, until)
        frames = self._kept.then(self._measure(lock, self._frames_before(until) - self._done))
        head = self._head or self._cut_head(lock)
        samples = head.samples[:, : math.floor(until) - self._first]
        last_s = lock.seconds(until - self._dft.delay * self._group)
        return frames.select(frames.t_s <= last_s), head._replace(samples=samples)

    def _cut_head(self, lock: Lock) -> Head:
        first, stop = max(self._first, lock.samples.start), min(self._head_stop, lock.length)
        return Head(lock.samples.between(first, stop).copy(), float(lock.seconds(first)), self._period)

    def _period_before(self, lock: Lock, stamp: float) -> float:
        wiring, cycle = self._settings.connection, self._settings.cycle
        stop = min(max(math.floor(stamp - 1.6 * cycle), math.ceil(1.1 * cycle)), lock.length)
        first = max(stop - math.ceil(8 * cycle), self._first, 0)
        rows = self._settings.rows(wiring.voltages or wiring.currents)
        x = np.nan_to_num(lock.samples.between(min(first, stop), stop)[rows].astype(float))
        if x.shape[1] < cycle:
            return cycle
        x = x[x.std(axis=1).argmax()]
        period = find_period(x, cycle, FREQUENCY_SPREAD) if x.std() else None
        return period if period and abs(phasor(x, 0, period)) > 0.5 * x.std() else cycle

    def _frames_before(self, position: float) -> int:
        return math.floor((position - self._first - self._span) / self._hop) - 1

    def _measure(self, lock: Lock, count: int) -> Frames:
        """The next ``count`` frames. Two more before them give their moves."""
        roles, group = len(self._settings.connection.roles), self._group
        if count <= 0:
            return Frames(np.empty(0), np.empty((0, roles), complex), np.empty((0, 2)), np.empty(0, bool))
        first = self._first + self._done * self._hop
        x = lock.samples.between(first, first + (count + 1) * self._hop + self._span)
        points = x.reshape(roles, -1, group).mean(axis=2, dtype=float)
        windows = sliding_window_view(points, self._dft.length, axis=1)[:, :: self._dft.shift]
        relative_freq = np.full(count + 2, self._settings.cycle / self._period)
        with np.errstate(all="ignore"):
            cycles = self._dft.cycles(windows)
            plain, corrected = (self._dft.phasors(cycles, relative_freq, dc)[-1].T for dc in (False, True))
        # A voltage has little offset, and without the correction it crosses a step sooner and straighter.
        phasors = np.where([role[0] == "i" for role in self._settings.connection.roles], corrected, plain)
        middle = self._span - (group + 1) / 2 - self._dft.delay * group
        instants = first + middle + self._hop * np.arange(count + 2)
        gain = np.sinc(group / self._period) / np.sinc(1 / self._period)
        phasors *= np.exp(-2j * np.pi * (instants - self._first) / self._period)[:, None] / gain
        moves = distances(self._settings, phasors[2:], phasors[:-2])
        return Frames(lock.seconds(instants[2:]), phasors[2:], moves, instants[2:] < self._period / 2)


def back_s(settings: Settings) -> float:
    return min(BACK_CYCLES / settings.centre_freq, BACK_S)


_one_cycle_dft = lru_cache(8)(OneCycleDft)


def _thinned(frames: Frames) -> Frames:
    count = len(frames.t_s)
    if count <= _FIRST + _LAST + 2 * (_EVENTFUL + _SPREAD):
        return frames
    moves = np.nan_to_num(frames.moves)
    # The frames beside a move count as eventful too: they show what it led to.
    sizes = np.pad((moves / (moves.max(axis=0) + 1e-30)).max(axis=1), (0, _BESIDE))
    eventful = running(np.maximum, sizes, 2 * _BESIDE + 1, 0)[_BESIDE:][_FIRST:-_LAST]
    keep = np.ones(count, bool)
    keep[_FIRST:-_LAST] = False
    keep[_FIRST + np.argsort(-eventful, kind="stable")[:_EVENTFUL]] = True
    keep[np.searchsorted(frames.t_s, np.linspace(frames.t_s[0], frames.t_s[-1], _SPREAD))] = True
    return frames.select(keep)
