# SPDX-License-Identifier: GPL-3.0-or-later
"""A serial monitor's log, with labels or stamps on its lines, rewritten as a plain table."""

import math
from collections.abc import Iterable, Iterator

from ..printed_lines import Pattern, parse


class PrintedLog:
    def __init__(self, pattern: Pattern, stamped: bool) -> None:
        self._pattern, self._stamped = pattern, stamped

    @classmethod
    def of(cls, head: list[str]) -> "PrintedLog | None":
        """None for a table that needs no rewriting."""
        filled = [line for line in head[:4000] if line.strip()]
        sample = filled[len(filled) // 2 :][:200]
        if not any(":" in line or "=" in line for line in sample[:8]):
            return None
        lines = [parse(line) for line in sample]
        marked = [
            line for line in lines if line.shape and (line.stamp or any(label for label, _ in line.shape))
        ]
        if len(marked) <= max(len(lines) / 2, 3):
            return None
        # In the order of the first lines, where each channel has a line of its own.
        shapes = {line.shape for line in marked}
        first = [line for line in map(parse, filled[: len(filled) // 2][:200]) if line.shape in shapes]
        return cls(Pattern(first + marked), sum(bool(line.stamp) for line in marked) > len(marked) / 2)

    def table(self, blocks: Iterable[list[str]]) -> Iterator[list[str]]:
        titles = [
            f"{label or k} [{unit}]" if unit else label or str(k)
            for k, (label, unit) in enumerate(self._pattern.columns)
        ]
        head = [";".join(["Time"] * self._stamped + titles)] * any(any(c) for c in self._pattern.columns)
        stamp, held = "", []
        for lines in blocks:
            rows, head = head, []
            for line, row in self._pattern.rows(map(parse, lines)):
                stamp = line.stamp or stamp
                held.append(";".join([stamp] * self._stamped + [repr(value) for value in row]))
                if not all(map(math.isnan, row)) or len(held) > 1000:  # else it may be a footer
                    rows += held
                    held = []
            yield rows

    def warnings(self) -> list[str]:
        counts = {
            "Lines before the first sample, left out": self._pattern.skipped,
            "Garbled lines, read as missing samples": self._pattern.garbled,
        }
        return [f"{what}: {count}." for what, count in counts.items() if count]
