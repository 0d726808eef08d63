# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames of IEEE C37.118.2, for one PMU. Codes and layouts follow Wireshark's dissector."""

import binascii
import cmath
import math
import re
import struct
import unicodedata
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

TIME_BASE = 1_000_000
MOST_COUNTS = 32767  # for a polar magnitude too, which some clients read with a sign
LARGEST_FULL_SCALE = 5e6  # a count is at most 2 ** 24 times 10 µV

_DATA, _HEADER, _CFG1, _CFG2, _COMMAND, _CFG3 = range(6)
_ABSENT = -32768
_NO_DATA, _OUT_OF_RANGE = 0x8000, 0xC000  # in STAT; both mean "do not use"
_TIME_ERROR = 0x01C0  # in STAT; zero in 2005, and since then zero states nothing
_COMMAND_START, _COMMAND_SIZE = re.compile(rb"\xaa[\x41-\x43]\x00\x12"), 18
_COMPONENTS = {"1": 1, "A": 4, "B": 5, "C": 6}


class Command(IntEnum):
    STOP, START, HEADER, CFG1, CFG2, CFG3 = range(1, 7)


class Stamp(NamedTuple):
    """An instant, and how far it can be trusted: as the frame's quality code, and as bits of STAT."""

    time_ns: int
    code: int
    stat: int


