# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV, RF64 and FLAC. WAV headers are read here, because libsndfile believes a wrong length."""

import json
import math
import struct
import threading
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import FULL_SCALE, Channel, Options, Recording, check_channel_count, numbered, printable
from ..units import in_base_unit
from .raw import SampleFormat, interleaved
from .rows import Fetch, Rows

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
_KEY = "gr-powerquality"
_LARGEST_HEADER = 1 << 20
_MOST_SPANS = 10_000


def comment(
    channels: Sequence[Channel],
    samp_rate: float,
    start_ns: int | None,
    nominal_freq: float | None,
    station: str,
    factors: Sequence[float],
    spans: Sequence[tuple[int, int]] = (),
) -> str:
    """What an audio header has no field for, as the text of its comment."""
    listed = [{"name": c.name, "unit": c.unit, "factor": float(f)} for c, f in zip(channels, factors)]
    about = {"samp_rate": samp_rate, "start_ns": start_ns, "nominal_freq": nominal_freq, "station": station}
    for entry, channel in zip(listed, channels):
        entry |= {
            key: value for key in ("phase", "circuit", "to_primary") if (value := getattr(channel, key))
        }
    # Gaps are filled with NaN. Too many to list are read back as missing samples.
    gaps = {"spans": list(spans)} if 0 < len(spans) <= _MOST_SPANS else {}
    return json.dumps({_KEY: about | {"channels": listed} | gaps})


