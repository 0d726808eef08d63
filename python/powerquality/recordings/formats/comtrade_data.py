# SPDX-License-Identifier: GPL-3.0-or-later
"""The data of a COMTRADE record. Each reader gives the count of rows, their values and their stamps."""

from pathlib import Path

import numpy as np

from ...errors import InputError
from ...records import Array
from .. import text
from ..recording import BLOCK, printable
from ..spool import Spool
from ..timing import Times
from .comtrade_config import DATA_TYPES, Config
from .comtrade_status import StatusLog
from .rows import Fetch, read_bytes, read_records

_CUT_OFF = "The last row of the data is cut off, and was left out."


def binary_rows(
    config: Config, path: Path, offset: int, size: int, status: StatusLog
) -> tuple[int, Fetch, Times]:
    kind = np.dtype(DATA_TYPES[config.data_type])
    words = -(-config.status_count // 16)
    row = np.dtype([("n", "<u4"), ("t", "<u4"), ("x", kind, (len(config.analogs),)), ("s", "<u2", (words,))])

    def rows(start: int, stop: int) -> Array:
        return read_records(path, offset, row, start, stop)

    tail = read_bytes(path, offset + size - min(size, 1 << 16), min(size, 1 << 16))
    padding = max(len(tail) - len(tail.rstrip(filler)) for filler in (b"\x1a", b"\0", b"\r\n"))
    length = min(size // row.itemsize, max(-(-(size - padding) // row.itemsize), config.rates[-1][1]))
    if size - length * row.itemsize > padding:
        config.warnings.append(_CUT_OFF)
    # Rows of another size than the configuration implies would be read as plausible nonsense.
    counted = np.diff(rows(0, min(length, 64))["n"].astype(np.int64))
    if len(counted) > 1 and np.mean(counted == np.median(counted)) < 0.5:
        raise InputError(
            f"{path.name} does not fit its configuration: as {config.data_type} rows of {row.itemsize} "
            "bytes, the sample numbers do not count up; check that both files belong to one record"
        )

    at_once = max(2 * BLOCK // row.itemsize, 1)
    for at in range(0, length if words else 0, at_once):
        status.add_words(at, rows(at, min(at + at_once, length))["s"])

    def stored(start: int, stop: int) -> Array:
        x = rows(start, stop)["x"].T
        return np.where(np.abs(x) < 3e38 if kind.kind == "f" else x != np.iinfo(kind).min, x, np.nan)

    def stamps(start: int, stop: int) -> Array:
        step = max(BLOCK // row.itemsize, 1)
        t = np.concatenate([rows(at, min(at + step, stop))["t"].copy() for at in range(start, stop, step)])
        return np.where(t == 0xFFFFFFFF, np.nan, t)

    return length, stored, stamps


def ascii_rows(config: Config, path: Path, offset: int, status: StatusLog) -> tuple[int, Fetch, Times]:
    count = len(config.analogs)
    values, stamps = Spool(count, np.float64), Spool(1, np.float64)
    with path.open("rb") as file:
        encoding = text.find_encoding(file.read(4000))[0]
    # 99999 marks a missing value, and 999999 did in 1991, unless the channel's range goes beyond.
    codes = np.array(
        [[code if a.largest <= code else np.nan for a in config.analogs] for code in (99999.0, 999999.0)]
    )
    codes[0] *= np.nan if config.revision == "1991" else 1
    width, held, line_count = 0, "", 0
    for block in text.line_blocks(path, encoding, offset):
        lines = [line for line in [held, *block] if line.strip(" \t,")]
        if lines:
            if "," not in lines[len(lines) // 2]:  # as a spreadsheet saves it
                lines = [line.replace(";", ",").replace("\t", ",") for line in lines]
            width = width or _row_width(config, path, lines[0])
            held = lines.pop()  # the file's last row may be cut off
            _append(path, lines, width, line_count, values, stamps, codes)
            status.add_lines(line_count, lines, 2 + count)
            line_count += len(lines)
    # An empty last cell is a missing sample, but a status is never empty.
    cells = (held.rstrip(" \t,") if config.status_count else held).count(",") + 1
    if held and cells < width:
        config.warnings.append(_CUT_OFF)
    elif held:
        _append(path, [held], width, line_count, values, stamps, codes)
        status.add_lines(line_count, [held], 2 + count)
    return values.length, values.fetch, stamps.column


def _row_width(config: Config, path: Path, line: str) -> int:
    least = 2 + len(config.analogs)
    width = line.rstrip(" \t,").count(",") + 1
    if line.count(",") + 1 < least or width > least + config.status_count:
        raise InputError(
            f"{path.name} does not fit its configuration: its first row has {width} values, not "
            f"{least + config.status_count}; check that both files belong to one record"
        )
    return max(width, least)


def _append(
    path: Path, lines: list[str], width: int, done: int, values: Spool, stamps: Spool, codes: Array
) -> None:
    if not lines:
        return
    stamped = bool([*lines[0].split(",", 2), ""][1].strip())
    columns = range(1 if stamped else 2, 2 + values.width)
    regular = len({line.count(",") for line in lines}) == 1
    x = text.plain_numbers(lines, ",", columns) if regular else None
    if x is None:
        rows = []
        for k, line in enumerate(lines):
            cells = text.split(line, ",")
            row = [text.number(cell) for cell in cells[1 : 2 + values.width]]
            if None in row or len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"row {done + k + 1} of the data in {path.name} is damaged: {printable(line)[:60]!r}; "
                    "correct it or export the record again"
                )
            rows.append(row)
        x = np.array(rows)
    elif not stamped:
        x = np.column_stack([np.full(len(x), np.nan), x])
    x[~np.isfinite(x)] = np.nan
    stamps.append(np.where(np.abs(x[:, :1]) < 1e18, x[:, :1], np.nan))
    values.append(np.where((x[:, 1:] == codes[0]) | (x[:, 1:] == codes[1]), np.nan, x[:, 1:]))
