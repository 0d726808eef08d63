# SPDX-License-Identifier: GPL-3.0-or-later
"""What streaming measurements have in common."""

from abc import ABC, abstractmethod
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..records import Array, Event
from . import checks

Outputs = TypeVar("Outputs", bound=tuple[Array, ...])


class StreamEstimator(ABC, Generic[Outputs]):
    """A measurement that gives one output item for every ``decim`` input samples.

    Item k appears with input sample ``(k + 1) * decim - 1`` and describes the signal ``delay`` samples
    before that one. Items are NaN while there is nothing to measure.
    """

    delay: float = 0.0

    def __init__(self, samp_rate: float, nominal_freq: float, decim: int | None, inputs: int = 1) -> None:
        self.samp_rate, self.nominal_freq = checks.rates(samp_rate, nominal_freq)
        self.cycle = self.samp_rate / self.nominal_freq  # samples, seldom whole
        self.decim = round(self.cycle / 2) if decim is None else checks.integer("decim", decim)
        self.inputs = inputs

    def process(self, chunk: ArrayLike) -> Outputs:
        """Take samples, (inputs, n) or (n,); return a named tuple of (items,) or (items, width) arrays."""
        return self._process(checks.samples(chunk, self.inputs))

    def times(self, items: ArrayLike) -> Array:
        """The instants that output items describe, in seconds from the first input sample."""
        return ((np.asarray(items) + 1) * self.decim - 1 - self.delay) / self.samp_rate

    def _take_over(self, earlier: Self) -> None:
        """Carry on the stream of one with another window: its items' places, and its reference of phase."""
        raise NotImplementedError

    @abstractmethod
    def reset(self) -> None:
        """Forget all samples, and keep the settings."""

    @abstractmethod
    def _process(self, x: Array) -> Outputs:
        """As ``process``, for a float64 (inputs, n) array that must not be changed. n may be 0."""


class Detector(Protocol):
    """A measurement that gives events, timed from its first sample."""

    samp_rate: float
    inputs: int

    def process(self, chunk: ArrayLike) -> list[Event]: ...

    def finish(self) -> list[Event]:
        """The samples have ended: hand on all that is pending. ``reset`` must follow before more."""

    def reset(self) -> None: ...


class History:
    """The recent samples of a stream, addressed by their index from its start."""

    def __init__(self, channels: int, start: int = 0, dtype: DTypeLike = np.float64) -> None:
        self.start = self.end = start
        self._store = np.empty((channels, 0), dtype)
        self._origin = start  # index of the store's first column

    def append(self, x: Array) -> None:
        count = x.shape[1]
        if self.end + count - self._origin > self._store.shape[1]:
            kept = self.between(self.start, self.end)
            if 2 * (kept.shape[1] + count) > self._store.shape[1]:
                self._store = np.empty((len(kept), 3 * (kept.shape[1] + count)), kept.dtype)
            self._store[:, : kept.shape[1]] = kept
            self._origin = self.start
        at = self.end - self._origin
        self._store[:, at : at + count] = x
        self.end += count

    def __getstate__(self) -> dict[str, object]:
        """A pickle needs none of the spare room."""
        return vars(self) | {"_store": self.between(self.start, self.end), "_origin": self.start}

    def between(self, first: int, stop: int) -> Array:
        """A view of samples ``first`` to ``stop - 1``, good until the next ``append``."""
        if first < self.start or stop > self.end:
            raise IndexError(f"samples {first} to {stop} asked for, {self.start} to {self.end} held")
        return self._store[:, first - self._origin : stop - self._origin]

    def forget(self, before: int) -> None:
        self.start = min(max(self.start, before), self.end)


class Frames:
    """Sliding windows of ``length`` samples, one ending at every ``decim``-th sample of a stream.

    Samples before the first, whose index is ``start``, are ``fill``.
    """

    def __init__(self, channels: int, length: int, decim: int, fill: float = np.nan, start: int = 0) -> None:
        self.length, self.decim = length, decim
        self._history = History(channels, start=start - length)
        self._history.append(np.full((channels, length), fill))

    def span(self, x: Array) -> tuple[Array, int]:
        """Take samples; return the stretch that holds the new windows, ``decim`` apart, and their count."""
        history = self._history
        done = history.end // self.decim
        first = (done + 1) * self.decim - self.length
        history.forget(first)
        history.append(x)
        count = history.end // self.decim - done
        if not count:
            return x[:, :0], 0
        return history.between(first, (done + count) * self.decim), count

    def push(self, x: Array) -> Array:
        """Take samples; return a read-only view (channels, windows, length), good until the next call."""
        stretch, count = self.span(x)
        if not count:
            return np.empty((len(x), 0, self.length))
        return np.lib.stride_tricks.sliding_window_view(stretch, self.length, axis=1)[:, :: self.decim]


def strided(x: Array, shape: tuple[int, ...], strides: tuple[int, ...]) -> Array:
    """NumPy's ``as_strided`` for a contiguous array, in a tenth of the time and with its bounds checked."""
    return np.ndarray(shape, x.dtype, x.data, 0, strides)


def sliding(x: Array, width: int) -> Array:
    """As ``sliding_window_view`` along the last axis, but quick for a contiguous array."""
    x = np.ascontiguousarray(x)
    return strided(x, (*x.shape[:-1], x.shape[-1] - width + 1, width), (*x.strides, x.itemsize))


def running(join: np.ufunc, x: Array, count: int, before: float) -> Array:
    """``join``, such as ``np.maximum``, of each value and the ``count - 1`` before it. Last axis."""
    x = np.concatenate([np.full((*x.shape[:-1], count - 1), before, x.dtype), x], axis=-1)
    covered = 1
    while shift := min(covered, count - covered):
        x, covered = join(x[..., shift:], x[..., :-shift]), covered + shift
    return x


def differences(x: Array) -> Array:
    """``np.diff`` without its overhead, which on short arrays is most of its time."""
    return x[..., 1:] - x[..., :-1]


def after(first: Array, x: Array) -> Array:
    """``x`` (channels, n) behind the column ``first``."""
    return np.concatenate([first[:, None], x], axis=1)


def hold(values: Array, valid: Array, before: ArrayLike) -> Array:
    """``values``, with the last valid one (at first ``before``) wherever ``valid`` is false. Last axis."""
    if valid.all():
        return values
    latest = np.maximum.accumulate(np.where(valid, np.arange(values.shape[-1]), -1), axis=-1)
    held = np.take_along_axis(values, np.maximum(latest, 0), axis=-1)
    return np.where(latest >= 0, held, np.asarray(before)[..., None])
