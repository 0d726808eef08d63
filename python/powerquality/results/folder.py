# SPDX-License-Identifier: GPL-3.0-or-later
"""Reading a results folder, also one that is still being written."""

import collections
import contextlib
import csv
import difflib
import html
import itertools
import json
import math
import os
import re
import zipfile
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError, import_extra
from ..records import Array, Table, Waveform, iso_time, parse_time
from ..wiring import split_names
from . import layout
from .files import last_t_s, seek_after
from .summary_text import overview

_BLOCK_BYTES = 1 << 21
_REMEDY = "repair it, or analyse the recording again"

_LONGEST_S = 4e9  # a clock that jumps from 1970 to today still fits
_DISORDER_S = 10.0  # channels take turns in some tables, and intervals overlap at a tick
_LARGEST = 1e36

_NEEDED = ("t_s", "flag", "complete")

_NUMBER = (int, float, type(None))
_TEXT = (str, type(None))
_ROW = {"*": _NUMBER, "time": _TEXT}
# What the keys of summary.json hold, where they are present. "*" stands for any other key.
_SUMMARY = {
    "finished": bool,
    "source": {"name": _TEXT, "format": _TEXT, "station": _TEXT, "timezone": _TEXT, "left_out": [str]}
    | {"trigger_s": _NUMBER, "status_count": int}
    | {"status": [{"name": str, "initial": int, "change_count": int, "changes_s": [(int, float)]}]},
    "settings": dict.fromkeys(
        ("samp_rate", "nominal_freq", "nominal_voltage", "demand_current", "signalling_freq"), _NUMBER
    )
    | dict.fromkeys(("dip_pct", "swell_pct", "interruption_pct"), (int, float))
    | {"wiring": str},
    "start_time": _TEXT,
    "duration_s": (int, float),
    "gaps": [[(int, float)]],
    "frequency_hz": _NUMBER,
    "channels": {
        "*": {"unit": _TEXT}
        | dict.fromkeys(("rms", "rms_min", "rms_max", "samples", "missing", "clipped"), _NUMBER)
        | dict.fromkeys(("peak", "clean_windows", "doubtful_s"), _NUMBER)
    },
    "overall": _ROW,
    "harmonics": _ROW,
    "energy": _ROW,
    "windows": (int, float),
    "clean_windows": (int, float),
    "open_events": [{"*": _NUMBER} | dict.fromkeys(layout.EVENT_TEXTS, str)],
    "deleted_events": {"*": int},
    "events_counted_from_s": (int, float),
    "warnings": [str],
    "tables": [str],
}


