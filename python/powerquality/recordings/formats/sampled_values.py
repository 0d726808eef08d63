# SPDX-License-Identifier: GPL-3.0-or-later
"""Sampled values (IEC 61850-9-2LE, IEC 61869-9): from Ethernet frames to a timeline, in files and live."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import Chunk, printable
from .sampled_values_sets import LE, DataSet

ETHERTYPE = 0x88BA
CHANNELS = LE.channels()
# Samples a second, and the mains frequency they stand for (9-2LE and IEC 61869-9).
RATES = {4000: 50.0, 4800: None, 5760: 60.0, 12800: 50.0, 14400: None, 15360: 60.0}

_VLAN = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_HSR = b"\x89\x2f"
_VALIDITY, _QUESTIONABLE, _TEST = 0b11, 0b11, 1 << 11
_REORDER = 64  # samples by which a frame may come late


class Asdu(NamedTuple):
    """One sample of all channels. ``data`` holds a big-endian value and a quality word for each."""

    sv_id: str
    app_id: int
    counter: int  # smpCnt
    synch: int  # 0 none, 1 local clock, 2 global clock
    data: bytes
    simulated: bool = False  # the frame comes from a test set

    @property
    def source(self) -> "Source":
        return Source(self.sv_id, self.app_id, self.simulated)

    def matches(self, stream: str) -> bool:
        """Whether a user's choice of stream, an svID or an APPID such as 0x4001, means this one."""
        return stream == self.sv_id or stream.lower() == f"0x{self.app_id:04x}"


class Source(NamedTuple):
    """What tells streams apart. A test set sends under the name of the unit that it stands in for."""

    sv_id: str
    app_id: int
    simulated: bool

    def __str__(self) -> str:
        return f"{printable(self.sv_id)} (0x{self.app_id:04x}{', simulated' * self.simulated})"


class Wanted:
    """A user's choice, such as ``MU01``, ``MU01,simulated``, ``0x4001,I6U3`` or ``I3U0``."""

    def __init__(self, text: str) -> None:
        self.simulated = False
        self.counts: tuple[int, int] | None = None
        self._text, words = text, text.split(",")
        while words:
            if match := re.fullmatch(r"(?i)I(\d{1,3})U(\d{1,3})", words[-1].strip()):
                self.counts = int(match[1]), int(match[2])
            elif words[-1].strip().lower() == "simulated":
                self.simulated = True
            else:
                break
            words.pop()
        self.stream = ",".join(words)

    def fits(self, asdu: Asdu) -> bool:
        named = not self.stream or asdu.matches(self.stream)
        return asdu.sv_id == self._text or (named and asdu.simulated >= self.simulated)


def decode_frame(frame: bytes, type_at: int = 12) -> list[Asdu]:
    """The samples in an Ethernet frame; none if it is other traffic. Raises ``InputError`` if malformed."""
    while (kind := frame[type_at : type_at + 2]) in _VLAN or kind == _HSR:
        type_at += 6 if kind == _HSR else 4
    if int.from_bytes(kind) != ETHERTYPE:
        return []
    app_id = int.from_bytes(frame[type_at + 2 : type_at + 4])
    simulated = frame[type_at + 6 : type_at + 7] >= b"\x80"  # the top bit of Reserved 1
    try:
        tag, start, stop = next(_elements(frame, type_at + 10, len(frame)))
        sequences = [(a, b) for key, a, b in _elements(frame, start, stop) if (tag, key) == (0x60, 0xA2)]
        asdus = []
        for _, start, stop in _elements(frame, *sequences[0]):
            fields = {key: frame[a:b] for key, a, b in _elements(frame, start, stop)}
            counter, synch = int.from_bytes(fields[0x82][-2:]), int.from_bytes(fields.get(0x85, b"")[:1])
            asdus.append(
                Asdu(fields[0x80].decode("latin-1"), app_id, counter, synch, fields[0x87], simulated)
            )
    except (IndexError, KeyError, StopIteration) as error:
        raise InputError("a sampled-values frame is malformed") from error
    return asdus


