# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a count of samples into true seconds, when the sample clock's error is known."""

from typing import Any, NamedTuple

import numpy as np

from ..records import Array

MOST_ERROR = 0.01  # beyond which a correction is not one of a clock
SAME_SAMPLE = 0.75  # samples: a stamp this near to the count is only rounded, and a whole one is a gap
_KEPT = 256  # corrections: far more than any measurement looks back
_FAR = 1e15  # samples


class Correction(NamedTuple):
    """Two small fractions. They are apart so that catching up with a clock does not bend the frequency."""

    stretch: float = 0.0  # each sample advances the time by (1 + stretch) / samp_rate
    rate_error: float = 0.0  # the true rate is samp_rate * (1 + rate_error)


class TimeBase:
    """Seconds since position 0. A correction holds from its position on, so the past never changes."""

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        # Rows: position, its seconds, what was added to the plain count by then, and the true rate after it.
        self._knots: Array | None = None

    def correct(self, position: int, correction: Correction) -> None:
        shift_s, rate = float(self.shift_s(position)), self._samp_rate
        places = np.array([position, position + _FAR])
        shifts_s = shift_s + np.array([0, correction.stretch * _FAR / rate])
        new = np.array([places, places / rate + shifts_s, shifts_s, [rate * (1 + correction.rate_error)] * 2])
        old = np.array([[-1.0], [-1 / rate], [0], [rate]]) if self._knots is None else self._knots
        self._knots = np.hstack([old[:, old[0] < position][:, -_KEPT:], new])

    def shift_s(self, positions: Any) -> Any:
        return 0.0 if self._knots is None else np.interp(positions, self._knots[0], self._knots[2])

    def seconds(self, positions: Any) -> Any:
        counted_s = positions / self._samp_rate
        return counted_s if self._knots is None else counted_s + self.shift_s(positions)

    def position(self, t_s: Any) -> Any:
        if self._knots is not None:
            t_s = t_s - np.interp(t_s, self._knots[1], self._knots[2])
        return t_s * self._samp_rate

    def true_rate(self, positions: Array) -> Array | float:
        if self._knots is None:
            return self._samp_rate
        return self._knots[3, np.maximum(np.searchsorted(self._knots[0], positions, "right") - 1, 0)]
