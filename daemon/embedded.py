"""The broker that runs inside the daemon when no other is named."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from amqtt.broker import Broker as Server
from amqtt.errors import BrokerError

from ..core.errors import InputError
from .broker import Broker

LOOPBACK = "127.0.0.1"


@asynccontextmanager
async def embedded_broker(port: int) -> AsyncIterator[Broker]:
    """A broker on loopback that asks for no login and keeps nothing on disk. Port 0 takes a free one."""
    for library in ("amqtt", "transitions"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    server = Server(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{LOOPBACK}:{port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    try:
        await server.start()
    except BrokerError as error:
        raise InputError(
            f"the embedded broker cannot listen on port {port} ({error.__cause__}); choose another "
            f"--broker-port, or use the broker that is there with --broker mqtt://{LOOPBACK}:{port}"
        ) from None
    try:
        yield Broker(
            LOOPBACK, server._servers["default"].instance.sockets[0].getsockname()[1], is_embedded=True
        )
    finally:
        await server.shutdown()