def _elements(data: bytes, at: int, stop: int) -> Iterator[tuple[int, int, int]]:
    """Tag, start and stop of each BER element."""
    while at < stop:
        tag, size, at = data[at], data[at + 1], at + 2
        if size & 0x80:
            size, at = int.from_bytes(data[at : at + (size & 0x7F)]), at + (size & 0x7F)
        if at + size > stop:
            raise IndexError
        yield tag, at, at + size
        at += size


def find_rate(asdus: Sequence[Asdu], times_ns: Sequence[int]) -> int | None:
    """A stream's sample rate, from where its counter starts again, or else from the times of arrival."""
    counters = np.array([asdu.counter for asdu in asdus])
    tops = counters[:-1][(counters[1:] == 0) & (np.diff(counters) < 0)] + 1
    measured = arrival_rate(asdus, times_ns)
    if len(tops) and (tops.max() in RATES or abs(measured / tops.max() - 1) < 0.002):
        return int(tops.max())
    return next((rate for rate in RATES if abs(measured / rate - 1) < 0.03), None)


def arrival_rate(asdus: Sequence[Asdu], times_ns: Sequence[int]) -> float:
    """Samples a second by the capture's clock, or 0."""
    # Lost frames lengthen the time but advance the counter as well.
    steps, seconds = np.diff([asdu.counter for asdu in asdus]), np.diff(np.array(times_ns, np.int64)) / 1e9
    forward = (steps > -_REORDER) & (np.abs(seconds) < 0.1)
    return float(steps[forward].sum() / seconds[forward].sum()) if seconds[forward].sum() > 0 else 0.0


