# SPDX-License-Identifier: GPL-3.0-or-later
"""The events of a folder, by an index of 40 bytes each that grows with the files."""

import contextlib
import re
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, BinaryIO

import numpy as np

from ..errors import InputError
from ..records import Array
from ..results import layout
from ..results.event_counts import KINDS
from ..results.event_text import EventRow
from ..results.files import raw_cells, stamp
from ..results.folder import still_open
from ..results.table_text import LONGEST_S, parse_cells, parse_event
from .block_numbers import number
from .history_rows import Archive, Part

FILTERS = ("kind", "cause", "direction")
_NUMBERS = ("t_s", "duration_s", "extreme_pct")
_ENTRY = np.dtype(
    [("t_s", "f8"), ("duration_s", "f8"), ("extreme_pct", "f4")]
    + [(name, "u2") for name in FILTERS]
    + [("part", "i4"), ("place", "i8")]  # an open event has the part -1
)
_MOST_WORDS = 1000
_LONGEST_LINE = 1 << 18
_ID = re.compile(r"([a-z_]{1,30})_(-?\d{1,10}\.\d{6})")


@dataclass
class _Indexed:
    """One file, up to the byte ``done``. Its ``ending`` there shows whether it has been rewritten."""

    done: int
    ending: bytes = b""
    entries: Array = field(default_factory=lambda: np.empty(0, _ENTRY))


class EventIndex:
    """Keep one for a folder; threads may share it."""

    def __init__(self) -> None:
        self._files: dict[int, _Indexed] = {}
        self._codes = {"": 0}
        self._lock = threading.Lock()

    def now(self, archive: Archive) -> "Events":
        with self._lock:
            parts = archive.parts("events")
            self._files = {part.inode: self._brought_up(archive, part) for part in parts}
            entries = np.concatenate([np.empty(0, _ENTRY), *(f.entries for f in self._files.values())])
            counts = [len(file.entries) for file in self._files.values()]
            entries["part"] = np.repeat(np.arange(len(counts)), np.array(counts, int))
            opened = []
            if listed := archive.summary.get("open_events"):
                words = list(self._codes)
                near = np.isin(entries["t_s"], [row.get("t_s") or 0 for row in listed])
                ended = {(words[entry["kind"]], float(entry["t_s"])) for entry in entries[near]}
                opened = still_open(archive.directory, archive.summary, ended, archive.end_s())
            more = [
                (*(row[name] for name in _NUMBERS), *(self._code(row[name]) for name in FILTERS), -1, place)
                for place, row in enumerate(opened)
            ]
            return Events(
                archive, np.concatenate([entries, np.array(more, _ENTRY)]), list(self._codes), opened
            )

    def _brought_up(self, archive: Archive, part: Part) -> _Indexed:
        indexed = self._files.get(part.inode) or _Indexed(part.start)
        with archive.opened(part) as file:
            if file is None:
                return indexed
            file.seek(indexed.done - len(indexed.ending))
            if file.read(len(indexed.ending)) != indexed.ending:
                indexed = _Indexed(file.seek(part.start))
            new = np.fromiter(self._entries(file, part, indexed), _ENTRY)
            indexed.entries = np.concatenate([indexed.entries, new]) if len(new) else indexed.entries
        return indexed

    def _entries(self, file: BinaryIO, part: Part, indexed: _Indexed) -> Iterator[tuple[Any, ...]]:
        places = [part.header.index(name) if name in part.header else -1 for name in _NUMBERS + FILTERS]
        count = max(places) + 1
        while (place := indexed.done) < part.end:
            line = file.readline(_LONGEST_LINE)
            if not line.endswith(b"\n") and len(line) < _LONGEST_LINE:
                return
            indexed.done, indexed.ending = place + len(line), line
            cells = line.split(b",", count)[:count]
            cells = raw_cells(line) if b'"' in b"".join(cells) else cells
            if b"\0" in line or len(cells) < count:
                continue
            picked = [cells[n].strip(b' "\r\n') if n >= 0 else b"" for n in places]
            if abs(number(picked[0])) < LONGEST_S and re.fullmatch(rb"[a-z_]{1,30}", picked[3]):
                codes = (self._code(cell[:40].decode(errors="replace")) for cell in picked[3:])
                yield (*map(number, picked[:3]), *codes, 0, place)

    def _code(self, word: str) -> int:
        if len(self._codes) < _MOST_WORDS:
            self._codes.setdefault(word, len(self._codes))
        return self._codes.get(word, 0)


