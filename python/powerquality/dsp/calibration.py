# SPDX-License-Identifier: GPL-3.0-or-later
"""Corrects what a front end does to its samples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..records import Array
from . import checks
from .delay import extend
from .resampling import interpolate, weights
from .stream import History

PerChannel = float | Sequence[float]

TAPS = 32  # flat within 0.005 % up to 0.4 of the sample rate
MAX_SKEW_S = 0.01
MAX_CLOCK_PPM = 1000
_CONTEXT = 128  # samples from which the signal is continued past its ends
_PIECE = 2048  # outputs at a time, which keeps their kernels in cache


class Calibration:
    """Gives ``polarity · gain · (x - offset)``, resampled so that item m is the signal at ``m / samp_rate``.

    Args:
        gain, offset, polarity, skew_s: one value for all channels, or one each.
        skew_s: how much later than its nominal instant a channel is sampled.
        clock_ppm: how much faster than ``samp_rate`` the converter really runs.

    Attributes:
        delay: samples by which an output comes after its input. It is not shifted in time.
    """

    def __init__(
        self,
        samp_rate: float,
        channel_count: int = 1,
        gain: PerChannel = 1.0,
        offset: PerChannel = 0.0,
        polarity: PerChannel = 1,
        skew_s: PerChannel = 0.0,
        clock_ppm: float = 0.0,
    ) -> None:
        self.samp_rate = checks.positive("samp_rate", samp_rate)
        self.inputs = checks.integer("channel_count", channel_count, 1, 64)
        self.set_gain(gain)
        self.set_offset(offset)
        self.set_polarity(polarity)
        self._drift = 1e-6 * checks.number("clock_ppm", clock_ppm, -MAX_CLOCK_PPM, MAX_CLOCK_PPM)
        self._skews = self._each("skew_s", skew_s, MAX_SKEW_S)[:, 0] * self.samp_rate * (1 + self._drift)
        resamples = self._drift or self._skews.any()
        self.delay = TAPS // 2 + math.ceil(np.abs(self._skews).max()) + 1 if resamples else 0
        self.reset()

    def set_gain(self, gain: PerChannel) -> None:
        self._gain = self._each("gain", gain)

    def set_offset(self, offset: PerChannel) -> None:
        self._offset = self._each("offset", offset)

    def set_polarity(self, polarity: PerChannel) -> None:
        if (abs(signs := self._each("polarity", polarity)) != 1).any():
            raise InputError(f"polarity must be 1, or -1 to reverse a channel, not {polarity!r}")
        self._polarity = signs

    def reset(self) -> None:
        """Forget all samples, and keep the settings."""
        self._history = History(self.inputs)
        self._given = 0

    def process(self, chunk: ArrayLike) -> Array:
        """Take samples, (channels, n), and return the corrected ones that are ready."""
        x = self._polarity * self._gain * (checks.samples(chunk, self.inputs) - self._offset)
        if not self.delay:
            return x
        self._history.append(x)
        return self._resample(self._history.end - self.delay) if self._history.end >= _CONTEXT else x[:, :0]

    def finish(self) -> Array:
        """The samples have ended: return the rest, and start afresh."""
        if not (end := self._history.end):
            return np.empty((self.inputs, 0))
        self._continue_start()
        last = self._history.between(max(end - _CONTEXT, 0), end)
        self._history.append(extend(last, 0, self.delay)[:, -self.delay :])
        rest = self._resample(end)
        self.reset()
        return rest

    def _continue_start(self) -> None:
        """Give the first outputs something before the first sample to be interpolated from."""
        if self._history.start == 0 and not self._given:
            known = self._history.between(0, self._history.end)
            before = extend(known[:, :_CONTEXT], self.delay, 0)[:, : self.delay]
            self._history = History(self.inputs, start=-self.delay)
            self._history.append(np.hstack([before, known]))

    def _resample(self, until: int) -> Array:
        """The outputs not yet given whose instants lie before input sample ``until``."""
        self._continue_start()
        history = self._history
        wanted = np.arange(self._given, max(math.ceil(until / (1 + self._drift)), self._given))
        out = np.empty((self.inputs, len(wanted)))
        if not len(wanted):
            return out
        x = history.between(history.start, history.end)
        positions = wanted - history.start + wanted * self._drift
        for skew in np.unique(self._skews):
            rows = np.flatnonzero(self._skews == skew)
            out[rows] = self._at(x[rows], positions - skew)
        self._given += len(wanted)
        history.forget(min(int(positions[-1]) + history.start - self.delay, history.end - _CONTEXT))
        return out

    def _at(self, x: Array, positions: Array) -> Array:
        if self._drift:
            pieces = np.split(positions, range(_PIECE, len(positions), _PIECE))
            return np.hstack([interpolate(x, piece, TAPS) for piece in pieces])
        (first,), (kernel,) = weights(positions[:1], TAPS)
        return np.array([np.correlate(row[first : first + len(positions) + TAPS - 1], kernel) for row in x])

    def _each(self, name: str, value: Any, largest: float = math.inf) -> Array:
        values = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
        if len(values) not in (1, self.inputs):
            raise InputError(
                f"{name} must be one number, or one for each of {self.inputs} channels, not {value!r}"
            )
        return np.resize([checks.number(name, each, -largest, largest) for each in values], (self.inputs, 1))