def replayed_rate(asdus: Sequence[Asdu], data_set: DataSet) -> int | None:
    """For frames that came at another pace: the rate at which the counter ends, or the signal is mains."""
    asdus = [asdu for asdu in asdus if len(asdu.data) == data_set.size]
    counters = np.array([asdu.counter for asdu in asdus])
    if counters.max() + 1 in RATES:
        return int(counters.max()) + 1
    edges = np.r_[0, np.flatnonzero(np.diff(counters) != 1) + 1, len(counters)]
    longest = np.diff(edges).argmax()
    data = b"".join([asdu.data for asdu in asdus[edges[longest] : edges[longest + 1]]])
    x = np.nan_to_num(_values(np.frombuffer(data, ">i4").reshape(-1, data_set.size // 4).T, data_set))
    row = x[x.std(axis=1).argmax()]
    spectrum = np.abs(np.fft.rfft((row - row.mean()) * np.hanning(len(row)), 1 << 18))
    per_sample = spectrum.argmax() / (1 << 18)  # cycles
    fitting = (
        rate
        for rate, nominal in RATES.items()
        for freq in ([nominal] if nominal else [50, 60])
        if abs(per_sample * rate / freq - 1) < 0.02 and counters.max() < rate
    )
    return next(fitting, None) if per_sample * len(row) >= 2 else None


def _values(words: Array, data_set: DataSet) -> Array:
    if data_set.floats:
        with np.errstate(invalid="ignore"):
            x = words[::2].view(">f4").astype(float)
        return np.where(np.isfinite(x), x, np.nan)
    return words[::2] * np.repeat([0.001, 0.01], data_set[:2])[:, None]


class Stream:
    """Puts one stream's samples on a timeline by their counter.

    ``start_ns`` is the time of position 0. ``counts`` tallies what was ``malformed``, ``repeated`` and
    ``lost``, and the samples marked ``invalid`` (which become NaN), ``questionable`` or ``test``.
    ``pace`` is the samples a second by the times of arrival, for a replay at another speed.
    """

    def __init__(self, samp_rate: float, data_set: DataSet = LE, pace: float | None = None) -> None:
        self.samp_rate, self._data_set, self._pace = samp_rate, data_set, pace or samp_rate
        self.start_ns: int | None = None
        self.position = 0  # of the next sample expected
        self.counts: Counter[str] = Counter()
        self._period = max(round(samp_rate), 1)  # of the counter
        self._latest = (0, 0, 0)  # counter, time and position of the furthest sample

    def process(self, asdus: Sequence[Asdu], times_ns: Sequence[int]) -> list[Chunk]:
        """Take samples with their times of arrival. Those out of order are sorted within one call."""
        usable = [(a, t) for a, t in zip(asdus, times_ns) if len(a.data) == self._data_set.size]
        self.counts["malformed"] += len(asdus) - len(usable)
        positions, index = np.unique([self._place(asdu, time) for asdu, time in usable], return_index=True)
        positions, index = positions[positions >= self.position], index[positions >= self.position]
        self.counts["repeated"] += len(usable) - len(index)
        if not len(index):
            return []
        words = np.frombuffer(b"".join([usable[k][0].data for k in index]), ">i4").reshape(len(index), -1).T
        validity = words[1::2] & _VALIDITY
        invalid = (validity != 0) & (validity != _QUESTIONABLE)
        marks = {"invalid": invalid, "questionable": validity == _QUESTIONABLE, "test": words[1::2] & _TEST}
        self.counts.update({name: int(marked.any(axis=0).sum()) for name, marked in marks.items()})
        samples = np.where(invalid, np.nan, _values(words, self._data_set)).astype(np.float32)
        self.counts["lost"] += int(positions[-1]) + 1 - self.position - len(positions)
        self.position = int(positions[-1]) + 1
        edges = [0, *(np.flatnonzero(np.diff(positions) > 1) + 1), len(positions)]
        return [Chunk(int(positions[a]), samples[:, a:b]) for a, b in zip(edges, edges[1:])]

    def counter_lead(self) -> int | None:
        """Samples by which the latest counter leads the timeline within the second; None if it runs free."""
        if self.start_ns is None or self._period == 1 << 16:
            return None
        counter, _, position = self._latest
        lead = counter - position - round(self.start_ns % 10**9 * 1e-9 * self.samp_rate)
        return (lead + self._period // 2) % self._period - self._period // 2

    def _place(self, asdu: Asdu, time_ns: int) -> int:
        if asdu.counter >= self._period:  # a free-running counter
            self._period = 1 << 16
        if self.start_ns is None:
            # With a global clock the counter is 0 on the second, which is more exact than any arrival.
            into = round(asdu.counter * 1e9 / self.samp_rate)
            on_time = asdu.synch == 2 and self._period < 1 << 16
            self.start_ns = (time_ns - into + 500_000_000) // 10**9 * 10**9 + into if on_time else time_ns
            self._latest = (asdu.counter, time_ns, 0)
        counter, then_ns, position = self._latest
        elapsed = (time_ns - then_ns) * 1e-9 * self._pace
        step = (asdu.counter - counter + _REORDER) % self._period - _REORDER
        # The counter repeats, so only the clock can tell whole periods.
        longer = step + max(round((elapsed - step) / self._period), 0) * self._period
        if abs(longer - elapsed) < 0.05 * self._period or step > 1:
            step = longer
        if step > elapsed + 0.25 * self._period:  # the counter was set, and no time was lost
            step = max(round(elapsed), 2)
        if step > 0:
            self._latest = (asdu.counter, time_ns, position + step)
        return position + step

    def warnings(self) -> list[str]:
        texts = {
            "lost": "Samples lost, by smpCnt",
            "malformed": "Malformed frames, left out",
            "invalid": "Samples marked invalid, read as missing",
            "questionable": "Samples marked questionable, used as they are",
            "test": "Samples marked as a test signal",
        }
        return [f"{text}: {self.counts[key]}." for key, text in texts.items() if self.counts[key]]
