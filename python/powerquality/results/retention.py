# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeping a results folder within a size and an age."""

import math
import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from ..dsp import checks
from . import layout
from .files import TableFile, last_t_s

_SLICES = 32  # the limits are approached in steps of this fraction
_LARGEST_ARCHIVE = 64e6


class Retention:
    """Archives tables as they grow, and deletes archives and waveforms: the bulkiest kinds go first.

    ``deleted_events`` counts by kind those that it has deleted.
    """

    def __init__(self, directory: Path, size_mb: float | None, days: float | None) -> None:
        self._directory = directory
        self._size = math.inf if size_mb is None else checks.number("retention_mb", size_mb, 1) * 1e6
        self._age_s = math.inf if days is None else checks.positive("retention_days", days) * 86_400
        self._on = size_mb is not None or days is not None
        self._step = min(self._size / _SLICES, _LARGEST_ARCHIVE)
        self.deleted_events: Counter[str] = Counter()
        self._grown = math.inf
        self._aged_s = -math.inf

    def apply(self, tables: Iterable[TableFile], written: int, now_s: float) -> bool:
        """Call after each write, with its size in bytes and the latest ``t_s``. Says if it deleted events."""
        self._grown += written
        aged = math.isfinite(self._age_s) and now_s - self._aged_s >= self._age_s / _SLICES
        if not self._on or not (aged or self._grown >= self._step):
            return False
        for table in tables:
            if table.size > len(table.header) and (aged or table.size >= self._step):
                table.archive()
        before = self.deleted_events.total()
        self._prune(now_s)
        self._grown = 0
        self._aged_s = now_s if aged else self._aged_s
        return self.deleted_events.total() > before

    def _prune(self, now_s: float) -> None:
        spare = [(2, t_s, path) for t_s, path in layout.event_waveforms(self._directory)]
        for name, paths in layout.archives(self._directory).items():
            spare += [(_rank(name), last_t_s(path) or 0.0, path) for path in paths]
        kept = [
            path
            for kind in ("*.csv", layout.SUMMARY, layout.SPARE, layout.REPORT)
            for path in self._directory.glob(kind)
        ]
        sizes = {path: path.stat().st_size for path in kept + [path for *_, path in spare]}
        # Room is left for what is written before the next look.
        excess = sum(sizes.values()) + 2 * self._step - self._size
        spare.sort(key=lambda entry: (entry[1] >= now_s - self._age_s, entry))
        for _, t_s, path in spare:
            if excess <= 0 and t_s >= now_s - self._age_s:
                break
            if path.name.startswith("events."):
                self.deleted_events.update(re.findall(r"\n([a-z_]+),", path.read_text(errors="replace")))
            path.unlink()
            excess -= sizes[path]


def _rank(table: str) -> int:
    """The order of deletion. Waveforms are 2."""
    if table.endswith(("200ms", "half_cycle")) or table.startswith("track_"):
        return 0
    return 1 if table.endswith("3s") else 3
