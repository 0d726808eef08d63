# SPDX-License-Identifier: GPL-3.0-or-later
"""Places the waveforms that a monitor took now and then on one timeline."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import MAX_GAPS, Channel, Recording, listed
from ..spool import Spool
from ..timing import SLOWEST_WAVEFORM, Stretch, retime

_MOST_UPSAMPLING = 16  # above the usual rate; a faster observation is the capture of an impulse
_REACH = 1 << 39  # samples on either side of the middle observation
_APART_S = 0.05  # between observations that had to be moved


@dataclass
class Waveforms:
    """One observation. The times of its ``stretches`` count from ``start_ns``."""

    number: int
    station: str
    channels: tuple[Channel, ...]
    start_ns: int | None
    nominal_freq: float | None
    stretches: list[Stretch]
    length: int = 0
    stored_at: int = 0

    @property
    def step(self) -> float:
        return min(stretch.step for stretch in self.stretches)

    @property
    def waveform_s(self) -> float:
        """Its duration, or 0 if it is too slow for a waveform."""
        return self.length * self.step * (self.step * SLOWEST_WAVEFORM <= 1)


class Timeline:
    """Gathers observations in a temporary file, and makes one recording of all that fit together."""

    def __init__(self, name: str) -> None:
        self._name, self._spool = name, Spool(1)
        self.observations: list[Waveforms] = []

    def add(self, observation: Waveforms, samples: Array) -> None:
        if len(self.observations) > MAX_GAPS:
            raise InputError(f"{self._name} has more than {MAX_GAPS} waveforms, the limit; export fewer")
        observation.length, observation.stored_at = samples.shape[1], self._spool.length
        self._spool.append(samples.T.reshape(-1, 1))
        self.observations.append(observation)

    def recording(self) -> Recording:
        chosen, channels, left_out = self._choose()
        chosen.sort(key=lambda o: (o.start_ns or 0) + round(o.stretches[0].times[0] * 1e9))
        rows = _Rows(self._name, channels, chosen, self._spool)
        stretches, moved = _placed(rows, chosen)
        first = chosen[0]
        rows.station, rows.nominal_freq, rows.zoneless = first.station, first.nominal_freq, True
        if first.start_ns is not None:
            rows.start_ns = first.start_ns + round(stretches[0].times[0] * 1e9)
        recording = retime(rows, stretches)
        recording.left_out += left_out
        recording.format = f"PQDIF, {named(o.number for o in chosen)}"
        if len(chosen) > 1:
            recording.format = f"PQDIF, {len(chosen)} waveform observations"
            recording.warnings = [text for text in recording.warnings if not text.startswith("Gaps in time")]
        if moved:
            recording.warnings.append(
                f"The times of {named(moved)} overlap those of other samples, so each was moved to just "
                "after them."
            )
        if repeats := _repeats(rows, chosen):
            recording.warnings.append(
                f"Samples of the observation before come again, with a later time, in {named(repeats)}; an "
                "event in them is listed twice."
            )
        return recording

    def _choose(self) -> tuple[list[Waveforms], tuple[Channel, ...], list[str]]:
        """The observations with the usual voltages, their channels, and sentences on the rest."""
        seconds: dict[tuple[str, tuple[Channel, ...]], float] = defaultdict(float)
        for o in self.observations:
            seconds[o.station, o.channels] += o.waveform_s
        station, channels = max(seconds, key=lambda key: (any(c.unit == "V" for c in key[1]), seconds[key]))
        needed = {c for c in channels if c.unit == "V" and c.phase != "N"} or set(channels)
        alike = [o for o in self.observations if o.station == station and needed <= set(o.channels)]
        usual = [o for o in alike if o.channels == channels]
        step = max(usual, key=lambda o: o.waveform_s).step
        even = [o for o in alike if o.step == step or step / _MOST_UPSAMPLING < o.step < 1 / SLOWEST_WAVEFORM]
        starts = sorted(o.start_ns for o in even if o.start_ns is not None)
        reach_ns = _REACH * min(o.step for o in even) * 1e9
        chosen = [
            o
            for o in even
            if o.start_ns is not None and abs(o.start_ns - starts[len(starts) // 2]) < reach_ns
        ] or even[:1]

        left_out = []
        for before, after, why in (
            (self.observations, alike, "other channels or from another monitor"),
            (alike, even, "a very different sample rate"),
            (even, chosen, "no date, or one far from the others"),
        ):
            if numbers := sorted({o.number for o in before} - {o.number for o in after}):
                left_out.append(
                    f"The file also holds {named(numbers)}, with {why}; --part {numbers[0]} reads one."
                )
        held = Counter(c for o in chosen for c in set(o.channels))
        if extra := [c.name for c in held if c not in channels]:
            number = next(o.number for o in chosen if set(o.channels) - set(channels))
            left_out.append(f"Some observations also hold {listed(extra)}; --part {number} reads one.")
        return chosen, channels, left_out


class _Rows(Recording):
    """The observations end to end, a span for each. A channel that one lacks is missing there."""

    def __init__(
        self, name: str, channels: tuple[Channel, ...], chosen: list[Waveforms], spool: Spool
    ) -> None:
        super().__init__(name, "PQDIF", channels, 1, 0)
        self._chosen, self._spool = chosen, spool
        for observation in chosen:
            self.spans.append((self.length, self.length + observation.length))

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        observation = self._chosen[span]
        own = observation.channels
        first, last = (observation.stored_at + (at - self.spans[span][0]) * len(own) for at in (start, stop))
        x = self._spool.column(first, last).reshape(-1, len(own)).T
        if own == self.channels:
            return x[columns]
        wanted = (self.channels[k] for k in columns)
        return np.array([x[own.index(c)] if c in own else np.full(stop - start, np.nan) for c in wanted])


def _placed(rows: _Rows, chosen: list[Waveforms]) -> tuple[list[Stretch], list[int]]:
    """Every stretch, timed from the first observation, and the observations that had to be moved.

    Samples that two observations share are read once. Others can overlap where a monitor stamps in whole
    seconds.
    """
    placed: list[Stretch] = []
    moved = []
    for observation, (row, _) in zip(chosen, rows.spans):
        shift = ((observation.start_ns or 0) - (chosen[0].start_ns or 0)) / 1e9
        own = [replace(s, rows=s.rows + row, times=s.times + shift) for s in observation.stretches]
        if placed and (early := placed[-1].times[-1] + placed[-1].step - own[0].times[0]) > own[0].step / 2:
            last, first, shared = placed[-1], own[0], round(early / own[0].step)
            count, at = min(shared, first.count), int(last.rows[-1]) + 1 - shared
            if shared <= last.count and _same(rows, at, int(first.rows[0]), count):
                rest = first.count - count
                follows = Stretch.even(
                    int(first.rows[0]) + count, rest, last.times[-1] + last.step, first.step
                )
                own[:1] = [follows] * (rest > 1)
            else:
                own = [replace(s, times=s.times + early + _APART_S) for s in own]
                moved.append(observation.number)
        placed += own
    return placed, moved


def _repeats(rows: _Rows, chosen: list[Waveforms]) -> list[int]:
    """Observations that a monitor took from the same memory as the one before, and stamped afresh."""
    found = []
    for k, (earlier, later) in enumerate(itertools.pairwise(chosen)):
        pause_s = ((later.start_ns or 0) - (earlier.start_ns or 0)) / 1e9 - earlier.length * earlier.step
        if later.step < pause_s < 2:
            a, b = (rows.read(*span, [0])[0] for span in rows.spans[k : k + 2])
            if any(np.ptp(x[:64]) > 0 and x[:64].tobytes() in y.tobytes() for x, y in ((a, b), (b, a))):
                found.append(later.number)
    return found


def _same(rows: Recording, a: int, b: int, count: int) -> bool:
    x, y = rows.read(a, a + count), rows.read(b, b + count)
    # Each observation may be rounded to its own scale.
    return not (np.abs(x - y) > 1e-3 * np.fmax.reduce(np.abs(x), axis=1, keepdims=True)).any()


def named(numbers: Iterable[int]) -> str:
    """Such as ``observations 3, 8``."""
    names = [str(number) for number in numbers]
    return f"observation{'s' * (len(names) > 1)} {listed(names)}"
