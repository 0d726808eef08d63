# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the waveform around each event, for the report."""

import math

import numpy as np

from ..records import Event, Waveform
from .half_cycle import HalfCycles
from .lock import Lock
from .settings import Settings

MARGIN_CYCLES = 4  # before the start and after the end
LONGEST_S = 1.0
MOST_SAMPLES = 100_000
KEEP_S = 2.6  # how far back it must see: a rapid change of LONGEST_S is known a good second after its end
# In a storm of events, so many are kept at once and then one a minute.
BURST, REFILL_S = 100, 60.0


class Capture:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._margin_s = MARGIN_CYCLES / settings.centre_freq
        self._longest_s = min(LONGEST_S, MOST_SAMPLES / settings.samp_rate)
        self.wanted: dict[tuple[str, float], float] = {("start", 0.0): self._margin_s}  # to where each ends
        self.allowance = Allowance()
        self._held: Waveform | None = None

    def note(self, events: list[Event]) -> None:
        for event in events:
            key = event.kind, event.t_s
            is_new = event.open or event.kind in ("rvc", "transient", "inrush")
            if (
                is_new
                and (event.kind != "rvc" or event.duration_s < LONGEST_S)
                and self.allowance.allows(event)
            ):
                self.wanted[key] = event.t_s + self._longest_s
            if not event.open and key in self.wanted:
                self.wanted[key] = min(self.wanted[key], event.t_s + event.duration_s + self._margin_s)

    def take(self, lock: Lock, values: HalfCycles) -> list[Waveform]:
        """The waveforms that are complete."""
        waveforms = []
        for (kind, t_s), end_s in list(self.wanted.items()):
            if lock.length and (lock.closed or lock.position(end_s) < lock.horizon()):
                del self.wanted[kind, t_s]
                held = self._held and (self._held.kind, self._held.event_t_s) == (kind, t_s)
                waveforms.append(
                    self._held if self._held and held else self._cut(kind, t_s, end_s, lock, values)
                )
        return waveforms

    def hold(self, inrush_s: float | None, lock: Lock, values: HalfCycles) -> None:
        """Keep the start of an inrush that outlasts the lock's samples. Its end shows if it is wanted."""
        if inrush_s is None or (self._held and self._held.event_t_s == inrush_s):
            return
        if lock.position(inrush_s + KEEP_S - 0.6) < lock.horizon():
            self._held = self._cut("inrush", inrush_s, inrush_s + self._longest_s, lock, values)

    def _cut(self, kind: str, t_s: float, end_s: float, lock: Lock, values: HalfCycles) -> Waveform:
        first = max(math.floor(lock.position(t_s - self._margin_s)), lock.samples.start, 0)
        stop = max(first, min(math.ceil(lock.position(end_s)), lock.length))
        from_s, to_s = lock.seconds(np.array([first, stop]))
        part = values.select((values.t_s >= from_s) & (values.t_s <= to_s))
        samples, roles = lock.samples.between(first, stop).copy(), self._settings.connection.roles
        rms = np.column_stack([part.t_s, part.row, part.rms])
        return Waveform(kind, t_s, float(from_s), self._settings.samp_rate, roles, samples, rms)


class Allowance:
    """How many more waveforms may be kept."""

    def __init__(self) -> None:
        self._left, self._t_s = float(BURST), 0.0

    def allows(self, event: Event) -> bool:
        self._left = min(BURST, self._left + max(event.t_s - self._t_s, 0) / REFILL_S)
        self._t_s = max(event.t_s, self._t_s)
        if self._left < 1:
            return False
        self._left -= 1
        return True
