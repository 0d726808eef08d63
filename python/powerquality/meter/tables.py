# SPDX-License-Identifier: GPL-3.0-or-later
"""Deals the meter's one wide row out to the tables of the results folder."""

from collections import defaultdict

import numpy as np

from ..dsp.aggregation import rule
from ..records import Array, Table, is_flag


class Tables:
    """Collects rows until ``take``.

    Args:
        columns: the wide row's columns. An aggregate's row has them three times: values, minima, maxima.
        parts: the columns of ``main``, ``harmonics`` and any extra part.
        every_window: also give the harmonic parts for each window.
    """

    def __init__(
        self, columns: tuple[str, ...], parts: dict[str, tuple[str, ...]], every_window: bool
    ) -> None:
        self._index = {name: k for k, name in enumerate(columns)}
        self._flags = tuple(filter(is_flag, columns[2:]))  # every table ends with the channels' own
        self._layouts: dict[str, dict[str, tuple[tuple[str, ...], Array]]] = defaultdict(dict)
        for interval in ("200ms", "3s", "10min", "2h"):
            self._lay_out(interval, interval, parts["main"], extremes=interval != "200ms")
        for part, names in parts.items():
            if part == "smoothed":
                self._lay_out("200ms", "smoothed_200ms", names, extremes=False)
            elif part != "main":
                for interval in ("200ms", "3s", "10min")[0 if every_window else 1 :]:
                    self._lay_out(interval, f"{part}_{interval}", names, extremes=interval == "10min")
        self._pending: dict[str, tuple[tuple[str, ...], list[Array]]] = {}
        for interval in self._layouts:
            self.add_wide(interval, np.empty((0, 3 * len(columns))))

    def add(self, name: str, columns: tuple[str, ...], rows: Array) -> None:
        self._pending.setdefault(name, (columns, []))[1].append(rows)

    def add_wide(self, interval: str, rows: Array) -> None:
        for name, (columns, source) in self._layouts[interval].items():
            self.add(name, columns, rows.reshape(-1, rows.shape[-1]).take(source, axis=1))

    def take(self, start_ns: int | None) -> list[Table]:
        """The first call gives every table, if only with no rows, so that each file gets its header."""
        pending, self._pending = self._pending, {}
        return [
            Table(name, columns, np.concatenate(rows), start_ns) for name, (columns, rows) in pending.items()
        ]

    def as_json(self, name: str, row: Array) -> dict[str, float | None]:
        """A wide aggregate, as a row of the 10-minute table ``name``."""
        columns, source = self._layouts["10min"][name]
        values = {c: value if value == value else None for c, value in zip(columns, row[source].tolist())}
        return values | {column: int(row[self._index[column]]) for column in ("flag", *self._flags)}

    def _lay_out(self, interval: str, table: str, names: tuple[str, ...], extremes: bool) -> None:
        source = {"t_s": 0, "flag": 1}
        for name in names + self._flags:
            source[name] = at = self._index[name]
            if extremes and rule(name) in ("rms", "mean"):
                source |= {f"{name}_min": at + len(self._index), f"{name}_max": at + 2 * len(self._index)}
        self._layouts[interval][table] = tuple(source), np.array(list(source.values()))
