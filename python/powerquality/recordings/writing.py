# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes samples to a file, in the format that its suffix names."""

import contextlib
import csv
import io
import math
import os
import re
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..errors import InputError
from ..records import Array, iso_time
from .formats import audio
from .formats.raw import Spool
from .recording import Channel, Chunk, as_channels, printable

_STEP = 1 << 15  # samples written at a time


@dataclass(frozen=True)
class _Job:
    path: Path
    blocks: Iterator[Array]  # float32 (n, channels)
    samp_rate: float
    channels: list[Channel]
    start_ns: int | None
    nominal_freq: float | None
    station: str
    trigger_ns: int | None

    def comment(self, factors: Sequence[float]) -> str:
        return audio.comment(
            self.channels, self.samp_rate, self.start_ns, self.nominal_freq, self.station, factors
        )


def write_recording(
    path: str | os.PathLike[str],
    chunks: Iterable[ArrayLike | Chunk],
    samp_rate: float,
    channels: Sequence[Channel | str],
    start_ns: int | None = None,
    nominal_freq: float | None = None,
    station: str = "",
    trigger_ns: int | None = None,
) -> None:
    """Write a .wav, .flac, .cfg (with its .dat), .csv, .f32 or .npy file, which appears only when complete.

    Args:
        chunks: arrays (channels, n) in V and A, or the chunks of a ``Recording``. Gaps become NaN.
        channels: ``Channel`` objects or names. A role as a name, such as ``va``, brings its unit.
        start_ns, trigger_ns: Unix time of the first sample and, for COMTRADE, of the trigger.
    """
    path = Path(path)
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path.name} must end in one of {', '.join(_WRITERS)}, which chooses its format")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; create it first")
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file")
    described = [
        Channel(c.name, "V" if c.name[0] == "v" else "A", c.name[1].upper())
        if c == Channel(c.name) and re.fullmatch("[vi][abcn]", c.name)
        else c
        for c in as_channels(channels)
    ]
    blocks = _blocks([chunks] if isinstance(chunks, np.ndarray) else chunks, len(described))
    samp_rate = checks.positive("samp_rate", samp_rate)
    job = _Job(path, blocks, samp_rate, described, start_ns, nominal_freq, station, trigger_ns)
    with _whole(path) as file:
        _WRITERS[path.suffix.lower()](file, job)


def _blocks(chunks: Iterable[ArrayLike | Chunk], count: int) -> Iterator[Array]:
    position = 0
    for chunk in chunks:
        if isinstance(chunk, Chunk):
            for at in range(position, chunk.position, _STEP):
                yield np.full((min(_STEP, chunk.position - at), count), np.nan, "<f4")
            position, chunk = chunk.position, chunk.samples
        x = checks.samples(chunk, count, np.float32)
        position += x.shape[1]
        for at in range(0, x.shape[1], _STEP):
            yield np.ascontiguousarray(x[:, at : at + _STEP].T, "<f4")


@contextlib.contextmanager
def _whole(path: Path) -> Iterator[BinaryIO]:
    partial = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        with partial.open("w+b") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _raw(file: BinaryIO, job: _Job) -> int:
    length = 0
    for block in job.blocks:
        file.write(block.tobytes())
        length += len(block)
    return length


def _npy(file: BinaryIO, job: _Job) -> None:
    file.seek(128)
    header = {"descr": "<f4", "fortran_order": False, "shape": (_raw(file, job), len(job.channels))}
    file.seek(0)
    file.write(b"\x93NUMPY\x01\x00" + struct.pack("<H", 118) + f"{header!r:117}\n".encode())


def _wav(file: BinaryIO, job: _Job) -> None:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return kind + struct.pack("<I", len(body)) + body

    count, rate = len(job.channels), max(round(job.samp_rate), 1)
    note = job.comment([1.0] * count).encode()
    form = struct.pack(
        "<HHIIHHH", audio.FLOAT, count, rate, min(4 * count * rate, 2**32 - 1), 4 * count, 32, 0
    )
    described = chunk(b"fmt ", form) + chunk(
        b"LIST", b"INFO" + chunk(b"ICMT", note + bytes(2 - len(note) % 2))
    )
    header_size = 12 + 36 + len(described) + 12 + 8
    file.seek(header_size)
    length = _raw(file, job)
    size, total = 4 * count * length, 4 * count * length + header_size - 8
    large = total >= 2**32 - 1  # then the space kept by JUNK holds the 64-bit sizes of RF64
    file.seek(0)
    file.write((b"RF64" if large else b"RIFF") + struct.pack("<I", min(total, 2**32 - 1)) + b"WAVE")
    file.write(
        chunk(b"ds64", struct.pack("<QQQI", total, size, length, 0)) if large else chunk(b"JUNK", bytes(28))
    )
    file.write(described + chunk(b"fact", struct.pack("<I", min(length, 2**32 - 1))))
    file.write(b"data" + struct.pack("<I", 2**32 - 1 if large else size))


