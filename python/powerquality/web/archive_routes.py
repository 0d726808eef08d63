# SPDX-License-Identifier: GPL-3.0-or-later
"""The routes that look back: history, events, the week's verdict and downloads. See docs/web.md."""

import asyncio
import html
import json
import math
import os
import re
from collections.abc import Awaitable, Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from aiohttp import web

from ..errors import InputError
from ..records import Waveform
from ..results.layout import step_s
from ..results.summary_file import plain
from ..results.table_text import LONGEST_S
from . import downloads, event_waveform
from .event_index import FILTERS, EventIndex
from .history import View
from .history_quantities import quantities
from .history_rows import Archive
from .messages import told
from .present import judged_by
from .verdict_queue import Product

_MOST_WAITING = 16
_MOST_DOWNLOADS = 4
_MOST_COLUMNS = 12
_MOST_MARKS = 300
_STALLED_S = 30.0
_REPORT_PATIENCE_S = 280.0  # browsers give up after five minutes

Query = Mapping[str, str]
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]
T = TypeVar("T")


class _Refusal(Exception):
    def __init__(self, status: int, sentence: str) -> None:
        super().__init__(sentence)
        self.status = status


def add_routes(
    app: web.Application, directory: str | os.PathLike[str], options: Mapping[str, Any] | None = None
) -> None:
    """``options`` are ``Report``'s, and go before the run's own."""
    folder = Path(directory).expanduser().resolve()
    routes = _Routes(folder, dict(options or {}))
    handlers: dict[str, Handler] = {
        "/api/quantities": routes.as_json(routes.quantities),
        "/api/history": routes.as_json(routes.history),
        "/api/events": routes.as_json(routes.events),
        "/api/events/{id}": routes.as_json(routes.event),
        "/api/events/{id}/waveform": routes.as_json(routes.wave_view),
        "/api/verdict": routes.verdict,
        "/download/report.html": routes.report,
        "/download/range.csv": routes.range_csv,
        "/download/events.csv": routes.events_csv,
        "/download/event/{id}.zip": routes.comtrade,
    }
    for path, handler in handlers.items():
        app.router.add_get(path, _answering(handler, folder))
    app.on_cleanup.append(routes.close)


