# SPDX-License-Identifier: GPL-3.0-or-later
"""An oscilloscope's memory and trigger. Samples are only stored, until a sweep is asked for."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp import checks
from ..dsp.time_base import TimeBase
from ..records import Array, Event
from .ring import LEAD, Ring

MOST_CYCLES = 50
LONGEST_EVENT_S = 1.0
MARGIN_CYCLES = 3  # before and after a held event

_MEMORY_S, _MOST_KEPT = 6.0, 1 << 21  # an event is announced some time after its start
_WINDOW_CYCLES = 3  # whole cycles under a Hann window, which puts DC and every harmonic on a null
_LOWEST = 0.75  # of the expected frequency
_SMOOTH = 64  # points a cycle that make a smooth line
_TAPS = 6  # on each side, for interpolation
_LEAST_PURITY = 0.3  # of the fundamental in the RMS: noise has less, and a rectifier's current more
_LEAST_SIZE = 0.05  # of the largest voltage or current: below it is the hum on a dead phase


class Sweep(NamedTuple):
    """``samples`` is (channels, n), at ``first_s`` and every ``step_s`` from the trigger or event's start."""

    samples: Array
    first_s: float
    step_s: float
    span_s: tuple[float, float]
    trigger: str = ""  # the role that it triggered on, if any
    event: Event | None = None


