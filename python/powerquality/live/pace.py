# SPDX-License-Identifier: GPL-3.0-or-later
"""The true rate of a sample clock, from how the lag of its samples grows."""

import math

CRYSTAL_ERROR = 0.002  # the most that a sample clock is off; more is a wrong rate
BUCKET_S = 1.0
_WANDER_S = 0.002  # of the transport's own delay, which no averaging removes


class Pace:
    """Fits a line to the least lag of each second. Stretches between gaps share only their slope."""

    def __init__(self, samp_rate: float) -> None:
        self._samp_rate = samp_rate
        self.seconds = 0  # of evidence
        self._xx = self._xy = self._yy = 0.0
        self.interrupt()

    def interrupt(self) -> None:
        """The lags that follow are not comparable with those before."""
        self._count, self._mean_x, self._mean_y = 0, 0.0, 0.0
        self._least, self._due = (math.inf, 0.0), math.nan

    def add(self, now: float, lag: float) -> None:
        if math.isnan(self._due):
            self._due = now + BUCKET_S
        self._least = min(self._least, (lag, now))
        if now < self._due:
            return
        (y, x), self._least, self._due = self._least, (math.inf, 0.0), now + BUCKET_S
        self.seconds += bool(self._count)
        self._count += 1
        dx, dy = x - self._mean_x, y - self._mean_y
        self._mean_x += dx / self._count
        self._mean_y += dy / self._count
        self._xx += dx * (x - self._mean_x)
        self._xy += dx * (y - self._mean_y)
        self._yy += dy * (y - self._mean_y)

    def estimate(self) -> tuple[float, float] | None:
        """The rate in S/s and its relative uncertainty, once there are a few seconds to go by."""
        if self.seconds < 4:
            return None
        slope = self._xy / self._xx
        scatter = max(self._yy - slope * self._xy, 0.0) / (self.seconds - 1)
        span = math.sqrt(12 * self._xx / self.seconds)
        return self._samp_rate * (1 - slope), 3 * math.sqrt(scatter / self._xx) + _WANDER_S / span
