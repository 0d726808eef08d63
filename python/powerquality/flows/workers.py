# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs jobs on local processes or on a Dask cluster, for ``batch`` and for the pieces of ``analyze``."""

import os
from collections.abc import Callable, Generator
from pathlib import Path

from ..dsp import checks
from ..errors import InputError
from . import cluster_workers, local_workers
from .local_workers import Job, Outcome, Start


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Workers:
    """So many local processes, by default one for each core; or the cluster of a Dask scheduler."""

    def __init__(self, count: int | None, scheduler: str | None, start: Start = Start.FRESH) -> None:
        if count and scheduler:
            raise InputError("--jobs counts local processes, so leave it out with --scheduler")
        self.count, self.scheduler = None if count is None else checks.integer("jobs", count), scheduler
        self._start = start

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
            return cluster_workers.run(work, jobs, self.scheduler, shared, on_tick)
        return local_workers.run(work, jobs, self.count or cores(), self._start, on_tick)
