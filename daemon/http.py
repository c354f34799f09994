"""The daemon's HTTP server: /metrics and /healthz."""

import asyncio
import logging
import os
import re
from collections.abc import AsyncIterator, Callable, Iterable
from contextlib import asynccontextmanager

from aiohttp import web

from ..core.errors import InputError
from .metrics import Metrics

__all__ = ["serve_http"]

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
DEFAULT_PORT = 9750

_ADDRESS = re.compile(r"(?:(?:\[(?P<ipv6>[^\]]+)\]|(?P<host>[^\s:/\[\]]*)):)?(?P<port>[0-9]{1,5})")
_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_SHUTDOWN_SECONDS = 2.0

Problems = Callable[[], Iterable[str]]


@asynccontextmanager
async def serve_http(
    metrics: Metrics,
    problems: Problems,
    address: str | None = None,
    routes: Iterable[web.AbstractRouteDef] = (),
) -> AsyncIterator[str]:
    """Serves while the block runs, and gives the server's URL.

    `problems` says what is wrong at present, a sentence each; it is called on the event loop. `address`
    is HOST:PORT, or a port on loopback; port 0 is any free one. `routes` are served besides.
    """
    host, port = split_address(str(DEFAULT_PORT) if address is None else address, "--http")
    application = _application(metrics, problems)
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


def _application(metrics: Metrics, problems: Problems) -> web.Application:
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

    application = web.Application()
    application.add_routes([web.get("/metrics", show_metrics), web.get("/healthz", show_health)])
    return application


def _cause(error: Exception) -> str:
    number = getattr(error, "errno", None) or 0
    return os.strerror(number) if number > 0 else "no such host"
