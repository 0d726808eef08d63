# SPDX-License-Identifier: GPL-3.0-or-later
"""What every reader gives: channels on one evenly spaced timeline, which may have gaps."""

import bisect
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..errors import InputError
from ..records import Array

MAX_CHANNELS = 4096
MAX_GAPS = 100_000
BLOCK = 1 << 19  # values handled at a time
FULL_SCALE = "full scale"  # the unit of samples with no calibration
LAST_TIME_NS = 7_258_118_400 * 10**9  # the year 2200


@dataclass(frozen=True)
class Channel:
    """One analog channel. All but ``name`` is what the file declares, if it does."""

    name: str
    unit: str = ""
    phase: str = ""
    circuit: str = ""  # the bay, feeder or group
    to_primary: float | None = None  # the instrument transformer's ratio; 1 for primary values
    clip_level: float = 0.0  # the converter's limit, in ``unit``
    resolution: float = 0.0  # the converter's step, in ``unit``
    clip_floor: float | None = None  # its lower limit, if that is not just ``-clip_level``


@dataclass(frozen=True)
class StatusChannel:
    """A contact or a relay's signal: its state at the first sample, and the times at which it flips."""

    name: str
    initial: bool
    changes_s: tuple[float, ...] = ()

    def between(self, from_s: float, to_s: float) -> "StatusChannel":
        """That stretch of it, with times from ``from_s``."""
        first, stop = (bisect.bisect_right(self.changes_s, t_s) for t_s in (from_s, to_s))
        changes_s = tuple(t_s - from_s for t_s in self.changes_s[first:stop])
        return StatusChannel(self.name, self.initial != bool(first % 2), changes_s)


class Chunk(NamedTuple):
    """Samples (channels, n) from ``position`` on. A gap shows as a position past the last chunk's end."""

    position: int
    samples: Array


@dataclass(frozen=True)
class Options:
    """What the user says about a file. See ``open_recording``."""

    rate: float | None = None
    format: str | None = None
    channel_count: int | None = None
    encoding: str | None = None
    decimal: str | None = None
    time_unit: str | None = None
    part: str | None = None
    timezone: tzinfo | None = None
    whole: bool = False


