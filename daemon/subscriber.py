"""The daemon's subscription to waveforms."""

import asyncio
import secrets
from pathlib import Path

from aiomqtt import Client, MqttError
from paho.mqtt.client import MQTTMessage

from ..core.limits import MOST_PACKET_BYTES
from ..core.survey.files import atomic_write
from .broker import Broker
from .intake import MOST_WAITING_BYTES, MOST_WAITING_PIECES, Arrival, Intake
from .mqtt import Acknowledge, Link, subscribe
from .topics import Label, Topics

_SENT_AGAIN = "the broker will send the rest again, unless they came with QoS 0"
_LOST = "the rest are lost unless their publisher sends them again; use --broker with Mosquitto"


class Subscriber:
    """Hands each packet to the intake, which acknowledges it once it is on disk.

    A broker sends only so many unacknowledged packets. Should they overflow the intake all the same, the
    rest are left unacknowledged, and a new connection has them delivered again.
    """

    def __init__(self, broker: Broker, topics: Topics, intake: Intake, session_file: Path) -> None:
        self._topics, self._intake = topics, intake
        self._link = Link(broker, "waveforms", session=_session_name(session_file), receive=self._receive)
        self._fate = _LOST if broker.is_embedded else _SENT_AGAIN
        self.subscriptions = 0
        self.is_subscribed = False
        self._overflowed = asyncio.Event()
        self._overflowed_on: int | None = None  # the attempt to connect; later packets would be out of turn
        self._is_deaf = False

    async def listen(self) -> None:
        await self._link.keep(self._listen_on)

    def stop_accepting(self) -> None:
        """Leaves all further packets to the next start. Those already queued are still acknowledged."""
        self._is_deaf = True

    async def _listen_on(self, client: Client) -> None:
        try:
            await subscribe(client, self._topics.waveforms)
            self.is_subscribed, self.subscriptions = True, self.subscriptions + 1
            while self._overflowed_on != self._link.attempts:
                self._overflowed.clear()
                await self._overflowed.wait()
            await self._intake.drained()
            raise MqttError(
                f"over {MOST_WAITING_PIECES:,} packets or {MOST_WAITING_BYTES:,} bytes came faster than "
                f"the disk took them; {self._fate}"
            )
        finally:
            self.is_subscribed = False

    def _receive(self, message: MQTTMessage, acknowledge: Acknowledge) -> None:
        if self._is_deaf or self._overflowed_on == self._link.attempts:
            return
        payload = bytes(message.payload[: MOST_PACKET_BYTES + 1])  # enough for the reader to refuse it
        if not self._intake.offer(Arrival(payload, Label.of(message.topic), acknowledge)):
            self._overflowed_on = self._link.attempts
            self._overflowed.set()


def _session_name(path: Path) -> str:
    """The broker keeps packets under this name, which belongs to the output folder."""
    if not path.exists():
        with atomic_write(path) as file:
            file.write(f"fracwatch{secrets.token_hex(7)}".encode())
    return path.read_text(encoding="ascii", errors="ignore").strip()
