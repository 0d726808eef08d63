# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a file, or several, as the user's options describe it."""

import codecs
import os
from collections.abc import Iterable, Sequence
from datetime import UTC, tzinfo
from pathlib import Path

import numpy as np

from .. import typed
from ..dsp import checks
from ..errors import InputError
from ..records import in_zone, parse_time
from .bias import bias
from .derived import Decimated, Offset
from .detection import PathLike, reader_of
from .detection import is_recording as is_recording  # where release 0.1.0 had it
from .excerpt import excerpt
from .formats.raw import FORMATS
from .recording import LAST_TIME_NS, MAX_CHANNELS, Options, Recording
from .side_by_side import combined
from .spool import one_file
from .units import TIME_UNITS

MIN_FILE_RATE, MAX_FILE_RATE = 1e-6, 1e11  # S/s
_SHORTEST_MAINS_S = 0.015  # a fast capture that is shorter is refused, and need not be decimated


def open_recording(
    paths: PathLike | Iterable[PathLike],
    *,
    rate: float | None = None,
    start: str | int | None = None,
    format: str | None = None,
    channel_count: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    time_unit: str | None = None,
    part: str | int | None = None,
    timezone: str | tzinfo | None = None,
    offset: str | float | Sequence[float] | None = None,
    from_: str | float | None = None,
    to: str | float | None = None,
    whole: bool = False,
) -> Recording:
    """Open a file, or several that make one recording. Raises ``InputError`` for one that cannot be read.

    Args:
        rate: samples per second, in place of the file's own rate or time column.
        start: time of the first sample, as ISO 8601 text or Unix nanoseconds.
        format: read raw samples of this kind, such as ``f32`` or ``s16``.
        channel_count: interleaved channels of a raw file.
        encoding: code page of a text file.
        decimal: decimal mark of a table, ``.`` or ``,``.
        time_unit: unit of a table's time column: ``s``, ``ms``, ``us`` or ``ns``.
        part: the observation, stream, group, sheet, record or run, out of ``Recording.parts``.
        timezone: that of times which name none, in the file and here. Default: UTC.
        offset: subtracted from the values that ``info`` shows: one for all channels, one each, or ``auto``.
        from_, to: read only this stretch. Each is in seconds from the first sample, or a time by the clock.
        whole: with no ``part``, read all of a PQDIF file's observations, as the commands do, not its first.
    """
    options = Options(
        None if rate is None else checks.number("rate", rate, MIN_FILE_RATE, MAX_FILE_RATE),
        checks.one_of("format", format, FORMATS) if format else None,
        None if channel_count is None else checks.integer("channel_count", channel_count, 1, MAX_CHANNELS),
        _checked_encoding(encoding) if encoding else None,
        checks.one_of("decimal", decimal, (".", ",")) if decimal else None,
        checks.one_of("time_unit", time_unit, TIME_UNITS) if time_unit else None,
        None if part in (None, "") else str(part),
        typed.zone(timezone) if timezone else None,
        whole,
    )
    start_ns = None if start in (None, "") else _checked_start(start, options.timezone or UTC)
    listed = [
        Path(path).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if not listed:
        raise InputError("no file was named")
    # A pattern such as record.* names one COMTRADE record several times.
    records = {path.with_suffix("") for path in listed if path.suffix.lower() in (".cfg", ".sigmf-meta")}
    companions = (".dat", ".hdr", ".inf", ".sigmf-data")
    listed = [p for p in listed if not (p.suffix.lower() in companions and p.with_suffix("") in records)]
    with one_file():
        files = [_open(path, options) for path in listed]
    return prepared(files[0] if len(files) == 1 else combined(files), start_ns, timezone, offset, from_, to)


def prepared(
    recording: Recording,
    start: str | int | None = None,
    timezone: str | tzinfo | None = None,
    offset: str | float | Sequence[float] | None = None,
    from_: str | float | None = None,
    to: str | float | None = None,
) -> Recording:
    """At a rate that the meter takes, and as these options of ``open_recording`` ask."""
    zone = typed.zone(timezone or UTC)
    too_fast = recording.samp_rate > 1.01 * checks.MAX_SAMP_RATE
    if too_fast and recording.length / recording.samp_rate > _SHORTEST_MAINS_S:
        recording = Decimated(recording)
    if start not in (None, ""):
        recording.start_ns, recording.zoneless = _checked_start(start, zone), False
        recording.warnings = [warning for warning in recording.warnings if "--start" not in warning]
        recording.guesses = [guess for guess in recording.guesses if "--start" not in guess]
    if isinstance(offset, str) and offset.strip().lower() == "auto":
        recording = Offset(recording, offsets := bias(recording))
        found = ",".join(f"{value:.6g}" for value in offsets[:16]) + ",..." * (len(offsets) > 16)
        recording.guesses.append(f"Offsets: {found}, each channel's mean (--offset)")
    elif (offsets := np.array(checks.offsets(offset, len(recording.channels)))).any():
        recording = Offset(recording, offsets)
    return excerpt(recording, from_, to, zone)


def _open(path: Path, options: Options) -> Recording:
    if not path.is_file():
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it, or use the batch command")
        if path.exists():
            raise InputError(f"{path} is not a regular file; for a pipe or a device use the monitor command")
        raise InputError(f"{path} does not exist")
    try:
        recording = reader_of(path, options)(path, options)
    except PermissionError as error:
        raise InputError(f"{error.filename or path} may not be read by this user") from error
    if not recording.length:
        raise InputError(f"{path.name} holds no samples: it ends after its header")
    if not MIN_FILE_RATE <= recording.samp_rate <= MAX_FILE_RATE:
        raise InputError(
            f"{path.name} declares {recording.samp_rate:g} S/s; give the true rate with --rate HZ"
        )
    if options.part is not None and not recording.parts:
        raise InputError(f"{path.name} has no parts to choose from; leave out --part")
    latest_ns = LAST_TIME_NS - recording.length / recording.samp_rate * 1e9
    if recording.start_ns is not None and not 0 <= recording.start_ns < latest_ns:
        recording.start_ns = None
        recording.warnings.append("The start time is impossible; --start gives one.")
    if recording.zoneless and recording.start_ns is not None and options.timezone:
        recording.start_ns, recording.zoneless = in_zone(recording.start_ns, options.timezone), False
    return recording


def _checked_encoding(encoding: str) -> str:
    try:
        b"0,0,".decode(encoding, "replace")
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"encoding must be a name such as utf-8, cp1251 or gbk, not {encoding!r}") from error


def _checked_start(start: str | int | None, zone: tzinfo) -> int:
    try:
        start_ns = parse_time(start, zone) if isinstance(start, str) else int(start or 0)
    except (TypeError, ValueError, OverflowError):
        start_ns = -1
    if not 0 <= start_ns < LAST_TIME_NS:
        raise InputError(f"start must be a time from 1970 on, such as 2024-05-17T14:30:00Z, not {start!r}")
    return start_ns
