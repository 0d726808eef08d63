# SPDX-License-Identifier: GPL-3.0-or-later
"""How measurements name what they give for each window."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..records import Array

Columns = list[tuple[tuple[str, ...], Array]]  # names, with their values as (names, windows)


def each(pattern: str, labels: tuple[str, ...] | str, values: Array) -> Columns:
    """A column for every channel or phase: ``each("{}_rms", roles, values)``."""
    return [(_names(pattern, tuple(labels), (0,)), values)]


def series(pattern: str, labels: tuple[str, ...] | str, numbers: Sequence[int], values: Array) -> Columns:
    """A column for every channel and number, from (channels, windows, numbers)."""
    names = _names(pattern, tuple(labels), numbers)
    return [(names, values.transpose(0, 2, 1).reshape(len(names), -1))]


def named(**values: Array) -> Columns:
    return [(tuple(values), np.concatenate(list(values.values())).reshape(len(values), -1))]


@lru_cache(256)
def _names(pattern: str, labels: tuple[str, ...], numbers: Sequence[int]) -> tuple[str, ...]:
    return tuple(pattern.format(label, number) for label in labels for number in numbers)
