# SPDX-License-Identifier: GPL-3.0-or-later
"""The lines of a table as values. What a person or a spreadsheet has spoilt is refused by file and line."""

import contextlib
import csv
import functools
import itertools
import json
import math
import re
import sys
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..records import Array, iso_time, parse_time
from . import layout

REMEDY = "repair it, or analyse the recording again"
LONGEST_S = 4e9  # a clock that jumps from 1970 to today still fits
LARGEST = 1e36
NEEDED = ("t_s", "flag", "complete")
_STAGE_KEYS = {"state", "phases", "after_s", "duration_s"}


def parse_header(path: Path, raw: bytes) -> list[str]:
    line = raw.decode("utf-8-sig", "replace").rstrip("\r\n")
    names = [name.strip().strip('"') for name in line.split(",")]
    if "t_s" not in names or "\r" in line or len(set(names)) < len(names):
        raise InputError(
            f"{path}, line 1: expected UTF-8 column names, t_s among them, once each and separated by "
            f"commas, but found {line[:30]!r}; if a spreadsheet saved this file, restore the original"
        )
    return names


def is_blank(line: bytes) -> bool:
    """A spreadsheet writes the commas of an empty row."""
    return not line.strip(b", \t\r\n")


def parse_cells(path: Path, number: int, line: bytes, header: list[str]) -> list[str]:
    """The cells of a line; none if it is blank."""
    if is_blank(line):
        return []
    try:
        cells = [cell.strip() for cell in next(csv.reader([line.decode()], skipinitialspace=True))]
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}, line {number}: this is not UTF-8 text; {REMEDY}") from None
    if len(cells) != len(header):
        raise InputError(f"{path}, line {number}: {len(cells)} values for {len(header)} columns; {REMEDY}")
    return cells


def _number(path: Path, line: int, column: str, cell: str) -> float:
    try:
        value = float(cell or "nan")
        if abs(value) <= _largest(column) or not (math.isfinite(value) or column in NEEDED):
            return value if math.isfinite(value) else math.nan
    except ValueError:
        pass
    raise InputError(f"{path}, line {line}: {column} is {cell[:30]!r}, not a possible number; {REMEDY}")


def _largest(column: str) -> float:
    return LONGEST_S if column in (*NEEDED, "duration_s") else LARGEST


@functools.lru_cache(maxsize=16)
def _bounds(columns: tuple[str, ...]) -> Array:
    return np.array([_largest(column) for column in columns])


def possible(values: Array, columns: tuple[str, ...]) -> bool:
    """Whether each row has its time and flag, and no number is absurd."""
    largest = max(np.fmax.reduce(values, None, initial=0), -np.fmin.reduce(values, None, initial=0))
    absurd = largest > LONGEST_S and (np.abs(values) > _bounds(columns)).any()
    return not absurd and not np.isnan(values[:, : 1 + ("flag" in columns)]).any()


def parse_numbers(
    path: Path, first: int, lines: list[bytes], header: list[str], wanted: tuple[str, ...]
) -> Array:
    places = [header.index(column) for column in wanted]
    if set(map(bytes.count, lines, itertools.repeat(b","))) == {len(header) - 1}:
        text = b"".join(lines).replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")
        with contextlib.suppress(ValueError):
            values = np.loadtxt(
                text.decode().splitlines(), delimiter=",", usecols=places, comments=None, ndmin=2
            )
            if possible(values, wanted):
                return values
    # The slow way takes what an editor may have made of the file, or finds the line that is wrong.
    rows = [
        [_number(path, number, header[place], cells[place]) for place in places]
        for number, line in enumerate(lines, first)
        if (cells := parse_cells(path, number, line, header))
    ]
    return np.array(rows).reshape(-1, len(wanted))


def parse_event(path: Path, line: int, cells: dict[str, str]) -> dict[str, Any]:
    event: dict[str, Any] = {name: cells.get(name, "") for name in layout.EVENT_COLUMNS}
    event |= {
        name: _number(path, line, name, event[name]) for name in event if name not in layout.EVENT_TEXTS
    }
    if not re.fullmatch("[a-z_]+", event["kind"]):
        raise InputError(
            f"{path}, line {line}: kind is {event['kind'][:30]!r}, not one such as dip; {REMEDY}"
        )
    try:
        time = event["time"] and iso_time(parse_time(event["time"]))
    except (ValueError, OverflowError):
        raise InputError(
            f"{path}, line {line}: time is {event['time'][:40]!r}, not ISO 8601; {REMEDY}"
        ) from None
    return event | {
        "time": time,
        "complete": bool(event["complete"]),
        "stages": _stages(path, line, event["stages"]),
    }


def _stages(path: Path, line: int, cell: str) -> list[dict[str, Any]]:
    """Records as ``Stage.record`` makes them."""
    with contextlib.suppress(ValueError, TypeError, AttributeError, OverflowError, RecursionError):
        stages = [
            {sys.intern(key): _stage_value(key, value) for key, value in stage.items()}
            for stage in json.loads(cell or "[]")
        ]
        if all(stage.keys() >= _STAGE_KEYS for stage in stages):
            return stages
    raise InputError(f"{path}, line {line}: stages is {cell[:30]!r}, not a JSON list of stages; {REMEDY}")


def _stage_value(key: str, value: Any) -> str | float:
    if key in ("state", "phases"):
        return sys.intern(value)
    return float(value) if value is not None and abs(value) <= LARGEST else math.nan
