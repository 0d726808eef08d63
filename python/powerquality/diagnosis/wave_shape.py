# SPDX-License-Identifier: GPL-3.0-or-later
"""What the phasors miss at the start of an event: even harmonics, pulses and ringing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp.resampling import interpolate
from ..estimators.kalman_harmonics import KalmanHarmonics
from ..records import Array
from .trace import Head

_POINTS = 48  # a cycle, at least, after neighbouring samples have been averaged
_SETTLED_CYCLES, _LAST_CYCLE = 2.5, 8  # a fault's decaying offset passes for a second harmonic at first

_REST = 0.08  # of a pulse's peak
_RESTING = 0.3, 0.92  # of a cycle; a sine with its full offset rests for 0.18, and a spike for nearly all


class Ringing(NamedTuple):
    peak: float  # in the channels' unit
    order: float  # its frequency, as a multiple of the fundamental's


def even_harmonics(head: Head, rows: list[int], onset: float, cycles: float) -> Array | None:
    """(3, rows): what the event has added to orders 1, 2 and 4, as medians over its first ``cycles``.

    ``onset`` is its position in the head. None if the event or the samples are too short.
    """
    group = max(1, int(head.period / _POINTS))
    whole = head.samples.shape[1] // group * group
    x = head.samples[rows, :whole].reshape(len(rows), -1, group).mean(axis=2, dtype=float)
    period, onset = head.period / group, onset / group
    first, stop = round(onset - period / 2), min(round(onset + min(cycles, _LAST_CYCLE) * period), x.shape[1])
    if first < period + 4 or stop < onset + (_SETTLED_CYCLES + 0.5) * period:
        return None
    added = _added(x, np.arange(first, stop), period)
    kalman = KalmanHarmonics(50 * max(round(period, 1), 8), 50, (1, 2, 4), follow_frequency=False)
    found = []
    for channel in added:
        kalman.reset()
        magnitudes = kalman.process(channel).magnitudes
        settled = kalman.times(np.arange(len(magnitudes))) * 50 > _SETTLED_CYCLES + 0.4
        found.append(np.median(magnitudes[settled], axis=0) if settled.any() else np.zeros(3))
    return np.nan_to_num(np.array(found).T)


def pulse_rest(head: Head, rows: list[int], onset: float) -> float | None:
    """The share of a cycle between pulses, if the event adds one and then a smaller one of the same shape.

    A saturating core does so. This tells it where the inrush dies too soon for its harmonics to be measured.
    """
    period, first = head.period, round(onset - head.period / 2)
    n = np.arange(first, min(round(onset + 3.5 * period), head.samples.shape[1]))
    if first < period + 4 or len(n) < 3 * period:
        return None
    added = _added(head.samples[rows].astype(float), n, period)
    worst = added[np.abs(added).max(axis=1).argmax()]
    start, length = max(int(np.argmax(np.abs(worst) > 0.3 * np.abs(worst).max())) - 1, 0), round(period)
    if start + 2 * length > len(worst):
        return None
    one, two = worst[start : start + 2 * length].reshape(2, -1)
    peak, next_peak = np.abs(one).max(), np.abs(two).max()
    alike = one @ two > 0.7 * np.linalg.norm(one) * np.linalg.norm(two)
    rest = float(np.mean(np.abs(one) < _REST * peak))
    return (
        rest
        if alike and _REST * peak < next_peak < 0.95 * peak and _RESTING[0] < rest < _RESTING[1]
        else None
    )


def sine_share(head: Head, rows: list[int], onset: float) -> float | None:
    """The fundamental's share in the energy of what the event adds, in the cycle where that is highest.

    A fault of a cycle or more gives nearly 1. Pulses and ringing give far less.
    """
    period, first = head.period, round(onset - head.period / 2)
    n, length = np.arange(first, min(round(onset + 2.5 * period), head.samples.shape[1])), round(period)
    if first < period + 4 or len(n) < 2 * length:
        return None
    cycles = sliding_window_view(_added(head.samples[rows].astype(float), n, period), length, axis=1)
    cycles = cycles[:, :: max(length // 16, 1)]
    energy = np.square(cycles).sum(axis=(0, 2))
    fundamental = np.abs(cycles[:, energy.argmax()] @ np.exp(-2j * np.pi / period * np.arange(length))) ** 2
    return float(2 / length * fundamental.sum() / (energy.max() + 1e-30))


def _added(x: Array, n: Array, period: float) -> Array:
    """The samples ``n``, less what the cycle before them would have gone on to be."""
    return np.nan_to_num(x[:, n] - interpolate(x, n[0] - period - 3 + (n - n[0] + 3) % period, 8))


def ringing(head: Head, rows: list[int], onset: float) -> Ringing | None:
    """The oscillation in the first two cycles that is gone four cycles later, if one frequency holds it."""
    period = head.period
    n = np.arange(max(round(onset - 0.6 * period), 0), round(onset + 2 * period))
    shift = min(math.floor((head.samples.shape[1] - 5 - n[-1]) / period), 4)
    if shift < 2:
        return None
    x = head.samples[rows].astype(float)
    passing = np.nan_to_num(x[:, n] - interpolate(x, n + shift * period, 8))
    worst = passing[np.square(passing).sum(axis=1).argmax()]
    power = np.abs(np.fft.rfft(worst, 4 * len(n))) ** 2
    orders = np.fft.rfftfreq(4 * len(n), 1 / period)
    power[orders < 2] = 0  # the step of the fundamental
    order = orders[power.argmax()]
    near = np.abs(orders - order) < 0.3 * order
    if order < 2.5 or power[near].sum() < 0.5 * power.sum():
        return None
    return Ringing(float(np.abs(passing).max()), float(order))
