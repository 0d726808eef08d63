# SPDX-License-Identifier: GPL-3.0-or-later
"""The time stamps of a file's rows, which may be too many to hold."""

from collections.abc import Callable, Iterator

from ...errors import InputError
from ...records import Array
from ..recording import MAX_GAPS

Times = Callable[[int, int], Array]  # seconds for rows start to stop - 1

SLOWEST_WAVEFORM = 190.0  # S/s; recorders write envelopes or RMS values at one or two a cycle
AT_ONCE = 1 << 14  # stamps


def stamp_blocks(times: Times, first: int, stop: int) -> Iterator[tuple[int, Array]]:
    """Each block's first row and its times, with the first of the next, so that no step is missed."""
    for start in range(first, stop - 1, AT_ONCE):
        yield start, times(start, min(start + AT_ONCE + 1, stop))


def time_at(times: Times, row: int) -> float:
    return float(times(row, row + 1)[0])


def check_gap_count(name: str, count: int) -> None:
    if count > MAX_GAPS:
        raise InputError(f"the times in {name} jump more than {MAX_GAPS} times; --rate HZ ignores them")
