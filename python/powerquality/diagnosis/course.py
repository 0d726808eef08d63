# SPDX-License-Identifier: GPL-3.0-or-later
"""The course of an event: the steady stretches between its steps, and how it ends."""

from dataclasses import dataclass

import numpy as np

from ..meter.settings import Settings
from ..records import Array
from .trace import Frames, distances

LASTING = 0.6  # ``Recovery.left`` of an event that has not ended
_MOST_STRETCHES = 12

# Distances between phasors, as shares of the event's size.
_STEP = 0.12  # a move in half a cycle that parts two stretches
_SAME = 0.15  # stretches no further apart are one
_BACK = 0.3  # this near to an earlier state is a return to it
_ELSEWHERE = 0.5  # this far from its neighbours is a state of its own, even if it is not steady

# Numbers of frames, of which a cycle has four.
_LEAST = 3  # of a stretch
_EDGE = 2  # at either end of a run, which the step beside it may have touched
_EARLY = 5  # into a run: where its phasors are read, before motors and generators have moved
_AVERAGED = 8  # for the state before the event
_FITTED = 61  # at most, for the frequency before it

_LAG_CYCLES = 1.5  # the most by which a stamp lags its step
_REACH_CYCLES = 0.6  # how far a frame's samples reach from its middle, with a margin
_HOLE_CYCLES = 4  # without samples: what lies beyond is not known to be the same event
_SUDDEN_CYCLES = 1.25  # in which the phasors cross a step
SUDDEN = 0.85  # ``Recovery.fastest`` of such a step
_SETTLED, _SETTLED_CYCLES = 0.05, 5  # of the first departure, and for how long it moves by less
_NOISE = 4  # times the usual move before the event: a step
_FED = 0.7  # of the voltage before: it is the supply's, and not that of motors running down
_JITTER_RAD = 0.05  # from one frame to the next: more is the turning of noise


@dataclass
class Stretch:
    from_s: float
    to_s: float
    phasors: Array  # by role, from early in the stretch


@dataclass
class Recovery:
    """How the departure from the state before the event dies away."""

    left: float  # the share of it that is left at the end
    fastest: float  # the share of the whole recovery that came within any one cycle and a quarter
    after_s: float  # from the start to the middle of the recovery, or to the end of the frames
    creep: float  # the share regained between the first and the last third of the time seen
    settled: bool  # it did not move in the last few cycles


