# SPDX-License-Identifier: GPL-3.0-or-later
"""A view of some quantities over any stretch of time, in a bounded number of points that keep the extremes.

One table is chosen for its resolution and its cost. Finer ones fill in what it does not cover, such as the
newest minutes or those before a restart, and coarser ones what retention has deleted.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..dsp.aggregation import rule
from ..errors import InputError
from ..records import Array, Flag
from ..results.layout import step_s
from .history_quantities import ladder
from .history_rows import Archive, Part, size

BUDGET_BYTES = 32e6  # for the chosen table, and as much again for filling in
_LAST_RESORT_BYTES = 1.2e9  # a year of 10 min harmonics, which have no coarser table
_MOST_HOLES = 300
_PLT_S = 7200.0

Stretch = tuple[float, float]


class Points:
    """One series, gathered into equal slots of time. The last slot takes a row that ends after the view."""

    def __init__(self, name: str, from_s: float, to_s: float, count: int) -> None:
        self._name, self._from_s, self._slot_s, self._count = name, from_s, (to_s - from_s) / count, count
        self._rule = rule(name)
        self._rows, self._times, self._weights, self._step_s = np.zeros((4, count + 1))
        self._sums = np.zeros(count + 1, complex if self._rule == "angle" else float)
        self._low, self._start_s = np.full((2, count + 1), np.inf)
        self._high, self._end_s = np.full((2, count + 1), -np.inf)

    def add(self, t_s: Array, row_s: float, y: Array, low: Array, high: Array) -> None:
        present = np.flatnonzero(np.isfinite(low))
        if not len(present):
            return
        present = present[np.argsort(t_s[present], kind="stable")]
        t_s, y, low, high = t_s[present], y[present], low[present], high[present]
        row_s = _PLT_S if self._name.endswith("_plt") else row_s
        slots = np.clip((t_s - self._from_s) / self._slot_s, 0, self._count).astype(np.intp)
        at, firsts, rows = np.unique(slots, return_index=True, return_counts=True)
        if self._rule == "sum":  # as a rate, since the rows may come from several tables
            y, low, high = y / row_s, low / row_s, high / row_s
        weights, y = row_s * np.isfinite(y), np.nan_to_num(y)
        y = np.exp(1j * y) if self._rule == "angle" else y**2 if self._is_rms else y
        for total, combine, values in (
            (self._times, np.add, t_s),
            (self._weights, np.add, weights),
            (self._sums, np.add, weights * y),
            (self._low, np.minimum, low),
            (self._high, np.maximum, high),
            (self._start_s, np.minimum, t_s - row_s),
            (self._end_s, np.maximum, t_s),
        ):
            total[at] = combine(total[at], combine.reduceat(values, firsts))
        self._rows[at] += rows
        self._step_s[at] = np.maximum(self._step_s[at], row_s)

    @property
    def _is_rms(self) -> bool:
        return self._rule == "rms" and ":" not in self._name  # a track's values may have a sign

    def series(self, row_s: float) -> dict[str, Any]:
        at = np.flatnonzero(self._rows)
        weights, low, high = (
            np.where(self._weights > 0, self._weights, np.nan)[at],
            self._low[at],
            self._high[at],
        )
        y = self._sums[at] / weights
        if self._rule == "sum":
            y, low, high = y * row_s, low * row_s, high * row_s
        elif self._rule == "angle":
            y = np.angle(y)
        y = {"min": low, "max": high}.get(self._rule, np.sqrt(y) if self._is_rms else y)
        t_s, ends = self._times[at] / self._rows[at], self._end_s[at]
        gaps = 1 + np.flatnonzero(self._start_s[at][1:] - ends[:-1] > 0.5 * self._step_s[at][1:])
        result = {
            "name": self._name,
            "t": np.insert(t_s, gaps, (t_s[gaps - 1] + t_s[gaps]) / 2).round(6).tolist(),
        }
        for key, values in (("y", y), ("low", low), ("high", high)):
            result[key] = _plain(np.insert(values, gaps, np.nan))
        return result


class View:
    """The columns ``names`` from ``from_s`` to ``to_s``."""

    def __init__(
        self, archive: Archive, names: Sequence[str], from_s: float, to_s: float, points: int
    ) -> None:
        self._archive, self._from_s, self._to_s, self._slot_s = (
            archive,
            from_s,
            to_s,
            (to_s - from_s) / points,
        )
        self._ladders = [ladder(archive, name) for name in names]
        for name, places in zip(names, self._ladders):
            if not places:
                raise InputError(f"These results have no column {name[:40]!r}; /api/quantities lists them.")
        self._tables = [table for table in self._ladders[0] if all(table in other for other in self._ladders)]
        if not self._tables:
            raise InputError("These columns are in different tables; ask for them one by one.")
        self._points = [Points(name, from_s, to_s, points) for name in names]
        self._bytes_left, self._holes_left, self._is_whole = BUDGET_BYTES, _MOST_HOLES, True
        self._track_s = 0.0

    def result(self) -> dict[str, Any]:
        level, parts = self._choose(0, self._from_s, self._to_s)
        shown, from_s, to_s = self._tables[level], self._from_s, self._to_s
        while True:
            table = self._tables[level]
            kept_s = self._archive.first_s(table) - step_s(table)
            older = [n for n in range(level + 1, len(self._tables)) if self._begins_by(n, kept_s)]
            self._read(level, parts, max(from_s, kept_s) if older else from_s, to_s, is_edge=True)
            if not older or from_s >= kept_s:
                break
            to_s = min(to_s, kept_s)
            level, parts = self._choose(older[0], from_s, to_s)
            shown = self._tables[level] if to_s - from_s > (self._to_s - from_s) / 2 else shown
        row_s = step_s(shown) or self._track_s
        note = "Some stretches that only finer tables hold are left out; zoom in to see them."
        notes = [note] * (not self._is_whole)
        if spoilt := sorted(self._archive.spoilt):
            files = spoilt[0] + " and other files" * (len(spoilt) > 1)
            notes.append(f"Damaged values of {files}, in or near this span, are left out.")
        series = [points.series(row_s) for points in self._points]
        return {"table": shown, "step_s": row_s, "series": series, "notes": notes}

    def _begins_by(self, level: int, t_s: float) -> bool:
        first_s = self._archive.first_s(self._tables[level])
        return first_s <= t_s + 1e-3 and math.isfinite(first_s)

    def _choose(self, finest: int, from_s: float, to_s: float) -> tuple[int, list[Part]]:
        """The coarsest table that fills the points, or a coarser one if that is too much to read."""
        levels = range(finest, len(self._tables))
        enough = max((n for n in levels if step_s(self._tables[n]) <= self._slot_s), default=finest)
        for level in levels[enough - finest :]:
            table = self._tables[level]
            parts = self._archive.between(table, from_s, to_s + step_s(table))
            if size(parts) <= BUDGET_BYTES:
                return level, parts
        if size(parts) > (_LAST_RESORT_BYTES if step_s(table) >= 600 else 3 * BUDGET_BYTES):
            raise InputError(f"That is too much of {table}.csv for one view; choose a shorter time.")
        return level, parts

    def _read(self, level: int, parts: list[Part], from_s: float, to_s: float, is_edge: bool = False) -> None:
        """Add the rows of a stretch. At the view's edge, also the one that ends after it."""
        table = self._tables[level]
        row_s, columns = step_s(table), self._columns(table)
        reached_s, holes = from_s, list[Stretch]()
        partial: list[Array] = []
        for rows in self._archive.rows(parts, columns):
            if not row_s and len(rows) > 1:
                row_s = self._track_s = float(np.median(np.diff(rows[:, 0])))
            rows = rows[(rows[:, 0] > from_s) & (rows[:, 0] <= to_s + row_s * (1 - 1e-3) * is_edge)]
            if to_s < self._to_s:  # where finer rows take over
                rows[:, 0] = np.minimum(rows[:, 0], to_s)
            if level and len(rows):
                # A row that covers a part of its interval hides a gap, and what came before a restart.
                is_part = np.nan_to_num(rows[:, 1]).astype(np.int64) & int(Flag.PARTIAL) != 0
                is_part &= np.cumsum(is_part) + len(partial) <= 10 * _MOST_HOLES
                partial += list(rows[is_part])
                rows = rows[~is_part]
                ends = np.r_[reached_s, rows[:, 0]]
                after = np.flatnonzero(np.diff(ends) > 1.25 * row_s)
                holes += zip(ends[after].tolist(), (ends[after + 1] - row_s).tolist())
                reached_s = float(ends[-1])
            self._add(rows, row_s, columns, table)
        if not level:
            return
        holes += [(reached_s, to_s)] * (reached_s < to_s)
        filled = [hole for hole in reversed(holes) if self._fill(level - 1, *hole)]
        finer_s = self._archive.first_s(self._tables[level - 1]) - step_s(self._tables[level - 1])
        for row in partial:
            replaced = any(start < row[0] <= end + row_s / 4 for start, end in filled)
            if not (replaced and finer_s <= max(row[0] - row_s, 0) + 1):
                self._add(row[None], row_s, columns, table)

    def _fill(self, level: int, from_s: float, to_s: float) -> bool:
        """From a finer table, as far as the budget goes."""
        if self._holes_left > 0:
            self._holes_left -= 1
            parts = self._archive.between(self._tables[level], from_s, to_s)
            if size(parts) <= self._bytes_left:
                self._bytes_left -= size(parts)
                self._read(level, parts, from_s, to_s)
                return True
        self._is_whole = False
        return False

    def _columns(self, table: str) -> list[str]:
        header = self._archive.columns(table)
        wanted = (name for places in self._ladders for name in _with_extremes(places[table]))
        return list(dict.fromkeys(["t_s", "flag", *(name for name in wanted if name in header)]))

    def _add(self, rows: Array, row_s: float, columns: list[str], table: str) -> None:
        for points, places in zip(self._points, self._ladders):
            values = rows[
                :, [columns.index(name) for name in _with_extremes(places[table]) if name in columns]
            ]
            low, high = np.fmin.reduce(values, axis=1), np.fmax.reduce(values, axis=1)
            points.add(rows[:, 0], row_s or 1e-3, values[:, 0], low, high)


def _plain(values: Array) -> list[Any]:
    """To eight digits, with None for NaN."""
    scale = 10.0 ** np.clip(7 - np.floor(np.log10(np.abs(values) + 1e-30)), 0, 15)
    result: list[Any] = (np.rint(values * scale) / scale).tolist()
    for place in np.flatnonzero(np.isnan(values)).tolist():
        result[place] = None
    return result


def _with_extremes(column: str) -> list[str]:
    """An RMS reaches as far as its half-cycle values, so that the shortest dip shows."""
    stems = [column, *([column.removesuffix("rms") + "half"] if column.endswith("_rms") else [])]
    return [column, *(f"{stem}_{end}" for stem in stems for end in ("min", "max"))]
