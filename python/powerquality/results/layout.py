# SPDX-License-Identifier: GPL-3.0-or-later
"""The names of the files in a results folder, and how to tell ours from a user's."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ..errors import InputError

FORMAT_VERSION = 1
SUMMARY = "summary.json"
SPARE = "summary.spare.json"
REPORT = "report.html"
ASSESSMENT = "assessment.json"
SNAPSHOT = ".now"
ARCHIVE = "archive"
WAVEFORMS = "waveforms"
COMTRADE = "comtrade"
DAMAGED = "damaged"
RECORD = "record"  # the kind of the waveform that is a whole recording
BATCH_JOURNAL, BATCH_RECORDS = "batch.jsonl", "records"  # in the folder of a batch

WINDOW_S = 0.2

ALWAYS_THERE = ("200ms", "3s", "10min", "2h", "harmonics_3s", "harmonics_10min", "frequency", "flicker")
EVENT_COLUMNS = (
    *("kind", "t_s", "time", "duration_s", "extreme_v", "extreme_pct", "phases", "complete"),
    *("phase_jump_rad", "category", "itic", "delta_max_v", "delta_steady_v", "waveform", "current_max_a"),
    *("cause", "fault_phases", "earth", "dip_type", "direction", "distance_km", "evidence"),
    *("fault_current_a", "clearing_s", "loop_r_ohm", "loop_x_ohm", "stages"),
)
EVENT_TEXTS = (
    *("kind", "time", "phases", "category", "itic", "waveform"),
    *("cause", "fault_phases", "dip_type", "direction", "evidence", "stages"),
)

_STEPS_S = {"half_cycle": 0.02, "200ms": WINDOW_S, "3s": 3.0, "10min": 600.0, "2h": 7200.0}
_STEPS_S |= {"frequency": 10.0, "flicker": 600.0}
_OUR_TABLE = re.compile(
    r"((harmonics|groups|bands|angles|smoothed)_)?(200ms|3s|10min|2h)"
    r"|frequency|flicker|events|half_cycle|track_\w+"
)
_OPENINGS = {
    ".csv": (b"t_s,time", b"kind,t_s,time"),
    ".json": (b'{\n "format_version"',),
    ".html": (b"<!doctype html>",),
}
_ARCHIVED = re.compile(r"(\w+)\.(\d{6,})\.csv")
_WAVEFORM = re.compile(r"\w+_(-?\d+\.\d{6})\.npz")


def step_s(table: str) -> float:
    """The interval of a table's rows; 0 for the events, and for an estimator's track, which has its own."""
    return 0.0 if table.startswith("track_") else _STEPS_S.get(table, _STEPS_S.get(table.split("_")[-1], 0.0))


def number_tables(names: Iterable[str], summary: dict[str, Any]) -> list[str]:
    """Of the stems of a folder's CSV files, those of our tables, without the events."""
    known = {*ALWAYS_THERE, "half_cycle", *summary.get("tables", [])} - {"events"}
    return sorted(name for name in names if name in known or name.startswith("track_"))


def refuse_batch(directory: Path) -> None:
    """The folder of a batch has an ``events.csv`` too, but its results lie deeper."""
    if (directory / BATCH_JOURNAL).exists() and not (directory / SUMMARY).exists():
        raise InputError(
            f"{directory} holds a batch, not the results of one recording; open its index.html in a "
            f"browser, or name one of the folders in {directory / BATCH_RECORDS}"
        )


def waveform_name(kind: str, t_s: float) -> str:
    """The name follows from the event, so either may be written first."""
    if kind in ("start", RECORD):
        return f"{kind}.npz"
    return f"{re.sub('[^a-z]', '_', kind)}_{t_s:015.6f}.npz"


def event_waveforms(directory: Path) -> list[tuple[float, Path]]:
    """The event's ``t_s`` and the file of each waveform, oldest first."""
    matches = ((_WAVEFORM.fullmatch(path.name), path) for path in (directory / WAVEFORMS).glob("*.npz"))
    return sorted((float(match[1]), path) for match, path in matches if match)


def archives(directory: Path) -> dict[str, list[Path]]:
    """The archive files of each table, oldest first."""
    found: dict[str, list[Path]] = {}
    matches = ((_ARCHIVED.fullmatch(path.name), path) for path in (directory / ARCHIVE).glob("*.csv"))
    for name, _, path in sorted((match[1], int(match[2]), path) for match, path in matches if match):
        found.setdefault(name, []).append(path)
    return found


def is_wrecked(path: Path, head: bytes) -> bool:
    """Whether the start of a file is one of ours that breaks off, or runs into a block of zeros.

    UTF-16 text and a spreadsheet's own formats have zeros too, but do not begin as ours do.
    """
    kept, zero, rest = head.partition(b"\0")
    if zero and rest[:3].strip(b"\0"):
        return False
    ending = {".csv": b"\n", ".json": b"\n}", ".html": b"</html>"}[path.suffix]
    ours = any(opening.startswith(kept[: len(opening)].lower()) for opening in _OPENINGS[path.suffix])
    return ours and (bool(zero) or ending not in kept.lower())


def own_files(directory: Path) -> list[Path]:
    """The files that an earlier run left. Raises InputError if a user's file has one of their names."""
    try:
        listed = list(json.loads((directory / SUMMARY).read_bytes())["tables"])
    except (OSError, ValueError, KeyError, TypeError):
        listed = []

    def is_table(name: str) -> bool:
        return name in listed or bool(_OUR_TABLE.fullmatch(name))

    marks = {path: b"t_s,time" for path in directory.glob("*.csv") if is_table(path.stem)}
    marks |= {directory / SUMMARY: b'"format_version"', directory / REPORT: b"gr-powerquality"}
    marks |= dict.fromkeys((directory / ASSESSMENT, directory / SPARE), b'"format_version"')
    files = [path for path in marks if path.exists()]
    for path in files:
        with path.open("rb") as file:
            head = file.read(1024)
        cut_short = len(head) < 1024 or b"\0" in head
        if marks[path] not in head and not (cut_short and is_wrecked(path, head)):
            raise InputError(f"{path} is in the way and is not a results file; move it or use another folder")
    files += [path for name, paths in archives(directory).items() if is_table(name) for path in paths]
    files += [path for _, path in event_waveforms(directory)]
    return files + [path for kind in ("start", RECORD) for path in directory.glob(f"{WAVEFORMS}/{kind}.npz")]
