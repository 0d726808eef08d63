# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples as a microcontroller prints them, to a serial port or its log: ``V:512,I:510`` or ``512 510``."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import NamedTuple

LONGEST = 4096  # characters in a line
ENOUGH = 32  # lines of numbers that show the pattern

# The Arduino monitor's "12:00:00.123 -> ", PlatformIO's "12:00:00.123 > " and a terminal's "[...] ".
_STAMP = re.compile(r"\[?((?:\d{4}-\d\d-\d\d[ T])?\d\d?:\d\d:\d\d(?:\.\d+)?)(?:\]| -?>)\s*")
_NUMBER = r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:-?nan|-?inf|ovf|null)"
_FIELD = re.compile(
    rf"""(?:'?(?P<label>[^\W\d][\w ./()\[\]-]{{0,31}}?)'? ?[:=]\s*)?(?P<value>{_NUMBER})"""
    r"(?: ?(?P<unit>[kmuµ]?[VAs]|Hz|k?W|%)(?=\s*(?:[,;|]|$)|\s+[^\s:=]))?(?:\s*[,;|]\s*|\s+|$)"
)
_STATE = re.compile(
    r"(?:\w{1,32} ?[:=] ?)?[A-Za-z]+(?:\s*[,;|]\s*|\s+|$)"
)  # such as relay:ON, after a labelled value

Shape = tuple[tuple[str, str], ...]  # the label and the unit of each value in a line


class Line(NamedTuple):
    """``shape`` is empty for a line that is not values alone."""

    text: str
    stamp: str
    shape: Shape
    values: list[float]


def parse(text: str) -> Line:
    stamp = _STAMP.match(text := text.strip())
    rest = text[stamp.end() if stamp else 0 :].replace('"', "").lstrip(">{[( ").rstrip("}]),; ")
    shape: list[tuple[str, str]] = []
    values: list[float] = []
    at = 0
    while at < len(rest):
        field = _FIELD.match(rest, at) if len(rest) <= LONGEST else None
        if not field and shape and shape[0][0] and (state := _STATE.match(rest, at)):
            at = state.end()
            continue
        if not field:
            shape, values = [], []
            break
        shape.append((field["label"] or "", field["unit"] or ""))
        values.append(math.nan if field["value"][-1].isalpha() else float(field["value"]))
        at = field.end()
    return Line(rest, stamp[1] if stamp else "", tuple(shape), values)


class Pattern:
    """The lines that make one sample of all channels, learnt from ``lines``. It puts rows together.

    A line that does not fit is a missing sample, unless it comes before the first one that does.
    """

    def __init__(self, lines: list[Line]) -> None:
        counts = Counter(line.shape for line in lines if line.shape)
        usual, most = counts.most_common(1)[0]
        shapes = [shape for shape, count in counts.items() if count > 0.6 * most]
        labels = [label for shape in shapes for label, _ in shape]
        if not all(labels) or len(set(labels)) < len(labels):  # else each channel has a line of its own
            shapes = [usual]
        self.columns = [column for shape in shapes for column in shape]
        self._places = {shape: sum(map(len, shapes[:k])) for k, shape in enumerate(shapes)}
        self.garbled = self.skipped = 0  # lines among the samples, and lines before them
        self.reset()

    def reset(self) -> None:
        self._row: list[float] = []
        self._begun = False

    def rows(self, lines: Iterable[Line]) -> Iterator[tuple[Line, list[float]]]:
        """Each row that these lines complete, with the last line of it."""
        width = len(self.columns)
        for line in lines:
            place = self._places.get(line.shape)
            self._begun |= place == 0
            if not self._begun or not line.text:
                self.skipped += bool(line.text)
            elif place is None:
                self.garbled += 1
                if len(self._places) == 1:
                    yield from [(line, [math.nan] * width)] * self._samples_in(line.text)
            else:
                if place < len(self._row):  # the end of the row before was lost
                    yield line, self._row + [math.nan] * (width - len(self._row))
                    self._row = []
                self._row += [math.nan] * (place - len(self._row)) + line.values
                if len(self._row) == width:
                    row, self._row = self._row, []
                    yield line, row

    def _samples_in(self, text: str) -> int:
        """More than one where the end of a line was lost."""
        if labels := [re.escape(label) for label, _ in self.columns if label]:
            return max(1, *(len(re.findall(rf"(?<![^\W\d]){label}\W? ?[:=]", text)) for label in labels))
        if re.search("[a-df-z]", text, re.I):
            return 1
        return max(1, math.ceil((len(re.findall(r"[\d.]+", text)) - 1) / max(len(self.columns) - 1, 1)))
