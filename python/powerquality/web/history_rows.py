# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows of a stretch of time, found by bisection in a folder that may be growing, and its cost in bytes.

Unlike ``ResultsFolder`` it counts no totals, and passes over every line that is no row, noting its file.
"""

import contextlib
import math
import os
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..records import Array, parse_time
from ..results import inference, layout
from ..results.damage import row_t_s
from ..results.files import last_t_s, stamp
from ..results.lost_header import lost_header
from ..results.summary_file import read_summary
from ..results.table_text import LONGEST_S, parse_header
from .block_numbers import block_numbers

_BLOCK = 1 << 18
_ROWS_AT_ONCE = 8192
_LONGEST_LINE = 1 << 18
_CLOSE_ENOUGH = 1 << 13  # bytes


class Part(NamedTuple):
    """The bytes ``start`` to ``end`` of one file of a table."""

    path: Path
    inode: int
    header: tuple[str, ...]
    start: int
    end: int
    first_s: float  # of the whole file; NaN if it has no rows
    last_s: float


class Archive:
    """A results folder as it is at this moment. Make one for each request: what is unchanged is not read."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.summary = _summary(directory, stamp(directory / layout.SUMMARY), stamp(directory / layout.SPARE))
        start = self.summary.get("start_time")
        self.start_ns = parse_time(start) if start else None
        self.spoilt: set[str] = set()  # the names of files in which damage was met
        self._parts: dict[str, list[Part]] = {}
        # The newest files come first, since a writer may archive them in the meantime.
        self._newest = {path.stem: stamp(path) for path in directory.glob("*.csv")}
        self._archived = layout.archives(directory)
        self.tables = layout.number_tables({*self._newest, *self._archived}, self.summary)

    def parts(self, table: str) -> list[Part]:
        """The table's files, oldest first."""
        if table not in self._parts:
            files = [(path, stamp(path)) for path in self._archived.get(table, [])]
            newest = self._newest.get(table)
            if newest and all(not known or known[0] != newest[0] for _, known in files):
                files.append((self.directory / f"{table}.csv", newest))
            found = (_part(self.directory, table, path, known) for path, known in files if known)
            self._parts[table] = [part for part in found if part]
        return self._parts[table]

    def columns(self, table: str) -> tuple[str, ...]:
        parts = self.parts(table)
        return parts[-1].header if parts else ()

    def first_s(self, table: str) -> float:
        return next((part.first_s for part in self.parts(table) if part.first_s >= 0), math.inf)

    def end_s(self) -> float:
        """As ``ResultsFolder.duration_s``."""
        ends = [] if self.summary.get("finished") else [p.last_s for t in self.tables for p in self.parts(t)]
        return max([float(self.summary.get("duration_s", 0.0)), *(end for end in ends if end < LONGEST_S)])

    def between(self, table: str, from_s: float, to_s: float) -> list[Part]:
        """What holds the rows from ``from_s`` to ``to_s``, and a few more."""
        found = []
        for part in self.parts(table):
            if not (part.first_s <= to_s + 1 and part.last_s >= from_s - 1):
                continue
            if from_s > part.first_s or to_s < part.last_s:
                with self.opened(part) as file:
                    if file is None:
                        continue
                    # Channels take turns in some tables, so rows may be a little out of order.
                    start, end = _bisect(file, part, from_s - 0.1)[0], _bisect(file, part, to_s + 0.1)[1]
                part = part._replace(start=start, end=max(start, end))
            found.append(part)
        return found

    @contextlib.contextmanager
    def opened(self, part: Part) -> Iterator[BinaryIO | None]:
        """The file, also if it has since been archived; None if it has been deleted."""
        file = _open(part.path, part.inode)
        if file is None:
            moved = layout.archives(self.directory).get(part.path.stem, [])
            file = next(filter(None, (_open(path, part.inode) for path in reversed(moved))), None)
        with file or contextlib.nullcontext():
            yield file

    def blocks(self, part: Part) -> Iterator[bytes]:
        """Whole lines. The cuts are at the same places for any view, so that their numbers can be kept."""
        with self.opened(part) as file:
            place = part.start
            while file and place < part.end:
                file.seek(place)
                cut = (round(place / _BLOCK) + 1) * _BLOCK
                if not (block := file.read(min(cut, part.end) - place)):
                    return
                whole = block.rfind(b"\n") + 1
                place += whole or len(block)
                if whole:
                    yield block[:whole]
                elif b"\0" in block or (self.summary.get("finished") and block.strip()):
                    self.spoilt.add(part.path.name)  # else a writer is in the middle of the line

    def rows(self, parts: Sequence[Part], columns: Sequence[str]) -> Iterator[Array]:
        """Arrays (rows, columns), with NaN for a column that a file lacks. The first must be ``t_s``."""
        for part in parts:
            held = [n for n, column in enumerate(columns) if column in part.header]
            places = tuple(part.header.index(columns[n]) for n in held)
            blocks = (
                block_numbers(block, part.inode, len(part.header), places) for block in self.blocks(part)
            )
            for numbers in _gathered(blocks):
                values = np.full((len(numbers), len(columns)), np.nan)
                values[:, held] = numbers
                if not (timed := np.isfinite(values[:, 0])).all():
                    self.spoilt.add(part.path.name)
                yield values[timed]


