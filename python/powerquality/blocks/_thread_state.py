# SPDX-License-Identifier: GPL-3.0-or-later
"""What a block sets up for its thread from ``start()`` to ``stop()``: Python's state, and ``_blas``.

The scheduler's threads are not Python's own, so every call into a block makes a thread state and destroys it
again. That maps and unmaps memory each time, which a live meter would pay for with every chunk.
"""

import ctypes
import threading

from . import _blas

_ensure = ctypes.PYFUNCTYPE(ctypes.c_int)(("PyGILState_Ensure", ctypes.pythonapi))
_release = ctypes.PYFUNCTYPE(None, ctypes.c_int)(("PyGILState_Release", ctypes.pythonapi))
_thread = threading.local()


class KeepsThreadState:
    """Goes before the GNU Radio class among a block's bases. Overrides must call both of these."""

    def start(self) -> bool:
        if not hasattr(_thread, "handle"):
            _thread.handle = _ensure()
            _blas.hold()
        return True

    def stop(self) -> bool:
        if hasattr(_thread, "handle"):
            _release(vars(_thread).pop("handle"))  # the state lasts until the scheduler's call returns
            _blas.release()
        return True
