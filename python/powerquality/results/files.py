# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that stay whole through a kill, a power cut or a full disk."""

import contextlib
import errno
import gc
import itertools
import os
import re
import stat
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from . import layout
from .damage import row_t_s

if sys.platform != "win32":
    import fcntl

BACKLOG_BYTES = 4_000_000  # per table, while the disk is full: ten minutes of the bulkiest
LONGEST_REWRITE = 32e6  # bytes; a larger table that gains columns is archived as it is


def replace(path: Path, content: bytes | Iterable[bytes], durable: bool = False) -> None:
    """Readers see the old file or the new one, never a part; if ``durable``, also after a power cut."""
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        with temporary.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
        if durable:
            sync(temporary)
        temporary.replace(path)
    except OSError:
        temporary.unlink(missing_ok=True)
        raise


def sync(path: Path) -> None:
    """Wait until a file, or the names in a directory, are on the disk."""
    if sys.platform == "win32" and path.is_dir():
        return
    with contextlib.suppress(FileNotFoundError):
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems cannot
                raise
        finally:
            os.close(descriptor)


def stamp(path: Path) -> tuple[int, int, int] | None:
    """It changes when the file does. None if there is no such file."""
    try:
        state = path.stat()
    except OSError:
        return None
    return (state.st_ino, state.st_size, state.st_mtime_ns) if stat.S_ISREG(state.st_mode) else None


def place_aside(directory: Path, path: Path) -> Path:
    """A free name in ``damaged/`` for the bytes of ``path``."""
    (directory / layout.DAMAGED).mkdir(exist_ok=True)
    places = (directory / layout.DAMAGED / f"{path.name.lstrip('.')}.{n}" for n in itertools.count(1))
    return next(place for place in places if not place.exists())


def last_t_s(path: Path, end: int | None = None) -> float | None:
    """``t_s`` of a table file's last whole row before the byte ``end``, if it has one."""
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        start = end = file.seek(0, os.SEEK_END) if end is None else end
        while start:
            start = file.seek(max(start - 3 * (end - start) - (1 << 15), 0))
            for line in reversed(file.read(end - start).split(b"\n")[1:-1]):
                if (t_s := row_t_s(line, path.name.startswith("events."))) is not None:
                    return t_s
    return None


