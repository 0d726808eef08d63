# SPDX-License-Identifier: GPL-3.0-or-later
"""What every connection and request must get past."""

import asyncio
import logging
import os
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from aiohttp import web

from ..errors import InputError
from ..results import layout
from .access import Access
from .messages import told

MOST_CONNECTIONS = 128
IDLE_S = 15.0  # to send a request, or to take more of an answer
ANSWER_S, DOWNLOAD_S = 60.0, 900.0
REFUSAL_S = 0.5  # slows the guessing of a password
HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' "
    "data:; connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}

_log = logging.getLogger(__name__)


def refusal(status: int, sentence: str, headers: dict[str, str] | None = None) -> web.Response:
    return web.json_response({"error": sentence}, status=status, headers=headers)


@dataclass
class _Use:
    since: float
    busy: bool = False
    unsent: int = 0


class Connections:
    """Bounds their number and idle time. When full, the longest idle goes, so a new viewer gets in."""

    def __init__(self) -> None:
        self._uses: dict[Any, _Use] = {}

    def add(self, protocol: Any) -> Any:
        if len(self._uses) >= MOST_CONNECTIONS:
            self.sweep()
        connected = [other for other in self._uses if other.transport]
        connected.sort(key=lambda other: (self._uses[other].busy, self._uses[other].since))
        for other in connected[: max(len(self._uses) + 1 - MOST_CONNECTIONS, 0)]:
            self._drop(other)
        self._uses[protocol] = _Use(time.monotonic())
        return protocol

    def mark(self, protocol: Any, busy: bool) -> None:
        if protocol in self._uses:
            self._uses[protocol] = _Use(time.monotonic(), busy)

    def sweep(self) -> None:
        now = time.monotonic()
        for protocol, use in list(self._uses.items()):
            unsent = protocol.transport.get_write_buffer_size() if protocol.transport else 0
            if unsent != use.unsent or (use.busy and not unsent):
                use.since, use.unsent = now, unsent
            if now - use.since > (IDLE_S if protocol.transport else 1):
                self._drop(protocol)

    def _drop(self, protocol: Any) -> None:
        del self._uses[protocol]
        if protocol.transport:
            protocol.transport.abort()


class Fence:
    """Finds what has the name of a result, but leads out of the folder or is no file."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory
        self._odd: dict[str, tuple[Any, list[str]]] = {}

    def breach(self) -> str | None:
        home = os.path.realpath(self._directory)
        for folder in ("", layout.ARCHIVE, layout.WAVEFORMS):
            for path in (os.path.join(home, folder), *self._odd_files(os.path.join(home, folder))):
                real = Path(os.path.realpath(path))
                if not real.is_relative_to(home) or (real.exists() and not (real.is_file() or real.is_dir())):
                    return os.path.relpath(path, home)
        return None

    def _odd_files(self, folder: str) -> list[str]:
        try:
            status = os.stat(folder)
            # A change within one tick of the file system's clock would not show.
            stamp = status.st_ino, status.st_ctime_ns, abs(time.time() - status.st_ctime) > 0.05
            if not stamp[2] or self._odd.get(folder, [None])[0] != stamp:
                with os.scandir(folder) as entries:
                    odd = [entry.path for entry in entries if not entry.is_file(follow_symlinks=False)]
                ours = ".csv", ".json", ".npz", layout.REPORT, layout.SNAPSHOT
                self._odd[folder] = stamp, [path for path in odd if path.endswith(ours)]
        except OSError:
            return []
        return self._odd[folder][1]


def guard(app: web.Application, directory: Path, access: Access, connections: Connections) -> None:
    fence = Fence(directory)

    async def check(request: web.Request) -> web.Response | None:
        if not access.knows(request.headers.get("Host", "")):
            return refusal(403, "The server does not know this host name; add it with --web-names.")
        if request.method not in ("GET", "HEAD"):
            return refusal(405, "The server only reads; use GET.", {"Allow": "GET, HEAD"})
        if request.body_exists:
            return refusal(413, "A request must have no body.")
        if not access.admits(given := request.headers.get("Authorization", "")):
            await asyncio.sleep(REFUSAL_S * bool(given))
            challenge = {"WWW-Authenticate": 'Basic realm="gr-powerquality", charset="UTF-8"'}
            return refusal(401, "Give the password, with any user name.", challenge)
        is_link = request.headers.get("Sec-Fetch-Dest") == "document"
        if request.headers.get("Sec-Fetch-Site") == "cross-site" and not is_link:
            return refusal(403, "Other sites may not use this server.")
        if request.path != "/" and not request.path.startswith("/static/") and (name := fence.breach()):
            return refusal(403, f"{name} leads out of the folder or is no file; put the file itself there.")
        return None

    @web.middleware
    async def middleware(
        request: web.Request, handler: Callable[[web.Request], Awaitable[web.StreamResponse]]
    ) -> web.StreamResponse:
        if (refused := await check(request)) is not None:
            refused.force_close()
            return refused
        connections.mark(request.protocol, busy=True)
        try:
            async with asyncio.timeout(DOWNLOAD_S if request.path.startswith("/download/") else ANSWER_S):
                return await handler(request)
        except web.HTTPException as error:
            if error.status < 400 or error.content_type == "application/json":
                raise
            return refusal(error.status, f"{error.reason}.")
        except Exception as error:
            if request.writer.output_size or isinstance(error, ConnectionError):
                if request.transport:  # a download that broke off must not look whole
                    request.transport.abort()
                return web.Response(status=500)
            if isinstance(error, TimeoutError):
                return refusal(503, "The answer took too long; ask for less.")
            if isinstance(error, InputError | OSError):
                return refusal(409, told(error, directory))
            _log.warning("The page's server could not answer %r: %r", request.path, error)
            return refusal(500, "Internal error; please report it, with the server's output.")
        finally:
            connections.mark(request.protocol, busy=False)

    async def add_headers(_request: web.Request, response: web.StreamResponse) -> None:
        for name, value in HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers["Server"] = "gr-powerquality"

    app.middlewares.insert(0, middleware)
    app.on_response_prepare.append(add_headers)
