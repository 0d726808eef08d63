# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything that the meter does about events, on a lock that the caller owns."""

from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from ..dsp.stream import Detector
from ..records import Event
from .cycle_rms import CycleRms
from .event_currents import EventCurrents
from .events import VoltageEvents
from .flags import EventLog
from .half_cycle import HalfCycles
from .lock import Lock
from .settings import Settings
from .transients import Transients
from .waveform_capture import Capture


class Explains(Protocol):
    """See ``diagnosis.Explainer``."""

    @property
    def inrush_since_s(self) -> float | None: ...

    def process(self, events: list[Event], values: HalfCycles | None, lock: Lock) -> list[Event]: ...

    def remember(self, lock: Lock, changing_since_s: float | None) -> None: ...


class EventChain:
    """Half-cycle values, the events in them, transients, each event's current and its diagnosis.

    Args:
        capture: is told of every event whose waveform is wanted.

    Attributes:
        cycles: Urms(1/2) and Irms(1/2).
        log: the recent events that flag other values.
    """

    def __init__(
        self,
        settings: Settings,
        transient_detector: Callable[..., Detector] | None = None,
        explainer: Callable[[Settings], Explains] | None = None,
        capture: Capture | None = None,
    ) -> None:
        self._voltages, self._capture = len(settings.connection.voltages), capture
        self.cycles, self.log = CycleRms(settings), EventLog(1 / settings.centre_freq)
        self.voltage_events = VoltageEvents(settings) if self._voltages else None
        self._currents = EventCurrents(settings) if self._voltages and settings.connection.currents else None
        # The method is not defined for a supply far from nominal.
        make = transient_detector if self._voltages and not settings.tracking_freq else None
        self.transients = Transients(settings, make) if make else None
        self.explainer = explainer(settings) if explainer else None

    def suspicious(self, lock: Lock, since: int) -> bool:
        return self.voltage_events is not None and self.voltage_events.suspicious(lock, since)

    def detect(self, lock: Lock) -> tuple[HalfCycles, list[Event]]:
        """The urgent part: track the phase, and look for events in the new half-cycle values."""
        values = self.cycles.measure(lock, lock.advance())
        events = (
            self.voltage_events.process(values.select(values.row < self._voltages), lock)
            if self.voltage_events
            else []
        )
        self.log.note(events)
        return values, self._announce(events, values, lock)

    def find_transients(self, lock: Lock) -> list[Event]:
        found = self.transients.process(lock, self.log) if self.transients else []
        return self._announce(found, None, lock) if found else []

    def trim(self, lock: Lock) -> None:
        """Let the lock forget its oldest samples, and forget as much."""
        if not lock.needs_trim:
            return
        changing_since_s = self.voltage_events.changing_since_s if self.voltage_events else None
        if self.explainer:
            self.explainer.remember(lock, changing_since_s)
            if self._capture:
                self._capture.hold(self.explainer.inrush_since_s, lock, self.cycles.recent)
        lock.trim()
        oldest_s = float(lock.seconds(lock.samples.start))
        self.log.forget(oldest_s)
        if self._currents:
            self._currents.remember(self.cycles.recent, oldest_s, changing_since_s)
        self.cycles.forget(np.inf if lock.closed else oldest_s)

    def _announce(self, events: list[Event], values: HalfCycles | None, lock: Lock) -> list[Event]:
        if self._capture:
            self._capture.note(events)
        if currents := self._currents:
            events = [replace(e, current_max_a=currents.highest(e, self.cycles.recent)) for e in events]
        if self.explainer:
            events = self.explainer.process(events, values, lock)
            if self._capture:
                self._capture.note([event for event in events if event.kind == "inrush"])
        return events
