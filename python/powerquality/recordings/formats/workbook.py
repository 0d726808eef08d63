# SPDX-License-Identifier: GPL-3.0-or-later
"""Excel workbooks, through openpyxl. A sheet is laid out like a text table, and is read as one."""

import datetime
import itertools
import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...errors import InputError, import_extra
from ..recording import Options, Recording
from . import archive, table
from .containers import Parts, check_size, library_errors

MAX_ROWS = 1 << 20  # Excel's own limit
MAX_HELD = 64 << 20  # bytes of texts and styles, which are held in memory

_REMEDY = "save the sheet as CSV"
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_NUMBER_CELL = re.compile(rb'<(?:\w+:)?c (?![^>]*t="[^n])[^>]*[^/]>')


def holds_samples(path: Path) -> bool:
    """Whether a sheet begins with enough numbers for a waveform, unlike the notes in many a folder."""
    try:
        with archive.opened(path) as book:
            sheets = [member for member in book.infolist() if _SHEET.fullmatch(member.filename)][:100]
            archive.check_members(path.name, sheets, _REMEDY)
            return any(len(_NUMBER_CELL.findall(book.open(sheet).read(1 << 16))) >= 200 for sheet in sheets)
    except (InputError, OSError):
        return True  # opening it will say why


def read(path: Path, options: Options) -> Recording:
    with archive.opened(path) as packed:
        members = [member for member in packed.infolist() if not member.filename.startswith("xl/media/")]
        archive.check_members(path.name, members, _REMEDY)
        archive.check_members(
            path.name, [m for m in members if not _SHEET.fullmatch(m.filename)], _REMEDY, MAX_HELD
        )
    openpyxl = import_extra("openpyxl", "formats", "reading Excel workbooks")
    with tempfile.TemporaryDirectory(prefix="gr-powerquality-") as folder:
        copy = Path(folder, path.name)
        with library_errors(path.name), path.open("rb") as handle, copy.open("w", encoding="utf-8") as out:
            book = openpyxl.load_workbook(handle, read_only=True, data_only=True, keep_links=False)
            sheets = [(sheet, size) for sheet in book.worksheets if (size := _size(sheet))[0]]
            if not sheets:
                raise InputError(f"{path.name} has no sheet with numbers; it needs one row for each sample")
            sizes = [size for _, size in sheets]
            names = [sheet.title for sheet, _ in sheets]
            parts = Parts(path.name, "sheet", names, options.part, sizes.index(max(sizes)))
            out.writelines(_lines(path, sheets[parts.chosen][0]))
        recording = table.read(copy, replace(options, encoding="utf-8"))
    recording.format = "Excel workbook"
    return parts.describe(recording)


def _size(sheet: Any) -> tuple[int, int]:
    """How many of its first rows hold numbers, and how many rows it declares."""
    declared = sheet.max_row or 0
    sheet.reset_dimensions()  # some writers declare too few, and the rest would be dropped
    rows = itertools.islice(sheet.iter_rows(values_only=True), 2000)
    numeric = (
        row for row in rows if any(re.match(r"\s*[-+]?\d", str(cell)) for cell in row if cell is not None)
    )
    return len(list(itertools.islice(numeric, 200))), declared


def _lines(path: Path, sheet: Any) -> Iterator[str]:
    cells = width = 0
    for count, row in enumerate(sheet.iter_rows(values_only=True)):
        if count >= MAX_ROWS:
            raise InputError(f"{path.name} has more than {MAX_ROWS} rows, the limit; {_REMEDY}")
        width = max(width, len(row))  # empty cells at the end of a row are not stored
        cells += width
        if not count % 1024:
            check_size(path, cells)
        yield "\t".join(map(_text, row)) + "\t" * (width - len(row)) + "\n"


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        return " ".join(cell.split())
    if isinstance(cell, datetime.datetime | datetime.time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    return "" if cell is None else str(int(cell) if isinstance(cell, bool) else cell)