class _Routes:
    def __init__(self, directory: Path, options: dict[str, Any]) -> None:
        self._directory, self._given, self._index = directory, options, EventIndex()
        self._threads = ThreadPoolExecutor(2, "history")
        self._waiting = self._downloads = 0
        turn = asyncio.Lock()
        self._verdict = Product("verdict", directory, turn, share=0.01)
        self._report = Product("report", directory, turn, share=0.1)

    async def close(self, _app: web.Application) -> None:
        await asyncio.gather(self._verdict.close(), self._report.close())
        self._threads.shutdown(wait=False, cancel_futures=True)

    def as_json(self, answer: Callable[[Archive, Query], Any]) -> Handler:
        async def handler(request: web.Request) -> web.Response:
            query = {**request.query, **request.match_info}
            text = await self._with_archive(lambda now: json.dumps(answer(now, query), separators=(",", ":")))
            return web.json_response(text=text)

        return handler

    def quantities(self, archive: Archive, _query: Query) -> dict[str, Any]:
        end_s = archive.end_s()
        from_s = min((archive.first_s(table) - step_s(table) for table in archive.tables), default=0.0)
        return {
            "quantities": quantities(archive),
            "from_s": max(from_s, 0.0) if from_s < end_s else 0.0,
            "to_s": end_s,
        }

    def history(self, archive: Archive, query: Query) -> dict[str, Any]:
        if not (names := _columns(query, _MOST_COLUMNS)):
            raise InputError("Name what to show, as in columns=va_rms,vb_rms.")
        from_s, to_s = _stretch(query, 0.0, max(archive.end_s(), 1.0))
        view = View(archive, names, from_s, to_s, _whole(query, "points", 1000, 1, 5000)).result()
        return view | {"events": plain(self._index.now(archive).marks(from_s, to_s, _MOST_MARKS))}

    def events(self, archive: Archive, query: Query) -> Any:
        filters = {name: query[name] for name in FILTERS if query.get(name)}
        for name, text in filters.items():
            if not re.fullmatch("[a-z_,]{1,200}", text):
                raise InputError(
                    f"{name} must be words of events.csv with commas between, not {text[:40]!r}."
                )
        paging = _whole(query, "offset", 0, 0, 10**9), _whole(query, "limit", 50, 0, 500)
        return plain(self._index.now(archive).page(filters, *_stretch(query), *paging))

    def event(self, archive: Archive, query: Query) -> Any:
        if (row := self._index.now(archive).one(query["id"])) is None:
            raise _Refusal(404, "There is no such event; retention may have deleted it.")
        return plain(row)

    def wave_view(self, archive: Archive, query: Query) -> dict[str, Any]:
        return event_waveform.wave_view(archive, self._waveform(archive, query))

    async def verdict(self, _request: web.Request) -> web.Response:
        product = self._verdict
        await product.renew(await self._with_archive(self._options), patience_s=0)
        if product.error:
            raise _Refusal(409, product.error)
        if not product.content:
            return web.json_response({"state": "working", "sentences": [], "limits": []})
        return web.json_response(
            {"state": "ready"} | json.loads(product.content, parse_constant=lambda _: None)
        )

    async def report(self, _request: web.Request) -> web.Response:
        product = self._report
        await product.renew(await self._with_archive(self._options), _REPORT_PATIENCE_S)
        if product.is_working:
            raise _Refusal(429, "The report is still being made; ask again in a few minutes.")
        if product.error:
            raise _Refusal(409, product.error)
        own = re.search(rb'http-equiv="Content-Security-Policy"\s+content="([^"]*)"', product.content)
        policy = " ".join(html.unescape(own[1].decode()).split()) if own else "default-src 'none'"
        headers = _saved_as("report.html") | {"Content-Security-Policy": f"{policy}; frame-ancestors 'none'"}
        return web.Response(body=product.content, content_type="text/html", charset="utf-8", headers=headers)

    async def range_csv(self, request: web.Request) -> web.StreamResponse:
        query = request.query
        asked = query.get("table", ""), _columns(query, 200), *_stretch(query)
        download = await self._with_archive(lambda archive: downloads.range_csv(archive, *asked))
        return await self._stream(request, download)

    async def events_csv(self, request: web.Request) -> web.StreamResponse:
        stretch = _stretch(request.query)
        download = await self._with_archive(lambda archive: downloads.events_csv(archive, *stretch))
        return await self._stream(request, download)

    async def comtrade(self, request: web.Request) -> web.Response:
        name = request.match_info["id"].replace(".", "_")
        content = await self._with_archive(
            lambda now: event_waveform.comtrade_zip(now, self._waveform(now, request.match_info), name)
        )
        return web.Response(body=content, content_type="application/zip", headers=_saved_as(f"{name}.zip"))

    def _options(self, archive: Archive) -> dict[str, Any]:
        return judged_by(archive.summary, self._given)

    def _waveform(self, archive: Archive, query: Query) -> Waveform:
        if (waveform := event_waveform.waveform_of(archive, self.event(archive, query))) is None:
            raise _Refusal(404, "This event has no waveform: none was kept, or it was deleted or damaged.")
        return waveform

    async def _with_archive(self, work: Callable[[Archive], T]) -> T:
        if self._waiting >= _MOST_WAITING:
            raise _Refusal(429, "The server is busy; try again in a moment.")
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._threads.submit(lambda: work(Archive(self._directory))))
        finally:
            self._waiting -= 1

    async def _stream(self, request: web.Request, download: downloads.Download) -> web.StreamResponse:
        if self._downloads >= _MOST_DOWNLOADS:
            raise _Refusal(429, "Other downloads are running; try again when they have ended.")
        if request.method == "HEAD":
            return _csv_response(download)
        self._downloads += 1
        try:
            while request.transport and await self._next(download.scan) is not None:
                pass
            await self._send(request, response := _csv_response(download), download.pieces)
            return response
        finally:
            self._downloads -= 1

    async def _send(
        self, request: web.Request, response: web.StreamResponse, pieces: Iterator[bytes]
    ) -> None:
        try:
            await response.prepare(request)
            while (piece := await self._next(pieces)) is not None:
                if piece:
                    await asyncio.wait_for(response.write(piece), _STALLED_S)
        except OSError:  # also a time-out. The client must not take a part for the whole.
            if request.transport:
                request.transport.abort()

    async def _next(self, blocks: Iterator[T]) -> T | None:
        """One block at a time, so that the other pages get their turn."""
        return await asyncio.wrap_future(self._threads.submit(next, blocks, None))


def _csv_response(download: downloads.Download) -> web.StreamResponse:
    headers = _saved_as(download.file_name) | {"Content-Type": "text/csv; charset=utf-8"}
    return web.StreamResponse(headers=headers)


def _answering(handler: Handler, directory: Path) -> Handler:
    async def answer(request: web.Request) -> web.StreamResponse:
        try:
            return await handler(request)
        except (InputError, _Refusal) as error:
            return web.json_response({"error": told(error, directory)}, status=getattr(error, "status", 400))
        except OSError as error:
            return web.json_response({"error": f"The folder cannot be read: {error.strerror}."}, status=409)

    return answer


def _saved_as(name: str) -> dict[str, str]:
    name = re.sub("[^A-Za-z0-9_.-]", "_", name)
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def _columns(query: Query, most: int) -> list[str]:
    names = list(dict.fromkeys(filter(None, query.get("columns", "").split(","))))
    if len(names) > most:
        raise InputError(f"Ask for at most {most} columns at once.")
    return names


def _stretch(query: Query, from_s: float = -LONGEST_S, to_s: float = LONGEST_S) -> tuple[float, float]:
    times = []
    for name, default in (("from", from_s), ("to", to_s)):
        try:
            times.append(float(query.get(name) or default))
        except ValueError:
            times.append(math.nan)
        if not abs(times[-1]) <= LONGEST_S:
            raise InputError(f"{name} must be a time in seconds from the start, not {query[name][:40]!r}.")
    if times[1] - times[0] < 1e-6:
        raise InputError("from must be earlier than to.")
    return times[0], times[1]


def _whole(query: Query, name: str, default: int, least: int, most: int) -> int:
    text = query.get(name) or str(default)
    if not (re.fullmatch("[0-9]{1,10}", text) and least <= int(text) <= most):
        raise InputError(f"{name} must be a whole number from {least} to {most}, not {text[:40]!r}.")
    return int(text)
