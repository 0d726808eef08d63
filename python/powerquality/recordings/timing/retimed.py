# SPDX-License-Identifier: GPL-3.0-or-later
"""A file's rows, put on an even timeline with its gaps."""

import math

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import Derived, Recording
from ..units import quantity
from .interpolation import REACH, padded, resample
from .stamps import AT_ONCE, SLOWEST_WAVEFORM, Times, check_gap_count, time_at
from .stretches import FEWEST_ROWS, TOLERANCE, Stretch, fitted, smoothed, stretches_from_stamps
from .varying_steps import VaryingSteps, follows_stamps, runs_of_bursts

_MOST_UPSAMPLING = 100
_LONGEST = 1 << 40  # samples on a timeline


class Retimed(Derived):
    """The rows of another recording, placed in time. ``origin_s`` is the time of position 0."""

    origin_s: float

    def _check_length(self, samples: float) -> None:
        if not samples < _LONGEST:
            raise InputError(f"the times in {self.name} span an impossible length; --rate HZ ignores them")

    def _name_unplaced(self, placed: list[tuple[int, int]]) -> None:
        """``placed`` has the first row and the end of each run that is accounted for."""
        ends = [0, *(end for _, end in placed)]
        firsts = [*(first for first, _ in placed), self._source.length]
        if holes := [(end, first - end) for end, first in zip(ends, firsts) if first > end]:
            self.left_out.append(
                f"Samples whose times fit no even rate are not read: {sum(count for _, count in holes)} of "
                f"{self._source.length}, the first being sample {holes[0][0]}; --rate HZ reads them all."
            )

    def _name_gaps(self) -> None:
        if gaps := [(a[1], b[0]) for a, b in zip(self.spans, self.spans[1:]) if b[0] > a[1]]:
            lost = quantity(sum(b - a for a, b in gaps) / self.samp_rate, "s")
            first = gaps[0][0] / self.samp_rate
            self.warnings.append(f"Gaps in time: {len(gaps)}, the first at {first:.6g} s; {lost} in all.")


def timed(source: Recording, times: Times, origin_s: float) -> Retimed:
    """Its rows placed at ``times``, which count from ``origin_s`` on the file's own axis."""
    retimed = retime(source, stretches_from_stamps(source.name, times, source.length, origin_s))
    retimed.axis_start_s = origin_s + retimed.origin_s
    return retimed


def retime(source: Recording, stretches: list[Stretch]) -> Retimed:
    """Its rows placed by ``stretches``. Where the steps vary, the signal tells whether that is jitter."""
    if times := stretches[0].stamps:
        if follows_stamps(source, times):
            return _AtVaryingSteps(source, times)
        stretches = (
            stretches[0].otherwise
            or [fitted(times, first, end) for first, end in runs_of_bursts(source, times)]
            or smoothed(source.name, times, source.length)
        )
    return _InStretches(source, stretches)