def _spooled(job: _Job) -> tuple[Iterator[Array], Array, int]:
    """The blocks again, each channel's peak, and the length: integer formats must know their scale first."""
    spool, peaks = Spool(len(job.channels)), np.zeros(len(job.channels))
    for block in job.blocks:
        spool.append(block)
        peaks = np.fmax(peaks, np.fmax.reduce(np.abs(block)))
    blocks = (spool.fetch(at, min(at + _STEP, spool.length)).T for at in range(0, spool.length, _STEP))
    return blocks, np.where(peaks > 0, peaks, 1.0), spool.length


def _flac(file: BinaryIO, job: _Job) -> None:
    import soundfile

    rate, count = round(job.samp_rate), len(job.channels)
    if count > 8 or not 1 <= rate <= 655_350 or (rate > 65_535 and rate % 10):
        raise InputError(f"FLAC cannot hold {count} channels at {job.samp_rate:g} S/s; write a .wav file")
    blocks, peaks, _ = _spooled(job)
    with soundfile.SoundFile(file.name, "w", rate, count, "PCM_24", format="FLAC") as sound:
        sound.comment = job.comment((1.25 * peaks).tolist())
        for block in blocks:
            if np.isnan(block).any():
                raise InputError("FLAC cannot mark missing samples; write a .wav or .cfg file")
            sound.write(np.rint(block / (1.25 * peaks) * 2**23).astype(np.int32) << 8)


def _csv(file: BinaryIO, job: _Job) -> None:
    def title(channel: Channel) -> str:
        name = printable(f"{channel.name} ({channel.unit})" if channel.unit else channel.name)
        return "'" + name if name.startswith(("=", "+", "-", "@")) else name  # no formula for a spreadsheet

    header = io.StringIO()
    first = "time (s)" if job.start_ns is None else "time"
    csv.writer(header, lineterminator="\n").writerow([first, *map(title, job.channels)])
    file.write(header.getvalue().encode())
    row, done = "%s" + ",%.8g" * len(job.channels) + "\n", 0
    for block in job.blocks:
        t = (done + np.arange(len(block))) / job.samp_rate
        if job.start_ns is None:
            times = [f"{value:.9f}" for value in t.tolist()]
        else:
            moments = (job.start_ns + np.rint(t * 1e9).astype(np.int64)).astype("datetime64[ns]")
            times = np.datetime_as_string(moments, timezone="UTC").tolist()
        lines = "".join([row % (time, *values) for time, values in zip(times, block.tolist())])
        file.write(lines.replace("nan", "").encode())
        done += len(block)


def _comtrade(file: BinaryIO, job: _Job) -> None:
    """Revision 2013 with 32-bit integers, which unlike floats have an agreed code for a missing sample."""

    def field(value: str) -> str:
        return printable(value).replace(",", " ")[:64]

    def moment(time_ns: int | None) -> str:
        return f"{datetime.fromisoformat(iso_time(time_ns or 0)).astimezone(UTC):%d/%m/%Y,%H:%M:%S.%f}"

    blocks, peaks, length = _spooled(job)
    count, largest = len(job.channels), 2**31 - 1
    gains = 2.0 ** np.ceil(np.log2(peaks) - 30)
    tick_us = max(1, math.ceil(length / job.samp_rate * 1e6 / (2**32 - 2)))
    with _whole(job.path.with_suffix(".DAT" if job.path.suffix.isupper() else ".dat")) as data:
        done = 0
        for block in blocks:
            rows = np.empty(len(block), [("n", "<u4"), ("t", "<u4"), ("x", "<i4", (count,))])
            index = done + np.arange(len(block))
            rows["n"], rows["t"] = index + 1, np.rint(index / job.samp_rate * 1e6 / tick_us)
            rows["x"] = np.where(np.isnan(block), -largest - 1, np.rint(block / gains))
            data.write(rows.tobytes())
            done += len(block)
        lines = [f"{field(job.station)},gr-powerquality,2013", f"{count},{count}A,0D"]
        for k, (c, gain) in enumerate(zip(job.channels, gains.tolist()), 1):
            about = ",".join(map(field, (c.name, c.phase, c.circuit, c.unit)))
            ratio = c.to_primary or 1
            lines.append(
                f"{k},{about},{gain!r},0,0,{-largest},{largest},{ratio:.10g},1,{'P' if ratio == 1 else 'S'}"
            )
        lines += [f"{job.nominal_freq or 0:g}", "1", f"{job.samp_rate:.15g},{length}", moment(job.start_ns)]
        lines += [moment(job.trigger_ns or job.start_ns), "BINARY32", str(tick_us), "0,0", "0,0"]
        file.write("".join(line + "\r\n" for line in lines).encode())
        file.flush()


_WRITERS: dict[str, Callable[[BinaryIO, _Job], object]] = {
    ".wav": _wav,
    ".flac": _flac,
    ".cfg": _comtrade,
    ".csv": _csv,
    ".f32": _raw,
    ".npy": _npy,
}
