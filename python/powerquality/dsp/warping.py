# SPDX-License-Identifier: GPL-3.0-or-later
"""The harmonics of single cycles, on a time axis that is warped to the fundamental's phase."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from ..records import Array
from . import resampling
from .phasors import FREQUENCY_RANGE, as_columns, in_range, reference_angle, spline, spread, stands_out, wrap
from .windowed import WindowEstimator, product

_DETECTOR_CYCLES = 6
_NODES = np.linspace(-1, 1, 5)  # where the phase is detected, as parts of the reach
_POLYNOMIAL = np.linalg.inv(np.vander(_NODES, increasing=True))


class Cycles(NamedTuple):
    harmonics: Array  # (cycles, orders): RMS phasors against that multiple of the fundamental's phase
    phase_rad: Array  # of the fundamental, against the nominal-frequency cosine
    relative_freq: Array


class WarpedCycles(WindowEstimator[Cycles]):
    """One item for each nominal cycle. With ``resample``, by resampling and FFT; otherwise by projection."""

    def __init__(
        self, samp_rate: float, nominal_freq: float, orders: tuple[int, ...], resample: bool
    ) -> None:
        super().__init__(samp_rate, nominal_freq, round(samp_rate / nominal_freq))
        self._orders = np.array(orders)
        self._resample = resample
        if resample:
            wanted = resampling.taps_for(max(orders) * (1 + FREQUENCY_RANGE) / self.cycle)
            self._taps = min(wanted, 2 * int(self.cycle * _DETECTOR_CYCLES / 2))
            self._passband = resampling.passband_of(self._taps)
            self._points = fft.next_fast_len(math.ceil(self.cycle / (1 - FREQUENCY_RANGE)), real=True)
            self._taper = 0.0
        else:
            self._passband = 0.5 - 0.5 / self.cycle
            # A cycle ends between two samples, so its edges must be soft: 32 samples wide, if it has as many.
            self._taper = min(max(32 / self.cycle, 0.2), 1.0)
        self._reach = math.ceil(self.cycle * (1 + self._taper) / 2 / (1 - FREQUENCY_RANGE))
        self._centre = self._reach + math.ceil(self.cycle * _DETECTOR_CYCLES / 2)

        t = np.arange(-self._centre, self._centre + 1) / self.cycle
        from_node = t[:, None] - _NODES * self._reach / self.cycle
        # Less a quarter of its own second derivative, the spline does not round off a changing frequency.
        curvature = spline(from_node - 1, 4) - 2 * spline(from_node, 4) + spline(from_node + 1, 4)
        weights = (spline(from_node, _DETECTOR_CYCLES) - curvature / 4) / self.cycle
        self._detector = as_columns(np.sqrt(2) * weights * np.exp(-2j * np.pi * t)[:, None])
        self._footprint = (weights**2).sum(axis=1) / (weights**2).sum()
        self._set_window(len(t), self._centre)

    def _measure(self, windows: Array, instants: Array) -> Cycles:
        x = np.ascontiguousarray(windows[0])
        detected = product(x, self._detector).view(complex)
        middle = detected[:, len(_NODES) // 2]
        # The warp: cycles gone by since the centre, as a polynomial in the part of the reach.
        nominal = _NODES * self._reach / self.cycle
        turns = nominal + np.angle(detected * middle.conj()[:, None]) / (2 * np.pi)
        variance, mean = spread(x, self._footprint)
        power = (np.abs(detected) ** 2).mean(axis=1)
        valid = stands_out(power, variance, mean, 2 * self.cycle)
        valid &= in_range(np.diff(turns) / np.diff(nominal)).all(axis=1)
        warp = (np.where(valid[:, None], turns, nominal) @ _POLYNOMIAL.T).T[..., None]

        # A growing fundamental would leak into its neighbours, so its growth within the cycle is undone.
        growth = np.log(np.abs(detected[:, 3] / detected[:, 1])) / (turns[:, 3] - turns[:, 1])
        growth = np.where(valid, growth, 0.0)[:, None]
        sums = self._resampled(x, warp, growth) if self._resample else self._projected(x, warp, growth)
        relative_freq = np.where(valid, warp[1, :, 0] * self.cycle / self._reach, np.nan)
        harmonics = np.sqrt(2) * sums * np.exp(-1j * np.outer(np.angle(middle), self._orders))
        measured = np.outer(relative_freq, self._orders) <= self._passband * self.cycle
        phase = wrap(np.angle(middle) - reference_angle(instants, self.cycle))
        return Cycles(np.where(measured, harmonics, np.nan), np.where(valid, phase, np.nan), relative_freq)

    def _resampled(self, x: Array, warp: Array, growth: Array) -> Array:
        turns = np.arange(self._points) / self._points - 0.5
        at = turns / warp[1]
        for _ in range(2):
            at -= (_value(warp, at) - turns) / _slope(warp, at)
        positions = self._centre + self._reach * np.clip(at, -1, 1) + x.shape[1] * np.arange(len(x))[:, None]
        even = resampling.interpolate(x.ravel(), positions.ravel(), self._taps).reshape(at.shape)
        bins = fft.rfft(even * (1 - growth * turns))[:, np.minimum(self._orders, self._points // 2)]
        return bins * ((-1.0) ** self._orders / self._points)

    def _projected(self, x: Array, warp: Array, growth: Array) -> Array:
        at = np.arange(-self._reach, self._reach + 1) / self._reach
        turns = _value(warp, at)
        edge = np.clip((0.5 - np.abs(turns)) / self._taper + 0.5, 0, 1)
        weights = np.sin(np.pi / 2 * edge) ** 2 * (1 - growth * turns) * _slope(warp, at) / self._reach
        basis = np.exp(-2j * np.pi * turns)
        terms = (x[:, self._centre - self._reach : self._centre + self._reach + 1] * weights).astype(complex)
        sums = np.empty((self._orders.max(), len(x)), complex)
        for row in sums:
            terms *= basis
            terms.sum(axis=1, out=row)
        return sums[self._orders - 1].T


def _value(warp: Array, at: Array) -> Array:
    return at * (warp[1] + at * (warp[2] + at * (warp[3] + at * warp[4])))


def _slope(warp: Array, at: Array) -> Array:
    return warp[1] + at * (2 * warp[2] + at * (3 * warp[3] + at * (4 * warp[4])))
