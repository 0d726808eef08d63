# SPDX-License-Identifier: GPL-3.0-or-later
"""When the meter works: after each update's worth of samples, and at once if an event may be starting."""

import enum

from .event_chain import EventChain
from .lock import Lock

ALERT_CYCLES = 6


class Due(enum.Enum):
    NOTHING = enum.auto()
    EVENTS = enum.auto()
    EVERYTHING = enum.auto()


class Pacing:
    """For one lock. ``update`` is in samples, and ``measured`` is the position that has been dealt with."""

    def __init__(self, update: float) -> None:
        self._update = update
        self.measured = self._alert_until = 0

    def due(self, lock: Lock, before: int, chain: EventChain) -> Due:
        """Now that the lock has grown from the length ``before``."""
        overdue, alert = lock.length - self.measured - self._update, round(ALERT_CYCLES * lock.cycle)
        if chain.suspicious(lock, before if overdue < 0 else lock.length - alert):
            self._alert_until = lock.length + alert
        # While an event may be starting, the slow part gives way a little, or it would delay the news.
        if before < self._alert_until and overdue < alert:
            return Due.EVENTS
        return Due.EVERYTHING if overdue >= 0 else Due.NOTHING
