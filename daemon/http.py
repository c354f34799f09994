"""The HTTP server, and its routes /metrics and /healthz."""

import asyncio
import logging
import os
import re
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import TYPE_CHECKING

from aiohttp import web

from ..core.errors import InputError

if TYPE_CHECKING:
    from .metrics import Metrics

__all__ = ["serve_http", "serve_routes"]

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 9750

_ADDRESS = re.compile(r"(?:(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^\s:/\[\]]*)):)?(?P<port>[0-9]{1,5})")
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SHUTDOWN_SECONDS = 2.0

Problems = Callable[[], Iterable[str]]


def serve_http(
    metrics: "Metrics",
    problems: Problems,
    address: str | None = None,
    routes: Iterable[web.AbstractRouteDef] = (),
) -> AbstractAsyncContextManager[str]:
    """Serves /metrics, /healthz and further `routes` while the block runs, and gives the server's URL.

    `problems` says what is wrong at present, a sentence each; it is called on the event loop.
    """
    own = _health_routes(metrics, problems)
    return serve_routes([*own, *routes], str(DEFAULT_PORT) if address is None else address)


@asynccontextmanager
async def serve_routes(routes: Iterable[web.AbstractRouteDef], address: str) -> AsyncIterator[str]:
    """Serves these routes alone. `address` is HOST:PORT, or a port on loopback; port 0 is any free one."""
    host, port = split_address(address, "--http")
    application = web.Application()
    application.add_routes(routes)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=_SHUTDOWN_SECONDS)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot serve HTTP on {host}:{port} ({_cause(error)}); "
                "give --http a free port and an address of this machine"
            ) from error
        host, port = runner.addresses[0][:2]
        yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    finally:
        await runner.cleanup()


def split_address(address: str, option: str) -> tuple[str, int]:
    """The host and port of `HOST:PORT` or `[IPV6]:PORT`. With no host, it is loopback."""
    match = _ADDRESS.fullmatch(address.strip())
    if not match or int(match["port"]) > 65_535:
        raise InputError(f'{option} "{address}" is not an address; write HOST:PORT, with a port up to 65535')
    return match["ipv6"] or match["host"] or LOOPBACK, int(match["port"])


def _health_routes(metrics: "Metrics", problems: Problems) -> list[web.RouteDef]:
    def present_problems() -> list[str]:
        try:
            return list(problems())
        except Exception as error:
            log.exception("the health check failed")
            return [f"the health check failed with {type(error).__name__}; see the log"]

    async def show_metrics(_: web.Request) -> web.Response:
        metrics.set_healthy(not present_problems())
        return web.Response(
            body=await asyncio.to_thread(metrics.render), headers={"Content-Type": _METRICS_TYPE}
        )

    async def show_health(_: web.Request) -> web.Response:
        found = present_problems()
        return web.json_response(
            {"healthy": not found, "problems": found},
            status=503 if found else 200,
            headers={"Cache-Control": "no-store"},
        )

    return [web.get("/metrics", show_metrics), web.get("/healthz", show_health)]


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None) or 0
    return os.strerror(number) if number > 0 else "no such host"