def seek_after(file: BinaryIO, t_s: float) -> bool:
    """Move on from a table's header to a row shortly before ``t_s``, by bisection. Say whether it moved."""
    start = low = file.tell()
    high = file.seek(0, os.SEEK_END)
    while high - low > 1 << 16:
        file.seek(middle := (low + high) // 2)
        place = middle + len(file.readline())
        try:
            earlier = place < high and float(file.readline().partition(b",")[0]) < t_s
        except ValueError:
            earlier = False
        low, high = (place, high) if earlier else (low, middle)
    return file.seek(low) > start


class FolderLock:
    """Held on the folder itself, so that a killed writer leaves nothing to clear away."""

    _descriptor: int | None = None

    def __init__(self, directory: Path) -> None:
        if sys.platform == "win32":
            return
        self._descriptor = os.open(directory, os.O_RDONLY)
        try:
            try:
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                gc.collect()  # the holder may be a dropped flowgraph that is part of a reference cycle
                fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.release()
            raise InputError(
                f"another run is writing to {directory}; stop it or use another folder"
            ) from None
        except OSError:
            pass  # some network file systems cannot lock a folder

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    __del__ = release


class TableFile:
    """A CSV file that grows by whole lines.

    Lines go to the operating system, where a kill cannot lose them. ``sync`` takes them on to the disk.

    Attributes:
        taken_after_s: if someone has taken rows out of the file, the time of the last that is left.
    """

    def __init__(self, path: Path, header: bytes) -> None:
        self.path, self.header = path, header
        self.size = 0  # bytes on disk; 0 until the header is there
        self.lost_rows = 0
        self.taken_after_s: float | None = None
        self._unsynced = False
        self._waiting: deque[bytes] = deque()
        self._waiting_bytes = 0
        if _has_rows(path):
            with path.open("rb") as file:
                before = file.readline()
            self.size = path.stat().st_size
            if before != header:
                self._add_columns(_names(before))

    def add(self, lines: bytes) -> None:
        self._waiting.append(lines)
        self._waiting_bytes += len(lines)
        while self._waiting_bytes > BACKLOG_BYTES and len(self._waiting) > 1:
            oldest = self._waiting.popleft()
            self._waiting_bytes -= len(oldest)
            self.lost_rows += oldest.count(b"\n")

    def flush(self) -> int:
        """Write what is waiting, and return its size. After an OSError the file still ends with a row."""
        self._notice_changes()
        before = self.size
        self._unsynced |= bool(self._waiting) or not self.size
        if not self.size:
            replace(self.path, self.header)
            self.size = len(self.header)
        while self._waiting:
            try:
                with self.path.open("ab") as file:
                    file.write(self._waiting[0])
            except OSError:
                with contextlib.suppress(OSError):
                    os.truncate(self.path, self.size)
                raise
            written = len(self._waiting.popleft())
            self.size += written
            self._waiting_bytes -= written
        return self.size - before

    def sync(self) -> None:
        if self._unsynced:
            sync(self.path)
            self._unsynced = False

    def archive(self) -> None:
        """Move the rows so far to the table's next archive file."""
        self.sync()
        directory, name = self.path.parent, self.path.stem
        earlier = layout.archives(directory).get(name)
        number = int(earlier[-1].name.split(".")[1]) + 1 if earlier else 1
        (directory / layout.ARCHIVE).mkdir(exist_ok=True)
        self.path.rename(directory / layout.ARCHIVE / f"{name}.{number:06d}.csv")
        self.size = 0
        self.flush()

    def _notice_changes(self) -> None:
        """Someone may have moved, deleted, emptied or rewritten the file."""
        size = self.path.stat().st_size if self.path.exists() else 0
        if size == self.size or not self.size:
            return
        if size:
            with self.path.open("rb") as file:
                ours = file.readline() == self.header
                file.seek(-1, os.SEEK_END)
                ours &= file.read() == b"\n"
            if not ours:  # our rows would be misread under it
                self.path.rename(place_aside(self.path.parent, self.path))
                size = 0
        if max(size, len(self.header)) < self.size:
            archived = layout.archives(self.path.parent).get(self.path.stem, [])
            self.taken_after_s = next(filter(None, map(last_t_s, [self.path, *archived[::-1]])), 0.0)
        self.size = size

    def _add_columns(self, before: list[str]) -> None:
        """An earlier release wrote the file. Its rows get empty cells in the columns that are new."""
        if not set(before) < set(_names(self.header)):
            raise InputError(f"{self.path} has other columns than this run's; use another folder")
        if self.size <= LONGEST_REWRITE:
            with contextlib.suppress(OSError):  # archiving needs no room, and reads nothing
                replace(self.path, self._widened(before), durable=True)
                self.size = self.path.stat().st_size
                return
        self.archive()

    def _widened(self, before: list[str]) -> Iterator[bytes]:
        places = [before.index(name) if name in before else -1 for name in _names(self.header)]
        yield self.header
        with self.path.open("rb") as file:
            file.readline()
            for line in file:
                cells = raw_cells(line)
                if len(cells) == len(before):
                    line = picked_cells(cells, places) + b"\n"
                yield line


def _has_rows(path: Path) -> bool:
    with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
        return bool(file.readline() and file.readline().strip())
    return False


def raw_cells(line: bytes) -> list[bytes]:
    """The cells of a CSV line as they are written, with any quotes."""
    line = line.rstrip(b"\r\n")
    return re.findall(rb'(?:^|,)("(?:[^"]|"")*"|[^,]*)', line) if b'"' in line else line.split(b",")


def picked_cells(cells: list[bytes], places: list[int]) -> bytes:
    """A line of the cells at ``places``, where -1 gives an empty one."""
    return b",".join([cells[place] if place >= 0 else b"" for place in places])


def _names(header: bytes) -> list[str]:
    return header.decode("utf-8-sig", "replace").rstrip("\r\n").split(",")