class Events:
    """Those of one moment, the open ones included."""

    def __init__(self, archive: Archive, entries: Array, words: list[str], opened: list[EventRow]) -> None:
        self._archive, self._entries, self._words, self._opened = archive, entries, words, opened

    def page(self, filters: dict[str, str], from_s: float, to_s: float, offset: int, limit: int) -> EventRow:
        """The newest first. A filter may list several words; its counts heed only the other filters."""
        entries = self._between(from_s, to_s)
        passes = {name: np.ones(len(entries), bool) for name in FILTERS}
        for name, text in filters.items():
            codes = [code for code, word in enumerate(self._words) if word in text.split(",")]
            passes[name] = np.isin(entries[name], codes)
        counts = {}
        for name in FILTERS:
            others = np.all([passing for other, passing in passes.items() if other != name], axis=0)
            numbers = np.bincount(entries[name][others]).tolist()
            counts[name] = {word: count for word, count in zip(self._words, numbers) if word and count}
        entries = entries[np.all(list(passes.values()), axis=0)]
        shown = entries[np.argsort(entries["t_s"], kind="stable")[::-1][offset : offset + limit]]
        rows = [{key: value for key, value in row.items() if key != "stages"} for row in self._rows(shown)]
        return {"total": len(entries), "counts": counts, "events": rows}

    def marks(self, from_s: float, to_s: float, most: int) -> list[EventRow]:
        """Of more than ``most``, the gravest in each of that many slots of time."""
        entries = self._between(from_s, to_s)
        if len(entries) > most:
            ranks = np.array([(*KINDS, word).index(word) for word in self._words])[entries["kind"]]
            slots = np.clip((entries["t_s"] - from_s) / (to_s - from_s) * most, 0, most - 1).astype(int)
            order = np.lexsort((-np.abs(entries["extreme_pct"] - 100), ranks, slots))
            entries = entries[order[np.unique(slots[order], return_index=True)[1]]]
        entries = entries[np.argsort(entries["t_s"], kind="stable")]
        return [
            {"id": _id(self._words[kind], t_s), "kind": self._words[kind], "t_s": t_s, "duration_s": length_s}
            for kind, t_s, length_s in entries[["kind", "t_s", "duration_s"]].tolist()
        ]

    def one(self, event_id: str) -> EventRow | None:
        if not (match := _ID.fullmatch(event_id)):
            return None
        rows = self._rows(self._entries[np.abs(self._entries["t_s"] - float(match[2])) < 1e-6])
        return next((row for row in rows if row["kind"] == match[1]), None)

    def _between(self, from_s: float, to_s: float) -> Array:
        t_s = self._entries["t_s"]
        return self._entries[(t_s <= to_s) & (t_s + np.nan_to_num(self._entries["duration_s"]) >= from_s)]

    def _rows(self, entries: Array) -> Iterator[EventRow]:
        for index, place in entries[["part", "place"]].tolist():
            row = (
                self._opened[place] if index < 0 else self._read(self._archive.parts("events")[index], place)
            )
            if row:
                name = layout.waveform_name(row["kind"], row["t_s"])
                kept = bool(stamp(self._archive.directory / layout.WAVEFORMS / name))
                more = {"id": _id(row["kind"], row["t_s"]), "open": index < 0, "has_waveform": kept}
                yield row | more | {"waveform": name * kept}

    def _read(self, part: Part, place: int) -> EventRow | None:
        with self._archive.opened(part) as file, contextlib.suppress(InputError):
            if file:
                file.seek(place)
                cells = parse_cells(part.path, 0, file.readline(_LONGEST_LINE), list(part.header))
                return parse_event(part.path, 0, dict(zip(part.header, cells)))
        return None


def _id(kind: str, t_s: float) -> str:
    """It outlasts retention, a restart, and the event's end."""
    return f"{kind}_{t_s:.6f}"
