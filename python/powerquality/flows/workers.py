# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs jobs on local processes or on a Dask cluster, for ``batch`` and for the pieces of ``analyze``."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
import time
import types
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, TypeVar

from ..dsp import checks
from ..errors import InputError, import_extra

ATTEMPTS = 3
WORKER_WAIT_S = 60
TICK_S = 0.25

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")
_starting = threading.Lock()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """So many local processes, by default one for each core; or the cluster of a Dask scheduler.

    Args:
        import_main: local workers import the main module anew, as those of ``multiprocessing`` do.
    """

    def __init__(self, count: int | None, scheduler: str | None, import_main: bool = False) -> None:
        if count and scheduler:
            raise InputError("--jobs counts local processes, so leave it out with --scheduler")
        self.count, self.scheduler = None if count is None else checks.integer("jobs", count), scheduler
        self._import_main = import_main

    def run(
        self,
        work: Callable[[Job], Outcome],
        jobs: list[Job],
        shared: list[Path],
        on_tick: Callable[[], None] = lambda: None,
    ) -> Generator[tuple[Job, Outcome | None], None, None]:
        """Each job as it ends, with None if it killed its worker every time.

        A cluster's workers must see the paths ``shared``. ``on_tick`` is called a few times a second.
        """
        if self.scheduler:
            return _on_cluster(work, jobs, self.scheduler, shared, on_tick)
        return _on_processes(work, jobs, self.count or cores(), self._import_main, on_tick)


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


def _on_processes(
    work: Callable[[Job], Outcome],
    jobs: list[Job],
    count: int,
    import_main: bool,
    on_tick: Callable[[], None],
) -> Generator[tuple[Job, Outcome | None], None, None]:
    """Each worker is a pool of its own, so that its death costs one attempt at one job and nothing else."""

    def new_worker() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)

    waiting = [(job, 1) for job in reversed(jobs)]
    idle = [new_worker() for _ in range(min(count, len(jobs)))]
    running: dict[Future[Outcome], tuple[ProcessPoolExecutor, Job, int]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                try:
                    with _spawning(import_main):
                        running[idle[-1].submit(work, waiting[-1][0])] = (idle[-1], *waiting[-1])
                except BrokenProcessPool:  # it died between two jobs
                    idle[-1] = new_worker()
                else:
                    del idle[-1], waiting[-1]
            on_tick()
            for future in wait(running, TICK_S, return_when=FIRST_COMPLETED).done:
                worker, job, attempt = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(new_worker() if died else worker)
                if died and attempt == ATTEMPTS and import_main:
                    _check_start(idle[-1])
                if died and attempt < ATTEMPTS:
                    waiting.append((job, attempt + 1))
                else:
                    yield job, None if died else future.result()
    finally:
        ours = [*idle, *(entry[0] for entry in running.values())]
        # Not all our children: another thread may have started some meanwhile.
        for child in [child for worker in ours for child in list(worker._processes.values())]:
            child.kill()
        for worker in ours:
            worker.shutdown()


def _check_start(worker: ProcessPoolExecutor) -> None:
    """A job is not to blame if a worker dies without one too."""
    if isinstance(worker.submit(os.getpid).exception(), BrokenProcessPool):
        raise InputError(
            "no worker process can start; a script must be a file, and call batch under "
            'if __name__ == "__main__":'
        )


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle

    def end_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


def _on_cluster(
    work: Callable[[Job], Outcome],
    jobs: list[Job],
    address: str,
    shared: list[Path],
    on_tick: Callable[[], None],
) -> Generator[tuple[Job, Outcome | None], None, None]:
    """The scheduler itself gives a dead worker's jobs to the others."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    if not jobs:
        return
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; give it as tcp://HOST:PORT") from error
    with client:
        _check_workers(client, shared)
        pending = dict(zip(client.map(work, jobs, pure=False, key="analyze"), jobs))
        finished = distributed.as_completed(list(pending), loop=client.loop)
        idle_since = time.monotonic()
        while pending:
            if not finished.has_ready():
                time.sleep(TICK_S)
                on_tick()
                if time.monotonic() - idle_since > 5:
                    _await_worker(client)
                    idle_since = time.monotonic()
                continue
            for future in finished.next_batch(block=False):
                job = pending.pop(future)
                try:
                    yield job, future.result()
                except distributed.KilledWorker:
                    yield job, None
                except distributed.CancelledError as error:
                    raise OSError(
                        "the Dask scheduler went away; run the same command again to carry on"
                    ) from error


def _await_worker(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_S)
    except TimeoutError as error:
        raise OSError(
            "the Dask cluster has no workers; start some, then run the same command again"
        ) from error


def _check_workers(client: Any, shared: list[Path]) -> None:
    def problem(paths: list[str]) -> str:
        # Defined here so that it is sent whole, to workers that may lack this package.
        import importlib
        import os

        try:
            importlib.import_module("gnuradio.powerquality.blocks")
        except ImportError:
            return "cannot import gnuradio.powerquality; start it with a Python that has it and GNU Radio"
        return next(
            (f"cannot see {p}; share that folder with it" for p in paths if not os.path.exists(p)), ""
        )

    _await_worker(client)
    for worker, text in client.run(problem, list(map(str, shared)), on_error="ignore").items():
        if text:
            raise InputError(f"the Dask worker at {worker} {text}")
