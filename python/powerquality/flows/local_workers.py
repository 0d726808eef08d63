# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs jobs on processes of this machine.

A pool of the standard library would not do: one worker's death breaks all of it, and its threads make a
fork unsafe.
"""

import contextlib
import enum
import gc
import multiprocessing
import os
import signal
import sys
import threading
import traceback
import types
import warnings
from collections.abc import Callable, Generator, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from ..errors import InputError

ATTEMPTS = 3
_TICK_S = 0.25

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
_starting = threading.Lock()


class Start(enum.Enum):
    """How a worker comes to be."""

    FRESH = enum.auto()  # a new interpreter, which leaves the caller's script alone
    WITH_MAIN = enum.auto()  # one that imports the main module anew, as those of multiprocessing do
    FORK = enum.auto()  # saves the imports; for our own command, where no library of a user's is at work


def run(
    work: Callable[[Job], Outcome], jobs: list[Job], count: int, start: Start, on_tick: Callable[[], None]
) -> Generator[tuple[Job, Outcome | None], None, None]:
    """A worker's death costs one attempt at one job, and nothing else."""
    waiting = [(job, 1) for job in reversed(jobs)]
    idle: list[_Worker] = []
    running: dict[_Worker, tuple[Job, int]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < count:
                worker = idle.pop() if idle else _Worker(start)
                running[worker] = waiting.pop()
                worker.give(work, running[worker][0])
            on_tick()
            ready = wait([worker.pipe for worker in running], _TICK_S)
            for worker in [worker for worker in running if worker.pipe in ready]:
                outcome = worker.outcome()
                job, attempt = running.pop(worker)
                if not worker.pipe.closed:
                    idle.append(worker)
                    yield job, outcome
                elif attempt < ATTEMPTS:
                    waiting.append((job, attempt + 1))
                else:
                    _check_start(start)
                    yield job, None
    finally:
        for worker in (*idle, *running):
            worker.end()


class _Worker:
    """A process that does one job at a time. ``pipe`` is closed once it has ended."""

    def __init__(self, start: Start) -> None:
        forks = start is Start.FORK and sys.platform == "linux" and threading.active_count() == 1
        context: Any = multiprocessing.get_context("fork" if forks else "spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=[theirs])
        with theirs, _forking() if forks else _spawning(start is Start.WITH_MAIN):
            self._process.start()

    def give(self, work: Callable[[Job], Any], job: Job) -> None:
        with contextlib.suppress(ConnectionError):  # then ``outcome`` finds it dead
            self.pipe.send((work, job))

    def outcome(self) -> Any:
        """What the job returned or raised. None if the process has died."""
        try:
            outcome, error = self.pipe.recv()
        except (EOFError, OSError):
            self.end()
            return None
        if error:
            raise error
        return outcome

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextlib.contextmanager
def _forking() -> Iterator[None]:
    """Python warns of the idle threads that GNU Radio keeps for ControlPort, which no worker uses."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
        yield


@contextlib.contextmanager
def _spawning(import_main: bool) -> Iterator[None]:
    """A process started within has one BLAS thread, and need not run the caller's script again."""
    with _starting:
        main, threads = sys.modules["__main__"], os.environ.get("OPENBLAS_NUM_THREADS")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        sys.modules["__main__"] = main if import_main else types.ModuleType("__main__")
        try:
            yield
        finally:
            sys.modules["__main__"] = main
            if threads is None:
                del os.environ["OPENBLAS_NUM_THREADS"]


def _check_start(start: Start) -> None:
    """A job is not to blame if a worker dies without one too, as it does in a script with no guard."""
    if start is Start.WITH_MAIN:
        with contextlib.ExitStack() as cleanup:
            cleanup.callback((worker := _Worker(start)).end)
            worker.give(bool, True)
            if not worker.outcome():
                raise InputError(
                    "no worker process can start; a script must be a file, and call batch under "
                    'if __name__ == "__main__":'
                )


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)  # a fork has the command's handler
    gc.freeze()  # what a fork has inherited is the parent's to collect
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            pipe.send(_attempt(*pipe.recv()))


def _attempt(work: Callable[[Job], Outcome], job: Job) -> tuple[Outcome | None, Exception | None]:
    try:
        return work(job), None
    except Exception as error:
        error.add_note(f"In a worker: {traceback.format_exc()}")
        return None, error


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
