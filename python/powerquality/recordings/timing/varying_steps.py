# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples taken at uneven times, as a simulator's are: told from an even rate's jitter, and interpolated."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp.checks import MAX_SAMP_RATE
from ...records import Array
from ..recording import MAX_GAPS, Recording
from .stamps import AT_ONCE, SLOWEST_WAVEFORM, Times, stamp_blocks

_CHANNELS = 16  # whose signals are asked
_SMOOTHER = 0.6  # ratio of the two readings' errors at which one is plainly right
_LONGEST_PAUSE = 0.25  # seconds between two bursts; a longer one is a gap
_INDEXED = 256  # rows between the times kept in memory
_AROUND = 16  # steps on either side, which a gap far exceeds
_BINS = np.logspace(-15, -math.log10(SLOWEST_WAVEFORM), 1300)  # of steps, about 2 % wide


def _irregular(steps: Array) -> Array:
    """Steps unlike both neighbours. A gap is longer than both, and a new rate is like the next step."""
    before, step, after = steps[:-2], steps[1:-1], steps[2:]
    unlike = np.minimum(np.abs(step - before), np.abs(step - after)) > 0.02 * step
    return 1 + np.flatnonzero(unlike & (step > 0) & (step < np.maximum(before, after)))


def may_vary(times: Times, count: int) -> bool:
    """Whether the times never go back, and have more odd steps than gaps and changes of rate explain."""
    odd = 0
    for _, t in stamp_blocks(times, 0, count):
        if not ((steps := np.diff(t)) >= 0).all():
            return False
        odd += len(_irregular(steps))
    return odd >= 3


def follows_stamps(source: Recording, times: Times) -> bool:
    """Whether the signal is smoother against its stamps than against its rows, as it is not under jitter."""
    columns = range(min(len(source.channels), _CHANNELS))
    errors, used, ramps = np.zeros((2, len(columns))), 0, False
    for start, t in stamp_blocks(times, 0, source.length):
        steps = np.diff(t)
        if not len(k := _irregular(steps)):
            continue
        # SPICE doubles its step after each breakpoint.
        doubles = np.abs(steps[1:] - 2 * steps[:-1]) < 0.02 * steps[1:]
        ramps |= len(doubles) > 3 and bool(sliding_window_view(doubles, 4).all(axis=1).any())
        k = k[np.maximum(steps[k - 1], steps[k]) * SLOWEST_WAVEFORM < 1]
        x = source.read(start, start + len(t), columns).astype(float)
        with np.errstate(invalid="ignore"):
            for error, share in zip(errors, (steps[k - 1] / (steps[k - 1] + steps[k]), 0.5)):
                off = np.abs(x[:, k - 1] + share * (x[:, k + 1] - x[:, k - 1]) - x[:, k])
                error += np.where(np.isfinite(off), off, 0).sum(axis=1)
        if (used := used + len(k)) > 4096:
            break
    by_stamps, by_rows = errors[:, errors[1] > 0]  # without constants and counters
    if (by_rows < _SMOOTHER * by_stamps).any():
        return False
    return ramps or bool((by_stamps < _SMOOTHER * by_rows).any())


def runs_of_bursts(source: Recording, times: Times) -> list[tuple[int, int]]:
    """The rows between gaps, if a computer stamped them as they came in bursts, and else nothing.

    Most of the time then passes in pauses, across which the signal runs on as if there were none.
    """
    steps = np.diff(times(0, min(source.length, AT_ONCE)))
    pauses = np.flatnonzero((steps > 4 * np.median(steps)) & (steps < _LONGEST_PAUSE))
    running = steps[steps < _LONGEST_PAUSE].sum()
    if len(pauses) < 8 or np.median(steps) <= 0 or steps[pauses].sum() < 0.3 * running:
        return []
    x = np.nan_to_num(
        source.read(0, len(steps) + 1, range(min(len(source.channels), _CHANNELS))).astype(float)
    )
    kinks = np.abs(np.diff(x, 2))
    across = kinks[:, np.minimum(pauses, len(steps) - 2)]
    if (across.mean(axis=1) > 1.5 * kinks.mean(axis=1)).any():
        return []
    longest, edges = max(3 * float(np.percentile(steps[pauses], 90)), 0.05), [0]
    for start, t in stamp_blocks(times, 0, source.length):
        edges += (start + 1 + np.flatnonzero(np.diff(t) > longest)).tolist()
        if len(edges) > MAX_GAPS:
            return []
    runs = zip(edges, [*edges[1:], source.length])
    return [(first, end) for first, end in runs if end - first > 4 * len(steps) / len(pauses)]


