# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a slow or stalled disk from holding up the meter."""

import threading
from collections import deque

from ..records import Result, Summary, Table, Waveform
from .writer import FolderWriter

MOST_BYTES = 32e6  # beyond which the sender waits, as one that is faster than real time must


class WriteQueue:
    """Hands results and warnings to ``writer`` in a thread that lives while any are waiting.

    An error of the writer's is raised by the next ``add`` or ``drain``.
    """

    def __init__(self, writer: FolderWriter) -> None:
        self._writer = writer
        self._waiting: deque[Result | str] = deque()
        self._bytes = 0
        self._error: Exception | None = None
        self._changed = threading.Condition()

    def add(self, result: Result) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._bytes < MOST_BYTES)
            self._raise()
            self._put(result)

    def warn(self, text: str) -> None:
        with self._changed:
            self._put(text)

    def drain(self) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not self._waiting)
            self._raise()

    def _raise(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _put(self, item: Result | str) -> None:
        self._waiting.append(item)
        self._bytes += _size(item)
        if len(self._waiting) == 1:
            threading.Thread(target=self._work, name="results writer", daemon=True).start()

    def _work(self) -> None:
        more = True
        while more:
            item = self._waiting[0]  # it stays there meanwhile, so that no second thread starts
            try:
                if isinstance(item, str):
                    self._writer.warn(item)
                elif self._error is None:
                    self._writer.add(item)
            except Exception as error:
                self._error = error
            with self._changed:
                self._bytes -= _size(self._waiting.popleft())
                more = bool(self._waiting)
                self._changed.notify_all()


def _size(item: Result | str) -> int:
    """Roughly, in memory."""
    if isinstance(item, Table):
        return 1000 + item.values.nbytes
    if isinstance(item, Waveform):
        return 1000 + item.samples.nbytes
    return 200_000 if isinstance(item, Summary) else 1000
