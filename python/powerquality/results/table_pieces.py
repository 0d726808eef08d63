# SPDX-License-Identifier: GPL-3.0-or-later
"""The text of a table's file, piece by piece. The numbers of a long one are parsed ahead, on other cores."""

import collections
import os
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import BinaryIO, NamedTuple

from ..plain_csv import PlainCsv
from ..records import Array
from .table_text import possible

BLOCK_BYTES = 1 << 22  # each call of PyArrow costs time for every column
_THREADS = 2  # more would only wait for whoever takes the rows
_AHEAD = 6  # pieces: enough to keep a core busy while a day's values are ranked


class Piece(NamedTuple):
    """Only the last may end inside a line. ``values`` has a row for each line, if all are sound."""

    text: bytes
    values: Array | None = None


def pieces(file: BinaryIO, header: list[str], columns: tuple[str, ...]) -> Iterator[Piece]:
    """The rest of ``file``, with the numbers of ``columns``."""
    size = os.fstat(file.fileno()).st_size - file.tell()
    plain = PlainCsv.for_size(size, len(header), [header.index(column) for column in columns])
    if not plain:
        yield from map(Piece, _texts(file))
        return
    ahead: collections.deque[Future[Piece]] = collections.deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for count, text in enumerate(_texts(file)):
            ahead.append(pool.submit(_parsed, text, plain, columns))
            if not count or len(ahead) > _AHEAD:  # some want only the first rows
                yield ahead.popleft().result()
        yield from map(Future.result, ahead)


def _texts(file: BinaryIO) -> Iterator[bytes]:
    while True:
        # The line's end is found first, since adding it to a block would copy the block.
        start = file.tell()
        file.seek(BLOCK_BYTES, os.SEEK_CUR)
        length = BLOCK_BYTES + len(file.readline())
        file.seek(start)
        if text := file.read(length):
            yield text
        if not text.endswith(b"\n"):
            return


def _parsed(text: bytes, plain: PlainCsv, columns: tuple[str, ...]) -> Piece:
    # PyArrow would take a lone carriage return for the end of a line.
    whole = text.endswith(b"\n") and (b"\r" not in text or text.count(b"\r") == text.count(b"\r\n"))
    values = plain.numbers(text) if whole else None
    return Piece(text, values if values is not None and possible(values, columns) else None)
