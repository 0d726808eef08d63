# SPDX-License-Identifier: GPL-3.0-or-later
"""The ends of a folder's files, read again only when they have changed."""

import contextlib
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError
from ..records import Table, Waveform
from ..results import layout
from ..results.files import stamp
from ..results.summary_file import read_summary
from ..results.table_text import parse_header, parse_numbers
from ..results.waveform_file import read_waveform

T = TypeVar("T")
_LONGEST_LINE = 1 << 16


class FolderTail:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self._kept: dict[Path, tuple[Any, Any]] = {}

    def changed(self, name: str) -> float:
        """The Unix time of a file's last change, or 0."""
        with contextlib.suppress(OSError):
            return (self.directory / name).stat().st_mtime
        return 0.0

    def summary(self) -> dict[str, Any]:
        """Raises InputError if there is none to be had."""
        return self._cached(self.directory / layout.SUMMARY, lambda _: read_summary(self.directory)[0])

    def rows(self, name: str, count: int = 1) -> Table | None:
        """The last rows of a table, if it has any."""
        path = self.directory / f"{name}.csv"
        rows = self._cached(path, lambda path: _last_rows(name, path, count))
        if rows is None and (archived := layout.archives(self.directory).get(name)):
            return _last_rows(name, archived[-1], count)
        return rows

    def start_waveform(self) -> Waveform | None:
        return self._cached(self.directory / layout.WAVEFORMS / "start.npz", read_waveform)

    def event_counts(self) -> Counter[str]:
        """Of the events that have ended and are still kept, by kind."""

        def count(newest: Path) -> Counter[str]:
            return sum(map(_kinds, [*layout.archives(self.directory).get("events", []), newest]), Counter())

        return self._cached(self.directory / "events.csv", count)

    def _cached(self, path: Path, read: Callable[[Path], T]) -> T:
        if (state := stamp(path)) is None:
            return read(path)
        if self._kept.get(path, [None])[0] != state:
            self._kept[path] = state, read(path)
        return self._kept[path][1]


def _last_rows(name: str, path: Path, count: int) -> Table | None:
    with contextlib.suppress(OSError, InputError), path.open("rb") as file:
        header = parse_header(path, first := file.readline(_LONGEST_LINE))
        size = file.seek(0, os.SEEK_END)
        start = file.seek(max(size - (count + 2) * (16 * len(header) + 40), len(first) - 1))
        lines = file.read(size - start).split(b"\n")[1:-1]
        whole = [line + b"\n" for line in lines if line.count(b",") == len(header) - 1 and b"\0" not in line]
        columns = tuple(column for column in header if column != "time")
        if whole and columns[:2] == ("t_s", "flag"):
            rows = Table(name, columns, parse_numbers(path, 0, whole[-count:], header, columns))
            return rows if len(rows) else None
    return None


def _kinds(path: Path) -> Counter[str]:
    with contextlib.suppress(OSError), path.open("rb") as file:
        lines = iter(lambda: file.readline(_LONGEST_LINE), b"")
        kinds = (line.partition(b",")[0].strip(b'"') for line in lines if line.endswith(b"\n"))
        return Counter(kind.decode() for kind in kinds if kind.isalpha() and kind != b"kind")
    return Counter()
