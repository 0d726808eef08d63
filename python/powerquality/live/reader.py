# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a feed into a queue, in a thread of its own, so that a slow moment downstream loses nothing."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..dsp import checks
from ..dsp.time_base import Correction
from ..errors import InputError
from ..recordings import ArrayRecording, Channel
from ..records import Array, parse_time
from .feed import WAIT_S, Feed
from .level_watch import LevelWatch
from .rate_watch import RateWatch
from .stream_clock import StreamClock, Stretch, read_clocks

# Each read and each call of a Python block costs time, and each wait delays an event's announcement.
GATHER_S = 0.02
LEISURE_S = 0.3  # while the supply is healthy; see ``hurry_outside``
SILENT_S = 2.0
QUEUE_S = 30.0
_MOST_QUEUED = 1 << 24  # samples of all channels, which bounds the memory at a high rate
_MOST_GATHERED = 8192  # the same, between two reads: less than the smallest buffer of a pipe or socket holds

Numbers = float | Sequence[float]


class Portion(NamedTuple):
    """What one ``take`` gave."""

    size: int
    times_ns: list[tuple[int, int]]  # the place and time of each sample that does not follow on
    corrections: list[tuple[int, Correction]]
    last: bool
    qualities: list[tuple[int, str]]  # where the quality of the time changes


