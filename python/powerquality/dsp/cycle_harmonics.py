# SPDX-License-Identifier: GPL-3.0-or-later
"""Harmonics from the DFT of one cycle: equation (21) of Martins."""

import math

import numpy as np

from ..records import Array
from .resampling import interpolate
from .stream import Frames

_TAPS = 32
_HIGHEST = 0.4  # of the sample rate: what the interpolation passes


class CycleHarmonics:
    """Of three phases, for every ``decim``-th sample. The cycle is the real one, or else the nominal."""

    def __init__(self, cycle: float, orders: tuple[int, ...], decim: int, follow: bool) -> None:
        self._cycle, self._orders, self._decim, self._follow = cycle, np.array(orders), decim, follow
        self._as_sampled = not follow and cycle % 1 == 0
        self._points = round(cycle) if self._as_sampled else math.ceil(1.25 * cycle)
        self._margin = 0 if self._as_sampled else _TAPS // 2 + 1
        self._length = math.ceil(1.26 * cycle if follow else cycle) + 2 * self._margin
        self.reset()

    def reset(self) -> None:
        self._frames = Frames(3, self._length, self._decim)

    def __call__(self, x: Array, relative_freq: Array, delay: float) -> Array:
        """Turning RMS phasors (items, 3, orders), as at ``delay`` samples before each item."""
        stretch, count = self._frames.span(x)
        if not count:
            return np.empty((0, 3, len(self._orders)), complex)
        known = np.isfinite(relative_freq) | (not self._follow)
        period = self._cycle / np.where(known & self._follow, relative_freq, 1)[:, None]
        back = self._margin + period * np.arange(self._points)[::-1] / self._points
        positions = self._length - 1 + self._decim * np.arange(count)[:, None] - back
        if self._as_sampled:
            points = stretch[:, np.rint(positions).astype(np.intp)]
        else:
            points = interpolate(stretch, positions.ravel(), _TAPS).reshape(3, count, -1)
        bins = np.fft.rfft(points).take(self._orders, axis=2, mode="clip") * np.sqrt(2) / self._points
        bins *= np.exp(2j * np.pi * self._orders * (back[:, :1] - delay) / period)
        carried = known[:, None] & (self._orders < (0.5 if self._as_sampled else _HIGHEST) * period)
        return np.where(carried, bins, complex(np.nan, np.nan)).transpose(1, 0, 2)
