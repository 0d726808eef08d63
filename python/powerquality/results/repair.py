# SPDX-License-Identifier: GPL-3.0-or-later
"""Clearing a folder of what a power cut left, before a run carries on in it.

Damaged bytes go to ``damaged/``. A restart must be quick, so in a large folder only the newest bytes are
searched; readers skip any damage that lies deeper.
"""

import contextlib
import itertools
import json
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from . import csv_text, files, layout
from .damage import Damage, Sieve, row_t_s
from .table_pieces import BLOCK_BYTES
from .table_reader import TableReader
from .waveform_file import read_waveform

DEEPEST = 32_000_000  # bytes from the end of a table
_BUDGET = 200_000_000  # bytes for the tables, and as many for the waveforms and for the COMTRADE records
_SHALLOW = 1 << 16
_RECORD = re.compile(r"(\d{8}T\d{6}\.\d{6}Z|\d{10}\.\d{6}s)_[a-z_]+\.(cfg|dat)")


class Repair:
    def __init__(self, directory: Path, reader: TableReader, damage: Damage, end_s: float) -> None:
        self._directory, self._reader, self._damage, self._end_s = directory, reader, damage, end_s
        self._kept = False

    def run(self) -> None:
        own = layout.own_files(self._directory)
        self._tables([path for path in own if path.suffix == ".csv"])
        self._documents()
        self._waveforms([path for path in own if path.suffix == ".npz"])
        self._records()
        for folder in ("", layout.ARCHIVE, layout.WAVEFORMS, layout.COMTRADE):
            for path in (self._directory / folder).glob(".*.tmp"):
                if re.fullmatch(r"\.[\w.-]+\.(csv|json|html|npz|cfg|dat)\.tmp", path.name):
                    self._set_aside(path)
        if self._kept:
            self._damage.note(
                f"What was damaged or unfinished at {self._end_s:.1f} s is in {layout.DAMAGED}/."
            )

    def _tables(self, paths: list[Path]) -> None:
        depths = {path: DEEPEST if within else _SHALLOW for path, within in _newest_first(paths, DEEPEST)}
        archives = layout.archives(self._directory)
        for name in sorted(
            {path.name.split(".")[0] for path in paths} | {*self._damage.summary.get("tables", [])}
        ):
            newest = self._directory / f"{name}.csv"
            parts = [path for path in (*archives.get(name, []), newest) if path in depths]
            for number, path in enumerate(parts):
                if (start := _damaged_from(path, depths[path])) is not None:
                    self._mend(name, path, start, parts[:number], parts[number + 1 :])
            if newest not in depths and not newest.exists():
                sieve = Sieve(self._damage, name, _last_s(parts))
                sieve.mark(newest, "missing")
                sieve.close(self._end_s)

    def _mend(self, name: str, path: Path, start: int, before: list[Path], after: list[Path]) -> None:
        """Take the damaged lines out of a file. There are none before ``start``."""
        sieve, bad = Sieve(self._damage, name, _last_s(before)), []
        with path.open("rb") as file:
            header, headless = self._reader.header(name, path, file)
            place = file.tell()
            file.seek(0)
            first = file.readline()
            if headless:
                sieve.mark(path)
                bad.append(first)
            if header is not None:
                if start > place:
                    file.seek(start)
                    start += len(file.readline())
                    sieve.since_s = files.last_t_s(path, start) or sieve.since_s
                    rows = b"".join(_whole_lines(path, file, header, sieve, bad))
                    self._keep(path, bad)
                    os.truncate(path, start)
                    with path.open("ab") as end:
                        end.write(rows)
                    files.sync(path)
                else:
                    top = csv_text.text_row(header) if headless else first
                    lines = _whole_lines(path, file, header, sieve, bad)
                    files.replace(
                        path, self._then_keep(path, itertools.chain([top], lines), bad), durable=True
                    )
        if header is None:
            self._set_aside(path)
        sieve.close(next(filter(None, map(_first_s, after)), self._end_s))

    def _then_keep(self, path: Path, lines: Iterable[bytes], bad: list[bytes]) -> Iterator[bytes]:
        yield from lines
        self._keep(path, bad)  # before the mended file takes the place of the old one

    def _documents(self) -> None:
        for name in (layout.SUMMARY, layout.SPARE, layout.ASSESSMENT, layout.REPORT):
            path = self._directory / name
            if not path.exists() or not layout.is_wrecked(path, text := path.read_bytes()):
                continue
            with contextlib.suppress(ValueError):
                json.loads(text)
                continue
            if name == layout.SUMMARY:  # its first lines may be all that is left of the settings
                self._keep(path, [text])
                continue
            self._set_aside(path)
            remedy = "is written anew" if name == layout.SPARE else "`report` makes it again"
            self._damage.note(f"{name} was damaged, and {remedy}.")

    def _waveforms(self, paths: list[Path]) -> None:
        lost = [
            path
            for path, within in _newest_first(paths)
            if not path.stat().st_size or (within and read_waveform(path) is None)
        ]
        self._lose("waveforms", lost)

    def _records(self) -> None:
        paths = [
            path for path in (self._directory / layout.COMTRADE).glob("*") if _RECORD.fullmatch(path.name)
        ]
        lost = [
            path
            for path, within in _newest_first(paths)
            if not path.stat().st_size or (within and not _is_whole_record(path))
        ]
        pairs = {path.with_suffix(suffix) for path in lost for suffix in (".cfg", ".dat")}
        self._lose("COMTRADE files", [path for path in pairs if path.exists()])

    def _lose(self, kind: str, paths: list[Path]) -> None:
        for path in paths:
            self._set_aside(path)
        if names := sorted(path.name for path in paths):
            more = f" and {len(names) - 4} more" * (len(names) > 4)
            self._damage.note(f"These {kind} were damaged, and are lost: {', '.join(names[:4])}{more}.")

    def _keep(self, path: Path, content: list[bytes]) -> None:
        try:
            files.replace(files.place_aside(self._directory, path), content, durable=True)
            self._kept = True
        except OSError as error:  # a full disk must not stop the restart
            self._damage.note(f"The damaged bytes of {path.name} could not be kept ({error.strerror}).")

    def _set_aside(self, path: Path) -> None:
        path.rename(files.place_aside(self._directory, path))
        self._kept = True


