# SPDX-License-Identifier: GPL-3.0-or-later
"""The rows of a text table, parsed into temporary files, with a count of those that are at fault."""

import itertools
import math
import re
from collections.abc import Iterable

import numpy as np

from ...errors import InputError
from ...plain_csv import PlainCsv
from ...records import Array
from .. import text
from ..recording import printable
from ..spool import Spool
from .table_dates import STAMP, Clock
from .table_layout import Layout

_TIMELESS = "Rows without a time, left out"
_SUMMARY = re.compile(r"min|max|mean|av[eg]|rms|sum|total|st\w*dev|mittel", re.I)  # below a spreadsheet
_OVERFLOW = 9e37  # instruments write 9.9e37 for a reading out of range
_BATCH = 2048  # lines; few, so that one odd cell does not send a whole block down the slow path


class Body:
    """Takes the lines in order. ``times`` are differences from ``origin``, in the time column's unit."""

    def __init__(self, name: str, layout: Layout, timed: bool) -> None:
        self._name, self._layout, self._timed = name, layout, timed
        numeric_time = timed and not layout.clock and layout.time is not None
        self._numeric = [layout.time or 0] * numeric_time + layout.columns
        self.values, self.times = Spool(len(layout.columns)), Spool(1, np.float64)
        self.clock, self.origin = Clock(), math.nan
        self.warnings: list[str] = []
        self.left_out: list[str] = []
        self._line = layout.first  # lines before the block in hand
        self._held: list[str] = []  # the last row so far, which may prove to be cut off
        self._blank = 0  # lines after it
        self._faults: dict[str, list[int]] = {}  # count and first line

    def take(self, lines: list[str]) -> None:
        last = next((k for k in reversed(range(len(lines))) if lines[k].strip()), None)
        if last is None:
            self._blank += len(lines)
            return
        if self._blank:
            self._parse(self._held)
            self._line += len(self._held) + self._blank
            self._held = []
        self._parse(self._held + lines[:last])
        self._line += len(self._held) + last
        self._held, self._blank = [lines[last]], len(lines) - last - 1

    def plain_reader(self, size: int) -> PlainCsv | None:
        layout, delimiter = self._layout, self._layout.delimiter
        if layout.clock or delimiter not in (",", ";", "\t", "|") or delimiter == layout.decimal:
            return None
        blank = [k for k in layout.empty if k < layout.width]
        return PlainCsv.for_size(size, layout.width, self._numeric, delimiter or "", layout.decimal, blank)

    def take_plain(self, block: str, plain: PlainCsv) -> bool:
        """Like ``take``, if there is nothing to say about any row. Otherwise it does nothing."""
        end = len(block) - 1 - block.endswith("\r\n")
        last = 1 + max(block.rfind("\n", 0, end), block.rfind("\r", 0, end))
        if self._blank or not block[last:end].strip():
            return False
        x = plain.numbers("\n".join([*self._held, block[:last]]).encode(errors="replace"))
        if x is None or not -_OVERFLOW < x.min() <= x.max() < _OVERFLOW:
            return False
        if self._timed:
            self._keep_times(x[:, 0])
        self.values.append(x[:, int(self._timed) :])
        self._held = [block[last:end]]
        self._line += len(x)
        return True

    def finish(self) -> None:
        cells = text.split(self._held[0], self._layout.delimiter) if self._held else []
        if (
            cells
            and len(cells) <= max(self._layout.columns)
            and text.number(cells[-1], self._layout.decimal) is not None
        ):
            self.warnings.append("The last row is cut off, and was left out.")
        else:
            self._parse(self._held)
        for what, (count, line) in self._faults.items():
            notes = self.left_out if what == _TIMELESS else self.warnings
            notes.append(f"{what}: {count}, the first on line {line}.")

    def _fault(self, what: str, line: int) -> None:
        self._faults.setdefault(what, [0, self._line + line + 1])[0] += 1

    def _parse(self, lines: list[str]) -> None:
        for start in range(0, len(lines), _BATCH):
            batch = lines[start : start + _BATCH]
            if quick := self._quickly([line for line in batch if line]):
                x, stamps = quick
                places: Iterable[int] = itertools.compress(itertools.count(start), batch)
            else:
                x, stamps, places = self._carefully(batch, start)
            if not len(x):
                continue
            x[~(np.abs(x) < _OVERFLOW)] = np.nan
            self._note_late_columns(batch[-1], start + len(batch))
            if self._timed:
                t, x = (self.clock.seconds(stamps), x) if self._layout.clock else (x[:, 0], x[:, 1:])
                for place in itertools.compress(places, np.isnan(t)) if np.isnan(t).any() else ():
                    self._fault(_TIMELESS, place)
                t, x = t[~np.isnan(t)], x[~np.isnan(t)]
                self._keep_times(t)
            self.values.append(x)

    def _keep_times(self, t: Array) -> None:
        if math.isnan(self.origin) and len(t):
            self.origin = float(t[0])
        self.times.append(t - self.origin)

    def _note_late_columns(self, line: str, number: int) -> None:
        """The layout is judged from the first rows, in which a channel may not yet have begun."""
        layout = self._layout
        cells = text.split(line, layout.delimiter) if layout.empty else []
        for k in [k for k in layout.empty if k < len(cells) and cells[k]]:
            if text.number(cells[k], layout.decimal) is not None:
                self.left_out.append(
                    f"Column {layout.empty.pop(k) or k + 1} is empty at first but has numbers by line "
                    f"{self._line + number}, and was left out; remove the rows before them to read it."
                )

    def _stamp(self, cells: list[str]) -> str:
        columns = [k for k in (self._layout.date, self._layout.time) if k is not None and k < len(cells)]
        return " ".join(cells[k] for k in columns)

    def _quickly(self, lines: list[str]) -> tuple[Array, list[str]] | None:
        layout, delimiter = self._layout, self._layout.delimiter
        joined = "\n".join(lines)
        fields = joined.count(delimiter) + len(lines) if delimiter else len(joined.split())
        if not lines or fields != layout.width * len(lines):
            return None
        plain = lines
        if layout.accounting and joined.count("(") == joined.count(")"):
            joined = joined.replace("(", "-").replace(")", "")
            plain = joined.split("\n")
        if layout.decimal == ",":
            if delimiter == "," or ("." in joined and not layout.clock):
                return None
            plain = joined.replace(".", "/").replace(",", ".").split("\n")
        x = text.plain_numbers(plain, delimiter, self._numeric)
        if x is None:
            return None
        if not layout.clock:
            return x, []
        quoted, last = '"' in joined, max(layout.time or 0, layout.date or 0) + 1
        return x, [
            self._stamp(text.split(line, delimiter) if quoted else line.split(delimiter, last))
            for line in lines
        ]

    def _carefully(self, lines: list[str], start: int) -> tuple[Array, list[str], list[int]]:
        """The rows, their stamps, and the places of their lines."""
        layout, rows, stamps, places = self._layout, [], [], []
        for k, line in enumerate(lines, start):
            cells = text.split(line, layout.delimiter)
            if not any(cells):
                continue
            if layout.accounting:  # where a dash is zero
                cells = ["0" if cell == "-" else cell for cell in cells]
            row = [
                text.number(cells[c], layout.decimal) if c < len(cells) else math.nan for c in self._numeric
            ]
            if self._timed and layout.clock:
                wordy = not STAMP.fullmatch(self._stamp(cells))
            elif self._timed:
                wordy = row[0] is None or all(value is None or math.isnan(value) for value in row)
            else:
                wordy = None in row and all(value is None or math.isnan(value) for value in row)
            if wordy:
                # A row whose stamp is damaged still held samples.
                held = self._timed and all(
                    value is not None and math.isfinite(value) for value in row[-len(layout.columns) :]
                )
                held = held and not _SUMMARY.match(self._stamp(cells))
                self._fault(_TIMELESS if held else "Lines of text among the samples, left out", k)
                continue
            if any(text.number(cell, layout.decimal) is not None for cell in cells[layout.width :] if cell):
                raise InputError(
                    f"line {self._line + k + 1} of {self._name} has {len(cells)} cells where the others have "
                    f"{layout.width}: {printable(line)[:60]!r}; correct or remove it"
                )
            if None in row:
                self._fault("Rows with a cell that is no number, read as missing", k)
            rows.append(row)
            stamps.append(self._stamp(cells))
            places.append(k)
        return np.array(rows, float), stamps, places
