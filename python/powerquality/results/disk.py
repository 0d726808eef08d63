# SPDX-License-Identifier: GPL-3.0-or-later
"""What waits to be written to a results folder, and what happens when there is no room for it."""

import errno
import logging
import re
import time
from collections.abc import Callable
from pathlib import Path

from . import files, layout
from .retention import Retention

# Seconds of wall time.
SUMMARY_EVERY_S = 15.0  # unless it is marked as stale
RETRY_EVERY_S = 1.0
LINK_EVERY_S = 60.0

_WAITING_WAVEFORMS = 20
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

_log = logging.getLogger(__name__)


class Disk:
    """A full disk raises OSError, or with ``patient`` is logged once while writing is tried again."""

    def __init__(self, directory: Path, retention: Retention, patient: bool) -> None:
        self.tables: dict[str, files.TableFile] = {}
        self.warnings: list[str] = []
        self.summary_stale = True
        self._directory, self._retention, self._patient = directory, retention, patient
        self._waveforms: dict[str, bytes] = {}
        self._unlinked = False
        self._summary_due = self._link_due = self._retry_due = 0.0
        self._full_since_s: float | None = None

    @property
    def full(self) -> bool:
        return self._full_since_s is not None

    def open_table(self, name: str, header: bytes) -> None:
        self.tables[name] = files.TableFile(self._directory / f"{name}.csv", header)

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

    def write(self, summary: Callable[[bool], bytes], now_s: float, last: bool = False) -> None:
        """Write all that waits. ``summary(finished)`` gives that file; ``now_s`` is the latest ``t_s``."""
        if not last and time.monotonic() < self._retry_due:
            return
        try:
            self._write(summary, now_s, last)
        except OSError as error:
            if error.errno not in _NO_ROOM:
                raise OSError(f"cannot write to {self._directory}: {error.strerror}") from error
            problem = f"no room to write to {self._directory} ({error.strerror})"
            if last or not self._patient:
                raise OSError(f"{problem}, so the results there stop early; free some space") from error
            if not self.full:
                self._full_since_s = now_s
                _log.warning("%s; measuring goes on, and writing resumes when there is room", problem)
            self._retry_due = time.monotonic() + RETRY_EVERY_S

    def _write(self, summary: Callable[[bool], bytes], now_s: float, last: bool) -> None:
        now, summary_path = time.monotonic(), self._directory / layout.SUMMARY
        # A new folder gets its summary first, since that is what makes it one that can be resumed.
        if not self.tables["events"].size:
            files.replace(summary_path, summary(False))
        written = sum(table.flush() for table in self.tables.values())
        for name in list(self._waveforms):
            (self._directory / layout.WAVEFORMS).mkdir(exist_ok=True)
            files.replace(self._directory / layout.WAVEFORMS / name, self._waveforms[name])
            written += len(self._waveforms.pop(name))
        if self._unlinked and (last or now >= self._link_due):
            self._link_waveforms()
            self._unlinked, self._link_due = False, now + LINK_EVERY_S
        self.summary_stale |= self._retention.apply(self.tables.values(), written, now_s)
        if self.full:
            files.replace(summary_path, summary(False))  # the last proof that there is room
            self._recover(now_s)
        if last or self.summary_stale or now >= self._summary_due:
            files.replace(summary_path, summary(last))
            self.summary_stale, self._summary_due = False, now + SUMMARY_EVERY_S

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
            files.replace(table.path, content)
            table.size = len(content)
