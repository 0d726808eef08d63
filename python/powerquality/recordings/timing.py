# SPDX-License-Identifier: GPL-3.0-or-later
"""From time stamps or changing rates to one evenly spaced timeline."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..dsp.delay import extend
from ..dsp.resampling import interpolate
from ..errors import InputError
from ..records import Array
from .recording import MAX_GAPS, Derived, Recording
from .rounded_stamps import lines_through_rounded
from .units import quantity
from .varying_steps import SLOWEST_WAVEFORM as SLOWEST_WAVEFORM
from .varying_steps import Times as Times
from .varying_steps import VaryingSteps, follows_stamps, may_vary, runs_of_bursts

_BLOCK = 1 << 14
_TOLERANCE = 0.2  # samples by which a row may be out of place without resampling
_TAPS = 32
_MOST_UPSAMPLING = 100
_LONGEST = 1 << 40  # samples on a timeline


@dataclass
class Stretch:
    """Consecutive rows without a gap. Their time is linear between the knots (``rows``, ``times``)."""

    rows: Array
    times: Array
    step: float  # the mean, in seconds
    noise: float = 0.0  # RMS scatter of the stamps, in seconds
    misfit: float = 0.0  # seconds by which the ticks of a coarse clock contradict an even rate
    stamps: Times | None = None  # set if the steps vary: the signal must tell whether that is jitter
    otherwise: list["Stretch"] | None = None  # the reading if it is, where that is known already

    @classmethod
    def even(cls, first: int, count: int, time: float, step: float, noise: float = 0.0) -> "Stretch":
        ends = np.array([0, count - 1])
        return cls(first + ends, time + ends * step, step, noise)

    @property
    def count(self) -> int:
        return int(self.rows[-1] - self.rows[0]) + 1


def stretches_from_stamps(name: str, times: Times, count: int, origin: float = 0.0) -> list[Stretch]:
    """What ``Retimed`` needs to place rows by their stamps: even, coarse, jittered or at varying steps.

    ``origin`` is what was subtracted from the file's own stamps, whose digits show how they were rounded.
    """
    lines = lines_through_rounded(times, count, origin)
    stretches = [Stretch.even(line.first, line.length, line.time, line.step) for line in lines]
    for stretch, line in zip(stretches, lines):
        stretch.misfit = line.misfit if line.misfit > 0.5 * line.step else 0.0
    if stretches and not any(stretch.misfit for stretch in stretches):
        return stretches
    if may_vary(times, count):
        first, last = float(times(0, 1)[0]), float(times(count - 1, count)[0])
        whole = Stretch.even(0, count, first, (last - first) / (count - 1))
        whole.stamps, whole.otherwise = times, stretches
        return [whole]
    return stretches or _smoothed(name, times, count)


def _smoothed(name: str, times: Times, count: int) -> list[Stretch]:
    """Split rows at gaps and changes of rate, and smooth away the jitter and rounding of their stamps."""
    edges = [0]
    for edge in _breaks(times, count):
        edges.append(edge)
        if len(edges) > MAX_GAPS:
            raise InputError(f"the times in {name} jump more than {MAX_GAPS} times; --rate HZ ignores them")
    runs = [_fit(times, a, b) for a, b in zip(edges, [*edges[1:], count]) if b - a > 1]
    runs = [run for run in runs if 1e-13 < run.step < 1e9]
    if not runs and times(count - 1, count)[0] < times(0, 1)[0]:
        raise InputError(f"the time in {name} runs backwards; sort it with the earliest row first")
    if not runs:
        raise InputError(
            f"the times in {name} do not advance, or are too coarse; give the sample rate with --rate HZ"
        )
    usual = max(runs, key=lambda run: run.count).step
    runs = [
        run for run in runs if run.count >= 8 or abs(run.step / usual - 1) < 0.2
    ]  # Retimed names the rest

    # A stamp that is merely late or wrong leaves the rows after it where they belong.
    groups = [[runs[0]]]
    for last, run in zip(runs, runs[1:]):
        late = run.times[0] - last.times[-1] - (run.rows[0] - last.rows[-1]) * last.step
        slack = 0.5 * last.step + 2 * max(last.noise, run.noise)
        if abs(late) < slack and abs(run.step / last.step - 1) < 0.2:
            groups[-1].append(run)
        elif run.times[0] <= last.times[-1]:
            raise InputError(
                f"the time in {name} goes back at sample {int(run.rows[0])}; sort or split the file, or "
                "ignore its times with --rate HZ"
            )
        else:
            groups.append([run])
    return [merged(group) for group in groups]


def merged(group: list[Stretch]) -> Stretch:
    if len(group) == 1:
        return group[0]
    rows, times = np.concatenate([s.rows for s in group]), np.concatenate([s.times for s in group])
    step = (times[-1] - times[0]) / (rows[-1] - rows[0])
    return Stretch(rows, times, step, max(s.noise for s in group), max(s.misfit for s in group))


def _breaks(times: Times, count: int) -> Iterator[int]:
    """Rows whose step from the row before is not like the step before that."""
    for start in range(0, count if count > 2 else 0, _BLOCK):
        first, stop = max(min(start - 3, count - _BLOCK), 0), min(start + _BLOCK, count)
        t = times(first, min(stop + 1, count))
        steps = np.diff(t)
        if _only_rounded(t):
            continue
        if np.mean(steps == 0) > 0.02:  # stamps coarser than the step
            tick = np.percentile(steps[steps > 0], 90) if (steps > 0).any() else math.inf
            odd = (steps > 1.9 * tick) | (steps < -0.5 * tick)
        else:
            before = np.append(np.median(steps[:9]), steps[:-1])
            change, smaller = np.abs(steps - before), np.minimum(np.abs(steps), np.abs(before))
            odd = change > np.maximum(0.5 * smaller, 3 * np.percentile(change, 75))
            if odd.sum() > 4 and np.ptp(steps) <= 1.05 * np.median(steps):  # they may only be rounded
                odd &= np.ptp(t - np.linspace(t[0], t[-1], len(t))) > 1.9 * np.ptp(steps)
                odd &= _spread(t) > 1.1 * np.ptp(steps)
            # The step after a gap is unlike the gap, but it begins the next run.
            odd &= ~np.append(False, odd[:-1]) | np.append(odd[1:], False)
        rows = first + 1 + np.flatnonzero(odd)
        yield from rows[(rows >= start) & (rows < stop)].tolist()


def _only_rounded(t: Array) -> bool:
    """Whether stamps repeat, and yet lie too near a line for a row to be lost, as at 1024 S/s in ms."""
    steps = np.diff(t)
    if np.sum(steps == 0) < max(2, 0.005 * len(t)) or not (steps >= 0).all() or not 0 < steps.sum() < 1e30:
        return False
    step, tick = steps.mean(), steps[steps > 0].min()
    return bool(tick < 2 * step and _spread(t) < tick + 0.6 * step)


def _spread(t: Array) -> float:
    """Of stamps about the line that fits them best."""
    rows = np.arange(len(t)) - (len(t) - 1) / 2
    return float(np.ptp(t - rows * (rows @ (t - t[0])) / (rows @ rows)))


def _fit_ticks(times: Times, first: int, stop: int) -> Stretch | None:
    """For a clock so coarse that many rows share a stamp: only the rows where it ticks tell the time."""
    count, ticks, kept = stop - first, 0, []
    for start in range(first, stop - 1, _BLOCK):
        t = times(start, min(start + _BLOCK + 1, stop))
        at = 1 + np.flatnonzero(np.diff(t))
        ticks += len(at)
        if 8 * ticks > start - first + len(t):
            return None
        at = at[:: 1 + len(at) * (count // _BLOCK) // 4096]
        kept.append([start - first + at, t[at]])
    rows, stamps = np.hstack(kept)
    if ticks < 2:
        return Stretch.even(first, count, 0.0, 0.0)
    step, origin = np.polyfit(rows, stamps, 1)
    tick = (stamps[-1] - stamps[0]) / (ticks - 1)
    misfit = float(np.abs(stamps - origin - step * rows).max())
    if misfit > tick and tick < 32 * step:  # the rate varies, and knots can follow it
        return None
    stretch = Stretch.even(first, count, origin, step, tick / math.sqrt(12))
    stretch.misfit = misfit if misfit > max(0.02, 2 * step) else 0.0  # beyond a computer's own jitter
    return stretch


def _fit(times: Times, first: int, stop: int) -> Stretch:
    """One straight line if that fits the stamps, else a knot for every few rows."""
    if coarse := _fit_ticks(times, first, stop):
        return coarse
    count = stop - first
    size = max(32, -(-count // 4096))
    origin = float(times(first, first + 1)[0])
    rough = (float(times(stop - 1, stop)[0]) - origin) / (count - 1)
    middle, total, moment, scatter, means = (count - 1) / 2, 0.0, 0.0, 0.0, []
    for start in range(0, count, size * 64):
        rows = np.arange(start, min(start + size * 64, count))
        error = times(first + start, first + start + len(rows)) - origin - rough * rows
        total, moment = total + error.sum(), moment + error @ (rows - middle)
        whole = error[: len(error) // size * size].reshape(-1, size)
        means.append(whole.mean(axis=1))
        scatter += float(np.sum((whole - means[-1][:, None]) ** 2)) if count >= size else count * error.var()
    slope = moment / (count * (count**2 - 1) / 12)
    offset, step, noise = total / count - slope * middle, rough + slope, math.sqrt(scatter / count)
    errors = np.concatenate(means)
    centres = np.arange(len(errors)) * size + (size - 1) / 2
    if len(errors) < 3 or np.abs(errors - offset - slope * centres).max() <= max(
        _TOLERANCE * step, 4 * noise
    ):
        return Stretch.even(first, count, origin + offset, step, noise)
    head = errors[0] - (errors[1] - errors[0]) * centres[0] / size
    tail = errors[-1] + (errors[-1] - errors[-2]) * (count - 1 - centres[-1]) / size
    knots = np.concatenate([[0], centres, [count - 1]])
    smooth = np.maximum.accumulate(origin + rough * knots + np.concatenate([[head], errors, [tail]]))
    return Stretch(first + knots, smooth, step, noise)


def _rounded_rate(stretch: Stretch) -> float:
    """The simplest rate that the stamps cannot tell from the fitted one."""
    doubt = 20 * stretch.noise / math.sqrt(stretch.count) / (stretch.count * stretch.step)
    doubt += min(1e-7, 0.01 / stretch.count)  # a step stored as float32
    candidates = (float(f"{1 / stretch.step:.{digits}g}") for digits in range(2, 13))
    return next(rate for rate in candidates if abs(rate * stretch.step - 1) <= min(doubt, 1e-4))


class Retimed(Derived):
    """The rows of ``source``, placed in time by ``stretches`` and resampled where their rate differs."""

    def __init__(self, source: Recording, stretches: list[Stretch]) -> None:
        super().__init__(source)
        self._varying: VaryingSteps | None = None
        if times := stretches[0].stamps:
            if follows_stamps(source, times):
                self._place_varying(times)
                return
            stretches = (
                stretches[0].otherwise
                or [_fit(times, first, end) for first, end in runs_of_bursts(source, times)]
                or _smoothed(self.name, times, source.length)
            )
        self._place(stretches)

    def _place_varying(self, times: Times) -> None:
        self._varying = varying = VaryingSteps(self._source, times)
        self.samp_rate, self.origin_s = varying.rate, float(times(0, 1)[0])
        if len(varying.runs) > MAX_GAPS:
            raise InputError(
                f"the times in {self.name} jump more than {MAX_GAPS} times; --rate HZ ignores them"
            )
        self.spans, self._runs = [], []
        for run, (first, end) in enumerate(varying.runs):
            a, b = (
                (float(times(row, row + 1)[0]) - self.origin_s) * varying.rate for row in (first, end - 1)
            )
            self._check_length(b)
            start, stop = max(math.ceil(a - 1e-3), self.length), math.floor(b + 1e-3) + 1
            if end - first > 1 and stop > start:
                self.spans.append((start, stop))
                self._runs.append(run)
        if not self.spans:
            raise InputError(f"the times in {self.name} lie too far apart for a waveform; check their unit")
        if sum(stop - start for start, stop in self.spans) > _MOST_UPSAMPLING * self._source.length:
            raise InputError(
                f"the steps in {self.name} differ more than {_MOST_UPSAMPLING} times on average, the limit; "
                "simulate with a smaller maximum step"
            )
        self._name_unplaced([varying.runs[run] for run in self._runs])
        self._explain([], [])
        self.guesses.append(
            f"Sample rate: {self.samp_rate:.7g} S/s, interpolated from varying time steps (--rate)"
        )

    def _check_length(self, samples: float) -> None:
        if not samples < _LONGEST:
            raise InputError(f"the times in {self.name} span an impossible length; --rate HZ ignores them")

    def _name_unplaced(self, placed: list[tuple[int, int]]) -> None:
        """``placed`` has the first row and the end of each run that is accounted for."""
        ends, firsts = (
            [0, *(end for _, end in placed)],
            [*(first for first, _ in placed), self._source.length],
        )
        if holes := [(end, first - end) for end, first in zip(ends, firsts) if first > end]:
            self.left_out.append(
                f"Samples whose times fit no even rate are not read: {sum(count for _, count in holes)} of "
                f"{self._source.length}, the first being sample {holes[0][0]}; --rate HZ reads them all."
            )

    def _place(self, stretches: list[Stretch]) -> None:
        kept = [s for s in stretches if s.step * SLOWEST_WAVEFORM <= 1] or stretches
        fastest = min(s.step for s in kept if s.count >= min(8, max(s.count for s in kept)))
        main = max((s for s in kept if s.step < 1.1 * fastest), key=lambda s: s.count)
        self.samp_rate = rate = _rounded_rate(main)
        self.origin_s = float(kept[0].times[0])
        self._check_length((kept[-1].times[-1] - self.origin_s) * rate)
        if sum(s.count * s.step for s in kept) * rate > _MOST_UPSAMPLING * sum(s.count for s in kept):
            raise InputError(
                f"the sample rates in {self.name} differ more than {_MOST_UPSAMPLING} times, the limit; "
                "export each part on its own"
            )
        self.spans, self._stretches = [], []
        self._resampled: list[bool] = []
        for stretch, following in zip(kept, [*kept[1:], None]):
            positions = (stretch.times - self.origin_s) * rate
            drift = positions - (stretch.rows - stretch.rows[0])
            adjoins = bool(self.spans) and positions[0] - self.length < 0.01
            uneven = np.ptp(drift) > 2 * _TOLERANCE + 4 * stretch.noise * rate
            uneven |= adjoins and abs(positions[0] - self.length) > 0.01
            start = max(round(positions[0]), self.length)
            stop = math.floor(positions[-1] + 1e-6) + 1 if uneven else start + stretch.count
            if (
                uneven
                and following
                and following.times[0] - stretch.times[-1] < 1.01 * max(stretch.step, following.step)
            ):
                stop = math.ceil((following.times[0] - self.origin_s) * rate - 1e-6)
            if self.spans and uneven and positions[0] - self.length < 1.01 * stretch.step * rate - 1:
                start = self.length
            if stop > start:
                self.spans.append((start, stop))
                self._stretches.append(stretch)
                self._resampled.append(bool(uneven))
        if self.start_ns is not None:
            self.start_ns += round((self.origin_s - stretches[0].times[0]) * 1e9)
        slow = [s for s in stretches if s.step * SLOWEST_WAVEFORM > 1] if kept is not stretches else []
        self._name_unplaced(sorted((int(s.rows[0]), int(s.rows[-1]) + 1) for s in self._stretches + slow))
        self._explain(self._stretches, slow)
        if any(self._resampled):
            self.warnings.append(f"The sample rate varies; it was resampled to {self.samp_rate:.7g} S/s.")

    def _explain(self, placed: list[Stretch], slow: list[Stretch]) -> None:
        gaps = [(a[1], b[0]) for a, b in zip(self.spans, self.spans[1:]) if b[0] > a[1]]
        if slow:
            seconds = quantity(sum(s.count * s.step for s in slow), "s")
            self.warnings.append(
                f"{seconds} recorded at {1 / slow[0].step:.4g} S/s hold an envelope or a trend, "
                "not a waveform, and count as a gap."
            )
        elif gaps:
            lost = quantity(sum(b - a for a, b in gaps) / self.samp_rate, "s")
            first = gaps[0][0] / self.samp_rate
            self.warnings.append(f"Gaps in time: {len(gaps)}, the first at {first:.6g} s; {lost} in all.")
        if misfit := max((s.misfit for s in placed), default=0):
            self.warnings.append(
                f"The coarse time stamps are up to {quantity(misfit, 's')} off an even rate: samples may be "
                "lost, and the rate wrong (--rate)."
            )

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        if self._varying:
            instants = self.origin_s + np.arange(start, stop) / self.samp_rate
            pieces = np.array_split(instants, 1 + len(instants) * len(columns) // (4 * _BLOCK))
            return np.hstack([self._varying.at(self._runs[span], t, columns) for t in pieces if len(t)])
        stretch = self._stretches[span]
        first, end = int(stretch.rows[0]), int(stretch.rows[-1]) + 1
        if not self._resampled[span]:
            shift = first - self.spans[span][0]
            return self._source.read(start + shift, stop + shift, columns)
        times = self.origin_s + np.arange(start, stop) / self.samp_rate
        beyond = (times - np.clip(times, stretch.times[0], stretch.times[-1])) / stretch.step
        rows = np.interp(times, stretch.times, stretch.rows) + np.clip(beyond, -2, 2)
        low, high = math.floor(rows.min()) - _TAPS // 2, math.floor(rows.max()) + _TAPS // 2 + 1
        return resample(padded(self._source, low, high, (first, end), columns), rows - low)


def resample(x: Array, positions: Array) -> Array:
    """Band-limited, but linear beside a missing sample, so that one does not become many."""
    step = max(1, (1 << 15) // len(x))
    y = np.hstack([interpolate(x, positions[k : k + step], _TAPS) for k in range(0, len(positions), step)])
    for row, source in zip(y, x):
        if (spoilt := ~np.isfinite(row)).any():
            row[spoilt] = np.interp(positions[spoilt], np.arange(len(source)), source)
    return y


def padded(source: Recording, start: int, stop: int, span: tuple[int, int], columns: list[int]) -> Array:
    """Samples ``start`` to ``stop - 1``, predicted where they lie outside ``span``."""
    before, after = max(span[0] - start, 0), max(stop - span[1], 0)
    if not before and not after:
        return source.read(start, stop, columns)
    # The prediction must see the same samples however the reading is split.
    low, high = max(min(start, span[1] - 128), span[0]), min(max(stop, span[0] + 128), span[1])
    x = extend(source.read(low, high, columns), before, after)
    return x[:, start - (low - before) : stop - (low - before)]
