# SPDX-License-Identifier: GPL-3.0-or-later
"""Powers and phase difference from the interpolated DFT of voltage and current."""

from typing import NamedTuple

import numpy as np

from ..dsp import checks
from ..dsp.three_point import ThreePointDft, mean_angle, total
from ..dsp.windowed import WindowEstimator
from ..records import Array


class IpdftPowerOutputs(NamedTuple):
    p_w: Array
    q_var: Array  # summed over the harmonics (Budeanu); positive when the current lags
    s_va: Array
    phase_diff_rad: Array  # of the fundamentals, voltage less current


class IpdftPower(WindowEstimator[IpdftPowerOutputs]):
    """Agrež, *Estimation and Tracking of the Power Quality Disturbances in the Frequency Domain*.

    The inputs are voltage and current. An item describes the centre of its window, and is NaN unless the
    voltage has a fundamental within 20 % of nominal frequency. With no current only the angle is NaN.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        cycles: length of the Hann window, 3 to 100.
        decim: input samples per item; None for half a cycle.
        max_order: the highest harmonic in the sums.
        points: DFT bins in the fundamental's phase difference: 3 for less leakage, or 1.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        cycles: float = 10,
        decim: int | None = None,
        max_order: int = 50,
        points: int = 3,
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim, inputs=2)
        self._points = checks.one_of("points", points, (1, 3))
        self._dft = ThreePointDft(self.cycle, cycles, max_order)
        self._set_window(self._dft.length, self._dft.delay)

    def _measure(self, windows: Array, instants: Array) -> IpdftPowerOutputs:
        found = self._dft(windows)
        v, i = found.rms
        cross = found.nearest[0] * found.nearest[1].conj()  # (9)
        if self._points == 3:
            cross[:, 0] = np.exp(1j * mean_angle(found.bins[0] * found.bins[1].conj(), 0.0))  # (11)
        size = np.maximum(np.sqrt(cross.real**2 + cross.imag**2), np.finfo(float).tiny)
        power = total(cross * (1 / size) * (v * i))  # (15), (16)
        return IpdftPowerOutputs(
            p_w=power.real,
            q_var=power.imag,
            s_va=np.sqrt(total(v**2) * total(i**2)),  # (17)
            phase_diff_rad=np.where(found.present[1], np.angle(cross[:, 0]), np.nan),
        )