class _InStretches(Retimed):
    """At the highest rate among the stretches. Those at another, or that drift from it, are resampled."""

    def __init__(self, source: Recording, stretches: list[Stretch]) -> None:
        super().__init__(source)
        kept = [s for s in stretches if s.step * SLOWEST_WAVEFORM <= 1]
        slow = [s for s in stretches if s.step * SLOWEST_WAVEFORM > 1] if kept else []
        kept = kept or stretches  # a trend alone stays, so that the survey can say what it is
        enough = min(FEWEST_ROWS, max(s.count for s in kept))
        fastest = min(s.step for s in kept if s.count >= enough)
        main = max((s for s in kept if s.step < 1.1 * fastest), key=lambda s: s.count)
        self.samp_rate = rate = _rounded_rate(main)
        self.origin_s = float(kept[0].times[0])
        self._check_length((kept[-1].times[-1] - self.origin_s) * rate)
        if sum(s.count * s.step for s in kept) * rate > _MOST_UPSAMPLING * sum(s.count for s in kept):
            raise InputError(
                f"the sample rates in {self.name} differ more than {_MOST_UPSAMPLING} times, the limit; "
                "export each part on its own"
            )
        self.spans = []
        self._stretches: list[Stretch] = []
        self._resampled: list[bool] = []
        for stretch, following in zip(kept, [*kept[1:], None]):
            self._place(stretch, following)
        if self.start_ns is not None:
            self.start_ns += round((self.origin_s - stretches[0].times[0]) * 1e9)
        self._explain(slow)

    def _place(self, stretch: Stretch, following: Stretch | None) -> None:
        rate = self.samp_rate
        positions = (stretch.times - self.origin_s) * rate
        drift = positions - (stretch.rows - stretch.rows[0])
        lead = positions[0] - self.length
        early = bool(self.spans) and lead < -0.01  # its first row would land on the span before
        resampled = bool(early or np.ptp(drift) > 2 * TOLERANCE + 4 * stretch.noise * rate)
        start = max(round(positions[0]), self.length)
        stop = start + stretch.count
        if resampled:
            # One step of the slower rate between two stretches is no gap.
            stop = math.floor(positions[-1] + 1e-6) + 1
            if following and following.times[0] - stretch.times[-1] < 1.01 * max(
                stretch.step, following.step
            ):
                stop = math.ceil((following.times[0] - self.origin_s) * rate - 1e-6)
            if self.spans and lead < 1.01 * stretch.step * rate - 1:
                start = self.length
        if stop > start:
            self.spans.append((start, stop))
            self._stretches.append(stretch)
            self._resampled.append(resampled)

    def _explain(self, slow: list[Stretch]) -> None:
        self._name_unplaced(sorted((int(s.rows[0]), int(s.rows[-1]) + 1) for s in self._stretches + slow))
        if slow:
            seconds = quantity(sum(s.count * s.step for s in slow), "s")
            self.warnings.append(
                f"{seconds} recorded at {1 / slow[0].step:.4g} S/s hold an envelope or a trend, "
                "not a waveform, and count as a gap."
            )
        else:
            self._name_gaps()
        if misfit := max((s.misfit for s in self._stretches), default=0):
            self.warnings.append(
                f"The coarse time stamps are up to {quantity(misfit, 's')} off an even rate: samples may be "
                "lost, and the rate wrong (--rate)."
            )
        if any(self._resampled):
            self.warnings.append(f"The sample rate varies; it was resampled to {self.samp_rate:.7g} S/s.")

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        stretch = self._stretches[span]
        first, end = int(stretch.rows[0]), int(stretch.rows[-1]) + 1
        if not self._resampled[span]:
            shift = first - self.spans[span][0]
            return self._source.read(start + shift, stop + shift, columns)
        times = self.origin_s + np.arange(start, stop) / self.samp_rate
        beyond = (times - np.clip(times, stretch.times[0], stretch.times[-1])) / stretch.step
        rows = np.interp(times, stretch.times, stretch.rows) + np.clip(beyond, -2, 2)
        low, high = math.floor(rows.min()) - REACH, math.floor(rows.max()) + REACH + 1
        return resample(padded(self._source, low, high, (first, end), columns), rows - low)


def _rounded_rate(stretch: Stretch) -> float:
    """The simplest rate that the stamps cannot tell from the fitted one."""
    doubt = 20 * stretch.noise / math.sqrt(stretch.count) / (stretch.count * stretch.step)
    doubt += min(1e-7, 0.01 / stretch.count)  # a step stored as float32
    candidates = (float(f"{1 / stretch.step:.{digits}g}") for digits in range(2, 13))
    return next(rate for rate in candidates if abs(rate * stretch.step - 1) <= min(doubt, 1e-4))


class _AtVaryingSteps(Retimed):
    """Interpolated between rows that each have their own time."""

    def __init__(self, source: Recording, times: Times) -> None:
        super().__init__(source)
        self._varying = varying = VaryingSteps(source, times)
        self.samp_rate, self.origin_s = varying.rate, time_at(times, 0)
        check_gap_count(self.name, len(varying.runs))
        self.spans, self._runs = [], []
        for run, (first, end) in enumerate(varying.runs):
            a, b = ((time_at(times, row) - self.origin_s) * varying.rate for row in (first, end - 1))
            self._check_length(b)
            start, stop = max(math.ceil(a - 1e-3), self.length), math.floor(b + 1e-3) + 1
            if end - first > 1 and stop > start:
                self.spans.append((start, stop))
                self._runs.append(run)
        if not self.spans:
            raise InputError(f"the times in {self.name} lie too far apart for a waveform; check their unit")
        if sum(stop - start for start, stop in self.spans) > _MOST_UPSAMPLING * source.length:
            raise InputError(
                f"the steps in {self.name} differ more than {_MOST_UPSAMPLING} times on average, the limit; "
                "simulate with a smaller maximum step"
            )
        self._name_unplaced([varying.runs[run] for run in self._runs])
        self._name_gaps()
        self.guesses.append(
            f"Sample rate: {self.samp_rate:.7g} S/s, interpolated from varying time steps (--rate)"
        )

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        instants = self.origin_s + np.arange(start, stop) / self.samp_rate
        pieces = np.array_split(instants, 1 + len(instants) * len(columns) // (4 * AT_ONCE))
        return np.hstack([self._varying.at(self._runs[span], t, columns) for t in pieces if len(t)])
