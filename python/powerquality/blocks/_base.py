# SPDX-License-Identifier: GPL-3.0-or-later
"""The bases of blocks that take samples."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp.stream import Detector, StreamEstimator
from ..dsp.surveyed import takes_survey
from ..errors import InputError
from ..records import Array, Event
from ..wiring import ROLES
from ._failure import WORK_DONE, Fallible
from ._following import follows_info
from ._messages import EVENTS
from ._ports import FastPorts
from ._sink import Publisher
from ._sliders import Sliders
from ._tags import RX_CLOCK, RX_EOF, RX_TIME, TIMING, Timeline, cut_at_tags, time_to_pmt

_FOLLOWED = (*TIMING, RX_EOF)


class SampleBlock(Fallible, FastPorts, gr.basic_block):
    """Takes float streams in step, and follows the tags on the first of them.

    Subclasses implement ``_process``, ``_gap`` and ``_finish``. From there they call ``_emit`` for stream
    outputs and ``self._publisher.send`` for messages. Stream outputs are optional, from the last one back.
    One with setters makes its own ``_sliders``, and implements ``_adjust``.
    """

    _sliders = Sliders("", dict)
    _picked: Sequence[int] = ()  # with a port for every role: those that are measured
    _passes_tags = False  # whether tags that are not ours go on, with the next item
    _gather_s = 0.0  # a pause after a small portion, which lets the next grow at the cost of that delay

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls):
            cls.__init__ = follows_info(takes_survey(cls.__init__))  # type: ignore[method-assign]

    def __init__(
        self,
        samp_rate: float,
        inputs: int,
        outputs: Sequence[Array] = (),
        message_ports: Iterable[Any] = (),
        batch: bool = False,
    ) -> None:
        """``outputs`` holds an example array, (items,) or (items, width), for each stream output."""
        inputs = len(ROLES) if self._picked else inputs
        types = [(np.complex64 if np.iscomplexobj(a) else np.float32, a.shape[1:]) for a in outputs]
        out_sig = gr.py_io_signature(0, len(types), types) if types else None
        gr.basic_block.__init__(self, name=type(self).__name__, in_sig=[np.float32] * inputs, out_sig=out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._timeline = Timeline(samp_rate)
        self._publisher = Publisher(self, message_ports, batch)
        self._pending: deque[tuple[Sequence[Array], Sequence[int | None]]] = deque()
        self._unfinished = False
        self._taken = 0  # samples
        self._emitted = 0  # items
        self._passing: deque[tuple[int, Any, Any]] = deque()  # tags to pass on: item, key, value

    def _process(self, samples: Array) -> None:
        """Take float32 samples, (inputs, n). The first is at ``self._timeline.position``."""
        raise NotImplementedError

    def _gap(self, missed: int) -> None:
        """The next sample does not follow on: ``missed`` were lost, or none if the clock stepped back."""
        raise NotImplementedError

    def _finish(self) -> None:
        """The samples have ended, unless the flowgraph is started again."""

    def _adjust(self, values: dict[str, Any]) -> None:
        """Use these checked values of all the sliders from the next sample on."""
        raise NotImplementedError

    def _emit(self, outputs: Sequence[Array], times_ns: Sequence[int | None] = ()) -> None:
        """Queue items for every stream output. The first of them get ``rx_time`` from ``times_ns``."""
        if len(outputs[0]):
            self._pending.append((outputs, times_ns))
            self._emitted += len(outputs[0])

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._pending else 1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            if not self._pending:
                self._take(input_items)
                if len(input_items[0]) < 2 * self._gather_s * self._timeline.samp_rate:
                    time.sleep(self._gather_s)
            return WORK_DONE if self._publisher.sink_failed else self._give(output_items)
        except Exception as error:
            return self.fail(error)

    def start(self) -> bool:
        self._publisher.start()
        return super().start()

    def stop(self) -> bool:
        try:
            if self.error is None:
                self._end()
        except Exception as error:
            self.fail(error)
        self._publisher.stop()
        return super().stop()

    def _end(self) -> None:
        if self._unfinished:
            self._unfinished = False
            self._finish()

    def _take(self, input_items: list[Array]) -> None:
        if values := self._sliders.take():
            self._adjust(values)
        count = min(map(len, input_items))
        input_items = [input_items[port] for port in self._picked] or input_items
        for start, stop, tag in cut_at_tags(self, count, None if self._passes_tags else _FOLLOWED):
            if stop > start:
                self._unfinished = True
                self._process(np.array([port[start:stop] for port in input_items]))
                self._timeline.position += stop - start
            if tag is not None:
                self._follow_tag(tag)
        self.consume_each(count)
        self._taken += count

    def _follow_tag(self, tag: Any) -> None:
        if pmt.eq(tag.key, RX_EOF):
            self._end()
        elif not any(pmt.eq(tag.key, key) for key in TIMING):
            self._pass_on(tag.key, tag.value)
        elif (missed := self._timeline.follow(tag)) is not None:
            self._gap(missed)
        elif pmt.eq(tag.key, RX_CLOCK):
            self._pass_on(RX_CLOCK, tag.value)

    def _pass_on(self, key: Any, value: Any) -> None:
        """Tag the next item. Of several values for one key the last holds."""
        self._passing = deque(t for t in self._passing if t[0] < self._emitted or not pmt.eq(t[1], key))
        self._passing.append((self._emitted, key, value))

    def _give(self, output_items: list[Array]) -> int:
        if not output_items:
            self._pending.clear()
            self._passing.clear()
        if not self._pending:
            return 0
        outputs, times_ns = self._pending.popleft()
        count = min(len(outputs[0]), len(output_items[0]))
        for port, (buffer, values) in enumerate(zip(output_items, outputs)):
            buffer[:count] = values[:count].reshape(buffer[:count].shape)
            for item, time_ns in enumerate(times_ns[:count]):
                if time_ns is not None:
                    self.add_item_tag(port, self.nitems_written(port) + item, RX_TIME, time_to_pmt(time_ns))
        while self._passing and self._passing[0][0] < self.nitems_written(0) + count:
            item, key, value = self._passing.popleft()
            for port in range(len(output_items)):
                self.add_item_tag(port, item, key, value)
        if count < len(outputs[0]):
            self._pending.appendleft(([values[count:] for values in outputs], times_ns[count:]))
        return count


class EstimatorBlock(SampleBlock):
    """Gives each output of a ``StreamEstimator`` a port. A gap resets the estimator."""

    def __init__(
        self, estimator: StreamEstimator, message_ports: Iterable[Any] = (), batch: bool = False
    ) -> None:
        outputs = estimator.process(np.empty((estimator.inputs, 0)))
        super().__init__(estimator.samp_rate, estimator.inputs, outputs, message_ports, batch)
        self.set_relative_rate(1, estimator.decim)
        self._estimator = estimator
        self._origin = 0  # where the estimator's first sample lies on the timeline
        self._items = 0
        self._tagged = False

    def delay(self) -> float:
        """Input samples by which an output lags the instant it describes. ``rx_time`` allows for it."""
        return self._estimator.delay

    def _process(self, samples: Array) -> None:
        outputs = self._estimator.process(samples)
        if count := len(outputs[0]):
            self._hand_on(outputs)
            self._items += count

    def _hand_on(self, outputs: Sequence[Array]) -> None:
        self._emit(outputs, () if self._tagged else [self._item_time_ns()])

    def _item_time_ns(self) -> int | None:
        position = self._origin + float(self._estimator.times(self._items)) * self._estimator.samp_rate
        time_ns = self._timeline.time_ns(position)
        self._tagged = time_ns is not None
        return time_ns

    def _gap(self, missed: int) -> None:
        self._estimator.reset()
        self._origin, self._items, self._tagged = self._timeline.position, 0, False


class WindowBlock(EstimatorBlock):
    """Its sliders size the estimator, so a change puts a new one in its place: ``make(**values)``."""

    def __init__(self, make: Callable[..., StreamEstimator], **values: Any) -> None:
        super().__init__(make(**values))
        self._make = make
        self._sliders = Sliders(
            type(self).__name__, partial(_fitting, make, _widths(self._estimator)), **values
        )

    def _adjust(self, values: dict[str, Any]) -> None:
        earlier, self._estimator = self._estimator, self._make(**values)
        self._estimator._take_over(earlier)
        self._tagged &= self._estimator.delay == earlier.delay


def _widths(estimator: StreamEstimator) -> list[tuple[int, ...]]:
    return [values.shape[1:] for values in estimator.process(np.empty((estimator.inputs, 0)))]


def _fitting(make: Callable[..., StreamEstimator], widths: list[tuple[int, ...]], **values: Any) -> None:
    if _widths(make(**values)) != widths:
        raise InputError(
            "the outputs cannot change their length while running; give as many values as before"
        )


class DetectorBlock(SampleBlock):
    """Publishes the events of a ``Detector`` on the message port ``events``."""

    def __init__(self, detector: Detector, message_ports: Iterable[Any] = (EVENTS,)) -> None:
        super().__init__(detector.samp_rate, detector.inputs, message_ports=message_ports)
        self._detector = detector
        self._open: dict[tuple[str, float], float] = {}
        self._origin = 0

    def _process(self, samples: Array) -> None:
        self._send(self._detector.process(samples))

    def _gap(self, missed: int) -> None:
        self._finish()

    def _finish(self) -> None:
        self._send(self._detector.finish())
        self._detector.reset()
        self._origin = self._timeline.position

    def _send(self, events: list[Event]) -> None:
        start_ns = self._timeline.start_ns
        self._publisher.send(replace(e, t_s=self._placed(e), start_ns=start_ns) for e in events)

    def _placed(self, event: Event) -> float:
        """The same for an event's end as for its announcement, however long ago that was."""
        key, rate = (event.kind, event.t_s), self._detector.samp_rate
        shift_s = float(self._timeline.base.shift_s(self._origin + event.t_s * rate))
        t_s = self._open.pop(key, event.t_s + self._origin / rate + shift_s)
        if event.open:
            self._open[key] = t_s
        return t_s
