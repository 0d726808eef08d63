# SPDX-License-Identifier: GPL-3.0-or-later
"""``summary.json``: its text, its checks, and what takes its place when a power cut has wrecked it."""

import contextlib
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..records import iso_time, parse_time
from . import layout
from .table_text import LARGEST, LONGEST_S, REMEDY

_NUMBER = (int, float, type(None))
_TEXT = (str, type(None))
_ROW = {"*": _NUMBER, "time": _TEXT}
# What the keys of summary.json hold, where they are present. "*" stands for any other key.
_SUMMARY = {
    "finished": bool,
    "source": {"name": _TEXT, "format": _TEXT, "station": _TEXT, "timezone": _TEXT, "left_out": [str]}
    | {"trigger_s": _NUMBER, "status_count": int, "secondary": [str]}
    | {"status": [{"name": str, "initial": int, "change_count": int, "changes_s": [(int, float)]}]},
    "settings": dict.fromkeys(
        ("samp_rate", "nominal_freq", "nominal_voltage", "demand_current", "signalling_freq"), _NUMBER
    )
    | dict.fromkeys(("dip_pct", "swell_pct", "interruption_pct"), (int, float))
    | {"wiring": str, "inrush_a": _NUMBER, "channels": [str]},
    "setting_changes": [{"t_s": (int, float), "time": _TEXT, "setting": str, "*": (*_NUMBER, str)}],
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
    "counted_to_s": (int, float),
    "lost_rows": {"*": [[(int, float)]]},
    "warnings": [str],
    "tables": [str],
}


def read_summary(directory: Path) -> tuple[dict[str, Any], str]:
    """The summary, and a note if it is not that of ``summary.json``.

    With neither that file nor its spare, it holds what is left of the first lines, and no ``duration_s``.
    """
    path = directory / layout.SUMMARY
    if (summary := _read(path)) is not None:
        return summary, ""
    layout.refuse_batch(directory)
    state = f"{path.name} was {'damaged' if path.exists() else 'missing'}"
    with contextlib.suppress(InputError):
        if (summary := _read(directory / layout.SPARE)) is not None:
            summary.pop("columns", None)
            note = f"{state}; its spare from {summary['duration_s']:.1f} s and the later rows take its place."
            return summary | {"finished": False}, note
    if not (path.exists() or _has_results(directory)):
        lack = f"it has no {path.name}" if directory.is_dir() else "there is no such folder"
        raise InputError(
            f"{directory} is not a results folder ({lack}); name one that analyze or monitor wrote"
        )
    summary = {"format_version": layout.FORMAT_VERSION, "finished": False} | _remains(path)
    lost = "its warnings" if "settings" in summary else "its warnings, the scale and the event thresholds"
    return summary, f"{state}; the totals were counted again from the rows, but {lost} are lost."


def summary_bytes(summary: dict[str, Any]) -> bytes:
    """A line for each key, so that the first ones outlive a file that is cut off."""
    lines = (f" {json.dumps(key)}: {_json(value)}" for key, value in summary.items())
    return ("{\n" + ",\n".join(lines) + "\n}\n").encode()


def _json(value: Any) -> str:
    try:
        return json.dumps(value, allow_nan=False)  # most are plain already, and some are large
    except (TypeError, ValueError):
        return json.dumps(plain(value))


def plain(value: Any, digits: str = "") -> Any:
    """``value`` as JSON would give it back. JSON has no NaN."""
    if isinstance(value, float | np.floating):
        return float(digits.format(value) if digits else value) if math.isfinite(value) else None
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | None) else str(value)


def _has_results(directory: Path) -> bool:
    try:
        return bool(layout.own_files(directory))
    except InputError:
        return False


def _remains(path: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with contextlib.suppress(ValueError):
            found |= json.loads(b"{" + line.rstrip(b",") + b"}")
    keys = "source", "settings", "start_time"
    return {key: found[key] for key in keys if found.get(key) and _fits(found[key], _SUMMARY[key])}


def _read(path: Path) -> dict[str, Any] | None:
    """None if it is missing or wrecked. What a person has spoilt is refused."""
    try:
        text = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        summary = json.loads(text, parse_constant=lambda _: None)
    except ValueError as error:
        if layout.is_wrecked(path, text):
            return None
        line, reason = getattr(error, "lineno", 1), getattr(error, "msg", "not UTF-8")
        raise InputError(f"{path}, line {line}: damaged JSON ({reason}); {REMEDY}") from None
    version = summary.get("format_version") if isinstance(summary, dict) else None
    if version != layout.FORMAT_VERSION:
        raise InputError(
            f"{path}, line {line_of(path, 'format_version')}: format_version is {version}, and this "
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
        wrong += ["setting_changes"] * (not all(map(_is_change, summary.get("setting_changes", []))))
        holes = [hole for table in summary.get("lost_rows", {}).values() for hole in table]
        wrong += ["lost_rows"] * any(len(hole) != 2 for hole in holes)
        wrong += ["duration_s"] * (not 0 <= summary.get("duration_s", -1) < LONGEST_S)
        try:
            iso_time(parse_time(summary.get("start_time") or "2000-01-01"), LONGEST_S)
        except (ValueError, OverflowError):
            wrong.append("start_time")
    if wrong:
        raise InputError(
            f"{path}, line {line_of(path, wrong[0])}: `{wrong[0]}` is missing or wrong; {REMEDY}"
        )
    return summary


def _is_change(change: dict[str, Any]) -> bool:
    shape = _TEXT if change.get("setting", "").startswith("line_") else _NUMBER
    whole = {"t_s", "setting", "old", "new"} <= change.keys()
    return whole and 0 <= change["t_s"] < LONGEST_S and _fits([change["old"], change["new"]], [shape])


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, dict):
        other = shape.get("*", object)
        return isinstance(value, dict) and all(_fits(v, shape.get(key, other)) for key, v in value.items())
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    return isinstance(value, shape) and not (isinstance(value, int | float) and abs(value) > LARGEST)


def line_of(path: Path, key: str) -> int:
    text = path.read_bytes()
    return text.count(b"\n", 0, max(text.find(f'"{key}"'.encode()), 0)) + 1
