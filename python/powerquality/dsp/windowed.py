# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of estimators that measure one sliding window at a time."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Self

import numpy as np

from ..records import Array
from .phasors import wrap
from .stream import Frames, Outputs, StreamEstimator

_BATCH = 1 << 18  # samples in the windows that are measured at once
_ONE_THREAD = 1 << 18  # multiplications


def pieces(x: Array, size: int) -> Iterator[Array]:
    """``x`` (channels, n) in runs of at most ``size`` samples, so that no chunk needs much memory."""
    return (x[:, at : at + size] for at in range(0, x.shape[1], size))


def product(rows: Array, matrix: Array) -> Array:
    """``rows @ matrix``, in parts too small for OpenBLAS to start threads, which would only spin."""
    flat = rows.reshape(-1, len(matrix))
    out = np.empty((len(flat), matrix.shape[1]))
    step = max(4, _ONE_THREAD // matrix.size)
    for at in range(0, len(flat), step):
        np.matmul(flat[at : at + step], matrix, out=out[at : at + step])
    return out.reshape(*rows.shape[:-1], matrix.shape[1])


def item_samples(first: int, stop: int, decim: int) -> Array:
    """Those of the samples ``first`` to ``stop - 1`` with which an output item appears."""
    return np.arange((first // decim + 1) * decim - 1, stop, decim)


def joined(empty: Outputs, parts: Sequence[Outputs]) -> Outputs:
    """The items of all ``parts`` in one named tuple; ``empty`` if there are none."""
    if len(parts) < 2:
        return parts[0] if parts else empty
    return type(empty)(*map(np.concatenate, zip(*parts)))


class WindowEstimator(StreamEstimator[Outputs]):
    """A subclass calls ``_set_window`` from its constructor, and implements ``_measure``.

    Windows a few samples apart say nearly the same. So if ``decim`` is under a millisecond, a window is
    measured every millisecond and the items between are interpolated, which adds as much to ``delay``.
    """

    def _set_window(self, length: int, delay: float, closest: int | None = None) -> None:
        """``delay`` counts back from a window's last sample. ``closest`` replaces the millisecond."""
        self.window_length = length
        self._hop = max(self.decim, int(self.samp_rate // 1000) if closest is None else closest)
        self._window_delay = delay
        self.delay = delay + (self._hop if self._hop > self.decim else 0)
        self.reset()

    def reset(self) -> None:
        channels = len(self._prepare(np.empty((self.inputs, 0))))
        self._frames = Frames(channels, self.window_length, self._hop)
        self._seen: int = 0
        with np.errstate(all="ignore"):
            self._last_two = self._measure(np.full((channels, 2, self.window_length), np.nan), np.zeros(2))
        self._empty = type(self._last_two)(*(values[:0] for values in self._last_two))

    def _take_over(self, earlier: Self) -> None:
        channels = len(self._prepare(np.empty((self.inputs, 0))))
        self._seen = earlier._seen
        self._frames = Frames(channels, self.window_length, self._hop, start=self._seen)

    def _prepare(self, x: Array) -> Array:
        """What the windows hold, sample by sample."""
        return x

    @abstractmethod
    def _measure(self, windows: Array, instants: Array) -> Outputs:
        """Measure (channels, windows, length). ``instants`` are the sample positions they describe."""

    def _process(self, x: Array) -> Outputs:
        parts = []
        size = min(self._hop * max(1, _BATCH // self.window_length), _BATCH)
        with np.errstate(all="ignore"):
            for piece in pieces(x, size):
                first, self._seen = self._seen, self._seen + piece.shape[1]
                windows = self._frames.push(self._prepare(piece))
                ends = item_samples(first, self._seen, self._hop)
                rows = self._measure(windows, ends - self._window_delay) if len(ends) else self._empty
                parts.append(rows if self._hop == self.decim else self._between(rows, first))
        return joined(self._empty, parts)

    def _between(self, rows: Outputs, first: int) -> Outputs:
        rows = joined(self._empty, [self._last_two, rows])
        self._last_two = type(rows)(*(values[-2:] for values in rows))
        row, past = np.divmod(item_samples(first, self._seen, self.decim) + 1, self._hop)
        row -= first // self._hop
        items = []
        for name, values in zip(rows._fields, rows):  # type: ignore[attr-defined]
            fraction = (past / self._hop).reshape(-1, *[1] * (values.ndim - 1))
            steps = np.diff(values, axis=0)
            if name.endswith("_rad"):
                items.append(wrap(values[row] + fraction * wrap(steps)[row]))
            else:
                items.append(values[row] + fraction * steps[row])
        return type(rows)(*items)