class Scope:
    """Sweeps begin where the fundamental of one channel rises through zero.

    Attributes:
        freq: the frequency to expect, within 25 %.
        cycles: of ``freq``, in a sweep.
        trigger: a role, or ``auto`` for the first that is live, voltages first.
        held: the event that ``sweep`` gives until ``release``.
    """

    def __init__(self, samp_rate: float, freq: float, roles: tuple[str, ...], cycles: float = 3) -> None:
        self.samp_rate, self.freq, self.roles, self.cycles = samp_rate, freq, roles, cycles
        self.trigger = "auto"
        self.time_base = TimeBase(samp_rate)
        self.held: Event | None = None
        self._ring = Ring(len(roles), min(round(_MEMORY_S * samp_rate), _MOST_KEPT) + LEAD)
        self._first = self._stop = 0
        self._start = 0.0
        self._cut: Array | None = None

    def add(self, chunk: Array) -> None:
        for first in range(0, chunk.shape[1], LEAD):
            self._ring.append(chunk[:, first : first + LEAD])
            self._keep()

    def skip(self, missed: int) -> None:
        if self.held and self._cut is None and self._ring.end + missed >= self._stop:
            self._cut = self._between(self._first, self._stop)
        self._ring.skip(missed)

    def hold(self, event: Event) -> bool:
        """Hold an event, or take news of the held one. False if another is held, or its samples are gone."""
        if self.held and (self.held.kind, self.held.t_s) != (event.kind, event.t_s):
            return False
        margin = MARGIN_CYCLES * self.samp_rate / self.freq
        if not self.held:
            self._start = float(self.time_base.position(event.t_s))
            self._first = math.floor(self._start - margin)
            if self._start < self._ring.end - self._ring.size:
                return False
        length_s = LONGEST_EVENT_S if event.open else np.fmin(event.duration_s, LONGEST_EVENT_S)
        self.held, self._stop = event, math.ceil(self._start + length_s * self.samp_rate + margin)
        self._keep()
        return True

    def release(self) -> None:
        self.held = self._cut = None

    @property
    def filling(self) -> bool:
        """Whether new samples change what ``sweep`` gives."""
        return self._cut is None

    def sweep(self) -> Sweep | None:
        """The held event, or else the latest cycles. None before any sample."""
        rate, cycle = self.samp_rate, self.samp_rate / self.freq
        if self.held:
            x = self._between(self._first, self._stop) if self._cut is None else self._cut
            span_s = (self._first - self._start) / rate, (self._stop - self._start) / rate
            return Sweep(x[:, : self._stop - self._first], span_s[0], 1 / rate, span_s, event=self.held)
        if not self._ring.end:
            return None
        length = self.cycles * cycle
        latest = self._ring.end - length - _TAPS - 2
        role, start = self._find_trigger(latest) or ("", max(latest, 0))
        span_s, first = (0.0, length / rate), math.floor(start)
        if cycle >= _SMOOTH:
            x = self._between(first, math.ceil(start + length) + 1)
            return Sweep(x, (first - start) / rate, 1 / rate, span_s, role)
        # Straight lines between few samples would wobble as the samples slide along the wave.
        places = start + np.arange(math.ceil(self.cycles * _SMOOTH) + 1) * cycle / _SMOOTH
        return Sweep(self._interpolated(places), 0.0, 1 / (_SMOOTH * self.freq), span_s, role)

    def _keep(self) -> None:
        if self.held and self._cut is None and self._ring.end >= self._stop:
            self._cut = self._between(self._first, self._stop)

    def _between(self, first: int, stop: int) -> Array:
        return checks.samples(self._ring.padded(first, stop), len(self.roles), np.float32)

    def _find_trigger(self, latest: float) -> tuple[str, float] | None:
        """The role, and the last rising zero of its fundamental up to ``latest`` that can be placed well."""
        cycle = self.samp_rate / self.freq
        reach = (_WINDOW_CYCLES / 2 / _LOWEST + 0.25) * cycle
        group = max(int(cycle / (2 * _SMOOTH)), 1)  # means of so many samples are enough to find it
        half = math.ceil(reach / group)
        first = min(math.floor(latest) - half * group, self._ring.end - 2 * half * group)
        x = self._between(first, first + 2 * half * group).reshape(len(self.roles), -1, group).mean(axis=2)
        x = x.astype(float) - x.mean(axis=1, keepdims=True, dtype=float)
        offsets = (np.arange(2 * half) - half + 0.5) * group

        def phasor(samples: Array, period: float, at: float = 0.0) -> Array:
            turns = (offsets - at) / period
            window = np.cos(np.pi * turns / _WINDOW_CYCLES) ** 2 * (np.abs(turns) < _WINDOW_CYCLES / 2)
            return np.asarray(2 * samples @ (window * np.exp(-2j * np.pi * turns)) / window.sum())

        sizes = np.nan_to_num(np.abs(phasor(x, cycle)))
        for k in self._candidates(sizes, x.std(axis=1)):
            period = cycle
            for _ in range(3):
                turned = phasor(x[k], period, cycle / 4) * phasor(x[k], period, -cycle / 4).conj()
                ratio = float(np.angle(turned)) % (2 * np.pi) / np.pi
                period = cycle / min(max(ratio, _LOWEST), 1 / _LOWEST)
            if _LOWEST < ratio < 1 / _LOWEST:
                since_zero = (float(np.angle(phasor(x[k], period))) / (2 * np.pi) + 0.25) % 1
                start = first + half * group - 0.5 - since_zero * period
                return self.roles[k], start
        return None

    def _candidates(self, sizes: Array, rms: Array) -> list[int]:
        """The channels that may trigger, best first."""
        live = [k for k, size in enumerate(sizes) if size > _LEAST_PURITY * rms[k]]
        if self.trigger != "auto":
            return [k for k in live if self.roles[k] == self.trigger]
        largest = {q: max((s for r, s in zip(self.roles, sizes) if r[0] == q), default=0) for q in "vi"}
        strong = [k for k in live if sizes[k] > _LEAST_SIZE * largest[self.roles[k][0]]]
        return sorted(strong, key=lambda k: (self.roles[k][0] != "v", self.roles[k]))

    def _interpolated(self, places: Array) -> Array:
        taps = np.floor(places).astype(int)[:, None] + np.arange(1 - _TAPS, _TAPS + 1)
        kernel = np.sinc(taps - places[:, None]) * np.sinc((taps - places[:, None]) / _TAPS)
        x = self._between(taps[0, 0], taps[-1, -1] + 1)
        return np.asarray((x[:, taps - taps[0, 0]] * kernel).sum(axis=2) / kernel.sum(axis=1))
