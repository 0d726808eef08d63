# SPDX-License-Identifier: GPL-3.0-or-later
"""The record of settings that were changed during a run: ``setting_changes`` in docs/results.md."""

from typing import Any

KEY = "setting_changes"
MOST = 1000
WARNING = "Settings were changed during the run; the report lists when."
_CYCLE_S = 0.02  # an event that a change gives rise to is stamped up to this much before it

Change = dict[str, Any]


def change(t_s: float, time: str, setting: str, old: Any, new: Any) -> Change:
    return {"t_s": round(t_s, 6), "time": time or None, "setting": setting, "old": old, "new": new}


def bounded(changes: list[Change]) -> list[Change]:
    """Drop the oldest beyond ``MOST``, but never a setting's first, which tells what it began as."""
    excess, seen, kept = len(changes) - MOST, set(), []
    for one in changes:
        if excess > 0 and one["setting"] in seen:
            excess -= 1
        else:
            seen.add(one["setting"])
            kept.append(one)
    return kept


def changed(summary: dict[str, Any]) -> set[str]:
    return {one["setting"] for one in summary.get(KEY, [])}


def settings_at(summary: dict[str, Any], t_s: float) -> dict[str, Any]:
    """The settings that held for an event that began at ``t_s``."""
    later = [one for one in summary.get(KEY, []) if one["t_s"] > t_s + _CYCLE_S]
    return dict(summary.get("settings", {})) | {one["setting"]: one["old"] for one in reversed(later)}
