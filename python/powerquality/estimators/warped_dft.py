# SPDX-License-Identifier: GPL-3.0-or-later
"""Harmonics on a basis that follows the fundamental's phase."""

from collections.abc import Iterable
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp import checks
from ..dsp.phasors import checked_orders, wrap
from ..dsp.stream import StreamEstimator
from ..dsp.warping import Cycles, WarpedCycles
from ..dsp.windowed import item_samples, joined, pieces
from ..records import Array


class WarpedDftOutputs(NamedTuple):
    magnitudes: Array  # (items, orders), RMS
    phases_rad: Array  # (items, orders)
    f_hz: Array


class WarpedDft(StreamEstimator[WarpedDftOutputs]):
    """Adamo and others, *A spectral estimation method for nonstationary signals analysis…*.

    An item describes the centre of its window. It is NaN unless there is a fundamental within 20 % of
    nominal frequency all through the window.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        orders: the harmonics to give. Those too near half of ``samp_rate``, or above it, are NaN.
        cycles: length of the window, a whole number from 1 to 100.
        method: "resample" (or 1) takes samples at equal steps of phase, then an FFT; "project" (or 2) keeps
            the samples and bends the basis.
        decim: input samples per item; None for half a cycle.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        orders: Iterable[int] = range(1, 26),
        cycles: int = 10,
        method: str | int = "resample",
        decim: int | None = None,
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim)
        self.orders = checked_orders(orders, self.cycle)
        self._cycles = checks.integer("cycles", cycles, 1, 100)
        resample = checks.one_of("method", method, ("resample", "project", 1, 2)) in ("resample", 1)
        self._single = WarpedCycles(samp_rate, nominal_freq, self.orders, resample)
        self.delay = self._single.delay + (self._cycles + 1) / 2 * self._single.decim
        magnitudes, phases = np.empty((2, 0, len(self.orders)))
        self._empty = WarpedDftOutputs(magnitudes, phases, np.empty(0))
        self.reset()

    def reset(self) -> None:
        self._single.reset()
        self._seen = 0
        nothing = np.full(self._cycles + 1, np.nan)
        self._recent = Cycles(np.outer(nothing, self.orders).astype(complex), nothing, nothing)

    def _take_over(self, earlier: Self) -> None:
        self._single, self._seen = earlier._single, earlier._seen
        known = joined(self._recent, [self._recent, earlier._recent])
        self._recent = Cycles(*(values[-self._cycles - 1 :] for values in known))

    def _process(self, x: Array) -> WarpedDftOutputs:
        return joined(self._empty, [self._items(piece) for piece in pieces(x, 1 << 14)])

    def _items(self, x: Array) -> WarpedDftOutputs:
        first, self._seen = self._seen, self._seen + x.shape[1]
        single = joined(self._recent, [self._recent, self._single._process(x)])
        self._recent = Cycles(*(values[-self._cycles - 1 :] for values in single))
        items = item_samples(first, self._seen, self.decim)
        if not len(items):
            return self._empty

        # The DFT of the window is the mean of those of its cycles; the two at its ends count in part.
        hop = self._single.decim
        row, past = np.divmod(items + 1, hop)
        row -= first // hop
        means = sliding_window_view(single.harmonics, self._cycles, axis=0).mean(axis=2)
        phasors = means[row] + (past / hop)[:, None] * np.diff(means, axis=0)[row]

        half_rows, past = np.divmod(2 * past + (self._cycles - 1) * hop, 2 * hop)
        phase, relative_freq = self._fundamental(single, row + half_rows, past / (2 * hop))
        return WarpedDftOutputs(
            magnitudes=np.sqrt(phasors.real**2 + phasors.imag**2),
            phases_rad=wrap(np.angle(phasors) + np.outer(phase, self.orders)),
            f_hz=relative_freq * self.nominal_freq,
        )

    def _fundamental(self, single: Cycles, row: Array, u: Array) -> tuple[Array, Array]:
        """Phase and relative frequency at the fraction ``u`` of the way to the next row, by a cubic."""
        scale = 2 * np.pi * self._single.decim / self.cycle
        slopes = scale * (single.relative_freq - 1)
        start, end, rise = slopes[row], slopes[row + 1], wrap(np.diff(single.phase_rad))[row]
        square, cube = 3 * rise - 2 * start - end, start + end - 2 * rise
        phase = single.phase_rad[row] + u * (start + u * (square + u * cube))
        return phase, 1 + (start + u * (2 * square + 3 * u * cube)) / scale
