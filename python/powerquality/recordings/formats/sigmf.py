# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings: a .sigmf-meta file with its .sigmf-data, or both in a .sigmf archive."""

import json
import re
import tarfile
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...records import parse_time
from ..recording import MAX_GAPS, Options, Recording, check_channel_count, printable, required_rate
from ..timing import Stretch, retime
from .raw import SampleFormat, interleaved
from .rows import Rows

MAX_METADATA = 64 << 20  # bytes


def read(path: Path, options: Options) -> Recording:
    try:
        return _read(path, options, *_locate(path))
    except InputError:
        raise
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
        tarfile.TarError,
    ) as error:
        raise InputError(
            f"{path.name} is not valid SigMF ({printable(repr(error))[:80]}); record it again"
        ) from error


def samples_file(path: Path) -> Path:
    """Of a recording that has been opened."""
    return _locate(path)[1]


def _locate(path: Path) -> tuple[Any, Path, int, int]:
    """The metadata, and the file, offset and size of the samples."""
    if path.suffix.lower() == ".sigmf":
        with tarfile.open(path, "r:") as archive:
            members = {Path(member.name).suffix: member for member in archive if member.isfile()}
        meta, data = members[".sigmf-meta"], members[".sigmf-data"]
        size = min(data.size, path.stat().st_size - data.offset_data)
        return _metadata(path, meta.offset_data, meta.size), path, data.offset_data, size
    described = path if path.suffix.lower() == ".sigmf-meta" else path.with_suffix(".sigmf-meta")
    if not described.is_file():
        raise InputError(
            f"{path.name} needs {described.name} beside it; without that, give --format and --rate"
        )
    about = _metadata(described, 0, described.stat().st_size)
    samples = path.with_name(Path(about["global"].get("core:dataset") or f"{path.stem}.sigmf-data").name)
    if not samples.is_file():
        raise InputError(f"{path.name} needs {printable(samples.name)} beside it, which holds its samples")
    return about, samples, 0, samples.stat().st_size


def _metadata(path: Path, offset: int, size: int) -> Any:
    if size > MAX_METADATA:
        raise InputError(f"the metadata of {path.name} is larger than {MAX_METADATA >> 20} MiB, the limit")
    with path.open("rb") as file:
        file.seek(offset)
        return json.loads(file.read(size))


def _read(path: Path, options: Options, about: Any, data: Path, offset: int, size: int) -> Recording:
    overall, captures = about["global"], about.get("captures") or [{}]
    datatype = re.fullmatch(r"([rc])(f(?:32|64)|[iu](?:8|16|32))(_[lb]e)?", overall["core:datatype"])
    count = int(overall.get("core:num_channels", 1))
    if (
        not datatype
        or count < 1
        or len(captures) > MAX_GAPS
        or any(c.get("core:header_bytes") for c in captures[1:])
    ):
        raise ValueError("unsupported data type or layout")
    count *= 2 if datatype[1] == "c" else 1  # I and Q are two channels
    check_channel_count(path.name, count)
    format = SampleFormat(datatype[2][0], int(datatype[2][1:]) // 8, ">" if datatype[3] == "_be" else "<")
    header = max(int(captures[0].get("core:header_bytes", 0)), 0)
    length = max(size - header - max(int(overall.get("core:trailing_bytes", 0)), 0), 0) // (
        format.size * count
    )
    rate = float(required_rate(path.name, options.rate or overall.get("core:sample_rate")))
    fetch = interleaved(data, offset + header, format, count)
    recording = Rows(path.name, f"SigMF {datatype[0]}", format.channels(count), rate, length, fetch)
    recording.station = printable(str(overall.get("core:description", "")))
    if any(capture.get("core:frequency") for capture in captures):
        recording.warnings.append(
            "It was recorded with a tuned receiver; mains needs a DC-coupled input at 0 Hz."
        )

    starts, recording.start_ns = _starts(captures, int(overall.get("core:offset", 0)), length, rate)
    recording.zoneless = any(
        not re.search(r"(?i)z$|:.*[-+]\d", c["core:datetime"]) for c in captures if "core:datetime" in c
    )
    stops = [row for row, _ in starts[1:]] + [length]
    stretches = [Stretch.even(row, stop - row, time, 1 / rate) for (row, time), stop in zip(starts, stops)]
    return retime(recording, stretches) if len(stretches) > 1 else recording


def _starts(
    captures: Any, first: int, length: int, rate: float
) -> tuple[list[tuple[int, float]], int | None]:
    """The row and time at which each unbroken stretch starts, and the Unix time of the first.

    A capture follows a gap if its index in the original stream, or its date, is later than its row says.
    """
    starts, start_ns = [(0, 0.0)], None
    lost: int | None = None  # how far the original stream's index is ahead of the row
    for capture in captures:
        row = int(capture.get("core:sample_start", first)) - first
        time, late = starts[-1][1] + (row - starts[-1][0]) / rate, 0.0
        if "core:global_index" in capture:
            before, lost = lost, int(capture["core:global_index"]) - row
            late = max(lost - (first if before is None else before), 0) / rate if row > 0 else 0.0
        elif lost is None:
            lost = first  # without an index, it is that of the row
        if "core:datetime" in capture:
            time_ns = parse_time(capture["core:datetime"])
            start_ns = time_ns - round((time + late) * 1e9) if start_ns is None else start_ns
            by_date = (time_ns - start_ns) / 1e9 - time
            # The count is exact, but it may have paused with the converter.
            jitter = 0.1 if "core:global_index" in capture else 1e-3 * (time_ns % 10**6 == 0)
            late = by_date if by_date - late > max(1 / rate, jitter) else late
        if late and starts[-1][0] < row < length:
            starts.append((row, time + late))
    return starts, start_ns
