# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the transients from a detector that the meter is given."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..dsp import itic
from ..dsp.stream import Detector
from ..records import Event
from .flags import WAIT_CYCLES, EventLog
from .lock import Lock
from .settings import Settings

# With the detector's delay (0.6 s) and the diagnosis's lead (0.5 s), this must fit in what the lock keeps.
GATHER_S = 1.4


class Transients:
    """Each waits until it is known not to be the edge of a dip or swell."""

    def __init__(self, settings: Settings, make_detector: Callable[..., Detector]) -> None:
        assert settings.nominal_voltage
        self._settings, self._phases = settings, len(settings.connection.voltages)
        self.detector = make_detector(
            settings.samp_rate, settings.nominal_freq, settings.nominal_voltage, self._phases
        )
        self.waiting: list[Event] = []
        self._fed = 0  # position

    def process(self, lock: Lock, log: EventLog) -> list[Event]:
        found = []
        self.detector.nominal_voltage = self._settings.nominal_voltage  # type: ignore[attr-defined]
        # Each call of the detector has a fixed cost, which frequent updates would multiply.
        if lock.closed or lock.length - self._fed >= GATHER_S * self.detector.samp_rate:
            found += self.detector.process(lock.samples.between(self._fed, lock.length)[: self._phases])
            self._fed = lock.length
        if lock.closed:
            self._fed = 0
            found += self.detector.finish()
            self.detector.reset()
        self.waiting += [self._placed(e, lock) for e in found if e.kind == "transient" and not e.open]
        if not self.waiting:
            return []
        from_s, to_s = np.array([(e.t_s, e.t_s + e.duration_s) for e in self.waiting]).T
        known = lock.closed | (to_s < lock.seconds(lock.horizon(WAIT_CYCLES)))
        # A swell of two cycles or less is the work of the transient, not the other way round.
        at_edge = log.has_edge(from_s, to_s, lock, reach=0.5, longer_than=2)
        # Fitted ringing has been told from the edges already, and far more finely than stamps can.
        at_edge &= ["decay_s" not in event.details for event in self.waiting]
        events = list(itertools.compress(self.waiting, known & ~at_edge))
        self.waiting = list(itertools.compress(self.waiting, ~known))
        return events

    def _placed(self, event: Event, lock: Lock) -> Event:
        """On the meter's time axis, and on the ITIC curve."""
        rate = self.detector.samp_rate
        stop = min(math.ceil((event.t_s + event.duration_s) * rate) + 1, lock.length)
        first = max(math.floor(event.t_s * rate), lock.samples.start, 0)
        peak = math.sqrt(2) * (self._settings.nominal_voltage or math.nan)
        magnitudes_pct = 100 * np.abs(lock.samples.between(first, stop)[: self._phases]) / peak
        t_s = float(lock.seconds(event.t_s * rate))
        return replace(event, t_s=t_s, itic=itic.region_of_transient(magnitudes_pct, rate))
