"""One run of a feed: numbered packets, sent again until the daemon says that they are on disk."""

import asyncio
import json
import logging
import secrets
import time
from collections import deque
from dataclasses import dataclass

from aiomqtt import Client
from paho.mqtt.client import MQTTMessage

from .broker import Broker
from .mqtt import Acknowledge, Link, send, subscribe
from .tasks import wait_for_flag
from .topics import Label, Receipt, Topics

log = logging.getLogger(__name__)

MOST_UNCONFIRMED_PACKETS, MOST_UNCONFIRMED_BYTES = 200, 32 * 2**20
FIRST_RESEND, LONGEST_RESEND = 3.0, 60.0  # s without a receipt, after which packets are taken for lost
LOOK_SECONDS = 0.5


class Forgotten(Exception):
    """The daemon no longer has what it confirmed, as when it is given a new output folder."""


@dataclass(frozen=True)
class _Packet:
    label: Label
    payload: bytes


class Sender:
    """Keeps packets until they are confirmed, and never runs further ahead of the oldest than the job's
    lateness. So whatever a broker drops is sent again in time to be used.
    """

    def __init__(self, broker: Broker, topics: Topics, name: str, lateness: int) -> None:
        self._topics, self._name, self._lateness = topics, name, lateness
        self._link = Link(broker, "feed", receive=self._receive)
        self._subscription: str | None = None  # the daemon's, while it is running
        self._receipt = Receipt("")
        self._run, self._count, self._confirmed = "", 0, 0
        self._unconfirmed: deque[_Packet] = deque()
        self._has_work, self._has_news = asyncio.Event(), asyncio.Event()

    async def deliver(self) -> None:
        """Does the sending, until it is cancelled."""
        await self._link.keep(self._deliver_on)

    async def begin(self) -> int | None:
        """Waits for a daemon and starts a run. Gives the time up to which it has this feed's data."""
        if self._subscription is None:
            log.info("waiting for the daemon to say on %s that it is running", self._topics.status)
        while self._subscription is None:
            await wait_for_flag(self._has_news, LOOK_SECONDS)
        self._run, self._count, self._confirmed = secrets.token_hex(4), 0, 0
        self._unconfirmed.clear()
        return self._receipt.safe_until

    async def put(self, payload: bytes, start: int, *, last: bool = False) -> None:
        """Queues a packet whose samples begin at `start`, when there is room for it."""
        while self._drop_confirmed() and not self._has_room(start):
            await wait_for_flag(self._has_news, LOOK_SECONDS)
        self._unconfirmed.append(_Packet(Label(self._name, self._run, self._count, start, last), payload))
        self._count += 1
        self._has_work.set()

    async def confirmed(self) -> None:
        """Waits until the daemon has every packet."""
        while self._drop_confirmed():
            await wait_for_flag(self._has_news, LOOK_SECONDS)

    def _drop_confirmed(self) -> int:
        """Forgets the packets that are safe, and gives the number of the others."""
        if self._on_disk < self._confirmed:
            raise Forgotten
        self._confirmed = self._on_disk
        while self._unconfirmed and self._unconfirmed[0].label.number < self._confirmed:
            self._unconfirmed.popleft()
        return len(self._unconfirmed)

    @property
    def _on_disk(self) -> int:
        return self._receipt.packets if self._receipt.run == self._run else 0

    def _has_room(self, start: int) -> bool:
        return (
            start - self._unconfirmed[0].label.until <= self._lateness
            and len(self._unconfirmed) < MOST_UNCONFIRMED_PACKETS
            and sum(len(packet.payload) for packet in self._unconfirmed) < MOST_UNCONFIRMED_BYTES
        )

    async def _deliver_on(self, client: Client) -> None:
        self._subscription = None
        await subscribe(client, self._topics.status)
        audience, sent, on_disk = None, 0, 0
        patience, progressed = FIRST_RESEND, time.monotonic()
        while True:
            now = time.monotonic()
            if audience != (self._subscription, self._run):
                audience, sent = (self._subscription, self._run), 0
            if on_disk != self._on_disk or sent <= on_disk:
                on_disk, patience, progressed = self._on_disk, FIRST_RESEND, now
            elif now - progressed > patience:
                sent, patience, progressed = 0, min(2 * patience, LONGEST_RESEND), now
            for packet in self._unconfirmed:
                if self._subscription and packet.label.number >= max(sent, on_disk):
                    send(client, self._topics.packet(packet.label), packet.payload)
                    sent = packet.label.number + 1
            await wait_for_flag(self._has_work, LOOK_SECONDS)

    def _receive(self, message: MQTTMessage, acknowledge: Acknowledge) -> None:
        acknowledge()
        if message.retain:  # it may be that of a daemon long gone, and a running one soon speaks again
            return
        try:
            status = json.loads(message.payload)
            if "feeds" in status:
                mine = status["feeds"].get(self._name)
                self._receipt = (
                    Receipt(mine["run"], mine["packets"], mine["safe_until"]) if mine else Receipt("")
                )
            self._subscription = status["subscription"] if status["state"] == "running" else None
        except (ValueError, TypeError, KeyError, AttributeError):
            log.warning("%s has a message that is no status; it is ignored", self._topics.status)
        self._has_work.set()
        self._has_news.set()
