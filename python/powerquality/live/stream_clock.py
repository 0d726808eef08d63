# SPDX-License-Identifier: GPL-3.0-or-later
"""Places a live stream in time, and finds the samples that it lost without saying so.

The *lag* is the time of an arrival less the seconds of signal received. A delay raises it until the source
has caught up; a loss raises it for good. So late samples are held back until it is clear which it was.
"""

import logging
import math
import time
from collections import deque
from typing import NamedTuple

import numpy as np

from ..dsp.time_base import SAME_SAMPLE, Correction
from ..records import Array, iso_time
from .feed import Notices, Piece
from .pace import Pace
from .steering import Steering
from .wave_break import find_break

LATE_S = 0.05  # a rise of the lag that is a loss if the waveform breaks there too
LOST_S = 0.5  # one that is a loss in any case, on a source that runs in real time
SETTLE_S = 1.0  # a source that has not gained on the clock for so long has caught up
STEP_S = 0.05  # of the system clock
DRIFT_S, DRIFT_EVERY_S = 1.0, 3600.0
BACKLOG_S = 10.0  # a stream that starts with more is a replay, unless it goes on in real time
AHEAD_S = 0.25  # stamps so far in the future, once a source runs in real time, came from a backlog
COUNTED_S = 10.0  # a longer loss is better measured by the clock that is followed than by its count
_PUNCTUAL_S = 2 * LATE_S  # lags that differ by less are level
_PACED_S, _PACED_ARRIVALS = 0.6, 3  # a level lag for so long shows a source that runs in real time
_TAIL_S = 0.04  # two cycles from before a doubtful place are held against what follows
_LOCKED_NS = 1000  # between the sender's UTC and our count, which only rounding parts


class Stretch(NamedTuple):
    """Samples that are ready. Where they do not follow on, ``time_ns`` is set and ``missed`` were lost."""

    samples: Array
    time_ns: int | None = None
    missed: int = 0
    correction: Correction | None = None  # from the first of them on
    time_quality: str = "unknown"  # ``locked`` to UTC, known to be ``unlocked``, or ``unknown``


class _Arrival(NamedTuple):
    pieces: list[Piece]
    now: float
    lag: float


class _Level(NamedTuple):
    """The lag has been near one value since then, for so many further arrivals."""

    since: float
    lag: float
    arrivals: int


def read_clocks() -> tuple[float, int]:
    """Monotonic seconds, and the Unix time in ns at which they were 0."""
    while True:
        now, wall_ns = time.monotonic(), time.time_ns()
        if time.monotonic() - now < 0.002:  # else this thread was put aside between the two
            return now, wall_ns - round(now * 1e9)