class FeedReader:
    """Gives each channel of a ``Feed`` as (sample - offset) * scale, placed in time."""

    def __init__(
        self,
        feed: Feed,
        samp_rate: float,
        scale: Numbers = 1.0,
        offset: Numbers = 0.0,
        duration_s: float | None = None,
        start: str | None = None,
        trust_sample_clock: bool = False,
    ) -> None:
        count = len(feed.channels)
        # 8 samples a cycle to 1 MS/s, with 1 % for a rate that corrects the clock.
        self.samp_rate = checks.number("samp_rate", samp_rate, 396, 1.01 * checks.MAX_SAMP_RATE)
        self.offsets = _each("offset", offset, count)[:, None]
        self._columns, self._factors = list(range(count)), _each("scale", scale, count)
        self._duration_s = checks.positive("duration_s", duration_s) if duration_s else math.inf
        try:
            start_ns = parse_time(start) if start else None
        except ValueError:
            raise InputError(f"start must be a time such as 2025-03-01T12:00:00Z, not {start!r}") from None

        self.feed, feed.most_frames = feed, portion(self.samp_rate) // 2
        self._most = min(round(max(QUEUE_S * self.samp_rate, portion(self.samp_rate))), _MOST_QUEUED // count)
        self._clock = StreamClock(
            self.samp_rate, feed.notices, self._most, start_ns, not trust_sample_clock, feed.shows_lock
        )
        self._time_quality = "unknown"  # of the last sample taken
        self._gather_s = GATHER_S
        self._queue: deque[Stretch] = deque()
        self._queued = 0
        self._left = round(self._duration_s * self.samp_rate) if duration_s else math.inf  # samples
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._thread: threading.Thread | None = None
        self._ended = self._silent = False
        self._failure: Exception | None = None
        self._watches: list[LevelWatch] = []
        self.read_at = self.taken_at = time.monotonic()  # when each side last came round, with samples or not
        self._urgent = True
        self._rate_watch = RateWatch(self._clock, self.samp_rate, feed.notices)

    def status(self) -> dict[str, Any]:
        return {
            "silent": self._silent,
            "gaps": self._clock.gaps,
            "malformed": self.feed.malformed,
            "time_source": self._clock.time_source,
            "time_quality": self._clock.time_quality,
            **self._rate_watch.status(),
        }

    @property
    def silent(self) -> bool:
        return self._silent

    def set_scale(self, scale: Numbers) -> None:
        factors = _each("scale", scale, len(self._columns))
        with self._changed:
            self._factors = factors

    def set_offset(self, offset: Numbers) -> None:
        offsets = _each("offset", offset, len(self.offsets))[:, None]
        with self._changed:
            self.offsets = offsets

    def finish(self) -> None:
        """End the stream after the samples that have come. Any thread, or a signal handler, may call this."""
        self._closing.set()

    def start(self) -> None:
        if self._thread is None:
            self._ended = False
            self._thread = threading.Thread(target=self._read, daemon=True)
            self._thread.start()

    def stop(self) -> None:
        if self._thread:
            self._closing.set()
            self._thread.join(1)
            self._closing.clear()
            self._thread = None

    def take(self, room: int, outputs: list[Array]) -> Portion:
        """Wait a moment for samples, and write up to ``room`` of them, scaled, to ``outputs``.

        Raises EOFError after the last, or else what ended the reading.
        """
        with self._changed:
            self._changed.wait_for(self._is_ready, LEISURE_S)
            self.taken_at = time.monotonic()
            if self._ended and not self._queued:
                raise self._failure or EOFError()
            # The last sample is kept back, so that it can be marked as the last.
            count = max(min(room, self._queued - (not self._ended)), 0)
            given = self._give(outputs, count)
            self._changed.notify_all()
            return given

    def peek(self, seconds: float) -> ArrayRecording:
        """Before the first ``take``: wait for the first samples, unscaled. They stay in the queue."""
        self.start()
        wanted = min(round(seconds * self.samp_rate), self._most)
        with self._changed:
            while self._queued < wanted and not self._ended:
                self._changed.wait(WAIT_S)
            if self._failure:
                raise self._failure
            parts = [np.empty((len(self.offsets), 0), np.float32), *(part.samples for part in self._queue)]
        return self.as_recording(np.concatenate(parts, axis=1)[:, :wanted] - self.offsets)

    def as_recording(self, samples: Array) -> ArrayRecording:
        channels = [
            _less(channel, float(offset)) if offset else channel
            for channel, offset in zip(self.feed.channels, self.offsets[:, 0])
        ]
        recording = ArrayRecording(samples, self.samp_rate, channels)
        recording.name, recording.format = self.feed.name, self.feed.format
        return recording

    def select(self, columns: Sequence[int], factors: Sequence[float]) -> None:
        """Before the first ``take``: choose the channel and the scale of each output."""
        self._columns, self._factors = list(columns), np.array(factors, np.float32)

    def hurry_outside(self, freq: float, outputs: Sequence[int], low: float, high: float) -> None:
        """After ``select``: hand samples on at leisure while the RMS of these outputs is within bounds."""
        watches, cycle = [], self.samp_rate / freq
        for output in outputs:
            column, factor = self._columns[output], abs(float(self._factors[output]))
            offset = float(self.offsets[column, 0])
            watches.append(LevelWatch(cycle, column, offset, low / factor, high / factor))
        self._watches = watches

    def hurry(self, within_s: float) -> None:
        """Before ``start``: gather samples for no longer than this."""
        self._gather_s = min(within_s, GATHER_S)
        self.feed.hurry(within_s)

    def _is_ready(self) -> bool:
        return self._ended or self._queued > (1 if self._urgent else LEISURE_S * self.samp_rate)

    def _give(self, outputs: list[Array], count: int) -> Portion:
        done, times_ns, corrections, qualities = 0, [], [], []
        while done < count:
            samples, time_ns, _, correction, quality = self._queue.popleft()
            if quality != self._time_quality:
                self._time_quality = quality
                qualities.append((done, quality))
            if correction:
                corrections.append((done, correction))
            if time_ns is not None:
                times_ns.append((done, time_ns))
            if samples.shape[1] > count - done:
                self._queue.appendleft(Stretch(samples[:, count - done :], time_quality=quality))
                samples = samples[:, : count - done]
            for output, column in zip(outputs, self._columns):
                output[done : done + samples.shape[1]] = samples[column]
            done += samples.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            for output, column, factor in zip(outputs, self._columns, self._factors):
                if offset := self.offsets[column, 0]:
                    output[:done] -= offset
                output[:done] *= factor
        self._queued -= done
        return Portion(
            count, times_ns, corrections, bool(count and self._ended and not self._queued), qualities
        )

    def _read(self) -> None:
        np.seterr(over="ignore", invalid="ignore")  # for this thread: a stream may hold any bytes
        try:
            self.feed.open()
            try:
                self._follow()
            except EOFError:
                pass
            finally:
                self.feed.close()
                self._enqueue(self._clock.flush())
            self._rate_watch.report()
            if count := self.feed.malformed:
                self.feed.notices.keep(f"{count} malformed packet{'s were' if count > 1 else ' was'} skipped")
        except Exception as error:
            self._failure = error
        with self._changed:
            self._ended = True
            self._changed.notify_all()

    def _follow(self) -> None:
        notices = self.feed.notices
        room_s = _MOST_GATHERED / (self.samp_rate * len(self.offsets))
        gather_s = 0 if self.feed.gathers else min(self._gather_s, room_s)
        began = heard = before = time.monotonic()
        while self._left > 0:
            last = self._closing.is_set()
            pieces = self.feed.read()
            now, offset_ns = read_clocks()
            self.read_at = time.monotonic()
            self._enqueue(self._clock.push(pieces, now, offset_ns))
            if pieces:
                if self._silent:
                    notices.say("back", "samples are arriving", logging.INFO)
                heard, self._silent = now, False
                self._rate_watch.check()
            elif now - heard > SILENT_S:
                if now - began > self._duration_s:
                    return
                if not self._silent:
                    notices.say("silent", "no samples are arriving; waiting for them")
                self._silent = True
            if last:
                return
            if gather_s and sum(piece.samples.shape[1] for piece in pieces) < 2 * gather_s * self.samp_rate:
                self._closing.wait(before + gather_s - now)
            before = time.monotonic()

    def _enqueue(self, stretches: list[Stretch]) -> None:
        if not stretches:
            return
        with self._changed:
            for stretch in stretches:
                self._left -= stretch.missed
                if self._left < stretch.samples.shape[1]:
                    stretch = stretch._replace(samples=stretch.samples[:, : max(int(self._left), 0)])
                if count := stretch.samples.shape[1]:
                    self._queue.append(stretch)
                    self._queued += count
                    self._left -= count
                    if self._watches and count < self.samp_rate / 4:
                        self._urgent = sum(watch.is_urgent(stretch.samples) for watch in self._watches) > 0
                    else:
                        self._urgent = True
            if self._is_ready():
                self._changed.notify_all()
            while self._queued >= self._most and not self._closing.is_set():
                self._changed.wait(WAIT_S)


def portion(samp_rate: float) -> int:
    """Samples that make a fast replay efficient, and are still measured in a moment when it must stop."""
    return min(round(120 * samp_rate), 1 << 19)


def _less(channel: Channel, offset: float) -> Channel:
    """Less an offset, the converter's limits may not be symmetrical. The meter still finds flat tops."""
    if channel.clip_floor is not None:
        low, high = channel.clip_floor - offset, channel.clip_level - offset
        if (nearer := min(-low, high)) > 0.4 * (high - low):
            return replace(channel, clip_level=nearer, clip_floor=None)
    return replace(channel, clip_level=0.0, clip_floor=None)


def _each(name: str, value: Numbers, count: int) -> Array:
    values = (
        list(value) if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) else [value]
    )
    if len(values) not in (1, count):
        raise InputError(f"{name} must be one number, or one for each of the {count} channels, not {value!r}")
    return np.resize(np.array([checks.number(name, v) for v in values], np.float32), count)