class Course:
    """Cuts ``frames`` at the steps after the event's stamp, and finds the state before it.

    Args:
        blind_s: frames from the stamp until this much later hold a transient, and count as a step.

    Attributes:
        before: the phasors before the event; None if the frames hold no steady ones.
        stretches: those after it. None means that the event crept up without a step.
        end: the last phasors.
    """

    def __init__(self, settings: Settings, frames: Frames, stamp_s: float, blind_s: float = 0.0) -> None:
        self._settings, self.cycle_s, self._blind = settings, 1 / settings.centre_freq, bool(blind_s)
        self._frames = _whole(frames, stamp_s, self.cycle_s)
        self.before: Array | None = None
        self.stretches: list[Stretch] = []
        t_s = self._frames.t_s
        ahead_s = stamp_s - _REACH_CYCLES * self.cycle_s
        if len(t_s) < 2 * _LEAST or t_s[0] > ahead_s or t_s[-1] < stamp_s - self.cycle_s:
            return
        # The last frame that is surely before the step. A transient's stamp has no lag.
        guess = max(int(np.searchsorted(t_s, ahead_s - (not blind_s) * _LAG_CYCLES * self.cycle_s)) - 1, 0)
        runs = self._runs(guess, stamp_s, blind_s)
        earlier = [run for run in runs if run[0] <= guess + _EDGE]
        if not earlier:
            return
        if earlier[-1][1] > np.searchsorted(t_s, stamp_s + self.cycle_s):  # no step here: it came earlier
            if len(earlier) < 2 or self._off_nominal(earlier[-2]) > self._off_nominal(earlier[-1]):
                self.before, self.end = self._frames.phasors[earlier[-1][0]], self._frames.phasors[-1]
                return
            earlier.pop()
        first, stop = earlier[-1]
        later = [run for run in runs if run[0] >= stop]
        self._refer_to(max(first, stop - _EDGE - _FITTED), max(stop - _EDGE, first + 1), later)
        self._start = stop
        self._cut(later)
        self._drop_earlier(stamp_s)

    @property
    def onset_s(self) -> float:
        return self.stretches[0].from_s

    def _apart(self, a: Array, b: Array) -> Array:
        """As a share of the event's size, in voltage or in current."""
        return (distances(self._settings, a, b) / self._sizes).max(axis=-1)

    def recovery(self, rows: list[int]) -> Recovery:
        """Of the magnitudes of some channels."""
        assert self.before is not None
        t_s, phasors, *_ = self._frames.select(slice(self._start, None))
        first = np.abs(self.stretches[0].phasors[rows]) - np.abs(self.before[rows])
        departure = (np.abs(phasors[:, rows]) - np.abs(self.before[rows])) @ first / (first @ first + 1e-30)
        left = float(np.median(departure[-4:]))
        # The share of the recovery that is still to come, which falls from 1 to 0.
        to_come = (departure - left) / max(1 - left, 1e-9)
        later = np.interp(t_s + _SUDDEN_CYCLES * self.cycle_s, t_s, to_come)
        peak = int(np.argmax(to_come >= min(0.9, to_come.max())))
        fastest = (np.minimum(to_come, 1) - np.maximum(later, 0))[peak:].max()
        end_s = t_s[-1] + self.cycle_s / 2 if left > LASTING else t_s[peak + np.argmax(to_come[peak:] <= 0.5)]
        since_s = t_s[-1] - _SETTLED_CYCLES * self.cycle_s
        if left <= LASTING and fastest > SUDDEN:  # the step itself is no drift, however soon the samples end
            since_s = max(since_s, end_s + self.cycle_s)
        before_end = np.interp(since_s, t_s, departure)
        early, _, late = (
            np.median(part) for part in np.array_split(np.resize(departure, max(len(t_s), 3)), 3)
        )
        return Recovery(
            left,
            float(fastest),
            float(end_s - self.onset_s),
            float(early - late),
            bool(abs(before_end - left) < _SETTLED),
        )

    def _runs(self, guess: int, stamp_s: float, blind_s: float) -> list[tuple[int, int]]:
        """The first and stop frames of each run without a step."""
        t_s, phasors, moves, _ = self._frames
        clear = (
            (t_s < stamp_s - 0.5 * self.cycle_s) | (t_s > stamp_s + blind_s + self.cycle_s) | (not blind_s)
        )
        counted = clear & (t_s >= t_s[guess])
        sizes = distances(self._settings, phasors[counted], phasors[guess]).max(axis=0, initial=0)
        noise = np.median(moves[: guess + 1], axis=0)
        # What a channel does all the time, or what is too small to matter, is no step.
        floor = 0.05 * self._settings.floor, 0.01 * np.abs(phasors[guess, self._currents]).max(initial=0)
        steps = np.maximum(np.maximum(_STEP * sizes, _NOISE * noise), floor) + 1e-30
        self._sizes = steps / _STEP
        calm = (moves < steps).all(axis=1) & clear
        bounds = np.flatnonzero(np.diff(calm, prepend=False, append=False)).reshape(-1, 2)
        return [(first, stop) for first, stop in bounds.tolist() if stop - first >= _LEAST or first == 0]

    @property
    def _currents(self) -> list[int]:
        return self._settings.rows(self._settings.connection.currents)

    def _off_nominal(self, run: tuple[int, int]) -> float:
        rows = self._settings.rows(self._settings.connection.voltages)
        levels = np.abs(self._frames.phasors[sum(run) // 2, rows or self._currents])
        return float(np.abs(levels - (self._settings.nominal_voltage if rows else 0)).max())

    def _refer_to(self, first: int, stop: int, later: list[tuple[int, int]]) -> None:
        """Turn all frames so that those before the event stand still, with the first channel at 0."""
        t_s, phasors, *_ = self._frames
        voltages = self._settings.rows(self._settings.connection.voltages)
        rows = voltages or self._currents
        rate = self._turning(first, stop, rows)
        if rate is None and voltages:
            # A cycle or two give the frequency poorly. The longest run that the supply holds up does better.
            least = _FED * np.abs(phasors[stop - 1, rows]).mean()
            fed = [run for run in later if np.abs(phasors[slice(*run), rows]).mean(axis=1).min() > least]
            begin, end = max(fed, key=lambda run: run[1] - run[0], default=(0, 0))
            rate = self._turning(begin + _EDGE, min(end - _EDGE, begin + _FITTED), rows) if fed else None
        phasors = phasors * np.exp(-1j * (rate or 0) * (t_s - t_s[stop - 1]))[:, None]
        before = _typical(phasors[max(first, stop - _AVERAGED) : stop])
        back = np.exp(-1j * np.angle(before[rows[0]]))
        self._frames, self.before = self._frames._replace(phasors=phasors * back), before * back
        self.end = _typical(self._frames.phasors[-4:])

    def _turning(self, first: int, stop: int, rows: list[int]) -> float | None:
        """How fast the phasors of some frames turn, in rad/s; None if they are too few, or noise."""
        frames = self._frames.select(slice(first, stop))
        t_s, phasors, *_ = frames.select(~frames.made_up)
        if len(t_s) < _AVERAGED:
            return None
        turn = np.unwrap(np.angle(phasors[:, rows] @ phasors[-1, rows].conj()))
        steady = np.abs(np.diff(turn)).max() < _JITTER_RAD
        return float(np.polyfit(t_s - t_s[-1], turn, 1)[0]) if steady else None

    def _cut(self, runs: list[tuple[int, int]]) -> None:
        assert self.before is not None
        t_s, phasors, *_ = self._frames
        last, last_stop = self.before, self._start
        for first, stop in self._with_brief(runs):
            early = min((first + stop - 1) // 2, first + _EARLY)
            now = _typical(phasors[max(early - 1, first) : min(early + 2, stop)])
            if not self.stretches or self._apart(phasors[first], last) > _SAME:
                self._add(self._edge_s(last_stop - 1, first + 1), now)
            last, last_stop = phasors[max(stop - 1 - _EDGE, first)], stop
        if (
            self.stretches and self._apart(self.end, self.stretches[-1].phasors) > _ELSEWHERE
        ):  # it ends by degrees
            since = int(np.searchsorted(t_s, self.stretches[-1].from_s + self.cycle_s))
            self._add(self._edge_s(min(since, len(t_s) - 1), len(t_s) - 1), self.end)

    def _drop_earlier(self, stamp_s: float) -> None:
        """What had come and gone before the stamp was another event."""
        assert self.before is not None
        for k, stretch in reversed(list(enumerate(self.stretches))):
            if stretch.from_s < stamp_s - self.cycle_s and self._apart(stretch.phasors, self.before) < _BACK:
                self.stretches = self.stretches[k + 1 :]
                self._start = int(np.searchsorted(self._frames.t_s[:-1], stretch.to_s - self.cycle_s / 2))
                return

    def _with_brief(self, runs: list[tuple[int, int]]) -> list[tuple[int, int]]:
        """A state of under two cycles has no run: a frame far from the runs on both sides stands for it."""
        phasors, found = self._frames.phasors, []
        for stop, run in zip([self._start, *(stop for _, stop in runs)], [*runs, None]):
            between = phasors[stop : run[0] if run else None]
            last = phasors[max(stop - 1 - _EDGE, 0)]
            following = phasors[min(run[0] + 1, run[1] - 1)] if run else last
            if len(between) > 2 and not (self._blind and stop == self._start):
                away = self._away(between, last, following)
                if away.max() > _ELSEWHERE:
                    # As in a run, a frame from early in the state stands for it.
                    near = np.flatnonzero(away > 0.85 * away.max())
                    frame = stop + int(near[min(len(near) // 2, 3)])
                    found.append((frame, frame + 1))
            found += [run] if run else []
        return found

    def _away(self, between: Array, last: Array, following: Array) -> Array:
        """How far frames lie from both sides, if that is a state of its own and not a step's overshoot."""
        if self._apart(last, following) < _BACK:
            return np.minimum(self._apart(between, last), self._apart(between, following))
        before, after, amperes = (
            np.abs(x[..., self._currents]).max(axis=-1, initial=0) for x in (last, following, between)
        )
        # A fault that its breaker ends in a cycle or two: a pulse of several times the load, then no more.
        pulse = len(between) > 6 and after < 1.1 * before < 0.3 * amperes.max()
        return amperes / amperes.max() if pulse else np.zeros(1)

    def _add(self, from_s: float, phasors: Array) -> None:
        if self.stretches:
            self.stretches[-1].to_s = from_s = max(from_s, self.stretches[-1].from_s)
        if len(self.stretches) == _MOST_STRETCHES:
            self.stretches.pop()
        self.stretches.append(Stretch(from_s, float(self._frames.t_s[-1]) + self.cycle_s / 2, phasors))

    def _edge_s(self, first: int, last: int) -> float:
        """When the phasors were half way from one frame to another."""
        t_s, phasors, *_ = self._frames.select(slice(max(first - _EDGE, 0), last + 1))
        gone, to_go = self._apart(phasors, phasors[0]), self._apart(phasors, phasors[-1])
        past = int(np.argmax(gone >= to_go))
        lead = (gone - to_go)[max(past - 1, 0) : past + 1]
        return float(np.interp(0, lead, t_s[max(past - 1, 0) : past + 1]))


def _whole(frames: Frames, stamp_s: float, cycle_s: float) -> Frames:
    """Without those that lack samples, and without all that lies beyond a hole of several cycles."""
    sound = np.isfinite(frames.phasors).all(axis=1) & np.isfinite(frames.moves).all(axis=1)
    holes = np.flatnonzero(np.diff(sound, prepend=True, append=True)).reshape(-1, 2)
    for first, stop in holes.tolist():
        if frames.t_s[stop - 1] - frames.t_s[first] > _HOLE_CYCLES * cycle_s:
            sound[slice(first, None) if frames.t_s[stop - 1] > stamp_s else slice(stop)] = False
    return frames.select(sound)


def _typical(phasors: Array) -> Array:
    return np.median(phasors.real, axis=0) + 1j * np.median(phasors.imag, axis=0)
