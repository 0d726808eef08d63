# SPDX-License-Identifier: GPL-3.0-or-later
"""Hands results and warnings to a folder's writer, without waiting for the disk."""

from functools import partial

from ..live.disk_jobs import DiskJobs
from ..records import Result, Summary, Table, Waveform
from .writer import FolderWriter


class WriteQueue:
    """An error of the writer's is raised by the next ``add`` or ``drain``."""

    def __init__(self, writer: FolderWriter) -> None:
        self._writer, self._jobs = writer, DiskJobs("results writer")

    def add(self, result: Result) -> None:
        self._jobs.add(partial(self._writer.add, result), _size(result))

    def warn(self, text: str) -> None:
        self._jobs.add_small(partial(self._writer.warn, text))

    def drain(self) -> None:
        self._jobs.drain()


def _size(result: Result) -> int:
    """Roughly, in memory."""
    if isinstance(result, Table):
        return 1000 + result.values.nbytes
    if isinstance(result, Waveform):
        return 1000 + result.samples.nbytes
    return 200_000 if isinstance(result, Summary) else 1000
