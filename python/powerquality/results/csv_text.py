# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows as CSV text.

Python's ``%`` takes 0.2 µs a number, a seventh of the whole meter's time. So digits are looked up four
at a time for all cells at once, with NUL for those that a number does not need, and the NULs are dropped.
"""

import csv
import io
import math
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..records import Array, Table

DIGITS = 7  # significant; times and frequencies get six decimals at least
BLOCK_CELLS = 8192  # handled at once: more would leave the cache
_DECIMALS = 11
_LARGEST = 9.999e9
_TENS = 10.0 ** np.arange(_DECIMALS + 1)


def header(columns: tuple[str, ...]) -> bytes:
    return text_row([columns[0], "time", *columns[1:]])


def rows(table: Table, shift_s: float = 0.0) -> bytes:
    """The lines of a table, with ``time`` put in and ``shift_s`` added to ``t_s``."""
    values = np.array(table.values, float)
    times = _times(table.start_ns, values[:, 0])
    values[:, 0] += shift_s
    step, decimals = max(BLOCK_CELLS // values.shape[1], 1), _least_decimals(table.columns)
    return b"".join(
        _block(values[n : n + step], times[n : n + step], decimals) for n in range(0, len(values), step)
    )


def _block(values: Array, times: Array, least_decimals: Array) -> bytes:
    size = np.abs(values)
    present = np.isfinite(size)
    size[~present] = 0.0
    if size.max() > _LARGEST:
        lines = zip(values.tolist(), times.tolist())
        return b"".join(text_row([t_s, time[1:].decode(), *rest]) for (t_s, *rest), time in lines)
    cells = _cells(size, values < 0, least_decimals)
    cells[~present] = np.frombuffer(b",".ljust(24, b"\0"), np.uint32)
    line = cells.view(np.uint8).reshape(len(values), -1)
    ends = np.full((len(values), 1), ord("\n"), np.uint8)
    parts = line[:, 1:24], times.view(np.uint8).reshape(len(values), -1), line[:, 24:], ends
    return np.hstack(parts).tobytes().translate(None, b"\0")


def text_row(cells: Iterable[Any]) -> bytes:
    """One line of texts and numbers."""
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(_cell, cells))
    return line.getvalue().encode(errors="replace")


def _cell(value: Any) -> str:
    if isinstance(value, str):
        text = " ".join(value.split())
        return "'" + text if text.startswith(tuple("=+-@")) else text  # a spreadsheet would run it
    return f"{value:.15g}" if value is not None and math.isfinite(value) else ""


def _times(start_ns: int | None, t_s: Array) -> Array:
    if start_ns is None:
        return np.full(len(t_s), b",")
    moments = ((start_ns + np.rint(t_s * 1e9).astype(np.int64) + 500) // 1000).astype("M8[us]")
    return np.array([f",{text}Z" for text in np.datetime_as_string(moments).tolist()], "S")


@lru_cache(64)
def _least_decimals(columns: tuple[str, ...]) -> Array:
    return np.array([6 * (name in ("t_s", "frequency") or name.endswith("_hz")) for name in columns])


def _cells(size: Array, negative: Array, least_decimals: Array) -> Array:
    """Six words of four characters for each number: ``,-dd dddd dddd .ddd dddd dddd``."""
    power = np.floor(np.log10(size + 1e-30)).astype(np.intp)
    decimals = np.minimum(np.maximum(DIGITS - 1 - power, least_decimals), _DECIMALS)
    scale = _TENS[decimals]
    scaled = np.rint(size * scale)
    whole = np.floor(scaled / scale)
    top, middle, units = _fours(whole)
    first, second, third = _fours((scaled - whole * scale) * (_TENS[-1] / scale))

    # The second half of each look-up table has its outer zeros left out.
    sign, leading, last_whole, point, trailing = _words()
    words = (
        sign[top + 100 * (negative & (scaled > 0))],
        leading[middle + 10_000 * (top == 0)],
        last_whole[units + 10_000 * (whole < 10_000)],
        point[first + 1000 * (second + third == 0)],
        trailing[second + 10_000 * (third == 0)],
        trailing[third + 10_000],
    )
    return np.stack(words, axis=-1)


def _fours(whole: Array) -> tuple[Array, Array, Array]:
    number = whole.astype(np.int64)
    upper = number // 10_000
    top = upper // 10_000
    return top, upper - top * 10_000, number - upper * 10_000


@cache
def _words() -> list[Array]:
    digits = np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10
    full = digits + ord("0")
    leading = full * (digits.cumsum(axis=1) > 0)
    trailing = full * (digits[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
    last_whole = np.c_[leading[:, :3], full[:, 3]]
    sign = np.r_[leading[:100] + [ord(","), 0, 0, 0], leading[:100] + [ord(","), ord("-"), 0, 0]]
    point = np.r_[full[:1000], trailing[:1000]]
    point[:, 0] = ord(".") * point[:, 1:].any(axis=1)
    tables = sign, np.r_[full, leading], np.r_[full, last_whole], point, np.r_[full, trailing]
    return [np.ascontiguousarray(table, np.uint8).view(np.uint32)[:, 0] for table in tables]
