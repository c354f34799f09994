"""What the daemon knows of its own state, and what it does when a stream falls silent."""

import asyncio
import secrets
import time
from dataclasses import asdict, dataclass, field

from ..core.times import format_time
from .alerts import Alerts
from .broker import Broker
from .fetching import Fetcher
from .intake import Arrival, Intake
from .journal import Journal
from .metrics import Metrics
from .outbox import Message
from .publisher import Publisher
from .settings import IDLE_FILES, IDLE_PACKETS, Settings
from .subscriber import Subscriber
from .worker import Worker

TICK_SECONDS = 0.25
WORST_LAG = 30.0  # s
FIRST_CONNECTION = 3.0  # s after the start, in which a broker that has not yet answered raises no alert
LAST_PAUSE = 2.0  # s of silence that show, when the daemon is told to stop, that its feeds have stopped too


@dataclass
class Watchdog:
    settings: Settings
    lateness: float  # s
    broker: Broker
    subscriber: Subscriber
    fetcher: Fetcher
    intake: Intake
    journal: Journal
    worker: Worker
    publisher: Publisher
    is_stopping: bool = False
    _start_id: str = field(default_factory=lambda: secrets.token_hex(4))
    _listening_since: float = field(default_factory=time.monotonic)

    def status(self) -> Message:
        safe_until, reached = self._safe_until(), self.worker.progress.reached
        return {
            "state": self._state(),
            "time": format_time(time.time_ns()),
            "safe_until": None if safe_until is None else format_time(safe_until),
            "processed_until": None if reached is None else format_time(reached),
            "lag": round(self.worker.lag, 3),
            "backlog": self.worker.backlog,
            "problems": list(self.problems().values()),
            "subscription": f"{self._start_id}-{self.subscriber.subscriptions}",
            "feeds": {name: asdict(receipt) for name, receipt in self.intake.feeds.items()},
        }

    def problems(self) -> dict[str, str]:
        worker, idle = self.worker, self._idle()
        is_connected = self.subscriber.is_subscribed and self.publisher.link.connected
        is_wasted = worker.processor.unused_for > idle + self.lateness
        found = {
            "intake_paused": self.intake.obstacle,
            "store_blocked": worker.obstacle,
            "no_broker": not is_connected and f"the broker {self.broker} is out of reach",
            "no_data": self._is_silent() and not self._has_ended() and f"no data have come for {idle:g} s",
            "unused_data": is_wasted and "no data that come can be used; check channels, rate and clock",
            "lagging": worker.lag > WORST_LAG and f"processing is more than {WORST_LAG:g} s behind",
            **self.fetcher.problems(),
            **{f"dead_well/{w}": f"no channel of well {w} has data" for w in worker.progress.dead_wells},
        }
        return {name: problem for name, problem in found.items() if problem}

    async def keep_watch(self, alerts: Alerts, metrics: Metrics) -> None:
        """Ends a stream that has fallen silent, and keeps alerts and metrics up to date."""
        began, resumed_at = time.monotonic(), None
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if not self._is_listening():
                self._listening_since = time.monotonic()
            if self.intake.stream_is_open and self._is_silent():
                await self.intake.put(Arrival(ends_stream=True))
            age, problems, reached = time.monotonic() - began, self.problems(), self.worker.progress.reached
            if age < FIRST_CONNECTION:
                problems.pop("no_broker", None)
            resumed_at = resumed_at or reached
            has_waited = self.worker.has_resumed and age > self._idle() + self.lateness + FIRST_CONNECTION
            alerts.update(
                problems, is_settled=has_waited or (reached != resumed_at and age > FIRST_CONNECTION)
            )
            self._report(metrics)
            metrics.set_queue_depth("alerts", len(alerts.unpublished))
            if not alerts.is_saved:
                await asyncio.to_thread(alerts.save)

    async def stream_has_stopped(self) -> bool:
        """Listens for a moment to an open stream."""
        heard = self.intake.heard
        while self.intake.stream_is_open and self.intake.heard == heard and self._is_listening():
            if self._silence() > LAST_PAUSE:
                return True
            await asyncio.sleep(TICK_SECONDS)
        return False

    def _report(self, metrics: Metrics) -> None:
        metrics.set_connected("mqtt", self.subscriber.is_subscribed)
        self.fetcher.report()
        metrics.set_paused(bool(self.intake.obstacle))
        metrics.set_lag(self.worker.lag)
        metrics.set_journal_size(self.journal.size)
        metrics.set_queue_depth("intake", self.intake.depth)
        metrics.set_queue_depth("events", len(self.publisher.unsent))
        if (safe_until := self._safe_until()) is not None:
            metrics.set_safe_until(safe_until)

    def _state(self) -> str:
        if self.is_stopping:
            return "stopping"
        if self.intake.obstacle:
            return "paused"
        return "running" if self.subscriber.is_subscribed else "connecting"

    def _safe_until(self) -> int | None:
        """What the slowest open feed has been promised; for other publishers, what the pipeline has had."""
        receipts = self.intake.feeds.values()
        binding = [receipt for receipt in receipts if not receipt.ended] or receipts
        fed = min((receipt.safe_until for receipt in binding if receipt.safe_until is not None), default=None)
        return max((mark for mark in (fed, self.worker.progress.reached) if mark is not None), default=None)

    def _is_listening(self) -> bool:
        """Silence means nothing while it is the daemon that cannot hear."""
        in_reach = self.fetcher.is_fetching if self.fetcher.is_wanted else self.subscriber.is_subscribed
        return in_reach and not self.intake.obstacle

    def _silence(self) -> float:
        return time.monotonic() - max(self.intake.heard, self._listening_since)

    def _is_silent(self) -> bool:
        return self._is_listening() and self._silence() > self._idle()

    def _has_ended(self) -> bool:
        """The last word was a feed's own, that it has no more."""
        return self.intake.feeds_have_ended and not self.fetcher.is_wanted

    def _idle(self) -> float:
        is_fed = not all(feed.ended for feed in self.intake.feeds.values())
        return self.settings.idle or (IDLE_FILES if self.settings.watch or is_fed else IDLE_PACKETS)
