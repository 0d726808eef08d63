# SPDX-License-Identifier: GPL-3.0-or-later
"""Gives each synchrophasor report its instant, and says no more for that instant than is known."""

import math
import time

from ..errors import InputError
from .feed import Notices
from .sender_time import is_date
from .synchrophasor_frames import Stamp

LOCKED_US = 10.0  # a third of what alone makes 1 % TVE, and the class that holds a merging unit's 4 µs
FILLED_S = 2  # a longer gap is left empty, as its frames would be too late for any use
_SYNC_LOST, _UNRELIABLE, _UNKNOWN_ERROR = 1 << 13, 15, 7


class ReportClock:
    """Counts reports on the UTC grid.

    Attributes:
        quality: the source's word: ``locked``, ``unlocked`` or ``unknown``.
        time_error_us: the user's word, or 0. It counts for a dated stream whose source does not know.
    """

    def __init__(self, report_rate: int, time_error_us: float, notices: Notices) -> None:
        self._rate, self.time_error_us, self._notices = report_rate, time_error_us, notices
        self.quality, self.locked = "unknown", False
        self._next: int | None = None  # reports since 1970
        self._dated = False
        self._locked_ns = -math.inf

    def set(self, time_ns: int) -> list[Stamp]:
        """Note the instant of the next report. Gives those of a short gap before it."""
        number = (time_ns * self._rate + 500_000_000) // 10**9
        if abs(time_ns - self._time_ns(number)) > 1000:
            raise InputError(
                f"a report falls {time_ns % 10**9 / 1e9:.6f} s into the second, which is not on the grid of "
                f"{self._rate} a second; connect a PMU with the same report_rate"
            )
        missed = 0 if self._next is None else number - self._next
        stamps = [self.step() for _ in range(missed if missed <= FILLED_S * self._rate else 0)]
        self._next, self._dated = number, is_date(time_ns)
        return stamps

    def step(self) -> Stamp:
        """The next report's. A stream with no time starts now."""
        if self._next is None:
            self._next = time.time_ns() * self._rate // 10**9
        stamp = self.stamp(self._time_ns(self._next))
        self._next += 1
        was, self.locked = self.locked, not stamp.code
        if self.locked:
            self._locked_ns = stamp.time_ns
        elif was:
            self._notices.say("lock", "the source's time is no longer locked to UTC, and the frames say so")
        elif self.time_error_us and math.isinf(self._error_us()):
            text = "the time error given is not claimed, since the source has no time of its own on UTC"
            self._notices.say("word", text, quiet_s=86_400)
        return stamp

    def stamp(self, time_ns: int) -> Stamp:
        error_us = self._error_us()
        decade = math.ceil(math.log10(min(error_us, 1e9)) - 1e-9)  # the error is within 10 ** decade µs
        stat = max(1, min(decade + 2, _UNKNOWN_ERROR)) << 6
        if error_us <= LOCKED_US:
            return Stamp(time_ns, 0, stat)
        since = sum(abs(time_ns - self._locked_ns) >= seconds * 1e9 for seconds in (10, 100, 1000))
        return Stamp(time_ns, decade + 4 if decade <= 7 else _UNRELIABLE, _SYNC_LOST | stat | since << 4)

    def _error_us(self) -> float:
        if not self._dated or self.quality not in ("locked", "unknown"):
            return math.inf
        return self.time_error_us or (LOCKED_US if self.quality == "locked" else math.inf)

    def _time_ns(self, number: int) -> int:
        return number * 10**9 // self._rate
