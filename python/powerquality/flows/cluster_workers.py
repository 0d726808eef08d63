# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs jobs on a Dask cluster."""

import time
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any, TypeVar

from ..errors import InputError, import_extra

WORKER_WAIT_S = 60
_POLL_S = 0.25
_ROLL_CALL_S = 5  # Dask itself would wait for ever on a cluster that has lost its workers

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")


def run(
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
        counted_at = time.monotonic()
        while pending:
            if not finished.has_ready():
                time.sleep(_POLL_S)
                on_tick()
                if time.monotonic() - counted_at > _ROLL_CALL_S:
                    _await_worker(client)
                    counted_at = time.monotonic()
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
