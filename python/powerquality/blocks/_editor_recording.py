# SPDX-License-Identifier: GPL-3.0-or-later
"""The value of a Recording Info block in Companion, which asks for it several times at every edit.

A file is read once, on a thread of its own, and again only when it changes. There is always a value, or the
blocks that follow it would lose their ports and wires: the example recording stands in for a file that is
unreadable or still being read. The generated script reads the file itself, and uses none of this.
"""

import contextlib
import functools
import os
import threading
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..recordings import Recording
from ..signals import EXAMPLE_RECORDING
from ._editor import asking_block, is_given_later, on_stack, once, show_refusal
from .recording_info import recording_info

PATIENCE_S = 1.5
_KEPT = 16  # of each: a recording may hold a temporary file
_BESIDE = (".dat", ".DAT", ".cfg", ".CFG", ".sigmf-data", ".sigmf-meta")

_opened: dict[str, Future[Any]] = {}
_found: dict[str, Future[Any]] = {}


class _Cached(recording_info):
    def _open(self, path: Any, **options: Any) -> tuple[Recording, threading.Lock]:
        opening = functools.partial(super()._open, path, **options)
        return once(_opened, _KEPT, repr((_states(path), options)), opening)[0].result()


class _StandIn(recording_info):
    def __repr__(self) -> str:
        return "not read yet"


def look_up(**settings: Any) -> recording_info:
    try:
        if not settings["path"]:
            raise InputError("path must name a recording; choose a file")
        path = settings["path"] = str(_folder() / os.path.expanduser(settings["path"]))
        found, is_new = once(_found, _KEPT, repr((_states(path), settings)), lambda: _Cached(**settings))
        if is_new and not wait([found], PATIENCE_S).done:
            print(f"{Path(path).name} is still being read. The editor shows stand-in values; a run does not.")
        if found.done():
            return found.result()
    except InputError as error:
        _turn_red(str(error))
    except Exception as error:
        _turn_red(f"the file cannot be read with these settings ({error}); see the Documentation tab")
    return _stand_in()


@functools.cache
def _stand_in() -> recording_info:
    return _StandIn(EXAMPLE_RECORDING)


def _states(path: str) -> list[Any]:
    """What changes when the file does, or one that belongs to it."""
    states: list[Any] = [path]
    for name in (path, *(os.path.splitext(path)[0] + suffix for suffix in _BESIDE)):
        with contextlib.suppress(OSError):
            state = os.stat(name)
            states.append((name, state.st_size, state.st_mtime_ns, state.st_ctime_ns))
    return states


def _folder() -> Path:
    """The flowgraph's, where it runs."""
    flowgraph = on_stack("self", "grc_file_path")
    return Path(flowgraph.grc_file_path).absolute().parent if flowgraph else Path.cwd()


def _turn_red(refusal: str) -> None:
    with contextlib.suppress(Exception):  # only while the block is validated is there one to be found
        block = asking_block()
        if not is_given_later(block.params["path"]):
            show_refusal(block, refusal)
