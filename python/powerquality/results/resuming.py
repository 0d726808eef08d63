# SPDX-License-Identifier: GPL-3.0-or-later
"""Carrying on in the folder of an earlier run."""

import math
import os
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp.aggregation import Aggregate
from ..errors import InputError
from . import layout
from .coverage import Coverage
from .files import tail
from .folder import ResultsFolder

MAX_GAPS = 1000
_FREE_SETTINGS = ("batch", "update_s", "tracking_freq", "clip_level")  # they do not change a column's meaning
ADDED_SETTINGS = {"rvc_hysteresis_pct": None}  # since format 1 was released, each as it was fixed until then


class EarlierRun:
    """What a folder held when it was resumed."""

    def __init__(self, directory: Path) -> None:
        folder = ResultsFolder(directory)
        self.directory = directory
        self.summary = folder.summary
        self.start_ns = folder.start_ns
        self.end_s = folder.duration_s
        self.open_events = folder.open_events()
        if "events_counted_from_s" not in self.summary:  # release 0.1.0 counted less
            coverage = Coverage(folder, folder.events())
            self.summary["events_counted_from_s"] = coverage.events_counted_from_s()
            for role, channel in self.summary.get("channels", {}).items():
                channel["doubtful_s"] = coverage.doubtful_s(role)
                channel.setdefault("clean_windows", self.summary.get("clean_windows", 0))

    def check(self, settings: dict[str, Any], source: dict[str, Any]) -> None:
        """Refuse a run whose values could not stand in the same tables."""
        before = self.summary.get("settings", {}) | {"scale": self.summary.get("source", {}).get("scale")}
        before = {name: value for name, value in ADDED_SETTINGS.items() if name in settings} | before
        now = settings | {"scale": source.get("scale")}
        changes = [
            f"{name} was {before.get(name)} and is now {now.get(name)}"
            for name in before | now
            if name not in _FREE_SETTINGS and not _same(name, before.get(name), now.get(name))
        ]
        if changes:
            raise InputError(
                f"{self.directory} was measured with other settings ({'; '.join(changes)}); "
                "use the same settings or another folder"
            )

    def repair(self) -> None:
        """Cut off any line that a kill left unfinished."""
        for path in layout.own_files(self.directory):
            if path.suffix == ".csv" and (end := tail(path)[1]) < path.stat().st_size:
                os.truncate(path, end)

    def shift_s(self, start_ns: int | None) -> float | None:
        """The folder's ``t_s`` at which a new run begins, if the clock can tell."""
        if start_ns is None or self.start_ns is None:
            return None
        shift_s = round((start_ns - self.start_ns) / 1e9, 6)
        return shift_s if shift_s >= self.end_s - 1e-3 else None

    def merge(self, new: dict[str, Any], shift_s: float) -> dict[str, Any]:
        """The totals of both runs. The ``t_s`` of ``new`` lack ``shift_s``."""
        old = self.summary
        gaps = [[self.end_s, max(shift_s - self.end_s, 0.0)]]
        gaps += [[t_s + shift_s, length] for t_s, length in new.get("gaps", [])]
        merged = old | new | {"start_time": old.get("start_time")}
        merged["events_counted_from_s"] = old["events_counted_from_s"]
        merged["deleted_events"] = Counter(old.get("deleted_events")) + Counter(new.get("deleted_events"))
        merged["duration_s"] = shift_s + new.get("duration_s", 0.0)
        merged["gaps"] = (old.get("gaps", []) + gaps)[-MAX_GAPS:]
        merged["warnings"] = (old.get("warnings", []) + new.get("warnings", []))[-100:]
        if "windows" not in new:
            return merged

        runs = old, new
        of_all, of_voltage = (_weights(runs, roles) for roles in ("vi", "v"))
        for key in ("overall", "harmonics"):
            rows = [run.get(key) or {} for run in runs]
            by_voltage = _combine(rows, of_voltage)
            merged[key] = _combine(rows, of_all) | {
                name: v for name, v in by_voltage.items() if name[0] == "v"
            }
        merged |= _combine([{"frequency_hz": run.get("frequency_hz")} for run in runs], of_voltage)
        rotations = {run.get("rotation") for run in runs} - {None}
        merged["rotation"] = "both" if len(rotations) > 1 else next(iter(rotations), None)
        merged |= {key: sum(run.get(key, 0) for run in runs) for key in ("windows", "clean_windows")}
        merged["energy"] = _combine([run.get("energy") or {} for run in runs], [1, 1]) or None
        merged["channels"] = {
            role: _channel([old.get("channels", {}).get(role, {}), channel])
            for role, channel in new.get("channels", {}).items()
        }
        return merged


def _same(name: str, before: Any, now: Any) -> bool:
    if name == "samp_rate" and before and now:
        return math.isclose(before, now, rel_tol=1e-3)  # a corrected clock is the same source
    return bool(before == now)


def _weights(runs: tuple[dict[str, Any], ...], kinds: str) -> list[int]:
    """Each run's windows that are clean on these kinds of channel; with none in any run, all its windows."""
    clean = [
        min(
            (
                c.get("clean_windows") or 0
                for role, c in run.get("channels", {}).items()
                if role[0] in kinds and "clean_windows" in c
            ),
            default=run.get("clean_windows", 0),
        )
        for run in runs
    ]
    return clean if any(clean) else [run.get("windows", 0) for run in runs]


def _channel(runs: list[dict[str, Any]]) -> dict[str, Any]:
    sums = "samples", "missing", "clipped", "clean_windows", "doubtful_s"
    counts: dict[str, Any] = {key: sum(run.get(key) or 0 for run in runs) for key in sums if key in runs[-1]}
    counts["peak"] = max(filter(None, (run.get("peak") for run in runs)), default=runs[-1].get("peak"))
    weights = [run.get("samples", 0) for run in runs]
    levels = [{key: value for key, value in run.items() if key.startswith("rms")} for run in runs]
    return _combine(levels, weights) | counts


def _combine(rows: list[dict[str, Any]], weights: list[int]) -> dict[str, Any]:
    columns = tuple(dict.fromkeys(name for row in rows for name in row if name != "time"))
    if not columns or not any(weights):
        return rows[-1]
    total = Aggregate(columns)
    for row, weight in zip(rows, weights):
        if weight:
            total.add(np.array([[row.get(name) for name in columns]], float), weight)
    return dict(zip(columns, total.row().tolist()))
