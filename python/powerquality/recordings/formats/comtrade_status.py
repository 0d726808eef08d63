# SPDX-License-Identifier: GPL-3.0-or-later
"""The status channels of a COMTRADE record, kept as the rows at which each one flips."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...records import Array
from ..recording import BLOCK, StatusChannel, listed

MAX_CHANGES = 1_000_000  # in all; beyond that the busiest channel is left out


class StatusLog:
    """Takes the rows in order. Only those that differ from the one before cost any work."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._initial = self._state = np.zeros(0, bool)
        self._flips: list[Array] = [np.empty((2, 0), np.int64)]  # channel and row
        self._counts = np.zeros(len(names), np.int64)
        self._kept = np.ones(len(names), bool)
        self._tail = "\n"
        self._unreadable = False

    def add_words(self, first_row: int, words: Array) -> None:
        """Binary rows: (n, words), with the first channel in the lowest bit."""
        differs = np.flatnonzero(words[1:] != words[:-1]) // words.shape[1] + 1
        rows = np.unique(np.append(0, differs))
        octets = np.ascontiguousarray(words[rows]).view(np.uint8)
        self._add(first_row + rows, np.unpackbits(octets, 1, len(self._names), "little").astype(bool))

    def add_lines(self, first_row: int, lines: list[str], skipped: int) -> None:
        """Text rows, whose states follow ``skipped`` other cells."""
        count, rows, states = len(self._names), [], []
        for row, line in enumerate(lines if count and not self._unreadable else (), first_row):
            if line.endswith(self._tail):
                continue
            tail = line.split(",", skipped)[-1] if line.count(",") >= skipped else ""
            cells = [cell.strip(' \t"').removesuffix(".0") for cell in tail.split(",")[:count]]
            if len(cells) < count or not {"0", "1"}.issuperset(cells):
                self._unreadable = True
                return
            self._tail = "," + tail
            rows.append(row)
            states.append("".join(cells))
        if rows:
            digits = np.frombuffer("".join(states).encode(), np.uint8).reshape(len(rows), count)
            self._add(np.array(rows), digits == ord("1"))

    def _add(self, rows: Array, states: Array) -> None:
        if not len(self._initial):
            self._initial = self._state = states[0]
        step = max(BLOCK // len(self._names), 1)
        for first in range(0, len(rows), step):
            part = states[first : first + step]
            at, channels = np.nonzero((part != np.vstack([self._state, part[:-1]])) & self._kept)
            self._state = part[-1]
            if len(at):
                self._flips.append(np.array([channels, rows[first + at]]))
                self._counts += np.bincount(channels, minlength=len(self._names))
            if self._counts.sum() > MAX_CHANGES:
                self._drop_busiest()

    def _drop_busiest(self) -> None:
        while self._counts.sum() > MAX_CHANGES:
            busiest = self._counts.argmax()
            self._kept[busiest], self._counts[busiest] = False, 0
        flips = np.hstack(self._flips)
        self._flips = [flips[:, self._kept[flips[0]]]]

    def channels(self, seconds: Callable[[Array], Array]) -> list[StatusChannel]:
        """``seconds`` gives the time of rows. Flips up to time 0 only set the initial state."""
        if self._unreadable or not len(self._initial):
            return []
        channels, rows = np.hstack(self._flips)
        times = np.split(seconds(rows[np.argsort(channels, kind="stable")]), self._counts.cumsum()[:-1])
        return [
            StatusChannel(name, bool(initial), tuple(changes.tolist())).between(0, math.inf)
            for name, initial, changes, kept in zip(self._names, self._initial, times, self._kept)
            if kept
        ]

    def left_out(self) -> list[str]:
        if self._unreadable:
            return ["The status channels are not read: the data does not give 0 or 1 for each."]
        busy = [name for name, kept in zip(self._names, self._kept) if not kept]
        return [f"Status channels that change too often to be kept: {listed(busy)}."] * bool(busy)
