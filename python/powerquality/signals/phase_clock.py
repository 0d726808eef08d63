# SPDX-License-Identifier: GPL-3.0-or-later
"""Phase against time. Whole cycles are dropped in rational arithmetic, so no error grows with time."""

from bisect import bisect_right
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..records import Array
from .disturbances import EDGE_S, FrequencyRamp, FrequencyStep


def exact(value: float) -> Fraction:
    """The number as it was written: 50.1 is 501/10, not the float next to it."""
    return Fraction(repr(float(value)))


def turns(freq: float, origin: Fraction, offsets: Array) -> Array:
    """Cycles of a steady oscillator at the times ``origin + offsets``, less a whole number."""
    return float(exact(freq) * origin % 1) + freq * offsets


class _Stretch(NamedTuple):
    start: Fraction
    turns: Fraction
    freq: Fraction
    slope: Fraction

    def at(self, t: Fraction) -> "_Stretch":
        span = t - self.start
        freq = self.freq + self.slope * span
        return _Stretch(t, (self.turns + (self.freq + freq) / 2 * span) % 1, freq, self.slope)


class Clock:
    """A frequency that is linear in stretches, and its integral."""

    def __init__(self, freq: float, changes: Iterable[FrequencyStep | FrequencyRamp]) -> None:
        zero = Fraction(0)
        stretches = [_Stretch(zero, zero, exact(freq), zero)]
        for change in sorted(changes, key=lambda c: (c.start_s, isinstance(c, FrequencyRamp))):
            if change.start_s + EDGE_S < stretches[-1].start:
                raise InputError(
                    f"the frequency changes at {change.start_s:g} s, during a ramp that lasts until "
                    f"{float(stretches[-1].start):g} s; let the ramp end first"
                )
            now = stretches[-1].at(max(exact(change.start_s), stretches[-1].start))
            if isinstance(change, FrequencyRamp):
                span = exact(change.duration_s)
                stretches.append(now._replace(slope=(exact(change.freq) - now.freq) / span))
                now = stretches[-1].at(now.start + span)
            stretches.append(now._replace(freq=exact(change.freq), slope=zero))
        self._stretches = stretches
        self._starts = [float(stretch.start) for stretch in stretches]
        self._table = np.array(stretches, float).T
        self.highest = float(self._table[2].max())

    def turns(self, origin: Fraction, offsets: Array) -> Array:
        """Cycles at the ascending times ``origin + offsets``, less whole numbers."""
        first, last = (max(bisect_right(self._starts, origin + offsets[i]) - 1, 0) for i in (0, -1))
        out = np.empty_like(offsets)
        for stretch in self._stretches[first : last + 1]:
            begin = np.searchsorted(offsets, float(stretch.start - origin)) if stretch.start > origin else 0
            _, base, freq, slope = map(float, stretch.at(origin))
            out[begin:] = base + (freq + slope / 2 * offsets[begin:]) * offsets[begin:]
        return out

    def frequency(self, t: Array) -> tuple[Array, Array]:
        """The frequency, and its rate of change."""
        start, _, freq, slope = self._table[:, np.maximum(np.searchsorted(self._starts, t, "right") - 1, 0)]
        return freq + slope * (t - start), slope
