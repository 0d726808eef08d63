# SPDX-License-Identifier: GPL-3.0-or-later
"""The DFT over exactly one cycle of any frequency, with a decaying DC component taken out."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..records import Array
from .phasors import FREQUENCY_RANGE
from .small_systems import solve_symmetric

_GRID_STEP = 0.005  # of nominal frequency
_GRID = 1 + _GRID_STEP * np.arange(
    -round(FREQUENCY_RANGE / _GRID_STEP), round(FREQUENCY_RANGE / _GRID_STEP) + 1
)


class OneCycleDft:
    """Phasors of the last cycle of a window, and of the cycles that end ``shift`` and twice that earlier.

    When a cycle is not a whole number of samples, the DFT's sums no longer keep the harmonics apart. The
    least-squares fit of all harmonics does, and is the DFT when the number is whole. Its weights are
    tabulated over frequency.

    ``cycle`` is the number of samples in a nominal cycle, at most about 100.
    """

    def __init__(self, cycle: float) -> None:
        self.cycle = cycle
        self.shift = round(cycle / 4)
        self._taps = round(cycle / _GRID[0])
        self.length = self._taps + 3 * self.shift
        self.delay = (cycle - 1) / 2  # of the instant to which phases refer
        table = np.zeros((len(_GRID), self._taps, 3))  # real part, imaginary part, mean
        moments = np.zeros((len(_GRID), 2), complex)
        for weights, moment, period in zip(table, moments, cycle / _GRID):
            count = round(period)
            t = np.arange(1 - count, 1) + self.delay
            angles = 2 * np.pi / period * t[:, None] * np.arange(1, (count + 1) // 2)
            basis = np.hstack([np.ones((count, 1)), np.sqrt(2) * np.exp(-1j * angles).view(float)])
            weights[-count:] = basis @ solve_symmetric(basis.T @ basis, np.eye(basis.shape[1])[:, [1, 2, 0]])
            t -= t.mean()
            moment[:] = np.array([-t, t**2 / 2]) @ weights[-count:] @ [1, 1j, 0]
        # Each row, and beside it the step to the next one.
        self._weights = np.concatenate([table[:-1], np.diff(table, axis=0)], axis=2).transpose(0, 2, 1).copy()
        # What a ramp adds to the phasor, and how curvature changes that.
        self._ramp, self._ramp_step = moments[:-1, 0], np.diff(moments[:, 0])
        self._bend = moments[:, 1] / moments[:, 0]

    def cycles(self, windows: Array) -> Array:
        """(channels, windows, length) as (windows, taps, 4 × channels), the oldest cycle first."""
        view = sliding_window_view(windows, self._taps, axis=2)[:, :, :: self.shift]
        return view.transpose(1, 2, 0, 3).reshape(windows.shape[1], -1, self._taps).transpose(0, 2, 1)

    def phasors(self, cycles: Array, relative_freq: Array, remove_dc: bool) -> Array:
        """RMS phasors (3, channels, windows), the oldest first, each turning with its own cycle."""
        position = np.fmin(np.fmax((relative_freq - _GRID[0]) / _GRID_STEP, 0), len(_GRID) - 1.000001)
        row = position.astype(np.intp)
        above = position - row
        sums = (self._weights[row] @ cycles).transpose(1, 2, 0).copy()
        real, imag, mean = (sums[:3] + above * sums[3:]).reshape(3, 4, -1, len(row))
        phasors = real[1:] + 1j * imag[1:]
        if not remove_dc:
            return phasors

        # Harmonics cancel in a sum over one cycle, so two such sums give the DC's level and its decay. With
        # no DC their ratio is noise; limited to real decays, it then only scales a difference near zero.
        older, newer = mean[:-1], mean[1:]
        ratio = np.fmin(np.fmax(older / newer, 1 + 1e-6), np.e**2)
        decay = np.log(ratio) / self.shift
        slope = (older - newer) * decay / (ratio - 1)
        ramp = self._ramp[row] + above * self._ramp_step[row]
        return phasors - slope * ramp / (1 - decay * self._bend[np.rint(position).astype(np.intp)])
