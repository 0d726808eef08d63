# SPDX-License-Identifier: GPL-3.0-or-later
"""A few columns out of a block of a table's lines, past any line that is no row."""

import math
import re
import threading
import zlib

import numpy as np

from ..records import Array
from ..results.table_text import LARGEST

_KEPT_BYTES = 16e6
_ENTRY_BYTES = 1000  # roughly, beside a kept block's numbers
_WIDE = 500  # columns
_WIDEST_CELL = 32


class _Kept:
    """The numbers of the blocks read last. A view that follows the newest rows converts only its two ends."""

    def __init__(self) -> None:
        self._blocks: dict[object, Array] = {}
        self._bytes = 0
        self._lock = threading.Lock()

    def numbers(self, block: bytes, inode: int, width: int, places: tuple[int, ...]) -> Array:
        """As ``_numbers``, for whole lines of the file ``inode``."""
        key = inode, width, places, len(block), block[:24], zlib.crc32(block)
        if (found := self._blocks.get(key)) is None:
            found = _numbers(block, width, np.array(places))
        with self._lock:
            self._bytes += (found.nbytes + _ENTRY_BYTES) * (self._blocks.pop(key, None) is None)
            self._blocks[key] = found
            while self._bytes > _KEPT_BYTES:
                self._bytes -= self._blocks.pop(next(iter(self._blocks))).nbytes + _ENTRY_BYTES
        return found


block_numbers = _Kept().numbers


def _numbers(block: bytes, width: int, places: Array) -> Array:
    """Some cells of each line that has ``width`` of them. Only those are converted, which saves the time.

    A last row of NaN tells that a line or one of these cells was spoilt.
    """
    text = np.frombuffer(block, np.uint8)
    is_mark = text == ord(",")
    if width > _WIDE:  # few lines, so looking for each end is quicker than another pass
        line_ends = np.array([match.start() for match in re.finditer(b"\n", block)])
    else:
        line_ends = np.flatnonzero(text == ord("\n"))
    is_mark[line_ends] = True
    marks = np.flatnonzero(is_mark)
    firsts = np.r_[0, np.searchsorted(marks, line_ends) + 1]
    whole = np.diff(firsts) == width
    if b"\0" in block:
        whole &= np.minimum.reduceat(text, np.r_[0, line_ends[:-1] + 1]) > 0
    spoilt = (~whole & (np.diff(line_ends, prepend=-1) > 2)).any()  # a blank line is no loss
    after = firsts[:-1][whole, None] + places
    starts = np.where(after > 0, marks[after - 1] + 1, 0)
    lengths = marks[after] - starts
    lengths[lengths > _WIDEST_CELL] = 0
    steps = np.arange(max(lengths.max(initial=0), 3))
    letters = text.take(starts[..., None] + steps, mode="clip") * (steps < lengths[..., None])
    cells = letters.view(f"S{len(steps)}")[..., 0]
    cells[lengths == 0] = b"nan"
    flat = cells.ravel().tolist()
    try:
        values = np.fromiter(map(float, flat), float, len(flat))
    except ValueError:
        values = np.fromiter(map(number, flat), float, len(flat))
        spoilt |= any(
            flat[n].strip(b' "\r').lower() not in (b"", b"nan") for n in np.flatnonzero(np.isnan(values))
        )
    values = np.where(np.abs(values) <= LARGEST, values, np.nan).reshape(cells.shape)
    return np.vstack([values, np.full(len(places), np.nan)]) if spoilt else values


def number(cell: bytes) -> float:
    try:
        return float(cell.strip(b' "\r'))
    except ValueError:
        return math.nan
