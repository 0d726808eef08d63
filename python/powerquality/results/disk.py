# SPDX-License-Identifier: GPL-3.0-or-later
"""What waits to be written to a results folder, when it is synced, and what happens with no room."""

import contextlib
import errno
import logging
import os
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from . import csv_text, files, layout
from .damage import joined
from .retention import Retention
from .summary_file import summary_bytes

# Seconds of wall time.
SUMMARY_EVERY_S = 30.0  # unless it is marked as stale; all else is synced before it
SYNC_APART_S = 5.0  # at least, in a storm of events
SPARE_EVERY_S = 600.0
RETRY_EVERY_S = 1.0
LINK_EVERY_S = 60.0

_WAITING_WAVEFORMS = 20
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_log = logging.getLogger(__name__)


class Disk:
    """A full disk raises OSError, or with ``live`` is logged once while writing is tried again.

    Only ``live`` results are synced and get a spare summary, since others can be made again.
    """

    def __init__(self, directory: Path, retention: Retention, live: bool) -> None:
        self.tables: dict[str, files.TableFile] = {}
        self.warnings: list[str] = []
        self.lost_rows: dict[str, list[list[float]]] = {}
        self.summary_stale = self.spare_stale = True
        self.unsynced = False
        self._directory, self._retention, self._live = directory, retention, live
        self._waveforms: dict[str, bytes] = {}
        self._unlinked = False
        self._summary_due = self._link_due = self._retry_due = 0.0
        self._sync_due = self._spare_due = self._written_s = 0.0
        self._new_waveforms: list[Path] = []
        self._synced_records: set[Path] | None = None
        self._full_since_s: float | None = None

    @property
    def full(self) -> bool:
        return self._full_since_s is not None

    def open_table(self, name: str, header: bytes) -> None:
        self.tables[name] = files.TableFile(self._directory / f"{name}.csv", header)
        self.spare_stale = True

    def has_waveform(self, name: str) -> bool:
        return name in self._waveforms or (self._directory / layout.WAVEFORMS / name).exists()

    def add_waveform(self, name: str, content: bytes, late: bool) -> None:
        """A ``late`` one may have missed its row of events.csv."""
        if len(self._waveforms) < _WAITING_WAVEFORMS:
            self._waveforms[name] = content
            self._unlinked |= late

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings, self.summary_stale = [*self.warnings[-99:], text], True

    def write(self, summary: Callable[[bool], dict[str, Any]], now_s: float, last: bool = False) -> None:
        """Write all that waits. ``summary(finished)`` gives that file; ``now_s`` is the latest ``t_s``."""
        if not last and time.monotonic() < self._retry_due:
            return
        try:
            self._write(summary, now_s, last)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise OSError(f"cannot write to {self._directory}: {error.strerror}") from error
            problem = f"no room to write to {self._directory} ({error.strerror})"
            if last or not self._live:
                raise OSError(f"{problem}, so the results there stop early; free some space") from error
            if not self.full:
                self._full_since_s = now_s
                _log.warning("%s; measuring goes on, and writing resumes when there is room", problem)
            self._retry_due = time.monotonic() + RETRY_EVERY_S

    def _write(self, summary: Callable[[bool], dict[str, Any]], now_s: float, last: bool) -> None:
        now = time.monotonic()
        # A new folder gets its summary first, since that is what makes it one that can be resumed.
        if not self.tables["events"].size:
            self._save(layout.SUMMARY, summary(False))
        for name in layout.ALWAYS_THERE:
            if name not in self.tables and not (self._directory / f"{name}.csv").exists():
                self.open_table(name, csv_text.header(("t_s", "flag")))
        written = sum(table.flush() for table in self.tables.values())
        self._note_taken_rows()
        self._written_s = now_s
        for name in list(self._waveforms):
            (self._directory / layout.WAVEFORMS).mkdir(exist_ok=True)
            files.replace(self._directory / layout.WAVEFORMS / name, self._waveforms[name])
            written += len(self._waveforms.pop(name))
            self._new_waveforms += [self._directory / layout.WAVEFORMS / name] * self._live
        self.unsynced |= self._live and written > 0
        if self._unlinked and (last or now >= self._link_due):
            self._link_waveforms()
            self._unlinked, self._link_due = False, now + LINK_EVERY_S
        self.summary_stale |= self._retention.apply(self.tables.values(), written, now_s)
        if self.full:
            self._save(layout.SUMMARY, summary(False))  # the last proof that there is room
            self._recover(now_s)
        if last or self.summary_stale or now >= self._summary_due:
            self._checkpoint(summary(last), now, last)

    def _checkpoint(self, summary: dict[str, Any], now: float, last: bool) -> None:
        """The rows reach the disk before the summary that counts them, and files before their names."""
        syncing = self._live and (last or self.spare_stale or now >= self._sync_due)
        folders = self._sync_files() if syncing else set()
        self._save(layout.SUMMARY, summary)
        self.summary_stale = False
        if syncing and (last or self.spare_stale or now >= self._spare_due):
            self._save(layout.SPARE, summary | {"columns": self._columns()})
            self.spare_stale, self._spare_due = False, now + SPARE_EVERY_S
        for folder in sorted(folders, reverse=True):
            files.sync(folder)
        if syncing or not self._live:
            self.unsynced, self._sync_due, self._summary_due = (
                False,
                now + SYNC_APART_S,
                now + SUMMARY_EVERY_S,
            )
        else:
            self.unsynced = True

    def _sync_files(self) -> set[Path]:
        """Returns the directories that may have new names."""
        for table in self.tables.values():
            table.sync()
        folders = {self._directory, *self._directory.glob(layout.ARCHIVE)}
        records = set((self._directory / layout.COMTRADE).glob("*"))  # the event recorder's
        if self._synced_records is None:
            folders.add(self._directory.resolve().parent)
            self._synced_records = records
        new = [*self._new_waveforms, *(records - self._synced_records)]
        for path in new:
            files.sync(path)
        self._new_waveforms, self._synced_records = [], records
        return {folder for folder in folders | {path.parent for path in new} if os.access(folder, os.R_OK)}

    def _save(self, name: str, summary: dict[str, Any]) -> None:
        files.replace(self._directory / name, summary_bytes(summary), durable=self._live)

    def _columns(self) -> dict[str, str]:
        """Each table's header, in case it is wiped."""
        headers = {name: table.header for name, table in self.tables.items()}
        for name in set(layout.ALWAYS_THERE) - set(headers):  # of an earlier run, with no new row yet
            with contextlib.suppress(OSError), (self._directory / f"{name}.csv").open("rb") as file:
                headers[name] = file.readline()
        return {name: header.decode(errors="replace").strip() for name, header in headers.items()}

    def _note_taken_rows(self) -> None:
        for name, table in self.tables.items():
            if (from_s := table.taken_after_s) is not None:
                table.taken_after_s = None
                self.lost_rows[name] = joined([*self.lost_rows.get(name, []), [from_s, self._written_s]])
                text = (
                    f"{name}.csv was moved or changed during the run, and carries on without its rows "
                    f"from {from_s:.1f} s to {self._written_s:.1f} s."
                )
                self.warn(text)
                _log.warning("%s", text)

    def _recover(self, now_s: float) -> None:
        lost = [f"{table.lost_rows} of {name}.csv" for name, table in self.tables.items() if table.lost_rows]
        outcome = f"rows lost: {', '.join(lost)}" if lost else "no rows were lost"
        self.warn(f"The disk was full from {self._full_since_s:.0f} s to {now_s:.0f} s; {outcome}.")
        _log.warning("writing to %s again; %s", self._directory, outcome)
        for table in self.tables.values():
            table.lost_rows = 0
        self._full_since_s = None

    def _link_waveforms(self) -> None:
        """Name in events.csv the waveforms that came after their rows."""
        table = self.tables["events"]
        kept = {path.name for _, path in layout.event_waveforms(self._directory)}
        lines = table.path.read_bytes().splitlines()
        place = layout.EVENT_COLUMNS.index("waveform")
        for number, line in enumerate(lines):
            cells = files.raw_cells(line)
            if len(cells) > place and not cells[place] and re.fullmatch(rb"[-\d.e]+", cells[1]):
                name = layout.waveform_name(cells[0].decode(errors="replace"), float(cells[1]))
                cells[place] = name.encode() if name in kept else b""
                lines[number] = b",".join(cells)
        content = b"\n".join([*lines, b""])
        if len(content) != table.size:
            files.replace(table.path, content, durable=self._live)
            table.size = len(content)
