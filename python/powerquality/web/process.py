# SPDX-License-Identifier: GPL-3.0-or-later
"""The server as a process of its own beside a monitor. Importing this must stay cheap."""

import contextlib
import importlib.metadata
import importlib.util
import json
import logging
import os
import socket
import subprocess
import sys
import threading
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..errors import MissingDependency, how_to_install, import_extra
from .access import Access, listen

NICENESS = 10
FIRST_WAIT_S, LONGEST_WAIT_S = 1.0, 60.0  # before a restart

_log = logging.getLogger(__spec__.name)


def check_extra() -> None:
    for module in ("aiohttp", "prometheus_client"):
        if not importlib.util.find_spec(module):
            import_extra(module, "web", "the live page")
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        if (version := importlib.metadata.version("aiohttp")).startswith(("3.7.", "3.8.")):  # Debian 12's own
            raise MissingDependency(
                f"the live page needs aiohttp 3.9 or later, not {version}; {how_to_install('web')}"
            )


class ServerProcess:
    """Takes the port at once, and keeps a server on it from ``start`` to ``stop``.

    ``options`` are those of ``access.listen``, and ``report_options`` those of ``Report``.
    """

    def __init__(self, directory: Path, options: dict[str, Any], report_options: dict[str, Any]) -> None:
        check_extra()
        self._listener, access, self.url = listen(options)
        orders = [str(directory.absolute()), self._listener.fileno(), asdict(access), report_options]
        self._orders = json.dumps(orders, default=str).encode() + b"\n"
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._child: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        threading.Thread(target=self._keep_running, daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            self._stopping.set()
            self._listener.close()
        if self._child:
            self._child.kill()  # it writes nothing, so there is nothing to finish
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(1)

    def _keep_running(self) -> None:
        wait_s = FIRST_WAIT_S
        while True:
            began = time.monotonic()
            try:
                reason = f"status {self._run_once()}"
            except OSError as error:
                reason = str(error)
            if self._stopping.is_set():
                return
            wait_s = FIRST_WAIT_S if time.monotonic() - began > LONGEST_WAIT_S else wait_s
            _log.warning("the page's server has ended (%s); it starts again in %g s", reason, wait_s)
            self._stopping.wait(wait_s)
            wait_s = min(2 * wait_s, LONGEST_WAIT_S)

    def _run_once(self) -> int:
        with self._lock:
            if self._stopping.is_set():
                return 0
            self._child = child = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                bufsize=0,
                pass_fds=[self._listener.fileno()],
                process_group=0,  # Ctrl-C is for the monitor
                env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )
        with child:
            assert child.stdin
            child.stdin.write(self._orders)
            return child.wait()


def end_with_parent() -> None:
    """From now on, end when standard input closes, as that pipe does however the parent ends."""

    def wait() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _main() -> None:
    os.nice(NICENESS)
    with contextlib.suppress(OSError):  # short of memory, the system is to end this before the meter
        Path("/proc/self/oom_score_adj").write_text("500")
    if line := sys.stdin.buffer.readline():
        end_with_parent()
        directory, descriptor, access, options = json.loads(line)
        from .server import serve

        serve(Path(directory), socket.socket(fileno=descriptor), Access(**access), options)


if __name__ == "__main__":
    _main()
