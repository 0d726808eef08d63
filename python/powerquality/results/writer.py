# SPDX-License-Identifier: GPL-3.0-or-later
"""Writing a results folder."""

import errno
import io
import json
import logging
import math
import os
import re
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..records import Event, Flag, Result, Summary, Table, Waveform, iso_time, parse_time
from . import csv_text, files, layout
from .resuming import EarlierRun
from .retention import Retention

# Seconds of wall time.
SUMMARY_EVERY_S = 15.0  # unless the meter sends one sooner
RETRY_EVERY_S = 1.0
LINK_EVERY_S = 60.0

_WAITING_WAVEFORMS = 20
_WAITING_FOR_SETTINGS = 1000  # results
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_log = logging.getLogger(__name__)


class FolderWriter:
    """Writes tables, events, waveforms and summaries to a results folder as they come.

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
        self._warnings = list(self._source.pop("warnings", None) or [])
        self._channels = self._source.pop("channels", None) or {}
        self._live = live
        self._retention = Retention(self.directory, retention_mb, retention_days)
        self._earlier: EarlierRun | None = None
        self._lock: files.FolderLock | None = None
        self._claim(overwrite, resume)

        self._held: list[Result] | None = []  # results that wait until the folder may be touched
        self._meter: dict[str, Any] = {}
        self._start_ns: int | None = None
        self._shift_s = 0.0
        self._latest_s = 0.0  # of this run, so without the shift
        self._tables: dict[str, files.TableFile] = {}
        self._columns: dict[str, tuple[str, ...]] = {}
        self._after_gap: set[str] = set()
        self._open: dict[str, dict[str, Any]] = {}
        self._waveforms: dict[str, bytes] = {}
        self._unlinked = False
        self._due = {"summary": 0.0, "link": 0.0, "retry": 0.0}
        self._full_since_s: float | None = None

    def add(self, result: Result) -> None:
        """Write one result. After ``close``, this opens the folder again."""
        self._lock = self._lock or files.FolderLock(self.directory)
        if self._held is None:
            self._take(result)
        else:
            self._held.append(result)
            unchecked = self._earlier and self._earlier.summary.get("settings")
            if unchecked and not isinstance(result, Summary) and len(self._held) < _WAITING_FOR_SETTINGS:
                return
            self._begin()
        if time.monotonic() >= self._due["retry"]:
            self._flush()

    def warn(self, text: str) -> None:
        """Add to the ``warnings`` of the summary."""
        if text not in self._warnings:
            self._warnings, self._due["summary"] = [*self._warnings[-99:], text], 0.0

    def close(self, finished: bool = True) -> None:
        """Write all that is left, with open events as incomplete, and let go of the folder.

        After an error, pass ``finished=False``: the folder is then left as it is.
        """
        if self._lock is None:
            return
        try:
            if not finished:
                return
            if self._held is not None:
                if self._earlier and not self._held:
                    return
                self._begin()
            for row in self._open_rows():
                self._write_event(row)
            self._open.clear()
            self._due = dict.fromkeys(self._due, 0.0)
            self._flush(last=True)
        finally:
            self._lock.release()
            self._lock = None

    def _claim(self, overwrite: bool, resume: bool) -> None:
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
        except BaseException:
            lock.release()
            raise
        self._lock = lock

    def _begin(self) -> None:
        held = self._held or []
        if earlier := self._earlier:
            summary = next((result.values for result in held if isinstance(result, Summary)), {})
            earlier.check(_plain(summary.get("settings", {})), _plain(self._source))
            earlier.repair()
            shift_s = earlier.shift_s(next(filter(None, map(_start_ns, held)), None))
            self._shift_s = round(earlier.end_s, 6) if shift_s is None else shift_s
            if shift_s is None:
                self.warn(f"The clock cannot tell how long the pause at {earlier.end_s:.1f} s lasted.")
        self._held = None
        header = csv_text.text_row(layout.EVENT_COLUMNS)
        self._tables["events"] = files.TableFile(self.directory / "events.csv", header)
        for name in layout.ALWAYS_THERE:
            if not (path := self.directory / f"{name}.csv").exists():
                self._tables[name] = files.TableFile(path, csv_text.header(("t_s", "flag")))
        for row in earlier.open_events if earlier else ():
            self._write_event(row)
        for result in held:
            self._take(result)

    def _take(self, result: Result) -> None:
        if self._start_ns is None:
            self._start_ns = _start_ns(result)
        if isinstance(result, Table):
            self._take_table(result)
        elif isinstance(result, Event):
            self._take_event(result)
        elif isinstance(result, Waveform):
            self._take_waveform(result)
        else:
            self._meter, self._due["summary"] = result.values, 0.0

    def _take_table(self, table: Table) -> None:
        name = table.name
        if name not in self._columns:
            if name == "events" or not re.fullmatch(r"\w+", name, re.ASCII):
                raise InputError(f"a table cannot be called {name!r}; use letters, digits and underscores")
            self._columns[name] = table.columns
            header = csv_text.header(table.columns)
            self._tables[name] = files.TableFile(self.directory / f"{name}.csv", header)
            if self._earlier and "flag" in table.columns:
                self._after_gap.add(name)
        if table.columns != self._columns[name]:
            raise InputError(f"two kinds of `{name}` records arrive; give each meter its own results_sink")
        if not len(table):
            return
        if name in self._after_gap:
            self._after_gap.remove(name)
            table = replace(table, values=table.values.copy())
            table["flag"][0] = int(table["flag"][0]) | Flag.MISSING
        self._latest_s = max(self._latest_s, float(table.values[-1, 0]))
        self._tables[name].add(csv_text.rows(table, self._shift_s))

    def _take_event(self, event: Event) -> None:
        record = event.record() | {"complete": int(event.complete and not event.open)}
        row = {name: _plain(record.get(name, ""), "{:.7g}") for name in layout.EVENT_COLUMNS}
        row |= {"t_s": self._shifted(event.t_s), "duration_s": _plain(event.duration_s, "{:.6f}")}
        self._latest_s = max(self._latest_s, event.t_s + (row["duration_s"] or 0.0))
        key = layout.waveform_name(event.kind, row["t_s"])
        if event.open:
            self._open[key] = row
        else:
            self._open.pop(key, None)
            self._write_event(row)
        if self._live:
            self._due["summary"] = 0.0

    def _write_event(self, row: dict[str, Any]) -> None:
        name = layout.waveform_name(row["kind"], row["t_s"])
        kept = (self.directory / layout.WAVEFORMS / name).exists()
        row = row | {"waveform": name if kept else ""}
        self._tables["events"].add(csv_text.text_row(row.get(column) for column in layout.EVENT_COLUMNS))

    def _take_waveform(self, waveform: Waveform) -> None:
        if len(self._waveforms) >= _WAITING_WAVEFORMS or (waveform.kind == "start" and self._earlier):
            return
        content = io.BytesIO()
        np.savez(
            content,
            samples=np.asarray(waveform.samples, np.float32),
            channels=np.array(waveform.channels),
            samp_rate=waveform.samp_rate,
            t_s=waveform.t_s + self._shift_s,
            half_cycle=waveform.half_cycle + [self._shift_s, 0, 0],
        )
        name = layout.waveform_name(waveform.kind, self._shifted(waveform.event_t_s))
        self._waveforms[name] = content.getvalue()
        self._unlinked |= waveform.kind != "start" and name not in self._open

    def _shifted(self, t_s: float) -> float:
        return round(t_s + self._shift_s, 6)

    def _flush(self, last: bool = False) -> None:
        try:
            self._write(last)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise OSError(f"cannot write to {self.directory}: {error.strerror}") from error
            problem = f"no room to write to {self.directory} ({error.strerror})"
            if last or not self._live:
                raise OSError(f"{problem}; the results there stop early. Free some space") from error
            if self._full_since_s is None:
                self._full_since_s = self._shifted(self._latest_s)
                _log.warning("%s; measuring goes on, and writing resumes when there is room", problem)
            self._due["retry"] = time.monotonic() + RETRY_EVERY_S

    def _write(self, last: bool) -> None:
        now = time.monotonic()
        # A new folder gets its summary first, since that is what makes it one that can be resumed.
        if not self._tables["events"].size:
            self._write_summary(finished=False)
        written = sum(table.flush() for table in self._tables.values())
        for name in list(self._waveforms):
            (self.directory / layout.WAVEFORMS).mkdir(exist_ok=True)
            files.replace(self.directory / layout.WAVEFORMS / name, self._waveforms[name])
            written += len(self._waveforms.pop(name))
        if self._unlinked and now >= self._due["link"]:
            self._link_waveforms()
            self._unlinked, self._due["link"] = False, now + LINK_EVERY_S
        self._retention.apply(self._tables.values(), written, self._shifted(self._latest_s))
        if self._full_since_s is not None:
            self._write_summary(finished=False)
            self._recover(self._full_since_s)
        if now >= self._due["summary"]:
            self._write_summary(finished=last)
            self._due["summary"] = now + SUMMARY_EVERY_S

    def _recover(self, since_s: float) -> None:
        lost = [
            f"{table.lost_rows} of {table.path.name}" for table in self._tables.values() if table.lost_rows
        ]
        outcome = f"rows lost: {', '.join(lost)}" if lost else "no rows were lost"
        self.warn(
            f"The disk was full from {since_s:.0f} s to {self._shifted(self._latest_s):.0f} s; {outcome}."
        )
        _log.warning("writing to %s again; %s", self.directory, outcome)
        for table in self._tables.values():
            table.lost_rows = 0
        self._full_since_s, self._due["summary"] = None, 0.0

    def _link_waveforms(self) -> None:
        """Name in events.csv the waveforms that came after their rows."""
        table = self._tables["events"]
        kept = {path.name for _, path in layout.event_waveforms(self.directory)}
        lines = table.path.read_bytes().splitlines()
        for number, line in enumerate(lines):
            if match := re.fullmatch(rb"(\w+),([-\d.e]+),.*,", line):
                name = layout.waveform_name(match[1].decode(), float(match[2]))
                lines[number] += name.encode() if name in kept else b""
        content = b"\n".join([*lines, b""])
        if len(content) != table.size:
            files.replace(table.path, content)
            table.size = len(content)

    def _open_rows(self) -> list[dict[str, Any]]:
        now_s = self._shifted(self._latest_s)
        return [row | {"duration_s": round(now_s - row["t_s"], 6)} for row in self._open.values()]

    def _write_summary(self, finished: bool) -> None:
        totals: dict[str, Any] = {
            "start_time": iso_time(self._start_ns) or None,
            "duration_s": self._latest_s,
            "gaps": [],
        }
        totals |= {"frequency_hz": None, "settings": {}, "channels": {}} | self._meter
        if self._earlier:
            totals = self._earlier.merge(totals, self._shift_s)
        head: dict[str, Any] = {"format_version": layout.FORMAT_VERSION, "software": __version__}
        head |= {"finished": finished, "source": self._source}
        summary = head | totals | head
        measured: Any = totals["channels"] or dict.fromkeys(self._channels, {})
        summary["channels"] = {
            role: {"name": role, "unit": "V" if role.startswith("v") else "A"}
            | values
            | self._channels.get(role, {})
            for role, values in measured.items()
        }
        summary["warnings"] = list(dict.fromkeys([*self._warnings, *summary.get("warnings", [])]))
        summary["tables"] = sorted({*self._tables, *summary.get("tables", [])})
        summary["open_events"] = self._open_rows()
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in _plain(summary).items())
        files.replace(self.directory / layout.SUMMARY, ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _start_ns(result: Result) -> int | None:
    if isinstance(result, Summary):
        return parse_time(text) if (text := result.values.get("start_time")) else None
    return None if isinstance(result, Waveform) else result.start_ns


def _plain(value: Any, digits: str = "") -> Any:
    """``value`` as JSON would give it back. JSON has no NaN."""
    if isinstance(value, float | np.floating):
        return float(digits.format(value) if digits else value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | None) else str(value)
