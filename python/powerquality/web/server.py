# SPDX-License-Identifier: GPL-3.0-or-later
"""The application and its loop."""

import asyncio
import contextlib
import json
import logging
import signal
import socket
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from aiohttp import web

from . import archive_routes, metrics
from .access import Access
from .guards import Connections, guard
from .present import Present

SHARED_S = 0.1  # for which viewers share an answer
_HERE = Path(__file__).parent
_STATIC = {"/static/": _HERE / "static", "/static/shared/": _HERE.parent / "results" / "report" / "static"}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_JSON = "application/json; charset=utf-8"

Handler = Callable[[web.Request], Awaitable[web.Response]]


def make_app(
    directory: Path, access: Access, options: dict[str, Any], connections: Connections
) -> web.Application:
    """``options`` are those of ``Report``."""
    app = web.Application(client_max_size=1024)
    present = Present(directory, options)
    reader = ThreadPoolExecutor(1)  # of its own, so that no long question holds up the present

    def shared(make: Callable[[], bytes], content_type: str) -> Handler:
        answer: asyncio.Future[bytes] | None = None
        asked = 0.0

        async def handler(_request: web.Request) -> web.Response:
            nonlocal answer, asked
            if answer is None or (answer.done() and time.monotonic() - asked > SHARED_S):
                answer, asked = asyncio.wrap_future(reader.submit(make)), time.monotonic()
            return web.Response(body=await asyncio.shield(answer), headers={"Content-Type": content_type})

        return handler

    async def close(_app: web.Application) -> None:
        reader.shutdown(wait=False)

    app.router.add_get("/api/now", shared(lambda: _json(present.now()), _JSON))
    app.router.add_get("/api/latest", shared(lambda: _json(present.latest()), _JSON))
    app.router.add_get(
        "/metrics", shared(lambda: metrics.exposition(present.now(), present.latest()), metrics.CONTENT_TYPE)
    )
    # Each file has its own route, so no part of a request ever becomes a path.
    for prefix, folder in _STATIC.items():
        for path in folder.glob("*"):
            if path.suffix in _TYPES:
                app.router.add_get("/" if path.name == "index.html" else prefix + path.name, _static(path))
    archive_routes.add_routes(app, directory, options)
    app.on_cleanup.append(close)
    guard(app, directory, access, connections)
    return app


def serve(directory: Path, listener: socket.socket, access: Access, options: dict[str, Any]) -> None:
    """Until Ctrl-C or SIGTERM."""
    # A malformed request gets its answer, and must not fill the log with tracebacks.
    logging.getLogger("aiohttp.server").setLevel(logging.CRITICAL)
    asyncio.run(_serve(directory, listener, access, options))


async def _serve(directory: Path, listener: socket.socket, access: Access, options: dict[str, Any]) -> None:
    loop, stop, connections = asyncio.get_running_loop(), asyncio.Event(), Connections()
    for number in (signal.SIGINT, signal.SIGTERM):
        loop.add_signal_handler(number, stop.set)
    runner = web.AppRunner(
        make_app(directory, access, options, connections),
        access_log=None,
        handler_cancellation=True,
        shutdown_timeout=0.2,
        auto_decompress=False,
        lingering_time=1,
    )
    await runner.setup()
    make_protocol: Any = runner.server
    server = await loop.create_server(lambda: connections.add(make_protocol()), sock=listener)
    while not stop.is_set():
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), 1)
        connections.sweep()
    server.close()
    await runner.cleanup()


def _static(path: Path) -> Handler:
    async def handler(_request: web.Request) -> web.Response:
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    return handler


def _json(content: Any) -> bytes:
    return json.dumps(content, separators=(",", ":")).encode()
