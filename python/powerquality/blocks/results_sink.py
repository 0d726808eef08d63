# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that writes a results folder."""

import itertools
import os
from pathlib import Path
from typing import Any

from .. import results
from ..errors import InputError
from ..records import Result
from ..results import layout
from ..results.write_queue import WriteQueue
from ..web import access
from ..web.process import ServerProcess, check_extra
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
        new_folder: if the folder holds results, and they are not to be overwritten or resumed, keep them and
            write to the first free one of ``DIRECTORY-2``, ``DIRECTORY-3`` and so on.
        web: a port on which to serve the folder's live page, to this computer alone, until the flowgraph
            ends. 0 takes a free one. The address is printed.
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
        new_folder: bool = False,
        web: int | None = None,
    ) -> None:
        if not isinstance(source, dict | None):
            raise InputError(f"source must be None or a dict, such as {{'name': 'Feeder 4'}}, not {source!r}")
        if web is not None:
            if isinstance(web, bool) or not isinstance(web, int) or not 0 <= web <= 65535:
                raise InputError(f"web must be a port such as 8080, or None for no page, not {web!r}")
            check_extra()
        asked = Path(directory).expanduser()
        moves = new_folder and os.fspath(directory) and not (overwrite or resume) and _is_taken(asked)
        if moves:
            names = (Path(f"{asked.absolute()}-{number}") for number in itertools.count(2))
            directory = next(name for name in names if not name.exists())
        writer = results.FolderWriter(
            directory, source, overwrite, resume, retention_mb, retention_days, live
        )
        server = _server(writer.directory, web)
        if moves:
            print(f"gr-powerquality: {asked} holds earlier results, so these go to {directory}", flush=True)
        super().__init__()
        self._writer = writer
        self._queue = WriteQueue(writer)
        self._live, self._report = live, report
        self._only_queues = live  # the queue has its own thread
        self._web, self._server = web, server
        self._serving = False

    def start(self) -> bool:
        if self._web is not None and not self._serving:
            self._server = self._server or _server(self._writer.directory, self._web)
            assert self._server
            self._server.start()
            self._serving = True
            print(f"Live page: {self._server.url}", flush=True)
        return super().start()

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
        if self._server:
            self._server.stop()
            self._server, self._serving = None, False
        try:
            self._queue.drain()
        except Exception:
            self._writer.close(finished=False)
            raise
        self._writer.close(finished=self.error is None)
        if self._report and self.error is None:
            results.write_report(self._writer.directory)


def _server(directory: Path, port: int | None) -> ServerProcess | None:
    try:
        return None if port is None else ServerProcess(directory, access.OPTIONS | {"web": port}, {})
    except InputError as error:
        raise InputError(str(error).removesuffix(" with --web")) from None


def _is_taken(directory: Path) -> bool:
    try:
        return directory.is_dir() and bool(layout.own_files(directory))
    except InputError:  # a user's file has one of our names
        return True
