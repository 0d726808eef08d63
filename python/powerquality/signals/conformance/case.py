# SPDX-License-Identifier: GPL-3.0-or-later
"""What a test case is made of, and how readings are judged."""

import enum
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...records import Array, Event, Result, Table
from ..grid import Grid

RATE = 10_240  # a whole number of samples a cycle at none of the frequencies tested
SUPPLIES = ((230, 50), (120, 60))  # nominal voltage and frequency


class Source(enum.StrEnum):
    """Where a limit comes from. No full copy of any standard was consulted."""

    CHECKED = "checked"  # read in a public secondary source
    RECALLED = "recalled, unchecked"
    OURS = "ours"  # the standard gives a method and no limit


@dataclass(frozen=True)
class Check:
    """One quantity's worst error in one case. A reading that is absent has the error NaN, and fails."""

    quantity: str
    error: float
    limit: float
    unit: str
    source: Source

    @property
    def passed(self) -> bool:
        return abs(self.error) <= self.limit

    @property
    def margin_pct(self) -> float:
        """The share of the limit that is left; for an exact test, all of it or none."""
        return 100 * (1 - abs(self.error) / self.limit) if self.limit else 100.0 * self.passed


def check(
    quantity: str, measured: ArrayLike, true: ArrayLike, limit: ArrayLike, unit: str, source: Source
) -> Check:
    """Judge all of ``measured``, and report the value that uses most of its limit."""
    measured, true = np.asarray(measured, float), np.asarray(true, float)
    if not measured.size or true.shape not in ((), measured.shape):
        return Check(quantity, np.nan, float(np.min(limit)), unit, source)
    errors, limits = (a.ravel() for a in np.broadcast_arrays(measured - true, limit))
    worst = np.argmax(np.abs(errors) / np.maximum(limits, 1e-100))  # NaN wins
    return Check(quantity, float(errors[worst]), float(limits[worst]), unit, source)


def count(quantity: str, found: int, expected: int, source: Source) -> Check:
    return Check(quantity, found - expected, 0, "count", source)


class Readings:
    """All that a meter gave in one case."""

    def __init__(self, results: Iterable[Result]) -> None:
        self._results = list(results)

    def column(self, table: str, name: str) -> Array:
        """Empty if the meter did not give it."""
        parts = (r for r in self._results if isinstance(r, Table) and r.name == table and name in r.columns)
        return np.concatenate([np.empty(0), *(part[name] for part in parts)])

    def columns(self, table: str, names: Iterable[str], rows: int) -> Array:
        """The first ``rows`` rows, as (names, rows), with NaN for what the meter did not give."""
        return np.array([np.r_[self.column(table, name), np.full(rows, np.nan)][:rows] for name in names])

    def events(self, kind: str) -> list[Event]:
        return [r for r in self._results if isinstance(r, Event) and r.kind == kind and not r.open]


@dataclass(frozen=True)
class Case:
    """``grid`` plays for ``seconds`` into a meter with ``settings``, whose readings go to ``judge``."""

    group: str
    name: str
    grid: Grid
    seconds: float
    judge: Callable[[Readings], Iterable[Check]]
    quick: bool = False
    settings: dict[str, Any] = field(default_factory=dict)
    start: str = ""

    @property
    def title(self) -> str:
        return f"{self.grid.nominal_voltage:g} V {self.grid.nominal_freq:g} Hz, {self.name}"


@dataclass(eq=False)
class Drawn(Grid):
    """A signal that ``Grid`` has no setting for: ``wave`` maps times in seconds to the channels' samples."""

    wave: Callable[[Array], ArrayLike] = np.zeros_like

    def samples(self, first: int, count: int) -> Array:
        return np.atleast_2d(self.wave(np.arange(first, first + count) / self.samp_rate))


def sine(rms: ArrayLike, freq: float, t: Array, angle_rad: ArrayLike = 0.0) -> Array:
    return np.sqrt(2) * np.asarray(rms) * np.sin(2 * np.pi * freq * t + np.asarray(angle_rad))


def before_tick(seconds: float) -> str:
    """A start time this long before a tick of every clock interval."""
    return f"{np.datetime64('2025-03-01T12:00:00.000') - np.timedelta64(round(1000 * seconds), 'ms')}Z"
