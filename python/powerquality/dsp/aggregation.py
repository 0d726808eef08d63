# SPDX-License-Identifier: GPL-3.0-or-later
"""Clock intervals, and how each column is combined over one (IEC 61000-4-30, 4.4)."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..records import Array, is_flag

_DAY_NS = 86_400 * 10**9


def next_tick(start_ns: int | None, t_s: float, period_s: float) -> float:
    """The ``t_s`` of the first multiple of ``period_s`` on the UTC clock that is later than ``t_s``."""
    offset = (start_ns or 0) % _DAY_NS / 1e9
    return (math.floor((t_s + offset + 1e-7) / period_s) + 1) * period_s - offset


@lru_cache(1 << 14)
def rule(column: str) -> str:
    """How a column is combined; its name says."""
    if is_flag(column):
        return "any"
    if column == "t_s" or column.endswith("_max"):
        return "max"
    if column == "thd_orders" or column.endswith("_min"):
        return "min"
    if column.endswith("_wh"):
        return "sum"
    if column.endswith("_rad"):
        return "angle"
    # Powers keep their sign, and their mean times the interval is an energy.
    if column.endswith(("_w", "_var", "_va", "_hz")) or "pf" in column.split("_") or column.startswith("pf"):
        return "mean"
    return "rms"


class _Plan:
    def __init__(self, columns: tuple[str, ...]) -> None:
        rules = np.array([rule(column) for column in columns])
        self.of = {name: np.flatnonzero(rules == name) for name in ("any", "max", "min", "sum", "angle")}
        self.blank = np.repeat([[np.nan], [np.nan], [0], [0]], len(columns), axis=1)
        self.squared, self.summed = rules == "rms", rules == "sum"
        # A deviation is combined as the voltage it stands for.
        self.shift = np.array([100.0 * (c.endswith("over_pct") - c.endswith("under_pct")) for c in columns])
        self.sign = np.where(self.shift < 0, -1.0, 1.0)
        # A power factor is the ratio of the combined powers.
        named = [(f"{a}pf", f"{a}p_w", f"{a}s_va") for a in ("", "a_", "b_", "c_")]
        named += [("pf1", "p1_w", "s1_va"), ("pf1_pos", "p1_pos_w", "s1_pos_va")]
        self.ratio, self.active, self.apparent = _indices(columns, named)
        # A current's figures are weighted by its size, or the noise while it is off would swamp them.
        weighted = [
            (f"i{x}_{name}", f"i{x}_fund") for x in "abcn" for name in ("thd_pct", "crest", "k_factor")
        ]
        weighted += [("i_neg_pct", "i_pos"), ("i_zero_pct", "i_pos")]
        self.figure, self.load = _indices(columns, weighted)


def _indices(columns: tuple[str, ...], groups: Sequence[tuple[str, ...]]) -> Array:
    """Where the members of each group that is wholly present lie, as (members, groups)."""
    found = [[columns.index(name) for name in group] for group in groups if set(group) <= set(columns)]
    return np.array(found, np.intp).reshape(-1, len(groups[0])).T


_plan = lru_cache(32)(_Plan)


class Aggregate:
    """Combines rows of a table into one, in constant memory. NaN values are left out."""

    def __init__(self, columns: Sequence[str]) -> None:
        self._plan = _plan(tuple(columns))
        self._clear()

    def fresh(self) -> "Aggregate":
        """An empty one for the same columns, at a fraction of the constructor's cost."""
        other = Aggregate.__new__(Aggregate)
        other._plan = self._plan
        other._clear()
        return other

    def _clear(self) -> None:
        self.rows = 0
        self._flags = np.zeros(len(self._plan.of["any"]), np.int64)
        self.low, self.high, self._sum, self._weight = self._plan.blank.copy()
        self._turn = np.zeros(len(self._plan.of["angle"]), complex)

    def add(self, values: Array, weight: float = 1.0) -> None:
        """Take (rows, columns). ``weight`` is the number of basic rows that each one stands for."""
        if not len(values):
            return
        self.rows += len(values)
        plan = self._plan
        low, high = values.min(axis=0), values.max(axis=0)
        counts = np.full(len(low), float(len(values)))
        terms = values + plan.shift
        # Skipping NaN is slow, so it is done only in the columns that have any.
        if len(gappy := np.flatnonzero(np.isnan(low))):
            part = values[:, gappy]
            low[gappy], high[gappy] = np.fmin.reduce(part), np.fmax.reduce(part)
            counts[gappy] -= np.isnan(part).sum(axis=0)
            terms[:, gappy] = np.nan_to_num(terms[:, gappy], copy=False)
        sums = np.where(plan.squared, np.einsum("rc,rc->c", terms, terms), terms.sum(axis=0))
        if len(plan.figure):
            loads = terms[:, plan.load] ** 2 * ~np.isnan(values[:, plan.figure])
            sums[plan.figure], counts[plan.figure] = (loads * terms[:, plan.figure] ** 2).sum(0), loads.sum(0)
        np.fmin(self.low, low, out=self.low)
        np.fmax(self.high, high, out=self.high)
        self._sum += np.where(plan.summed, sums, weight * sums)
        self._weight += weight * counts
        if len(self._turn):
            turns = np.exp(1j * values[:, plan.of["angle"]])
            self._turn += weight * turns.sum(axis=0, where=~np.isnan(turns))
        self._flags |= np.bitwise_or.reduce(terms[:, plan.of["any"]].astype(np.int64))

    def merge(self, other: "Aggregate") -> None:
        """Take all the rows that ``other`` has taken."""
        self.rows += other.rows
        np.fmin(self.low, other.low, out=self.low)
        np.fmax(self.high, other.high, out=self.high)
        self._sum += other._sum
        self._weight += other._weight
        self._turn += other._turn
        self._flags |= other._flags

    def row(self) -> Array:
        plan = self._plan
        with np.errstate(invalid="ignore", divide="ignore"):
            row = self._sum / self._weight
            row = np.where(plan.squared, plan.sign * np.sqrt(row) - plan.shift, row)
            row[plan.ratio] = row[plan.active] / row[plan.apparent]
        for name, source in (("max", self.high), ("min", self.low), ("sum", self._sum)):
            row[plan.of[name]] = source[plan.of[name]]
        row[plan.of["angle"]] = np.angle(self._turn)
        row[self._weight == 0] = np.nan
        row[plan.of["any"]] = self._flags
        return row

    def with_extremes(self) -> Array:
        """The row, then the lowest value of each column, then the highest."""
        return np.concatenate([self.row(), self.low, self.high])
