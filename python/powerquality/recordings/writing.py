# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes samples to a file, in the format that its suffix names."""

import contextlib
import csv
import io
import os
import re
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..errors import InputError
from ..records import Array
from ..wiring import si_unit
from .formats import audio
from .formats.comtrade_writer import Record
from .recording import BLOCK, Channel, Chunk, Recording, StatusChannel, as_channels, printable
from .spool import Spool

_STEP = 1 << 15  # samples written at a time
_LONGEST_FILL = 1 << 26  # values that a WAV file may spend on gaps, if that is more than on samples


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
    status: Sequence[StatusChannel] = ()
    spans: Sequence[tuple[int, int]] = ()  # where the blocks lie, if there are gaps between them

    def placed(self, blocks: Iterator[Array]) -> Iterator[tuple[int, Array]]:
        """The blocks with their positions, cut at the gaps."""
        spans = iter(self.spans or [(0, 1 << 62)])
        position = stop = 0
        for block in blocks:
            while len(block):
                if position == stop:
                    position, stop = next(spans)
                part, block = block[: stop - position], block[stop - position :]
                yield position, part
                position += len(part)

    def comment(self, factors: Sequence[float]) -> str:
        return audio.comment(
            self.channels, self.samp_rate, self.start_ns, self.nominal_freq, self.station, factors, self.spans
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
    path = _checked(path)
    described = [
        Channel(c.name, si_unit(c.name), c.name[1].upper())
        if c == Channel(c.name) and re.fullmatch("[vi][abcn]", c.name)
        else c
        for c in as_channels(channels)
    ]
    blocks = _blocks([chunks] if isinstance(chunks, np.ndarray) else chunks, len(described))
    samp_rate = checks.positive("samp_rate", samp_rate)
    job = _Job(path, blocks, samp_rate, described, start_ns, nominal_freq, station, trigger_ns)
    with _whole(path) as file:
        _WRITERS[path.suffix.lower()](file, job)


def write_whole(path: str | os.PathLike[str], recording: Recording) -> None:
    """Write a .cfg, .csv or .wav file with a recording's gaps, and in COMTRADE its status and trigger."""
    path, count, spans = _checked(path), len(recording.channels), list[tuple[int, int]]()
    for start, stop in recording.spans:
        spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, stop))
    filled, held = path.suffix.lower() == ".wav", sum(stop - start for start, stop in spans)
    if filled and recording.length - held > max(_LONGEST_FILL // count, held):
        raise InputError(
            f"{recording.name} is mostly gaps, which a WAV file would have to fill; write a .cfg or .csv "
            "file, or a stretch with --from and --to"
        )
    chunks = (chunk if filled else chunk.samples for chunk in recording.chunks())
    trigger_ns = (recording.start_ns or 0) + round((recording.trigger_s or 0) * 1e9)
    about = recording.start_ns, recording.nominal_freq, recording.station, trigger_ns, recording.status
    job = _Job(
        path,
        _blocks(chunks, count),
        recording.samp_rate,
        list(recording.channels),
        *about,
        spans * (len(spans) > 1),
    )
    with _whole(path) as file:
        _WRITERS[path.suffix.lower()](file, job)


def files_of(path: Path) -> list[Path]:
    """The files that writing to ``path`` makes."""
    data = path.with_suffix(".DAT" if path.suffix.isupper() else ".dat")
    return [path, data] if path.suffix.lower() == ".cfg" else [path]


def _checked(name: str | os.PathLike[str]) -> Path:
    path = Path(name)
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"{path.name} must end in one of {', '.join(_WRITERS)}, which chooses its format")
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist; create it first")
    for file in filter(Path.is_dir, files_of(path)):
        raise InputError(f"{file} is a folder; name a file")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"no permission to write to {path.parent}; choose another folder")
    return path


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
    step = min(_STEP, max(4 * BLOCK // (len(job.channels) + len(job.status)), 1))
    blocks = (spool.fetch(at, min(at + step, spool.length)).T for at in range(0, spool.length, step))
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
    row = "%s" + ",%.8g" * len(job.channels) + "\n"
    for position, block in job.placed(job.blocks):
        t = (position + np.arange(len(block))) / job.samp_rate
        if job.start_ns is None:
            times = [f"{value:.9f}" for value in t.tolist()]
        else:
            moments = (job.start_ns + np.rint(t * 1e9).astype(np.int64)).astype("datetime64[ns]")
            times = np.datetime_as_string(moments, timezone="UTC").tolist()
        lines = "".join([row % (time, *values) for time, values in zip(times, block.tolist())])
        file.write(lines.replace("nan", "").encode())


def _comtrade(file: BinaryIO, job: _Job) -> None:
    blocks, peaks, held = _spooled(job)
    record = Record(
        job.channels, job.status, job.samp_rate, peaks, held, job.spans[-1][1] if job.spans else held
    )
    with _whole(files_of(job.path)[1]) as data:
        for position, block in job.placed(blocks):
            data.write(record.data(position, block))
        start_ns = job.start_ns or 0
        file.write(record.config(job.station, job.nominal_freq, start_ns, job.trigger_ns or start_ns))
        file.flush()


_WRITERS: dict[str, Callable[[BinaryIO, _Job], object]] = {
    ".wav": _wav,
    ".flac": _flac,
    ".cfg": _comtrade,
    ".csv": _csv,
    ".f32": _raw,
    ".npy": _npy,
}
