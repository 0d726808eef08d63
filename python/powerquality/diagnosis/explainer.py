# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds each ended event back until what follows it has been seen, and hands it on with its diagnosis."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..meter.half_cycle import HalfCycles
from ..meter.lock import Lock
from ..meter.settings import Settings
from ..records import Event
from . import causes, phrases
from .findings import Findings, findings, unknown
from .inrush import Inrush, UsualStarts
from .sentence import evidence
from .trace import Trace, back_s

AFTER_CYCLES = 8
AFTER_S = {"rvc": 0.9, "transient": 0.3}  # these are known later than that anyway
# A trace takes up only samples this old. A rapid change's end is then known, and the lock still has them.
_LAG_S = 1.3

RUN_UP_S = 15.0  # the longest that a rapid change waits for a motor's recovery
_JOINS_S = 3.0  # a swell that starts later than this in a dip has a cause of its own

Key = tuple[str, float]


@dataclass(eq=False)
class _Ended:
    event: Event
    stamp_s: float  # of the disturbance that it is a part of
    until_s: float  # how far its diagnosis looks


class Explainer:
    """The diagnosis of a meter's events; ``Meter(..., explainer=Explainer)`` uses it. It adds inrush events.

    A steady supply costs it nothing but a look at the currents: phasors are measured only through events.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings, wiring = settings, settings.connection
        self._cycle_s = 1 / settings.centre_freq
        watched = [wiring.currents] if wiring.currents and settings.inrush else []
        if watched and not wiring.voltages and {"vn", "in"} <= set(wiring.roles):
            watched.append(("in",))  # an earth fault may leave the phase currents as they are
        self._inrushes = [Inrush(settings, roles) for roles in watched]
        self._usual = UsualStarts()
        self._open: dict[Key, float] = {}  # each with the stamp of the disturbance that it is a part of
        self._ended: list[_Ended] = []
        self._traces: dict[float, Trace] = {}
        self._motor: Event | None = None  # the last start
        self._breaker_s = -math.inf  # when a breaker last opened on a fault

    @property
    def inrush_since_s(self) -> float | None:
        """The start of an inrush that may yet be handed on."""
        starts = [one.stamp_s for one in self._ended if one.event.kind == "inrush"]
        starts += [one.since_s for one in self._inrushes if one.since_s is not None]
        return min(starts, default=None)

    def process(self, events: list[Event], values: HalfCycles | None, lock: Lock) -> list[Event]:
        """Take the news and the newest half-cycle values. Open events pass at once."""
        if values is not None:
            events = events + [event for one in self._inrushes for event in one.process(values, lock)]
        if not (events or self._ended):
            return []
        for event in events:
            self._note(event)
        told = [event for event in events if event.open]
        while self._ended:
            ended = min(self._ended, key=lambda one: (one.until_s, one.event.t_s))
            if not lock.closed and lock.position(ended.until_s) > lock.horizon():
                break
            found = self._findings(ended, lock)
            if found.running_up:
                ended.until_s += AFTER_S["rvc"]
                continue
            self._ended.remove(ended)
            event = self._motor_recovery(ended.event, found) or found.event
            self._learn(event)
            told += [event] if self._worth_telling(event, found.was_off) else []
        return told

    def remember(self, lock: Lock, changing_since_s: float | None) -> None:
        """The lock is about to forget its oldest samples. A rapid change may be under way."""
        stamps = [*self._open.values(), *(one.stamp_s for one in self._ended), changing_since_s]
        stamps += [one.since_s for one in self._inrushes]
        now_s = float(lock.seconds(lock.horizon())) if self._traces or any(stamps) else 0.0
        old = [s for s in stamps if s is not None and -math.inf < s < now_s - _LAG_S + back_s(self._settings)]
        self._traces = {s: self._trace(s, lock) for s in old if not lock.closed}
        for trace in self._traces.values():
            trace.follow(lock, lock.position(now_s - _LAG_S))

    def _pending(self, since_s: float) -> list[tuple[str, float | None]]:
        """What has begun and is not yet told, or may bear on events after ``since_s``; with its start."""
        found: list[tuple[str, float | None]] = [*self._open]
        found += [(f"ended {one.event.kind}", one.stamp_s) for one in self._ended]
        found += [("inrush", one.since_s) for one in self._inrushes]
        if (motor := self._motor) and motor.t_s + motor.stages[-1].after_s > since_s:
            found.append(("motor", motor.t_s))
        return found

    def _note(self, event: Event) -> None:
        key = event.kind, event.t_s
        if not event.open:
            after_s = AFTER_S.get(event.kind, AFTER_CYCLES * self._cycle_s)
            self._ended.append(
                _Ended(event, self._open.pop(key, event.t_s), event.t_s + event.duration_s + after_s)
            )
            return
        # An interruption or a swell within a dip has the dip's cause.
        dips = [s for (kind, _), s in self._open.items() if kind == "dip"]
        joins = dips and (event.kind == "interruption" or event.t_s < dips[0] + _JOINS_S)
        self._open[key] = dips[0] if joins else event.t_s

    def _trace(self, stamp_s: float, lock: Lock) -> Trace:
        return self._traces.get(stamp_s) or Trace(self._settings, lock, stamp_s)

    def _findings(self, ended: _Ended, lock: Lock) -> Findings:
        stamp_s = ended.stamp_s
        if lock.position(stamp_s) < 1.02 * lock.cycle:
            return unknown(ended.event, "it began before the samples did, or in their first cycle")
        frames, head = self._trace(stamp_s, lock).upto(lock, min(lock.position(ended.until_s), lock.length))
        dead_for_s = stamp_s - self._breaker_s if stamp_s > self._breaker_s else math.inf
        # A slow start is two rapid changes, and only the second shows the motor.
        over = lock.position(ended.until_s) >= lock.length or ended.until_s > stamp_s + RUN_UP_S
        can_wait = ended.event.kind == "rvc" and not over
        with np.errstate(all="ignore"):
            return findings(self._settings, ended.event, stamp_s, frames, head, dead_for_s, can_wait)

    def _motor_recovery(self, change: Event, found: Findings) -> Event | None:
        """A rapid change without a cause of its own, where the last motor to start had run up."""
        motor = self._motor
        if not (motor and change.kind == "rvc" and found.event.cause == causes.UNKNOWN):
            return None
        since_s = change.t_s - motor.t_s
        if len(motor.stages) <= 2 or abs(since_s - motor.stages[-1].after_s) >= 1:
            return None
        change = replace(change, cause=motor.cause, direction=motor.direction)
        reason = f"the voltage recovered from the fall {phrases.seconds(since_s)} before"
        return replace(change, evidence=evidence(change, reason))

    def _learn(self, event: Event) -> None:
        if event.cause == causes.MOTOR and event.stages:
            self._motor = event
        if event.cause == causes.FAULT and event.stages[-1].state == "open":
            self._breaker_s = event.t_s + event.stages[-1].after_s

    def _worth_telling(self, event: Event, was_off: bool) -> bool:
        """With no threshold given, an inrush is told only if it is news."""
        if event.kind != "inrush" or self._settings.inrush_a:
            return True
        if was_off:
            return event.cause == causes.TRANSFORMER  # all load comes on as the supply returns
        if event.cause == causes.FAULT:
            return not self._made_a_dip(event)
        if event.cause in (causes.LOAD, causes.CAPACITOR):
            return False
        if event.cause == causes.UNKNOWN and not event.complete and self._settings.connection.voltages:
            return False  # a load that came on as the samples ended
        return event.cause == causes.TRANSFORMER or not self._usual.include(event)

    def _made_a_dip(self, event: Event) -> bool:
        """Then the dip tells of it, and of its current."""
        voltages, least = self._settings.connection.voltages, (self._settings.dip_pct - 1) / 100
        lowest = min((abs(stage.phasors[v]) for stage in event.stages for v in voltages), default=math.inf)
        return lowest < least * (self._settings.nominal_voltage or 0) and not self._settings.sliding_reference