class VaryingSteps:
    """The rows of ``source`` at their own ``times``, seen at an even ``rate``.

    ``runs`` has the first row and the end of each stretch between gaps.
    """

    def __init__(self, source: Recording, times: Times) -> None:
        self._source, self._times = source, times
        counts, index = np.zeros(len(_BINS) - 1), []
        for _, t in stamp_blocks(times, 0, source.length):
            counts += np.histogram(np.diff(t), _BINS)[0]
            index.append(t[:-1:_INDEXED].copy())
        self._index = np.concatenate(index)
        covered = np.cumsum(counts * _BINS[1:])
        short, usual = _BINS[1 + np.searchsorted(covered, np.array([0.1, 0.5]) * covered[-1])]
        mean_rate = counts.sum() / covered[-1] if counts.any() else SLOWEST_WAVEFORM
        # Switching edges fall between the samples of the usual step, and would alias.
        edges = counts[_BINS[1:] < usual / 8].sum() > 0.02 * counts.sum()
        wanted = max(min(max(1 / short, 8 * mean_rate * edges), 16 * mean_rate, MAX_SAMP_RATE), mean_rate)
        decade = 10.0 ** math.floor(math.log10(wanted))
        self.rate = next(m * decade for m in (1, 1.2, 1.6, 2, 2.5, 3, 4, 5, 6, 8, 10) if m * decade >= wanted)
        edges_at = [0, *self._gaps(usual), source.length]
        self.runs = list(zip(edges_at, edges_at[1:]))

    def _gaps(self, usual: float) -> Iterator[int]:
        """The row after each step that is far longer than those around it, or too long for a waveform."""
        count = self._source.length
        for start in range(0, count - 1, AT_ONCE):
            first = max(start - _AROUND, 0)
            steps = np.diff(self._times(first, min(start + AT_ONCE + _AROUND + 1, count)))
            largest = sliding_window_view(np.pad(steps, _AROUND), _AROUND).max(axis=1)
            around = np.maximum(np.maximum(largest[: len(steps)], largest[_AROUND + 1 :]), usual)
            sudden = steps > 2.5 * around
            for k in np.flatnonzero(sudden | (steps * SLOWEST_WAVEFORM > 1)).tolist():
                if start <= first + k < start + AT_ONCE and (sudden[k] or not self._is_flat(first + k)):
                    yield first + k + 1

    def _is_flat(self, row: int) -> bool:
        """A simulator strides through an interruption, where nothing changes."""
        x = self._source.read(max(row - 1, 0), row + 2)
        return bool((x == x[:, :1]).all() or np.abs(x).max() < 1e-6)

    def at(self, run: int, instants: Array, columns: list[int]) -> Array:
        """The values at rising ``instants`` within a run."""
        before, after = np.searchsorted(self._index, instants[[0, -1]], "right").tolist()
        if after - before > 4096 and len(instants) > 1:  # bounds the memory where the rows are dense
            return np.hstack([self.at(run, half, columns) for half in np.array_split(instants, 2)])
        first, end = self.runs[run]
        low = max(min((before - 1) * _INDEXED, end) - 4, first)
        high = min(max(after * _INDEXED, first) + 4, end)
        return _cubic(self._times(low, high), self._source.read(low, high, columns).astype(float), instants)


def _cubic(t: Array, x: Array, instants: Array) -> Array:
    """The cubic through four rows, bent no more than either side suggests, so that edges do not ring."""
    k = np.clip(np.searchsorted(t, instants, "right") - 1, 0, len(t) - 2)
    rows = [np.clip(k + shift, 0, len(t) - 1) for shift in (-1, 0, 1, 2)]
    t0, t1, t2, t3 = (t[row] for row in rows)
    x0, x1, x2, x3 = (x[:, row] for row in rows)
    with np.errstate(all="ignore"):
        slope = np.where(t2 > t1, (x2 - x1) / (t2 - t1), 0)
        # A much shorter step beside this one says nothing of its curvature.
        left = np.where(4 * (t1 - t0) > t2 - t1, (slope - (x1 - x0) / (t1 - t0)) / (t2 - t0), np.nan)
        right = np.where(4 * (t3 - t2) > t2 - t1, ((x3 - x2) / (t3 - t2) - slope) / (t3 - t1), np.nan)
        left, right = np.where(np.isfinite(left), left, right), np.where(np.isfinite(right), right, left)
        limit = 3 * np.minimum(np.abs(left), np.abs(right))
        bend = np.clip(left + (right - left) * (instants - t0) / (t3 - t0), -limit, limit)
        return x1 + (instants - t1) * (slope + (instants - t2) * np.where(np.isfinite(bend), bend, 0))
