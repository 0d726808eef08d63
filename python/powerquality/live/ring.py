# SPDX-License-Identifier: GPL-3.0-or-later
"""The recent samples, for those who learn of an event some time after it."""

import numpy as np

from ..records import Array

LEAD = 1 << 19  # samples by which one reader of a stream may be ahead of the detector that reads it too


class Ring:
    """The latest ``size`` samples of a timeline, with NaN in its gaps."""

    def __init__(self, channels: int, size: int) -> None:
        self._store = np.full((channels, size), np.nan, np.float32)
        self.size, self.end = size, 0

    def append(self, x: Array) -> None:
        """Take no more than ``size`` samples."""
        at = self.end % self.size
        fits = min(x.shape[1], self.size - at)
        self._store[:, at : at + fits] = x[:, :fits]
        self._store[:, : x.shape[1] - fits] = x[:, fits:]
        self.end += x.shape[1]

    def grow(self, size: int) -> None:
        """Hold at least so many from now on."""
        if size > self.size:
            held = np.roll(self._store, -self.end, axis=1)
            self._store = np.full((len(held), size), np.nan, np.float32)
            self.size, self.end = size, self.end - self.size
            self.append(held)

    def skip(self, missed: int) -> None:
        end = self.end + missed
        self.append(np.broadcast_to(np.float32(np.nan), (len(self._store), min(missed, self.size))))
        self.end = end

    def padded(self, first: int, stop: int) -> Array:
        """That stretch, with NaN for what is not held."""
        x = np.full((len(self._store), stop - first), np.nan, np.float32)
        position, last = max(first, self.end - self.size, 0), min(stop, self.end)
        while position < last:
            part = self._store[:, position % self.size :][:, : last - position]
            x[:, position - first :][:, : part.shape[1]] = part
            position += part.shape[1]
        return x

    def between(self, first: int, stop: int) -> tuple[int, Array]:
        """What is held of that stretch, without any gap at its ends, and where that starts."""
        first = max(first, self.end - self.size, 0)
        x = self._store[:, np.arange(first, min(stop, self.end)) % self.size]
        present = np.flatnonzero(np.isfinite(x).any(axis=0))
        if not len(present):
            return first, x[:, :0]
        return first + int(present[0]), x[:, present[0] : present[-1] + 1]