class ResultsFolder:
    """The results in ``directory``. A damaged file raises InputError, naming the file and line.

    Attributes:
        summary: the contents of ``summary.json``.
        start_ns: Unix time of ``t_s`` = 0, or None.
        duration_s: the span covered, up to the last row.
    """

    def __init__(self, directory: str | os.PathLike[str]) -> None:
        self.directory = Path(directory).expanduser()
        self.summary = _read_summary(self.directory / layout.SUMMARY)
        start = self.summary.get("start_time")
        self.start_ns = parse_time(start) if start else None
        self.duration_s = float(self.summary.get("duration_s", 0.0))
        if not self.summary.get("finished"):
            ends = (last_t_s(self.directory / f"{name}.csv") or 0.0 for name in self.tables())
            self.duration_s = max([self.duration_s, *(end for end in ends if end < _LONGEST_S)])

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
        names = {path.stem for path in self.directory.glob("*.csv")}
        known = {*layout.ALWAYS_THERE, "half_cycle", *self.summary.get("tables", [])} - {"events"}
        return sorted(name for name in names if name in known or name.startswith("track_"))

    def columns(self, name: str) -> tuple[str, ...]:
        """A table's columns, without ``time``; none if there is no such table."""
        newest: list[str] = []
        for path, file in self._files(name):
            newest = _header(path, file)
        return tuple(column for column in newest if column != "time")

    def chunks(
        self, name: str, columns: Collection[str] | None = None, after_s: float | None = None
    ) -> Iterator[Table]:
        """A table of any length, piece by piece: ``t_s``, ``flag``, and those of ``columns`` that it has.

        With ``after_s`` it gives only the later rows, and does not read the others.
        """
        wanted, latest_s = self._select(name, columns), 0.0
        for path, file in self._files(name):
            header = _header(path, file)
            if absent := [column for column in wanted[:2] if column in _NEEDED and column not in header]:
                raise InputError(f"{path}, line 1: there is no column {absent[0]}; {_REMEDY}")
            held = tuple(column for column in wanted if column in header)  # an earlier release wrote fewer
            skipped = after_s is not None and seek_after(file, after_s - _DISORDER_S)
            for first, lines in self._blocks(file):
                try:
                    values = _numbers(path, first, lines, header, held)
                except InputError:
                    if skipped:  # only reading from the top tells the line's number
                        collections.deque(self.chunks(name, columns), 0)
                    raise
                if len(back := np.flatnonzero(np.diff(values[:, 0], prepend=latest_s) < -_DISORDER_S)):
                    raise InputError(f"{path}, line {first + back[0]}: t_s goes back; sort the rows by t_s")
                latest_s = values[-1, 0] if len(values) else latest_s
                values = values if after_s is None else values[values[:, 0] > after_s]
                if held != wanted:
                    places = [held.index(column) if column in held else -1 for column in wanted]
                    values = np.column_stack([values, np.full(len(values), np.nan)])[:, places]
                if len(values):
                    yield Table(name, wanted, values, self.start_ns)

    def table(self, name: str, columns: Collection[str] | None = None) -> Table:
        """A whole table at once. Use ``chunks`` for the 200 ms and 3 s tables of a long run."""
        wanted = self._select(name, columns)
        parts = [np.empty((0, len(wanted))), *(chunk.values for chunk in self.chunks(name, columns))]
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
        closed = self._closed_events()
        events = sorted(closed + self._still_open(closed), key=lambda event: event["t_s"])
        kept = {path.name for _, path in layout.event_waveforms(self.directory)}
        for event in events:
            name = layout.waveform_name(event["kind"], event["t_s"])
            event["waveform"] = name if name in kept else ""
        return events

    def open_events(self) -> list[dict[str, Any]]:
        """Events that have begun and are not yet in ``events.csv``."""
        return self._still_open(self._closed_events()) if self.summary.get("open_events") else []

    def waveform(self, kind: str = "start", t_s: float = 0.0) -> Waveform | None:
        """The samples around the event of this ``kind`` and ``t_s``, or else the first cycles, if kept."""
        path = self.directory / layout.WAVEFORMS / layout.waveform_name(kind, t_s)
        try:
            with path.open("rb") as file, np.load(file) as saved:
                channels = tuple(saved["channels"].tolist())
                samples = saved["samples"].reshape(len(channels), -1)
                timing = float(saved["t_s"]), float(saved["samp_rate"])
                return Waveform(kind, t_s, *timing, channels, samples, saved["half_cycle"].reshape(-1, 3))
        except FileNotFoundError:
            return None
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{path} is not a waveform file; delete it, or analyse again") from error

    def _verdict(self) -> list[str]:
        """The sentences of ``assessment.json``, if it judged all that the folder holds."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            assessment = json.loads((self.directory / layout.ASSESSMENT).read_bytes())
            if assessment["duration_s"] == self.duration_s:
                return [str(line) for line in assessment["verdict"]]
        return []

    def _select(self, name: str, columns: Collection[str] | None) -> tuple[str, ...]:
        present = self.columns(name)
        head = ("t_s",) if name.startswith("track_") and "flag" not in present else ("t_s", "flag")
        return tuple(
            dict.fromkeys([*head, *(c for c in (present if columns is None else columns) if c in present)])
        )

    def _files(self, name: str) -> Iterator[tuple[Path, BinaryIO]]:
        path = self.directory / f"{name}.csv"
        with contextlib.ExitStack() as stack:
            # The newest file is opened first, since a writer may archive it while the others are read.
            newest = None
            with contextlib.suppress(FileNotFoundError):
                newest = stack.enter_context(path.open("rb"))
            if not newest and self.summary.get("finished") and name in self.summary.get("tables", []):
                raise InputError(f"{path} is missing; restore it, or analyse the recording again")
            for archived in layout.archives(self.directory).get(name, []):
                with contextlib.suppress(FileNotFoundError), archived.open("rb") as file:
                    if newest and os.path.sameopenfile(file.fileno(), newest.fileno()):
                        break
                    yield archived, file
            if newest:
                yield path, newest

    def _blocks(self, file: BinaryIO) -> Iterator[tuple[int, list[bytes]]]:
        """The lines after the header, some at a time, with the number of the first."""
        first = 2
        while lines := file.readlines(_BLOCK_BYTES):
            if not lines[-1].endswith(b"\n") and not self.summary.get("finished"):
                yield first, lines[:-1]
                return
            yield first, lines
            first += len(lines)

    def _closed_events(self) -> list[dict[str, Any]]:
        events = []
        for path, file in self._files("events"):
            header = _header(path, file)
            if absent := [column for column in layout.EVENT_COLUMNS[:8] if column not in header]:
                raise InputError(f"{path}, line 1: there is no column {absent[0]}; {_REMEDY}")
            for first, lines in self._blocks(file):
                for number, line in enumerate(lines, first):
                    if cells := _cells(path, number, line, header):
                        events.append(_event(path, number, dict(zip(header, cells))))
        return events

    def _still_open(self, closed: list[dict[str, Any]]) -> list[dict[str, Any]]:
        ended = {(event["kind"], event["t_s"]) for event in closed}
        path = self.directory / layout.SUMMARY
        rows = [
            _event(
                path, _line_of(path, "open_events"), {k: "" if v is None else str(v) for k, v in row.items()}
            )
            for row in self.summary.get("open_events", [])
        ]
        rows = [row for row in rows if (row["kind"], row["t_s"]) not in ended]
        # A detector alone tells no depth until a dip ends, but an interruption in it does.
        for dip, outage in itertools.product(rows, rows):
            if (dip["kind"], outage["kind"]) == ("dip", "interruption") and outage["extreme_v"] < dip[
                "extreme_v"
            ]:
                dip.update({name: outage[name] for name in ("extreme_v", "extreme_pct", "phases")})
        return [row | {"duration_s": round(self.duration_s - row["t_s"], 6)} for row in rows]


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        summary = json.loads(path.read_bytes(), parse_constant=lambda _: None)
    except (FileNotFoundError, NotADirectoryError):
        lack = f"it has no {path.name}" if path.parent.is_dir() else "there is no such folder"
        raise InputError(
            f"{path.parent} is not a results folder ({lack}); name one that analyze or monitor wrote"
        ) from None
    except ValueError as error:
        line, reason = getattr(error, "lineno", 1), getattr(error, "msg", "not UTF-8")
        raise InputError(f"{path}, line {line}: damaged JSON ({reason}); {_REMEDY}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if version != layout.FORMAT_VERSION:
        raise InputError(
            f"{path}, line {_line_of(path, 'format_version')}: format_version is {version}, and this "
            f"release reads {layout.FORMAT_VERSION}; use the release that wrote it"
        )
    summary = {
        key: value
        for key, value in summary.items()
        if value is not None or _fits(None, _SUMMARY.get(key, object))
    }
    wrong = [key for key, shape in _SUMMARY.items() if key in summary and not _fits(summary[key], shape)]
    if not wrong:
        wrong += ["gaps"] * any(len(gap) != 2 for gap in summary.get("gaps", []))
        wrong += [
            key
            for key, value in summary.get("settings", {}).items()
            if _fits(value, _NUMBER) and (value or 0) < 0
        ]
        wrong += ["duration_s"] * (not 0 <= summary.get("duration_s", -1) < _LONGEST_S)
        try:
            iso_time(parse_time(summary.get("start_time") or "2000-01-01"), _LONGEST_S)
        except (ValueError, OverflowError):
            wrong.append("start_time")
    if wrong:
        raise InputError(
            f"{path}, line {_line_of(path, wrong[0])}: `{wrong[0]}` is missing or wrong; {_REMEDY}"
        )
    return summary


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        other = shape.get("*", object)
        return isinstance(value, dict) and all(_fits(v, shape.get(key, other)) for key, v in value.items())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    return isinstance(value, shape) and not (isinstance(value, int | float) and abs(value) > _LARGEST)


def _line_of(path: Path, key: str) -> int:
    text = path.read_bytes()
    return text.count(b"\n", 0, max(text.find(f'"{key}"'.encode()), 0)) + 1


def _header(path: Path, file: BinaryIO) -> list[str]:
    line = file.readline(_BLOCK_BYTES).decode("utf-8-sig", "replace").rstrip("\r\n")
    names = [name.strip().strip('"') for name in line.split(",")]
    if "t_s" not in names or "\r" in line or len(set(names)) < len(names):
        raise InputError(
            f"{path}, line 1: expected UTF-8 column names, t_s among them, once each and separated by "
            f"commas, but found {line[:30]!r}; if a spreadsheet saved this file, restore the original"
        )
    return names


def _cells(path: Path, number: int, line: bytes, header: list[str]) -> list[str]:
    """The cells of a line; none if it is blank."""
    if not line.strip(b", \t\r\n"):
        return []
    try:
        cells = [cell.strip() for cell in next(csv.reader([line.decode()], skipinitialspace=True))]
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}, line {number}: this is not UTF-8 text; {_REMEDY}") from None
    if len(cells) != len(header):
        raise InputError(f"{path}, line {number}: {len(cells)} values for {len(header)} columns; {_REMEDY}")
    return cells


def _number(path: Path, line: int, column: str, cell: str) -> float:
    try:
        value = float(cell or "nan")
        if abs(value) <= _largest(column) or not (math.isfinite(value) or column in _NEEDED):
            return value if math.isfinite(value) else math.nan
    except ValueError:
        pass
    raise InputError(f"{path}, line {line}: {column} is {cell[:30]!r}, not a possible number; {_REMEDY}")


def _largest(column: str) -> float:
    return _LONGEST_S if column in (*_NEEDED, "duration_s") else _LARGEST


def _numbers(path: Path, first: int, lines: list[bytes], header: list[str], wanted: tuple[str, ...]) -> Array:
    places = [header.index(column) for column in wanted]
    if lines and all(line.count(b",") == len(header) - 1 for line in lines):
        text = b"".join(lines).replace(b",,", b",nan,").replace(b",,", b",nan,").replace(b",\n", b",nan\n")
        with contextlib.suppress(ValueError):
            values = np.loadtxt(
                text.decode().splitlines(), delimiter=",", usecols=places, comments=None, ndmin=2
            )
            absurd = np.abs(values) > [_largest(column) for column in wanted]
            if not absurd.any() and not np.isnan(values[:, : 1 + ("flag" in wanted)]).any():
                return values
    # The slow way takes what an editor may have made of the file, or finds the line that is wrong.
    rows = [
        [_number(path, number, header[place], cells[place]) for place in places]
        for number, line in enumerate(lines, first)
        if (cells := _cells(path, number, line, header))
    ]
    return np.array(rows).reshape(-1, len(wanted))


def _event(path: Path, line: int, cells: dict[str, str]) -> dict[str, Any]:
    event: dict[str, Any] = {name: cells.get(name, "") for name in layout.EVENT_COLUMNS}
    event |= {
        name: _number(path, line, name, event[name]) for name in event if name not in layout.EVENT_TEXTS
    }
    if not re.fullmatch("[a-z_]+", event["kind"]):
        raise InputError(
            f"{path}, line {line}: kind is {event['kind'][:30]!r}, not one such as dip; {_REMEDY}"
        )
    try:
        time = event["time"] and iso_time(parse_time(event["time"]))
    except (ValueError, OverflowError):
        raise InputError(
            f"{path}, line {line}: time is {event['time'][:40]!r}, not ISO 8601; {_REMEDY}"
        ) from None
    return event | {"time": time, "complete": bool(event["complete"])}
