# SPDX-License-Identifier: GPL-3.0-or-later
"""The events that are found in Urms(1/2), together."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..records import Array, Event
from .classify import classified
from .dips import Dips
from .half_cycle import HalfCycles, half_cycles, voltage_settings
from .lock import Lock
from .rvc import RapidChanges
from .settings import Settings


class VoltageEvents:
    """Dips, swells, interruptions and rapid voltage changes, on a lock that the caller owns."""

    def __init__(self, settings: Settings) -> None:
        if settings.nominal_voltage is None:
            raise InputError("nominal_voltage must be a number above 0, as thresholds are per cent of it")
        self._settings = settings
        self._dips, self._changes = Dips(settings), RapidChanges(settings)

    @property
    def changing_since_s(self) -> float | None:
        return self._changes.changing_since_s

    @property
    def reference(self) -> Array:
        """What each voltage's dip and swell thresholds are per cent of."""
        return self._dips.reference

    def process(self, values: HalfCycles, lock: Lock) -> list[Event]:
        with np.errstate(invalid="ignore"):
            events = self._dips.process(values, lock) + self._changes.process(values, self.reference)
        if lock.closed:
            events += self._dips.finish(lock)
            events += self._changes.finish(float(lock.seconds(lock.length)), self.reference)
        return [event if event.open else classified(event, self._settings.nominal_freq) for event in events]

    def suspicious(self, lock: Lock, since: int) -> bool:
        """A cheap look at the samples from position ``since``: could a dip or swell be starting?

        It decides only how soon the real measurement runs, never its result.
        """
        half = round(lock.cycle / 2)
        count = min((lock.length - since) // half + 2, lock.length // half)
        if count < 2:
            return False
        reference = self.reference
        x = lock.samples.between(lock.length - count * half, lock.length)[: len(reference)]
        halves: Array = x.reshape(len(x), count, half)
        energy = np.einsum("cbh,cbh->cb", halves, halves)
        cycles = (energy[:, 1:] + energy[:, :-1]).tolist()  # so few that lists are quicker
        low, high = self._settings.dip_pct + 2, self._settings.swell_pct - 2
        scales = [2e-4 * half * volts**2 for volts in reference.tolist()]
        return any(min(own) < low**2 * one or max(own) > high**2 * one for own, one in zip(cycles, scales))


class EventDetector:
    """Dips, swells, interruptions and rapid voltage changes on one to three voltages.

    ``thresholds`` are ``dip_pct``, ``swell_pct``, ``interruption_pct``, ``hysteresis_pct``, ``rvc_pct``,
    ``rvc_hysteresis_pct`` and ``sliding_reference``, as in ``pq_meter``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        nominal_voltage: float = 230,
        phases: int = 1,
        **thresholds: Any,
    ) -> None:
        self._settings = voltage_settings(
            phases,
            samp_rate=samp_rate,
            nominal_freq=nominal_freq,
            nominal_voltage=nominal_voltage,
            **thresholds,
        )
        self.samp_rate, self.inputs = self._settings.samp_rate, len(self._settings.connection.inputs)
        self.reset()

    def set_thresholds(self, **thresholds: Any) -> None:
        """Change any of the ``_pct`` settings, also while samples are being processed."""
        self._settings.adjust(**thresholds)

    def reset(self) -> None:
        self._lock, self._events = Lock(self._settings), VoltageEvents(self._settings)

    def process(self, chunk: ArrayLike) -> list[Event]:
        self._lock.append(self._settings.arrange(chunk))
        return self._detect()

    def finish(self) -> list[Event]:
        self._lock.close()
        return self._detect()

    def _detect(self) -> list[Event]:
        events = self._events.process(
            half_cycles(self._lock, self._lock.advance(), self.samp_rate), self._lock
        )
        self._lock.trim()
        return events