def read_wav(path: Path, options: Options) -> Recording:
    size = path.stat().st_size
    with path.open("rb") as file:
        magic = file.read(12)[:4]
        order = ">" if magic == b"RIFX" else "<"
        chunks, offset, data_size, warning = _chunks(path.name, file, size, order)
    header = chunks.get(b"fmt ", b"")
    if len(header) < 16 or not offset:
        raise InputError(f"{path.name} is cut off or damaged before its first sample; copy it again")
    code, count, rate, _, frame, bits = struct.unpack_from(order + "HHIIHH", header)
    if code == EXTENSIBLE and len(header) >= 26:
        code = struct.unpack_from(order + "H", header, 24)[0]
    if code not in (PCM, FLOAT):
        return read_other(path, options)
    check_channel_count(path.name, count)
    width = frame // max(count, 1)
    depths = (4, 8) if code == FLOAT else (1, 2, 3, 4)
    if (
        width not in depths
        or width * count != frame
        or not 0 < bits <= 8 * width
        or not (rate or options.rate)
    ):
        raise InputError(
            f"{path.name} has a damaged header ({count} channels of {bits} bits in {frame} bytes, "
            f"{rate} S/s); read it as raw samples with --format and --rate"
        )
    format = SampleFormat("f" if code == FLOAT else "u" if width == 1 else "i", width, order)
    kind = f"{'RF64' if b'ds64' in chunks else 'WAV'}, {bits}-bit {'float' if code == FLOAT else 'integer'}"
    text = chunks.get(b"LIST", b"").partition(b"ICMT")[2][4:].partition(b"\0")[0].decode(errors="replace")
    fetch = interleaved(path, offset, format, count)
    recording = _described(path, kind, format.channels(count), rate, data_size // frame, fetch, text, options)
    recording.warnings += [warning] if warning else []
    return recording


def _chunks(name: str, file: BinaryIO, size: int, order: str) -> tuple[dict[bytes, bytes], int, int, str]:
    """The header chunks, where the samples start, their true size in bytes, and any warning."""
    chunks: dict[bytes, bytes] = {}
    at, offset, data_size, warning = 12, 0, 0, ""
    for _ in range(1000):
        file.seek(at)
        if len(head := file.read(8)) < 8:
            break
        kind, length = head[:4], struct.unpack(order + "I", head[4:])[0]
        if kind == b"data" and not offset:
            offset = at + 8
            if length == 0xFFFFFFFF and len(chunks.get(b"ds64", b"")) >= 16:
                length = struct.unpack_from("<Q", chunks[b"ds64"], 8)[0]
            length, warning = _true_size(file, offset, length, size, order)
            data_size = length
        elif kind in (b"fmt ", b"ds64", b"LIST") and length <= _LARGEST_HEADER:
            body = file.read(length)
            if kind != b"LIST" or body.startswith(b"INFO"):
                chunks.setdefault(kind, body)
        at += 8 + length + length % 2
        if at >= size:
            break
    return chunks, offset, data_size, warning


def _true_size(file: BinaryIO, offset: int, declared: int, size: int, order: str) -> tuple[int, str]:
    held = size - offset

    def ends_at(length: int) -> bool:
        if held - length < 8 and length:
            return True
        for padding in {length % 2, 0}:
            file.seek(offset + length + padding)
            head = file.read(8).ljust(8, b"\0")
            fits = struct.unpack(order + "I", head[4:])[0] <= held - length - 8
            if head[:3] in (b"ID3", b"TAG") or (fits and all(32 <= byte < 127 for byte in head[:4])):
                return True
        return False

    if declared <= held:
        wrapped = declared + (held - declared) // 2**32 * 2**32
        if wrapped > declared and ends_at(wrapped):
            return wrapped, "The header's length has wrapped at 4 GiB; the whole file was read."
        if ends_at(declared):
            return declared, ""
    elif declared < 0x7FFF0000 or 0x80010000 < declared < 0xFFFF0000 or declared > 2**32:
        return held, f"The file is cut off: it holds {100 * held // declared} % of the samples it declares."
    return held, "The header was never finished; samples were read to the end of the file."


_open_files: deque[Callable[[], None]] = deque()


def _keep_few_open(close: Callable[[], None]) -> None:
    """A recording may have more files than a process can hold open. A closed one opens again when read."""
    if close not in list(_open_files):
        _open_files.append(close)
        if len(_open_files) > 32:
            _open_files.popleft()()


def read_other(path: Path, options: Options) -> Recording:
    """FLAC and whatever else libsndfile reads."""
    import soundfile

    try:
        file = soundfile.SoundFile(str(path))
    except soundfile.SoundFileError as error:
        cause = getattr(error, "error_string", error)
        raise InputError(f"{path.name} is damaged or not audio ({cause}); copy or export it again") from error
    kind, count, rate, text, declared = file.format, file.channels, file.samplerate, file.comment, file.frames
    bits = {"PCM_S8": 8, "PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}.get(file.subtype)
    lock = threading.Lock()

    def attempt(start: int, stop: int) -> Array | None:
        nonlocal file
        with lock:
            try:
                if file.closed:
                    file = soundfile.SoundFile(str(path))
                if file.tell() != start:
                    file.seek(start)
                x = file.read(stop - start, "float32", always_2d=True)
                if len(x) == stop - start:
                    return x.T
            except soundfile.SoundFileError:
                pass
            file.close()  # libsndfile does not recover from an error
            return None

    def fetch(start: int, stop: int) -> Array:
        _keep_few_open(close)
        if (x := attempt(start, stop)) is None:
            raise InputError(f"{path.name} is damaged near {start / rate:.1f} s; copy or export it again")
        return x

    def close() -> None:
        with lock:
            file.close()

    # At exit this comes before the modules go, without which SoundFile's own destructor fails.
    weakref.finalize(fetch, close)
    _keep_few_open(close)
    length = declared
    if not file.seekable():
        raise InputError(f"{path.name} is compressed as {file.subtype}; convert it to plain WAV or FLAC")
    if declared and attempt(declared - 1, declared) is None:
        length, beyond = 0, min(declared, 1 << 40)
        while beyond - length > 1:
            middle = (length + beyond) // 2
            length, beyond = (length, middle) if attempt(middle - 1, middle) is None else (middle, beyond)
    channels = SampleFormat("i", bits // 8).channels(count) if bits else numbered(count, FULL_SCALE)
    kind += f", {bits}-bit integer" if bits else f", {file.subtype}"
    recording = _described(path, kind, channels, rate, length, fetch, text, options)
    if length < declared:
        recording.warnings.append(
            f"The file is cut off or unfinished; its first {length / rate:.6g} s were read."
        )
    return recording


def _described(
    path: Path,
    kind: str,
    channels: list[Channel],
    rate: float,
    length: int,
    fetch: Fetch,
    text: str,
    options: Options,
) -> Recording:
    """The recording, with what ``comment`` wrote. An editor may have kept that text and changed the rest."""
    try:
        about = json.loads(text)[_KEY]
        named, factors = [], []
        for channel, entry in zip(channels, about["channels"], strict=True):
            factor = float(entry["factor"])
            limits = {"clip_level": channel.clip_level * factor, "resolution": channel.resolution * factor}
            channel = replace(channel, name=printable(entry["name"]), unit=printable(entry["unit"]), **limits)  # type: ignore[arg-type]
            phase, circuit = (printable(entry.get(key, "")) for key in ("phase", "circuit"))
            ratio = float(entry.get("to_primary", 0))
            channel = replace(
                channel, phase=phase, circuit=circuit, to_primary=ratio if 0 < ratio < 1e15 else None
            )
            channel, prefix = in_base_unit(channel)
            named.append(channel)
            factors.append(factor * prefix)
        if not np.isfinite(factors).all():
            raise ValueError
        exact = about["samp_rate"] if math.isclose(about["samp_rate"], rate, abs_tol=0.5) else rate
        recording = Rows(path.name, kind, named, options.rate or exact, length, fetch, factors)
        recording.start_ns = None if about["start_ns"] is None else int(about["start_ns"])
        recording.nominal_freq = about["nominal_freq"] and float(about["nominal_freq"])
        recording.station = printable(about["station"])
        edges = [int(edge) for start, stop in about.get("spans", ()) for edge in (start, stop)]
        if edges and (edges[0], edges[-1]) == (0, length) and edges == sorted(set(edges)):
            recording.spans = list(zip(edges[::2], edges[1::2]))
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError):
        recording = Rows(path.name, kind, channels, options.rate or rate, length, fetch)
        if _KEY in text:
            recording.warnings.append("The file was edited and its channel names and scales no longer fit.")
    return recording
