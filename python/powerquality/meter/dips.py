# SPDX-License-Identifier: GPL-3.0-or-later
"""Polyphase dips, swells and interruptions with hysteresis (IEC 61000-4-30, 5.4 and 5.5)."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..dsp.periodic import phasor
from ..records import Array, Event
from .half_cycle import HalfCycles
from .lock import Lock
from .settings import Settings

REFERENCE_STEP_S = 0.2
REFERENCE_GAIN = 0.0033  # per step: a time constant of one minute


@dataclass
class _Open:
    """An event that has begun."""

    t_s: float
    period_s: float
    complete: bool
    extreme_v: float
    extreme_pct: float
    rows: set[int] = field(default_factory=set)
    phase_jump_rad: float | None = None
    scale: float = 1.0  # the nominal voltage now over that at its start, which its per cent stay of


class Dips:
    """Finds the three kinds of event in the Urms(1/2) values of one lock after another."""

    def __init__(self, settings: Settings) -> None:
        assert settings.nominal_voltage
        self._settings, self._nominal = settings, settings.nominal_voltage
        self._roles = settings.connection.voltages
        self.reference = np.full(len(self._roles), self._nominal)
        self._open: dict[str, _Open] = {}
        self._newest = np.full(len(self._roles), np.nan)
        self._begin_step(-1)

    def process(self, values: HalfCycles, lock: Lock) -> list[Event]:
        self._follow_nominal()
        if not self._settings.sliding_reference:
            return self._detect(values, lock)
        events = []
        steps = ((values.t_s - values.period_s) // REFERENCE_STEP_S).astype(int)
        for step in np.unique(steps):
            if step != self._step:
                if self._step_clean and self._step_count.all():
                    level = np.sqrt(self._step_energy / self._step_count)
                    self.reference += REFERENCE_GAIN * (level - self.reference)
                self._begin_step(step)
            part = values.select(steps == step)
            events += (found := self._detect(part, lock))
            self._step_clean &= not (found or self._open or np.isnan(part.rms).any())
            self._step_energy += np.bincount(part.row, part.rms**2, len(self._roles))
            self._step_count += np.bincount(part.row, minlength=len(self._roles))
        return events

    def finish(self, lock: Lock) -> list[Event]:
        """The lock's samples have ended, and with them any event."""
        self._newest[:] = np.nan
        for event in self._open.values():
            event.complete = False
        return [self._close(kind, float(lock.seconds(lock.length)), lock) for kind in list(self._open)]

    def _follow_nominal(self) -> None:
        nominal = self._settings.nominal_voltage
        if not nominal or nominal == self._nominal:
            return
        for event in self._open.values():
            event.scale *= nominal / self._nominal
        if not self._settings.sliding_reference:
            self.reference[:] = nominal
        elif self._open:  # else it has been measured, and stays true
            self.reference *= nominal / self._nominal
        self._nominal = nominal

    def _begin_step(self, step: int) -> None:
        self._step, self._step_clean = step, True
        self._step_energy, self._step_count = np.zeros((2, len(self._roles)))

    def _detect(self, values: HalfCycles, lock: Lock) -> list[Event]:
        settings = self._settings
        if not len(values.row):
            return []
        pct = 100 * values.rms / self.reference[values.row]
        if not self._open and pct.min() >= settings.dip_pct and pct.max() <= settings.swell_pct:
            self._newest[values.row] = values.rms  # of several for one channel, the last stays
            return []
        # A missing value says nothing, so its channel keeps the one before.
        known = values._replace(row=np.where(np.isnan(values.rms), -1, values.row))
        volts = np.column_stack([self._newest, known.latest(values.rms, self._newest)])
        self._newest = volts[:, -1].copy()

        # Each kind becomes "a level falls below a threshold"; a swell by changing the sign.
        sliding, fixed = self.reference[:, None], np.full((len(volts), 1), self._nominal)
        found = [
            *self._scan("dip", values, volts, sliding, settings.dip_pct, np.fmin, lock),
            *self._scan("swell", values, volts, -sliding, -settings.swell_pct, np.fmin, lock),
            *self._scan("interruption", values, volts, fixed, settings.interruption_pct, np.maximum, lock),
        ]
        for event in self._open.values():
            self._measure_jump(event, lock)
        return [event for _, event in sorted(found, key=lambda pair: pair[0])]

    def _scan(
        self,
        kind: str,
        values: HalfCycles,
        volts: Array,
        reference: Array,
        start: float,
        join: Any,
        lock: Lock,
    ) -> list[tuple[int, Event]]:
        """Events of one kind, each with the index of the value that gave rise to it."""
        levels = 100 * volts / reference  # column 0 is from before these values
        end = start + self._settings.hysteresis_pct
        joint = join.reduce(levels[:, 1:])
        starts, ends = np.flatnonzero(joint < start), np.flatnonzero(joint >= end)
        found: list[tuple[int, Event]] = []
        at = 0
        while True:
            if kind not in self._open:
                if (index := _first(starts, at)) is None:
                    return found
                row, at = int(values.row[index]), index
                seen_before = not np.isnan(levels[row, index])
                t_s = (
                    self._time(kind, values, levels, index, start) if seen_before else float(lock.seconds(0))
                )
                event = self._open[kind] = _Open(t_s, float(values.period_s[index]), seen_before, 0, math.inf)
                self._widen(event, volts, levels, slice(at + 1, at + 2), start)
                found.append((index, self._event(kind, event, float(values.t_s[index]), is_open=True)))

            event, index = self._open[kind], _first(ends, at)
            stop = len(joint) if index is None else index
            self._widen(event, volts, levels, slice(at + 1, stop + 1), start)
            event.complete &= not np.isnan(values.rms[at:stop]).any()
            if index is None:
                return found
            found.append((index, self._close(kind, self._time(kind, values, levels, index, end), lock)))
            at = index

    def _time(self, kind: str, values: HalfCycles, levels: Array, index: int, threshold: float) -> float:
        """When the value at ``index`` says that the event started or ended.

        The standard takes the value's own time stamp, which can make a duration more than a cycle wrong.
        """
        t_s, period_s = float(values.t_s[index]), float(values.period_s[index])
        if kind == "interruption":
            # A value reads so low only if its whole cycle is dead, and is raised by the first live sample.
            return t_s if kind in self._open else t_s - 0.75 * period_s
        before, now = levels[values.row[index], index : index + 2] ** 2
        back = (now - threshold**2) / (now - before) if abs(now - before) > 0 else 0.0
        return t_s - float(np.clip(back, 0, 1)) * period_s / 2

    @staticmethod
    def _widen(event: _Open, volts: Array, levels: Array, span: slice, threshold: float) -> None:
        during = np.nan_to_num(levels[:, span], nan=math.inf)
        if during.size:
            event.rows.update(np.flatnonzero(during.min(axis=1) < threshold).tolist())
            worst = np.unravel_index(during.argmin(), during.shape)
            if (pct := event.scale * float(during[worst])) < event.extreme_pct:
                event.extreme_pct, event.extreme_v = pct, float(volts[:, span][worst])

    def _measure_jump(self, event: _Open, lock: Lock) -> None:
        """Compare the first cycle that lies wholly in the event with the third before it."""
        start = lock.position(event.t_s)
        period = event.period_s * self._settings.samp_rate
        first, stop = math.floor(start - 3 * period), math.ceil(start + period) + 1
        if event.phase_jump_rad is not None or stop > lock.length:
            return
        event.phase_jump_rad = math.nan
        if first >= 0:
            x = lock.samples.between(first, stop)[: len(self._roles)]
            before, during = (phasor(x, start - first + shift, period) for shift in (-3 * period, 0))
            present = np.minimum(np.abs(before), np.abs(during)) > 5 * self._settings.floor
            if present.any():
                event.phase_jump_rad = float(max(np.angle(during[present] / before[present]), key=abs))

    def _close(self, kind: str, end_s: float, lock: Lock) -> Event:
        event = self._open.pop(kind)
        self._measure_jump(event, lock)
        return self._event(kind, event, end_s, is_open=False)

    def _event(self, kind: str, event: _Open, end_s: float, is_open: bool) -> Event:
        duration_s = max(end_s - event.t_s, 0.0)
        # A shorter event may not have filled the cycle that was compared; a deep one reads longer than it is.
        least_s = (1.8 + 0.5 * min(abs(abs(event.extreme_pct) / 100 - 1), 1)) * event.period_s
        jump = event.phase_jump_rad if duration_s > least_s and not is_open else None
        return Event(
            kind,
            event.t_s,
            duration_s,
            event.extreme_v,
            abs(event.extreme_pct),
            phases=" ".join(self._roles[row] for row in sorted(event.rows)),
            complete=event.complete and not is_open,
            open=is_open,
            phase_jump_rad=math.nan if jump is None else jump,
        )


def _first(indices: Array, at: int) -> int | None:
    found = np.searchsorted(indices, at)
    return int(indices[found]) if found < len(indices) else None
