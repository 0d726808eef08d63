# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that change while a flowgraph runs: checked in the caller's thread, taken up in the block's."""

import threading
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ._refusing import refuse


class Sliders:
    """``check`` takes all of ``values`` by name, changes nothing, and raises ``InputError`` for bad ones.

    Companion sets one value at a time, so a refused value is tried again after each later change, for as long
    as its slider shows it.
    """

    def __init__(self, owner: str, check: Callable[..., object], **values: Any) -> None:
        self._owner, self._check, self._values = owner, check, values
        self._refused: dict[str, Any] = {}
        self._new: dict[str, Any] = {}
        self._lock = threading.Lock()

    def set(self, **change: Any) -> None:
        with self._lock:
            self._refused = {name: value for name, value in self._refused.items() if name not in change}
            if self._refused and not self._refusal(self._refused | change):
                self._accept(self._refused | change)
            elif reason := self._refusal(change):
                self._refused |= change
                refuse(self._owner, ", ".join(change), InputError(reason))
            else:
                self._accept(change)
                for name, value in list(self._refused.items()):
                    if not self._refusal({name: value}):
                        self._accept({name: value})

    def take(self) -> dict[str, Any]:
        """All the values, if any has been set since the last call; else none."""
        if not self._new:
            return {}
        with self._lock:
            new, self._new = self._new, {}
        return new

    def _refusal(self, change: dict[str, Any]) -> str:
        try:
            self._check(**self._values | change)
        except InputError as error:
            return str(error)
        return ""

    def _accept(self, change: dict[str, Any]) -> None:
        self._refused = {name: value for name, value in self._refused.items() if name not in change}
        # Companion also calls the setters whose values have stayed the same.
        if repr(values := self._values | change) != repr(self._values):
            self._new = self._values = values
