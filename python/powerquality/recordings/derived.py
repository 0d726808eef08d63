# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings made from others: without skew, at a lower rate, scaled, or without an offset."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..dsp.checks import MAX_SAMP_RATE
from ..dsp.delay import Delay
from ..records import Array
from .recording import BLOCK, Channel, Derived, Recording
from .timing import padded
from .units import quantity


class Deskewed(Derived):
    """Each channel was sampled ``skews_s`` later than its row's time; this moves it to that time."""

    def __init__(self, source: Recording, skews_s: Sequence[float]) -> None:
        super().__init__(source)
        self._delays = np.array(skews_s) * source.samp_rate

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        if not self._delays[columns].any():
            return self._source.read(start, stop, columns)
        delay = Delay(self._delays[columns])
        first = start + delay.latency - delay.memory
        x = padded(self._source, first, stop + delay.latency, self.spans[span], columns)
        return delay.process(x)[:, delay.memory :]


class Decimated(Derived):
    """An oscilloscope's capture, low-pass filtered and thinned to a rate that the meter takes."""

    _TAPS = 12  # for each output sample

    def __init__(self, source: Recording) -> None:
        super().__init__(source)
        self._factor = factor = math.ceil(source.samp_rate / MAX_SAMP_RATE - 1e-6)
        self.samp_rate = source.samp_rate / factor
        thinned = [((-(-a // factor), -(-b // factor)), (a, b)) for a, b in source.spans]
        thinned = [(span, wide) for span, wide in thinned if span[1] > span[0]]
        self.spans, self._wide = [span for span, _ in thinned], [wide for _, wide in thinned]
        offsets = np.arange(self._TAPS * factor) / factor - self._TAPS / 2
        kernel = np.sinc(0.7 * offsets) * np.kaiser(len(offsets) + 1, 9)[:-1]
        self._kernel = (kernel / kernel.sum()).reshape(self._TAPS, factor).T.astype(np.float32)
        self.format += f", reduced from {quantity(source.samp_rate, 'S/s')}"

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        out = np.zeros((len(columns), stop - start), np.float32)
        factor, half, (low, high) = self._factor, self._TAPS // 2, self._wide[span]
        step = max(BLOCK // factor // len(columns), 16)
        for at in range(start, stop, step):
            count = min(step, stop - at)
            first, last = (at - half) * factor, (at + count - 1 + half) * factor
            x = self._source.read(max(first, low), min(last, high), columns)
            x = np.pad(x, ((0, 0), (max(low - first, 0), max(last - high, 0))), "edge")
            products = x.reshape(len(x), -1, factor) @ self._kernel
            for tap in range(self._TAPS):
                out[:, at - start : at - start + count] += products[:, tap : tap + count, tap]
        return out


class Offset(Derived):
    """Less a constant on each channel, such as the mid-scale bias of a converter."""

    def __init__(self, source: Recording, offsets: Array) -> None:
        super().__init__(source)
        self._offsets = offsets[:, None]
        # The converter's limits are no longer symmetrical. The meter still finds flat tops.
        self.channels = tuple(
            replace(channel, clip_level=0.0) if abs(offset) > 1e-3 * channel.clip_level else channel
            for channel, offset in zip(self.channels, offsets)
        )

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        return self._source.read(start, stop, columns) - self._offsets[columns]


class Scaled(Derived):
    """Some of the channels, each times a factor, and described anew."""

    def __init__(
        self, source: Recording, columns: Sequence[int], factors: Sequence[float], channels: Sequence[Channel]
    ) -> None:
        super().__init__(source)
        self._columns, self._factors = list(columns), np.array(factors)[:, None]
        self.channels = tuple(
            replace(c, clip_level=c.clip_level * abs(factor), resolution=c.resolution * abs(factor))
            for c, factor in zip(channels, factors)
        )

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        return self._source.read(start, stop, [self._columns[k] for k in columns]) * self._factors[columns]
