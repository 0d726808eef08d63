# SPDX-License-Identifier: GPL-3.0-or-later
"""Inrush events in Irms(1/2), and which of them are worth telling."""

import math
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from ..dsp.stream import running
from ..meter.half_cycle import HalfCycles
from ..meter.lock import Lock
from ..meter.settings import Settings
from ..records import Array, Event

RISE = 2.5  # times the load before: the threshold, where none is given
_LAG, _LOAD = 4, 20  # half cycles: the load is the highest value of so many, so long before
_ENDS = 0.3  # of its rise
LONGEST_S = 30.0  # a current that stays up for longer is a load
_SHORTEST_CYCLES = 1.25  # one spike lifts a cycle's worth of values
_USUAL_COUNT, _USUAL_S = 3, 86_400.0


@dataclass
class _Open:
    t_s: float
    load: float
    threshold: float
    complete: bool
    peak: float = 0.0
    rows: set[int] = field(default_factory=set)


class Inrush:
    """Finds where some currents pass ``inrush_a``, or else a multiple of what the highest was just before."""

    def __init__(self, settings: Settings, roles: tuple[str, ...]) -> None:
        self._settings, self._count = settings, len(roles)
        self._watched = np.isin(settings.connection.roles, roles)
        self._reset()

    @property
    def since_s(self) -> float | None:
        return self._open.t_s if self._open else None

    def process(self, values: HalfCycles, lock: Lock) -> list[Event]:
        values = values.select(self._watched[values.row].nonzero()[0])
        events = self._scan(values) if len(values.row) else []
        if lock.closed:
            if self._open:
                self._open.complete = False
                events += self._close(float(lock.seconds(lock.length)))
            self._reset()
        return events

    def _reset(self) -> None:
        self._open: _Open | None = None
        self._earlier, self._earlier_rows = np.empty(0), np.empty(0, int)

    def _scan(self, values: HalfCycles) -> list[Event]:
        count, given, rms = self._count, self._settings.inrush_a, values.rms
        lag, span, seen = _LAG * count, _LOAD * count, len(self._earlier)
        series = np.concatenate([self._earlier, np.fmin(rms, np.inf)])
        rows = np.concatenate([self._earlier_rows, values.row])
        self._earlier, self._earlier_rows = series[-lag - span :], rows[-lag - span :]
        if not self._open and seen == lag + span and rms.max() <= (given or RISE * _least_load(series, span)):
            return []
        new = np.arange(seen, len(series))
        # Until there are older values, the first ones stand for the load.
        loads = running(np.maximum, series, span, 0)[np.maximum(new - lag, np.minimum(new, count - 1))]
        over = rms > (given or RISE * loads)
        if not (self._open or over.any()):
            return []

        levels, events, at = _highest_phase(series, rows)[seen:], [], 0
        while at < len(rms):
            if not self._open:
                if not over[at:].any():
                    break
                at += int(over[at:].argmax())
                threshold = given or RISE * loads[at]
                self._open = _Open(float(values.t_s[at]), loads[at], threshold, seen + at >= count)
            event, t_s = self._open, values.t_s[at:]
            peaks = np.fmax.accumulate(np.fmax(rms[at:], event.peak))
            if given:
                ended = levels[at:] < given * (1 - self._settings.hysteresis_pct / 100)
                outlived = np.zeros(len(ended), bool)
            else:
                ended = levels[at:] < event.load + _ENDS * (peaks - event.load)
                outlived = (t_s > event.t_s + LONGEST_S) | (over[at:] & (t_s > event.t_s + 1))
            done = ended | outlived
            length = int(done.argmax()) if done.any() else len(done)
            if length:
                event.peak = float(peaks[length - 1])
                event.rows.update(values.row[at:][:length][rms[at:][:length] > event.threshold].tolist())
            at += length
            if at < len(rms):
                found = self._close(float(values.t_s[at]))
                events += found if ended[length] else []
                at += bool(ended[length])
        return events

    def _close(self, end_s: float) -> list[Event]:
        event, self._open = self._open, None
        assert event
        if end_s - event.t_s < _SHORTEST_CYCLES / self._settings.centre_freq and not self._settings.inrush_a:
            return []
        phases = " ".join(self._settings.connection.roles[row] for row in sorted(event.rows))
        length_s, nan = end_s - event.t_s, math.nan
        return [
            Event("inrush", event.t_s, length_s, nan, nan, phases, event.complete, current_max_a=event.peak)
        ]


class UsualStarts:
    """A fridge starts fifty times a day. Its first few starts are news, and the rest are not."""

    def __init__(self) -> None:
        self._seen: deque[tuple[float, float]] = deque(maxlen=200)

    def include(self, event: Event) -> bool:
        """Whether the last day has had several as large. It remembers this one."""
        alike = [
            t_s for t_s, peak in self._seen if t_s > event.t_s - _USUAL_S and 1.5 * peak > event.current_max_a
        ]
        self._seen.append((event.t_s, event.current_max_a))
        return len(alike) >= _USUAL_COUNT


def _highest_phase(series: Array, rows: Array) -> Array:
    """Of each row's latest value. The rows do not take turns while a fault shifts their zero crossings."""
    own = rows == np.unique(rows)[:, None]
    latest = np.maximum.accumulate(np.where(own, np.arange(len(rows)), -1), axis=1)
    return np.where(latest < 0, 0, series[latest]).max(axis=0)


def _least_load(series: Array, span: int) -> float:
    """A quick lower bound of the load: each span holds a whole block of half its length."""
    block = span // 2
    return float(series[: len(series) // block * block].reshape(-1, block).max(axis=1).min())
