# SPDX-License-Identifier: GPL-3.0-or-later
"""Packet captures, pcap and pcapng, that hold sampled values."""

import itertools
import struct
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ...errors import InputError
from ...records import Array
from ..recording import LAST_TIME_NS, MAX_GAPS, Options, Recording, printable, required_rate
from . import sampled_values as sv
from .raw import Spool

MAX_PACKET = 1 << 24  # bytes
MAX_STREAMS = 1024
_BATCH = 1 << 14  # samples; at every usual rate the counter starts again within the first batch
_TYPE_AT = {1: 12, 113: 14}  # by link type: Ethernet, and Linux's "any" device
_LINUX_V2 = 276

Packet = tuple[int, int, bytes]  # time in ns, link type, frame


class _CutOff(Exception):
    pass


class _Capture(Recording):
    def __init__(self, name: str, samp_rate: float) -> None:
        super().__init__(name, "IEC 61850-9-2LE capture", sv.CHANNELS, samp_rate, 0)
        self._spool = Spool(len(sv.CHANNELS))
        self._rows: list[int] = []  # where each span starts in the spool

    def append(self, position: int, samples: Array) -> None:
        if self.spans and position == self.length:
            self.spans[-1] = (self.spans[-1][0], position + samples.shape[1])
        elif len(self.spans) > MAX_GAPS:
            raise InputError(f"{self.name} has more than {MAX_GAPS} gaps in smpCnt; capture it again")
        else:
            self._rows.append(self._spool.length)
            self.spans.append((position, position + samples.shape[1]))
        self._spool.append(samples.T)

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        shift = self._rows[span] - self.spans[span][0]
        return self._spool.fetch(start + shift, stop + shift)[columns]


class _Selection:
    """Yields the samples of one stream, and counts the others."""

    def __init__(self, path: Path, wanted: str | None) -> None:
        self._path, self._wanted = path, wanted
        self.streams: Counter[tuple[str, int]] = Counter()
        self.chosen: tuple[str, int] | None = None
        self.packets = self.malformed = 0
        self.cut_off = False

    def __iter__(self) -> Iterator[tuple[sv.Asdu, int]]:
        with self._path.open("rb") as file:
            try:
                for time_ns, link, frame in (_pcapng if file.peek(4)[:4] == b"\n\r\r\n" else _pcap)(file):
                    self.packets += 1
                    for asdu in self._decode(link, frame):
                        if self._is_chosen(asdu):
                            yield asdu, min(time_ns, LAST_TIME_NS)
            except (_CutOff, struct.error, IndexError):
                self.cut_off = True

    def _decode(self, link: int, frame: bytes) -> list[sv.Asdu]:
        try:
            if link == _LINUX_V2:
                return sv.decode_frame(frame[:2] + frame[20:], 0)
            return sv.decode_frame(frame, _TYPE_AT[link]) if link in _TYPE_AT else []
        except InputError:
            self.malformed += 1
            return []

    def _is_chosen(self, asdu: sv.Asdu) -> bool:
        key = asdu.sv_id, asdu.app_id
        if key not in self.streams:
            if len(self.streams) == MAX_STREAMS:
                raise InputError(f"{self._path.name} has more than {MAX_STREAMS} streams; filter it first")
            wanted = self._wanted
            if not self.chosen and (wanted in (None, str(len(self.streams))) or asdu.matches(wanted or "")):
                self.chosen = key
        self.streams[key] += 1
        return key == self.chosen

    def parts(self) -> list[str]:
        return [
            f"{k}: {printable(sv_id)} (APPID 0x{app_id:04x}), {count} samples"
            for k, ((sv_id, app_id), count) in enumerate(self.streams.items())
        ]


def read(path: Path, options: Options) -> Recording:
    selection = _Selection(path, options.part)
    samples = iter(selection)
    batch = list(itertools.islice(samples, _BATCH))
    if not batch and selection.streams:
        listed = "; ".join(selection.parts()[:8])
        raise InputError(f"{path.name} has no stream {options.part!r}; give --part one of {listed}")
    if not batch:
        state = (
            "are cut short or malformed" if selection.malformed else "hold no IEC 61850-9-2 sampled values"
        )
        damage = " before it is cut off or damaged" * selection.cut_off
        raise InputError(
            f"the {selection.packets} packets of {path.name}{damage} {state}; capture them again"
        )
    size = Counter(len(asdu.data) for asdu, _ in batch).most_common(1)[0][0]
    if size != 8 * len(sv.CHANNELS):
        raise InputError(
            f"the stream in {path.name} has {size} bytes a sample, not the four currents and four "
            "voltages of 9-2LE; other data sets are not read"
        )
    found = options.rate or sv.find_rate(*zip(*batch))
    rate = required_rate(path.name, found, "is too short or irregular to show its sample rate")
    stream, recording = sv.Stream(rate), _Capture(path.name, rate)
    while batch:
        for chunk in stream.process(*zip(*batch)):
            recording.append(*chunk)
        batch = list(itertools.islice(samples, _BATCH))

    stream.counts["malformed"] += selection.malformed
    recording.start_ns, recording.nominal_freq = stream.start_ns, sv.RATES.get(round(rate))
    recording.station = printable(selection.chosen[0]) if selection.chosen else ""
    recording.parts, recording.warnings = selection.parts(), stream.warnings()
    if len(recording.parts) > 1 and options.part is None:
        recording.guesses.append(f"Stream: {recording.station}, the first of {len(recording.parts)} (--part)")
    if selection.cut_off:
        recording.warnings.append(f"The capture is cut off or damaged after packet {selection.packets}.")
    return recording


def _take(file: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= MAX_PACKET or len(data := file.read(size)) < size:
        raise _CutOff
    return data


def _pcap(file: BinaryIO) -> Iterator[Packet]:
    header = _take(file, 24)
    order = ">" if header[0] == 0xA1 else "<"
    magic, link = struct.unpack(order + "I16xI", header)
    tick_ns = 1 if magic == 0xA1B23C4D else 1000
    while record := file.read(16):
        seconds, ticks, size, _ = struct.unpack(order + "IIII", record)
        yield seconds * 10**9 + ticks * tick_ns, link & 0xFFFF, _take(file, size)


def _pcapng(file: BinaryIO) -> Iterator[Packet]:
    order = "<"
    interfaces: list[tuple[int, int]] = []
    while head := file.read(12):
        if head.startswith(b"\n\r\r\n"):  # a new section
            order, interfaces = "<" if head[8] == 0x4D else ">", []
        kind, size = struct.unpack_from(order + "II", head)
        body = head[8:] + _take(file, size - 12)
        if kind == 1:
            interfaces.append((struct.unpack_from(order + "H", body)[0], _ticks_a_second(body[8:-4], order)))
        elif kind == 6:
            interface, high, low, size = struct.unpack_from(order + "IIII", body)
            link, ticks = interfaces[interface]
            yield (high << 32 | low) * 10**9 // ticks, link, body[20 : 20 + size]


def _ticks_a_second(options: bytes, order: str) -> int:
    at = 0
    while at + 4 < len(options):
        code, size = struct.unpack_from(order + "HH", options, at)
        if code == 9:
            return (2 if options[at + 4] & 0x80 else 10) ** (options[at + 4] & 0x7F)
        at += 4 + size + -size % 4
    return 10**6
