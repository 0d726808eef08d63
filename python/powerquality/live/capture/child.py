# SPDX-License-Identifier: GPL-3.0-or-later
"""What the children share: their line to the parent, calls of a C library, and the reading of codes."""

import ctypes
import json
import os
import sys
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import numpy as np

from ...records import Array

TOLD = "told: "
PERIOD_S, RESERVE_S = 0.032, 0.512  # the usual portion of samples, and what the driver holds for us


class Layout(NamedTuple):
    """A code of ``bits`` that is stored in ``length`` bits, ``shift`` bits from the lowest."""

    length: int
    bits: int
    shift: int = 0
    signed: bool = True
    big_endian: bool = False

    def codes(self, stored: Array) -> Array:
        """From bytes (..., length / 8)."""
        wide = np.zeros((*stored.shape[:-1], 8), np.uint8)
        wide[..., : self.length // 8] = stored[..., ::-1] if self.big_endian else stored
        # The bits above and below may hold a status or a channel's number.
        top = wide.view("<u8")[..., 0] << np.uint64(64 - self.bits - self.shift)
        return top.view("<i8") >> (64 - self.bits) if self.signed else top >> np.uint64(64 - self.bits)


class Library:
    """The functions of a C library that start with ``prefix``."""

    def __init__(self, file: str, prefix: str) -> None:
        try:
            self._library, self._prefix = ctypes.CDLL(file, use_errno=True), prefix
        except OSError:
            refuse(f"the library {file} is not installed", "install it with your package manager")

    def __call__(self, name: str, *args: Any, gives: Any = ctypes.c_int) -> Any:
        function = getattr(self._library, self._prefix + name)
        function.restype = gives
        return function(*(arg.encode() if isinstance(arg, str) else arg for arg in args))

    def pointer(self, name: str, *args: Any) -> ctypes.c_void_p:
        return ctypes.c_void_p(self(name, *args, gives=ctypes.c_void_p))

    def text(self, name: str, *args: Any) -> str:
        return (self(name, *args, gives=ctypes.c_char_p) or b"").decode(errors="replace")


def tell(**facts: Any) -> None:
    """The parent has these before any sample that is sent later."""
    os.write(1, f"\n{TOLD}{json.dumps(facts)}\n".encode())


def refuse(reason: str, remedy: str = "") -> NoReturn:
    tell(refusal=reason, remedy=remedy)
    sys.exit(1)


def send(descriptor: int, frames: Array) -> None:
    data = memoryview(frames.astype("<f4").tobytes())
    while data:
        data = data[os.write(descriptor, data) :]


def serve(capture: Callable[..., None]) -> None:
    # Standard input closes when the parent ends, however it does.
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    capture(int(sys.argv[1]), **json.loads(sys.argv[2]))
