# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps OpenBLAS on one thread while any of our blocks runs.

Our matrix products are small. Shared out, they leave its other threads spinning, which makes a live meter
cost fifteen times as much, and on a busy machine they wait for those threads. A user who has set
``OPENBLAS_NUM_THREADS`` keeps that choice, and any other BLAS is left alone.
"""

import contextlib
import ctypes
import functools
import os
import threading

_lock = threading.Lock()
_holders = _usual = 0


def hold() -> None:
    global _holders, _usual
    with _lock:
        _holders += 1
        if _holders == 1 and (library := _openblas()):
            _usual = library.openblas_get_num_threads()
            library.openblas_set_num_threads(1)


def release() -> None:
    global _holders
    with _lock:
        _holders -= 1
        if not _holders and (library := _openblas()):
            library.openblas_set_num_threads(_usual)


@functools.cache
def _openblas() -> ctypes.CDLL | None:
    if "OPENBLAS_NUM_THREADS" not in os.environ:
        with contextlib.suppress(OSError, AttributeError):
            return ctypes.CDLL("libopenblas.so.0", os.RTLD_NOLOAD)  # only if NumPy has loaded it
    return None
