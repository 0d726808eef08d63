# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy .npy files: one channel, a matrix either way round, or an array with named fields."""

import math
import tokenize
import warnings
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..records import Array
from .raw import Rows, read_bytes
from .recording import Channel, Options, Recording, check_channel_count, numbered, printable, required_rate


def read(path: Path, options: Options) -> Recording:
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            old = np.lib.format.read_magic(file) == (1, 0)
            header = np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0
            shape, fortran, dtype = header(file)
            offset = file.tell()
    except (ValueError, TypeError, SyntaxError, IndexError, tokenize.TokenError) as error:
        raise InputError(f"{path.name} has a damaged .npy header; save it again") from error
    fields = [dtype[name] for name in dtype.names] if dtype.names else [dtype]
    if any(field.kind not in "fiu" for field in fields) or not 1 <= len(shape) <= (1 if dtype.names else 2):
        raise InputError(
            f"{path.name} holds {dtype.name} of shape {shape}; save real numbers as (samples, channels)"
        )
    if min(shape) < 0 or math.prod(shape) * dtype.itemsize > path.stat().st_size - offset:
        raise InputError(
            f"{path.name} is cut off: it is too small for the shape {shape} it declares; save it again"
        )
    outer, inner = (*shape, 1)[:2] if not fortran else (1, *shape[::-1])[-2:]
    count, length = len(fields) * min(outer, inner), max(outer, inner)
    check_channel_count(path.name, count)

    def values(start: int, stop: int) -> Array:
        return np.frombuffer(
            read_bytes(path, offset + start * dtype.itemsize, (stop - start) * dtype.itemsize), dtype
        )

    def fetch(start: int, stop: int) -> Array:
        if dtype.names:
            rows = values(start, stop)
            return np.array([rows[name] for name in dtype.names], float)
        if outer >= inner:
            return values(start * count, stop * count).reshape(-1, count).T
        return np.array([values(k * length + start, k * length + stop) for k in range(count)])

    channels = [Channel(printable(name)) for name in dtype.names] if dtype.names else numbered(count)
    rate = required_rate(path.name, options.rate)
    return Rows(path.name, f"NumPy {fields[0].name}", channels, rate, length if count else 0, fetch)
