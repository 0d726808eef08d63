# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the time of a stream on the system clock, by small corrections that leave the samples as they are.

Delivery only ever delays, so the earliest arrival of each few seconds shows where the clock is.
"""

import math
from collections import deque

import numpy as np

from ..dsp.time_base import Correction
from ..records import Array
from .pace import CRYSTAL_ERROR

BUCKET_S = 10.0
_FEWEST, _MOST = 4, 120  # buckets for the rate. More would average better, and lag behind the temperature.
_GROUP = 6  # buckets
_RECENT_S = 70.0  # for the time, so that a minute of congestion does not move it
_CATCH_UP_S, _MOST_SLEW = 100.0, 500e-6  # an error is worked off over so long, but no faster than NTP slews
_JUMP_S, _TICK_S = 0.0015, 0.005  # the least change of the lag that is a jump; the most that a timer makes


class Steering:
    def __init__(self) -> None:
        self._buckets: deque[tuple[float, float]] = deque(maxlen=_MOST)  # when, and the uncorrected lag
        self._least, self._due = (math.inf, 0.0), -math.inf
        self._added_s, self._since, self._gain = 0.0, 0.0, 0.0  # by when, and how much more each second

    def moved(self, seconds: float) -> None:
        """The stream's time was set, and the system clock was not."""
        self._added_s += seconds

    def add(self, now: float, behind_s: float) -> Correction | None:
        """Take how far an arrival's last stamp is behind the clock. A correction must be applied at once."""
        added_s = self._added_s + self._gain * (now - self._since)
        if now > self._due + BUCKET_S:  # at the start, or after a silence
            self._least, self._due = (math.inf, 0.0), now + BUCKET_S
        self._least = min(self._least, (behind_s + added_s, now))
        if now < self._due:
            return None
        self._buckets.append(self._least[::-1])
        self._least, self._due = (math.inf, 0.0), now + BUCKET_S
        if len(self._buckets) < _FEWEST:
            return None
        times, lags = np.array(self._buckets).T
        slope, doubt = _slope(times - now, lags)
        if len(times) >= 10 * _GROUP:  # the earliest of each minute is steadier, and passes over congestion
            level, first = lags - slope * (times - now), len(times) % _GROUP
            best = np.arange(first, len(times), _GROUP) + level[first:].reshape(-1, _GROUP).argmin(axis=1)
            slope, doubt = _slope(times[best] - now, lags[best])
        if abs(slope) > CRYSTAL_ERROR:
            slope = gain = 0.0
        else:
            recent = times >= times[-1] - _RECENT_S
            error_s = float((lags + slope * (now - times))[recent].min()) - added_s
            gain = slope + min(max(error_s / _CATCH_UP_S, -_MOST_SLEW), _MOST_SLEW)
        self._added_s, self._since, self._gain = added_s, now, gain
        return Correction(gain / (1 - gain), -slope if abs(slope) > 3 * doubt else 0.0)


def _middle(values: Array) -> float:
    return float(np.sort(values)[(len(values) - 1) // 2])


def _slope(x: Array, y: Array) -> tuple[float, float]:
    """Of a line with jumps, such as an unseen loss or a new route makes; and its standard error."""
    dx, dy = np.diff(x), np.diff(y)
    surprise = np.abs(dy - _middle(dy / dx) * dx)
    jumps = surprise > max(7 * _middle(surprise), _JUMP_S)
    # A sender that wakes on a coarse timer shows all its drift as small jumps.
    if np.count_nonzero(small := jumps & (surprise < _TICK_S)) > 4:
        jumps &= ~small
    part = np.concatenate([[0], np.cumsum(jumps)])
    sizes = np.bincount(part)
    x, y = (values - (np.bincount(part, values) / sizes)[part] for values in (x, y))
    slope, spare = float(x @ y / (x @ x)), len(x) - len(sizes) - 1
    scatter = float(np.sum((y - slope * x) ** 2))
    return slope, math.sqrt(scatter / spare / (x @ x)) if spare else math.inf