def _newest_first(paths: list[Path], most: float = np.inf) -> Iterator[tuple[Path, bool]]:
    """Each file, and whether it is within the budget if ``most`` bytes of each are read."""
    spent = 0.0
    for info, path in sorted(((path.stat(), path) for path in paths), key=lambda pair: -pair[0].st_mtime):
        yield path, spent < _BUDGET
        spent += min(info.st_size, most)


def _damaged_from(path: Path, depth: int) -> int | None:
    """A place in a table file that is some way before its damage, if it shows any."""
    with path.open("rb") as file:
        head = file.readline()
        if b"\0" in head or not head.endswith(b"\n"):
            return 0
        start = file.seek(max(path.stat().st_size - depth, 0))
        text = file.read()
    if b"\0" not in text and text.endswith(b"\n"):
        return None
    place = text.index(b"\0") if b"\0" in text else len(text)
    end = text.rfind(b"\n", 0, place)  # of the last sound line
    return start + end if end >= 0 else 0


def _whole_lines(
    path: Path, file: BinaryIO, header: list[str], sieve: Sieve, bad: list[bytes]
) -> Iterator[bytes]:
    while lines := file.readlines(BLOCK_BYTES):
        torn = [] if lines[-1].endswith(b"\n") else [lines.pop()]
        sieve.sift(path, header, lines)
        if torn:
            sieve.mark(path, "cut off")
        bad += [line for line in lines if b"\0" in line] + torn
        yield from (line for line in lines if b"\0" not in line)


def _last_s(paths: list[Path]) -> float:
    return next(filter(None, map(files.last_t_s, reversed(paths))), 0.0)


def _first_s(path: Path) -> float | None:
    with path.open("rb") as file:
        times = (row_t_s(line, path.name.startswith("events.")) for line in file if line.endswith(b"\n"))
        return next(filter(None, times), None)


def _is_whole_record(path: Path) -> bool:
    """As the event recorder writes them: 32-bit samples, each row with its number, counted from 1."""
    try:
        text = path.with_suffix(".cfg").read_bytes()
        lines = text.split(b"\n")
        channels = int(lines[1].split(b",")[0])
        rows = int(lines[channels + 4].split(b",")[1])
        numbers = np.fromfile(path.with_suffix(".dat"), "<u4").reshape(rows, channels + 2)[:, 0]
    except (OSError, ValueError, IndexError):
        return False
    return b"\0" not in text and len(lines) > channels + 11 and bool(numbers.all())
