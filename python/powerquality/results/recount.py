# SPDX-License-Identifier: GPL-3.0-or-later
"""Totals from the rows: of those that came after the last summary, or of all if there is no summary."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp.aggregation import Aggregate, rule
from ..records import Array, Flag, Table
from . import layout
from .layout import WINDOW_S
from .summary_file import plain
from .table_reader import TableReader
from .totals import MAX_GAPS, added

_VOLTAGES = {"va", "vb", "vc"}
_MOST_BYTES = 300e6  # of 200 ms rows; to read more would hold up a restart for minutes


def catch_up(summary: dict[str, Any], reader: TableReader) -> None:
    """Add to ``summary`` the windows that it has not counted."""
    after_s = summary.get("counted_to_s")
    if after_s is None:  # release 0.1.0: its last clean window, unless flagged ones may have followed
        after_s = summary.get("overall", {}).get("t_s") or 0.0
        after_s = after_s if summary["duration_s"] - after_s < 2 * WINDOW_S else summary["duration_s"]
    _add(summary, reader, "200ms", "harmonics_3s", WINDOW_S, after_s, math.inf)


def count_afresh(summary: dict[str, Any], reader: TableReader, directory: Path) -> None:
    """The 10 min rows stand in where retention has deleted the windows, or there are too many to read."""
    summary |= {"duration_s": 0.0, "counted_to_s": 0.0, "gaps": []}
    paths = [*layout.archives(directory).get("200ms", []), *directory.glob("200ms.csv")]
    first = next(reader.chunks("200ms", ()), None)
    if first is None or sum(path.stat().st_size for path in paths) > _MOST_BYTES:
        _add(summary, reader, "10min", "harmonics_10min", 600, 0.0, math.inf)
    elif first["t_s"][0] > 600:
        _add(summary, reader, "10min", "harmonics_10min", 600, 0.0, first["t_s"][0] + 600)
    catch_up(summary, reader)


def _add(
    summary: dict[str, Any],
    reader: TableReader,
    table: str,
    harmonics: str,
    row_s: float,
    after_s: float,
    until_s: float,
) -> None:
    def rows(name: str) -> Iterator[Table]:
        for chunk in reader.chunks(name, after_s=after_s + 1e-4):
            if (wanted := chunk["t_s"] <= until_s).any():
                yield Table(name, chunk.columns, chunk.values[wanted])

    roles = [column[:-4] for column in reader.columns(table) if column.endswith("_rms")]
    count = _Count(roles, row_s, after_s, summary["duration_s"])
    for chunk in rows(table):
        count.add(chunk)
    if not count.rows:
        return
    spectrum = _Means()
    for chunk in rows(harmonics):
        spectrum.add(chunk)
    new = count.totals(summary.get("settings", {}).get("samp_rate") or 0)
    new["harmonics"] = spectrum.row()
    totals = plain(added(summary, new))
    for key in ("overall", "harmonics"):
        totals[key] = {name: totals[key][name] for name in summary.get(key) or totals[key]}
    before = summary.get("channels", {})
    totals["channels"] = before | {role: before.get(role, {}) | c for role, c in totals["channels"].items()}
    summary |= totals | {"counted_to_s": count.reached_s}
    summary["duration_s"] = max(summary["duration_s"], count.reached_s)
    summary["gaps"] = (summary.get("gaps", []) + count.gaps)[-MAX_GAPS:]
    summary.setdefault("method", "The totals were counted from the rows of the tables.")


def _flags(chunk: Table, role: str) -> Array:
    """Release 0.1.0 had one flag for all channels."""
    own = chunk[f"{role}_flag"] if f"{role}_flag" in chunk.columns else chunk["flag"]
    return np.where(np.isnan(own), chunk["flag"], own).astype(np.int64)


class _Means:
    """Each column over its clean rows or, with none, over all. A voltage's need only clean voltages."""

    def __init__(self) -> None:
        self.columns: tuple[str, ...] = ()

    def add(self, chunk: Table) -> None:
        if not self.columns:
            self.columns = chunk.columns
            self._clean, self.every = Aggregate(chunk.columns), Aggregate(chunk.columns)
        voltages = np.any(
            [_flags(chunk, role) for role in {c[:2] for c in chunk.columns} & _VOLTAGES], axis=0
        )
        of_voltage = np.array([column[0] == "v" or column.startswith("f_hz") for column in chunk.columns])
        of_voltage &= np.ndim(voltages) > 0
        flagged = np.where(of_voltage, np.reshape(voltages, (-1, 1)), chunk["flag"][:, None] != 0)
        self._clean.add(np.where(flagged, np.nan, chunk.values))
        self.every.add(chunk.values)

    def row(self) -> dict[str, float]:
        if not self.columns:
            return {}
        clean, every = (part.with_extremes().reshape(3, -1) for part in (self._clean, self.every))
        mean, low, high = np.where(np.isnan(self._clean.low), every, clean).tolist()
        row: dict[str, float] = {}
        for name, *extremes in zip(self.columns, low, high):
            if rule(name) in ("mean", "rms"):
                row |= dict(zip((f"{name}_min", f"{name}_max"), extremes))
        return row | dict(zip(self.columns, mean))


