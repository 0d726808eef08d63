# SPDX-License-Identifier: GPL-3.0-or-later
"""The squaring demodulator and the lamp-eye response of IEC 61000-4-15."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ..records import Array
from . import checks

SMOOTHING_S = 0.3  # the brain's memory, block 4

# k, then λ, ω1, ω2, ω3 and ω4 in Hz
_LAMPS = {
    230: (1.74802, 4.05981, 9.15494, 2.27979, 1.22535, 21.9),
    120: (1.6357, 4.167375, 9.077169, 2.939902, 1.394468, 17.31512),
}
_HIGH_PASS_HZ = 0.05
_LOW_PASS_HZ = {50: 35.0, 60: 42.0}

# Pst² is the sum over these groups of a weight times the mean level exceeded for these per cents of the time.
_PST_TERMS = (
    (0.0314, (0.1,)),
    (0.0525, (0.7, 1, 1.5)),
    (0.0657, (2.2, 3, 4)),
    (0.28, (6, 8, 10, 13, 17)),
    (0.08, (30, 50, 80)),
)
PST_SHARES = np.array([pct / 100 for _, group in _PST_TERMS for pct in group])
PST_WEIGHTS = np.array([weight / len(group) for weight, group in _PST_TERMS for _ in group])


def lamp(lamp_voltage: float | None, nominal_freq: float) -> int:
    """The lamp to model: as given, or the usual one for the mains frequency."""
    if lamp_voltage is None:
        return 230 if nominal_freq == 50 else 120
    return int(checks.one_of("lamp_voltage", lamp_voltage, _LAMPS))


class Weighting:
    """Block 3, scaled so that the smoothed square of its output is Pinst.

    Its input is the squared voltage over its mean. ``zeros`` and ``poles`` are in rad/s.
    """

    def __init__(self, lamp_voltage: int, nominal_freq: float) -> None:
        self.zeros, self.poles, gain = _design(lamp_voltage, nominal_freq)
        # The unit: 0.25 % peak to peak at 8.8 Hz on the 230 V lamp, at the crest of the smoothing's ripple.
        amplitude = 0.0025 * abs(_response(*_design(230, 50), np.array(8.8)))
        self._gain = gain / math.sqrt(amplitude**2 / 2 * (1 + ripple(8.8)))

    def response(self, freq_hz: ArrayLike) -> Array:
        return _response(self.zeros, self.poles, self._gain, np.asarray(freq_hz))

    def residues(self) -> Array:
        """The impulse response is ``sum(residues * exp(poles * t))``."""
        apart = self.poles[:, None] - self.poles + np.eye(len(self.poles))
        return self._gain * (self.poles[:, None] - self.zeros).prod(axis=1) / apart.prod(axis=1)


def ripple(freq_hz: ArrayLike) -> Array:
    """How far Pinst swings about its mean, as a share of it, under sinusoidal modulation."""
    return 1 / np.hypot(1, 4 * np.pi * SMOOTHING_S * np.asarray(freq_hz))


def _design(lamp_voltage: int, nominal_freq: float) -> tuple[Array, Array, float]:
    k, *hertz = _LAMPS[lamp_voltage]
    damping, w1, w2, w3, w4 = 2 * np.pi * np.array(hertz)
    corner = 2 * np.pi * _LOW_PASS_HZ[int(nominal_freq)]
    butterworth = corner * np.exp(1j * np.pi * (np.arange(6) + 3.5) / 6)
    poles = np.r_[-2 * np.pi * _HIGH_PASS_HZ, -w3, -w4, np.roots([1, 2 * damping, w1**2]), butterworth]
    return np.array([0, 0, -w2]), poles, k * w1 * w3 * w4 / w2 * corner**6


def _response(zeros: Array, poles: Array, gain: float, freq_hz: Array) -> Array:
    s = 2j * np.pi * freq_hz[..., None]
    return gain * (s - zeros).prod(axis=-1) / (s - poles).prod(axis=-1)


class SquareDecimator:
    """Squares the samples and brings them down to between 8 and 16 a cycle.

    The low-pass is four running means of ``factor`` samples in a row. What would fold onto the flicker band
    lies in its nulls, and is 80 dB down or more. A bad sample, or one before the start, gives NaN.
    """

    ORDER = 4
    _detect: np.ufunc = np.square

    def __init__(self, samp_rate: float, nominal_freq: float, channels: int) -> None:
        self.factor = max(1, int(samp_rate / nominal_freq / checks.MIN_SAMPLES_PER_CYCLE))
        self.rate = samp_rate / self.factor
        self.delay = self.ORDER * (self.factor - 1) / 2  # input samples
        self._channels = channels
        kernel = np.ones(1)
        for _ in range(self.ORDER):
            kernel = np.convolve(kernel, np.full(self.factor, 1 / self.factor))
        self._parts = np.r_[np.zeros(self.ORDER - 1), kernel].reshape(self.ORDER, -1).T.copy()
        self.reset()

    def reset(self) -> None:
        self._left: Array = np.empty((self._channels, 0), np.float32)
        self._sums = np.full((self._channels, self.ORDER - 1, self.ORDER), np.nan)

    def droop(self, s: Array) -> Array:
        """The low-pass's gain, less its delay, at complex frequencies other than 0, in rad/s."""
        half = s / self.rate / 2
        return (np.sinh(half) / np.sinh(half / self.factor) / self.factor) ** self.ORDER

    def __call__(self, x: Array) -> Array:
        """Take (channels, n), float32 or float64; return float64 (channels, about n / factor)."""
        lacking = -self._left.shape[1] % self.factor
        head, x = np.hstack([self._left, x[:, :lacking]]), x[:, lacking:]
        if head.shape[1] % self.factor:
            self._left = head
            return np.empty((self._channels, 0))
        whole = x.shape[1] - x.shape[1] % self.factor
        self._left = x[:, whole:].copy()
        step = self.factor * math.ceil(2**15 / self.factor)  # keeps the squares in cache
        pieces = [head] + [x[:, at : min(at + step, whole)] for at in range(0, whole, step)]
        parts = self._parts.astype(x.dtype)
        with np.errstate(over="ignore", invalid="ignore"):
            rows = (self._detect(piece).reshape(self._channels, -1, self.factor) for piece in pieces)
            sums = np.concatenate([self._sums, *(row @ parts for row in rows)], axis=1)
            count = sums.shape[1] - self.ORDER + 1
            out = sums[:, :count, 0].copy()
            for k in range(1, self.ORDER):
                out += sums[:, k : k + count, k]
        self._sums = sums[:, count:].copy()
        out[out > checks.LARGEST_SAMPLE**2 / self.factor / 4] = np.nan
        return out


class PlainDecimator(SquareDecimator):
    """The same low-pass, on the samples themselves."""

    _detect = np.positive


class MainsTest:
    """Tells mains from silence, DC and noise: the square of a sine swings by its mean, twice a cycle."""

    def __init__(self, squares: SquareDecimator, nominal_freq: float) -> None:
        self.length = round(0.1 * squares.rate)
        window = np.kaiser(self.length, 8)
        self.window = window / window.sum()
        s = 4j * np.pi * nominal_freq * np.linspace(0.8, 1.2, 7)
        tones = np.exp(np.arange(self.length)[:, None] * s / squares.rate) / squares.droop(s)
        self._tones = (2 * self.window[:, None] * tones).view(float)

    def __call__(self, frames: Array) -> Array:
        """For squares (..., length): their mean, or NaN where they are not of mains."""
        mean = frames @ self.window
        swing = np.abs((frames @ self._tones).view(complex)).max(axis=-1)
        return np.where(swing > 0.5 * mean, mean, np.nan)
