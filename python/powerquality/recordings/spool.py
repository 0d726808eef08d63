# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows of numbers kept in a temporary file, so that a slow format is parsed once, in bounded memory."""

import bisect
import contextlib
import os
import tempfile
import weakref
from collections.abc import Iterator
from contextvars import ContextVar

import numpy as np

from ..records import Array


class _Store:
    """A temporary file that lives as long as a spool uses it."""

    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self.file.close)


_shared: ContextVar[list[_Store] | None] = ContextVar("shared", default=None)


@contextlib.contextmanager
def one_file() -> Iterator[None]:
    """The spools made within share a file, since a process may only hold a few hundred open."""
    token = _shared.set([])
    try:
        yield
    finally:
        _shared.reset(token)


class Spool:
    """Rows are appended, and fetched by their number."""

    def __init__(self, width: int, dtype: type = np.float32) -> None:
        self.width, self.length = width, 0
        self._dtype: np.dtype = np.dtype(dtype)
        self._row_size = width * self._dtype.itemsize
        stores = [] if (shared := _shared.get()) is None else shared
        if not stores:
            stores.append(_Store())
        self._store = stores[0]
        self._extents: list[tuple[int, int]] = []  # the first row of each, and where row 0 would lie

    def append(self, rows: Array) -> None:
        """Take (n, width)."""
        file = self._store.file
        base = file.tell() - self.length * self._row_size
        if not self._extents or self._extents[-1][1] != base:
            self._extents.append((self.length, base))
        with np.errstate(over="ignore", invalid="ignore"):
            file.write(np.ascontiguousarray(rows, self._dtype).tobytes())
        file.flush()
        self.length += len(rows)

    def fetch(self, start: int, stop: int) -> Array:
        """Rows ``start`` to ``stop - 1``, as (width, n)."""
        pieces, stop, size = [], min(stop, self.length), self._row_size
        while start < stop:
            k = bisect.bisect_right(self._extents, start, key=lambda extent: extent[0])
            end = min(self._extents[k][0], stop) if k < len(self._extents) else stop
            offset = self._extents[k - 1][1] + start * size
            pieces.append(os.pread(self._store.file.fileno(), (end - start) * size, offset))
            start = end
        return np.frombuffer(b"".join(pieces), self._dtype).reshape(-1, self.width).T

    def column(self, start: int, stop: int) -> Array:
        return self.fetch(start, stop)[0]
