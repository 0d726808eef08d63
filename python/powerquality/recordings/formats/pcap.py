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
from ..recording import LAST_TIME_NS, MAX_GAPS, Options, Recording, listed, printable, required_rate
from ..spool import Spool
from . import sampled_values as sv
from .sampled_values_sets import LE, DataSet, assumption, find_data_set

MAX_PACKET = 1 << 24  # bytes
MAX_STREAMS = 1024
_BATCH = 1 << 14  # samples; at every usual rate the counter starts again within the first batch
_TYPE_AT = {1: 12, 113: 14}  # by link type: Ethernet, and Linux's "any" device
_LINUX_V2 = 276

Packet = tuple[int, int, bytes]  # time in ns, link type, frame


class _CutOff(Exception):
    pass


class _Capture(Recording):
    def __init__(self, name: str, samp_rate: float, data_set: DataSet) -> None:
        kind = "IEC 61850-9-2LE capture" if data_set == LE else f"IEC 61869-9 capture, {data_set}"
        super().__init__(name, kind, data_set.channels(), samp_rate, 0)
        self._spool = Spool(len(self.channels))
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

    def __init__(self, path: Path, wanted: sv.Wanted, simulated: bool) -> None:
        self._path, self._wanted, self._simulated = path, wanted, simulated
        self.streams: Counter[sv.Source] = Counter()
        self.chosen: sv.Source | None = None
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
        key = asdu.source
        if key not in self.streams:
            if len(self.streams) == MAX_STREAMS:
                raise InputError(f"{self._path.name} has more than {MAX_STREAMS} streams; filter it first")
            by_name = self._wanted.fits(asdu) and asdu.simulated <= self._simulated
            if not self.chosen and (by_name or self._wanted.stream == str(len(self.streams))):
                self.chosen = key
        self.streams[key] += 1
        return key == self.chosen

    def parts(self) -> list[str]:
        return [
            f"{k}: {printable(sv_id)} (APPID 0x{app_id:04x}{', simulated' * simulated}), {count} samples"
            for k, ((sv_id, app_id, simulated), count) in enumerate(self.streams.items())
        ]

    def left_out(self) -> list[str]:
        sentences = []
        for simulated, what in ((False, "stream"), (True, "test set's stream")):
            others = [
                f"{source} with --part {k}"
                for k, source in enumerate(self.streams)
                if source != self.chosen and source.simulated == simulated
            ]
            if others:
                sentences.append(
                    f"The capture also holds the {what}{'s' * (len(others) > 1)} {listed(others)}."
                )
        return sentences


def read(path: Path, options: Options) -> Recording:
    wanted = sv.Wanted(options.part or "")
    # A test set's frames are read only on request, or if there are no others.
    for simulated in (wanted.simulated, True):
        selection = _Selection(path, wanted, simulated)
        samples = iter(selection)
        batch = list(itertools.islice(samples, _BATCH))
        if batch or not any(source.simulated for source in selection.streams):
            break
    if not batch and selection.streams:
        streams = listed(selection.parts(), "; ")
        raise InputError(f"{path.name} has no stream {options.part!r}; give --part one of {streams}")
    if not batch:
        state = (
            "are cut short or malformed" if selection.malformed else "hold no IEC 61850-9-2 sampled values"
        )
        damage = " before it is cut off or damaged" * selection.cut_off
        raise InputError(
            f"the {selection.packets} packets of {path.name}{damage} {state}; capture them again"
        )
    asdus, times_ns = zip(*batch)
    name = f"the stream {selection.chosen} in {path.name}"
    data_set = find_data_set(name, [asdu.data for asdu in asdus], wanted.counts, "--part")
    guesses = [f"Data set: {assumption(data_set, '--part')}"] * (
        not wanted.counts and data_set.size != LE.size
    )
    found = options.rate or sv.find_rate(asdus, times_ns)
    if not found and (found := sv.replayed_rate(asdus, data_set)):
        guesses.append(f"Sample rate: {found} S/s, from smpCnt and the signal (--rate)")
    rate = required_rate(path.name, found, "is too short or irregular to show its sample rate")
    pace = sv.arrival_rate(asdus, times_ns)
    replayed = pace > 0 and len(asdus) > 100 and abs(pace / rate - 1) > 0.1
    stream = sv.Stream(rate, data_set, pace if replayed else None)
    recording = _Capture(path.name, rate, data_set)
    while batch:
        for chunk in stream.process(*zip(*batch)):
            recording.append(*chunk)
        batch = list(itertools.islice(samples, _BATCH))

    stream.counts["malformed"] += selection.malformed
    recording.start_ns, recording.nominal_freq = stream.start_ns, sv.RATES.get(round(rate))
    recording.station = printable(selection.chosen[0]) if selection.chosen else ""
    recording.parts, recording.warnings = selection.parts(), stream.warnings()
    recording.guesses, recording.left_out = guesses, selection.left_out()
    real = sum(not source.simulated for source in selection.streams)
    if real > 1 and not wanted.stream and not wanted.simulated:
        recording.guesses.append(f"Stream: {recording.station}, the first of {real} (--part)")
    if asdus[0].simulated:
        recording.warnings.append(
            "The frames are marked simulated: they come from a test set, not the supply."
        )
    if replayed:
        recording.warnings.append(
            f"The samples came at {pace:.4g} S/s, not {rate:g}, as in a replay; smpCnt gives the time."
        )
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
