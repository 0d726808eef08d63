# SPDX-License-Identifier: GPL-3.0-or-later
"""Carrying on in the folder of an earlier run."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

from .. import setting_changes
from ..errors import InputError
from ..records import iso_time
from .coverage import Coverage, has_own_reference
from .damage import joined
from .folder import QuietFolder
from .repair import Repair
from .totals import MAX_GAPS, added

# These do not change a column's meaning.
_FREE_SETTINGS = (
    "batch",
    "update_s",
    "tracking_freq",
    "clip_level",
    "inrush",
    "inrush_a",
    "line_z1",
    "line_z0",
)
ADDED_SETTINGS = {"rvc_hysteresis_pct": None}  # since format 1 was released, each as it was fixed until then


class _RepairableFolder(QuietFolder):
    def repair(self) -> list[str]:
        """Returns the notes on all damage, so that it is told once."""
        Repair(self.directory, self._reader, self._damage, self.duration_s).run()
        return self._damage.notes


class EarlierRun:
    """What a folder held when it was resumed."""

    def __init__(self, directory: Path) -> None:
        self._folder = folder = _RepairableFolder(directory)
        self.directory = directory
        self.summary = folder.summary
        self.start_ns = folder.start_ns
        self.end_s = folder.duration_s
        self.open_events = folder.open_events()
        self._inferred = self.summary.pop("inferred", False)
        if "events_counted_from_s" not in self.summary:  # release 0.1.0 counted less
            coverage = Coverage(folder, folder.events())
            self.summary["events_counted_from_s"] = coverage.events_counted_from_s()
            for role, channel in self.summary.get("channels", {}).items():
                channel["doubtful_s"] = coverage.doubtful_s(role)
                channel.setdefault("clean_windows", self.summary.get("clean_windows", 0))

    def check(self, settings: dict[str, Any], source: dict[str, Any]) -> None:
        """Refuse a run whose values could not stand in the same tables."""
        before = self.summary.get("settings", {}) | _corrections(self.summary.get("source", {}))
        before = {name: value for name, value in ADDED_SETTINGS.items() if name in settings} | before
        now = settings | _corrections(source)
        if self._inferred:  # only what the tables show for certain may stop a restart
            known = before.keys() & now.keys() & {"samp_rate", "nominal_freq", "nominal_voltage"}
            known -= {"nominal_voltage"} if has_own_reference(self.summary) else set()
            before, now = ({name: values[name] for name in known} for values in (before, now))
        elif "source" not in self.summary:
            before |= _corrections(source)
        # A slider starts again from its default. A demand current that comes or goes changes the columns.
        free = {*_FREE_SETTINGS, *setting_changes.changed(self.summary)}
        had_tdd = before.get("demand_current") or setting_changes.settings_at(self.summary, -1).get(
            "demand_current"
        )
        if bool(had_tdd) != bool(now.get("demand_current")):
            free -= {"demand_current"}
        changes = [
            f"{name} was {before.get(name)} and is now {now.get(name)}"
            for name in before | now
            if name not in free and not _same(name, before.get(name), now.get(name))
        ]
        if changes:
            raise InputError(
                f"{self.directory} was measured with other settings ({'; '.join(changes)}); "
                "use the same settings or another folder"
            )

    @property
    def is_blank(self) -> bool:
        """Nothing is left of it, not even its settings."""
        return bool(self._inferred and not self.end_s)

    def repair(self) -> list[str]:
        """Clear away what a kill or a power cut has damaged, and return the notes on it."""
        try:
            return self._folder.repair()
        except OSError as error:
            raise OSError(f"cannot repair {self.directory}: {error.strerror}") from error

    def shift_s(self, start_ns: int | None) -> float | None:
        """The folder's ``t_s`` at which a new run begins, if the clock can tell."""
        if start_ns is None or self.start_ns is None:
            return None
        shift_s = round((start_ns - self.start_ns) / 1e9, 6)
        return shift_s if shift_s >= self.end_s - 1e-3 else None

    def merge(self, new: dict[str, Any], shift_s: float) -> dict[str, Any]:
        """The totals of both runs. The ``t_s`` of ``new`` lack ``shift_s``, but for ``lost_rows``."""
        old = self.summary
        gaps = [[self.end_s, max(shift_s - self.end_s, 0.0)]]
        gaps += [[t_s + shift_s, length] for t_s, length in new.get("gaps", [])]
        merged = old | new | {"start_time": old.get("start_time")}
        merged["events_counted_from_s"] = old["events_counted_from_s"]
        merged["deleted_events"] = Counter(old.get("deleted_events")) + Counter(new.get("deleted_events"))
        merged["duration_s"] = shift_s + new.get("duration_s", 0.0)
        merged["gaps"] = (old.get("gaps", []) + gaps)[-MAX_GAPS:]
        merged["warnings"] = (old.get("warnings", []) + new.get("warnings", []))[-100:]
        merged["counted_to_s"] = round(shift_s + new.get("counted_to_s", 0.0), 6)
        holes = [run.get("lost_rows", {}) for run in (old, new)]
        merged["lost_rows"] = {
            table: joined([hole for run in holes for hole in run.get(table, [])])
            for table in holes[0] | holes[1]
        }
        if changes := self._setting_changes(new, shift_s):
            merged[setting_changes.KEY] = changes
        if "windows" not in new:
            return merged | {"channels": old.get("channels", {})}
        return merged | added(old, new)

    def _setting_changes(self, new: dict[str, Any], shift_s: float) -> list[setting_changes.Change]:
        """Those of both runs, and between them those that the restart made."""
        before, now = self.summary.get("settings", {}), setting_changes.settings_at(new, -1)
        names = setting_changes.changed(self.summary) | {"inrush_a", "line_z1", "line_z0"}
        between = [
            setting_changes.change(shift_s, iso_time(self.start_ns, shift_s), name, before[name], now[name])
            for name in sorted(names & before.keys() & now.keys())
            if before[name] != now[name]
        ]
        later = [one | {"t_s": round(one["t_s"] + shift_s, 6)} for one in new.get(setting_changes.KEY, [])]
        return setting_changes.bounded(self.summary.get(setting_changes.KEY, []) + between + later)


def _corrections(source: dict[str, Any]) -> dict[str, Any]:
    """What is done to the channels, which a summary holds in ``source`` and not in ``settings``."""
    degrees = sorted(source.get("phase_error_deg", {}).items())
    text = ",".join(f"{role}={angle:.10g}" for role, angle in degrees)
    return {"scale": source.get("scale"), "phase_error": text or "0"}


def _same(name: str, before: Any, now: Any) -> bool:
    if name == "samp_rate" and before and now:
        return math.isclose(before, now, rel_tol=1e-3)  # a corrected clock is the same source
    return bool(before == now)
