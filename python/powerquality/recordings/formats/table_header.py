# SPDX-License-Identifier: GPL-3.0-or-later
"""The names, units and sample rate that a text table gives above its samples."""

import re
import unicodedata

from .. import text
from ..recording import printable
from ..units import parse_unit, take_units_from_names
from .time_axis import RATE_SETTING

_FILLER = re.compile(r"value|sequence|units?|ts|rn|hz|[km]?(w|var)|[km]va|%|°c?|deg|rpm|-", re.I)
_VALUE = re.compile(r"(?:CH\d:)?\+?(\d+(?:[.,]\d*)?(?:e[-+]?\d+)?) *([a-zμ/]*)", re.I)
_MULTIPLES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}


class Header:
    """The rows ``above`` the samples, and the cells ``beside`` the first, where Tektronix has settings."""

    def __init__(
        self, above: list[list[str]], beside: list[list[str]], delimiter: str | None, decimal: str
    ) -> None:
        self._rows, self._delimiter, self._decimal = [row for row in above if any(row)], delimiter, decimal
        self._settings = [
            [unicodedata.normalize("NFKC", cell) for cell in row] for row in self._rows + beside
        ]

    def titles(self, numeric: list[int], width: int, titled: bool) -> tuple[list[str], list[str]]:
        """A name and a unit for every column, from the rows just above the data.

        ``titled``: the last of them is known to hold names, though they may look like units.
        """
        names, units = [""] * width, [""] * width
        for row in reversed(self._rows[-4:]):
            row = [row[0].lstrip("#% "), *row[1:]]
            if self._delimiter is None:
                row = re.findall(
                    r"\S+(?: [(\[]\S*[)\]])?" if row[0][:1] not in ("(", "[") else r"\S+", " ".join(row)
                )
            row = [printable(cell) for cell in row] + [""] * width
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
            if known > len(cells) / 2 and not (worded or titled) and not any(units):
                units = [
                    cell.strip("()[]") if cell.lower() not in ("value", "-") else "" for cell in row[:width]
                ]
            else:
                # Keysight's channels are named 1, 2; any other row with numbers is a setting.
                numbers = [cell for cell in cells if text.number(cell, self._decimal) is not None]
                if not numbers or all(len(cell) == 1 for cell in numbers):
                    names = row[:width]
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

    def rate(self) -> float | None:
        """From a step or a rate: after its key, in the next cell, or in the cell below."""
        for row, below in zip(self._settings, [*self._settings[1:], []]):
            for k, cell in enumerate(row):
                if key := RATE_SETTING.fullmatch(cell[:100]):
                    for place in (key["rest"] or "", *row[k + 1 : k + 2], *below[k : k + 1]):
                        if rate := self._rate_in(place, key):
                            return rate
        return None

    def _rate_in(self, cell: str, key: re.Match[str]) -> float | None:
        if not (value := _VALUE.fullmatch(cell[:100].strip())):
            return None
        number = text.number(value[1], "." if "." in value[1] else self._decimal)
        if not (number and 1e-15 < number < 1e15):
            return None
        unit = value[2] or key["unit"] or ""
        return 1 / (number * parse_unit(unit)[1]) if key["step"] else number * _MULTIPLES.get(unit[:1], 1)
