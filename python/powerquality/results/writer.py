# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing a results folder."""

import contextlib
import json
import logging
import os
import re
import threading
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby, product
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__, setting_changes
from ..dsp import trial
from ..errors import InputError
from ..records import NOW, Event, Flag, Result, Summary, Table, Waveform, is_flag, iso_time, parse_time
from ..wiring import si_unit
from . import csv_text, files, layout, open_events
from .disk import Disk
from .meter_summary import MeterSummary
from .resuming import EarlierRun
from .retention import Retention
from .snapshot import SnapshotFile
from .summary_file import plain
from .waveform_file import waveform_bytes

GATHER_S = 1.0  # of wall time; a few rows cost hardly more to write than one
_WAITING_FOR_SETTINGS = 1000  # results

_log = logging.getLogger(__name__)


class FolderWriter:
    """Writes tables, events, waveforms and summaries to a results folder as they come.

    Rows are written within a second, and everything else at once. Live results are synced every 30 s.

    Args:
        directory: the folder. It is made if need be, and refused if it holds results.
        source: for ``summary.json``: ``name``, ``format``, ``station``, ``guesses``, ``scale``,
            ``warnings``, and ``channels`` (role to ``name`` and ``unit``). All are optional.
        overwrite: remove earlier results first. Other files stay.
        resume: carry on after earlier results, if they were measured with the same settings.
        retention_mb: size that the folder is kept under, by deleting the oldest of the bulkiest rows.
        retention_days: age beyond which rows and waveforms are deleted.
        live: the samples cannot be had again, so an event is saved as soon as it opens, and on a full
            disk writing waits for room. Otherwise a full disk raises OSError.
    """

    def __init__(
        self,
        directory: str | os.PathLike[str],
        source: dict[str, Any] | None = None,
        overwrite: bool = False,
        resume: bool = False,
        retention_mb: float | None = None,
        retention_days: float | None = None,
        live: bool = True,
    ) -> None:
        if overwrite and resume:
            raise InputError("overwrite and resume exclude each other; choose one")
        if not os.fspath(directory):
            raise InputError("directory is empty; name a folder for the results")
        self.directory = Path(directory).expanduser()
        self._source = dict(source or {})
        self._channels = self._source.pop("channels", None) or {}
        self._live = live
        self._retention = Retention(self.directory, retention_mb, retention_days)
        self._disk = Disk(self.directory, self._retention, live)
        self._disk.warnings = list(self._source.pop("warnings", None) or [])
        self._snapshot = SnapshotFile(self.directory)
        self._now: Table | None = None
        self._earlier: EarlierRun | None = None
        trial.stop_here()
        self._folder_lock: files.FolderLock | None = self._claim(overwrite, resume)

        self._held: list[Result] | None = []  # results that wait until the folder may be touched
        self._meter = MeterSummary(self._disk)
        self._start_ns: int | None = None
        self._shift_s = 0.0
        self._latest_s = 0.0  # of this run, so without the shift
        self._columns: dict[str, tuple[str, ...]] = {}
        self._gathered: dict[str, list[Table]] = {}
        self._gathered_cells = 0
        self._after_gap: set[str] = set()
        self._open: dict[str, dict[str, Any]] = {}
        self._recent_windows: deque[Table] = deque(maxlen=4)
        self._lock = threading.RLock()
        self._timer: threading.Timer | None = None

    def earlier_summary(self) -> dict[str, Any] | None:
        """Of the run that this one carries on, with totals that include its last rows."""
        return self._earlier.summary if self._earlier else None

    def add(self, result: Result) -> None:
        """Take one result. After ``close``, this opens the folder again."""
        with self._lock:
            self._folder_lock = self._folder_lock or files.FolderLock(self.directory)
            if self._held is None:
                self._take(result)
            else:
                self._held.append(result)
                unchecked = self._earlier and self._earlier.summary.get("settings")
                if unchecked and not isinstance(result, Summary) and len(self._held) < _WAITING_FOR_SETTINGS:
                    return
                self._begin()
            can_wait = isinstance(result, Table) or (isinstance(result, Waveform) and result.kind == NOW)
            if not can_wait or self._gathered_cells >= csv_text.BLOCK_CELLS:
                self.flush()
            self._flush_later()

    def warn(self, text: str) -> None:
        """Add to the ``warnings`` of the summary."""
        with self._lock:
            self._disk.warn(text)

    def flush(self) -> None:
        """Write the rows so far now."""
        with self._lock:
            if self._held is None and self._folder_lock:
                self._write(last=False)

    def close(self, finished: bool = True) -> None:
        """Write all that is left, with open events as incomplete, and let go of the folder.

        After an error, pass ``finished=False``. The summary then says so, and no further error is raised.
        """
        with self._lock:
            if self._folder_lock is None:
                return
            try:
                if not finished:
                    with contextlib.suppress(OSError):
                        self.flush()
                elif self._held != [] or not self._earlier:
                    self._finish()
                    self._snapshot.remove()
            finally:
                if self._timer:
                    self._timer.cancel()
                    self._timer = None
                self._folder_lock.release()
                self._folder_lock = None

    def _copy_rows(self, name: str, paths: list[Path]) -> None:
        """Make a table of the rows in other folders' files, under the first one's header."""
        with self._lock:
            for path in filter(Path.exists, paths):
                with path.open("rb") as file:
                    header = file.readline()
                    if path == paths[0]:
                        self._disk.open_table(name, header)
                    while lines := file.read(1 << 20) + file.readline():
                        self._disk.tables[name].add(lines)
                        self.flush()
            if name == "200ms":
                self._meter.window_s = files.last_t_s(self.directory / "200ms.csv") or 0.0

    def _claim(self, overwrite: bool, resume: bool) -> files.FolderLock:
        try:
            self.directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            reason = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"cannot make the folder {self.directory} ({reason}); choose another") from None
        if not os.access(self.directory, os.W_OK):
            raise InputError(f"no permission to write to {self.directory}; choose another folder")
        lock = files.FolderLock(self.directory)
        try:
            earlier = layout.own_files(self.directory)
            if earlier and resume:
                self._earlier = EarlierRun(self.directory)
            elif earlier and not overwrite:
                raise InputError(
                    f"{self.directory} already holds results; choose another folder, or replace them with "
                    "the overwrite option"
                )
            for path in earlier if overwrite else ():
                path.unlink()
            if not self._earlier:
                self._snapshot.remove()
        except BaseException:
            lock.release()
            raise
        return lock

    def _begin(self) -> None:
        held = self._held or []
        if earlier := self._earlier:
            summary = next((result.values for result in held if isinstance(result, Summary)), {})
            earlier.check(plain(summary.get("settings", {})), plain(self._source))
            notes = earlier.repair()
            for note in notes:
                _log.warning("%s", note)
            if earlier.is_blank:
                self._disk.warnings += notes
                self._earlier = None
        if earlier := self._earlier:
            shift_s = earlier.shift_s(next(filter(None, map(_start_ns, held)), None))
            self._shift_s = round(earlier.end_s, 6) if shift_s is None else shift_s
            if shift_s is None:
                self.warn(f"The clock cannot tell how long the pause at {earlier.end_s:.1f} s lasted.")
        self._disk.open_table("events", csv_text.text_row(layout.EVENT_COLUMNS))
        self._held = None
        self._snapshot.remove()
        for row in earlier.open_events if earlier else ():
            self._end_event(row | {"stages": ""})
        for result in held:
            self._take(result)
        self.flush()

    def _finish(self) -> None:
        if self._held is not None:
            self._begin()
        for row in self._open_rows():
            self._end_event(row)
        self._open.clear()
        self._meter.adopt()
        self._write(last=True)

    def _take(self, result: Result) -> None:
        if self._start_ns is None:
            self._start_ns = _start_ns(result)
        if isinstance(result, Table) and result.name == NOW:
            self._now = result
        elif isinstance(result, Waveform) and result.kind == NOW:
            if self._now and self._live:
                self._snapshot.write(self._now, result, self._shift_s)
        elif isinstance(result, Table):
            self._take_table(result)
        elif isinstance(result, Event):
            self._take_event(result)
        elif isinstance(result, Waveform):
            self._take_waveform(result)
        elif isinstance(result, Summary):
            self._meter.take(result.values)

    def _take_table(self, table: Table) -> None:
        name = table.name
        if name not in self._columns:
            if name == "events" or not re.fullmatch(r"\w+", name, re.ASCII):
                raise InputError(f"a table cannot be called {name!r}; use letters, digits and underscores")
            self._disk.open_table(name, csv_text.header(table.columns))
            self._columns[name], self._disk.summary_stale = table.columns, True
            if self._earlier and "flag" in table.columns:
                self._after_gap.add(name)
        if table.columns != self._columns[name]:
            raise InputError(f"two kinds of `{name}` records arrive; give each meter its own results_sink")
        if not len(table):
            return
        table = Table(name, table.columns, np.array(table.values, float), table.start_ns)
        if name in self._after_gap:
            self._after_gap.remove(name)
            for column in filter(is_flag, table.columns):
                if name == "200ms" and not table[column][0]:
                    self._meter.marked.add(column)
                table[column][0] = int(table[column][0]) | Flag.MISSING
        self._latest_s = max(self._latest_s, float(table.values[-1, 0]))
        if name == "200ms":
            self._meter.count_windows(table["t_s"])
            self._recent_windows.append(table)
            self._follow(self._open.values(), [table])
        self._gathered.setdefault(name, []).append(table)
        self._gathered_cells += table.values.size

    def _take_event(self, event: Event) -> None:
        record = event.record() | {"complete": int(event.complete and not event.open)}
        row = {name: plain(record.get(name, ""), "{:.7g}") for name in layout.EVENT_COLUMNS}
        row |= {"t_s": self._shifted(event.t_s), "duration_s": plain(event.duration_s, "{:.6f}")}
        row["stages"] = json.dumps(row["stages"], separators=(",", ":")) if row["stages"] else ""
        self._latest_s = max(self._latest_s, event.t_s + (row["duration_s"] or 0.0))
        key = layout.waveform_name(event.kind, row["t_s"])
        if event.open:
            self._open[key] = row
            self._follow([row], self._recent_windows)  # rows may come before the news of their event
        else:
            self._open.pop(key, None)
            self._end_event(row)
        self._disk.summary_stale |= self._live

    def _follow(self, events: Iterable[dict[str, Any]], tables: Iterable[Table]) -> None:
        for event, table in product(events, tables):
            settings = setting_changes.settings_at(self._meter.values, event["t_s"] - self._shift_s)
            changed = open_events.follow(event, table, settings, self._shift_s)
            self._disk.summary_stale |= changed and self._live

    def _end_event(self, row: dict[str, Any]) -> None:
        name = layout.waveform_name(row["kind"], row["t_s"])
        row = row | {"waveform": name if self._disk.has_waveform(name) else ""}
        self._disk.tables["events"].add(csv_text.text_row(row.get(column) for column in layout.EVENT_COLUMNS))

    def _take_waveform(self, waveform: Waveform) -> None:
        if waveform.kind == "start" and self._earlier:
            return
        content = waveform_bytes(waveform, self._shift_s)
        name = layout.waveform_name(waveform.kind, self._shifted(waveform.event_t_s))
        self._disk.add_waveform(name, content, waveform.kind != "start" and name not in self._open)

    def _shifted(self, t_s: float) -> float:
        return round(t_s + self._shift_s, 6)

    def _flush_later(self) -> None:
        # By a timer, since a stalled source sends nothing that would prompt it.
        if self._timer is None and self._folder_lock:
            self._timer = threading.Timer(GATHER_S, self._on_timer)
            self._timer.daemon = True
            self._timer.start()

    def _on_timer(self) -> None:
        with self._lock, contextlib.suppress(OSError):  # the rows still wait, so the next write raises it
            self._timer = None
            if self._folder_lock:
                self._snapshot.beat()
            self.flush()
            if self._disk.full or self._disk.unsynced or self._snapshot:
                self._flush_later()

    def _write(self, last: bool) -> None:
        for name, tables in self._gathered.items():
            for _, parts in groupby(tables, lambda table: table.start_ns):
                first, *others = parts
                joined = replace(first, values=np.concatenate([part.values for part in (first, *others)]))
                self._disk.tables[name].add(csv_text.rows(joined, self._shift_s))
        self._gathered, self._gathered_cells = {}, 0
        self._disk.write(self._summary, self._shifted(self._latest_s), last)

    def _open_rows(self) -> list[dict[str, Any]]:
        now_s = self._shifted(self._latest_s)
        return [row | {"duration_s": round(now_s - row["t_s"], 6)} for row in self._open.values()]

    def _summary(self, finished: bool) -> dict[str, Any]:
        totals: dict[str, Any] = {
            "settings": {},
            "start_time": iso_time(self._start_ns) or None,
            "duration_s": 0.0 if self._meter.is_waiting else self._latest_s,
            "gaps": [],
            "frequency_hz": None,
            "channels": {},
            "deleted_events": self._retention.deleted_events,
            "events_counted_from_s": 0.0,
            "counted_to_s": 0.0,
            "lost_rows": self._disk.lost_rows,
        } | self._meter.values
        if self._earlier:
            totals = self._earlier.merge(totals, self._shift_s)
        head: dict[str, Any] = {"format_version": layout.FORMAT_VERSION, "software": __version__}
        head |= {"finished": finished, "source": self._source}
        summary = head | totals | head
        summary["channels"] = {
            role: self._unnamed(role) | totals["channels"].get(role, {}) | self._channels.get(role, {})
            for role in totals["channels"] or self._channels
        }
        summary["warnings"] = list(dict.fromkeys([*self._disk.warnings, *summary.get("warnings", [])]))
        summary["tables"] = sorted({*self._disk.tables, *summary.get("tables", [])})
        summary["open_events"] = self._open_rows()
        return summary

    def _unnamed(self, role: str) -> dict[str, str]:
        """A derived channel has the unit of those that it comes from."""
        units = (named.get("unit") for other, named in self._channels.items() if other[0] == role[0])
        return {"name": role, "unit": next(units, None) or si_unit(role)}


def _start_ns(result: Result) -> int | None:
    if isinstance(result, Summary):
        return parse_time(text) if (text := result.values.get("start_time")) else None
    return None if isinstance(result, Waveform) else result.start_ns
