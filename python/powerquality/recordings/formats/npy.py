# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy .npy files: one channel, a matrix either way round, or an array with named fields."""

import math
import tokenize
import warnings
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import Channel, Options, Recording, check_channel_count, numbered, printable, required_rate
from ..timing import SLOWEST_WAVEFORM, Times, timed
from ..units import in_base_units, take_units_from_names
from .rows import Rows, read_records
from .time_axis import seconds_in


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
        return read_records(path, offset, dtype, start, stop)

    def fetch(start: int, stop: int) -> Array:
        if dtype.names:
            rows = values(start, stop)
            return np.array([rows[name] for name in dtype.names], float)
        if outer >= inner:
            return values(start * count, stop * count).reshape(-1, count).T
        return np.array([values(k * length + start, k * length + stop) for k in range(count)])

    names, units = [printable(name) for name in dtype.names or ()], [""] * len(fields)
    take_units_from_names(list(names), units)  # the names stay whole

    def times(start: int, stop: int) -> Array:
        with np.errstate(invalid="ignore"):  # a signalling NaN warns when it is widened
            return fetch(start, stop)[0].astype(float) * seconds_in(options.time_unit or units[0])

    step = _time_step(times, length) if count > 1 else None
    first = int(step is not None)
    channels, factors = numbered(count - first), None
    if dtype.names:
        channels, factors = in_base_units(map(Channel, names[first:], units[first:]))
    stamped = not options.rate and step is not None and step * SLOWEST_WAVEFORM < 1
    rate = 1.0 if stamped else required_rate(path.name, options.rate)
    kind = f"NumPy {fields[0].name}"
    recording = Rows(
        path.name, kind, channels, rate, length if count else 0, lambda a, b: fetch(a, b)[first:], factors
    )
    if first:
        recording.guesses.append("The first column is the time, and is not counted as a channel (--rate)")
    if not stamped:
        return recording
    origin = float(times(0, 1)[0])
    return timed(recording, lambda a, b: np.nan_to_num(times(a, b) - origin), origin)


def _time_step(column: Times, length: int) -> float | None:
    """The step of a column that rises evenly from end to end, as no waveform does."""
    if length < 16:
        return None
    head, last = column(0, min(length, 256)), column(length - 1, length)[0]
    if not (np.abs(np.append(head, last)) < 1e30).all():
        return None
    steps = np.diff(head)
    step = float(np.median(steps))
    even = step > 0 and np.mean(np.abs(steps - step) < 0.5 * step) > 0.9
    return step if even and last - head[0] > 0.9 * step * (length - 1) else None
