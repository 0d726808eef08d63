# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the numbers, names, units and time are in a CSV or text file, judged from its first lines."""

import math
import re
import unicodedata

import numpy as np

from ...errors import InputError
from .. import text
from ..recording import MAX_CHANNELS, Channel, Options, check_channel_count, printable
from ..units import parse_unit, take_units_from_names
from .columns import listed
from .table_dates import DATE, STAMP
from .table_punctuation import VALUE_LIST, find_decimal, find_delimiter, is_value

_TIME = re.compile(
    r"(?<![a-z])(time|zeit|temps|tiempo|tempo|seconds?|x.axis|x.value)|^[tx](?![a-z0-9])|время|时间", re.I
)
_INDEX = re.compile(r"(index|idx|samples?|sequence|seq|n|nr|no|row|point|scan|count)\b", re.I)
_FILLER = re.compile(r"value|sequence|units?|ts|rn|hz|[km]?(w|var)|[km]va|%|°c?|deg|rpm|-", re.I)
_SETTING = re.compile(
    r"[#%\s]*(?:(?P<step>sampl\w*[ _]?(?:interval|period)|x?[ _]?increment|delta[ _]?[xt]|dt|[tx]inc"
    r"|(?:(?:time|point|data|horizontal|x)[ _]?)?(?:interval|increment)|time[ _]?(?:step|delta|resolution)"
    r"|time[ _]?(?:per|/)[ _]?(?:sample|point)|hresolution|abtast(?:intervall|periode))"
    r"|sampl\w*?[ _]?(?:rate|freq(?:uency)?)|scan[ _]?rate|rate|fs"
    r"|abtastrate)(?:[ _]*[(\[]?(?P<unit>[a-zμ/]{1,5})[)\]]?)??\s*(?:[:=\s]\s*(?P<rest>.*))?",
    re.I,
)
_VALUE = re.compile(r"(?:CH\d:)?\+?(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?) *([a-zμ/]*)", re.I)
_PACKET_FIELD = re.compile(
    r"no\.|time|delta.*|source|destination|protocol|length|info|smp\w+|appid|confrev|(frame|eth|ip|udp|tcp)\..*"
    r"|sv\.(?!meas_value).*",
    re.I,
)
_SAMPLE = 200  # rows that decide what each column is


