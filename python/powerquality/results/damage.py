# SPDX-License-Identifier: GPL-3.0-or-later
"""What a power cut took from a folder: notes for the user, and the stretches of time for the verdict."""

import logging
import re
from pathlib import Path
from typing import Any

from .layout import step_s

MOST_HOLES = 1000
_MOST_NOTES = 5  # for one file, so that one full of holes does not bury the other warnings

_log = logging.getLogger(__name__)


class Damage:
    """Collects what is found, in the ``warnings`` and ``lost_rows`` of ``summary``."""

    def __init__(self, summary: dict[str, Any], log: bool) -> None:
        self.summary, self._log = summary, log
        self.notes: list[str] = []

    def note(self, text: str) -> None:
        if text not in self.summary.setdefault("warnings", []):
            self.summary["warnings"].append(text)
            self.notes.append(text)
            if self._log:
                _log.warning("%s", text)

    def lose(self, table: str, from_s: float, to_s: float) -> None:
        holes = self.summary.setdefault("lost_rows", {})
        holes[table] = joined([*holes.get(table, []), [from_s, to_s]])


def joined(holes: list[list[float]]) -> list[list[float]]:
    """Stretches ``[from_s, to_s]`` in order and without overlaps. Of too many, the oldest become one."""
    result: list[list[float]] = []
    for number, (from_s, to_s) in enumerate(sorted(holes)):
        if result and (from_s <= result[-1][1] or number <= len(holes) - MOST_HOLES):
            result[-1][1] = max(result[-1][1], to_s)
        elif to_s > from_s:
            result.append([from_s, to_s])
    return result


class Sieve:
    """Blanks the lines of a table that hold zero bytes, and tells ``damage`` between which rows they lay."""

    def __init__(self, damage: Damage, table: str, since_s: float = 0.0) -> None:
        self.since_s = since_s
        self._damage, self._table = damage, table
        self._broken: tuple[Path, str] | None = None

    def mark(self, path: Path, state: str = "damaged") -> None:
        """Rows may be missing here."""
        self._broken = self._broken or (path, state)

    def passes(self, header: list[str], text: bytes) -> bool:
        """Take whole lines without a zero byte, unless ``sift`` must look among them for a hole's end."""
        if not self._broken:
            last = text[text.rfind(b"\n", 0, -1) + 1 :]
            self.since_s = row_t_s(last, header.index("t_s")) or self.since_s
        return not self._broken

    def sift(self, path: Path, header: list[str], lines: list[bytes]) -> list[bytes]:
        place = header.index("t_s")
        if not self._broken and b"\0" not in b"".join(lines):
            self.since_s = (row_t_s(lines[-1], place) if lines else None) or self.since_s
            return lines
        for line in lines:
            if b"\0" in line:
                self.mark(path)
            elif (t_s := row_t_s(line, place)) is not None:
                self.close(t_s - step_s(self._table))
                self.since_s = t_s
        return [b"\n" if b"\0" in line else line for line in lines]

    def close(self, to_s: float) -> None:
        """Whatever is missing ends here."""
        if not self._broken:
            return
        (path, state), self._broken = self._broken, None
        from_s, to_s = round(self.since_s, 6), round(to_s, 6)
        if to_s - from_s < 0.01:
            self._damage.note(f"{path.name} was {state} at {from_s:.1f} s.")
            return
        self._damage.lose(self._table, from_s, to_s)
        if sum(note.startswith(path.name) for note in self._damage.notes) < _MOST_NOTES:
            self._damage.note(
                f"{path.name} was {state}: its rows from {from_s:.1f} s to {to_s:.1f} s are lost, "
                "and not judged."
            )


def row_t_s(line: bytes, place: int) -> float | None:
    """The time in the cell ``place`` of a line, unless that is damaged or no row."""
    cell = b"".join(line.split(b",", place + 1)[place : place + 1]).strip(b' "\r\n')
    return float(cell) if b"\0" not in line and re.fullmatch(rb"-?\d{1,10}(\.\d*)?(e-\d+)?", cell) else None
