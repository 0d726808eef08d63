# SPDX-License-Identifier: GPL-3.0-or-later
"""The columns of a table whose header a power cut has wiped."""

import contextlib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from ..dsp.aggregation import rule
from . import layout
from .files import raw_cells

_AGGREGATES = ("3s", "10min", "2h")
_EARLIER_EVENT_WIDTHS = (15, 14)  # before the diagnosis, and before the highest current


def lost_header(directory: Path, name: str, summary: dict[str, Any], file: BinaryIO) -> list[str] | None:
    """The columns, if the folder holds them elsewhere and the rows fit. ``file`` stays where it is."""
    place = file.tell()
    file.seek(0)
    remains = file.readline().partition(b"\0")[0]
    row = next((line for line in file if b"\0" not in line and line.endswith(b"\n")), b"")
    file.seek(place)
    for names in _candidates(directory, name, summary):
        fits = len(names) == len(raw_cells(row)) or not row
        if fits and "t_s" in names and ",".join(names).encode().startswith(remains):
            return names
    return None


def _candidates(directory: Path, name: str, summary: dict[str, Any]) -> Iterator[list[str]]:
    """Releases only add columns, so of these at most one kind has the length of a row."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError):
        yield json.loads((directory / layout.SPARE).read_bytes())["columns"][name].split(",")
    alike = _AGGREGATES if name in _AGGREGATES else (name,)
    paths = [directory / f"{other}.csv" for other in alike] + layout.archives(directory).get(name, [])
    for path in paths:
        with contextlib.suppress(OSError), path.open("rb") as file:
            if (line := file.readline(1 << 20)).endswith(b"\n") and b"\0" not in line:
                yield line.decode(errors="replace").strip().split(",")
    if name == "events":
        yield from (list(layout.EVENT_COLUMNS[:count]) for count in (None, *_EARLIER_EVENT_WIDTHS))
    if name == "frequency":
        yield ["t_s", "time", "flag", "f_hz"]
    if summary.get("software") == "0.1.0" and "events_counted_from_s" not in summary:
        yield _of_first_release(name, summary)


def _of_first_release(name: str, summary: dict[str, Any]) -> list[str]:
    """It kept no spare, but its summary has a row of the 10 min tables, in their order."""
    if name == "flicker":
        voltages = [role for role in ("va", "vb", "vc") if role in summary.get("channels", {})]
        kinds = "pst", "pinst_max", "plt"
        return ["t_s", "time", "flag", *(f"{role}_{kind}" for role in voltages for kind in kinds)]
    row = list(summary.get("harmonics" if name.startswith("harmonics") else "overall", {}))
    if name in ("200ms", "harmonics_200ms", "harmonics_3s"):
        row = [column for column in row if rule(column) not in ("min", "max") or column[:-4] not in row]
    elif name not in (*_AGGREGATES, "harmonics_10min"):
        return []
    return ["t_s", "time", *row[1:]]
