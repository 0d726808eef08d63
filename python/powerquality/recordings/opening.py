# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a file's format from its first bytes and its suffix, and opens it."""

import codecs
import importlib
import os
from collections.abc import Iterable
from pathlib import Path

from ..dsp import checks
from ..errors import InputError
from ..records import parse_time
from . import text
from .derived import Decimated, Joined
from .formats.comtrade import sibling
from .formats.raw import FORMATS, holds_floats
from .recording import LAST_TIME_NS, MAX_CHANNELS, Options, Recording

PathLike = str | os.PathLike[str]

MAX_FILE_RATE = 1e11  # S/s

# Readers as module.function, so that only the one in use is imported.
_BY_MAGIC = {
    (b"RIFF", b"RIFX", b"RF64", b"BW64"): "audio.read_wav",
    (b"fLaC", b"riff", b"FORM", b"caff"): "audio.read_other",
    (b"\x93NUMPY",): "npy.read",
    (b"TDSm",): "tdms.read",
    (b"\x40\x14\x11\x4a\x9f\xe4\xcf\x11",): "pqdif.read",
    (
        b"\n\r\r\n",
        b"\xd4\xc3\xb2\xa1",
        b"\xa1\xb2\xc3\xd4",
        b"\x4d\x3c\xb2\xa1",
        b"\xa1\xb2\x3c\x4d",
    ): "pcap.read",
}
_BY_SUFFIX = {
    **dict.fromkeys((".cfg", ".cff"), "comtrade.read"),
    **dict.fromkeys((".sigmf", ".sigmf-meta", ".sigmf-data"), "sigmf.read"),
    **{f".{name}": "raw.read" for name in FORMATS},
}
_MARKED = (
    ".wav",
    ".rf64",
    ".w64",
    ".flac",
    ".aif",
    ".aiff",
    ".caf",
    ".npy",
    ".tdms",
    ".pqd",
    ".pqdif",
    ".pcap",
    ".pcapng",
)
_TABLES = (".csv", ".tsv", ".txt", ".lvm", ".asc")
_PACKED = {
    b"PK\x03\x04": "a ZIP archive or a spreadsheet; unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet or other Office file; save it as CSV",
    b"\x1f\x8b\x08": "compressed with gzip; unpack it first",
    b"MATLAB": "a MATLAB file; save its samples as CSV, WAV or .npy",
    b"\x89HDF": "an HDF5 file; save its samples as CSV, WAV or .npy",
}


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
) -> Recording:
    """Open a file, or several that continue each other. Raises ``InputError`` for one that cannot be read.

    Args:
        rate: samples per second, in place of the file's own rate or time column.
        start: time of the first sample, as ISO 8601 text or Unix nanoseconds.
        format: read raw samples of this kind, such as ``f32`` or ``s16``.
        channel_count: interleaved channels of a raw file.
        encoding: code page of a text file.
        decimal: decimal mark of a table, ``.`` or ``,``.
        time_unit: unit of a table's time column: ``s``, ``ms``, ``us`` or ``ns``.
        part: the PQDIF observation, sampled-values stream or TDMS group, out of ``Recording.parts``.
    """
    options = Options(
        None if rate is None else checks.number("rate", rate, 1e-6, MAX_FILE_RATE),
        checks.one_of("format", format, FORMATS) if format else None,
        None if channel_count is None else checks.integer("channel_count", channel_count, 1, MAX_CHANNELS),
        _checked_encoding(encoding) if encoding else None,
        checks.one_of("decimal", decimal, (".", ",")) if decimal else None,
        checks.one_of("time_unit", time_unit, ("s", "ms", "us", "ns")) if time_unit else None,
        None if part in (None, "") else str(part),
    )
    start_ns = None if start in (None, "") else _checked_start(start)
    listed = [
        Path(path).expanduser() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    if not listed:
        raise InputError("no file was named")
    # A pattern such as record.* names one COMTRADE record several times.
    records = {path.with_suffix("") for path in listed if path.suffix.lower() in (".cfg", ".sigmf-meta")}
    companions = (".dat", ".hdr", ".inf", ".sigmf-data")
    listed = [p for p in listed if not (p.suffix.lower() in companions and p.with_suffix("") in records)]
    files = [_open(path, options) for path in listed]
    return prepared(files[0] if len(files) == 1 else Joined(files), start_ns)


def prepared(recording: Recording, start: str | int | None) -> Recording:
    """At a rate that the meter takes, and with the start time that the user gave, if any."""
    if recording.samp_rate > 1.01 * checks.MAX_SAMP_RATE and recording.length / recording.samp_rate > 0.015:
        recording = Decimated(recording)
    if start not in (None, ""):
        recording.start_ns = _checked_start(start)
        recording.warnings = [warning for warning in recording.warnings if "--start" not in warning]
        recording.guesses = [guess for guess in recording.guesses if "--start" not in guess]
    return recording


def is_recording(path: PathLike) -> bool:
    """Whether a file in a folder looks like a recording. A .cfg does, and the .dat beside it does not."""
    path = Path(path)
    suffix = path.suffix.lower()
    if path.name.startswith(".") or not path.is_file():
        return False
    if suffix in _TABLES and suffix != ".csv":
        try:
            with path.open("rb") as file:
                head = file.read(1 << 14).replace(b"\0", b"")
        except OSError:
            return True  # opening it will say why
        return sum(byte in b"0123456789" for byte in head) > 0.3 * len(head)
    return suffix in (*_MARKED, *_BY_SUFFIX, ".csv") and suffix != ".sigmf-data"


def _open(path: Path, options: Options) -> Recording:
    if not path.is_file():
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it, or use the batch command")
        if path.exists():
            raise InputError(f"{path} is not a regular file; for a pipe or a device use the monitor command")
        raise InputError(f"{path} does not exist")
    try:
        module, function = _reader(path, options).split(".")
        recording: Recording = getattr(importlib.import_module(f".formats.{module}", __package__), function)(
            path, options
        )
    except PermissionError as error:
        raise InputError(f"{error.filename or path} may not be read by this user") from error
    if not recording.length:
        raise InputError(f"{path.name} holds no samples: it ends after its header")
    if not 1e-6 <= recording.samp_rate <= MAX_FILE_RATE:
        raise InputError(
            f"{path.name} declares {recording.samp_rate:g} S/s; give the true rate with --rate HZ"
        )
    if options.part is not None and not recording.parts:
        raise InputError(f"{path.name} has no parts to choose from; leave out --part")
    latest_ns = LAST_TIME_NS - recording.length / recording.samp_rate * 1e9
    if recording.start_ns is not None and not 0 <= recording.start_ns < latest_ns:
        recording.start_ns = None
        recording.warnings.append("The start time is impossible; --start gives one.")
    return recording


def _reader(path: Path, options: Options) -> str:
    with path.open("rb") as file:
        head = file.read(4096)
    suffix = path.suffix.lower()
    if not head:
        raise InputError(f"{path.name} is empty")
    if options.format:
        return "raw.read"
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if suffix in (".dat", ".hdr", ".inf") and sibling(path, ".cfg"):
        return "comtrade.read"
    encoding = text.find_encoding(head)[0]
    content = head.decode(encoding, "replace").rstrip("\0\x1a")
    textual = sum(c < " " and c not in "\t\r\n" for c in content) <= len(content) / 100
    for magics, reader in _BY_MAGIC.items():
        if head.startswith(magics) and not (textual and suffix in _TABLES):
            return reader
    for magic, what in _PACKED.items():
        if head.startswith(magic) and not (textual and suffix in _TABLES):
            raise InputError(f"{path.name} is {what}")
    if suffix == ".flac" and head.startswith(b"ID3"):
        return "audio.read_other"
    if suffix in _MARKED:
        raise InputError(f"{path.name} does not start as a {suffix} file does; it is damaged or misnamed")
    if options.rate and suffix not in _TABLES and holds_floats(path):
        return "raw.read"
    if suffix == ".dat" and (not textual or (content.lstrip()[:2] in ("0,", "1,") and not options.rate)):
        raise InputError(
            f"{path.name} needs {path.stem}.cfg beside it if it is COMTRADE data; otherwise give --rate, "
            "and for raw samples --format"
        )
    return "table.read" if textual else "raw.read"


def _checked_encoding(encoding: str) -> str:
    try:
        b"0,0,".decode(encoding, "replace")
        return codecs.lookup(encoding).name
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"encoding must be a name such as utf-8, cp1251 or gbk, not {encoding!r}") from error


def _checked_start(start: str | int | None) -> int:
    try:
        start_ns = parse_time(start) if isinstance(start, str) else int(start or 0)
    except (TypeError, ValueError, OverflowError):
        start_ns = -1
    if not 0 <= start_ns < LAST_TIME_NS:
        raise InputError(f"start must be a time from 1970 on, such as 2024-05-17T14:30:00Z, not {start!r}")
    return start_ns
