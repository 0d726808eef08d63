# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a stream of raw samples on its frames when it loses bytes.

A few samples of each cycle are held against the cycle before. Where they differ, the next two cycles are held
back and read at every other alignment too. If one of those carries on the waves from before, bytes were lost.
"""

import math

import numpy as np

from ..recordings.formats.raw import Deinterleaver
from ..records import Array
from .feed import Notices, Piece
from .wave_marks import (
    LOWEST_HZ,
    Marks,
    Reference,
    Slip,
    better_shift,
    find_slip,
    marks_of,
    reference_of,
    seems_shifted,
)

_CHECKS = 6  # in a cycle
_LONGEST_PAUSE_S = 1.0  # between looks at a signal that is not steady
_DOUBT_S = 3.0  # longer than a fault lasts
_FORGET_S = 60.0  # after which another steady signal is the usual one


class Aligner:
    """Turns bytes into pieces. Positions count frames from the start of the buffer."""

    def __init__(self, frames: Deinterleaver, samp_rate: float, notices: Notices) -> None:
        self._format, self._channels, self._size = frames.format, frames.channels, frames.frame_size
        self._rate, self._notices = samp_rate, notices
        self._span = math.ceil(4 * samp_rate / LOWEST_HZ) + 2  # of a reference
        self._lead = math.ceil(self._span / 12)  # a small difference takes a moment to show
        self._reference: Reference | None = None  # while the signal is steady
        self._usual: Reference | None = None  # of the supply before any trouble
        self._break: int | None = None  # a place that waits for enough samples to be judged
        self._pieces: list[Piece] = []
        self._decoded: tuple[int, Array] | None = None
        self._warned, self._slips = False, 0
        self._start()

    def process(self, data: bytes) -> list[Piece]:
        self._data += data
        with np.errstate(all="ignore"):
            while self._step():
                pass
        if self._break is None:
            return self.flush()
        # A short read is held whole, since a part would seem late to the stream's clock.
        short = self._break - self._given < 2 * self._span
        return self._release(self._given if short else self._break - self._lead)

    def flush(self) -> list[Piece]:
        """All that has come, judged or not."""
        return self._release(self._length)

    def _release(self, stop: int) -> list[Piece]:
        self._give(stop)
        if (old := min(self._given, self._next) - 2 * self._span) > 0:
            self._cut(old)
        pieces, self._pieces, self._decoded = self._pieces, [], None
        return pieces

    def restart(self) -> None:
        """A new connection follows, which may begin inside a frame."""
        self._start()
        self._reference, self._break = None, 0 if self._usual else None

    def _start(self) -> None:
        self._data = b""
        self._given = self._missed = self._pause = self._doubts = 0
        self._next = 0  # where to look
        self._since = self._calm = 0  # where the signal ceased to be usual, and where its last break was
        self._decoded = None

    @property
    def _length(self) -> int:
        return len(self._data) // self._size

    def _step(self) -> bool:
        """Whether there may be more to do."""
        if self._break is not None:
            if self._length < self._break + self._span // 2 + 3:
                return False
            self._judge(self._break)
        elif self._reference:
            return self._watch(self._reference)
        elif self._length < self._next + self._span + 1:
            return False
        else:
            self._look_again()
        return True

    def _watch(self, reference: Reference) -> bool:
        """Compare samples with those a cycle earlier. The last is always among them."""
        lag, stop = int(reference.cycle), min(self._length, self._next + 100 * self._span)
        if stop <= self._next:
            return False
        stride = max(lag // _CHECKS, 1)
        first, origin = self._next + (stop - 1 - self._next) % stride, self._next - lag - 1
        x = self._decode(origin, stop)
        self._decoded = origin, x
        fits = np.abs(reference.change(x[:, first - self._next :], stride)) <= reference.limits
        if fits.all():
            self._next = stop
            return stop < self._length
        self._next = self._break = first + stride * int(fits.all(axis=0).argmin())
        return True

    def _judge(self, at: int) -> None:
        watched, self._reference, self._break = self._reference, None, None
        good = max(at - self._lead, 0)
        fresh = None
        if watched and good - self._span >= self._calm:
            fresh = reference_of(self._decode(good - self._span, good), self._rate, good - self._span)
        self._next, self._calm, self._since = at + 1, at + 1, at
        if not (reference := fresh or watched or self._usual):
            return
        self._usual = reference if self._is_usual(reference) else self._usual
        marks = self._marks(at + 1, reference.cycle)
        if slip := find_slip(reference, marks, at + 1 if watched else None):
            self._give(good)
            leaked = self._given > at
            self._realign(at + 1, slip, (self._given - at) * leaked)

    def _look_again(self) -> None:
        """At a signal that was not steady: whether it is now, or is the usual one out of place."""
        at, usual = self._next, self._usual
        found = reference_of(self._decode(at, at + self._span), self._rate, at)
        doubtful = False
        if usual:
            marks = self._marks(at, found.cycle if found else usual.cycle)
            slip, shift = find_slip(usual, marks, None), better_shift(usual, marks)
            doubtful = seems_shifted(usual, marks)
            if not slip and shift and shift % self._format.size and not found:
                slip = Slip(shift, 0)  # no supply turns into bytes that make sense when they are shifted
            if slip:
                self._give(self._since)
                self._realign(at, slip, max(self._given - self._since, 0))
                return
        lasted_s = (at - self._since) / self._rate
        self._doubts = (self._doubts + 1) * doubtful
        if self._doubts >= 3 and lasted_s > _DOUBT_S and not self._warned:
            self._warned = True
            self._notices.keep(
                "its channels seem to have changed places, as they do when bytes are lost, so all values "
                "since may be false; if the supply is healthy, start the sender and the monitor again"
            )
        if found and not doubtful:
            if self._is_usual(found) or lasted_s > _FORGET_S:
                self._usual, self._warned = found, False
            self._reference, self._calm, self._next, self._pause = found, at, at + self._span, 0
        else:
            self._next += self._span // 4 + self._pause
            self._pause = min(self._pause * 3 // 2 + self._span // 8, round(_LONGEST_PAUSE_S * self._rate))

    def _is_usual(self, reference: Reference) -> bool:
        return not self._usual or bool(self._usual.keeps_level(reference.marks.levels).any())

    def _realign(self, at: int, slip: Slip, misread: int) -> None:
        """Go on at frame ``at``, shifted. ``misread`` frames that may be wrong were given already."""
        at = max(at, self._given)
        self._missed += max(at - self._given + 1 + slip.frames, 1)
        self._data, self._decoded = self._data[at * self._size + slip.shift :], None
        self._given = self._next = self._since = self._calm = self._pause = self._doubts = 0
        self._slips += 1
        text = "bytes were lost, which shifted the channels; they are aligned again"
        if misread:
            self._notices.keep(
                f"{text}, but events in the {misread / self._rate:.2g} s before that gap may be false"
            )
        elif self._slips == 1:
            self._notices.keep(f"{text}, and a gap is marked")
        else:
            self._notices.say("slip", f"{text} ({self._slips} times so far)")

    def _marks(self, at: int, cycle: float) -> list[Marks]:
        """Of two cycles, for each byte of a sample at which they might start."""
        stop = at + math.ceil(2 * cycle)
        return [marks_of(self._decode(at, stop, skip), cycle) for skip in range(self._format.size)]

    def _decode(self, first: int, stop: int, skip: int = 0) -> Array:
        data = memoryview(self._data)[first * self._size + skip : stop * self._size + skip]
        return self._format.decode(data, self._channels)  # type: ignore[arg-type]

    def _give(self, stop: int) -> None:
        if stop <= self._given:
            return
        origin, x = self._decoded or (stop, np.empty((0, 0)))
        if not origin <= self._given < stop <= origin + x.shape[1]:
            origin, x = self._given, self._decode(self._given, stop)
        self._pieces.append(Piece(x[:, self._given - origin : stop - origin], self._missed))
        self._given, self._missed = stop, 0

    def _cut(self, count: int) -> None:
        self._data = self._data[count * self._size :]
        self._given, self._next = self._given - count, self._next - count
        self._since, self._calm = self._since - count, self._calm - count
        if self._break is not None:
            self._break -= count
        if self._reference:
            self._reference.at -= count
