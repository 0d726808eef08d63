# SPDX-License-Identifier: GPL-3.0-or-later
"""Delays of a fraction of a sample, for channels that were not sampled at the same instant."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..records import Array
from .resampling import weights


class Delay:
    """Delays each channel of a stream by its own number of samples, which may be fractional or negative.

    Every output lags by a further ``latency`` whole samples, so the first outputs are NaN. A missing
    sample stays one missing sample: its neighbours are interpolated linearly.

    Args:
        delays: samples, one value for each channel.
        taps: even kernel length; ``resampling.taps_for`` gives it for a passband.
    """

    def __init__(self, delays: ArrayLike, taps: int = 32) -> None:
        self.delays = np.atleast_1d(np.asarray(delays, float))
        self.latency = taps // 2 + math.ceil(max(-self.delays.min(), 0))
        self.memory = self.latency + taps // 2 + math.ceil(max(self.delays.max(), 0))  # samples
        self._positions = self.memory - self.latency - self.delays
        self._first, self._kernels = weights(self._positions, taps)
        self.reset()

    def reset(self) -> None:
        self._past = np.full((len(self.delays), self.memory), np.nan, np.float32)

    def process(self, chunk: Array) -> Array:
        """Take (channels, n) samples and return as many."""
        count = chunk.shape[1]
        x = np.concatenate([self._past, chunk], axis=1)
        self._past = x[:, count:].copy()
        out = np.empty((len(x), count), x.dtype)
        for row, y, position, first, kernel in zip(x, out, self._positions, self._first, self._kernels):
            whole = math.floor(position)
            if position == whole or not count:
                y[:] = row[whole : whole + count]
                continue
            y[:] = np.correlate(row[first : first + count + len(kernel) - 1], kernel)
            if len(spoilt := np.flatnonzero(~np.isfinite(y))):
                linear = (
                    np.array([whole + 1 - position, position - whole]) @ row[spoilt + [[whole], [whole + 1]]]
                )
                y[spoilt] = np.where(np.isfinite(linear), linear, row[spoilt + round(position)])
        return out


def extend(x: Array, before: int, after: int) -> Array:
    """``x`` (channels, n) continued at both ends, so that a filter does not meet a step there."""
    return np.concatenate([_predict(x[:, ::-1], before)[:, ::-1], x, _predict(x, after)], axis=1)


def _predict(x: Array, count: int) -> Array:
    """Linear prediction by Burg's method, whose filter is always stable."""
    if not count:
        return x[:, :0]
    recent = np.nan_to_num(x[:, -128:].astype(float), posinf=0, neginf=0)
    order = min(12, recent.shape[1] // 2)
    forward = backward = recent
    poly = np.zeros((len(x), order + 1))
    poly[:, 0] = 1
    for k in range(1, order + 1):
        forward, backward = forward[:, 1:], backward[:, :-1]
        power = (forward**2 + backward**2).sum(axis=1, keepdims=True)
        reflection = -2 * (forward * backward).sum(axis=1, keepdims=True) / (power + 1e-300)
        forward, backward = forward + reflection * backward, backward + reflection * forward
        poly[:, : k + 1] += reflection * poly[:, k::-1]
    out = np.concatenate([recent[:, recent.shape[1] - order :], np.zeros((len(x), count))], axis=1)
    for k in range(count):
        out[:, order + k] = -np.einsum("ct,ct->c", out[:, k : k + order], poly[:, :0:-1])
    out[~np.isfinite(x[:, -max(order, 1) :]).all(axis=1)] = np.nan
    return out[:, order:].astype(x.dtype)
