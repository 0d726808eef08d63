# SPDX-License-Identifier: GPL-3.0-or-later
"""What a folder says of the present: whether its monitor is alive, and its latest values."""

import contextlib
import re
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..records import NOW, Table, Waveform, iso_time, parse_time
from ..results import layout
from ..results.folder import QuietFolder
from ..results.snapshot import Snapshot, read_snapshot
from ..results.summary_file import plain
from .event_waveform import listed_samples
from .folder_tail import FolderTail
from .messages import told
from .standings import Standings

FRESH_S = 3.0  # a snapshot comes at least every 1.3 s, and a sign of life every second
ROWS_FRESH_S = 5.0  # without snapshots
MOST_SAMPLES = 2048
_ENERGY_FRESH_S = 1.0  # counting it reads all rows since the last summary
_LONGEST_LAG_S = 60.0
_FLICKER_ROWS = 24  # the last Plt, and the Pst values behind it
_FINEST_FIRST = "200ms", "3s", "10min", "2h"
_HARMONIC = re.compile(r"([vi][abcn])_(i?)h(\d+)")
_STATES = {
    "waiting": "Waiting for the first values.",
    "live": "Live.",
    "silent": "The source is silent: the monitor runs, but no samples reach it.",
    "stale": "These values are stale: the monitor has stopped writing.",
    "finished": "The measurement has ended. These are its last values.",
}
_NOTHING: dict[str, Any] = {"row": {}, "limits": [], "spectrum": {}, "waveform": None}


