# SPDX-License-Identifier: GPL-3.0-or-later
"""Which stretches of time the voltage events have marked (IEC 61000-4-30, 4.7)."""

import math

import numpy as np

from ..records import Array, Event, Flag

# The phase filter feels an edge this long before an event's start is stamped, and after its end.
LEAD_CYCLES, TRAIL_CYCLES = 2, 1
# A value must wait this long before it is certain that no event reaches back to it.
WAIT_CYCLES = LEAD_CYCLES + 0.5

_FLAGS = {"dip": Flag.DIP, "swell": Flag.SWELL, "interruption": Flag.INTERRUPTION}


class EventLog:
    """The recent dips, swells and interruptions."""

    def __init__(self, cycle_s: float) -> None:
        self._cycle_s = cycle_s
        self._ends: dict[tuple[str, float], float] = {}

    def note(self, events: list[Event]) -> None:
        for event in events:
            if event.kind in _FLAGS:
                self._ends[event.kind, event.t_s] = math.inf if event.open else event.t_s + event.duration_s

    def flags(self, edges_s: Array) -> Array:
        """The flags of each span between consecutive times."""
        flags = np.zeros(len(edges_s) - 1, int)
        for (kind, start_s), end_s in self._ends.items():
            after = edges_s[1:] > start_s - LEAD_CYCLES * self._cycle_s
            flags[after & (edges_s[:-1] < end_s + TRAIL_CYCLES * self._cycle_s)] |= _FLAGS[kind]
        return flags

    def has_edge_in(self, start_s: float, end_s: float) -> bool:
        """Whether an event's start or end may have happened in this span; stamps lag by up to a cycle."""
        low, high = start_s - self._cycle_s / 2, end_s + 1.5 * self._cycle_s
        return any(low < begin < high or low < end < high for (_, begin), end in self._ends.items())

    def forget(self, before_s: float) -> None:
        self._ends = {key: end_s for key, end_s in self._ends.items() if end_s > before_s}
