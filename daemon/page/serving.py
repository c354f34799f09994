"""The page over HTTP. The event loop only moves its bytes."""

import asyncio
import signal
from collections.abc import AsyncIterator, Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, contextmanager
from pathlib import Path
from typing import Any

from aiohttp import web

from ...core.errors import InputError
from ..http import serve_routes
from .assets import STATIC, content_policy, document, plotly_script
from .contents import QUICK_TOPICS, Contents, Query
from .wire import Answer, to_json

VIEW_PORT = 9751  # beside a daemon's

_HEAD = '<link rel="stylesheet" href="static/page.css">'
_SCRIPTS = '<script src="static/plotly.js"></script>\n<script type="module" src="static/main.js"></script>'
_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8"}
_HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": content_policy("'self'"),
    "X-Content-Type-Options": "nosniff",
}

Status = Callable[[], Mapping[str, Any]]  # a daemon's, as on its status topic; called on the event loop


def view(
    directory: str | Path, address: str | None = None, *, on_ready: Callable[[str], None] = print
) -> None:
    """Serves the page of an output folder until SIGINT or SIGTERM, and tells `on_ready` its URL.

    `address` is HOST:PORT, or a port on loopback. The folder is only read, and may be in use.
    """

    async def serve_until_signalled() -> None:
        signalled = asyncio.Event()
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, signalled.set)
        async with serve_page(directory, address) as url:
            on_ready(url)
            await signalled.wait()

    asyncio.run(serve_until_signalled())


@asynccontextmanager
async def serve_page(directory: str | Path, address: str | None = None) -> AsyncIterator[str]:
    """Serves the page of an output folder while the block runs, and gives its URL."""
    with page_routes(directory) as routes:
        async with serve_routes(routes, str(VIEW_PORT) if address is None else address) as url:
            yield url


@contextmanager
def page_routes(directory: str | Path, status: Status | None = None) -> Iterator[list[web.RouteDef]]:
    """The page's routes, good while the block runs."""
    page = _Page(directory, status)
    try:
        yield [
            web.get("/", page.index),
            web.get("/static/{name}", page.file),
            web.get("/api/{topic}", page.api),
        ]
    finally:
        page.close()


class _Page:
    """Two threads do all its work, however many browsers ask, and new events never wait for slow answers."""

    def __init__(self, directory: str | Path, status: Status | None) -> None:
        self._directory, self._status = directory, status
        self._contents = Contents(directory, is_live=status is not None)
        self._quick, self._slow = (ThreadPoolExecutor(1, "fracwatch-page") for _ in range(2))
        self._files = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}
        self._files["plotly.js"] = plotly_script()

    def close(self) -> None:
        for executor in (self._quick, self._slow):
            executor.shutdown(wait=False, cancel_futures=True)

    async def index(self, _: web.Request) -> web.Response:
        return await self._respond(
            self._quick, "text/html", lambda: document(self._current().job.name, "page", _HEAD, _SCRIPTS)
        )

    async def file(self, request: web.Request) -> web.FileResponse:
        if not (path := self._files.get(request.match_info["name"])):
            raise web.HTTPNotFound
        return web.FileResponse(path, headers=_HEADERS | {"Content-Type": _TYPES[path.suffix]})

    async def api(self, request: web.Request) -> web.Response:
        topic = request.match_info["topic"]
        query: Query = dict(request.query)
        more = self._liveness() if topic == "state" else {}
        return await self._respond(
            self._quick if topic in QUICK_TOPICS else self._slow,
            "application/json",
            lambda: to_json(self._current().answer(topic, query) | more),
        )

    async def _respond(
        self, executor: ThreadPoolExecutor, kind: str, make: Callable[[], str]
    ) -> web.Response:
        try:
            body = await asyncio.get_running_loop().run_in_executor(executor, lambda: make().encode())
        except InputError as error:
            return web.Response(status=400, text=str(error), headers=_HEADERS)
        return web.Response(body=body, content_type=kind, charset="utf-8", headers=_HEADERS)

    def _current(self) -> Contents:
        if self._contents.is_outdated:
            self._contents = Contents(self._directory, is_live=self._status is not None)
        return self._contents

    def _liveness(self) -> Answer:
        if self._status is None:
            return {"daemon": None, "summary": "Stored results"}
        status = self._status()
        reached = status["processed_until"]
        data = f"data to {reached[:19].replace('T', ' ')} UTC" if reached else "no data yet"
        return {"daemon": {"problems": status["problems"]}, "summary": f"{status['state'].title()}, {data}"}
