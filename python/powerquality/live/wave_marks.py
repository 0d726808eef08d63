# SPDX-License-Identifier: GPL-3.0-or-later
"""Knows the channels of a stream again by their level, offset and phase, wherever they are in the frame."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..records import Array

LOWEST_HZ, HIGHEST_HZ = 42, 70
_SAME = 0.03  # of a channel's level, well short of a dip or swell
_KEPT = 0.05  # the same, for a level that is known again after some time
_SEARCH_RATE = 1500  # S/s, enough to find the fundamental
# The share of the fundamental in the RMS, and how far it may move within a reference:
_PURE, _PURE_MOVE = 0.8, 0.02  # in the channel that gives the cycle
_LIVE, _LIVE_MOVE = 0.4, 0.1  # in any that holds mains, such as a rectifier's current
_NOISY, _CLEAN = 0.6, 0.95  # in bytes that are read out of place, and in place


class Marks(NamedTuple):
    """Of each channel, over two cycles."""

    phasors: Array  # RMS, at the first sample
    means: Array
    levels: Array  # RMS without the mean


class Slip(NamedTuple):
    shift: int  # bytes to skip, to be at the start of a frame
    frames: int  # whole ones that were lost as well, as far as the phase tells


@dataclass
class Reference:
    """A steady signal. The arrays hold a value for each channel."""

    marks: Marks
    at: int  # where the marks were taken
    cycle: float
    live: Array  # whether it holds mains
    play: Array  # how far its phasor may move, and still be the same
    limits: Array  # of ``change``

    def __post_init__(self) -> None:
        turn, part = 2 * math.pi / self.cycle, self.cycle % 1
        self._weight = math.sin(turn * part) / (math.sin(turn * part) + math.sin(turn * (1 - part)))

    def change(self, x: Array, stride: int) -> Array:
        """Of every ``stride``-th sample after the first cycle, against the cycle before."""
        lag = int(self.cycle)
        later = x[:, 1:-lag:stride]
        return x[:, lag + 1 :: stride] - later - self._weight * (x[:, : -lag - 1 : stride] - later)

    def keeps_level(self, levels: Array) -> Array:
        return self.live & (np.abs(levels - self.marks.levels) < _KEPT * self.marks.levels)


def marks_of(x: Array, cycle: float) -> Marks:
    """A Hann window of exactly two cycles shuts out the offset and the harmonics."""
    turns = 2 * np.pi / cycle * np.arange(math.ceil(2 * cycle))
    window = 1 - np.cos(turns / 2)
    window /= window.sum()
    x = x[:, : len(turns)].astype(float, order="C")
    x -= (means := x @ window)[:, None]
    phasors = x @ (window * np.cos(turns)) - 1j * (x @ (window * np.sin(turns)))
    return Marks(math.sqrt(2) * phasors, means, np.sqrt(np.square(x) @ window))


def reference_of(x: Array, samp_rate: float, at: int) -> Reference | None:
    """From four cycles or more that start at ``at``, if they hold steady mains."""
    step = max(int(samp_rate // _SEARCH_RATE), 1)
    few = x[:, ::step].astype(float)
    few -= few.mean(axis=1, keepdims=True)
    shares = np.nan_to_num(np.abs(few @ _tones(few.shape[1], samp_rate / step)) / few.std(axis=1)[:, None])
    purest, tone = np.unravel_index(shares.argmax(), shares.shape)
    cycle = samp_rate / (LOWEST_HZ + int(tone))
    for _ in range(2):
        apart = x.shape[1] - math.ceil(2 * cycle)
        early, late = marks_of(x, cycle), marks_of(x[:, apart:], cycle)
        turned = late.phasors[purest] * early.phasors[purest].conj() * np.exp(-2j * np.pi * apart / cycle)
        cycle = 1 / (1 / cycle + float(np.angle(turned)) / (2 * np.pi * apart))
        if not LOWEST_HZ <= samp_rate / cycle <= HIGHEST_HZ:
            return None
    moved = np.abs(late.phasors - early.phasors * np.exp(2j * np.pi * apart / cycle))
    sizes, levels = np.abs(late.phasors), late.levels
    if not (sizes[purest] > _PURE * levels[purest] and moved[purest] < _PURE_MOVE * sizes[purest]):
        return None
    if not np.isfinite(moved).all():
        return None
    rest = np.sqrt(np.maximum(levels**2 - sizes**2, 0))
    unrest = np.minimum(2 * moved + 6 * rest / math.sqrt(cycle), 2 * levels)  # drift, and noise in the phasor
    play = _SAME * levels + unrest + 1e-3 * levels.max()  # the last is for a dead channel
    live = (sizes > _LIVE * levels) & (moved < _LIVE_MOVE * sizes)
    found = Reference(late, at + apart, cycle, live, play, levels)
    usual = np.abs(found.change(x, 1)).max(axis=1)
    found.limits = (2 * usual + 0.05 * levels + 0.01 * levels.max())[:, None].astype(np.float32)
    # A break in these samples would blind the watch.
    return found if usual[purest] < 0.5 * levels[purest] else None


@lru_cache(4)
def _tones(count: int, samp_rate: float) -> Array:
    turns = np.outer(np.arange(count), np.arange(LOWEST_HZ, HIGHEST_HZ + 1)) / samp_rate
    return np.hanning(count)[:, None] * np.exp(-2j * np.pi * turns)


def find_slip(reference: Reference, marks: list[Marks], at: int | None) -> Slip | None:
    """The shift at which every channel is as it was, if the stream as it stands is not.

    Args:
        marks: for each byte of a sample at which it might start.
        at: where they were taken, if the reference's phase still holds there.
    """
    size, count, turn = len(marks), len(reference.live), 2 * np.pi / reference.cycle
    shifted, wrapped = _shifted(marks)
    misfits, angles = _misfits(reference, shifted.phasors * np.exp(1j * turn * wrapped))
    was, play = reference.marks, reference.play
    same = (np.abs(shifted.means - was.means) < play) & (np.abs(shifted.levels - was.levels) < play)
    scores = np.where(same.all(axis=1) & (misfits < 1), misfits, np.inf)
    if count * size < 2 or np.isinf(scores[1:].min()):
        return None
    shift = 1 + int(scores[1:].argmin())
    lost = np.zeros(len(angles))  # whole frames, for each shift
    if at is not None:
        ahead = np.angle(np.exp(1j * (angles - turn * (at - reference.at)))) / turn
        lost = ahead - (np.arange(len(lost)) > 0)  # a shift skips the rest of a frame
    near = 1.5 + reference.cycle / 100
    follows_on = at is not None and abs(lost[shift]) < near
    frames = round(lost[shift] + reference.cycle * (lost[shift] < -near))
    if shift % size:
        return Slip(shift, frames) if np.isinf(scores[0]) else None

    # A supply can move a wave to another channel, but not by one sample in time as well.
    if _misfits(reference, shifted.phasors[shift][None])[0][0] < scores[shift] / 2:
        return None
    if np.isinf(scores[0]):
        # A fault can give a current the level that the voltage had, so that alone proves nothing.
        certain = follows_on or np.count_nonzero(reference.live) > 1
    else:  # channels that are alike, as three voltages are
        jumped = at is None or abs(lost[0]) > reference.cycle / 12
        certain = jumped and scores[shift] < scores[0] * (1 if follows_on else 0.25)
    return Slip(shift, frames) if certain else None


def better_shift(reference: Reference, marks: list[Marks]) -> int | None:
    """The one shift at which more channels have their level than in the stream as it stands."""
    counts = _kept_levels(reference, marks)
    return int(counts.argmax()) if np.count_nonzero(counts == counts.max()) == 1 and counts.argmax() else None


def seems_shifted(reference: Reference, marks: list[Marks]) -> bool:
    """Whether any shift makes more sense: it has more of the usual levels, or mains in place of noise."""
    counts = _kept_levels(reference, marks)
    purities = [np.nan_to_num(np.abs(each.phasors) / each.levels, posinf=0).max() for each in marks]
    return bool(counts.argmax() or (purities[0] < _NOISY and max(purities) > _CLEAN))


def _kept_levels(reference: Reference, marks: list[Marks]) -> Array:
    shifted, _ = _shifted(marks)
    kept = reference.keeps_level(shifted.levels) & (np.abs(shifted.phasors) > _LIVE * shifted.levels)
    return kept.sum(axis=1)


def _shifted(marks: list[Marks]) -> tuple[Marks, Array]:
    """Marks (shifts in bytes, channels), and which of them then come from the next frame."""
    count = len(marks[0].means)
    samples, skips = np.divmod(np.arange(count * len(marks)), len(marks))
    wrapped, columns = np.divmod(samples[:, None] + np.arange(count), count)
    return Marks(*(np.array(values)[skips[:, None], columns] for values in zip(*marks))), wrapped


def _misfits(reference: Reference, phasors: Array) -> tuple[Array, Array]:
    """For each row, the worst channel's distance in units of its play, at the common angle that fits best."""
    was, play = reference.marks.phasors, reference.play
    angles = np.angle((phasors * was.conj() / play**2).sum(axis=1))
    return (np.abs(phasors * np.exp(-1j * angles)[:, None] - was) / play).max(axis=1), angles
