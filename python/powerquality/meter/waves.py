# SPDX-License-Identifier: GPL-3.0-or-later
"""Each channel's half waves, between the zero crossings of its lightly smoothed samples.

The tracker's band-pass is exact on a steady supply, but slow and narrow. These crossings follow any change
of frequency at once, from ``LOWEST_HZ`` up, but a dip's edge shifts them, and noise has them too. So each
is given with what the heights of the half waves around it say about it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.stream import History, running, strided
from ..records import Array
from .settings import Settings

LOWEST_HZ = 4.5
FILTER_CYCLES = 0.5  # a Hann window: it stops the 4th harmonic and above, and passes half of twice nominal
HYSTERESIS = 0.1  # of the recent peak
EDGE = 0.05  # a height that changes more than this in a cycle marks the edge of an event
GRADUAL = 0.015  # unless it is within this of the change half a cycle before, as in a power swing
ALIKE_HEIGHT, ALIKE_LENGTH = 0.25, 0.1  # what a live supply stays within from cycle to cycle, and noise not
FADING = 0.03  # lost in three cycles by a line that rings down
FAR = 0.16  # from nominal: here the tracker is about to let go
RAMP = 0.015  # the most that a period changes in half a cycle; more is a step
_BACK, _AHEAD = 5, 3  # half waves that are looked at before a crossing, and from it on
_CUBIC = np.linalg.inv(np.vander(np.arange(-1.0, 3), increasing=True))


class HalfWaves(NamedTuple):
    """(channels, crossings), padded with infinite positions. Positions and periods are in samples."""

    position: Array
    period: Array  # of the cycle from this crossing; NaN at an event's edge
    leads: Array  # the tracker cannot place this crossing: the frequency is beyond it, or has just stepped
    live: Array  # the half wave from this crossing is one of a supply
    rms: Array  # of that half wave, from its height
    known: float  # later samples change nothing about the crossings before this position


class Waves:
    """Keeps the smoothed samples, about 16 a cycle, and finds the half waves in them when asked."""

    def __init__(self, settings: Settings, channels: int) -> None:
        self._cycle = cycle = settings.cycle
        self.step = max(1, int(cycle / 16))
        self._span = 2 * math.ceil(FILTER_CYCLES * cycle / 2 / self.step)
        n = np.arange(self._span * self.step) - self._span // 2 * self.step
        window = np.cos(np.pi * np.clip(n / (FILTER_CYCLES * cycle), -0.5, 0.5)) ** 2
        window /= window.sum()
        self._kernels = window.reshape(-1, self.step).astype(np.float32)
        self._ratios = np.linspace(0, 2.8, 29)  # to nominal
        self._gains = np.cos(2 * np.pi / cycle * np.outer(self._ratios, n)) @ window

        self._longest = settings.samp_rate / LOWEST_HZ / 2
        self._memory = math.ceil(self._longest / 2 / self.step)  # from a crest to the next crossing
        self._quiet = int(cycle / 2 / self.step) + 1  # so long within the hysteresis is no crossing
        self._history = (_BACK + 3) * self._longest
        self._settings, self._channels = settings, channels
        self._first = self._span // 2  # only real samples are used
        self._smooth = History(channels, self._first, np.float32)

    @property
    def needs_from(self) -> int:
        """The first sample that ``smooth`` has yet to use."""
        return (self._smooth.end - self._span // 2) * self.step

    def smooth(self, samples: History, rows: slice, length: int) -> None:
        """Catch up with ``length`` samples."""
        count = length // self.step - self._span // 2 + 1 - self._smooth.end
        if count > 0:
            x = samples.between(self.needs_from, length // self.step * self.step)[rows]
            parts = self._kernels @ x.reshape(len(x), -1, self.step).transpose(0, 2, 1)
            channel, kernel, block = parts.strides
            diagonals = strided(parts, (len(x), self._span, count), (channel, kernel + block, block))
            self._smooth.append(diagonals.sum(axis=1))

    def forget(self, before: float) -> None:
        """What has not been smoothed by then never will be."""
        first = int((before - self._history) // self.step)
        if first > self._smooth.end:
            self._smooth = History(self._channels, first, np.float32)
        self._smooth.forget(first)

    def find(self, since: float, closed: bool) -> HalfWaves:
        """The half waves from position ``since`` on, and some before that are not to be relied on."""
        smooth = self._smooth
        first = min(max(smooth.start, int((since - self._history) // self.step)), smooth.end)
        y = smooth.between(first, smooth.end).copy()
        if y.shape[1] < 4:
            y = np.full((len(y), 4), np.nan)
        row, place, length, height, whole_head, whole_tail = self._cut(y)
        counts = np.bincount(row, minlength=len(y))
        # Room for a crossing before the first sample, and for the half waves looked at around each.
        column = _BACK + 1 + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        table = np.full((3, len(y), _BACK + counts.max() + 1 + _AHEAD), np.nan)
        table[:, row, column] = (first + place) * self.step, length * self.step, height

        known = math.inf
        for channel, count in enumerate(counts):
            own, last = table[:, channel], _BACK + count  # the column of its last crossing
            begins = whole_head[channel] and first == self._first
            if begins and count > 2:
                _run_on(own[:, last - 1 :: -1], count - 1, -1)
            if whole_tail[channel] and closed and count > 2:
                _run_on(own[:, _BACK + 1 :], count - 1, 1)
            elif whole_tail[channel] and not closed:
                if begins and count < 5:
                    known = -math.inf
                elif not np.isnan(own[1, last - 2 : last]).any():
                    known = min(known, own[0, last + 1 - _AHEAD])
        position = table[0, :, _BACK : 1 - _AHEAD]
        real = ~np.isnan(position)
        position[~real] = np.inf
        position[~real[:, 0], 0] = -np.inf
        return HalfWaves(position, *self._judge(table[1], table[2], real), known)

    def _cut(self, y: Array) -> tuple[Array, ...]:
        """Row and place of each crossing; length and height of the half wave after it, NaN if it is none.

        Then for each row: whether all before its first crossing, and all after its last, may be part of one.
        """
        width, missing = y.shape[1], np.isnan(y)
        y[missing] = 0
        size = np.abs(y)
        clear = size > np.maximum(
            HYSTERESIS * running(np.maximum, size, self._memory, 0), self._settings.floor
        )
        broken = np.flatnonzero(missing | ~running(np.maximum, clear, self._quiet, True))
        clear[:, -1] = False  # a crossing is placed by two points on either side
        y, size, out = y.ravel(), size.ravel(), np.flatnonzero(clear)
        positive = y > 0
        turned = np.flatnonzero(np.diff(positive[out]))
        turned = turned[out[turned] // width == out[turned + 1] // width]
        changes = np.flatnonzero(np.diff(positive))
        before = changes[np.searchsorted(changes, out[turned + 1]) - 1]
        real = before % width > 0
        before, sure = before[real], out[turned + 1][real]
        row = before // width

        c0, c1, c2, c3 = _CUBIC @ y[before + np.arange(-1, 3)[:, None]]
        share = straight = y[before] / (y[before] - y[before + 1])
        for _ in range(2):
            slope = c1 + share * (2 * c2 + 3 * share * c3)
            share = share - (c0 + share * (c1 + share * (c2 + share * c3))) / np.where(slope, slope, np.inf)
        place = before % width + np.where(np.abs(share - 0.5) < 0.6, share, straight)

        def unbroken(start: Array, stop: Array) -> Array:
            return np.searchsorted(broken, start) == np.searchsorted(broken, stop)

        longest = self._longest / self.step
        length, height = np.full((2, len(row)), np.nan)
        if len(row) > 1:
            apart = np.diff(place)
            whole = (np.diff(row) == 0) & unbroken(before[:-1], sure[1:]) & (apart < longest)
            length[:-1] = np.where(whole & (apart > self._cycle / 5.6 / self.step), apart, np.nan)
            # The highest point of each, and the crest of the sine through it and its neighbours.
            inside = size[before[0] + 1 : before[-1] + 1]
            tops = np.maximum.reduceat(inside, before[:-1] - before[0])
            hits = np.flatnonzero(inside == np.repeat(tops, np.diff(before))) + before[0] + 1
            top = hits[np.searchsorted(hits, before[:-1] + 1)]
            height[:-1] = np.hypot(tops, (y[top + 1] - y[top - 1]) / (2 * np.sin(np.pi / length[:-1])))

        begin = np.arange(len(missing)) * width
        head, tail = begin + width, begin.copy()
        np.minimum.at(head, row, before)
        np.maximum.at(tail, row, before)
        whole_head = unbroken(begin, head) & (head - begin < longest)
        whole_tail = unbroken(tail, begin + width) & (begin + width - tail < 1.1 * longest)
        return row, place, length, height, whole_head, whole_tail

    def _judge(self, length: Array, height: Array, real: Array) -> tuple[Array, Array, Array, Array]:
        """The middle fields of ``HalfWaves``. Like is compared with like, so an offset does no harm."""

        def at(values: Array, shift: int) -> Array:
            return values[:, _BACK + shift :][:, : real.shape[1]]

        def throughout(holds: Array, back: int) -> Array:
            return ~at(running(np.maximum, ~holds, back + 1, True), 0) & real

        gain = np.interp(self._cycle / 2 / length, self._ratios, self._gains)
        rms = height / gain / math.sqrt(2)
        # A half wave in which the frequency stepped has a gain somewhere between those of its two parts.
        rise, doubt = (np.log(v[:, 2:] / v[:, :-2]) for v in (rms, gain))
        change = np.abs(rise)
        stretch = np.abs(np.log(length[:, 2:] / length[:, :-2]))
        level = change < EDGE + np.where(running(np.maximum, stretch > 0.2, 2, False), np.abs(doubt) / 2, 0)
        level[:, 1:] |= (change[:, 1:] < ALIKE_HEIGHT) & (np.abs(np.diff(rise)) < GRADUAL)
        regular = throughout(level | (change < ALIKE_HEIGHT) & (stretch < ALIKE_LENGTH), _BACK)
        # The floor is 1 % of nominal, or 0 where no voltage says what a dip is.
        dead, dipped = (
            self._settings.floor * p for p in (self._settings.interruption_pct, self._settings.dip_pct)
        )
        fading = (at(rms, 2) < (1 - FADING) * at(rms, -4)) & (at(rms, 2) < dipped)
        live = regular & ~fading & (at(rms, 0) > dead)

        cycles = length[:, 1:] + length[:, :-1]
        beyond = np.abs(self._cycle / cycles - 1) > FAR
        earlier, before, own, after = (at(cycles, shift) for shift in (-2, -1, 0, 1))
        # Kept between its neighbours, a period follows a step or a ramp, but no crossing that a spike moved.
        # The crest of a swing may stand out as far as the periods before it were already bending.
        bend = earlier - 2 * before + own
        low, high = np.minimum.reduce([earlier, before, after]), np.maximum.reduce([earlier, before, after])
        period = np.clip(own, low - np.maximum(bend, 0), high - np.minimum(bend, 0))
        growth = np.diff(cycles)
        stepped = np.abs(growth) > RAMP * cycles[:, 1:]
        uneven = _uneven(growth, stepped)
        period += at(uneven, -1) + at(uneven, 0)
        usable = throughout(level, 2) | regular & at(beyond, -3) & at(beyond, 0)
        leads = usable & ~(throughout(~beyond[:, 1:], 2) & throughout(~stepped, 3))
        return np.where(usable, period, np.nan), leads, live, at(rms, 0)


def _uneven(growth: Array, stepped: Array) -> Array:
    """What to add to the length of a half wave in which the frequency stepped.

    Its crest and its flanks then pass at different speeds, so its RMS is not that of its amplitude: by up to
    0.44 % of a cycle's for a step of 10 %. This takes out nearly all of that.
    ``growth`` is how much longer the half wave after it is than the one before.
    """
    earlier = np.column_stack([growth[:, :1], growth[:, :-1]])
    share = np.clip(earlier / np.where(stepped, growth, np.inf), 0, 1)
    return -0.9 * growth / (2 * np.pi) * np.sin(2 * np.pi * share)


def _run_on(table: Array, count: int, direction: int) -> None:
    """Continue the first ``count`` positions, lengths and heights beyond an end of the samples.

    The outermost cycle repeats, and keeps up a gentle change of its length. ``direction`` is that of time.
    """
    position, length, height = table
    trend = length[count - 2 : count].sum() - length[count - 3 : count - 1].sum() if count > 3 else 0
    trend = trend if abs(trend) < 2 * RAMP * length[count - 1] else 0
    for k in range(count, len(length)):
        length[k], height[k] = length[k - 2] + trend, height[k - 2]
    if direction < 0:
        position[count] = position[count - 1] - length[count]
