"""The daemon: its parts, how they are joined, and how they stop."""

import asyncio
import logging
import secrets
import time
from collections.abc import Callable, Coroutine
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ..core.earth import LayeredModel
from ..core.store import Event, Store
from ..core.survey import Job
from ..core.times import format_time
from .alerts import Alerts
from .broker import Broker
from .fetching import Fetcher
from .intake import Arrival, Intake
from .journal import Journal
from .metrics import Metrics
from .outbox import Message, Outbox
from .processor import Processor
from .publisher import Publisher
from .reading import Reader
from .settings import IDLE_FILES, IDLE_PACKETS, Settings
from .subscriber import Subscriber
from .tasks import cancel, first_of, poll
from .topics import Topics
from .worker import Worker

log = logging.getLogger(__name__)

JOURNAL = "journal"
TICK_SECONDS = 0.25
WORST_LAG = 30.0  # s
LAST_PAUSE = 2.0  # s of silence that show, when the daemon is told to stop, that a publisher has stopped too
FAREWELL_SECONDS = 10.0  # for which a stopping daemon waits for its broker

Result = TypeVar("Result")


class Daemon:
    """A running service, as `serve` gives it. Use it on its event loop only."""

    broker: Broker  # the one in use, also if it is the embedded one
    url: str  # of the HTTP server
    out: Path
    metrics: Metrics

    def __init__(self, job: Job, store: Store, broker: Broker, settings: Settings) -> None:
        self.job, self.broker, self.url, self.metrics = job, broker, "", Metrics(job)
        self.out, self._settings, self._loop = store.directory, settings, asyncio.get_running_loop()
        self._start_id, self._is_stopping = secrets.token_hex(4), False
        self._listening_since = time.monotonic()
        self._tasks: dict[str, asyncio.Task[None]] = {}

        topics, folder = Topics(job.name), store.directory / JOURNAL
        self._journal = journal = Journal(folder, settings.retain)
        reader = Reader(job, self.metrics, "seedlink" if settings.seedlink else "folder")
        self._worker = Worker(job, store, journal, reader, self.metrics, settings.retain, self._on_event)
        self._intake = Intake(journal, settings, lambda: self._worker.needed_from, self._on_entry)
        self._subscriber = Subscriber(broker, topics, self._intake, folder / "session")
        self._fetcher = Fetcher(job, settings, folder, self._intake, self.metrics)
        outbox = Outbox(store.directory, folder / "published.json")
        self._publisher = Publisher(broker, topics, outbox, self.metrics, self.status)
        self._alerts = Alerts(self._publisher.announce_alert)
        self.metrics.watch_disk(folder)
        self.announce_model(1, "initial", job.model)

    def status(self) -> Message:
        """What is published on the `status` topic."""
        safe_until, reached = self._safe_until(), self._worker.progress.reached
        return {
            "state": self._state(),
            "time": format_time(time.time_ns()),
            "safe_until": None if safe_until is None else format_time(safe_until),
            "processed_until": None if reached is None else format_time(reached),
            "lag": round(self._worker.lag, 3),
            "backlog": self._worker.backlog,
            "problems": list(self.problems().values()),
            "subscription": f"{self._start_id}-{self._subscriber.subscriptions}",
            "feeds": {name: asdict(receipt) for name, receipt in self._intake.feeds.items()},
        }

    def problems(self) -> dict[str, str]:
        """What is wrong at present, by the name of its alert."""
        is_connected = self._subscriber.is_subscribed and self._publisher.link.connected
        has_ended = self._intake.feeds and not self._intake.stream_is_open and not self._is_fed_from_files()
        found = {
            "intake_paused": self._intake.obstacle,
            "store_blocked": self._worker.obstacle,
            "no_broker": not is_connected and f"the broker {self.broker} is out of reach",
            "no_data": self._is_silent() and not has_ended and f"no data have come for {self._idle():g} s",
            "lagging": self._worker.lag > WORST_LAG and f"processing is more than {WORST_LAG:g} s behind",
            **self._fetcher.problems(),
            **{
                f"dead_well/{w}": f"no channel of well {w} has data" for w in self._worker.progress.dead_wells
            },
        }
        return {name: problem for name, problem in found.items() if problem}

    async def call(self, function: Callable[[Processor], Result]) -> Result:
        """Runs a function on the worker thread between two pushes, and saves a checkpoint after it.

        It is given the processor, whose `pipeline` is None until data have come and whose `keep` stores
        and publishes findings.
        """
        return await asyncio.wrap_future(self._worker.call(function))

    def alert(self, name: str, message: str) -> None:
        """Publishes an alert about something that has happened."""
        self._alerts.notice(name, message)

    def announce_model(self, version: int, method: str, model: LayeredModel, **more: Any) -> None:
        """Publishes the model that is in use. `more` adds to the message, as `scores` and `grid` do."""
        layers = [asdict(layer) for layer in model.layers]
        message = {"version": version, "method": method, "layers": layers, "scores": {}, "grid": None}
        self._publisher.announce_model(message | more)
        self.metrics.set_model(version, method)

    async def caught_up(self) -> None:
        """Waits until all that has arrived is processed and stored."""
        await self._intake.drained()
        await first_of(poll(lambda: self._worker.has_resumed and not self._worker.backlog), self.failure())

    async def failure(self) -> None:
        """Waits until a part of the daemon fails, and raises the cause."""
        done, _ = await asyncio.wait(self._tasks.values(), return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()

    def _start(self) -> None:
        self._worker.start()
        parts: dict[str, Coroutine[Any, Any, None]] = {
            "worker": self._worker_ended(),
            "intake": self._intake.write(),
            "subscriber": self._subscriber.listen(),
            "publisher": self._publisher.publish(),
            "watchdog": self._keep_watch(),
        }
        if self._fetcher.is_wanted:
            parts["fetcher"] = self._fetch()
        self._tasks = {name: asyncio.create_task(part, name=name) for name, part in parts.items()}

    async def _drain(self) -> None:
        """Stops taking data in, then processes and publishes all that was taken."""
        tasks, intake = self._tasks, self._intake
        has_stopped = await self._publisher_has_stopped()
        self._is_stopping = True
        self._subscriber.stop_accepting()
        await cancel(*(tasks[name] for name in ("fetcher", "watchdog") if name in tasks))
        if has_stopped:
            intake.offer(Arrival(ends_stream=True))
        await first_of(intake.drained(), poll(lambda: intake.obstacle))
        await cancel(tasks["subscriber"], tasks["intake"])
        self._worker.stop(drain=True)
        await asyncio.shield(tasks["worker"])
        self._publisher.close()
        if self._publisher.link.connected:
            await asyncio.wait([tasks["publisher"]], timeout=FAREWELL_SECONDS)

    async def _halt(self) -> None:
        self._worker.stop(drain=False)
        await cancel(*(task for name, task in self._tasks.items() if name != "worker"))
        await asyncio.wait([self._tasks["worker"]])
        await cancel(self._tasks["worker"])

    async def _publisher_has_stopped(self) -> bool:
        """A stream that still flows is left open, so that the next start goes on without a seam."""
        heard = self._intake.heard
        if not self._intake.stream_is_open or self._is_fed_from_files():
            return False
        await poll(
            lambda: self._intake.heard != heard or not self._is_listening() or self._silence() > LAST_PAUSE
        )
        return self._intake.heard == heard and self._is_listening()

    async def _worker_ended(self) -> None:
        await asyncio.wrap_future(self._worker.ended)

    async def _fetch(self) -> None:
        """The journal shows where to go on, once it has been processed."""
        await poll(lambda: self._worker.has_resumed)
        backlog_ends = self._journal.end
        await poll(lambda: self._worker.processor.position >= backlog_ends)
        await self._fetcher.fetch(await self.call(_resume_time))

    async def _keep_watch(self) -> None:
        """Ends a stream that has fallen silent, and keeps alerts and metrics up to date."""
        metrics, intake = self.metrics, self._intake
        while True:
            await asyncio.sleep(TICK_SECONDS)
            if not self._is_listening():
                self._listening_since = time.monotonic()
            if intake.stream_is_open and self._is_silent():
                await intake.put(Arrival(ends_stream=True))
            self._alerts.update(self.problems())
            metrics.set_connected("mqtt", self._subscriber.is_subscribed)
            self._fetcher.report()
            metrics.set_paused(bool(intake.obstacle))
            metrics.set_lag(self._worker.lag)
            metrics.set_journal_size(self._journal.size)
            metrics.set_queue_depth("intake", intake.depth)
            metrics.set_queue_depth("events", len(self._publisher.unsent))
            metrics.set_queue_depth("alerts", len(self._publisher.alerts))
            if (safe_until := self._safe_until()) is not None:
                metrics.set_safe_until(safe_until)

    def _on_entry(self, is_awaited: bool) -> None:
        self._worker.wake()
        if is_awaited:
            self._publisher.announce_status()

    def _on_event(self, event: Event, last_arrival: float | None) -> None:
        self._loop.call_soon_threadsafe(partial(self._publisher.announce_event, event, last_arrival))

    def _state(self) -> str:
        if self._is_stopping:
            return "stopping"
        if self._intake.obstacle:
            return "paused"
        return "running" if self._subscriber.is_subscribed else "connecting"

    def _safe_until(self) -> int | None:
        feeds = [receipt for receipt in self._intake.feeds.values() if receipt.safe_until is not None]
        fed = min((r.safe_until or 0 for r in [r for r in feeds if not r.ended] or feeds), default=None)
        return max((mark for mark in (fed, self._worker.progress.reached) if mark is not None), default=None)

    def _is_listening(self) -> bool:
        """Silence means nothing while it is the daemon that cannot hear."""
        fetcher = self._fetcher
        in_reach = fetcher.is_fetching if fetcher.is_wanted else self._subscriber.is_subscribed
        return in_reach and not self._intake.obstacle

    def _silence(self) -> float:
        return time.monotonic() - max(self._intake.heard, self._listening_since)

    def _is_silent(self) -> bool:
        return self._is_listening() and self._silence() > self._idle()

    def _idle(self) -> float:
        return self._settings.idle or (IDLE_FILES if self._is_fed_from_files() else IDLE_PACKETS)

    def _is_fed_from_files(self) -> bool:
        return bool(self._settings.watch) or not all(feed.ended for feed in self._intake.feeds.values())


def _resume_time(processor: Processor) -> int | None:
    return processor.pipeline.assembler.resume_time if processor.pipeline else None
