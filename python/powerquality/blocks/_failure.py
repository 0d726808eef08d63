# SPDX-License-Identifier: GPL-3.0-or-later
"""Errors inside a running flowgraph.

GNU Radio logs an exception from ``work()`` or ``start()`` and may then wait for ever. Our blocks catch it,
end their stream, and leave the error here: a command collects it with ``run``, and any other program gets
one message and a failing exit status.
"""

import atexit
import functools
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterable
from types import TracebackType
from typing import Any

from gnuradio import gr

from ..errors import InputError, MissingDependency
from ._field_names import with_fields
from ._lifetime import KeptAlive

WORK_DONE = -1

_exit_status = 0  # from the first error that nobody collects; the error itself would keep its block alive


class Fallible(KeptAlive):
    """Mixed into every block. ``error`` is what stopped it, if anything did."""

    error: Exception | None = None
    _supervised = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "start" in vars(cls):
            cls.start = _guarded(vars(cls)["start"])  # type: ignore[attr-defined]

    def fail(self, error: Exception) -> int:
        """Record the error and return what ``work()`` must return."""
        global _exit_status
        if self.error is None:
            self.error = error
            if not self._supervised:
                print(
                    f"gr-powerquality: {type(self).__name__} stopped: {with_fields(error)}", file=sys.stderr
                )
                _exit_status = _exit_status or (2 if isinstance(error, InputError) else 1)
        return WORK_DONE


def _guarded(start: Callable[[Any], bool]) -> Callable[[Any], bool]:
    """The scheduler waits for every block's ``start()`` to return, and one that raises never does."""

    @functools.wraps(start)
    def guarded(block: Any) -> bool:
        try:
            return start(block)
        except Exception as error:
            block.fail(error)
            return True

    return guarded


def run(flowgraph: Any, blocks: Iterable[Any], on_tick: Callable[[], None] | None = None) -> None:
    """Run a flowgraph to its end, then raise the first error of any of ``blocks``.

    ``on_tick`` is called about ten times a second. An exception from it, or Ctrl-C, stops the flowgraph.
    """
    watched = [block for block in blocks if isinstance(block, Fallible)]
    for block in watched:
        block._supervised = True
    _start_quietly(flowgraph)
    waiter = threading.Thread(target=flowgraph.wait)
    waiter.start()
    try:
        while waiter.is_alive() and not any(block.error for block in watched):
            waiter.join(0.1)
            if on_tick:
                on_tick()
    finally:
        if waiter.is_alive():
            flowgraph.stop()
            waiter.join()
    for block in watched:
        if block.error:
            raise block.error


def _start_quietly(flowgraph: Any) -> None:
    """For a new user, GNU Radio 3.10.12 prints that it has no saved choice of buffer yet."""
    log = gr.logging()
    level = log.default_level()
    log.set_default_level(max(level, gr.log_levels.warn, key=int))
    try:
        flowgraph.start()
    finally:
        log.set_default_level(level)


def _on_uncaught(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    """A block that refuses its settings while a flowgraph is being built has said all there is to say."""
    frames = [frame for frame, _ in traceback.walk_tb(trace) if frame.f_code.co_name == "__init__"]
    built = [frame.f_locals.get("self") for frame in frames]
    if isinstance(error, InputError | MissingDependency) and any(isinstance(b, gr.top_block) for b in built):
        name = next((f"{type(block).__name__}: " for block in built if isinstance(block, Fallible)), "")
        print(f"gr-powerquality: {name}{with_fields(error)}", file=sys.stderr)
    else:
        _usual_hook(kind, error, trace)


_usual_hook, sys.excepthook = sys.excepthook, _on_uncaught


@atexit.register
def _exit_with_failure() -> None:
    if _exit_status:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(_exit_status)
