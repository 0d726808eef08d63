# SPDX-License-Identifier: GPL-3.0-or-later
"""The highest Irms(1/2) of the phase currents during each event."""

import math

import numpy as np

from ..records import Event
from .half_cycle import HalfCycles
from .settings import Settings

# Cycles to add to an event's start and end, to get the time stamps of its first and last values. A dip or
# swell is dated by those stamps already, and an interruption from before its first dead cycle has ended.
_SHIFTS = {"interruption": (0.6, -0.002), "rvc": (0, 1), "transient": (0, 1)}
_TIE = 0.001  # cycles


class EventCurrents:
    """Of an event that outlasts the recent values, it keeps one number."""

    def __init__(self, settings: Settings) -> None:
        self._phases = np.isin(settings.connection.roles, settings.connection.currents)
        self._cycle_s = 1 / settings.centre_freq
        self._earlier: dict[tuple[str, float], float] = {}  # the highest among the forgotten values

    def highest(self, event: Event, recent: HalfCycles) -> float:
        """Call it for every event that is handed on, open or not."""
        key = event.kind, event.t_s
        earlier = self._earlier.setdefault(key, math.nan) if event.open else self._earlier.pop(key, math.nan)
        shift = 0 if event.open else _SHIFTS.get(event.kind, (0, 0))[1]
        last_s = event.t_s + event.duration_s + (shift + _TIE) * self._cycle_s
        highest = float(np.fmax(earlier, self._between(recent, self._first_s(*key), last_s)))
        if math.isnan(highest):  # too short to hold a value of the phases that have a current
            return self._between(recent, last_s - 0.6 * self._cycle_s, last_s)
        return highest

    def remember(self, recent: HalfCycles, before_s: float, change_s: float | None) -> None:
        """Values up to ``before_s`` will be forgotten. A rapid change may be open since ``change_s``."""
        keys = [key for key in self._earlier if key[0] != "rvc"]
        keys += [] if change_s is None else [("rvc", change_s)]
        self._earlier = {
            key: float(
                np.fmax(
                    self._earlier.get(key, math.nan), self._between(recent, self._first_s(*key), before_s)
                )
            )
            for key in keys
        }

    def _first_s(self, kind: str, t_s: float) -> float:
        return t_s + (_SHIFTS.get(kind, (0, 0))[0] - _TIE) * self._cycle_s

    def _between(self, values: HalfCycles, first_s: float, last_s: float) -> float:
        inside = self._phases[values.row] & (values.t_s >= first_s) & (values.t_s <= last_s)
        return float(np.fmax.reduce(values.rms[inside], initial=np.nan))
