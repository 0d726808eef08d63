# SPDX-License-Identifier: GPL-3.0-or-later
"""A cheap look at a voltage, which tells a source when its samples are urgent.

Waking a flowgraph costs more than measuring, so it pays to do so seldom while the supply is healthy.
"""

from ..records import Array

_ALERT_HALF_CYCLES = 16  # after the last unhealthy one, for the end of the event to be announced too


class LevelWatch:
    """Finds cycles whose RMS is not between ``low`` and ``high``. It changes no result, only its delay.

    Args:
        cycle: samples.
        column, offset: the channel to watch, and its zero.
    """

    def __init__(self, cycle: float, column: int, offset: float, low: float, high: float) -> None:
        self._half, self._column, self._offset = round(cycle / 2), column, offset
        self._least, self._most = (2 * self._half * level**2 for level in (low, high))
        self._previous = self._energy = 0.0  # of the last half cycle, and of this one so far
        self._lacking, self._alert = self._half, 0

    def is_urgent(self, samples: Array) -> bool:
        x = samples[self._column] - self._offset if self._offset else samples[self._column]
        while len(x):
            part, x = x[: self._lacking], x[self._lacking :]
            self._energy += float(part.dot(part))
            self._lacking -= len(part)
            if not self._lacking:
                healthy = self._least < self._previous + self._energy < self._most
                self._alert = self._alert - 1 if healthy else _ALERT_HALF_CYCLES
                self._previous, self._energy, self._lacking = self._energy, 0.0, self._half
        return self._alert > 0
