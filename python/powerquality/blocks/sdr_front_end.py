# SPDX-License-Identifier: GPL-3.0-or-later
import math
from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp import checks
from ..dsp.decimation import PASSBAND, Decimator
from ..errors import InputError
from ..records import Array
from ._failure import Fallible
from ._ports import FastPorts
from ._sliders import Sliders
from ._tags import (
    RX_EOF,
    RX_RATE,
    RX_TIME,
    Timeline,
    cut_at_tags,
    is_another_rate,
    time_to_pmt,
)

_LOWEST_RATE = 10_000  # S/s, at which the passband holds the 50th harmonic of 69 Hz
_REPEAT_S = 0.25  # so that a monitor hears the time within the second for which it holds its first samples


class sdr_front_end(Fallible, FastPorts, gr.basic_block):
    """Turns the complex stream of a DC-coupled receiver into two mains waveforms: I, then Q.

    The output rate is ``samp_rate / decim``, and flat within 0.005 % up to 0.35 of it. ``rx_time`` is passed
    on, corrected for the filter's delay, and repeated four times a second for a receiver that joins late.
    After an overflow the filter starts afresh, so no sample mixes both sides.

    Args:
        samp_rate: of the input, in S/s.
        decim: input samples for each output sample. It must leave 10 000 S/s or more.
        scale_i, scale_q: volts or amperes at full scale.
    """

    def __init__(self, samp_rate: float, decim: int = 20, scale_i: float = 1.0, scale_q: float = 1.0) -> None:
        decim = checks.integer("decim", decim, 1, 100_000)
        self._timeline = Timeline(checks.positive("samp_rate", samp_rate))
        if samp_rate / decim < _LOWEST_RATE:
            raise InputError(
                f"decim {decim} leaves {samp_rate / decim:.6g} S/s, which is flat only to "
                f"{PASSBAND * samp_rate / decim:.0f} Hz; the 50th harmonic needs {_LOWEST_RATE} S/s or more"
            )
        self._decimator = Decimator(decim, 2)
        self._scales = _scales(scale_i, scale_q)
        self._sliders = Sliders("sdr_front_end", _scales, scale_i=scale_i, scale_q=scale_q)
        out_sig = gr.py_io_signature(1, 2, [np.float32] * 2)
        gr.basic_block.__init__(self, name="sdr_front_end", in_sig=[np.complex64], out_sig=out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_relative_rate(1, self._decimator.decim)
        self._pending: deque[tuple[Array, list[tuple[Any, Any]]]] = deque()
        self._next: int | None = None  # where the next output lies on the input's timeline
        self._time_due, self._ending = 0.0, False

    def set_scale_i(self, scale_i: float) -> None:
        self._sliders.set(scale_i=scale_i)

    def set_scale_q(self, scale_q: float) -> None:
        self._sliders.set(scale_q=scale_q)

    def delay(self) -> int:
        """Input samples by which an output lags the instant it describes. ``rx_time`` allows for it."""
        return self._decimator.delay + self._decimator.decim - 1

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._pending else 1]

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            if values := self._sliders.take():
                self._scales = _scales(**values)
            if not self._pending:
                self._take(input_items[0])
            return self._give(output_items) if self._pending else 0
        except Exception as error:
            return self.fail(error)

    def _take(self, x: Array) -> None:
        for start, stop, tag in cut_at_tags(self, len(x), (RX_TIME, RX_RATE, RX_EOF)):
            self._filter(x[start:stop])
            if tag is not None:
                self._follow(tag)
        self.consume(0, len(x))

    def _follow(self, tag: Any) -> None:
        if pmt.eq(tag.key, RX_EOF):
            self._ending = True
        elif pmt.eq(tag.key, RX_RATE):
            if is_another_rate(rate := pmt.to_double(tag.value), self._timeline.samp_rate):
                raise InputError(f"the receiver runs at {rate:.10g} S/s; set samp_rate to that")
            self._timeline.source_rate = rate
        elif self._timeline.follow(tag) is not None:
            self._decimator.reset()
            self._next, self._time_due = None, 0.0

    def _filter(self, x: Array) -> None:
        decimator, position = self._decimator, self._timeline.position
        self._timeline.position += len(x)
        if self._next is None:
            # Outputs stay on one grid, so that a gap is a whole number of them.
            if (skip := -position % decimator.decim) >= len(x):
                return
            x, self._next = x[skip:], position + skip + decimator.delay
        y = decimator.process(np.array([x.real, x.imag]))
        while y.shape[1]:
            tags, count = [], y.shape[1]
            if (time_ns := self._timeline.time_ns(self._next)) is not None:
                if self._next >= self._time_due:
                    self._time_due = self._next + _REPEAT_S * self._timeline.samp_rate
                    tags = [(RX_TIME, time_to_pmt(time_ns))]
                count = min(count, math.ceil((self._time_due - self._next) / decimator.decim))
            self._pending.append((y[:, :count], tags))
            y, self._next = y[:, count:], self._next + count * decimator.decim

    def _give(self, outputs: list[Array]) -> int:
        y, tags = self._pending.popleft()
        count, first = min(y.shape[1], len(outputs[0])), self.nitems_written(0)
        if count < y.shape[1]:
            self._pending.appendleft((y[:, count:], []))
        if tags or not first:
            tags = [(RX_RATE, pmt.from_double(self._timeline.samp_rate / self._decimator.decim)), *tags]
        for port, (output, row, scale) in enumerate(zip(outputs, y, self._scales)):
            output[:count] = row[:count] * scale
            for key, value in tags:
                self.add_item_tag(port, first, key, value)
            if self._ending and not self._pending:
                self.add_item_tag(port, first + count - 1, RX_EOF, pmt.PMT_T)
        self._ending &= bool(self._pending)
        return count


def _scales(scale_i: float, scale_q: float) -> list[float]:
    return [checks.number("scale_i", scale_i), checks.number("scale_q", scale_q)]
