"""All that the daemon says on MQTT: events, model, status and alerts."""

import asyncio
import json
import time
from collections import OrderedDict
from collections.abc import Callable

from aiomqtt import Client, Will

from ..core.store import Event
from .alerts import Alerts
from .broker import Broker
from .metrics import Metrics
from .mqtt import Link
from .outbox import Message, Outbox
from .tasks import first_of, wait_for_flag
from .topics import Topics

STATUS_SECONDS = 1.0  # between two statuses, at most; also between saves of the outbox's mark
MOST_TIMED_EVENTS = 1024


class Publisher:
    """Has a connection of its own, so that an event never waits behind waveforms."""

    def __init__(
        self,
        broker: Broker,
        topics: Topics,
        outbox: Outbox,
        alerts: Alerts,
        metrics: Metrics,
        status: Callable[[], Message],
    ) -> None:
        self._topics, self._outbox, self._metrics, self._status = topics, outbox, metrics, status
        self.link = Link(broker, "results", will=self._will)
        self._alerts = alerts
        self.unsent: OrderedDict[tuple[str, int], float | None] = OrderedDict()  # when their data came
        self._model: Message | None = None
        self._has_events, self._has_news = asyncio.Event(), asyncio.Event()
        self._closing = False

    def announce_event(self, event: Event, last_arrival: float | None) -> None:
        """Says that the store has a new event or revision."""
        self.unsent[event.event_id, event.revision] = last_arrival
        if len(self.unsent) > MOST_TIMED_EVENTS:
            self.unsent.popitem(last=False)
        self._has_events.set()

    def announce_model(self, model: Message) -> None:
        self._model = model
        self._has_news.set()

    def announce_status(self) -> None:
        """Has the status sent at once, after any new alerts."""
        self._has_news.set()

    def close(self) -> None:
        """Has `publish` send what is left, with a last status, and return."""
        self._closing = True
        self._has_events.set()

    async def publish(self) -> None:
        await self.link.keep(self._publish_on)

    async def _publish_on(self, client: Client) -> None:
        await first_of(self._send_events(client), self._send_news(client))
        await self._send_alerts(client)
        await self._send(client, self._topics.status, self._status() | {"state": "stopped"}, retain=True)

    async def _send_events(self, client: Client) -> None:
        next_save = 0.0
        while True:
            is_last_round, announced = self._closing, list(self.unsent)
            while await self._send_pending(client):
                pass
            for repeat in announced:  # what a restart finds again is not stored, nor sent
                self.unsent.pop(repeat, None)
            if is_last_round or time.monotonic() >= next_save:
                await asyncio.to_thread(self._outbox.save)
                next_save = time.monotonic() + STATUS_SECONDS
            if is_last_round:
                return
            await wait_for_flag(self._has_events, STATUS_SECONDS)

    async def _send_pending(self, client: Client) -> bool:
        messages, mark = await asyncio.to_thread(self._outbox.pending)
        for message in messages:
            await self._send(client, self._topics.events, message)
            if arrived := self.unsent.pop((message["event_id"], message["revision"]), None):
                self._metrics.observe_latency(time.time() - arrived)
        has_moved, self._outbox.published = mark != self._outbox.published, mark
        return has_moved

    async def _send_news(self, client: Client) -> None:
        sent_model = None
        while True:
            if (model := self._model) and model is not sent_model:
                await self._send(client, self._topics.model, model, retain=True)
                sent_model = model
            await self._send_alerts(client)
            await self._send(client, self._topics.status, self._status(), retain=True)
            await wait_for_flag(self._has_news, STATUS_SECONDS)

    async def _send_alerts(self, client: Client) -> None:
        """Each is stored before it is sent, and marked as sent before the next."""
        for alert in (unpublished := self._alerts.unpublished):
            await asyncio.to_thread(self._alerts.save)
            await self._send(client, self._topics.alerts, alert)
            self._alerts.published += 1
        if unpublished:
            await asyncio.to_thread(self._alerts.save)

    async def _send(self, client: Client, topic: str, message: Message, *, retain: bool = False) -> None:
        await client.publish(topic, json.dumps(message), qos=1, retain=retain)
        self._metrics.count_published(topic.rpartition("/")[2])

    def _will(self) -> Will:
        """It is fixed on connecting, so it holds only what stays true."""
        status = {"state": "offline", "safe_until": self._status()["safe_until"]}
        return Will(self._topics.status, json.dumps(status), qos=1, retain=True)