def judged_by(summary: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The options of ``Report``: the run's own, but for those that are given."""
    own = summary.get("source", {}).get("judged_by")
    names = "limits", "isc_ratio", "system_voltage", "islanded", "title"
    kept = {name: own[name] for name in names if name in own} if isinstance(own, dict) else {}
    return kept | {name: value for name, value in given.items() if value}


class Present:
    """For one thread at a time. ``options`` are those of ``Report``."""

    def __init__(self, directory: Path, options: dict[str, Any]) -> None:
        self._tail, self._options = FolderTail(directory), options
        self._snapshot: Snapshot | None = None
        self._table = "200ms"  # from which the latest row comes
        self._standings: tuple[Any, Standings | None] = None, None
        self._values: tuple[list[Any], dict[str, Any]] = [], _NOTHING
        self._energy: tuple[Any, float, dict[str, float]] = None, 0.0, {}

    def now(self) -> dict[str, Any]:
        """The answer of ``/api/now``."""
        problem = ""
        try:
            summary = self._tail.summary()
        except InputError as error:
            summary, problem = {}, told(error, self._tail.directory)
            if not (self._tail.changed(layout.SUMMARY) or self._tail.changed(layout.BATCH_JOURNAL)):
                lack = "holds no results" if self._tail.directory.is_dir() else "does not exist"
                problem = f"{_STATES['waiting']} The folder {self._tail.directory.name} {lack} yet."
        self._snapshot = read_snapshot(self._tail.directory, self._snapshot)
        source, options = summary.get("source", {}), judged_by(summary, self._options)
        start_ns = parse_time(summary["start_time"]) if summary.get("start_time") else None
        units = {role: channel.get("unit") or "" for role, channel in summary.get("channels", {}).items()}
        values = self._latest_values(summary, options, units) if summary.get("settings") else _NOTHING
        t_s = values["row"].get("t_s")
        state, age_s = self._state(summary, t_s, start_ns)
        duration_s = max(summary.get("duration_s", 0.0), t_s or 0.0)
        open_events = [
            event | {"duration_s": round(max(duration_s - (event.get("t_s") or 0), 0), 6)}
            for event in summary.get("open_events", [])
        ]
        unjudged = " The run's limits cannot be read; name them with --limits."
        if state == "finished" and t_s is None:
            problem = "The measurement has ended, and the folder holds no values of a whole window."
        title = options.get("title") or source.get("station") or source.get("name")
        return values | {
            "title": title or self._tail.directory.name,
            "state": state,
            "state_text": problem or _STATES[state] + unjudged * bool(t_s and not self._standings[1]),
            "age_s": age_s,
            "start_ms": None if start_ns is None else start_ns / 1e6,
            "zone": options.get("timezone") or source.get("timezone") or "UTC",
            "duration_s": duration_s,
            "settings": summary.get("settings", {}),
            "units": units,
            "open_events": open_events,
            "event_count": self._tail.event_counts().total() + len(open_events),
        }

    def latest(self) -> dict[str, Any]:
        """The answer of ``/api/latest``: the state, the last row of each table, and the totals."""
        now = self.now()
        latest = {key: now[key] for key in ("title", "state", "age_s", "units", "open_events")}
        latest |= {"tables": {}, "energy": {}, "events": {}}
        if not now["row"]:
            return latest
        summary = self._tail.summary()
        start_ns = parse_time(summary["start_time"]) if summary.get("start_time") else None
        for name in layout.ALWAYS_THERE:
            if rows := self._tail.rows(name, _FLICKER_ROWS if name == "flicker" else 1):
                latest["tables"][name] = _row(rows)
        latest["tables"][self._table] = dict(now["row"])
        for row in latest["tables"].values():
            row["time"] = iso_time(start_ns, row["t_s"]) or None
        events = self._tail.event_counts() + Counter(summary.get("deleted_events", {}))
        return latest | {"energy": self._energy_so_far(summary), "events": dict(events)}

    def _state(self, summary: dict[str, Any], t_s: float | None, start_ns: int | None) -> tuple[str, Any]:
        if t_s is None:
            return "finished" if summary.get("finished") else "waiting", None
        now, snapshot = time.time(), self._snapshot
        measured = snapshot.measured if snapshot else self._tail.changed(f"{self._table}.csv")
        if summary.get("finished"):
            state = "finished"
        elif abs(now - measured) < (FRESH_S if snapshot else ROWS_FRESH_S):
            state = "live"
        else:
            state = "silent" if snapshot and abs(now - snapshot.written) < FRESH_S else "stale"
        # The samples' own time counts the way through the meter too, unless it is that of a replay.
        if start_ns is not None and 0 < (lag_s := measured - start_ns / 1e9 - t_s) < _LONGEST_LAG_S:
            measured -= lag_s
        return state, round(max(now - measured, 0.0), 3)

    def _latest_values(
        self, summary: dict[str, Any], options: dict[str, Any], units: dict[str, str]
    ) -> dict[str, Any]:
        tail, snapshot = self._tail, self._snapshot
        self._table = "200ms" if snapshot else next(filter(tail.rows, _FINEST_FIRST), "200ms")
        row = snapshot.row if snapshot else tail.rows(self._table)
        harmonics = None if snapshot else tail.rows("harmonics_3s")
        waveform = snapshot.waveform if snapshot else tail.start_waveform()
        flicker = tail.rows("flicker", _FLICKER_ROWS)
        parts = [summary, row, harmonics, waveform, flicker]
        if row is None:
            return _NOTHING | {"waveform": _waveform(waveform, units) if waveform else None}
        if list(map(id, parts)) == list(map(id, self._values[0])):
            return self._values[1]
        if self._standings[0] != (basis := (summary["settings"], units, options)):
            self._standings = basis, None
            with contextlib.suppress(InputError, TypeError):
                self._standings = basis, Standings(summary, options)

        cells = dict(zip(row.columns, row.values[-1].tolist()))
        if not snapshot:  # a record of under 3 s has its harmonics only in the summary
            cells = (_row(harmonics) if harmonics else summary.get("harmonics", {})) | cells
        spectrum: dict[str, list[float | None]] = {}
        for name, value in cells.items():
            if (match := _HARMONIC.fullmatch(name)) and not match[2]:
                spectrum.setdefault(match[1], []).append(value)
        numbers = {name: value for name, value in cells.items() if name != "time"}
        whole = Table(NOW, tuple(numbers), np.array([list(numbers.values())], float))
        standings = self._standings[1]
        values = {
            "row": {name: x for name, x in _row(row).items() if not _HARMONIC.fullmatch(name)},
            "limits": [_rounded(entry) for entry in standings.of(whole, flicker)] if standings else [],
            "spectrum": {role: [plain(x, "{:.5g}") for x in levels] for role, levels in spectrum.items()},
            "waveform": _waveform(waveform, units) if waveform else None,
        }
        self._values = parts, values
        return values

    def _energy_so_far(self, summary: dict[str, Any]) -> dict[str, float]:
        earlier_run, read_at, before = self._energy
        run = summary.get("start_time"), summary.get("source", {}).get("name")
        same = run == earlier_run
        if same and time.monotonic() - read_at < _ENERGY_FRESH_S:
            return before
        found = QuietFolder(self._tail.directory).summary.get("energy") or {}
        # Rows are rounded and the summary is not. A counter that steps back would be taken for a reset.
        energy = {key: max(wh or 0.0, before.get(key, 0.0) * same) for key, wh in found.items()}
        self._energy = run, time.monotonic(), energy
        return energy


def _row(table: Table) -> dict[str, Any]:
    row = list(table.rows())[-1]
    del row["table"], row["time"]
    return _rounded(row) | {"t_s": round(row["t_s"], 6)}


def _rounded(values: dict[str, Any]) -> dict[str, Any]:
    return {name: plain(value, "{:.7g}") for name, value in values.items()}


def _waveform(waveform: Waveform, units: dict[str, str]) -> dict[str, Any]:
    step = max(-(-waveform.samples.shape[1] // MOST_SAMPLES), 1)
    channels = [
        {"name": role, "unit": units.get(role, ""), "y": listed_samples(samples, digits=5)}
        for role, samples in zip(waveform.channels, waveform.samples[:, ::step])
    ]
    return {"t0": waveform.t_s, "rate": waveform.samp_rate / step, "channels": channels}
