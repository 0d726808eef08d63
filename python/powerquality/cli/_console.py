# SPDX-License-Identifier: GPL-3.0-or-later
"""Standard output for ``monitor``, from a thread of its own so that a stalled reader holds up nothing."""

import contextlib
import logging
import os
import select
import shutil
import sys
import threading
import time
from collections import deque
from typing import Any

from ..live.feed import PACKAGE_LOG
from ..records import iso_time
from ..results.wall_clock import WallClock

MOST_WAITING = 1000  # lines


class Console(logging.Handler):
    """Shared by the package's log and the readout.

    Attributes:
        patience_s: how long the end waits for a reader that takes nothing.
    """

    def __init__(self, timezone: str) -> None:
        super().__init__()
        self.is_terminal = sys.stdout is not None and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self.patience_s = 5.0
        self._clock = WallClock(None, timezone)
        self._changed = threading.Condition()
        self._lines: deque[str] = deque(maxlen=MOST_WAITING)
        self._dropped = 0
        self._panel: list[str] = []
        self._shown: list[str] = []
        self._busy = False
        self._progress = time.monotonic()
        threading.Thread(target=self._write_for_ever, daemon=True).start()

    def __enter__(self) -> "Console":
        PACKAGE_LOG.addHandler(self)
        PACKAGE_LOG.setLevel(logging.INFO)
        return self

    def __exit__(self, *_: Any) -> None:
        PACKAGE_LOG.removeHandler(self)
        self.write(panel=[])
        began = time.monotonic()
        with self._changed:
            while (self._busy or self._has_news()) and time.monotonic() < max(
                began, self._progress
            ) + self.patience_s:
                self._changed.wait(0.05)

    def handle(self, record: logging.LogRecord) -> bool:
        self.log("Warning: " * (record.levelno >= logging.WARNING) + record.getMessage())
        return True

    def log(self, text: str, time_text: str = "") -> None:
        moment = self._clock.local(time_text or iso_time(time.time_ns()))
        self.write(f"{moment.isoformat(timespec='milliseconds').replace('+00:00', 'Z')} {text}")

    def write(self, *lines: str, panel: list[str] | None = None) -> None:
        """Print lines above the readout, which ``panel`` replaces. This never waits."""
        with self._changed:
            self._dropped += max(len(self._lines) + len(lines) - MOST_WAITING, 0)
            self._lines.extend(lines)
            if panel is not None:
                self._panel = [line[: shutil.get_terminal_size().columns - 1] for line in panel]
            self._changed.notify_all()

    def _has_news(self) -> bool:
        return bool(self._lines) or self._panel != self._shown

    def _write_for_ever(self) -> None:
        while True:
            with self._changed:
                self._busy = False
                self._changed.notify_all()
                self._changed.wait_for(self._has_news)
                erase = f"\r\x1b[{len(self._shown)}A\x1b[J" if self._shown else ""
                lost = [f"({self._dropped} lines were not shown, as nothing read them)"] * bool(self._dropped)
                text = erase + "".join(f"{line}\n" for line in (*lost, *self._lines, *self._panel))
                self._lines.clear()
                self._dropped, self._shown, self._busy = 0, self._panel, True
            # Unbuffered, so that a closed pipe or a full disk leaves nothing to fail again at exit.
            with contextlib.suppress(OSError, ValueError, AttributeError):
                self._send(sys.stdout.fileno(), text.encode(sys.stdout.encoding, "replace"))

    def _send(self, descriptor: int, data: bytes) -> None:
        while data:
            try:
                data = data[os.write(descriptor, data[:4096]) :]
                self._progress = time.monotonic()
            except BlockingIOError:  # whoever shares the descriptor has made it non-blocking
                select.select([], [descriptor], [])
