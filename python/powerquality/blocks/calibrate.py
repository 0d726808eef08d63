# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a front end's samples into simultaneous volts and amperes."""

import threading
from collections import deque
from typing import Any

import numpy as np
import pmt

from ..dsp.calibration import Calibration, PerChannel
from ..records import Array
from ._base import SampleBlock
from ._refusing import refuses_in_a_line
from ._tags import RX_CLOCK, RX_EOF, RX_RATE, RX_TIME_QUALITY


@refuses_in_a_line
class calibrate(SampleBlock):
    """Corrects gain, offset, polarity and time skew of each channel, and the error of the sample clock.

    The arguments are those of ``dsp.calibration.Calibration``. Of the tags, it passes on ``rx_time``,
    ``rx_rate``, ``rx_clock``, ``rx_time_quality`` and ``rx_eof``.
    """

    _passes_tags = True

    def __init__(
        self,
        samp_rate: float,
        channel_count: int = 1,
        gain: PerChannel = 1.0,
        offset: PerChannel = 0.0,
        polarity: PerChannel = 1,
        skew_s: PerChannel = 0.0,
        clock_ppm: float = 0.0,
    ) -> None:
        self._calibration = Calibration(samp_rate, channel_count, gain, offset, polarity, skew_s, clock_ppm)
        self._latest = self._calibration  # takes over at the next samples
        self._changing = threading.Lock()
        self._settings: dict[str, Any] = {
            "gain": gain,
            "offset": offset,
            "polarity": polarity,
            "skew_s": skew_s,
            "clock_ppm": clock_ppm,
        }
        count = self._calibration.inputs
        super().__init__(self._calibration.samp_rate, count, [np.empty(0)] * count)
        self._origin = 0  # on the timeline, of the first sample since the last gap
        self._origin_item = self._items = 0
        self._tagged = False
        self._last_items: deque[int] = deque()

    def delay(self) -> int:
        """Samples by which an output comes after its input. It is not shifted in time."""
        return self._calibration.delay

    def set_gain(self, gain: PerChannel) -> None:
        self._change("gain", gain)

    def set_offset(self, offset: PerChannel) -> None:
        self._change("offset", offset)

    def set_polarity(self, polarity: PerChannel) -> None:
        self._change("polarity", polarity)

    def set_skew_s(self, skew_s: PerChannel) -> None:
        """The resampler starts afresh, so the 16 samples on either side are a little less exact."""
        with self._changing:
            settings = self._settings | {"skew_s": skew_s}
            self._latest = Calibration(self._latest.samp_rate, self._latest.inputs, **settings)
            self._settings = settings

    def _change(self, name: str, value: PerChannel) -> None:
        with self._changing:
            getattr(self._latest, f"set_{name}")(value)
            self._settings[name] = value

    def _process(self, samples: Array) -> None:
        if (latest := self._latest) is not self._calibration:
            self._hand_on(self._calibration.finish())
            self._calibration = latest
        self._hand_on(self._calibration.process(samples))

    def _pass_on(self, key: Any, value: Any) -> None:
        # They come ``delay`` samples early, which does not matter for these two.
        if pmt.eq(key, RX_CLOCK) or pmt.eq(key, RX_TIME_QUALITY):
            super()._pass_on(key, value)

    def _gap(self, missed: int) -> None:
        self._flush()

    def _finish(self) -> None:
        self._flush()
        self._last_items.append(self._items - 1)

    def _flush(self) -> None:
        self._hand_on(self._calibration.finish())
        self._origin, self._origin_item, self._tagged = self._timeline.position, self._items, False

    def _hand_on(self, samples: Array) -> None:
        if count := samples.shape[1]:
            position = self._origin + self._items - self._origin_item
            time_ns = None if self._tagged else self._timeline.time_ns(position)
            self._emit(list(samples), [time_ns])
            self._tagged |= time_ns is not None
            self._items += count

    def _give(self, output_items: list[Array]) -> int:
        count = super()._give(output_items)
        if count:
            first = self.nitems_written(0)
            tags = [] if first else [(0, RX_RATE, pmt.from_double(self._timeline.samp_rate))]
            while self._last_items and self._last_items[0] < first + count:
                if (last := self._last_items.popleft()) >= first:
                    tags.append((last, RX_EOF, pmt.PMT_T))
            for port in range(len(output_items)):
                for tag in tags:
                    self.add_item_tag(port, *tag)
        return count
