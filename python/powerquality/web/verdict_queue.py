# SPDX-License-Identifier: GPL-3.0-or-later
"""The verdict and the report may read gigabytes. Each is made by a process of low priority, one at a time."""

import asyncio
import contextlib
import json
import os
import sys
import time
from pathlib import Path
from typing import Any

from ..results import layout
from ..results.files import stamp

_LONGEST_S = 3600.0
_LEAST_REST_S = 5.0


class Product:
    """The latest result of one kind of job. However many ask, at most one job runs or waits.

    Args:
        turn: held while a job runs.
        share: of a core, which the jobs may take on average. Until then the last result stands.

    Attributes:
        content, error: the last job's result, or why there is none.
    """

    def __init__(self, kind: str, directory: Path, turn: asyncio.Lock, share: float) -> None:
        self.content, self.error = b"", ""
        self._kind, self._directory, self._turn, self._share = kind, directory, turn, share
        self._task: asyncio.Task[None] | None = None
        self._made_from: object = None
        self._rested_at = 0.0

    @property
    def is_working(self) -> bool:
        return self._task is not None and not self._task.done()

    async def renew(self, options: dict[str, Any], patience_s: float) -> None:
        """Start a job if one is due, and wait a while for any that runs."""
        if not self.is_working and time.monotonic() >= self._rested_at:
            state = options, [stamp(self._directory / name) for name in (layout.SUMMARY, "200ms.csv")]
            if state != self._made_from or self.error:
                self._made_from, self._task = state, asyncio.create_task(self._make(options))
        if self._task and patience_s:
            await asyncio.wait([self._task], timeout=patience_s)

    async def close(self) -> None:
        if self._task:
            self._task.cancel()
            await asyncio.wait([self._task])

    async def _make(self, options: dict[str, Any]) -> None:
        async with self._turn:
            before = _children_s()
            try:
                self.content, self.error = await asyncio.wait_for(self._run(options), _LONGEST_S)
            except OSError as error:  # also a time-out
                self.content, self.error = (
                    b"",
                    f"The {self._kind} failed: {error.strerror or 'it took too long'}.",
                )
            self._rested_at = time.monotonic() + max((_children_s() - before) / self._share, _LEAST_REST_S)

    async def _run(self, options: dict[str, Any]) -> tuple[bytes, str]:
        pipe = asyncio.subprocess.PIPE
        arguments = (
            f"{__package__}.verdict_job",
            self._kind,
            str(self._directory),
            json.dumps(options, default=str),
        )
        job = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", *arguments),
            stdin=pipe,  # it ends when this closes, also if the server is killed
            stdout=pipe,
            stderr=pipe,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        try:
            with contextlib.suppress(OSError, AttributeError):
                os.setpriority(os.PRIO_PROCESS, job.pid, 10)
            assert job.stdout and job.stderr
            content, said = await asyncio.gather(job.stdout.read(), job.stderr.read())
            await job.wait()
        finally:
            if job.returncode is None:
                job.kill()
                await job.wait()
        if job.returncode:
            reason = said.decode(errors="replace").strip().rpartition("\n")[2] or "its process was stopped"
            return b"", f"The {self._kind} could not be made: {reason.rstrip('.')}."
        return content, ""


def _children_s() -> float:
    times = os.times()
    return times.children_user + times.children_system
