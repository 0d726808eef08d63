# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps displays from the garbage collector.

That runs on any thread and at any moment, even inside a paint event, and Qt crashes if a widget is destroyed
then. So a display lives until Qt itself destroys its widget, or until ``free_abandoned`` finds a safe moment.
"""

import gc
import weakref
from functools import partial
from typing import Any

MAX_HIDDEN = 16  # displays that are worth a run of the garbage collector

_alive: dict[int, Any] = {}


def keep(display: Any) -> None:
    _alive[id(display)], widget = display, display.qwidget()
    vars(widget)["_display"] = display  # whoever holds the widget still has a use for this
    widget.destroyed.connect(partial(_forget, id(display)))


def _forget(key: int) -> None:
    _alive.pop(key, None)


def free_abandoned() -> None:
    """On the GUI thread: free the displays that are in no window, not shown, and of no use to anybody."""
    hidden = weakref.WeakValueDictionary(
        {key: d for key, d in _alive.items() if d.qwidget().parent() is None and not d.qwidget().isVisible()}
    )
    if len(hidden) < MAX_HIDDEN:
        return
    automatic = gc.isenabled()
    gc.disable()  # so that no other thread collects them
    try:
        for key in list(hidden):
            _forget(key)
        gc.collect()
        _alive.update(hidden)
    finally:
        if automatic:
            gc.enable()
