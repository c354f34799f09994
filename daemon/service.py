"""The daemon: its parts, how they are joined, and how they stop."""

import asyncio
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..core.store import Event, Store
from ..core.survey import Job
from .alerts import Alerts
from .batch import Batch
from .broker import Broker
from .fetching import Fetcher
from .imaging import ImagingQueue
from .intake import Arrival, Intake
from .journal import Journal
from .lights import Lights
from .metrics import Metrics
from .outbox import Message, Outbox
from .processor import Processor
from .publisher import Publisher
from .pumps import PumpFollower
from .reading import Reader
from .settings import Settings
from .subscriber import Subscriber
from .tasks import cancel, first_of, poll
from .topics import Topics
from .watchdog import Watchdog
from .worker import Worker

JOURNAL = "journal"
FAREWELL_SECONDS = 10.0  # for which a stopping daemon waits for its broker


class Daemon:
    """A running service, as `serve` gives it. Use it on its event loop only."""

    broker: Broker  # the one in use, also if it is the embedded one
    url: str  # of the HTTP server
    out: Path
    metrics: Metrics

    def __init__(self, job: Job, store: Store, broker: Broker, settings: Settings) -> None:
        self.job, self.broker, self.url, self.metrics = job, broker, "", Metrics(job)
        self.out, self._settings, self._loop = store.directory, settings, asyncio.get_running_loop()
        self._tasks: dict[str, asyncio.Task[None]] = {}

        topics, folder = Topics(job.name), store.directory / JOURNAL
        self._journal = journal = Journal(folder, settings.retain)
        reader = Reader(job, self.metrics, "seedlink" if settings.seedlink else "folder")
        self._worker = Worker(job, store, journal, reader, self.metrics, settings.retain, self._on_event)
        self._intake = Intake(journal, settings, lambda: self._worker.needed_from, self._on_entry)
        self._subscriber = Subscriber(broker, topics, self._intake, folder / "session")
        self._fetcher = Fetcher(job, settings, folder, self._intake, self.metrics)
        outbox = Outbox(store.directory, folder / "published.json")
        self._alerts = Alerts(store.directory, folder / "alerted.json", self.metrics, self._on_alert)
        self._lights = Lights(job, store.directory, self._intake, self._worker, self._alerts, self.metrics)
        self._publisher = Publisher(broker, topics, outbox, self._alerts, self.metrics, self.status)
        parts = self._subscriber, self._fetcher, self._intake, journal, self._worker, self._publisher
        self._watchdog = Watchdog(settings, job.lateness, broker, *parts)
        self.metrics.watch_disk(folder)
        self._batch = Batch(
            job, store, self._intake, self._worker, self._publisher, self._alerts, self.metrics
        )
        self._imaging: ImagingQueue | None = None
        if job.imaging_queue and settings.batch:
            self._imaging = ImagingQueue(
                job, store, journal, self._intake, self._worker, self._alerts, self.metrics, self._on_event
            )

    def status(self) -> Message:
        """What is published on the `status` topic."""
        return self._watchdog.status()

    def problems(self) -> dict[str, str]:
        """What is wrong at present, by the name of its alert."""
        return self._watchdog.problems()

    async def caught_up(self) -> None:
        """Waits until all that has arrived is processed and stored."""
        await self._intake.drained()
        await first_of(poll(lambda: self._worker.has_resumed and not self._worker.backlog), self.failure())

    async def at_rest(self) -> None:
        """Waits, beyond that, until no batch job is due and every event is in the model in use."""
        await self.caught_up()
        await first_of(poll(lambda: self._batch.is_at_rest), self.failure())

    async def failure(self) -> None:
        """Waits until a part of the daemon fails, and raises the cause."""
        done, _ = await asyncio.wait(self._tasks.values(), return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Starts the parts. At the block's end they drain, or after an exception stop at once."""
        self._start()
        try:
            yield
            await self._drain()
        finally:
            await self._halt()

    def _start(self) -> None:
        self._worker.start()
        parts: dict[str, Coroutine[Any, Any, None]] = {
            "worker": self._worker_ended(),
            "intake": self._intake.write(),
            "subscriber": self._subscriber.listen(),
            "publisher": self._publisher.publish(),
            "watchdog": self._watchdog.keep_watch(self._alerts, self.metrics),
            "lights": self._lights.keep_watch(),
            "batch": self._batch.run(jobs=self._settings.batch, scheduler=self._settings.scheduler),
        }
        if self._fetcher.is_wanted:
            parts["fetcher"] = self._fetch()
        if self.job.pump_tables:
            on_trouble = partial(self._alerts.notice, "pumps_unreadable")
            parts["pumps"] = PumpFollower(self.job, self.out, on_trouble).follow()
        if self._imaging:
            parts["imaging"] = self._imaging.run(self._settings.scheduler)
        self._tasks = {name: asyncio.create_task(part, name=name) for name, part in parts.items()}

    async def _drain(self) -> None:
        """Stops taking data in, then processes and publishes all that was taken."""
        tasks, intake = self._tasks, self._intake
        has_stopped = await self._watchdog.stream_has_stopped()
        self._watchdog.is_stopping = True
        self._subscriber.stop_accepting()
        await cancel(*(tasks[name] for name in ("fetcher", "watchdog", "batch", "imaging") if name in tasks))
        if has_stopped:
            intake.offer(Arrival(ends_stream=True))
        await first_of(intake.drained(), poll(lambda: intake.obstacle))
        await cancel(tasks["subscriber"], tasks["intake"])
        self._worker.stop(drain=True)
        await asyncio.shield(tasks["worker"])
        await cancel(tasks["lights"])
        await self._lights.judge()
        self._publisher.close()
        if self._publisher.link.connected:
            await asyncio.wait([tasks["publisher"]], timeout=FAREWELL_SECONDS)

    async def _halt(self) -> None:
        self._worker.stop(drain=False)
        await cancel(*(task for name, task in self._tasks.items() if name != "worker"))
        await asyncio.wait([self._tasks["worker"]])
        await cancel(self._tasks["worker"])
        await asyncio.to_thread(self._alerts.save)

    async def _worker_ended(self) -> None:
        await asyncio.wrap_future(self._worker.ended)

    async def _fetch(self) -> None:
        """The journal shows where to go on, once it has been processed."""
        await poll(lambda: self._worker.has_resumed)
        backlog_ends = self._journal.end
        await poll(lambda: self._worker.processor.position >= backlog_ends)
        await self._fetcher.fetch(await asyncio.wrap_future(self._worker.call(_resume_time)))

    def _on_entry(self, is_awaited: bool) -> None:
        self._worker.wake()
        if is_awaited:
            self._publisher.announce_status()

    def _on_event(self, event: Event, last_arrival: float | None) -> None:
        self._loop.call_soon_threadsafe(self._publisher.announce_event, event, last_arrival)
        self._loop.call_soon_threadsafe(self._lights.note, event)

    def _on_alert(self) -> None:
        self._publisher.announce_status()


def _resume_time(processor: Processor) -> int | None:
    return processor.pipeline.assembler.resume_time if processor.pipeline else None