class _Count:
    """``sampled_s`` is how far the summary has counted samples and gaps, which is beyond its last window."""

    def __init__(self, roles: list[str], row_s: float, after_s: float, sampled_s: float) -> None:
        self.rows, self.reached_s = 0, after_s
        self.gaps: list[list[float]] = []
        self._roles, self._row_s, self._sampled_s = roles, row_s, sampled_s
        self._means, self._clean = _Means(), 0
        self._clean_of, self._doubtful = np.zeros((2, len(roles)), np.int64)

    def add(self, chunk: Table) -> None:
        t_s = chunk["t_s"]
        before_s = np.maximum(np.r_[self.reached_s, t_s[:-1]], self._sampled_s)
        after_gap = t_s - before_s > 1.5 * self._row_s
        self.gaps += np.c_[before_s, t_s - before_s - self._row_s][after_gap].round(6).tolist()
        self.rows, self.reached_s = self.rows + len(chunk), float(t_s[-1])
        self._clean += int(np.count_nonzero(chunk["flag"] == 0))
        self._means.add(chunk)
        for number, role in enumerate(self._roles):
            flags = _flags(chunk, role)
            unlocked = flags & (Flag.UNLOCKED | Flag.INTERRUPTION | Flag.MISSING) == Flag.UNLOCKED
            lacking = (flags & Flag.MISSING != 0) & ~after_gap
            self._clean_of[number] += np.count_nonzero(flags == 0)
            self._doubtful[number] += np.count_nonzero(unlocked | lacking | (flags & Flag.CLIPPED != 0))

    def totals(self, samp_rate: float) -> dict[str, Any]:
        overall, windows = self._means.row(), round(self._row_s / WINDOW_S)
        every = dict(zip(self._means.columns, self._means.every.row().tolist()))
        seconds = self.reached_s - self._sampled_s - sum(length for _, length in self.gaps)
        channels = {
            role: {
                "rms": every[f"{role}_rms"],
                "rms_samples": every[f"{role}_rms"],
                "rms_min": every.get(f"{role}_half_min"),
                "rms_max": every.get(f"{role}_half_max"),
                "peak": plain(every.get(f"{role}_peak_max")),
                "samples": max(round(seconds * samp_rate), 1),
                "clean_windows": int(clean) * windows,
                "doubtful_s": int(doubtful) * self._row_s,
            }
            for role, clean, doubtful in zip(self._roles, self._clean_of, self._doubtful)
        }
        return {
            "windows": self.rows * windows,
            "clean_windows": self._clean * windows,
            "overall": overall,
            "frequency_hz": overall.get("f_hz"),
            "energy": {key: every[key] for key in ("import_wh", "export_wh") if key in every},
            "channels": channels,
        }
