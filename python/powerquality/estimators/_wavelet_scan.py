# SPDX-License-Identifier: GPL-3.0-or-later
"""The wavelet detector's first stage: which half cycles differ from the cycle before them?

The undisturbed reference of a sample is the sample one period earlier. The transform is linear, so where
the two agree there is no change at any level, and it need not be computed.
"""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ..dsp.stream import running, sliding
from ..records import Array

_PERIOD_REACH = 12  # frames on either side whose median gives the period
_FLOOR_REACH = 16  # and whose lower quartile gives the background
_FREQ_RANGE = 0.2  # of nominal
_SIGMAS = 7.5  # of Gaussian noise, for a frame to stand out
_ENERGY_SIGMAS = 12.0  # the same for its energy, over the root of its length
_LEAST_RMS = 0.4  # of the least change: ringing of twice that peak has more, if it lasts a tenth of a cycle

REACH = _PERIOD_REACH + _FLOOR_REACH + 4  # frames on either side that a frame's results depend on
LEAD_IN = 4  # frames at the start of a stretch that only serve as the reference


class Scan(NamedTuple):
    """For each frame of about half a cycle."""

    period: Array  # in samples
    rms: Array  # (phases, frames), over the period that ends with the frame
    busy: Array  # whether its peak difference from the reference stands out on any phase
    stirred: Array  # (phases, frames): whether its energy does, leaving aside a change of gain


