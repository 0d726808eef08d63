# SPDX-License-Identifier: GPL-3.0-or-later
"""The totals of two stretches of time as one."""

from typing import Any

import numpy as np

from ..dsp.aggregation import Aggregate

MAX_GAPS = 1000


def added(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The keys of a summary that are counted or averaged over its windows."""
    merged: dict[str, Any] = {}
    runs = old, new
    of_all, of_voltage = (_weights(runs, roles) for roles in ("vi", "v"))
    for key in ("overall", "harmonics"):
        rows = [run.get(key) or {} for run in runs]
        by_voltage = _combine(rows, of_voltage)
        merged[key] = _combine(rows, of_all) | {name: v for name, v in by_voltage.items() if name[0] == "v"}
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
    counts: dict[str, Any] = {
        key: sum(run.get(key) or 0 for run in runs) for key in sums if key in runs[0] | runs[-1]
    }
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
