# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a slow or stalled disk from holding up the meter."""

import threading
from collections import deque
from collections.abc import Callable

MOST_BYTES = 32e6  # beyond which the sender waits, as one that is faster than real time must
_LINGER_S = 2.0  # an idle thread stays so long, since starting one costs more than most jobs


class DiskJobs:
    """Runs jobs in their order, in a thread that lives while they keep coming.

    A job's error is raised by the next ``add`` or ``drain``. The jobs added until then are dropped.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._waiting: deque[tuple[Callable[[], None], int]] = deque()
        self._bytes = 0
        self._has_thread = self._draining = False
        self._error: Exception | None = None
        self._changed = threading.Condition()

    def add(self, job: Callable[[], None], size: int) -> None:
        """``size`` is roughly the bytes that it holds in memory."""

        def unless_failed() -> None:
            if self._error is None:
                job()

        with self._changed:
            self._changed.wait_for(lambda: self._bytes < MOST_BYTES)
            self._raise()
            self._put(unless_failed, size)

    def add_small(self, job: Callable[[], None]) -> None:
        """This never waits or raises, and the job is never dropped."""
        with self._changed:
            self._put(job, 1000)

    def drain(self) -> None:
        with self._changed:
            self._draining = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._waiting)
            self._raise()

    def _raise(self) -> None:
        error, self._error = self._error, None
        if error:
            raise error

    def _put(self, job: Callable[[], None], size: int) -> None:
        self._waiting.append((job, size))
        self._bytes += size
        self._changed.notify_all()
        if not self._has_thread:
            threading.Thread(target=self._work, name=self._name, daemon=True).start()
            self._has_thread, self._draining = True, False

    def _work(self) -> None:
        more = True
        while more:
            try:
                self._waiting[0][0]()  # it stays there meanwhile, so that drain waits for it
            except Exception as error:
                self._error = error
            with self._changed:
                self._bytes -= self._waiting.popleft()[1]
                self._changed.notify_all()
                self._changed.wait_for(lambda: self._waiting or self._draining, _LINGER_S)
                more = self._has_thread = bool(self._waiting)
