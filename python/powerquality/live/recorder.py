# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the recent samples, and writes those around each event as COMTRADE."""

import contextlib
import math
import re
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..dsp.time_base import TimeBase
from ..recordings import write_recording
from ..records import Array, Event, iso_time
from .disk_jobs import DiskJobs
from .feed import SELDOM_S, Notices
from .ring import LEAD, Ring

# In a storm of events, so many files are written at once and then one in so many seconds.
BURST, REFILL_S = 100, 60.0
_LATE_S = 15.0  # an event may be announced so long after its start
_MOST_LATE = 1 << 22  # samples, which bounds the memory at a high rate
_END_NEWS_S = 1.0  # the wait for the end of an open event, once its clip has all its samples
_NAME = re.compile(r"(\d{8}T\d{6}\.\d{6}Z|\d{10}\.\d{6}s)_[a-z_]+\.(cfg|dat)")


@dataclass(eq=False)
class _Clip:
    label: str
    trigger: int
    first: int
    stop: int
    due: float = 0.0  # by the monotonic clock. While its event is open, it may yet become shorter.


class Recorder:
    """See ``event_recorder``. ``start_ns`` is the Unix time of position 0, if known."""

    def __init__(
        self,
        directory: Path,
        samp_rate: float,
        nominal_freq: float,
        roles: tuple[str, ...],
        spans_s: tuple[float, float, float],
        limit_bytes: float,
        station: str,
    ) -> None:
        self._directory, self._roles = directory, roles
        self._rate, self._nominal_freq = samp_rate, nominal_freq
        self._limit_bytes, self._station = limit_bytes, station
        self._ring = Ring(len(roles), 1)
        self.set_spans(spans_s)
        self._clips: list[_Clip] = []
        self._open: dict[tuple[str, float], _Clip | None] = {}
        self._allowance, self._allowance_s = float(BURST), 0.0
        self.notices = Notices(f"event recorder {directory}")
        self._jobs = DiskJobs("event recorder")
        self.start_ns: int | None = None
        self.time_base = TimeBase(samp_rate)
        self.written = self.skipped = 0

    def set_spans(self, spans_s: tuple[float, float, float]) -> None:
        """Before, after and longest."""
        self._before, self._after, self._longest = (math.ceil(seconds * self._rate) for seconds in spans_s)
        length = self._before + self._longest + self._after
        self._ring.grow(length + min(round(_LATE_S * self._rate), _MOST_LATE) + LEAD)

    def add(self, samples: Array) -> None:
        for first in range(0, samples.shape[1], LEAD // 8):
            self._ring.append(samples[:, first : first + LEAD // 8])
            self._write_due()

    def skip(self, missed: int) -> None:
        self._write_due(self._ring.end + missed)  # before the gap pushes their samples out of the ring
        self._ring.skip(missed)

    def note(self, event: Event) -> None:
        key, start = (event.kind, event.t_s), round(self.time_base.position(event.t_s))
        label = re.sub("[^a-z]", "_", event.kind.lower())[:32] or "event"
        if key not in self._open:
            stop = start + self._longest + self._after
            self._open[key] = self._begin(_Clip(label, start, start - self._before, stop, math.inf))
        if not event.open and (clip := self._open.pop(key)):
            end, clip.due = round(self.time_base.position(event.t_s + event.duration_s)), 0.0
            if end - start <= self._longest:
                clip.stop = end + self._after
            elif event.complete:
                self._begin(_Clip(f"{label}_end", end, end - self._before, end + self._after))
        self._write_due()

    def finish(self) -> None:
        self._write_due(math.inf)
        self._jobs.drain()
        if self.skipped:
            self.notices.say("total", f"{self.skipped} waveforms were not recorded", quiet_s=0)

    def _begin(self, clip: _Clip) -> _Clip | None:
        t_s = clip.trigger / self._rate
        self._allowance = min(BURST, self._allowance + max(t_s - self._allowance_s, 0) / REFILL_S)
        self._allowance_s = max(t_s, self._allowance_s)
        if self._allowance < 1:
            self._miss("storm", "events come too fast, so only one a minute is recorded")
            return None
        self._allowance -= 1
        self._clips.append(clip)
        return clip

    def _write_due(self, position: float | None = None) -> None:
        position, now = self._ring.end if position is None else position, time.monotonic()
        for clip in [clip for clip in self._clips if clip.stop <= position]:
            clip.due = min(clip.due, now + _END_NEWS_S)
            if now < clip.due and position < clip.stop + LEAD // 2:
                continue
            self._clips.remove(clip)
            self._cut_out(clip)

    def _cut_out(self, clip: _Clip) -> None:
        first, samples = self._ring.between(clip.first, clip.stop)
        if not samples.shape[1]:
            self._miss("late", "an event came too late for its samples; is samp_rate that of the detector?")
            return
        first_ns, trigger_ns = (
            (self.start_ns or 0) + round(self.time_base.seconds(n) * 1e9) for n in (first, clip.trigger)
        )
        when = re.sub("[-:]", "", iso_time(trigger_ns)) if self.start_ns else f"{trigger_ns / 1e9:017.6f}s"
        path = self._directory / f"{when}_{clip.label}.cfg"
        self._jobs.add(partial(self._write, path, samples, first_ns, trigger_ns), samples.nbytes)

    def _write(self, path: Path, samples: Array, first_ns: int, trigger_ns: int) -> None:
        supply = self._rate, self._roles, first_ns, self._nominal_freq
        try:
            self._directory.mkdir(parents=True, exist_ok=True)
            # Each sample has a number and a time beside it, and the .cfg comes on top.
            self._make_room(samples.nbytes + 8 * samples.shape[1] + 1000)
            write_recording(path, samples, *supply, self._station, trigger_ns)
            self.written += 1
        except OSError as error:
            self._miss("disk", f"a waveform could not be written ({error.strerror}); measuring goes on")

    def _make_room(self, needed: int) -> None:
        """Delete the oldest records. Files with other names are not ours."""
        files = [(path.stat(), path) for path in self._directory.iterdir() if _NAME.fullmatch(path.name)]
        excess = needed + sum(info.st_size for info, _ in files) - self._limit_bytes
        for _, path in sorted((info.st_mtime, path) for info, path in files):
            if excess <= 0:
                return
            for part in (path.with_suffix(".cfg"), path.with_suffix(".dat")):
                with contextlib.suppress(FileNotFoundError):
                    excess -= part.stat().st_size
                    part.unlink()

    def _miss(self, kind: str, text: str) -> None:
        self.skipped += 1
        self.notices.say(kind, text, quiet_s=SELDOM_S)
