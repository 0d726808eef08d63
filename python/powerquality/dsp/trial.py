# SPDX-License-Identifier: GPL-3.0-or-later
"""Trying a constructor's settings without letting it act."""

import contextlib
from collections.abc import Callable
from contextvars import ContextVar

_on_trial = ContextVar("on_trial", default=False)


class _Passed(BaseException):
    pass


def try_out(construct: Callable[[], object]) -> None:
    """Raises what ``construct`` raises before ``stop_here``."""
    token = _on_trial.set(True)
    try:
        with contextlib.suppress(_Passed):
            construct()
    finally:
        _on_trial.reset(token)


def stop_here() -> None:
    """A constructor that writes a file or needs a window calls this first, once its settings are checked."""
    if _on_trial.get():
        raise _Passed
