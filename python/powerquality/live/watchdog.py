# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells systemd that the monitor is at work, so that a hang gets it restarted. See sd_notify(3)."""

import contextlib
import os
import socket
import threading
from collections.abc import Callable
from typing import Any

_BEATS = 4  # in each period


class Watchdog:
    """Within a ``with`` statement it reports for as long as ``is_alive(within_s)`` is true.

    Outside systemd it does nothing.
    """

    def __init__(self, is_alive: Callable[[float], bool]) -> None:
        self._is_alive, self._ended = is_alive, threading.Event()
        address, period = os.environ.get("NOTIFY_SOCKET", ""), os.environ.get("WATCHDOG_USEC", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._period_s = int(period) / 1e6 if address and ours and period.isdecimal() else 0.0

    def __enter__(self) -> "Watchdog":
        self._notify("READY=1")
        if self._period_s:
            threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, *_: Any) -> None:
        self._ended.set()
        self._notify("STOPPING=1")

    def _beat(self) -> None:
        while not self._ended.is_set():
            if self._is_alive(max(self._period_s / 2, 1.0)):
                self._notify("WATCHDOG=1")
            self._ended.wait(self._period_s / _BEATS)

    def _notify(self, state: str) -> None:
        if self._address:
            with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(state.encode(), socket.MSG_DONTWAIT, self._address)