class Layout:
    """Attributes: ``first`` line of data; ``columns`` and ``channels`` of the samples; ``time`` column or
    None, with ``date`` column, whether it is a ``clock``, and its ``time_unit`` in seconds if stated;
    and the ``rate`` that the header declares, if it does.
    """

    def __init__(self, name: str, lines: list[str], options: Options, titled: bool = False) -> None:
        self._name, self._titled = name, titled  # whether the first row is known to hold names
        self.guesses: list[str] = []
        body = [line for line in lines[:4000] if re.search(r"\d", line) and not line.lstrip().startswith("#")]
        body = body[len(body) // 2 :][:_SAMPLE] if len(body) > 8 else body[-3:]
        self.delimiter = find_delimiter(name, lines, body, options.decimal, self.guesses)
        sample = [text.split(line, self.delimiter) for line in body]
        self.width = max((len(row) for row in sample), default=0)
        if len(sample) <= 8 and self.width > 100 and len(lines) < 32:
            over = f" ({self.width} columns; the limit is {MAX_CHANNELS})" * (self.width > MAX_CHANNELS)
            raise InputError(
                f"{name} seems to have a row for each channel{over}; transpose it, to one row for each sample"
            )
        check_channel_count(name, self.width - 1)
        self.decimal = options.decimal or find_decimal(name, sample, self.delimiter)
        kinds = [
            self._kind([row[k] for row in sample if k < len(row)], len(sample)) for k in range(self.width)
        ]
        numeric = [k for k, kind in enumerate(kinds) if kind == "number"]
        self._refuse_packets(lines, sample, kinds)
        self.left_out = []
        for k in (k for k, kind in enumerate(kinds) if kind == "text"):
            odd = [row[k] for row in sample if k < len(row) and text.number(row[k], self.decimal) is None]
            if len(odd) > len(sample) / 4 and all(re.match(r"[-+(]?\d", cell) for cell in odd):
                cause = f"holds cells such as {printable(odd[0])[:30]!r}, neither plain numbers nor times"
                if len(numeric) + ("clock" in kinds) < 2:
                    raise InputError(f"column {k + 1} of {name} {cause}; save them as numbers alone")
                self.left_out.append(f"Column {k + 1} {cause}, and was left out.")
            elif odd and _swings([self._value(row, k) for row in sample]):
                self.left_out.append(
                    f"Column {k + 1} has cells such as {printable(odd[0])[:30]!r} among its numbers, and was "
                    "left out; empty those cells to read it."
                )
        if not numeric:
            raise InputError(f"{name} has no columns of numbers; a table needs one row for each sample")
        self.date = kinds.index("date") if "date" in kinds else None
        self.time = kinds.index("clock") if "clock" in kinds else None
        self.clock = self.time is not None

        # LabVIEW may leave its time column empty, under settings that look like rows of samples.
        self._indented = numeric[0] == 1 and not any(row[0] for row in sample if row)
        rows = [text.split(line, self.delimiter) for line in lines[:2000]]
        self.first = self._find_first(rows, numeric)
        self._header = [row for row in rows[: self.first] if any(row)]
        # A channel that ends early or starts late is empty in the rows that were judged.
        opening = rows[self.first :][:_SAMPLE]
        closing = [text.split(line, self.delimiter) for line in lines[self.first :][-_SAMPLE:]]
        numeric += [
            k
            for k in range(numeric[0], min(max(map(len, opening)), self.width))
            if kinds[k] == "text"
            and not any(row[k] for row in sample if k < len(row))
            and any(
                sum(math.isfinite(self._value(row, k) or math.nan) for row in part) > _SAMPLE / 4
                for part in (opening, closing)
            )
        ]
        numeric.sort()
        self.accounting = any(cell[:1] == "(" and is_value(cell) for row in sample for cell in row[:64])
        stray = [
            k
            for k, row in enumerate(rows[: self.first])
            if len(row) == self.width
            and (all(cell and is_value(cell) for cell in row) or self._is_damaged(row, k, numeric))
            and row not in ([str(n + one) for n in range(len(row))] for one in (0, 1))
        ]
        if stray:
            self.left_out.append(
                f"Rows of numbers above the table, left out: {len(stray)}, the first on line {stray[0] + 1}."
            )
        # Tektronix puts its settings beside the first samples.
        beside = [row[: numeric[0]] for row in rows[self.first :][:30] if numeric[0] > 1 and not self.clock]
        self._settings = [
            [unicodedata.normalize("NFKC", cell) for cell in row] for row in self._header + beside
        ]
        names, units = self._find_titles(numeric)
        data = [row for row in rows[self.first :] if self._is_data(row, numeric)][:_SAMPLE]
        self.time_unit: float | None = None
        self.counts_rows = False
        filled = [line for line in lines[self.first :] if line.strip(" \t,;")]
        self._far_rows = len(filled) * 9 // 10  # short of any footer
        far = text.split(filled[self._far_rows], self.delimiter)
        self.columns = self._find_time(numeric, names, units, data, far)
        self.channels = [Channel(names[k] or str(n), units[k]) for n, k in enumerate(self.columns)]
        blank = [k for k in range(self.width) if not any(row[k] for row in sample if k < len(row))]
        self.empty = {k: names[k] for k in blank if k > numeric[0] and k not in numeric}
        self.rate = self._find_rate()
        self._refuse_stacked(sample)

    def _value(self, row: list[str], column: int) -> float | None:
        return text.number(row[column], self.decimal) if column < len(row) else math.nan

    def _refuse_stacked(self, sample: list[list[str]]) -> None:
        """A database's export, in which the channels take turns in one column and share each stamp."""
        rows = [row for row in sample if len(row) == self.width]
        if self.time is None or len(rows) < 32:
            return
        stamps = [row[self.time] for row in rows]
        for k in range(min(self.width, 16)):
            keys = [row[k] for row in rows]
            turn = len(set(keys))
            if k == self.time or not 1 < turn <= len(rows) / 4 or keys[turn:] != keys[:-turn]:
                continue
            # A counter within a packet takes turns too, but the signal runs on beside it.
            if len(others := set(self.columns) - {k}) == 1 and len(set(stamps)) <= len(rows) / turn + 2:
                values = np.array([self._value(row, min(others)) for row in rows], float)
                if np.abs(values[turn:] - values[:-turn]).sum() < 0.5 * np.abs(np.diff(values)).sum():
                    raise InputError(
                        f"{self._name} has a row for each channel and time, with the channel in column "
                        f"{k + 1}; pivot it, to one column for each channel"
                    )

    def _refuse_packets(self, lines: list[str], sample: list[list[str]], kinds: list[str]) -> None:
        """A list of packets, or another table whose samples are packed several to a cell."""
        titles = next(
            (row for line in lines[:20] if len(row := text.split(line, self.delimiter)) == self.width), []
        )
        titles = [printable(title) for title in titles] + [""] * self.width
        columns = [[row[k] for row in sample if k < len(row)] for k in range(self.width)]
        lists = [
            f"column {k + 1}" + f" ({titles[k]!r})" * (titles[k][:1].isalpha())
            for k, cells in enumerate(columns)
            if kinds[k] == "text"
            and sum(bool(VALUE_LIST.fullmatch(c[:2000])) for c in cells[:20]) > min(len(cells), 20) / 2
        ]
        others = [
            k for k, kind in enumerate(kinds) if kind == "number" and not _PACKET_FIELD.fullmatch(titles[k])
        ]
        if any(re.fullmatch(r"protocol|(frame|sv)\..+", title, re.I) for title in titles) and (
            lists or not others
        ):
            held = f"with several values in each cell of {lists[0]}" if lists else "without their samples"
            raise InputError(
                f"{self._name} is a packet list, as Wireshark exports it, {held}; "
                "save the capture itself as .pcap or .pcapng and give that"
            )
        if lists and not any(_swings([text.number(c, self.decimal) for c in columns[k]]) for k in others):
            raise InputError(
                f"{lists[0]} of {self._name} holds several values in each cell; give each channel a column "
                "and each sample a row, or for a packet list give the capture itself"
            )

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

    def _find_titles(self, numeric: list[int]) -> tuple[list[str], list[str]]:
        """A name and a unit for every column, from the rows just above the data."""
        names, units = [""] * self.width, [""] * self.width
        for row in reversed(self._header[-4:]):
            row = [row[0].lstrip("#% "), *row[1:]]
            if self.delimiter is None:
                row = re.findall(
                    r"\S+(?: [(\[]\S*[)\]])?" if row[0][:1] not in ("(", "[") else r"\S+", " ".join(row)
                )
            row = [printable(cell) for cell in row] + [""] * self.width
            cells = [row[k] for k in numeric if row[k]]
            if (
                2 * len(cells) < len(numeric)
                or (len(cells) == 1 < len(numeric) and row[0])
                or row[0].endswith(":")
                or any(":0x" in cell for cell in cells)  # a microcontroller's boot message
            ):
                continue
            known = sum(
                parse_unit(c)[0] in ("V", "A", "s") or bool(_FILLER.fullmatch(c.strip("()[]"))) for c in cells
            )
            # "time,voltage", "A,B" and "U,V,W" are names, though they hold words that can be units.
            worded = any(cell.lower() in ("voltage", "time", "t", "b", "u") for cell in cells)
            if known > len(cells) / 2 and not (worded or self._titled) and not any(units):
                units = [
                    cell.strip("()[]") if cell.lower() not in ("value", "-") else ""
                    for cell in row[: self.width]
                ]
            else:
                # Keysight's channels are named 1, 2; any other row with numbers is a setting.
                numbers = [cell for cell in cells if text.number(cell, self.decimal) is not None]
                if not numbers or all(len(cell) == 1 for cell in numbers):
                    names = row[: self.width]
                if any(names) or any(units):
                    break
        take_units_from_names(names, units)
        self._titles_from_settings(numeric, names, units)
        return names, units

    def _titles_from_settings(self, numeric: list[int], names: list[str], units: list[str]) -> None:
        for row in self._settings:
            key = re.sub("[ _:]", "", row[0].lower()) if row else ""
            values = [printable(cell.rpartition(":")[2]) for cell in row[1:] if cell and cell != row[0]]
            if key in ("horizontalunits", "hunit", "xunits") and values:
                units[numeric[0]] = units[numeric[0]] or values[0]
            elif key in ("verticalunits", "yunitlabel", "yunits", "vunit", "source", "tracename"):
                target = names if key in ("source", "tracename") else units
                if 0 <= len(numeric) - len(values) <= 1:
                    for k, value in zip(numeric[len(numeric) - len(values) :], values):
                        target[k] = target[k] or value

    def _find_time(
        self, numeric: list[int], names: list[str], units: list[str], data: list[list[str]], far: list[str]
    ) -> list[int]:
        """Choose the time column from the first rows and a ``far`` one. Return the columns that are left."""
        values = np.array([[self._value(row, k) for k in numeric] for row in data], float).T
        counters: list[int] = []
        times: list[tuple[int, float | None]] = []
        for k, column in zip(numeric, values):
            x = column[np.abs(column) < 1e30]
            steps = np.diff(x) if len(x) > 1 else np.zeros(1)
            unit, factor = parse_unit(units[k] or names[k])
            named = unit == "s" or bool(_TIME.search(names[k]))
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
                if (self._value(far, k) or 0) - x[0] >= 0.9 * pace * self._far_rows:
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

    def _find_rate(self) -> float | None:
        """A step or rate in the header: after its key, in the next cell, or in the cell below."""
        for row, below in zip(self._settings, [*self._settings[1:], []]):
            for k, cell in enumerate(row):
                key = _SETTING.fullmatch(cell[:100])
                for place in (key["rest"] or "", *row[k + 1 : k + 2], *below[k : k + 1]) if key else ():
                    if not (key and (value := _VALUE.fullmatch(place[:100].strip()))):
                        continue
                    number = text.number(value[1], "." if "." in value[1] else self.decimal)
                    unit = value[2] or key["unit"] or ""
                    if number and 1e-15 < number < 1e15:
                        multiple = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}.get(unit[:1], 1)
                        return 1 / (number * parse_unit(unit)[1]) if key["step"] else number * multiple
        return None


def _swings(values: list[float | None]) -> bool:
    """Unlike a constant, a time or a counter that starts again."""
    steps = np.diff(np.array(values, float))
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > 2)
