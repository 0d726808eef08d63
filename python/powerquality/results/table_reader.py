# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading a table across its files, past what a power cut has damaged."""

import collections
import contextlib
import io
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from ..errors import InputError
from ..records import Array, Table
from . import layout
from .damage import Damage, Sieve
from .files import raw_cells, seek_after
from .lost_header import lost_header
from .table_pieces import pieces
from .table_text import NEEDED, REMEDY, is_blank, parse_cells, parse_event, parse_header, parse_numbers

_DISORDER_S = 10.0  # channels take turns in some tables, and intervals overlap at a tick


class _Block(NamedTuple):
    path: Path
    header: list[str]
    held: tuple[str, ...]  # those of the wanted columns that the file has; an earlier release wrote fewer
    first: int  # the number of the first line
    lines: list[bytes]
    values: Array | None = None  # in place of the lines, if they are parsed already

    def numbers(self, latest_s: float) -> Array:
        """The rows, which must follow on from one at ``latest_s``."""
        values = self.values
        if values is None:
            values = parse_numbers(self.path, self.first, self.lines, self.header, self.held)
        if len(back := np.flatnonzero(np.diff(values[:, 0], prepend=latest_s) < -_DISORDER_S)):
            places = [k for k, line in enumerate(self.lines) if not is_blank(line)] or range(len(values))
            number = self.first + places[back[0]]
            raise InputError(f"{self.path}, line {number}: t_s goes back; sort the rows by t_s")
        return values


class TableReader:
    """See ``ResultsFolder``. ``end_s`` is how far damage at the end of a table reaches."""

    def __init__(self, directory: Path, damage: Damage, start_ns: int | None, end_s: float) -> None:
        self._directory, self._damage, self._start_ns, self._end_s = directory, damage, start_ns, end_s
        self._summary = dict(damage.summary)  # as it was written, whatever is added to its totals

    def header(self, name: str, path: Path, file: BinaryIO) -> tuple[list[str] | None, bool]:
        """Read a file's first line. Gives its columns if they can be known, and whether it is damaged."""
        if layout.is_wrecked(path, line := file.readline()):
            return lost_header(self._directory, name, self._summary, file), True
        return parse_header(path, line), False

    def columns(self, name: str) -> tuple[str, ...]:
        newest: list[str] = []
        for path, file in self._files(name):
            newest = self.header(name, path, file)[0] or newest
        return tuple(column for column in newest if column != "time")

    def select(self, name: str, columns: Collection[str] | None) -> tuple[str, ...]:
        present = self.columns(name)
        head = ("t_s",) if name.startswith("track_") and "flag" not in present else ("t_s", "flag")
        return tuple(
            dict.fromkeys([*head, *(c for c in (present if columns is None else columns) if c in present)])
        )

    def chunks(
        self, name: str, columns: Collection[str] | None = None, after_s: float | None = None
    ) -> Iterator[Table]:
        wanted, latest_s = self.select(name, columns), 0.0
        needed = [column for column in wanted[:2] if column in NEEDED]
        for block in self._blocks(name, needed, after_s, wanted):
            try:
                values, held = block.numbers(latest_s), block.held
            except InputError:
                if after_s is not None:  # only reading from the top tells the line's number
                    collections.deque(self.chunks(name, columns), 0)
                raise
            latest_s = values[-1, 0] if len(values) else latest_s
            values = values if after_s is None else values[values[:, 0] > after_s]
            if held != wanted:
                places = [held.index(column) if column in held else -1 for column in wanted]
                values = np.column_stack([values, np.full(len(values), np.nan)])[:, places]
            if len(values):
                yield Table(name, wanted, values, self._start_ns)

    def events(self) -> list[dict[str, Any]]:
        return [
            parse_event(path, number, dict(zip(header, cells)))
            for path, header, _, first, lines, _ in self._blocks("events", layout.EVENT_COLUMNS[:8], None)
            for number, line in enumerate(lines, first)
            if (cells := parse_cells(path, number, line, header))
        ]

    def _files(self, name: str) -> Iterator[tuple[Path, BinaryIO]]:
        path = self._directory / f"{name}.csv"
        with contextlib.ExitStack() as stack:
            # The newest file is opened first, since a writer may archive it while the others are read.
            newest = None
            with contextlib.suppress(FileNotFoundError):
                newest = stack.enter_context(path.open("rb"))
            for archived in layout.archives(self._directory).get(name, []):
                with contextlib.suppress(FileNotFoundError), archived.open("rb") as file:
                    if newest and os.path.sameopenfile(file.fileno(), newest.fileno()):
                        break
                    yield archived, file
            if newest:
                yield path, newest

    def _blocks(
        self, name: str, needed: Collection[str], after_s: float | None, wanted: tuple[str, ...] = ()
    ) -> Iterator[_Block]:
        sieve, path = Sieve(self._damage, name), None
        for path, file in self._files(name):
            header, damaged = self.header(name, path, file)
            if damaged:
                sieve.mark(path)
            if header is None:
                continue
            if absent := [column for column in needed if column not in header]:
                raise InputError(f"{path}, line 1: there is no column {absent[0]}; {REMEDY}")
            if after_s is not None and seek_after(file, after_s - _DISORDER_S):
                sieve = Sieve(self._damage, name, after_s - _DISORDER_S)
            growing = not self._summary.get("finished") and path.parent == self._directory
            first, held = 2, tuple(column for column in wanted if column in header)
            for text, values in pieces(file, header, held):
                if values is not None and sieve.passes(header, text):
                    yield _Block(path, header, held, first, [], values)
                    first += len(values)
                    continue
                lines = io.BytesIO(text).readlines()
                rest = b"" if lines[-1].endswith(b"\n") else lines.pop()
                # An editor may drop the last newline, and a writer may be in the middle of the line.
                whole = not growing and b"\0" not in rest and len(raw_cells(rest)) >= len(header)
                whole &= b',"[' not in rest or rest.rstrip().endswith(b']"')  # an event's stages come last
                sifted = sieve.sift(path, header, [*lines, rest] if whole else lines)
                yield _Block(path, header, held, first, sifted)
                if b"\0" in rest or not (whole or growing or is_blank(rest)):
                    sieve.mark(path)
                first += len(lines)
        if path != (newest := self._directory / f"{name}.csv") and name in self._summary.get("tables", []):
            sieve.mark(newest, "missing")
        sieve.close(self._end_s)
