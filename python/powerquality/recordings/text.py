# SPDX-License-Identifier: GPL-3.0-or-later
"""Text files: their encoding, their lines, and blocks of numbers."""

import codecs
import csv
import math
import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..records import Array

MAX_LINE = 1 << 20  # characters
HEAD = 1 << 18  # bytes that decide a file's encoding

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_LONG_LINE = re.compile(rf"[^\r\n]{{{MAX_LINE + 1}}}")
_FOREIGN = re.compile(r"[^\x00-\x7f]+")
_RUSSIAN = re.compile(r"№|(?:[А-ЯЁІЇЄ]*[а-яёіїє]*|[а-я][А-Я]|[А-Я]+[а-я]+[А-Я]+[а-я]*)№?")
_GROUPING = {mark: re.compile(rf"(?<=\d)[{other}'’ ](?=\d)") for mark, other in (".,", ",.")}
_NEGATIVE = re.compile(r"\( *([\d.,][^()]*)\)|([\d.,][^()]*)-")  # as in accounts: (12.34) and 12.34-
_MISSING = re.compile(r"|[-+]?(?:nan|inf(?:inity)?|∞)|#?n/?a|null|none|[-–—*?]+|#[\w/]+[!?]|over|ol", re.I)


def find_encoding(head: bytes, given: str | None = None) -> tuple[str, bool]:
    """The encoding of text that starts with ``head``, and whether that is a guess among code pages."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding, False
    if given:
        return given, False
    for parity, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[parity:4000:2].count(0) > len(head[:4000]) / 4 > 4 * head[1 - parity : 4000 : 2].count(0):
            return encoding, False
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        # General detectors need sentences; a few channel names are told apart better by their shape.
        foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())[:8000]
        return max(("cp1251", "cp866", "gb18030", "cp1252"), key=lambda e: _plausibility(foreign, e)), True
    return "utf-8", False


def _plausibility(data: bytes, encoding: str) -> float:
    """The share of the characters beyond ASCII that look like words in this code page's script."""
    text = data.decode(encoding, "replace")
    good = total = 0.0
    for match in _FOREIGN.finditer(text):
        run, before, after = (
            match[0],
            text[max(match.start() - 2, 0) : match.start()],
            text[match.end() :][:1],
        )
        in_latin_word = (len(before) == 2 and before.isalpha() and before.isascii()) or after.islower()
        total += len(run)
        if encoding == "gb18030":
            # The first level of GB 2312 holds the common characters.
            good += sum(b"\xa1" <= c.encode("gb2312", "ignore")[:1] <= b"\xd7" for c in run) * 0.98
        elif encoding == "cp1252":
            lettered = run.isalpha() and (before[-1:].isalpha() or after.isalpha() or run == "à")
            good += len(run) * (len(run) <= 2 and (lettered or run[0] in "µ°±²³–—€\xa0")) * 0.99
        elif _RUSSIAN.fullmatch(run) and not (len(run) <= 2 and (in_latin_word or after.isalpha())):
            good += len(run)
    return good / max(total, 1) + 0.01 * (encoding == "cp1252" and not good)


def encoding_guess(encoding: str) -> str:
    return f"Text encoding: {encoding} (--encoding)"


def line_blocks(path: Path, encoding: str, offset: int = 0) -> Iterator[list[str]]:
    """The lines of a file, many at a time, without their ends or DOS padding."""
    return map(lines_of, blocks(path, encoding, offset))


def lines_of(block: str) -> list[str]:
    return block.replace("\r\n", "\n").replace("\r", "\n").split("\n")[:-1]


def blocks(path: Path, encoding: str, offset: int = 0) -> Iterator[str]:
    """The text of a file without DOS padding, in pieces that end with the end of a line."""
    decoder = codecs.getincrementaldecoder(encoding)("replace")
    rest = ""
    with path.open("rb") as file:
        file.seek(offset)
        while True:
            data = file.read(MAX_LINE)  # so only the first line can be too long
            text = rest + decoder.decode(data, not data)
            for padding in "\ufeff\x1a\0":
                text = text.replace(padding, "") if padding in text else text  # a search is quicker
            if _LONG_LINE.match(text):
                raise InputError(
                    f"{path.name} has a line of more than {MAX_LINE} characters; "
                    "each sample needs its own row"
                )
            if not data:
                yield text + "\r"
                return
            end = 1 + max(text.rfind("\n"), text.rfind("\r", 0, -1))  # a line feed may follow the last
            rest = text[end:]
            if end:
                yield text[:end]


def split(line: str, delimiter: str | None) -> list[str]:
    """The trimmed cells of a line. None stands for any white space."""
    if '"' in line:
        try:
            row = next(csv.reader([line.strip(" ")], delimiter=delimiter or " ", skipinitialspace=True))
            return [cell.strip() for cell in row]
        except csv.Error:
            pass
    return [cell.strip() for cell in line.split(delimiter)]


def number(cell: str, decimal: str = ".") -> float | None:
    """The value of a cell; NaN if it says that there is none, and None if it is other text."""
    cell = cell.strip() if cell.isascii() else unicodedata.normalize("NFKC", cell).strip().replace("−", "-")
    if cell.endswith((")", "-")) and (negative := _NEGATIVE.fullmatch(cell)):
        cell = "-" + (negative[1] or negative[2]).strip()
    if (grouping := _GROUPING[decimal]).search(cell):
        whole, mark, fraction = cell.partition(decimal)
        if not re.fullmatch(r"[-+]?[1-9]\d{0,2}(_\d{3})+", grouping.sub("_", whole)):
            return None
        cell = grouping.sub("", whole) + mark + fraction
    try:
        value = float(cell.replace(decimal, "."))
    except ValueError:
        return math.nan if _MISSING.fullmatch(cell) else None
    return None if "_" in cell else value if math.isfinite(value) else math.nan


def plain_numbers(lines: list[str], delimiter: str | None, columns: Sequence[int]) -> Array | None:
    """(lines, columns) at the speed of C, or None if any of those cells is not a plain number."""
    try:
        with warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(
                lines, delimiter=delimiter, usecols=columns, comments=None, quotechar='"', ndmin=2
            )
    except ValueError:
        return None
    return values if len(values) == len(lines) else None
