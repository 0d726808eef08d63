# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording whose rows a reader fetches on demand."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import BLOCK, Channel, Recording

Fetch = Callable[[int, int], Array]  # (channels, n) for rows start to stop - 1


def read_bytes(path: Path, offset: int, size: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        data = file.read(size)
    if len(data) < size:
        raise InputError(f"{path.name} became shorter while it was read; try again when it is complete")
    return data


class Rows(Recording):
    """A recording whose samples come from ``fetch(start, stop)``, all channels at once, times ``factors``."""

    def __init__(
        self,
        name: str,
        format: str,
        channels: Sequence[Channel],
        samp_rate: float,
        length: int,
        fetch: Fetch,
        factors: Sequence[float] | None = None,
    ) -> None:
        super().__init__(name, format, channels, samp_rate, length)
        self._fetch = fetch
        self._factors = np.ones(len(channels)) if factors is None else np.array(factors, float)

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        out = np.empty((len(columns), stop - start), np.float32)
        step = max(BLOCK // 8 // max(len(self.channels), 1), 64)  # small enough to transpose in the cache
        for at in range(start, stop, step):
            x = self._fetch(at, min(at + step, stop))
            out[:, at - start : at - start + step] = x if columns == list(range(len(x))) else x[columns]
        if (self._factors[columns] != 1).any():
            out *= self._factors[columns, None]
        return out


def read_records(path: Path, offset: int, dtype: np.dtype, start: int, stop: int) -> Array:
    """Items ``start`` to ``stop - 1`` of an array that begins ``offset`` bytes into a file."""
    data = read_bytes(path, offset + start * dtype.itemsize, (stop - start) * dtype.itemsize)
    return np.frombuffer(data, dtype)