class StreamClock:
    """Takes pieces as they arrive, and gives stretches with their times.

    Args:
        most: samples that may be held back.
        start_ns: the time of the first sample. The system clock then plays no part.
        follow: keep the time on the system clock. Otherwise it is set when it has drifted by ``DRIFT_S``.
        shows_lock: pieces without ``utc_ns`` are known not to be synchronised.
    """

    def __init__(
        self,
        samp_rate: float,
        notices: Notices,
        most: int,
        start_ns: int | None = None,
        follow: bool = True,
        shows_lock: bool = False,
    ) -> None:
        self._shows_lock, self.time_quality = shows_lock, "unknown"
        self._rate, self._notices, self._most = samp_rate, notices, most
        self.pace = Pace(samp_rate)
        self.paced = False  # whether the source has been seen to run in real time
        self.gaps = 0
        self._replay = self._own_time = start_ns is not None
        self._origin_ns, self._position = start_ns, 0  # of the timeline, and of the next sample on it
        self._steering = Steering() if follow else None
        self._stretch = self._behind_s = 0.0
        self._correction: Correction | None = None  # for the next sample
        self._steered = self._checked = False
        self._received = 0
        self._lags: deque[float] = deque(maxlen=8)
        self._level = _Level(0.0, math.inf, 0)
        self._held: list[_Arrival] = []
        self._held_length = 0
        self._settled = 0  # the held arrival that last gained on the clock
        self._offset_ns, self._drift_due = 0, math.inf
        self._recent: deque[Array] = deque(maxlen=32)  # the latest samples since a gap
        self._follows, self._missed = False, 0
        self._ready: list[Stretch] = []

    @property
    def time_source(self) -> str:
        if self._own_time:
            return "start" if self._replay else "sender"
        return "system" if self._steering else "samples"

    def push(self, pieces: list[Piece], now: float, offset_ns: int) -> list[Stretch]:
        """Call also when nothing has come. The last two arguments are those of ``read_clocks``."""
        step_s, self._offset_ns = (offset_ns - self._offset_ns) / 1e9, offset_ns
        if abs(step_s) > STEP_S and self._origin_ns is not None and not self._own_time:
            self._move(step_s, f"the system clock was set by {step_s:+.3f} s")
        if self._steered:
            most = COUNTED_S * self._rate
            pieces = [p._replace(missed=None) if (p.missed or 0) > most else p for p in pieces]
        # Each open question gets an arrival of its own, so that its verdict falls at the right place.
        starts = [
            k for k, piece in enumerate(pieces) if not k or _is_open(piece) or piece.time_ns is not None
        ]
        for first, stop in zip(starts, [*starts[1:], len(pieces)]):
            self._received += _length(pieces[first:stop])
            self._take(_Arrival(pieces[first:stop], now, now - self._received / self._rate))
        while self._held and self._is_due(now):
            self._decide()
        ready, self._ready = self._ready, []
        return ready

    def flush(self) -> list[Stretch]:
        """The stream has ended."""
        while self._held:
            self._decide()
        ready, self._ready = self._ready, []
        return ready

    def _take(self, arrival: _Arrival) -> None:
        head = arrival.pieces[0]
        if head.time_ns is not None and self._origin_ns is None and head.missed is not None and self._held:
            # Joined late: the sender's time holds for the samples before its stamp too.
            self._origin_ns = head.time_ns - round((self._held_length + head.missed) * 1e9 / self._rate)
            self._own_time = True
            held, self._held = self._held, []
            self._release(*held)
        if self._held and (_is_open(head) or head.time_ns is not None):
            while self._held:
                self._decide(date_follows=head.time_ns is not None)
        if head.time_ns is not None and not self._replay:
            self._adopt(head.time_ns)
            self._release(arrival._replace(pieces=[head._replace(missed=0), *arrival.pieces[1:]]))
        elif self._replay:
            self._lose(int(head.missed is None and bool(self._recent)))
            self._release(arrival)
        elif self._held:
            self._held.append(arrival)
            self._held_length += _length(arrival.pieces)
            if arrival.lag < self._held[self._settled].lag - LATE_S / 2:
                self._settled = len(self._held) - 1
            if self._lags and not _is_open(self._held[0].pieces[0]) and not self._is_late(arrival):
                held, self._held = self._held, []
                self._release(*held)
        elif not self._lags or _is_open(head) or self._is_late(arrival):
            self._held, self._held_length, self._settled = [arrival], _length(arrival.pieces), 0
        else:
            self._release(arrival)

    def _is_late(self, arrival: _Arrival) -> bool:
        return arrival.lag - min(self._lags) > (LATE_S if self.paced else LOST_S)

    def _is_due(self, now: float) -> bool:
        if self._held_length >= self._most:
            return True
        # A skipped packet alone needs only the waveform to judge it, and must not delay an announcement.
        head = self._held[0].pieces[0]
        if head.doubtful and head.missed is not None and self._lags and not self._is_late(self._held[-1]):
            return True
        # Where a new time is certain, a source that keeps gaining is not waited for: it is just fast.
        certain = not self._lags or head.missed is None
        return now - self._held[0 if certain else self._settled].now >= SETTLE_S

    def _decide(self, date_follows: bool = False) -> None:
        held, self._held = self._held, []
        lag = min(arrival.lag for arrival in held)
        # A loss lies before the arrival that caught up, or else just behind the last samples from before it.
        count = self._settled + 1 + bool(self._lags)
        pieces = [piece for arrival in held[:count] for piece in arrival.pieces]
        if self._origin_ns is None:
            self._origin_ns = self._offset_ns + round(self._first_sample_s(held, lag) * 1e9)
            self._drift_due = held[0].now + DRIFT_EVERY_S
        elif self._lags and not (self._own_time and pieces[0].utc_ns):  # such a count is beyond doubt
            lost_s = lag - min(self._lags)
            if self._own_time and not date_follows and self._is_certain(pieces[0], lost_s):
                self._disown(held[0])
            pieces = self._judge(pieces, lost_s)
        self._lags.clear()
        last = held[:count][-1]
        self._release(_Arrival(pieces, last.now - (last.lag - lag), lag))
        for arrival in held[count:]:  # they may hold another loss
            self._take(arrival)

    def _first_sample_s(self, held: list[_Arrival], lag: float) -> float:
        backlog_s = held[0].now - lag
        if backlog_s < BACKLOG_S:
            return lag
        punctual = [arrival.now for arrival in held if arrival.lag - lag < _PUNCTUAL_S]
        if len(punctual) < _PACED_ARRIVALS or punctual[-1] - punctual[0] < SETTLE_S / 2:
            return held[0].now
        self._notices.say(
            "backlog", f"its first {backlog_s:.1f} s had waited in a buffer, and are dated back"
        )
        return lag

    def _is_certain(self, head: Piece, lost_s: float) -> bool:
        return head.missed is None or (self.paced and lost_s > LOST_S)

    def _disown(self, arrival: _Arrival) -> None:
        """After a loss that the sender neither counted nor dated, its time is no longer known."""
        before_s = arrival.now - arrival.lag - _length(arrival.pieces) / self._rate
        step_s = (self._offset_ns - self._time_ns()) / 1e9 + min(self._lags) + before_s
        self._move(step_s, f"it no longer tells its time, so the system clock sets it by {step_s:+.4g} s")
        self._origin_ns, self._position = self._time_ns(), 0
        self._correction = Correction() if self._stretch else None
        self._own_time, self._drift_due = False, arrival.now + DRIFT_EVERY_S
        self._steering = self._steering and Steering()

    def _judge(self, pieces: list[Piece], lost_s: float) -> list[Piece]:
        """``pieces``, with the loss entered if there was one."""
        two_cycles = round(_TAIL_S * self._rate)
        tail = np.concatenate([part[:, -two_cycles:] for part in self._recent], axis=1)[:, -two_cycles:]
        head, join = pieces[0], tail.shape[1]
        certain = self._is_certain(head, lost_s)
        at = None
        if not head.missed:  # what the sender counted tells the place already
            x = np.concatenate([tail, *(piece.samples for piece in pieces)], axis=1)
            # A loss may hide behind samples that waited in a buffer, but only on a real-time source.
            anywhere = self.paced and lost_s > LATE_S
            found = find_break(x if anywhere else x[:, : 2 * join], join, round(self._rate / 45))
            if found is not None and (found == join or (anywhere and found > join)):
                at = found - join
        if certain or at is not None or lost_s > LATE_S:
            self.pace.interrupt()
        if certain or at is not None:
            if self._steered and self._behind_s > LATE_S:  # the gap spares the catching up
                lost_s += self._behind_s
            return _with_loss(pieces, at or 0, max(self._samples_in(lost_s), 1))
        return pieces

    def _release(self, *arrivals: _Arrival) -> None:
        for arrival in arrivals:
            for piece in arrival.pieces:
                self._lose(piece.missed or 0)
                if piece.correction and self.time_source == "sender":
                    self._correction = piece.correction
                self.time_quality = self._quality(piece)
                self._give(piece.samples)
        self._watch(arrivals[-1].now, arrivals[-1].lag)

    def _quality(self, piece: Piece) -> str:
        if self.time_source == "sender" and piece.utc_ns and abs(piece.utc_ns - self._time_ns()) < _LOCKED_NS:
            return "locked"
        # Times of arrival are milliseconds out, however good the system clock is.
        return "unknown" if self._own_time and not self._shows_lock else "unlocked"

    def _give(self, samples: Array) -> None:
        if not samples.shape[1]:
            return
        if self._missed:
            self.gaps += 1
            self._notices.say(
                "gap", f"{self._missed / self._rate:.4g} s of samples were lost (gap {self.gaps})"
            )
        time_ns = None if self._follows else self._time_ns()
        self._ready.append(Stretch(samples, time_ns, self._missed, self._correction, self.time_quality))
        if self._correction:
            self._origin_ns, self._position = self._time_ns(), 0
            self._stretch, self._correction = self._correction.stretch, None
        self._position += samples.shape[1]
        if not self._follows or samples.shape[1] > _TAIL_S * self._rate:
            self._recent.clear()
        self._recent.append(samples)
        self._follows, self._missed = True, 0

    def _watch(self, now: float, lag: float) -> None:
        """Learn from a punctual arrival."""
        if self.paced and self._lags and lag < min(self._lags) - LOST_S / 2:
            self.paced = self._checked = False
            self.pace.interrupt()
        if not self.paced:
            was = self._level
            is_level = abs(lag - was.lag) < _PUNCTUAL_S
            self._level = was._replace(arrivals=was.arrivals + 1) if is_level else _Level(now, lag, 0)
            self.paced = self._level.arrivals >= _PACED_ARRIVALS and now - self._level.since >= _PACED_S
        self._lags.append(lag)
        if not self.paced or self._replay:
            return
        self.pace.add(now, lag)
        if not self._own_time:
            self._keep_time(now, lag - min(self._lags))

    def _keep_time(self, now: float, delay_s: float) -> None:
        late_s = (self._offset_ns - self._time_ns()) / 1e9 + now
        if self._steering and (correction := self._steering.add(now, late_s)):
            self._correction, self._steered = correction, True
        self._behind_s = behind_s = late_s - delay_s
        # A source that is merely too fast is ahead as well, but has no right time to be set to.
        if not self._checked and (pace := self.pace.estimate()) and abs(pace[0] / self._rate - 1) < 0.01:
            self._checked = True
            if behind_s < -AHEAD_S:
                self._notices.keep(
                    f"{-behind_s:.1f} s of samples had waited in a buffer, so the stamps before the gap at "
                    f"{iso_time(self._time_ns())[:19]}Z are up to that much late"
                )
                self._set(behind_s)
                return
        if now >= self._drift_due and abs(behind_s) > DRIFT_S:
            self._drift_due = now + DRIFT_EVERY_S
            text = f"the sample clock had drifted, so its time was set by {behind_s:+.3f} s; a gap is marked"
            self._notices.say("step", text)
            self._set(behind_s)

    def _set(self, seconds: float) -> None:
        before_ns = self._time_ns()
        self._position += self._samples_in(seconds)
        self._follows, self._behind_s = False, 0.0
        if self._steering:
            self._steering.moved((self._time_ns() - before_ns) / 1e9)

    def _lose(self, missed: int) -> None:
        if missed:
            self._position += missed
            self._missed += missed
            self._follows = False

    def _move(self, seconds: float, why: str) -> None:
        self._position += self._samples_in(seconds)
        self._follows = False
        self._notices.say("step", f"{why}; a gap is marked")

    def _adopt(self, time_ns: int) -> None:
        if self._origin_ns is None:
            self._origin_ns = time_ns
        elif abs(step := (time_ns - self._time_ns()) * 1e-9 * self._rate) >= SAME_SAMPLE:
            why = (
                "the sender's time jumped" if self._own_time else "its own time is taken, which sets the time"
            )
            self._move(step / self._rate, f"{why} by {step / self._rate:+.4g} s")
            self._lags.clear()
            self.pace.interrupt()
        if not self._own_time:
            self._notices.say("own", "it is timed by its own clock", logging.INFO)
            self._origin_ns, self._position = time_ns, 0
            self._correction = Correction() if self._steered else None
        self._own_time, self._steered = True, False

    def _samples_in(self, seconds: float) -> int:
        return round(seconds * self._rate / (1 + self._stretch))

    def _time_ns(self) -> int:
        return (self._origin_ns or 0) + round(self._position * 1e9 / self._rate * (1 + self._stretch))


def _is_open(piece: Piece) -> bool:
    return piece.missed is None or piece.doubtful


def _length(pieces: list[Piece]) -> int:
    return sum(piece.samples.shape[1] + (piece.missed or 0) for piece in pieces)


def _with_loss(pieces: list[Piece], at: int, missed: int) -> list[Piece]:
    """``pieces`` with ``missed`` more samples lost before their sample ``at``."""
    for k, piece in enumerate(pieces):
        if at < piece.samples.shape[1]:
            before = piece._replace(samples=piece.samples[:, :at])
            after = Piece(piece.samples[:, at:], missed)
            return [*pieces[:k], before, after, *pieces[k + 1 :]]
        at -= piece.samples.shape[1]
    return pieces
