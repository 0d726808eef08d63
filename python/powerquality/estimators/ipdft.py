# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequency, phasor and harmonics by the three-point interpolated DFT."""

from typing import NamedTuple

import numpy as np

from ..dsp.phasors import reference_angle, wrap
from ..dsp.three_point import ThreePointDft, mean_angle, total
from ..dsp.windowed import WindowEstimator
from ..records import Array


class IpdftOutputs(NamedTuple):
    f_hz: Array
    magnitude: Array  # RMS of the fundamental
    phase_rad: Array
    harmonics: Array  # (items, max_order): RMS of orders 1, 2, …
    rms: Array  # of those orders together, so without DC


class Ipdft(WindowEstimator[IpdftOutputs]):
    """Agrež, *Estimation and Tracking of the Power Quality Disturbances in the Frequency Domain*.

    An item describes the centre of its window. It is NaN unless there is a fundamental within 20 % of
    nominal frequency.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        cycles: length of the Hann window, 3 to 100. Longer is more accurate and slower to follow.
        decim: input samples per item; None for half a cycle.
        max_order: the highest harmonic. Those too near half of ``samp_rate``, or above it, are NaN.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        cycles: float = 10,
        decim: int | None = None,
        max_order: int = 50,
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim)
        self._dft = ThreePointDft(self.cycle, cycles, max_order)
        self.orders = tuple(self._dft.orders.tolist())
        self._set_window(self._dft.length, self._dft.delay)

    def _measure(self, windows: Array, instants: Array) -> IpdftOutputs:
        found = self._dft(windows)
        harmonics = found.rms[0]
        angle = mean_angle(found.bins[0], found.offset) - reference_angle(instants, self.cycle)
        return IpdftOutputs(
            f_hz=found.relative_freq * self.nominal_freq,
            magnitude=harmonics[:, 0].copy(),
            phase_rad=np.where(found.present[0], wrap(angle), np.nan),
            harmonics=harmonics,
            rms=np.sqrt(total(harmonics**2)),
        )
