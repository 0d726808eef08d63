# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a block's thread known to Python from ``start()`` to ``stop()``.

The scheduler's threads are not Python's own, so every call into a block makes a thread state and destroys it
again. That maps and unmaps memory each time, which would cost a live meter a sixth of its time.
"""

import ctypes
import threading

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_thread = threading.local()


class KeepsThreadState:
    """Goes before the GNU Radio class among a block's bases. Overrides must call both of these."""

    def start(self) -> bool:
        if not hasattr(_thread, "handle"):
            _thread.handle = _ensure()
        return True

    def stop(self) -> bool:
        if hasattr(_thread, "handle"):
            _release(vars(_thread).pop("handle"))  # the state lasts until the scheduler's call returns
        return True
