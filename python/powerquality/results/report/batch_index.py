# SPDX-License-Identifier: GPL-3.0-or-later
"""The index of a batch: one line for each recording, kept in a journal so that a batch can carry on."""

import hashlib
import json
import os
import re
import shutil
from collections import Counter
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import InputError
from .. import files, layout
from ..csv_text import text_row
from ..diagnosis_text import DIRECTION_NOTE, cause_words, faulted
from ..event_counts import event_counts
from ..folder import ResultsFolder
from ..incidents import main_diagnosis
from ..measured_values import MeasuredValues, extreme
from ..summary_file import plain
from ..wall_clock import WallClock

Outcome = dict[str, Any]

FORMAT_VERSION = 1
JOURNAL, RECORDS = layout.BATCH_JOURNAL, layout.BATCH_RECORDS
KINDS = ("dip", "swell", "interruption", "rvc", "transient")
DIAGNOSIS = ("cause", "fault_phases", "earth", "direction", "distance_km", "fault_current_a", "evidence")
COLUMNS = (
    *("file", "status", "problem", "station", "start_time", "duration_s", "wiring", "nominal_voltage"),
    *("frequency_hz", "events", *(f"{kind}s" for kind in KINDS), "longest_event_s", "lowest_pct"),
    *("highest_pct", "v_thd_pct", "v_neg_pct", "highest_current_a", "verdict", "warnings", "folder"),
    *("report", "result", "left_out", "inrushes", *DIAGNOSIS, "secondary", "worst"),
)
EVENT_COLUMNS = (
    *("kind", "t_s", "time", "duration_s", "extreme_v", "extreme_pct", "phases", "complete"),
    *("phase_jump_rad", "category", "itic", "current_max_a"),
    *layout.EVENT_COLUMNS[layout.EVENT_COLUMNS.index("cause") : -1],
)


def outcome_of(folder: ResultsFolder, result: str, verdict: str, has_report: bool) -> Outcome:
    """What the index says of an analysed recording. ``verdict`` is ``result`` in a sentence."""
    summary, events = folder.summary, folder.events()
    values, counts = MeasuredValues(summary), event_counts(summary, events)
    main = main_diagnosis(events) or {}
    figures = {
        "frequency_hz": values.frequency_hz,
        "longest_event_s": extreme(max, (event["duration_s"] for event in events)),
        "lowest_pct": values.of_nominal_pct(values.lowest_voltage),
        "highest_pct": values.of_nominal_pct(values.highest_voltage),
        "v_thd_pct": extreme(max, (values.overall[f"{c.role}_thd_pct_max"] for c in values.voltages)),
        "v_neg_pct": values.overall.get("v_neg_pct_max"),
        "highest_current_a": values.highest_current,
    }
    return {
        "problem": "",
        "station": summary["source"].get("station"),
        "start_time": summary["start_time"],
        "duration_s": round(summary["duration_s"], 6),
        "wiring": summary["settings"]["wiring"],
        "nominal_voltage": summary["settings"]["nominal_voltage"],
        "events": counts.total(),
        **{f"{kind}s": counts[kind] for kind in KINDS},
        **{name: None if value is None else float(f"{value:.6g}") for name, value in figures.items()},
        "inrushes": counts["inrush"],
        **{name: plain(main.get(name)) for name in DIAGNOSIS},
        "secondary": " ".join(summary["source"].get("secondary", [])),
        "result": result,
        "left_out": " ".join(summary["source"].get("left_out", [])),
        "verdict": verdict,
        "has_report": has_report,
        "warnings": " ".join(summary["warnings"]),
        "event_rows": [[event.get(column) for column in EVENT_COLUMNS] for event in events],
    }


def failure(path: Path, problem: str, retry: bool) -> Outcome:
    """``retry``: the fault may not be the file's, so try it again when the batch is next run."""
    return {"problem": problem if path.name in problem else f"{path.name}: {problem}", "retry": retry}


