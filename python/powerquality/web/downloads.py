# SPDX-License-Identifier: GPL-3.0-or-later
"""A stretch of a table as CSV, piece by piece, with its cells as they were written."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..errors import InputError
from ..results.damage import row_t_s
from ..results.files import picked_cells, raw_cells
from ..results.layout import step_s
from ..results.table_text import is_blank
from .history_quantities import ladder
from .history_rows import Archive, Part, size

MOST_BYTES = 250e6  # of the table, whichever columns are asked for
DAMAGE_MARK = "_without_damaged_rows"


class Download(NamedTuple):
    """A note among the rows would spoil the CSV, so the name tells of damage, once ``scan`` has run out."""

    table: str
    pieces: Iterator[bytes]
    scan: Iterator[object]
    archive: Archive

    @property
    def file_name(self) -> str:
        return f"{self.table}{DAMAGE_MARK * bool(self.archive.spoilt)}.csv"


def range_csv(archive: Archive, table: str, names: Sequence[str], from_s: float, to_s: float) -> Download:
    """With no table named, it is the finest that reaches back and is not too large."""
    if table and table not in archive.tables:
        raise InputError(f"There is no table {table[:40]!r}; these results have {', '.join(archive.tables)}.")
    ladders = [ladder(archive, name) for name in names]
    tables = [table] if table else list(ladders[0] if names else ("200ms", "3s", "10min", "2h"))
    for name, places in zip(names, ladders):
        places |= {table: name} if table and name in archive.columns(table) else {}
        if not (tables := [other for other in tables if other in places]):
            where = f"{table}.csv has no column" if table else "No one table has all these columns, such as"
            raise InputError(f"{where} {name[:40]!r}; /api/quantities lists the columns.")
    if not (tables := [other for other in tables if archive.columns(other)]):
        raise InputError("These results have no such rows yet.")
    reach_s = max(from_s, min(map(archive.first_s, tables)))
    for table in (other for other in tables if archive.first_s(other) - step_s(other) <= reach_s):
        if size(parts := archive.between(table, from_s, to_s)) <= MOST_BYTES:
            header = archive.columns(table)
            picked = [places[table] + end for places in ladders for end in ("", "_min", "_max")]
            wanted = dict.fromkeys(["t_s", "time", "flag", *picked] if names else header)
            return _download(archive, table, parts, [name for name in wanted if name in header], from_s, to_s)
    raise InputError(
        f"That time takes {size(parts) / 1e6:.0f} MB of {table}.csv, and a download may take "
        f"{MOST_BYTES / 1e6:.0f} MB; choose a shorter time or a coarser table."
    )


def events_csv(archive: Archive, from_s: float, to_s: float) -> Download:
    """The events that have ended, and began in this time."""
    if size(parts := archive.parts("events")) > MOST_BYTES:
        raise InputError("The list of events is too large to download; take events.csv from the folder.")
    return _download(
        archive, "events", parts, list(archive.columns("events") or ("kind", "t_s")), from_s, to_s
    )


def _download(
    archive: Archive, table: str, parts: list[Part], columns: list[str], from_s: float, to_s: float
) -> Download:
    scan = (rows for part in parts for rows in _rows(archive, part))
    return Download(table, _text(archive, parts, columns, from_s, to_s), scan, archive)


def _text(
    archive: Archive, parts: list[Part], columns: list[str], from_s: float, to_s: float
) -> Iterator[bytes]:
    yield ",".join(columns).encode() + b"\n"
    for part in parts:
        places = [part.header.index(name) if name in part.header else -1 for name in columns]
        for rows in _rows(archive, part):
            lines = [line for t_s, line in rows if from_s <= t_s <= to_s]
            if tuple(columns) != part.header:
                lines = [picked_cells(raw_cells(line), places) for line in lines]
            yield b"".join(line + b"\n" for line in lines)


def _rows(archive: Archive, part: Part) -> Iterator[list[tuple[float, bytes]]]:
    """The time and line of each sound row, block by block. Any other line marks the file as spoilt."""
    time = part.header.index("t_s")
    for block in archive.blocks(part):
        rows = []
        for line in block.splitlines():
            width = len(raw_cells(line)) if b'"' in line else line.count(b",") + 1
            if width == len(part.header) and (t_s := row_t_s(line, time)) is not None:
                rows.append((t_s, line))
            elif not is_blank(line):
                archive.spoilt.add(part.path.name)
        yield rows
