# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a file's format from its first bytes and its suffix."""

import importlib
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from . import foreign, text
from .formats.comtrade import sibling
from .formats.raw import FORMATS, holds_floats
from .recording import Options, Recording

PathLike = str | os.PathLike[str]

# Readers as module.function, so that only the one in use is imported.
_BY_MAGIC = {
    (b"RIFF", b"RIFX", b"RF64", b"BW64"): "audio.read_wav",
    (b"fLaC", b"riff", b"FORM", b"caff"): "audio.read_other",
    (b"\x93NUMPY",): "npy.read",
    (b"TDSm",): "tdms.read",
    (b"MATLAB",): "matlab.read",
    (b"\x89HDF",): "hdf5.read",
    (b"PAR1",): "parquet.read",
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
# A file with one of these suffixes must begin with its format's mark.
_AUDIO = (".wav", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".caf")
_MARKED = (*_AUDIO, ".npy", ".tdms", ".pqd", ".pqdif", ".pcap", ".pcapng", ".parquet")
_WORKBOOKS = (".xlsx", ".xlsm")
# These need not begin with a mark: MATLAB 4 has none, and HDF5 may keep its own behind a user's block.
_UNMARKED = {".mat": "matlab.read", **dict.fromkeys((".h5", ".hdf5", ".hdf"), "hdf5.read")}
_BY_TEXT = {
    r"^\s*Title:.*\n(.*\n){0,4}Plotname:.*\n(.*\n){0,2}Flags:": "spice.read",
    r'(?m)^\W{0,3}(FID"?,.*\n"?FID=|.*SAM/CYC_A"?[,;\t]|MONTH"?,"?DAY.*\n.*\n.*"TRIG")': "cev.read",
}
_TABLES = (".csv", ".tsv", ".txt", ".lvm", ".asc")


def is_recording(path: PathLike) -> bool:
    """Whether a file in a folder looks like a recording. A .cfg does, and the .dat beside it does not."""
    path = Path(path)
    suffix = path.suffix.lower()
    if path.name.startswith(".") or not path.is_file():
        return False
    if suffix in (".zip", *_WORKBOOKS):
        holds_samples = _function("archive.holds_samples" if suffix == ".zip" else "workbook.holds_samples")
        return not path.name.startswith("~$") and holds_samples(path)  # Excel's lock file
    if suffix in (*_TABLES, ".raw") and suffix != ".csv":
        try:
            with path.open("rb") as file:
                head = file.read(1 << 14).replace(b"\0", b"")
        except OSError:
            return True  # opening it will say why
        if suffix == ".raw":
            operating_point = path.name.lower().endswith(".op.raw")  # LTspice writes one beside each run
            return head.startswith(b"Title:") and b"Plotname:" in head and not operating_point
        return sum(byte in b"0123456789" for byte in head) > 0.3 * len(head)  # unlike notes
    return suffix in (*_MARKED, *_UNMARKED, *_BY_SUFFIX, ".csv", ".cev") and suffix != ".sigmf-data"


def reader_of(path: Path, options: Options) -> Callable[[Path, Options], Recording]:
    return _function(_reader_name(path, options))


def _function(name: str) -> Any:
    module, function = name.split(".")
    return getattr(importlib.import_module(f".formats.{module}", __package__), function)


def _reader_name(path: Path, options: Options) -> str:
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
    # Binary data after a UTF-16 header hides the encoding.
    opening = head.replace(b"\0", b"").decode("latin-1").lstrip("\xff\xfe\xef\xbb\xbf").replace("\r", "\n")
    for pattern, reader in _BY_TEXT.items():
        if re.search(pattern, re.sub("\n+", "\n", opening)):
            return reader
    if what := foreign.describe(suffix, head, textual):
        raise InputError(f"{path.name} is {what}")
    if suffix == ".cev":
        return "cev.read"
    for magics, reader in _BY_MAGIC.items():
        if head.startswith(magics) and not (textual and suffix in _TABLES):
            return reader
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "workbook.read" if suffix in _WORKBOOKS or b"xl/workbook" in head else "archive.read"
    if suffix in _UNMARKED and not textual:
        return _UNMARKED[suffix]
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
