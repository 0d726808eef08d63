# SPDX-License-Identifier: GPL-3.0-or-later
"""Every column that the meter can give, as the meter itself names them."""

import difflib
import fnmatch
from functools import cache

import numpy as np

from ..errors import InputError
from ..records import Table
from ..wiring import ROLES
from .meter import Meter
from .settings import EXTRAS


@cache
def by_table() -> dict[str, tuple[str, ...]]:
    """Four wires with every option give all that any other wiring or setting does."""
    meter = Meter(20_000, channels=ROLES, demand_current=1, signalling_freq=300, extras=EXTRAS)
    results = meter.process(np.zeros((len(ROLES), 10))) + meter.finish()
    return {result.name: result.columns for result in results if isinstance(result, Table)}


def tables_with(pattern: str) -> list[str]:
    return [table for table, columns in by_table().items() if fnmatch.filter(columns, pattern)]


def check(pattern: str, table: str) -> None:
    """Refuse a name or wildcard that fits no column of any table. Advice comes from ``table`` if it can."""
    if tables_with(pattern):
        return
    anywhere = {column for columns in by_table().values() for column in columns}
    for names, cutoff in (
        (by_table().get(table, ()), 0.8),
        (anywhere, 0.8),
        (by_table().get(table, ()), 0.5),
    ):
        if nearest := difflib.get_close_matches(pattern.lower(), names, 5, cutoff):
            # Of names about as near, one with the same letters is the likeliest.
            best = min(nearest, key=lambda name: sorted(name) != sorted(pattern.lower()))
            raise InputError(
                f"columns must be the meter's, and it has no {pattern!r}; the nearest is {best!r}"
            )
    raise InputError(
        f"columns must be the meter's, such as 'va_rms' or 'f_hz', and it has no {pattern!r}; "
        "see docs/results.md"
    )
