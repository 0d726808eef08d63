# SPDX-License-Identifier: GPL-3.0-or-later
"""Divides stamped rows into stretches without a gap, and fits the time of each."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...records import Array
from .rounded_stamps import lines_through_rounded
from .stamps import AT_ONCE, Times, check_gap_count, stamp_blocks, time_at
from .varying_steps import may_vary

TOLERANCE = 0.2  # samples by which a row may be out of place without resampling
FEWEST_ROWS = 8  # that show a rate of their own
_SAME_RATE = 0.2  # share by which jitter may change the mean step of a short run
_MOST_KNOTS = 4096  # in one stretch, which bounds the memory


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
    """What ``retime`` needs to place rows by their stamps: even, coarse, jittered or at varying steps.

    ``origin`` is what was subtracted from the file's own stamps, whose digits show how they were rounded.
    """
    lines = lines_through_rounded(times, count, origin)
    stretches = [Stretch.even(line.first, line.length, line.time, line.step) for line in lines]
    for stretch, line in zip(stretches, lines):
        stretch.misfit = line.misfit if line.misfit > 0.5 * line.step else 0.0
    if stretches and not any(stretch.misfit for stretch in stretches):
        return stretches
    if may_vary(times, count):
        first, last = time_at(times, 0), time_at(times, count - 1)
        whole = Stretch.even(0, count, first, (last - first) / (count - 1))
        whole.stamps, whole.otherwise = times, stretches
        return [whole]
    return stretches or smoothed(name, times, count)


def smoothed(name: str, times: Times, count: int) -> list[Stretch]:
    """Split rows at gaps and changes of rate, and smooth away the jitter and rounding of their stamps."""
    edges = [0]
    for edge in _breaks(times, count):
        edges.append(edge)
        check_gap_count(name, len(edges))
    runs = [fitted(times, a, b) for a, b in zip(edges, [*edges[1:], count]) if b - a > 1]
    runs = [run for run in runs if 1e-13 < run.step < 1e9]
    if not runs and time_at(times, count - 1) < time_at(times, 0):
        raise InputError(f"the time in {name} runs backwards; sort it with the earliest row first")
    if not runs:
        raise InputError(
            f"the times in {name} do not advance, or are too coarse; give the sample rate with --rate HZ"
        )
    usual = max(runs, key=lambda run: run.count).step
    # The rows of a run that is dropped here are named when the others are placed.
    runs = [run for run in runs if run.count >= FEWEST_ROWS or abs(run.step / usual - 1) < _SAME_RATE]

    # A stamp that is merely late or wrong leaves the rows after it where they belong.
    groups = [[runs[0]]]
    for last, run in zip(runs, runs[1:]):
        late = run.times[0] - last.times[-1] - (run.rows[0] - last.rows[-1]) * last.step
        slack = 0.5 * last.step + 2 * max(last.noise, run.noise)
        if abs(late) < slack and abs(run.step / last.step - 1) < _SAME_RATE:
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
    for start in range(0, count if count > 2 else 0, AT_ONCE):
        first, stop = max(min(start - 3, count - AT_ONCE), 0), min(start + AT_ONCE, count)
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
    for start, t in stamp_blocks(times, first, stop):
        at = 1 + np.flatnonzero(np.diff(t))
        ticks += len(at)
        if 8 * ticks > start - first + len(t):
            return None
        at = at[:: 1 + len(at) * (count // AT_ONCE) // _MOST_KNOTS]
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


def fitted(times: Times, first: int, stop: int) -> Stretch:
    """One straight line if that fits the stamps, else a knot for every few rows."""
    if coarse := _fit_ticks(times, first, stop):
        return coarse
    count = stop - first
    size = max(32, -(-count // _MOST_KNOTS))  # rows to a knot
    origin = time_at(times, first)
    rough = (time_at(times, stop - 1) - origin) / (count - 1)
    # Least squares in blocks, on what the line through the end points leaves.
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
    allowed = max(TOLERANCE * step, 4 * noise)
    if len(errors) < 3 or np.abs(errors - offset - slope * centres).max() <= allowed:
        return Stretch.even(first, count, origin + offset, step, noise)
    head = errors[0] - (errors[1] - errors[0]) * centres[0] / size
    tail = errors[-1] + (errors[-1] - errors[-2]) * (count - 1 - centres[-1]) / size
    knots = np.concatenate([[0], centres, [count - 1]])
    smooth = np.maximum.accumulate(origin + rough * knots + np.concatenate([[head], errors, [tail]]))
    return Stretch(first + knots, smooth, step, noise)