def _gathered(arrays: Iterator[Array]) -> Iterator[Array]:
    waiting, rows = [], 0
    for array in arrays:
        waiting.append(array)
        if (rows := rows + len(array)) >= _ROWS_AT_ONCE:
            yield np.concatenate(waiting)
            waiting, rows = [], 0
    if waiting:
        yield np.concatenate(waiting)


def size(parts: Sequence[Part]) -> int:
    return sum(part.end - part.start for part in parts)


@lru_cache(4)
def _summary(directory: Path, *_stamps: object) -> dict[str, Any]:
    summary = read_summary(directory)[0]
    if "duration_s" not in summary:
        summary["start_time"] = summary.get("start_time") or inference.start_time(directory)
        summary["tables"] = [path.stem for path in layout.own_files(directory) if path.suffix == ".csv"]
    return summary


@lru_cache(64)
def _header(name: str, line: bytes) -> tuple[str, ...]:
    """Shared between a table's files, of which there may be thousands."""
    return tuple(parse_header(Path(name), line))


@lru_cache(8192)
def _part(directory: Path, table: str, path: Path, known: tuple[int, int, int]) -> Part | None:
    inode, length, _ = known
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        if layout.is_wrecked(path, line := file.readline(_LONGEST_LINE)):
            header = tuple(lost_header(directory, table, read_summary(directory)[0], file) or ())
            file.seek(0)  # so that what took the header's place is met as a damaged line
        else:
            header = _header(f"{table}.csv", line)
        if header:
            start = file.tell()
            first_s, last_s = _next_row(file, length, header.index("t_s"))[1], last_t_s(path, length)
            return Part(path, inode, header, start, length, first_s, math.nan if last_s is None else last_s)
    return None


def _open(path: Path, inode: int) -> BinaryIO | None:
    with contextlib.suppress(FileNotFoundError):
        file = path.open("rb")
        if os.fstat(file.fileno()).st_ino == inode:
            return file
        file.close()
    return None


def _next_row(file: BinaryIO, end: int, cell: int) -> tuple[int, float]:
    """Where the next whole row begins, and its time."""
    while (place := file.tell()) < end and (line := file.readline(_LONGEST_LINE)):
        if line.endswith(b"\n") and (t_s := row_t_s(line, cell)) is not None:
            return place, t_s
    return end, math.nan


def _bisect(file: BinaryIO, part: Part, t_s: float) -> tuple[int, int]:
    """The starts of two lines near each other. Rows before the first are earlier; from the second, later."""
    low, high, later = part.start, part.end, part.end
    while high - low > _CLOSE_ENOUGH:
        file.seek(middle := (low + high) // 2)
        file.readline(_LONGEST_LINE)
        place, found_s = _next_row(file, later, part.header.index("t_s"))
        if found_s < t_s:
            low = place
        else:
            high, later = middle, place
    return low, later
