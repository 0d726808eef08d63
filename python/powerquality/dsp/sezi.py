# SPDX-License-Identifier: GPL-3.0-or-later
"""The modified Sezi method as Pardeshi, Ramamoorty and Kelkar print it. Equation numbers are theirs."""

import math

import numpy as np
from scipy.signal import lfilter

from ..records import Array
from .phasors import in_range, reference_angle, stands_out

# (1). The length (3) of a balanced supply is constant, so the reference voltage is V·cos Φ, which is Vα.
_ALPHA = np.array([0.816, -0.41, -0.41])
_SMOOTHING_CYCLES = 0.25  # the paper gives no time constant; this one gives its response of over 3 cycles


class SeziFilters:
    """Band-pass, low-pass and all-pass filters, and the ratio of their smoothed amplitudes."""

    def __init__(self, cycle: float) -> None:
        self._cycle = cycle
        self._taps, self._quarter, self._lag = round(2 * cycle), round(cycle / 4), round(cycle)
        self._pole = math.exp(-1 / (_SMOOTHING_CYCLES * cycle))
        self.delay = (self._taps - 1) / 2 + self._quarter + self._pole / (1 - self._pole)
        self.reset()

    def reset(self) -> None:
        self._before = np.full(self._taps - 1 + 2 * self._quarter, np.nan)
        self._smoothing = np.zeros((2, 1))
        self._readings = np.full(self._lag, np.nan)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """For each of the samples (1 or 3, n > 0): frequency over nominal, and its change per sample."""
        run = np.concatenate([self._before, _ALPHA @ x if len(x) == 3 else x[0]])
        self._before = run[x.shape[1] :]
        reach, missing = 2 * self._quarter, np.isnan(run)
        whole = _means(missing, self._taps + reach) == 0
        run = np.where(missing, 0.0, run)

        # The Fourier filter's taps are a cosine, so it is a running mean between two turns.
        turns = np.exp(1j * reference_angle(np.arange(len(run)), self._cycle))
        band = 2 * _means(run * turns.conj(), self._taps) * turns[self._taps - 1 :]
        all_pass = band.real[self._quarter : -self._quarter]
        low_pass = all_pass + (band.real[:-reach] + band.real[reach:]) / 2
        squares = np.square([low_pass, all_pass]) * whole
        powers, state = lfilter([1 - self._pole], [1, -self._pole], squares, zi=self._smoothing)
        self._smoothing = np.where(state > 1e-200, state, 0)  # subnormal numbers are very slow

        with np.errstate(all="ignore"):
            omega = np.arccos(np.sqrt(powers[0] / powers[1]) - 1) / self._quarter  # (5), (6)
            found = omega * self._cycle / (2 * np.pi)  # (7)
            tone = np.abs(band[reach:] / np.sinc(2 * (found - 1))) ** 2 / 2
        mean = _means(run[reach:], self._taps)
        variance = _means(run[reach:] ** 2, self._taps) - mean**2
        valid = whole & in_range(found) & stands_out(tone, variance, mean, self._taps, share=0.4)
        valid &= variance > 1e-9 * mean**2
        readings = np.concatenate([self._readings, np.where(valid, found, np.nan)])
        self._readings = readings[len(found) :]
        return readings[self._lag :], (readings[self._lag :] - readings[: -self._lag]) / self._lag


def _means(x: Array, length: int) -> Array:
    sums = np.cumsum(np.r_[0, x])
    return (sums[length:] - sums[:-length]) / length