class Recording:
    """An opened recording. Readers implement ``_read``.

    Attributes:
        name, format, station: for people to read.
        channels: a ``Channel`` for each row of samples.
        samp_rate: samples per second.
        length: samples on the timeline, counting those in gaps.
        spans: the (start, stop) of each stretch between gaps.
        start_ns: Unix time of the first sample, or None.
        zoneless: that time is a clock's reading with no zone, taken as UTC.
        trigger_s: when the recorder was triggered, from the first sample, or None.
        status: a ``StatusChannel`` for each binary signal.
        nominal_freq: the mains frequency that the file declares, or None.
        parts: a line for each stream, observation or group, if the file holds several.
        left_out: sentences that name what the file holds and this recording does not.
        guesses: what had to be guessed, each with the option that overrides it.
        warnings: what is wrong with the file.
    """

    def __init__(self, name: str, format: str, channels: Sequence[Channel], samp_rate: float, length: int):
        check_channel_count(name, len(channels))
        self.name, self.format, self.station = name, format, ""
        self.channels = tuple(channels)
        self.samp_rate = float(samp_rate)
        self.spans = [(0, length)] if length else []
        self.start_ns: int | None = None
        self.zoneless = False
        self.trigger_s: float | None = None
        self.status: list[StatusChannel] = []
        self.axis_start_s: float | None = None  # a table's first time, which orders split files
        self.nominal_freq: float | None = None
        self.parts: list[str] = []
        self.left_out: list[str] = []
        self.guesses: list[str] = []
        self.warnings: list[str] = []

    @property
    def length(self) -> int:
        return self.spans[-1][1] if self.spans else 0

    def read(self, start: int = 0, stop: int | None = None, columns: Sequence[int] | None = None) -> Array:
        """float32 samples (channels, n) of all channels or of ``columns``; NaN where there are none."""
        stop = self.length if stop is None else min(stop, self.length)
        columns = list(range(len(self.channels)) if columns is None else columns)
        pieces = list(self._pieces(start, stop))
        with np.errstate(over="ignore", invalid="ignore"):
            if pieces and pieces[0][1:] == (start, stop):
                return self._read(*pieces[0], columns).astype(np.float32, copy=False)
            if (stop - start - sum(last - first for _, first, last in pieces)) * len(columns) > 1 << 28:
                raise InputError(f"{self.name} has gaps too long to fill; use chunks(), or read a span")
            out = np.full((len(columns), max(stop - start, 0)), np.nan, np.float32)
            for span, first, last in pieces:
                out[:, first - start : last - start] = self._read(span, first, last, columns)
        return out

    def chunks(self, columns: Sequence[int] | None = None, size: int | None = None) -> Iterator[Chunk]:
        """The whole recording in order, at most ``size`` samples at a time, leaving out the gaps."""
        size = size or max(BLOCK // max(len(self.channels), 8), 256)
        for start, stop in self.spans:
            for position in range(start, stop, size):
                yield Chunk(position, self.read(position, min(position + size, stop), columns))

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        """At least one sample, and all within ``spans[span]``."""
        raise NotImplementedError

    def _pieces(self, start: int, stop: int) -> Iterator[tuple[int, int, int]]:
        for span in range(bisect.bisect_right(self.spans, start, key=lambda s: s[1]), len(self.spans)):
            first, last = max(self.spans[span][0], start), min(self.spans[span][1], stop)
            if first >= last:
                return
            yield span, first, last

    def __repr__(self) -> str:
        size = f"{len(self.channels)} channels, {self.length} samples at {self.samp_rate:g} S/s"
        return f"<Recording {self.name!r}: {size}>"


class Derived(Recording):
    """A recording computed from another, whose description it takes over."""

    def __init__(self, source: Recording) -> None:
        super().__init__(source.name, source.format, source.channels, source.samp_rate, 0)
        self.station, self.start_ns, self.nominal_freq = source.station, source.start_ns, source.nominal_freq
        self.spans, self.parts = list(source.spans), source.parts
        self.guesses, self.warnings = list(source.guesses), list(source.warnings)
        self.zoneless, self.trigger_s, self.status = source.zoneless, source.trigger_s, list(source.status)
        self.left_out = list(source.left_out)
        self._source = source


class ArrayRecording(Recording):
    """Samples in memory, (channels, n) or (n,). ``channels`` are ``Channel`` objects or names."""

    def __init__(
        self, samples: ArrayLike, samp_rate: float, channels: Sequence[Channel | str] | None = None
    ) -> None:
        self._samples = np.atleast_2d(samples)
        described = numbered(len(self._samples)) if channels is None else as_channels(channels)
        if self._samples.ndim != 2 or len(described) != len(self._samples):
            raise InputError(f"samples must have the shape ({len(described)}, n), not {self._samples.shape}")
        samp_rate = checks.positive("samp_rate", samp_rate)
        super().__init__("the input", "samples", described, samp_rate, self._samples.shape[1])

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        return self._samples[columns, start:stop]


def as_channels(channels: Sequence[Channel | str]) -> list[Channel]:
    return [Channel(channel) if isinstance(channel, str) else channel for channel in channels]


def numbered(count: int, unit: str = "", clip_level: float = 0.0, resolution: float = 0.0) -> list[Channel]:
    """Channels that have no names."""
    return [Channel(str(k), unit, clip_level=clip_level, resolution=resolution) for k in range(count)]


def check_channel_count(name: str, count: int) -> None:
    if count > MAX_CHANNELS:
        raise InputError(f"{name} has {count} channels, and the limit is {MAX_CHANNELS}; export fewer")


def required_rate(name: str, rate: float | None, reason: str = "does not say its sample rate") -> float:
    if not rate:
        raise InputError(f"{name} {reason}; give it with --rate HZ")
    return rate


def printable(text: str) -> str:
    """A file's own text as one trimmed line, without the control codes that would drive a terminal."""
    return "".join(c if c.isprintable() else " " for c in text[:200]).strip()


def listed(names: Sequence[str], separator: str = ", ", most: int = 8) -> str:
    """The first few of a file's names, and how many more there are."""
    more = f" and {len(names) - most} more" * (len(names) > most)
    return separator.join(map(printable, names[:most])) + more