class BatchIndex:
    """The folder of a batch. It refuses one that was begun with other ``options``, unless ``overwrite``.

    ``defaults`` stand in for the options that the release which began it did not have.
    """

    def __init__(
        self, directory: Path, options: dict[str, Any], defaults: dict[str, Any], overwrite: bool
    ) -> None:
        self._directory, self._journal = directory, directory / JOURNAL
        self._clock = WallClock(None, options.get("timezone"))
        try:
            directory.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"cannot make the folder {directory} ({error.strerror}); choose another"
            ) from error
        self._lock = files.FolderLock(directory)
        self._entries: dict[str, Outcome] = {}
        self._stamps: dict[Path, list[int]] = {}
        self._sizes: dict[Path, dict[str, list[int]]] = {}
        options, defaults = json.loads(json.dumps([options, defaults], default=str))

        ours = (RECORDS, "index.csv", "index.html", "events.csv")
        if self._journal.exists() and overwrite:
            shutil.rmtree(directory / RECORDS, ignore_errors=True)
        elif self._journal.exists():
            self._read(options, defaults)
        elif taken := [name for name in ours if (directory / name).exists()]:
            raise InputError(
                f"{directory} holds a {taken[0]} that is not from a batch; choose another folder"
            )
        (directory / RECORDS).mkdir(exist_ok=True)
        # Written anew, without a line that a kill cut short.
        lines = [{"format_version": FORMAT_VERSION, "options": options}, *self._entries.values()]
        files.replace(self._journal, "".join(json.dumps(line) + "\n" for line in lines).encode())

    def folder_for(self, path: Path) -> Path:
        """A results folder named after the file, and distinct from that of any other path."""
        stem = re.sub(r"[^\w.-]+", "_", path.stem).lstrip(".-")[:50]
        return self._directory / RECORDS / f"{stem}-{hashlib.sha256(os.fsencode(path)).hexdigest()[:8]}"

    def is_done(self, path: Path) -> bool:
        entry = self._entries.get(str(path))
        self._stamps[path] = self._stamp(path)
        if not entry or entry["stamp"] != self._stamps[path] or entry.get("retry"):
            return False
        return bool(entry["problem"]) or (self.folder_for(path) / layout.SUMMARY).exists()

    def add(self, path: Path, outcome: Outcome) -> None:
        entry = self._entries[str(path)] = {"file": str(path), "stamp": self._stamps[path]} | outcome
        with self._journal.open("a") as file:
            file.write(json.dumps(entry) + "\n")

    def close(self) -> Counter[str]:
        """Write the tables and the page. Return how many are ``ok``, ``failed``, and with ``events``."""
        rows = [self._row(self._entries[name]) for name in sorted(self._entries)]
        _mark_worst([row for row in rows if row["status"] == "ok"])
        table = [COLUMNS, *([row.get(column) for column in COLUMNS] for row in rows)]
        events: list[tuple[Any, ...]] = [("file", *EVENT_COLUMNS)]
        for row in rows:  # those of an earlier release have fewer columns
            events += [
                (row["file"], *e, *[None] * (len(EVENT_COLUMNS) - len(e))) for e in row.get("event_rows", ())
            ]
        for name, lines in (("index.csv", table), ("events.csv", events)):
            files.replace(self._directory / name, b"".join(map(text_row, lines)))
        counts = Counter(row["status"] for row in rows)
        counts["events"] = sum(bool(row.get("events")) for row in rows)
        files.replace(
            self._directory / "index.html", _page(rows, counts, self._clock).encode(errors="replace")
        )
        self._lock.release()
        return counts

    def _row(self, entry: Outcome) -> Outcome:
        if entry["problem"]:
            return entry | {"status": "failed"}
        folder = f"{RECORDS}/{self.folder_for(Path(entry['file'])).name}"
        return entry | {
            "status": "ok",
            "folder": folder,
            "report": f"{folder}/report.html" if entry.get("has_report", entry["verdict"]) else None,
        }

    def _stamp(self, path: Path) -> list[int]:
        """Changes when the file does, or a companion of the same name such as a COMTRADE .dat."""
        if path.parent not in self._sizes:
            by_stem = self._sizes[path.parent] = {}
            for sibling in sorted(path.parent.iterdir()):
                if sibling.is_file():
                    status = sibling.stat()
                    by_stem.setdefault(sibling.stem.lower(), []).extend((status.st_size, status.st_mtime_ns))
        return self._sizes[path.parent].get(path.stem.lower(), [])

    def _read(self, options: dict[str, Any], defaults: dict[str, Any]) -> None:
        remedy = "use another folder, or add --overwrite to start again"
        lines = self._journal.read_text(errors="replace").split("\n")[:-1]
        for number, line in enumerate(lines or [""], 1):
            try:
                entry = json.loads(line)
                if number > 1:
                    self._entries[entry["file"]] = {
                        "stamp": entry["stamp"],
                        "problem": entry["problem"],
                    } | entry
                    continue
                version, earlier = entry["format_version"], defaults | dict(entry["options"])
            except (ValueError, KeyError, TypeError) as error:
                raise InputError(f"{self._journal}, line {number}, is damaged; {remedy}") from error
            if version != FORMAT_VERSION:
                raise InputError(f"{self._journal} is from a newer gr-powerquality; upgrade, or {remedy}")
            if changed := [name for name in earlier if earlier[name] != options.get(name)]:
                option = "--" + changed[0].replace("_", "-").rstrip("-")
                raise InputError(f"the batch in {self._directory} was run with another {option}; {remedy}")


def _mark_worst(rows: list[Outcome]) -> None:
    def gravity(row: Outcome) -> tuple[float, ...]:
        # Depth counts in whole per cent, so that between dead lines the current decides.
        depth = 100 - round(row.get("lowest_pct") or 0) if row.get("dips") else 0
        height = row.get("highest_pct") or 0 if row.get("swells") else 0
        current = row.get("highest_current_a") or 0 if row.get("events") else 0
        outside = row.get("result") == "outside"
        return row.get("cause") == "fault", depth, outside, height, current, row.get("events") or 0

    worst = max(rows, key=gravity) if len(rows) > 1 else {}
    for row in rows:
        row["worst"] = int(row is worst and any(gravity(row)))


def _page(rows: list[Outcome], counts: Counter[str], clock: WallClock) -> str:
    import jinja2

    template = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    shared = os.path.commonpath([os.path.dirname(row["file"]) for row in rows]) if rows else ""
    rows = [row | {"name": os.path.relpath(row["file"], shared)} for row in rows]
    for row in rows:
        row["start"] = clock.moment(0, stamp=row["start_time"])[:19] if row.get("start_time") else ""
        row["cause"] = cause_words(row.get("cause") or "")
        row["faulted"] = faulted(row.get("fault_phases") or "", row.get("earth"))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(template).render(
        rows=rows,
        direction_note=DIRECTION_NOTE,
        counts=counts,
        shared=shared,
        zone=clock.name,
        version=__version__,
    )