@dataclass(frozen=True)
class Frames:
    """Makes the frames of one configuration.

    ``names`` are those of the phasors, such as VA, IB or V1. The full scales are RMS, for integer phasors.
    """

    idcode: int
    station: str
    names: tuple[str, ...]
    nominal_freq: int
    report_rate: int
    performance_class: str
    polar: bool = True
    float_phasors: bool = True
    float_freq: bool = True
    full_scale_v: float = 0.0
    full_scale_a: float = 0.0
    window_s: float = 0.0
    delay_s: float = 0.0
    about: str = ""
    edition: int = 2011

    def data(self, stamp: Stamp, phasors: Sequence[complex], freq: float, rocof: float) -> bytes:
        """What is not finite goes as absent, and what an integer cannot hold as its limit. STAT says so."""
        error = 0 if all(map(cmath.isfinite, (*phasors, freq, rocof))) else _NO_DATA

        def whole(value: float) -> int:
            nonlocal error
            if not math.isfinite(value):
                return _ABSENT
            if abs(counts := round(value)) > MOST_COUNTS:
                error = error or _OUT_OF_RANGE
            return max(-MOST_COUNTS, min(counts, MOST_COUNTS))

        body = b""
        for phasor, unit in zip(phasors, self._units):
            if not (cmath.isfinite(phasor) and abs(phasor) < 3e38):
                phasor, error = complex(math.nan, math.nan), _NO_DATA
            a, b = cmath.polar(phasor) if self.polar else (phasor.real, phasor.imag)
            if self.float_phasors:
                body += struct.pack(">ff", a, b)
            elif self.polar:
                body += struct.pack(">Hh", max(whole(a * 1e5 / unit), 0), whole(b * 1e4))
            else:
                body += struct.pack(">hh", whole(a * 1e5 / unit), whole(b * 1e5 / unit))
        if self.float_freq:
            body += struct.pack(">ff", freq, rocof)
        else:
            body += struct.pack(">hh", whole((freq - self.nominal_freq) * 1000), whole(rocof * 100))
        stat = stamp.stat & ~_TIME_ERROR if self.edition == 2005 else stamp.stat
        return self._frame(_DATA, stamp, struct.pack(">H", error | stat) + body)

    def answer(self, command: int, stamp: Stamp) -> bytes:
        """The frame that a command asks for, if any."""
        if command == Command.HEADER:
            return self._frame(_HEADER, stamp, _ascii(self.about))
        if command in (Command.CFG1, Command.CFG2):
            return self._frame(_CFG1 if command == Command.CFG1 else _CFG2, stamp, self._configuration())
        return self._frame(_CFG3, stamp, self._long_configuration()) if command == Command.CFG3 else b""

    @cached_property
    def _units(self) -> list[int]:
        """In 10 µV or 10 µA a count. Floats get 1 V or 1 A, in case a client applies it."""
        scales = [self.full_scale_a if name[0] == "I" else self.full_scale_v for name in self.names]
        return [100_000 if self.float_phasors else math.ceil(scale * 1e5 / MOST_COUNTS) for scale in scales]

    def _counts(self) -> bytes:
        format = self.polar | self.float_phasors << 1 | self.float_phasors << 2 | self.float_freq << 3
        return struct.pack(">4H", format, len(self.names), 0, 0)

    def _ending(self) -> bytes:
        return struct.pack(">HHh", self.nominal_freq == 50, 0, self.report_rate)

    def _configuration(self) -> bytes:
        station, *names = (_ascii(name)[:16].ljust(16) for name in (self.station, *self.names))
        units = [struct.pack(">I", (name[0] == "I") << 24 | u) for name, u in zip(self.names, self._units)]
        start = struct.pack(">IH16sH", TIME_BASE, 1, station, self.idcode)
        return b"".join([start, self._counts(), *names, *units, self._ending()])

    def _long_configuration(self) -> bytes:
        station, *names = (_counted(name) for name in (self.station, *self.names))
        identity = uuid.uuid5(uuid.NAMESPACE_OID, f"{self.idcode} {station.hex()}").bytes
        scales = [
            struct.pack(">HBBff", 0, (name[0] == "I") << 3 | _COMPONENTS[name[1]], 0, unit / 1e5, 0)
            for name, unit in zip(self.names, self._units)
        ]
        place = struct.pack(">3f", *[math.inf] * 3)  # not given
        timing = struct.pack(
            ">cii", self.performance_class.encode(), round(self.window_s * 1e6), round(self.delay_s * 1e6)
        )
        start = struct.pack(">HIH", 0, TIME_BASE, 1) + station + struct.pack(">H", self.idcode) + identity
        return b"".join([start, self._counts(), *names, *scales, place, timing, self._ending()])

    def _frame(self, kind: int, stamp: Stamp, body: bytes) -> bytes:
        seconds, fraction = divmod((stamp.time_ns * TIME_BASE + 500_000_000) // 10**9, TIME_BASE)
        version = 2 if kind == _CFG3 else 1  # the edition that brought this kind of frame
        head = (0xAA, kind << 4 | version, len(body) + 16, self.idcode, seconds % 2**32)
        frame = struct.pack(">BBHHII", *head, stamp.code << 24 | fraction) + body
        return frame + struct.pack(">H", binascii.crc_hqx(frame, 0xFFFF))


class CommandReader:
    """Finds commands in a stream of bytes. It trusts no length field, so garbage cannot hide what follows."""

    def __init__(self) -> None:
        self._rest = b""
        self.damaged = 0

    def process(self, data: bytes) -> list[tuple[int, int]]:
        """The IDCODE and the command of each frame that is now whole."""
        data, at, found = self._rest + data, 0, []
        while (match := _COMMAND_START.search(data, at)) and match.start() + _COMMAND_SIZE <= len(data):
            frame = data[match.start() : match.start() + _COMMAND_SIZE]
            if binascii.crc_hqx(frame, 0xFFFF):
                self.damaged, at = self.damaged + 1, match.start() + 1
            else:
                found.append(struct.unpack(">4xH8xH2x", frame))
                at = match.start() + _COMMAND_SIZE
        self._rest = data[max(at, len(data) - _COMMAND_SIZE + 1) :]
        return found


def _ascii(text: str) -> bytes:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"[^ -~]", "?", plain).encode()


def _counted(text: str) -> bytes:
    data = text.encode(errors="replace")[:255].decode(errors="ignore").encode()
    return bytes([len(data)]) + data
