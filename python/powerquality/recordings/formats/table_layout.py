# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the samples and the time are in a CSV or text file, judged from its first lines."""

import math
import re

import numpy as np

from ...errors import InputError
from .. import text
from ..recording import Channel, Options, check_channel_count, listed, printable
from ..units import parse_unit
from .table_dates import DATE, STAMP
from .table_header import Header
from .table_punctuation import find_decimal, find_delimiter, is_value
from .table_refusals import refuse_packets, refuse_stacked, refuse_transposed, swings
from .time_axis import is_time_title

_INDEX = re.compile(r"(index|idx|samples?|sequence|seq|n|nr|no|row|point|scan|count)\b", re.I)
_SAMPLE = 200  # rows that decide what each column is
_PREAMBLE = 2000  # lines that may lie above the samples


class Layout:
    """What each column of a table is. Columns and lines count from 0.

    Attributes:
        delimiter, decimal: None as the delimiter stands for spaces.
        accounting: negative numbers are in brackets.
        first, width: the first line of samples, and the cells in a row.
        columns, channels: those of the samples.
        time, date: their columns, or None.
        clock, counts_rows: the time column holds times of day; or only the row's number.
        time_unit: in seconds, if stated.
        rate: the one that the header declares, if it does.
        empty: the name of each column that has nothing in these lines.
    """

    def __init__(self, name: str, lines: list[str], options: Options, titled: bool = False) -> None:
        self._name = name
        self.guesses: list[str] = []
        self.left_out: list[str] = []
        # From the middle of the lines, which lies beyond any preamble.
        body = [
            line
            for line in lines[: 2 * _PREAMBLE]
            if re.search(r"\d", line) and not line.lstrip().startswith("#")
        ]
        body = body[len(body) // 2 :][:_SAMPLE] if len(body) > 8 else body[-3:]
        self.delimiter = find_delimiter(name, lines, body, options.decimal, self.guesses)
        sample = self._split(body)
        self.width = max((len(row) for row in sample), default=0)
        refuse_transposed(name, len(lines), len(sample), self.width)
        check_channel_count(name, self.width - 1)
        self.decimal = options.decimal or find_decimal(name, sample, self.delimiter)
        self.accounting = any(cell[:1] == "(" and is_value(cell) for row in sample for cell in row[:64])

        cells = [[row[k] for row in sample if k < len(row)] for k in range(self.width)]
        kinds = [self._kind(column, len(sample)) for column in cells]
        top = next((row for row in self._split(lines[:20]) if len(row) == self.width), [])
        refuse_packets(name, top, cells, kinds, self.decimal)
        self._name_unreadable(sample, kinds)
        if not (numeric := [k for k, kind in enumerate(kinds) if kind == "number"]):
            raise InputError(f"{name} has no columns of numbers; a table needs one row for each sample")
        self.date = kinds.index("date") if "date" in kinds else None
        self.time = kinds.index("clock") if "clock" in kinds else None
        self.clock = self.time is not None

        # LabVIEW may leave its time column empty, under settings that look like rows of samples.
        self._indented = numeric[0] == 1 and not any(row[0] for row in sample if row)
        rows = self._split(lines[:_PREAMBLE])
        self.first = self._find_first(rows, numeric)
        above, rows, lines = rows[: self.first], rows[self.first :], lines[self.first :]
        blank = [k for k in range(numeric[0] + 1, self.width) if not any(cells[k])]
        numeric = sorted(
            numeric + self._filled_elsewhere(blank, rows[:_SAMPLE], self._split(lines[-_SAMPLE:]))
        )
        self._name_stray(above, numeric)

        beside = [row[: numeric[0]] for row in rows[:30] if numeric[0] > 1 and not self.clock]
        header = Header(above, beside, self.delimiter, self.decimal)
        names, units = header.titles(numeric, self.width, titled)
        self.rate = header.rate()
        self.time_unit: float | None = None
        self.counts_rows = False
        data = [row for row in rows if self._is_data(row, numeric)][:_SAMPLE]
        self.columns = self._find_time(numeric, names, units, data, lines)
        self.channels = [Channel(names[k] or str(n), units[k]) for n, k in enumerate(self.columns)]
        self.empty = {k: names[k] for k in blank if k not in numeric}
        if self.time is not None:
            whole = [row for row in sample if len(row) == self.width]
            refuse_stacked(name, whole, self.time, self.columns, self.decimal)

    def _split(self, lines: list[str]) -> list[list[str]]:
        return [text.split(line, self.delimiter) for line in lines]

    def _value(self, row: list[str], column: int) -> float | None:
        return text.number(row[column], self.decimal) if column < len(row) else math.nan

    def _kind(self, cells: list[str], rows: int) -> str:
        values = [text.number(cell, self.decimal) for cell in cells]
        numbers = sum(value is not None and not math.isnan(value) for value in values)
        marked = sum(value is not None and bool(cell) for value, cell in zip(values, cells))
        if marked > rows / 2 or (numbers > rows / 10 and None not in values):
            return "number"
        for kind, pattern in (("clock", STAMP), ("date", DATE)):
            if sum(bool(pattern.fullmatch(cell)) for cell in cells) > rows / 2:
                return kind
        return "text"

    def _name_unreadable(self, sample: list[list[str]], kinds: list[str]) -> None:
        """Columns of text that look as if they were meant to be samples."""
        for k in (k for k, kind in enumerate(kinds) if kind == "text"):
            odd = [row[k] for row in sample if self._value(row, k) is None]
            if len(odd) > len(sample) / 4 and all(re.match(r"[-+(]?\d", cell) for cell in odd):
                cause = f"holds cells such as {printable(odd[0])[:30]!r}, neither plain numbers nor times"
                if kinds.count("number") + ("clock" in kinds) < 2:
                    raise InputError(f"column {k + 1} of {self._name} {cause}; save them as numbers alone")
                self.left_out.append(f"Column {k + 1} {cause}, and was left out.")
            elif odd and swings([self._value(row, k) for row in sample]):
                self.left_out.append(
                    f"Column {k + 1} has cells such as {printable(odd[0])[:30]!r} among its numbers, and was "
                    "left out; empty those cells to read it."
                )

    def _filled_elsewhere(
        self, blank: list[int], opening: list[list[str]], closing: list[list[str]]
    ) -> list[int]:
        """A channel that ends early or starts late is blank in the rows that were judged."""

        def filled(rows: list[list[str]], k: int) -> bool:
            return sum(math.isfinite(self._value(row, k) or math.nan) for row in rows) > _SAMPLE / 4

        width = max(map(len, opening))
        return [k for k in blank if k < width and (filled(opening, k) or filled(closing, k))]

    def _name_stray(self, above: list[list[str]], numeric: list[int]) -> None:
        stray = [
            k
            for k, row in enumerate(above)
            if len(row) == self.width
            and (all(cell and is_value(cell) for cell in row) or self._is_damaged(row, k, numeric))
            and row not in ([str(n + one) for n in range(len(row))] for one in (0, 1))  # numbers as titles
        ]
        if stray:
            self.left_out.append(
                f"Rows of numbers above the table, left out: {len(stray)}, the first on line {stray[0] + 1}."
            )

    def _is_data(self, row: list[str], numeric: list[int]) -> bool:
        if self.clock:
            return any(STAMP.fullmatch(cell) for cell in row[self.time :][:1]) and len(row) > numeric[0]
        if self._indented and any(row[:1]):
            return False
        values = [self._value(row, k) for k in numeric[:64]]
        present = [value is not None and not math.isnan(value) for value in values]
        # A title or a setting starts with a word; a row with one bad cell is still a row.
        return any(present) and (None not in values or (present[0] and numeric[0] == 0))

    def _is_damaged(self, row: list[str], line: int, numeric: list[int]) -> bool:
        """A row of samples just above the first, whose time cannot be read."""
        others = [k for k in numeric if k != numeric[0] or self.clock]
        return (
            line == self.first - 1
            and bool(others)
            and bool(re.search(r"(?<!\w)\d", row[self.time or numeric[0] * (not self.clock)]))
            and all(row[k] and is_value(row[k]) for k in others)
        )

    def _find_first(self, rows: list[list[str]], numeric: list[int]) -> int:
        filled = [k for k, row in enumerate(rows) if any(row)]
        for at, k in enumerate(filled):
            cells = [cell for cell in rows[k] if cell]
            numbering = len(cells) > 1 and cells == [str(n) for n in range(len(cells))]  # as pandas writes
            lone = len(cells) == 1 < len(numeric) and len(rows[k]) < len(numeric)
            if not (numbering or lone) and all(self._is_data(rows[n], numeric) for n in filled[at : at + 2]):
                return k
        raise InputError(
            f"{self._name} has no rows of numbers in its first {len(rows)} lines; remove its preamble"
        )

    def _find_time(
        self, numeric: list[int], names: list[str], units: list[str], data: list[list[str]], lines: list[str]
    ) -> list[int]:
        """Choose the time column from the first rows and a far line. Return the columns that are left."""
        filled = [line for line in lines if line.strip(" \t,;")]
        far_rows = len(filled) * 9 // 10  # short of any footer
        far = text.split(filled[far_rows], self.delimiter)
        values = np.array([[self._value(row, k) for k in numeric] for row in data], float).T
        counters: list[int] = []
        times: list[tuple[int, float | None]] = []
        for k, column in zip(numeric, values):
            x = column[np.abs(column) < 1e30]
            steps = np.diff(x) if len(x) > 1 else np.zeros(1)
            unit, factor = parse_unit(units[k] or names[k])
            named = unit == "s" or is_time_title(names[k])
            rises = np.mean(steps >= 0) > 0.9
            leading = k == numeric[len(counters)] and len(numeric) > 1
            if unit in ("V", "A") and not (named and leading and (steps > 0).all()):
                continue  # such as Time_Sync (V)
            if (steps == 1).all() and unit != "s" and (not named or _INDEX.match(units[k])):
                counters.append(k)
            elif named and (rises or leading):
                times.append((k, factor if unit == "s" else None))
            elif leading and rises and np.mean(steps > 0) > 0.05:
                # A fast capture of a sine rises for a while too, but does not keep up.
                pace = np.mean(steps[steps <= np.percentile(steps, 90)])
                if (self._value(far, k) or 0) - x[0] >= 0.9 * pace * far_rows:
                    times.append((k, None))
        if self.time is None and times:
            self.time, self.time_unit = times[0]
        elif self.time is None and counters:
            self.time, self.counts_rows = counters[0], True
        # Some oscilloscopes repeat the time column for every channel.
        time = values[numeric.index(self.time)] if self.time in numeric else []
        copies = [k for k, x in zip(numeric, values) if np.array_equal(x, time)]
        if spare := [names[k] or f"column {k + 1}" for k, _ in times if k != self.time and k not in copies]:
            self.left_out.append(f"Further columns of time, not waveforms: {listed(spare)}.")
        return [k for k in numeric if k not in (*copies, *counters, *(k for k, _ in times))]