class Scanner:
    def __init__(self, cycle: float) -> None:
        self._cycle = cycle
        self._cell = max(1, int(cycle / 16))  # energy is summed in cells, and a frame holds whole cells
        self.hop = self._cell * round(cycle / 2 / self._cell)
        n = np.arange(4 * self.hop)
        kernel = np.sin(np.pi * (n + 0.5) / len(n)) ** 2 * np.exp(-2j * np.pi * n / cycle) * 2**1.5 / len(n)
        self._kernel = kernel.reshape(4, -1).T.astype(np.complex64, order="C").view(np.float32)
        # The lower quartile of a frame's peak noise, in standard deviations, depends on its length.
        self._margin = _SIGMAS / NormalDist().inv_cdf((1 + 0.25 ** (1 / self.hop)) / 2)
        ramp = np.linspace(-1, 1, self.hop, dtype=np.float32)
        angle = 2 * np.pi * np.arange(self.hop) / cycle
        slow = [wave(angle) * ramp**power for wave in (np.cos, np.sin) for power in (0, 1)]
        self._slow = np.linalg.qr(np.transpose(slow))[0].astype(np.float32)

    def __call__(self, x: Array, nominal_rms: float, least_change: float) -> Scan:
        """Scan float32 (phases, whole frames) for changes over ``least_change``, a share of the peak."""
        frames = x.reshape(len(x), -1, self.hop)
        period = self._period(frames, least_rms=0.02 * nominal_rms)
        rms = self._rms(x, period)

        begins = np.arange(LEAD_IN, len(period)) * self.hop - period[LEAD_IN:]
        whole, *taps = _taps(begins, period[LEAD_IN:])
        early, late = np.array(taps, np.float32)
        limit = least_change * math.sqrt(2) * np.fmax(nominal_rms, rms)  # a higher voltage has higher ripples
        lowest = limit.min()
        busy, stirred = np.zeros(len(period), bool), np.zeros(rms.shape, bool)
        for phase, samples in enumerate(x):
            reference = sliding(samples, self.hop + 1)[whole]
            apart = reference[:, :-1] * early[:, None]
            reference *= late[:, None]
            apart += reference[:, 1:]
            apart -= frames[phase, LEAD_IN:]
            if apart.max() <= lowest and apart.min() >= -lowest:
                continue
            change = np.full(len(period), np.nan)
            size = reference.ravel()[: apart.size].reshape(apart.shape)  # spares an allocation
            change[LEAD_IN:] = np.fmax.reduce(np.abs(apart, out=size), axis=1)
            if not (passed := change > limit[phase]).any():
                continue
            stirred[phase] = self._stirred(apart, passed, _LEAST_RMS * limit[phase])
            # A closer look at the few frames that pass.
            if len(at := np.flatnonzero(_stands_out(change, passed, self._margin, 0.25))):
                n = at[:, None] * self.hop + np.arange(self.hop)
                periods = period[n // self.hop]
                excess = departure(samples, n, n - periods, periods)
                busy[n[np.abs(excess) > limit[phase, n // self.hop]] // self.hop] = True
        return Scan(period, rms, busy, stirred)

    def _stirred(self, apart: Array, passed: Array, least_rms: Array) -> Array:
        """Which of the frames that ``passed`` hold a burst of energy that modulation does not explain."""
        if np.count_nonzero(passed) < len(passed) / 8:  # stray peaks of noise: spare the other frames
            rows = apart[passed[LEAD_IN:]]
            if not (_dot(rows, rows) > self.hop * least_rms[passed] ** 2).any():
                return np.zeros(len(passed), bool)
        slow = apart @ self._slow
        energy = np.r_[np.full(LEAD_IN, np.nan), _dot(apart, apart) - _dot(slow, slow)]
        stirred = passed & (energy > self.hop * least_rms**2)
        if stirred.any():
            stirred = _stands_out(energy, stirred, 1.2 + _ENERGY_SIGMAS / math.sqrt(self.hop), 0.15)
        return stirred

    def _period(self, frames: Array, least_rms: float) -> Array:
        parts = (frames @ self._kernel).view(np.complex64)
        count = frames.shape[1]
        phasors = sum(parts[:, k : count - 3 + k, k] for k in range(4))
        size = np.abs(phasors)
        steady = (size[:, 2:] > least_rms) & (np.abs(size[:, 2:] - size[:, :-2]) < 0.05 * size[:, 2:])
        turn = np.where(steady, phasors[:, 2:] * phasors[:, :-2].conj(), 0).sum(axis=0, dtype=complex)
        expected = 4 * np.pi * self.hop / self._cycle
        offset = np.full(count, np.nan)
        offset[3:-2] = np.where(
            steady.any(axis=0), np.angle(turn * np.exp(-1j * expected)) / expected, np.nan
        )
        median = _quantile(offset, slice(None), _PERIOD_REACH, 0.5, stride=3)
        median[np.isnan(median)] = 0
        return self._cycle / (1 + np.minimum(np.maximum(median, -_FREQ_RANGE), _FREQ_RANGE))

    def _rms(self, x: Array, period: Array) -> Array:
        cells = np.square(x).reshape(len(x), -1, self._cell) @ np.ones(self._cell, np.float32)
        width = math.ceil(self._cycle / (1 - _FREQ_RANGE) / self._cell)
        step = self.hop // self._cell
        windows = sliding(cells, width)[:, (LEAD_IN + 1) * step - width :: step]
        spans = (period[LEAD_IN:, None] / self._cell).astype(np.float32)
        weights = np.minimum(np.maximum(spans - np.arange(width - 1, -1, -1, dtype=np.float32), 0), 1)
        energy = np.einsum("pkw,kw->pk", windows, weights)
        return np.concatenate([np.full((len(x), LEAD_IN), np.nan), np.sqrt(energy / period[LEAD_IN:])], 1)


def between(x: Array, positions: Array, period: Array | float) -> Array:
    """``x`` (..., n) at fractional indices, by two taps that are exact for the fundamental."""
    whole, early, late = _taps(positions, period)
    return early * x[..., whole] + late * x[..., whole + 1]


def departure(x: Array, n: Array, reference: Array, period: Array | float) -> Array:
    """``x`` at ``n`` less ``x`` at ``reference``, shrunk by what a slip of one sample would explain.

    The sharp edges of steady notching fall differently between the samples in each cycle.
    """
    whole = np.floor(reference).astype(np.intp)
    near = [x[..., whole + k] for k in range(-2, 4)]
    twice_cos = 2 * np.cos(2 * np.pi / period)
    rough = np.fmax.reduce([np.abs(a - twice_cos * b + c) for a, b, c in zip(near, near[1:], near[2:])])
    apart = x[..., n] - between(x, reference, period)
    return np.sign(apart) * np.maximum(np.abs(apart) - rough, 0)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("kn,kn->k", a, b)


def _taps(positions: Array, period: Array | float) -> tuple[Array, Array, Array]:
    whole, step = np.floor(positions), 2 * np.pi / period
    angle = (positions - whole) * step
    return whole.astype(np.intp), np.sin(step - angle) / np.sin(step), np.sin(angle) / np.sin(step)


def _stands_out(values: Array, among: Array, times: float, share: float) -> Array:
    """Which of ``among`` are so many ``times`` the quantile ``share`` of the values around them."""
    # Most are ruled out by the lowest value around them, which takes no sorting.
    padded = np.concatenate([values, np.full(_FLOOR_REACH, np.nan)])
    lowest = running(np.fmin, padded, 2 * _FLOOR_REACH + 1, np.nan)[_FLOOR_REACH:]
    found = among & (values > times * lowest)
    if len(at := np.flatnonzero(found)):
        found[at] = values[at] > times * _quantile(values, at, _FLOOR_REACH, share)
    return found


def _quantile(values: Array, at: Array | slice, reach: int, share: float, stride: int = 1) -> Array:
    """Of the numbers within ``reach`` of the indices ``at``; NaN where there are none."""
    edge = np.full(reach, np.nan)
    ranked = np.sort(sliding(np.concatenate([edge, values, edge]), 2 * reach + 1)[at, ::stride])
    rank = share * np.maximum((ranked == ranked).sum(axis=1) - 1, 0)
    return ranked[np.arange(len(ranked)), rank.astype(np.intp)]
