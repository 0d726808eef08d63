# SPDX-License-Identifier: GPL-3.0-or-later
"""All that the rules look at in one event."""

import cmath
import math
from functools import cached_property

import numpy as np

from ..meter.settings import Settings
from ..records import Array
from . import phrases, wave_shape
from .change import Change
from .course import LASTING, Course, Recovery
from .direction import DOWNSTREAM, direction
from .faults import BALANCED
from .trace import Head

_ABRUPT = 0.62  # ``Recovery.fastest``: a breaker or switch gives nearly 1, a motor's run-up a half at most
FAINT = 0.02  # of the voltage: a change that the current shows better
LOCKED_PF = 0.55  # of a motor that has not run up
_RINGS = 0.06  # of the voltage's peak
CREEP = 0.01  # ``Recovery.creep`` of a motor that gathers speed


class Signs:
    """Of the first stretch of a ``course`` that has one. The costly ones are found only if a rule asks."""

    def __init__(self, settings: Settings, course: Course, head: Head) -> None:
        assert course.before is not None
        self.settings, self.course, self.before, self._head = settings, course, course.before, head
        self.changes = [Change(settings, course.before, stretch.phasors) for stretch in course.stretches]
        self.change = change = self.changes[0]
        self.final = Change(settings, course.before, course.end)
        self.direction, self.doubt = direction(change, change.has_current and self.load_lost)
        self.downstream = self.direction == DOWNSTREAM
        self.by_current = self.downstream or not change.has_voltage  # the current is the event's own
        # That current flows through the meter, even if its direction is in doubt.
        self.fed = change.has_current and (self.by_current or change.amperes[1] > 2 * change.amperes[0])
        wiring = settings.connection
        self._voltages, self._currents = settings.rows(wiring.voltages), settings.rows(wiring.currents)
        self._onset = (course.onset_s - head.t_s) * settings.samp_rate

    @cached_property
    def recovery(self) -> Recovery:
        by_current = self.by_current and (not self.change.has_voltage or self.change.depth < FAINT)
        return self.course.recovery(self._currents if by_current else self._voltages)

    @property
    def lasting(self) -> bool:
        return self.recovery.left > LASTING

    @property
    def flat(self) -> bool:
        """One step, and nothing more for as long as was seen."""
        return 0.8 < self.recovery.left < 1.25 and len(self.course.stretches) == 1

    @property
    def abrupt_end(self) -> bool:
        return not self.lasting and self.recovery.fastest > _ABRUPT

    @property
    def gradual_end(self) -> bool:
        return not self.lasting and not self.abrupt_end

    def ends_within(self, cycles: float) -> bool:
        return not self.lasting and self.recovery.after_s < cycles * self.course.cycle_s

    @property
    def may_be_running_up(self) -> bool:
        """A fall that has not ended, but looks like a motor's: a longer look would settle it."""
        if not (self.change.has_voltage and self.change.lowest < 0.99) or self.unbalanced:
            return False
        if not self.lasting:
            return not self.recovery.settled
        return self.power_factor < LOCKED_PF if self.downstream else self.recovery.creep > CREEP

    @property
    def unbalanced(self) -> bool:
        return self.change.unbalance > BALANCED

    @property
    def low_voltage(self) -> bool:
        """Where loads between a phase and the neutral are common. Voltage transformers give less."""
        return 90 < self.change.volts < 450

    @property
    def power_factor(self) -> float:
        """Of what was switched on or off downstream; else NaN."""
        return abs(math.cos(cmath.phase(self.change.added_power))) if self.downstream else math.nan

    @property
    def load_lost(self) -> bool:
        """A phase that carried a load and then the event's current carries next to none afterwards."""
        before, rise, after = np.abs([self.change.i0, self.change.di, self.final.i])
        hit = (rise > 0.5 * np.nanmax(rise)) & (before > 0.01 * rise)
        return bool((hit & (after < 0.4 * before)).any())

    @property
    def load_added(self) -> float:
        """The current that stays, as a share of the rise."""
        before, during, after = np.abs([self.change.i0, self.change.i, self.final.i])
        worst = np.nanargmax(during - before)
        return float((after - before)[worst] / ((during - before)[worst] + 1e-30))

    @cached_property
    def even_currents(self) -> float:
        """The second harmonic of the added current, as a share of its fundamental."""
        first, second, _ = self._even_harmonics(self._currents)
        return float(second / (first + 1e-30))

    @cached_property
    def even_voltages(self) -> float:
        """The second and fourth harmonic that were added to the voltage, as a share of its change."""
        first, *even = self._even_harmonics(self._voltages)
        return float(math.hypot(*even) / (first + 1e-30)) if max(even) > 0.002 * self.change.volts else 0.0

    def _even_harmonics(self, rows: list[int]) -> Array:
        cycles = self.recovery.after_s / self.course.cycle_s - 0.5 if self.abrupt_end else math.inf
        found = wave_shape.even_harmonics(self._head, rows, self._onset, cycles)
        return np.zeros(3) if found is None else np.linalg.norm(found, axis=1)

    @cached_property
    def pulse_rest(self) -> float | None:
        """See ``wave_shape.pulse_rest``."""
        rows = self._currents if self.by_current else self._voltages
        return wave_shape.pulse_rest(self._head, rows, self._onset)

    @cached_property
    def sine_share(self) -> float | None:
        """Of the voltages; see ``wave_shape.sine_share``."""
        return wave_shape.sine_share(self._head, self._voltages, self._onset)

    @cached_property
    def ringing(self) -> wave_shape.Ringing | None:
        """With its peak as a share of the voltage's."""
        found = wave_shape.ringing(self._head, self._voltages, self._onset) if self._voltages else None
        peak = math.sqrt(2) * np.abs(self.before[self._voltages]).max(initial=1e-30)
        return found._replace(peak=found.peak / peak) if found and found.peak > _RINGS * peak else None

    def _voltage_text(self) -> str:
        step = self.change.step
        if self.change.lowest < 0.9:
            return f"the voltage fell to {phrases.per_cent(self.change.lowest)}"
        size = abs(1 + step) - 1
        return f"the voltage {'rose' if size > 0 else 'fell'} by {phrases.per_cent(abs(size))}"

    def _current_text(self) -> str:
        before, during = self.change.amperes
        if before < 0.005 * during:
            return f"the current rose from nothing to {phrases.amperes(during)}"
        moved = "rose" if during > before else "fell"
        return f"the current {moved} from {phrases.amperes(before)} to {phrases.amperes(during)}"

    def size_text(self) -> str:
        """What the voltage did, and the current if it is the event's own."""
        parts = [self._voltage_text()] if self.change.has_voltage else []
        return " and ".join(parts + ([self._current_text()] if self.by_current else []))
