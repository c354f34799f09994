"""MQTT connections that mend themselves. All that reaches into aiomqtt's own paho client is here."""

import asyncio
import logging
import random
import socket
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any

from aiomqtt import Client, MqttError, ProtocolVersion, Will
from aiomqtt.exceptions import MqttConnectError
from paho.mqtt.client import MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from ..core.errors import InputError
from .broker import PASSWORD_VARIABLE, Broker
from .tasks import first_of

log = logging.getLogger(__name__)

FIRST_RETRY, LONGEST_RETRY = 0.2, 5.0  # s
KEEPALIVE = 30  # s
REPLY_SECONDS = 30.0  # after which a broker that does not answer is taken to be gone
GREETING_SECONDS = 5.0  # after which one that ignores a request for MQTT 5 is asked for 3.1.1
MOST_IN_FLIGHT = 10_000  # packets that a broker may send before the first is acknowledged
SESSION_SECONDS = 14 * 86_400  # for which it keeps the packets of a client that is away

Acknowledge = Callable[[], object]
Receiver = Callable[[MQTTMessage, Acknowledge], None]

_LOGIN_REFUSALS = ("Not authorized", "Bad user name or password")
_SIGNS_OF_NO_VERSION_5 = ("Unsupported protocol version", "Operation timed out")
_library_log = logging.getLogger("aiomqtt.fracwatch")
_library_log.setLevel(logging.CRITICAL)  # what it would say, the link says once


class Link:
    """One client's connection to a broker, made again with back-off whenever it breaks.

    With a `session` name the broker keeps messages while the client is away. `receive` gets each message
    and a function that acknowledges it; until that is called, the broker will deliver it again.
    """

    def __init__(
        self,
        broker: Broker,
        purpose: str,
        *,
        session: str | None = None,
        receive: Receiver | None = None,
        will: Callable[[], Will] | None = None,
    ) -> None:
        self.connected = False
        self.attempts = self.connections = 0
        self._broker, self._purpose = broker, purpose
        self._session, self._receive, self._will = session, receive, will
        self._tries_version_5 = not broker.is_embedded

    async def keep(self, work: Callable[[Client], Coroutine[Any, Any, None]]) -> None:
        """Runs `work` on each new connection, until it returns.

        Raises InputError if the first answer is that the login or the certificate is wrong.
        """
        delay, complaint = FIRST_RETRY, ""
        clock = asyncio.get_running_loop().time
        while True:
            began = clock()
            try:
                return await self._connect(work)
            except MqttError as error:
                self._refuse_wrong_login(error)
                if not self.connections and any(sign in str(error) for sign in _SIGNS_OF_NO_VERSION_5):
                    self._tries_version_5 = False
                if clock() - began > LONGEST_RETRY:
                    delay, complaint = FIRST_RETRY, ""
                if complaint != str(error):
                    complaint = str(error)
                    log.warning("%s (%s): %s; trying again", self._broker, self._purpose, error)
            await asyncio.sleep(delay * random.uniform(0.5, 1))
            delay = min(2 * delay, LONGEST_RETRY)

    async def _connect(self, work: Callable[[Client], Coroutine[Any, Any, None]]) -> None:
        client, self.attempts = self._new_client(), self.attempts + 1
        try:
            async with client:
                client.timeout = REPLY_SECONDS
                self.connected, self.connections = True, self.connections + 1
                log.info("connected to %s (%s)", self._broker, self._purpose)
                await first_of(work(client), _until_lost(client))
        finally:
            self.connected = False
            # aiomqtt leaves the socket open when the broker refuses, or does not answer.
            with suppress(OSError):
                client._client._sock_close()

    def _new_client(self) -> Client:
        broker = self._broker
        client = Client(
            broker.host,
            broker.port,
            username=broker.username,
            password=broker.password,
            tls_context=broker.tls,
            identifier=self._session or f"fracwatch{random.getrandbits(48):012x}",
            will=self._will() if self._will else None,
            keepalive=KEEPALIVE,
            timeout=GREETING_SECONDS if self._session and self._tries_version_5 else REPLY_SECONDS,
            logger=_library_log,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            **self._session_options(),
        )
        if receive := self._receive:
            # aiomqtt would acknowledge on receipt, and queue without bound.
            client._client.manual_ack_set(True)
            client._client.on_message = lambda _, __, message: receive(
                message, partial(_acknowledge, client, message.mid, message.qos)
            )
        return client

    def _session_options(self) -> dict[str, Any]:
        """Only in MQTT 5 can a client ask for more packets in flight than Mosquitto's 20 for each sync."""
        if not (self._session and self._tries_version_5):
            return {"clean_session": self._session is None}
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum, properties.SessionExpiryInterval = MOST_IN_FLIGHT, SESSION_SECONDS
        return {"protocol": ProtocolVersion.V5, "clean_start": False, "properties": properties}

    def _refuse_wrong_login(self, error: MqttError) -> None:
        """Once a login has worked, a refusal is the broker's passing fault and no reason to stop."""
        if self.connections:
            return
        if isinstance(error, MqttConnectError) and str(error.rc) in _LOGIN_REFUSALS:
            raise InputError(
                f"{self._broker} refused the login; check the user in --broker, "
                f"and the password in {PASSWORD_VARIABLE} or --password-file"
            ) from None
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise InputError(
                f"{self._broker} has a certificate that cannot be trusted ({error}); "
                "give its authority as --ca-file, and name the host as the certificate does"
            ) from None


async def subscribe(client: Client, topic: str) -> None:
    """Subscribes with QoS 1."""
    if any(getattr(code, "is_failure", False) for code in await client.subscribe(topic, qos=1)):
        raise MqttError(f"the broker does not let this user read {topic}")


def send(client: Client, topic: str, payload: bytes) -> None:
    """Publishes with QoS 1, without waiting for the broker's receipt."""
    if client._client.publish(topic, payload, qos=1).rc:
        raise MqttError("the connection was lost")


def _acknowledge(client: Client, message_id: int, qos: int) -> None:
    # A message's id means nothing on a later connection; the broker sends that message again.
    if client._client.is_connected() and not client._disconnected.done():
        client._client.ack(message_id, qos)


async def _until_lost(client: Client) -> None:
    with suppress(Exception):
        await asyncio.shield(client._disconnected)
    raise MqttError("the connection was lost")
