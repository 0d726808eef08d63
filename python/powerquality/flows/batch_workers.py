# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the recordings of a batch on local processes or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError, MissingDependency, import_extra
from ..results.report.batch_index import Outcome, failure, outcome_of

ATTEMPTS = 3
WORKER_WAIT_S = 60


class Job(NamedTuple):
    path: Path
    out: Path
    options: dict[str, Any]


Outcomes = Generator[tuple[Job, Outcome], None, None]


def work(job: Job) -> Outcome:
    """Analyse one recording. A fault of the file is its outcome; a fault of the machine ends the batch."""
    from .analysis import Analysis

    try:
        analysis = Analysis(job.path, job.options | {"overwrite": True, "track": ""})
        folder = analysis.run(job.out)
        return outcome_of(folder, analysis.report.result, analysis.report.verdict[0], job.options["report"])
    except (InputError, MissingDependency) as error:
        return failure(job.path, str(error), retry=isinstance(error, MissingDependency))
    except OSError:
        raise
    except Exception as error:
        return failure(job.path, f"internal error ({error!r}); please report it", retry=True)


def _died(job: Job) -> Outcome:
    return failure(job.path, "its worker died every time, perhaps for lack of memory", retry=True)


def on_processes(jobs: list[Job], count: int | None) -> Outcomes:
    """Each worker is a pool of its own, so that its death costs one attempt at one file and nothing else."""

    def new_worker() -> ProcessPoolExecutor:
        return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)

    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    others = set(multiprocessing.active_children())  # the calling program's own
    waiting = [(job, 1) for job in reversed(jobs)]
    idle = [new_worker() for _ in range(min(count or cores, len(jobs)))]
    running: dict[Future[Outcome], tuple[ProcessPoolExecutor, Job, int]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                try:
                    running[idle[-1].submit(work, waiting[-1][0])] = (idle[-1], *waiting[-1])
                except BrokenProcessPool:  # it died between two files
                    idle[-1] = new_worker()
                else:
                    del idle[-1], waiting[-1]
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                worker, job, attempt = running.pop(future)
                died = isinstance(future.exception(), BrokenProcessPool)
                idle.append(new_worker() if died else worker)
                if died and attempt == ATTEMPTS:
                    _check_start(idle[-1])
                if died and attempt < ATTEMPTS:
                    waiting.append((job, attempt + 1))
                else:
                    yield job, _died(job) if died else future.result()
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.kill()
        for worker in [*idle, *(entry[0] for entry in running.values())]:
            worker.shutdown()


def _check_start(worker: ProcessPoolExecutor) -> None:
    """A file is not to blame if a worker dies without one too."""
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


def on_cluster(jobs: list[Job], address: str) -> Outcomes:
    """The scheduler itself gives a dead worker's files to the others."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    if not jobs:
        return
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}; give it as tcp://HOST:PORT") from error
    with client:
        _check_workers(client, jobs[0])
        pending = dict(zip(client.map(work, jobs, pure=False, key="analyze"), jobs))
        finished = distributed.as_completed(list(pending), loop=client.loop)
        idle_since = time.monotonic()
        while pending:
            if not finished.has_ready():
                time.sleep(0.05)
                if time.monotonic() - idle_since > 5:
                    _await_worker(client)
                    idle_since = time.monotonic()
                continue
            for future in finished.next_batch(block=False):
                job = pending.pop(future)
                try:
                    yield job, future.result()
                except distributed.KilledWorker:
                    yield job, _died(job)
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


def _check_workers(client: Any, job: Job) -> None:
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
    for worker, text in client.run(problem, [str(job.path), str(job.out.parent)], on_error="ignore").items():
        if text:
            raise InputError(f"the Dask worker at {worker} {text}")
