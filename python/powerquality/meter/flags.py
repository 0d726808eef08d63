# SPDX-License-Identifier: GPL-3.0-or-later
"""Which stretches of time the voltage events have marked (IEC 61000-4-30, 4.7)."""

import math

import numpy as np

from ..records import Array, Event, Flag
from .lock import Lock

# The phase filter feels an edge this long before an event's start is stamped, and after its end.
LEAD_CYCLES, TRAIL_CYCLES = 2, 1
# A value waits this long, until no event can reach back to it or to the cycles around its end.
WAIT_CYCLES = 6

_FLAGS = {"dip": Flag.DIP, "swell": Flag.SWELL, "interruption": Flag.INTERRUPTION}


class EventLog:
    """The recent dips, swells and interruptions."""

    def __init__(self, cycle_s: float) -> None:
        self._cycle_s = cycle_s
        self._ends: dict[tuple[str, float], float] = {}

    @property
    def empty(self) -> bool:
        return not self._ends

    def note(self, events: list[Event]) -> None:
        for event in events:
            if event.kind in _FLAGS:
                self._ends[event.kind, event.t_s] = math.inf if event.open else event.t_s + event.duration_s

    def flags(self, from_s: Array, to_s: Array) -> Array:
        """The flags of each span of time."""
        flags = np.zeros(len(from_s), int)
        for (kind, start_s), end_s in self._ends.items():
            after = to_s > start_s - LEAD_CYCLES * self._cycle_s
            flags[after & (from_s < end_s + TRAIL_CYCLES * self._cycle_s)] |= _FLAGS[kind]
        return flags

    def has_edge(
        self, from_s: Array, to_s: Array, lock: Lock, reach: float, longer_than: float = -1
    ) -> Array:
        """Whether an event really began or ended within ``reach`` cycles of each span.

        Only events ``longer_than`` so many cycles count. Their stamps lag by up to a cycle.
        """
        spans = [(start_s, end_s) for (_, start_s), end_s in self._ends.items()]
        stamps = np.ravel([span for span in spans if span[1] - span[0] > longer_than * self._cycle_s])
        first_s, last_s = lock.seconds(np.array([0.5, lock.length - 0.5]))
        stamps = stamps[(stamps > first_s) & (stamps < last_s), None]
        reach_s = reach * self._cycle_s
        return ((stamps > from_s - reach_s) & (stamps < to_s + reach_s + self._cycle_s)).any(axis=0)

    def forget(self, before_s: float) -> None:
        self._ends = {key: end_s for key, end_s in self._ends.items() if end_s > before_s}
