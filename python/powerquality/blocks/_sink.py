# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of blocks that take records and events, and the link that publishers keep to them.

GNU Radio ends a message sink as soon as any one publisher ends or the flowgraph is stopped, and lets a queue
grow without limit. So our publishers and sinks keep track of each other: a sink closes
only after the last of its publishers has stopped, with its queues read to the end, and a publisher that
runs ahead waits. Between them the results stay Python objects, and the message only says that some are
waiting: making a PMT of them and reading it again is slow.
"""

import contextlib
import itertools
import threading
import time
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from typing import Any

import pmt
from gnuradio import gr

from ..records import Event, Result
from ._failure import Fallible
from ._messages import EVENTS, RECORDS, decode, encode
from ._thread_state import KeepsThreadState

MAX_BACKLOG = 256  # results
_KNOCK = pmt.intern("results are waiting")

_sinks: "weakref.WeakValueDictionary[str, MessageSink]" = weakref.WeakValueDictionary()


class MessageSink(Fallible, KeepsThreadState, gr.basic_block):
    """Subclasses implement ``_receive`` and, if they hold anything, ``_close``.

    Other sinks may get the same result, so it must not be changed.
    """

    _only_queues = False  # ``_receive`` is so quick that a publisher's own thread may as well run it

    def __init__(self, ports: Iterable[Any] = (RECORDS, EVENTS), in_sig: Any = None) -> None:
        gr.basic_block.__init__(self, name=type(self).__name__, in_sig=in_sig, out_sig=None)
        self._ports = tuple(ports)
        self._lock = threading.RLock()
        self._running = False
        self._inbox: deque[Result] = deque()
        self._publishers: dict[int, type] = {}  # ours that are running, with the class of their block
        self._input_ended = True  # false if one of our publishers was stopped from outside
        for port in self._ports:
            self.message_port_register_in(port)
            self.set_msg_handler(port, self._on_message)
        # Handlers are called by name. These references would keep a dropped sink, and its folder's lock.
        self.msg_handlers.clear()
        _sinks[self.symbol_name()] = self

    def _receive(self, result: Result) -> None:
        raise NotImplementedError

    def _close(self) -> None:
        """Nothing more will come, unless the flowgraph is started again."""

    def start(self) -> bool:
        self._running = True
        return super().start()

    def stop(self) -> bool:
        with self._lock:
            self._running = False
            self._close_if_over()
        return super().stop()

    def _on_message(self, message: Any) -> None:
        with self._lock:
            waiting = [self._inbox.popleft() for _ in range(len(self._inbox))]
            try:
                if self.error is not None:
                    return
                for result in waiting:
                    self._receive(result)
                if not pmt.eq(message, _KNOCK):
                    self._receive(decode(message))
            except Exception as error:
                self.fail(error)

    def _deliver(self, results: list[Result]) -> None:
        """From a publisher's thread, which waits here if it is too far ahead."""
        self._inbox.extend(results)
        if self._only_queues:
            self._on_message(_KNOCK)
        else:
            self.gateway._post(self._ports[0], _KNOCK)
        while self._running and len(self._inbox) > MAX_BACKLOG:
            time.sleep(0.002)
        if not self._running:
            with self._lock:
                self._drain()

    def _drain(self) -> None:
        for port in self._ports:
            while self.nmsgs(port):
                self._on_message(self.delete_head_nowait(port))

    def _release(self, publisher: int) -> None:
        with self._lock:
            self._publishers.pop(publisher, None)
            self._close_if_over()

    def _close_if_over(self) -> None:
        with self._lock:
            if self._running or self._publishers:
                return
            self._drain()
            try:
                self._close()
            except Exception as error:
                self.fail(error)


class Publisher:
    """Sends a block's results: events on ``events``, the rest on ``records``.

    When a block's input ends, the scheduler tells its subscribers to finish before it calls ``stop()``,
    where the last results are sent. So they are subscribed only while a message goes out, and told from here.
    """

    def __init__(self, block: Any, ports: Iterable[Any], batch: bool = False) -> None:
        self._block = weakref.proxy(block)
        self._ports = tuple(ports)
        self._batch = batch
        self._subscribers: dict[str, list[Any]] = {}
        self._sinks: dict[MessageSink, set[str]] = {}  # ours among them, with the ports that lead to each
        self._others: dict[str, list[Any]] = {}
        for port in self._ports:
            block.message_port_register_out(port)

    def start(self) -> None:
        for port in self._ports:
            subscribers = self._block.message_subscribers(port)
            targets = [pmt.nth(k, subscribers) for k in range(pmt.length(subscribers))]
            self._subscribers[str(port)], others = targets, []
            for target in targets:
                self._block.message_port_unsub(port, target)
                if (sink := _sinks.get(str(pmt.car(target)))) is not None:
                    sink._publishers[id(self)] = self._block.__class__
                    sink._running = True  # its own thread may not have got that far
                    self._sinks.setdefault(sink, set()).add(str(port))
                else:
                    others.append(target)
            self._others[str(port)] = others

    def send(self, results: Iterable[Result]) -> None:
        if not (results := list(results)):
            return
        for name, group in itertools.groupby(results, _port_of):
            if targets := self._others.get(name):
                port = pmt.intern(name)
                with self._subscribed(port, targets):
                    for result in group:
                        for message in encode(result, self._batch):
                            self._block.message_port_pub(port, message)
        for sink, names in self._sinks.items():
            if wanted := [result for result in results if _port_of(result) in names]:
                sink._deliver(wanted)

    @property
    def sink_failed(self) -> bool:
        return any(sink.error for sink in self._sinks)

    def stop(self, ended: bool | None = None) -> None:
        """``ended``: the input has. Only a block with streams can tell that by itself."""
        ended = self._block.detail().done() if ended is None else ended
        # Not when the flowgraph was stopped from outside: a restart would find the word waiting.
        if ended:
            if any(self._others.values()):
                time.sleep(0.01)  # a stock sink that gets both at once may finish first
            for port in self._ports:
                with self._subscribed(port, self._subscribers.get(str(port), [])):
                    self._block.notify_msg_neighbors()
        while self._sinks:
            sink, _ = self._sinks.popitem()
            sink._input_ended = bool(ended)
            sink._release(id(self))

    @contextlib.contextmanager
    def _subscribed(self, port: Any, targets: list[Any]) -> Iterator[None]:
        for target in targets:
            self._block.message_port_sub(port, target)
        try:
            yield
        finally:
            for target in targets:
                self._block.message_port_unsub(port, target)


def _port_of(result: Result) -> str:
    return "events" if isinstance(result, Event) else "records"
