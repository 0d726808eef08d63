# SPDX-License-Identifier: GPL-3.0-or-later
"""The delimiter and the decimal mark of a text table, judged from some of its rows."""

import re
from collections import Counter

import numpy as np

from ...errors import InputError
from .. import text
from ..recording import printable
from .table_dates import DATE, STAMP

VALUE_LIST = re.compile(r"[\[({]?\s*(?:[-+]?[\d.][\w.+-]*[,; ]+){2,}[-+]?[\d.][\w.+-]*\s*[\])}]?")


def find_delimiter(
    name: str, lines: list[str], body: list[str], decimal: str | None, guesses: list[str]
) -> str | None:
    """None stands for spaces. ``body`` is a sample of the rows; a guess is added to ``guesses``."""

    def score(delimiter: str | None) -> float:
        rows = [[cell for cell in text.split(line, delimiter)[:64] if cell] for line in body[:20]]
        cells = [cell for row in rows for cell in row]
        if len(cells) < 1.5 * len(rows) and not (delimiter and all(delimiter in line for line in body[:20])):
            return 0
        good = sum(is_value(cell) for cell in cells)
        return good / max(len(cells), 1) + (good >= len(rows))

    tabbed = [text.split(line, "\t")[:64] for line in body[:20]]
    if tabbed and all(
        is_value(row[0]) and any(VALUE_LIST.fullmatch(c[:2000]) for c in row[1:]) for row in tabbed
    ):
        return "\t"  # as tshark writes fields, with commas within them
    delimiter = max(("\t", ";", ",", "|", None), key=score)
    if not score(delimiter):
        return ";"
    if delimiter == "," and all(
        re.fullmatch(r"\s*[-+(]?\d+(,\d+([eE][-+]?\d+)?)?\)?\s*", line) for line in body
    ):
        # One column with decimal commas, or two of whole numbers?
        titles = [line for line in lines[:50] if line.strip() and not re.match(r"\s*[-+(]?\d", line)]
        if any("(" in line and "," in line for line in body):
            return ";"
        if not decimal and not (titles and "," in titles[-1]) and _are_two_signals(body):
            guesses.append("The comma parts two columns, by their signals (--decimal)")
            return delimiter
        if decimal == "," or (titles and "," not in titles[-1] and not decimal):
            return ";"
        firsts = [int(line.partition(",")[0].strip("() \t")[:30]) for line in body]
        if not titles and not decimal and firsts != sorted(set(firsts)):
            raise _ambiguous(name, body[0])
    return delimiter


def _ambiguous(name: str, cell: str) -> InputError:
    return InputError(
        f"in {name} it is not clear whether the comma in {printable(cell)!r} is a decimal mark; "
        "say which mark is with --decimal , or --decimal ."
    )


def find_decimal(name: str, sample: list[list[str]], delimiter: str | None) -> str:
    cells = [cell for row in sample for cell in row[:64] if "," in cell or "." in cell]
    readings = [(text.number(cell, ".") is not None, text.number(cell, ",") is not None) for cell in cells]
    votes = Counter(readings)
    if votes[True, False] or votes[False, True]:
        return "." if votes[True, False] >= votes[False, True] else ","
    commas = [cell for cell, both in zip(cells, readings) if all(both) and "," in cell]
    if commas and delimiter != ";":
        raise _ambiguous(name, commas[0])
    return "," if commas else "."


def _are_two_signals(lines: list[str]) -> bool:
    """Whether in lines such as ``512,510`` the second number runs smoothly, as decimals would not."""
    pairs = [
        match.groups() for line in lines if (match := re.fullmatch(r"\s*([-+]?\d{1,10}),(\d{1,10})\s*", line))
    ]
    if len(pairs) < max(0.9 * len(lines), 16):
        return False
    padded = [any(re.match(r"0\d", cell) for cell in cells) for cells in zip(*pairs)]
    whole, second = np.array(pairs, float).T
    # Decimals leap whenever the whole number changes.
    kinks = np.abs(np.diff(second, 2))[np.diff(whole)[1:] != 0]
    if (padded[1] and not padded[0]) or np.ptp(whole) < 8 or len(kinks) < 8:
        return False
    decimals = 10 ** np.median([len(cell) for _, cell in pairs])
    return bool(kinks.mean() < max(np.abs(second - second.mean()).mean(), 0.1 * decimals))


def is_value(cell: str) -> bool:
    numeric = any(text.number(cell, decimal) is not None for decimal in ".,")
    return numeric or bool(STAMP.fullmatch(cell) or DATE.fullmatch(cell))
