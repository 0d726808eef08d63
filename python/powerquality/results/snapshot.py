# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest window and its waveform, in one small file that is overwritten in place.

It is never synced or renamed, so the system takes it to the disk only now and then, which spares an SD card.
A checksum tells a reader that it has met a write half way.
"""

import contextlib
import json
import os
import struct
import time
import zlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..records import NOW, Table, Waveform
from .layout import SNAPSHOT

_HEAD = struct.Struct("<4sdII")  # mark, Unix time of writing, length and checksum of the rest
_MARK = b"PQN1"
_MOST_BYTES = 1 << 20


@dataclass(frozen=True)
class Snapshot:
    """``written`` and ``measured`` are Unix times: of the writer's last sign of life, and of the values."""

    written: float
    measured: float
    row: Table
    waveform: Waveform


class SnapshotFile:
    """Trouble with this file is ignored: the tables meet it too, and tell of it."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / SNAPSHOT
        self._body = b""

    def __bool__(self) -> bool:
        return bool(self._body)

    def write(self, row: Table, waveform: Waveform, shift_s: float) -> None:
        values = row.values[-1].astype("<f8")
        values[0] += shift_s
        head = {
            "measured": time.time(),
            "columns": row.columns,
            "channels": waveform.channels,
            "t_s": waveform.t_s + shift_s,
            "samp_rate": waveform.samp_rate,
        }
        self._body = f"{json.dumps(head)}\n".encode() + values.tobytes()
        self._body += waveform.samples.astype("<f4").tobytes()
        self.beat()

    def beat(self) -> None:
        """Show that the writer is alive, though no samples may come."""
        if self._body:
            head = _HEAD.pack(_MARK, time.time(), len(self._body), zlib.crc32(self._body))
            with contextlib.suppress(OSError), open(self._path, "wb", 0, opener=_in_place) as file:
                file.write(head + self._body)

    def remove(self) -> None:
        self._body = b""
        with contextlib.suppress(OSError):
            self._path.unlink()


def _in_place(path: str, flags: int) -> int:
    return os.open(path, flags & ~os.O_TRUNC | getattr(os, "O_NOFOLLOW", 0), 0o666)


def read_snapshot(directory: Path, before: Snapshot | None = None) -> Snapshot | None:
    """None if there is no such file, and ``before`` if it is not whole."""
    try:
        with (directory / SNAPSHOT).open("rb") as file:
            content = file.read(_MOST_BYTES)
    except OSError:
        return None
    with contextlib.suppress(struct.error, ValueError, KeyError, TypeError, RecursionError):
        mark, written, size, checksum = _HEAD.unpack_from(content)
        body = content[_HEAD.size : _HEAD.size + size]
        if mark == _MARK and zlib.crc32(body) == checksum:
            line, _, numbers = body.partition(b"\n")
            head = json.loads(line)
            if before and before.measured == head["measured"]:
                return replace(before, written=written)
            columns, channels = tuple(head["columns"]), tuple(head["channels"])
            row = Table(NOW, columns, np.frombuffer(numbers, "<f8", len(columns))[None])
            samples = np.frombuffer(numbers, "<f4", offset=8 * len(columns)).reshape(len(channels), -1)
            waveform = Waveform(NOW, 0.0, float(head["t_s"]), float(head["samp_rate"]), channels, samples)
            return Snapshot(written, float(head["measured"]), row, waveform)
    return before
