# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that writes a results folder."""

import os
from typing import Any

from .. import results
from ..records import Result
from ..results.write_queue import WriteQueue
from ._sink import MessageSink


class results_sink(MessageSink):
    """Writes the messages of ``records`` and ``events`` to a results folder, and a report at the end.

    Args:
        directory: the folder. It is made if need be, and refused if it holds results.
        source: for ``summary.json``: ``name``, ``format``, ``station``, ``guesses``, ``scale``,
            ``warnings``, and ``channels`` (role to ``name`` and ``unit``). All are optional.
        overwrite: remove earlier results first. Other files stay.
        resume: carry on after earlier results, if they were measured with the same settings.
        report: write ``report.html`` when the flowgraph ends.
        retention_mb: size that the folder is kept under, by deleting the oldest of the bulkiest rows.
        retention_days: age beyond which rows and waveforms are deleted.
        live: the samples cannot be had again, so an event is saved as soon as it opens, and on a full
            disk writing waits for room. Otherwise a full disk stops the flowgraph.
    """

    def __init__(
        self,
        directory: str | os.PathLike[str],
        source: dict[str, Any] | None = None,
        overwrite: bool = False,
        resume: bool = False,
        report: bool = True,
        retention_mb: float | None = None,
        retention_days: float | None = None,
        live: bool = True,
    ) -> None:
        writer = results.FolderWriter(
            directory, source, overwrite, resume, retention_mb, retention_days, live
        )
        super().__init__()
        self._writer = writer
        self._queue = WriteQueue(writer)
        self._live, self._report = live, report

    def folder(self) -> results.ResultsFolder:
        """What has been written so far: its ``summary``, ``events()`` and ``table(name)``."""
        return results.ResultsFolder(self._writer.directory)

    def earlier_summary(self) -> dict[str, Any] | None:
        """The summary of the run that this one carries on, if there is one."""
        return self._writer.earlier_summary()

    def warn(self, text: str) -> None:
        """Add to the ``warnings`` of the summary. Any thread may call this."""
        (self._queue if self._live else self._writer).warn(text)

    def _receive(self, result: Result) -> None:
        (self._queue if self._live else self._writer).add(result)

    def _close(self) -> None:
        try:
            self._queue.drain()
        except Exception:
            self._writer.close(finished=False)
            raise
        self._writer.close(finished=self.error is None)
        if self._report and self.error is None:
            results.write_report(self._writer.directory)
