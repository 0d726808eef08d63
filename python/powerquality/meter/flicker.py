# SPDX-License-Identifier: GPL-3.0-or-later
"""The flickermeter of IEC 61000-4-15, class F1. See docs/flicker.md."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..dsp.aggregation import next_tick
from ..dsp.flicker_filters import (
    PST_SHARES,
    PST_WEIGHTS,
    SMOOTHING_S,
    MainsTest,
    SquareDecimator,
    Weighting,
    lamp,
)
from ..dsp.modal import ModalFilter, low_pass
from ..dsp.stream import StreamEstimator
from ..dsp.time_base import TimeBase
from ..errors import InputError
from ..records import Array, Flag, Table
from ..wiring import parse_roles

SHORT_S = 600.0
LONG_S = 7200.0
LEAST_S = 60.0  # of Pinst, for a Pst; the standard's shortest interval

_REFERENCE_S = 27.3  # time constant of block 1
_DEAD = 0.05  # of the reference voltage
_DEAD_S = 3.0  # a longer interruption stops the filters, or the reference would sink to the noise
_ENERGISED = 3.0  # times the reference voltage: the filters had started on a dead line's pick-up
_DRIFT = 0.03  # of the reference voltage, soon after a start: the filters had not started on the usual level
_PROBATION = 4  # tenths of a second after a start in which the mains test must go on passing
_GATHERED = 2**17  # most samples to wait for
THINNING = 4  # the statistics keep 100 or more values of Pinst a second


class Flicker(NamedTuple):
    pinst: Array  # (items,) for one channel, else (items, channels)


class Flickermeter(StreamEstimator[Flicker]):
    """Pinst as a stream; Pst and Plt as rows of the table ``flicker``, from ``take``.

    Args:
        samp_rate: in S/s.
        nominal_freq: 50 or 60 Hz.
        lamp_voltage: 230 or 120. Default: 230 on 50 Hz, 120 on 60 Hz. The samples may have any scale.
        channels: the role of each input, which names its columns.
        decim: input samples per value of Pinst. Default: half a cycle. If only the rows are wanted, make
            it large: short chunks are then gathered, which saves most of their cost.

    Attributes:
        start_ns: Unix time of the first sample, which places the intervals on the clock; None if unknown.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        lamp_voltage: float | None = None,
        channels: str | Iterable[str] = ("va",),
        decim: int | None = None,
    ) -> None:
        self.channels = parse_roles(channels)
        if not all(role.startswith("v") for role in self.channels):
            raise InputError(
                f"flicker is measured on voltages, but the channels are {' '.join(self.channels)}"
            )
        super().__init__(samp_rate, nominal_freq, decim, len(self.channels))
        self.lamp_voltage = lamp(lamp_voltage, self.nominal_freq)
        self.start_ns: int | None = None
        self._time_base = TimeBase(self.samp_rate)
        names = (f"{role}_{name}" for role in self.channels for name in ("pst", "pinst_max", "plt"))
        self.columns = ("t_s", "flag", *names, *(f"{role}_flag" for role in self.channels))

        self._squares = SquareDecimator(self.samp_rate, self.nominal_freq, self.inputs)
        self.delay = (
            self._squares.delay + (self._squares.factor - math.gcd(self._squares.factor, self.decim)) / 2
        )
        weighting = Weighting(self.lamp_voltage, self.nominal_freq)
        self._chains = [_Chain(self._squares, weighting, self.nominal_freq) for _ in self.channels]
        self.reset()

    def reset(self) -> None:
        self._position = 0  # counts on through gaps
        self._rows: deque[Array] = deque(maxlen=10_000)  # ten weeks, if nobody takes them
        self._recent: deque[tuple[float, Array]] = deque(maxlen=round(LONG_S / SHORT_S))
        self._interval = _Interval(self.inputs, self._squares.rate)
        self._restart()

    def process(self, chunk: ArrayLike) -> Flicker:
        x = np.atleast_2d(chunk)
        # The decimator finds bad samples by itself, on far fewer values.
        if x.dtype == np.float32 and x.shape[:-1] == (self.inputs,):
            return self._process(x)
        return super().process(chunk)

    def skip(self, missed_samples: int) -> None:
        """The next sample does not follow on. The filters, and the count towards ``decim``, start again."""
        self._work()
        resume = self._position + checks.integer("missed_samples", missed_samples, low=0)
        tick_s, tick = self._next_tick()
        if self._interval.samples and resume >= tick:
            self._interval.flags |= Flag.MISSING
            self._close(tick_s)
        self._position = resume
        if self._interval.samples or not self._on_tick(self._time_base.seconds(resume), SHORT_S):
            self._interval.flags |= Flag.MISSING
        self._restart()

    def finish(self) -> None:
        """The samples have ended. If the interval in progress is long enough for a Pst, make it a row."""
        self._work()
        if self._interval.samples >= LEAST_S * self.samp_rate:
            self._close(self._time_base.seconds(self._position))

    def take(self) -> list[Table]:
        """The rows finished since the last call."""
        if not self._rows:
            return []
        table = Table("flicker", self.columns, np.array(self._rows), self.start_ns)
        self._rows.clear()
        return [table]

    def _restart(self) -> None:
        self._count = 0  # samples since the filters started
        self._gathered: list[Array] = []
        self._pending = self._due = 0  # samples gathered, and how many to wait for
        self._latest = np.full((self.inputs, 1), np.nan)
        self._squares.reset()
        for chain in self._chains:
            chain.reset()

    def _process(self, x: Array) -> Flicker:
        if not self._pending:
            to_tick = self._next_tick()[1] - self._position
            self._due = min(self.decim - self._count % self.decim, to_tick, _GATHERED)
        self._pending += x.shape[1]
        waits = self._pending < self._due and x.shape[1] < _GATHERED // 2  # else not worth the copy
        if x.size:
            self._gathered.append(x.copy() if waits else x)
        items = np.empty((self.inputs, 0)) if waits else self._work()
        return Flicker(items[0] if self.inputs == 1 else items.T)

    def _work(self) -> Array:
        """Measure the gathered samples, and return the output items that they complete."""
        gathered, self._gathered, self._pending = self._gathered, [], 0
        x = gathered[0] if len(gathered) == 1 else np.hstack(gathered or [self._latest[:, :0]])
        first, factor = self._count, self._squares.factor
        found = [self._latest]
        while x.shape[1]:
            tick_s, tick = self._next_tick()
            piece, x = x[:, : tick - self._position], x[:, tick - self._position :]
            found.append(self._measure(piece))
            if self._position == tick:
                self._close(tick_s)
        pinst = np.hstack(found)
        self._latest = pinst[:, -1:].copy()
        ends = np.arange(first // self.decim + 1, self._count // self.decim + 1) * self.decim
        return pinst[:, ends // factor - first // factor]

    def _measure(self, x: Array) -> Array:
        done = self._count // self._squares.factor
        squares = self._squares(x)
        pinst = np.empty_like(squares)
        # The decimator's first values reach back to before the start; they are not missing samples.
        fresh = max(0, SquareDecimator.ORDER - 1 - done)
        pinst[:, :fresh] = np.nan
        for row, chain in enumerate(self._chains):
            self._interval.flags[row] |= chain.run(squares[row, fresh:], pinst[row, fresh:])
        self._interval.add(pinst, -done % THINNING, x.shape[1])
        self._count += x.shape[1]
        self._position += x.shape[1]
        return pinst

    def _next_tick(self) -> tuple[float, int]:
        tick_s = next_tick(self.start_ns, float(self._time_base.seconds(self._position + 0.5)), SHORT_S)
        return tick_s, max(round(self._time_base.position(tick_s)), self._position + 1)

    def _on_tick(self, t_s: float, period_s: float) -> bool:
        slack = 0.5 / self.samp_rate
        return next_tick(self.start_ns, t_s - slack, period_s) < t_s + slack

    def _close(self, end_s: float) -> None:
        interval, self._interval = self._interval, _Interval(self.inputs, self._squares.rate)
        pst = interval.pst()
        whole = self._time_base.position(end_s) - self._time_base.position(end_s - SHORT_S)
        if interval.samples < whole - 1.5:
            interval.flags |= Flag.PARTIAL
        plt = self._plt(end_s, pst, interval.samples >= 0.99 * SHORT_S * self.samp_rate)
        values = np.column_stack([pst, interval.peak, plt]).ravel()
        self._rows.append(np.r_[end_s, np.bitwise_or.reduce(interval.flags), values, interval.flags])

    def _plt(self, end_s: float, pst: Array, counts: bool) -> Array:
        """Take each interval's Pst in turn. Plt is NaN unless it is the last of twelve that count."""
        if counts:
            self._recent.append((end_s, pst))
        within = [value for t_s, value in self._recent if t_s > end_s - LONG_S + SHORT_S / 2]
        if self._on_tick(end_s, LONG_S) and len(within) == self._recent.maxlen:
            return np.cbrt(np.mean(np.power(within, 3), axis=0))
        return np.full(self.inputs, np.nan)


class _Interval:
    """Block 5: the values of Pinst in one 10-minute interval."""

    def __init__(self, channels: int, rate: float) -> None:
        self.samples = 0
        self.flags = np.zeros(channels, int)
        self.peak = np.full(channels, np.nan)
        self._rate = rate / THINNING
        self._values = np.empty((channels, math.ceil(SHORT_S * self._rate) + 1), np.float32)
        self._held = 0

    def add(self, pinst: Array, first_kept: int, samples: int) -> None:
        self.samples += samples
        self.peak = np.fmax(self.peak, np.fmax.reduce(pinst, axis=1, initial=np.nan))
        # Only a clock that steps back can bring more than there is room for.
        kept = pinst[:, first_kept::THINNING][:, : self._values.shape[1] - self._held]
        self._values[:, self._held : self._held + kept.shape[1]] = kept
        self._held += kept.shape[1]

    def pst(self) -> Array:
        pst = np.full(len(self.peak), np.nan)
        for channel, values in enumerate(self._values[:, : self._held]):
            values = values[~np.isnan(values)]
            if len(values) >= (LEAST_S - 1) * self._rate:
                pst[channel] = math.sqrt(PST_WEIGHTS @ np.quantile(values, 1 - PST_SHARES))
        return pst


class _Chain:
    """Blocks 1, 3 and 4 for one channel, on its decimated squares.

    The chain first measures the mean square. Its filters start as if that had always been their input, and
    the real input is faded in, so that the carrier's arrival does not read as flicker.
    """

    def __init__(self, squares: SquareDecimator, weighting: Weighting, nominal_freq: float) -> None:
        self._rate = rate = squares.rate
        self._mains = MainsTest(squares, nominal_freq)
        self._fade = np.cumsum(self._mains.window)[:-1]
        half_cycle = rate / nominal_freq / 2
        self._half_cycle = np.minimum(half_cycle - np.arange(math.ceil(half_cycle)), 1) / half_cycle
        self._reference = low_pass(_REFERENCE_S * rate)
        # The response falls so steeply that sampling its impulse response is exact, unlike the bilinear map.
        poles = weighting.poles
        self._weighting = ModalFilter(
            np.exp(poles / rate), weighting.residues() / squares.droop(poles) / rate
        )
        self._smoothing = low_pass(SMOOTHING_S * rate)
        self.reset()

    def reset(self) -> None:
        self._mean_square = math.nan  # at the start; NaN while waiting for mains
        self._waiting = np.empty(0)

    def run(self, squares: Array, pinst: Array) -> int:
        """Fill in ``pinst``, and return the flags that it earns."""
        self._flag = 0
        done = 0
        while done < len(squares):
            step = self._wait if math.isnan(self._mean_square) else self._follow
            # A bounded stretch, since what lies beyond a restart is worked out again.
            done += step(squares[done : done + 2**14], pinst[done : done + 2**14])
        return int(self._flag)

    def _wait(self, squares: Array, pinst: Array) -> int:
        held, length = np.r_[self._waiting, squares], self._mains.length
        frames = held[: len(held) - len(held) % length].reshape(-1, length)
        means = self._mains(frames)
        refused = _first(~np.isnan(means))
        used = min((refused + 1) * length, len(held)) - len(self._waiting)
        pinst[:used] = np.nan
        if np.isnan(squares[:used]).any():
            self._flag |= Flag.MISSING
        if not np.isnan(frames[:refused]).any(axis=1).all():
            self._flag |= Flag.UNLOCKED
        self._waiting = held[frames.size :]
        if refused < len(frames):
            self._waiting = np.empty(0)
            self._mean_square = means[refused]
            self._age = self._dead = 0
            self._before = np.ones(len(self._half_cycle) - 1)
            for part in (self._reference, self._weighting, self._smoothing):
                part.reset()
        return used

    def _follow(self, squares: Array, pinst: Array) -> int:
        good = _first(np.isnan(squares))
        if not good:
            self.reset()
            return 0
        x = squares[:good] / self._mean_square
        if len(fade := self._fade[self._age : self._age + good]):
            x[: len(fade)] = 1 + fade * (x[: len(fade)] - 1)
        recent = np.concatenate([self._before, x])
        self._before = recent[good:]
        level = np.sqrt(np.convolve(recent, self._half_cycle, "valid"))
        reference = 1 + self._reference(level - 1)
        pinst[:good] = self._smoothing(self._weighting(x / reference**2 - 1) ** 2)

        level /= reference
        energised, lost = _first(level > _ENERGISED), self._first_lost(level < _DEAD)
        used = min(energised, lost, self._first_doubt(squares[:good]))
        young = reference[: max(0, min(used, round(_REFERENCE_S * self._rate) - self._age))]
        if used == energised < good or (np.abs(young - 1) > _DRIFT).any():
            self._flag |= Flag.SETTLING
        self._age += used
        if used < good:
            self.reset()
        return used

    def _first_doubt(self, squares: Array) -> int:
        """Where a false start shows: noise that passed for mains, or a mean taken as the voltage came on."""
        length = self._mains.length
        if self._age > _PROBATION * length:
            return len(squares)
        self._waiting = np.r_[self._waiting, squares[: _PROBATION * length - self._age]]
        frames = self._waiting[: len(self._waiting) // length * length].reshape(-1, length)
        ratios = self._mains(frames) / self._mean_square
        doubts = np.isnan(ratios)
        doubts[:1] |= np.abs(ratios[:1] - 1) > 0.2
        if not doubts.any() or (at := (_first(doubts) + 1) * length - self._age) >= len(squares):
            return len(squares)
        self._flag |= Flag.SETTLING
        return at

    def _first_lost(self, dead: Array) -> int:
        if not dead.any():
            self._dead = 0
            return len(dead)
        index = np.arange(len(dead))
        lasted = index - np.maximum.accumulate(np.where(dead, -1 - self._dead, index))
        self._dead = lasted[-1]
        return _first(lasted > _DEAD_S * self._rate)


def _first(found: Array) -> int:
    """Index of the first true value, or the length if there is none."""
    return int(found.argmax()) if found.any() else len(found)
