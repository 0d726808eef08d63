# SPDX-License-Identifier: GPL-3.0-or-later
"""The three-point interpolated DFT with a Hann window. Equation numbers are those of Agrež (2010)."""

from typing import NamedTuple

import numpy as np
from scipy import fft

from ..records import Array
from . import checks
from .phasors import FREQUENCY_RANGE, MAX_ORDER, in_range, stands_out

_AROUND = np.array([-1, 0, 1])


class Components(NamedTuple):
    """The harmonics of each window. Those that cannot be measured are NaN."""

    relative_freq: Array  # (windows,), as a multiple of nominal
    rms: Array  # (channels, windows, orders)
    nearest: Array  # (channels, windows, orders): the bin nearest to each
    bins: Array  # (channels, windows, 3): those of the fundamental, with phases at the window's centre
    offset: Array  # (windows,): δ of the fundamental, from the middle bin
    present: Array  # (channels, windows): whether the channel has a fundamental


class ThreePointDft:
    """Finds the fundamental in the first channel, and reads all channels at its multiples."""

    def __init__(self, cycle: float, cycles: float, max_order: int) -> None:
        # The method needs no whole number of cycles, so the window grows to a length that the FFT likes.
        self.length = fft.next_fast_len(round(checks.number("cycles", cycles, 3, 100) * cycle))
        self.delay = self.length / 2 - 1
        self.orders = np.arange(1, checks.integer("max_order", max_order, 1, MAX_ORDER) + 1)
        self._nominal_bin = self.length / cycle
        self._window = np.sin(np.pi * np.arange(self.length) / self.length) ** 2 / self.length
        self._window = self._window.astype(np.float32)
        low, high = (round(self._nominal_bin * (1 + side * FREQUENCY_RANGE)) for side in (-1, 1))
        self._search = slice(low, high + 1)

    def __call__(self, windows: Array) -> Components:
        # Single precision halves the time, and its rounding lies far below the method's own error.
        spectra = fft.rfft(np.multiply(windows, self._window, dtype=np.float32))
        rows = np.arange(spectra.shape[1])[:, None]
        peak = self._search.start + np.abs(spectra[0, :, self._search]).argmax(axis=1)
        below, middle, above = np.abs(spectra[0, rows, peak[:, None] + _AROUND].astype(complex)).T
        position = peak + 2 * (above - below) / (below + 2 * middle + above)  # (5)

        positions = position[:, None] * self.orders
        # Nearer to half the sample rate, a component overlaps its own mirror image.
        usable = (positions <= self.length / 2 - 1.5) & in_range(position / self._nominal_bin)[:, None]
        nearest = np.rint(np.where(usable, positions, 1)).astype(np.intp)
        offset = np.where(usable, positions - nearest, np.nan)
        index = nearest + rows * spectra.shape[2] + _AROUND[:, None, None]
        bins = spectra.reshape(len(spectra), -1).take(index, axis=1).astype(complex)
        gain = (1 - offset**2) * (4 - offset**2) / (3 * np.sqrt(2) * np.sinc(offset))
        sizes = np.sqrt(bins.real**2 + bins.imag**2)
        rms = gain * (sizes[:, 0] + 2 * sizes[:, 1] + sizes[:, 2])  # (6)
        centred = bins[..., 0].transpose(0, 2, 1) * (-1.0) ** (nearest[:, :1] + _AROUND)

        alternating = spectra[..., 2:].view(np.float32)
        variance = 16 / 3 * np.einsum("cwk,cwk->cw", alternating, alternating)  # Parseval
        mean = 2 * spectra[..., 0].real
        # The other channels may be currents, whose fundamental can be the lesser part.
        present = stands_out(rms[..., 0] ** 2, variance, mean, self.length / 2, share=0.01)
        present[0] = stands_out(rms[0, :, 0] ** 2, variance[0], mean[0], self.length / 2)
        # Noise that rises towards DC can hold that share, but does not stand out from its neighbourhood.
        nearby = alternating[0, :, : 2 * (int(1.5 * self._nominal_bin) - 1)]
        present[0] &= rms[0, :, 0] ** 2 > 0.5 * 16 / 3 * np.einsum("wk,wk->w", nearby, nearby)
        rms[:, ~present[0]] = np.nan
        relative_freq = np.where(present[0], position / self._nominal_bin, np.nan)
        return Components(relative_freq, rms, bins[:, 1], centred, offset[:, 0], present & present[0])


def mean_angle(bins: Array, offset: Array | float) -> Array:
    """The angles of three bins with the weights of (10), or with no ``offset`` those of (11)."""
    below, middle, above = np.moveaxis(bins, -1, 0)
    sides = (1 - offset) * np.angle(below * middle.conj()) + (1 + offset) * np.angle(above * middle.conj())
    return np.angle(middle) + sides / 6


def total(terms: Array) -> Array:
    """The sum over the orders that were measured; NaN if the fundamental was not."""
    return terms[..., 0] + np.nansum(terms[..., 1:], axis=-1)
