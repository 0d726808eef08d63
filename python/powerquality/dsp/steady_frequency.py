# SPDX-License-Identifier: GPL-3.0-or-later
"""A frequency to tune a filter by: precise, and deaf to dips and phase jumps."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..records import Array
from .phasors import as_columns, in_range, spline, spread, stands_out
from .windowed import WindowEstimator, product

_MEDIAN_OF = 9  # a jump upsets four readings
_MEMORY = 20  # cycles in which to look for them, across an interruption


class Tuning(NamedTuple):
    relative_freq: Array


class SteadyFrequency(WindowEstimator[Tuning]):
    """Once a cycle, the median of the fundamental's recent phase advances; NaN after nine without one."""

    def __init__(self, samp_rate: float, nominal_freq: float) -> None:
        super().__init__(samp_rate, nominal_freq, math.ceil(samp_rate / nominal_freq))
        length = 4 * self.decim
        t = (np.arange(length) - (length - 1) / 2) / self.cycle
        self._lag = self.decim / self.cycle
        weights = spline(t[:, None] + [self._lag / 2, -self._lag / 2], 3) / self.cycle
        self._kernels = as_columns(np.sqrt(2) * weights * np.exp(-2j * np.pi * t)[:, None])
        self._footprint = (weights**2).sum(axis=1) / (weights**2).sum()
        self._set_window(length, (length - 1) / 2)

    def reset(self) -> None:
        self._recent = np.full(_MEMORY - 1, np.nan)
        self._last_readings = np.full(3, np.nan)
        super().reset()

    def _measure(self, windows: Array, instants: Array) -> Tuning:
        x = np.ascontiguousarray(windows[0])
        old, new = product(x, self._kernels).view(complex).T
        advance = new * old.conj()
        readings = 1 + np.angle(advance) / (2 * np.pi * self._lag)
        power = np.abs(advance) / np.sinc(readings - 1) ** 6
        variance, mean = spread(x, self._footprint)
        valid = in_range(readings) & stands_out(power, variance, mean, 2 * self.cycle)
        valid &= np.abs(np.log(np.abs(new / old))) < 0.2
        # A weak fundamental, as in a rectifier's current, differs from noise by keeping its frequency.
        run = np.concatenate([self._last_readings, readings])
        self._last_readings = run[len(x) :]
        valid &= (power > 0.8 * variance) | (np.ptp(sliding_window_view(run, 4), axis=1) < 0.005)

        recent = np.concatenate([self._recent, np.where(valid, readings, np.nan)])
        self._recent = recent[len(x) :]
        newest_first = sliding_window_view(recent, _MEMORY)[:, ::-1]
        so_far = np.isfinite(newest_first).cumsum(axis=1)
        used = (so_far <= _MEDIAN_OF) & (so_far[:, _MEDIAN_OF - 1, None] > 0)
        ranked = np.sort(np.where(used, newest_first, np.nan))  # NaN last
        count, rows = np.isfinite(ranked).sum(axis=1), np.arange(len(x))
        return Tuning((ranked[rows, (count - 1) // 2] + ranked[rows, count // 2]) / 2)
