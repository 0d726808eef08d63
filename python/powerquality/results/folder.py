# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading a results folder, also one that is still being written."""

import contextlib
import difflib
import html
import itertools
import json
import math
import os
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, import_extra
from ..records import Table, Waveform, parse_time
from ..wiring import split_names
from . import inference, layout, recount
from .damage import Damage
from .files import last_t_s
from .summary_file import line_of, read_summary
from .summary_text import overview
from .table_reader import TableReader
from .table_text import LONGEST_S, parse_event
from .waveform_file import read_waveform


class ResultsFolder:
    """The results in ``directory``.

    What a power cut has damaged is skipped as it is met, with a note in the summary's ``warnings`` and in
    Python's ``logging``. A file that was spoilt in another way raises InputError, naming the file and line.

    Attributes:
        summary: the contents of ``summary.json``, with the totals brought up to the last row.
        start_ns: Unix time of ``t_s`` = 0, or None.
        duration_s: the span covered, up to the last row.
    """

    _logs_damage = True

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory).expanduser()
        summary, note = read_summary(self.directory)
        self.summary, self._damage = summary, Damage(summary, self._logs_damage)
        if note:
            self._damage.note(note)
        if lost := "duration_s" not in summary:
            summary["start_time"] = summary.get("start_time") or inference.start_time(self.directory)
            own = set(layout.own_files(self.directory))
            summary["tables"] = sorted(path.stem for path in self.directory.glob("*.csv") if path in own)
        start = summary.get("start_time")
        self.start_ns = parse_time(start) if start else None
        self.duration_s = float(summary.get("duration_s", 0.0))
        if not summary.get("finished"):
            paths = [self.directory / f"{name}.csv" for name in self.tables()]
            paths += [archived[-1] for archived in layout.archives(self.directory).values()]
            ends = (last_t_s(path) or 0.0 for path in paths)
            self.duration_s = max([self.duration_s, *(end for end in ends if end < LONGEST_S)])
        self._reader = TableReader(self.directory, self._damage, self.start_ns, self.duration_s)
        if lost:
            inference.infer(summary, self._reader, self.directory)
            recount.count_afresh(summary, self._reader, self.directory)
        elif not summary.get("finished") and summary.get("settings"):
            recount.catch_up(summary, self._reader)

    def __fspath__(self) -> str:
        return str(self.directory)

    def __repr__(self) -> str:
        return f"<ResultsFolder {self.directory}: {self.duration_s:g} s>"

    def __str__(self) -> str:
        return "\n".join(overview(self.summary, self.events(), self.tables(), self._verdict()))

    def _repr_pretty_(self, printer: Any, _cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'

    def tables(self) -> list[str]:
        """The names of the tables of numbers, such as ``200ms``."""
        return layout.number_tables((path.stem for path in self.directory.glob("*.csv")), self.summary)

    def columns(self, name: str) -> tuple[str, ...]:
        """A table's columns, without ``time``; none if there is no such table."""
        return self._reader.columns(name)

    def chunks(
        self, name: str, columns: Collection[str] | None = None, after_s: float | None = None
    ) -> Iterator[Table]:
        """A table of any length, piece by piece: ``t_s``, ``flag``, and those of ``columns`` that it has.

        With ``after_s`` it gives only the later rows, and does not read the others.
        """
        return self._reader.chunks(name, columns, after_s)

    def table(self, name: str, columns: Collection[str] | None = None) -> Table:
        """A whole table at once. Use ``chunks`` for the 200 ms and 3 s tables of a long run."""
        # The chunks name the columns, since a writer may replace an empty table's header at any moment.
        chunks = list(self.chunks(name, columns))
        wanted = chunks[0].columns if chunks else self._reader.select(name, columns)
        parts = [np.empty((0, len(wanted))), *(chunk.values for chunk in chunks)]
        return Table(name, wanted, np.concatenate(parts), self.start_ns)

    def dataframe(self, name: str, columns: Collection[str] | None = None) -> Any:
        """A table, or ``"events"``, as a pandas DataFrame. ``time`` is in UTC, or NaT if it is unknown.

        ``columns`` picks some, beside the times and flags, which saves memory on a long run.
        """
        pandas = import_extra("pandas", "notebook", "dataframe()")
        if name not in (known := [*self.tables(), "events"]):
            raise InputError(f"there is no table {name!r}; these results have {', '.join(known)}")
        present = layout.EVENT_COLUMNS if name == "events" else ("time", *self.columns(name))
        wanted = None if columns is None else split_names(columns)
        for column in set(wanted or ()) - set(present):
            near = difflib.get_close_matches(column, present, 1)
            remedy = f"did you mean {near[0]}?" if near else "docs/results.md lists the columns"
            raise InputError(f"the table {name} has no column {column!r}; {remedy}")
        if name == "events":
            frame = pandas.DataFrame(self.events(), columns=present)
            numbers = [column for column in present if column not in layout.EVENT_TEXTS]
            frame = frame.astype(dict.fromkeys(numbers, float) | {"complete": bool})
            frame["time"] = pandas.to_datetime(frame["time"].where(frame["time"] != ""), utc=True)
            return frame[
                list(dict.fromkeys(["kind", "t_s", "time", *(present if wanted is None else wanted)]))
            ]
        table = self.table(name, wanted)
        frame = pandas.DataFrame(table.values, columns=table.columns)
        offsets = pandas.to_timedelta(frame["t_s"] + (math.nan if self.start_ns is None else 0), "s")
        frame.insert(1, "time", pandas.Timestamp(self.start_ns or 0, tz="UTC") + offsets.dt.round("us"))
        return frame.astype({"flag": int}) if "flag" in frame else frame

    def events(self) -> list[dict[str, Any]]:
        """The rows of ``events.csv`` and any open events, in order of their start. Absent numbers are NaN."""
        closed = self._reader.events()
        events = sorted(closed + self._still_open(closed), key=lambda event: event["t_s"])
        kept = {path.name for _, path in layout.event_waveforms(self.directory)}
        for event in events:
            name = layout.waveform_name(event["kind"], event["t_s"])
            event["waveform"] = name if name in kept else ""
        return events

    def open_events(self) -> list[dict[str, Any]]:
        """Events that have begun and are not yet in ``events.csv``."""
        return self._still_open(self._reader.events()) if self.summary.get("open_events") else []

    def waveform(self, kind: str = "start", t_s: float = 0.0) -> Waveform | None:
        """The samples around the event of this ``kind`` and ``t_s``, or else the first cycles, if kept."""
        path = self.directory / layout.WAVEFORMS / layout.waveform_name(kind, t_s)
        if (waveform := read_waveform(path, kind, t_s)) is None and path.exists():
            self._damage.note(f"The waveform {path.name} was damaged, and is lost.")
        return waveform

    def _verdict(self) -> list[str]:
        """The sentences of ``assessment.json``, if it judged all that the folder holds."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            assessment = json.loads((self.directory / layout.ASSESSMENT).read_bytes())
            if assessment["duration_s"] == self.duration_s:
                return [str(line) for line in assessment["verdict"]]
        return []

    def _still_open(self, closed: list[dict[str, Any]]) -> list[dict[str, Any]]:
        ended = {(event["kind"], event["t_s"]) for event in closed}
        return still_open(self.directory, self.summary, ended, self.duration_s)


class QuietFolder(ResultsFolder):
    """Notes damage in its summary, but leaves the log to its caller."""

    _logs_damage = False


def still_open(
    directory: Path, summary: dict[str, Any], ended: set[tuple[str, float]], duration_s: float
) -> list[dict[str, Any]]:
    """The summary's open events, but for those whose kind and ``t_s`` are in ``ended``."""
    path = directory / layout.SUMMARY
    line = line_of(path, "open_events") if summary.get("open_events") and path.exists() else 1
    rows = [
        parse_event(path, line, {k: "" if v is None else str(v) for k, v in row.items()})
        for row in summary.get("open_events", [])
    ]
    rows = [row for row in rows if (row["kind"], row["t_s"]) not in ended]
    # A detector alone tells no depth until a dip ends, but an interruption in it does.
    for dip, outage in itertools.product(rows, rows):
        is_pair = (dip["kind"], outage["kind"]) == ("dip", "interruption")
        if is_pair and outage["extreme_v"] < dip["extreme_v"]:
            dip.update({name: outage[name] for name in ("extreme_v", "extreme_pct", "phases")})
    return [row | {"duration_s": round(max(duration_s - row["t_s"], 0.0), 6)} for row in rows]
