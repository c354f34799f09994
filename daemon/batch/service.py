"""Keeps the daemon on the version that the registry has in use, and runs the jobs that make new ones."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from typing import Any, NoReturn, TypeVar

from ...core.errors import InputError
from ...core.store import Catalog, ModelVersion, Store
from ...core.survey import Job
from ...replay.batch.cluster import Cluster
from ...replay.batch.jobs import census, conclude_job, draft_version, headline, run_job
from ...replay.batch.schedule import due
from ..alerts import Alerts
from ..intake import Intake
from ..metrics import Metrics
from ..publisher import Publisher
from ..tasks import first_of
from ..worker import Worker
from .swapping import swap

log = logging.getLogger(__name__)

REQUEST_SECONDS = 0.25  # between looks for a request to use another version
SCHEDULE_SECONDS = 1.0  # between looks at the schedule
RETRY_SECONDS = 30.0  # after a fault of the daemon's own, such as a full disk

Result = TypeVar("Result")


class Batch:
    """The registry is the one truth: jobs and requests change it, and the pipeline follows.

    So a restart needs no state of its own, and finishes whatever a kill interrupted.
    """

    def __init__(
        self,
        job: Job,
        store: Store,
        intake: Intake,
        worker: Worker,
        publisher: Publisher,
        alerts: Alerts,
        metrics: Metrics,
    ) -> None:
        self._job, self._store, self._intake, self._worker = job, store, intake, worker
        self._publisher, self._alerts, self._metrics = publisher, alerts, metrics
        self._models, self._catalog = store.models, Catalog(store.directory)
        self._registry_thread = ThreadPoolExecutor(1, "fracwatch-models")
        self._settled: ModelVersion | None = None  # the version that every event is in
        self._rested: tuple[object, ...] | None = None  # the last state in which no job was due
        self._has_changed = asyncio.Event()
        self._announce(self._models.in_use(), self._models.in_use_since())

    async def run(self, *, jobs: bool = True, scheduler: str | None = None) -> None:
        """Works until it is cancelled, which also ends a running job. Roll-backs work without `jobs` too."""
        loop = asyncio.get_running_loop()

        def on_trouble(message: str) -> None:
            loop.call_soon_threadsafe(self._alerts.notice, "batch_worker_lost", message)

        cluster = Cluster(scheduler, on_trouble)
        parts = [self._repeat(self._follow, 0), self._repeat(self._take_requests, REQUEST_SECONDS)]
        if jobs:
            parts.append(self._repeat(lambda: self._run_due(cluster), SCHEDULE_SECONDS))
        try:
            await first_of(*parts)
        finally:
            cluster.stop()
            self._registry_thread.shutdown()  # no write may outlast the folder's lock

    @property
    def is_at_rest(self) -> bool:
        """Whether every event is in the version in use, and the data so far call for no further job."""
        return self._settled is self._in_use and self._rested == self._state()

    async def _repeat(self, step: Callable[[], Awaitable[None]], pause: float) -> NoReturn:
        while True:
            try:
                await step()
            except Exception as error:  # Live processing needs nothing of all this, and must go on.
                log.exception("the batch side failed")
                self._metrics.count_error("batch")
                self._alerts.notice("batch_failed", f"the model cannot be kept up to date ({error})")
                await asyncio.sleep(RETRY_SECONDS)
            await asyncio.sleep(pause)

    async def _follow(self) -> None:
        """Brings the pipeline and the events into the version in use, until that is another one."""
        version = self._in_use

        async def settle() -> None:
            await swap(self._worker, self._store, version)
            self._settled = version
            await asyncio.Event().wait()

        self._settled = None
        self._has_changed.clear()
        await first_of(settle(), self._has_changed.wait())

    async def _take_requests(self) -> None:
        for path, number in (await self._in_registry(self._models.requests)).items():
            try:
                await self._in_registry(self._models.use, number)
            except InputError as error:
                log.warning("a request is ignored: %s", error)
            else:
                log.info("model %d is in use, as was asked", number)
                await self._refresh()
            await self._in_registry(path.unlink, True)

    async def _run_due(self, cluster: Cluster) -> None:
        """A job waits for the relocation before it, so that it gets the best picks."""
        state = now, has_ended, _ = self._state()
        if now is None or self._settled is not self._in_use or state == self._rested:
            return
        data, first_event = await asyncio.to_thread(census, self._catalog, now)
        versions = await self._in_registry(self._models.versions)
        if not (method := due(self._job, data, first_event, versions, last=has_ended)):
            self._rested = state
            return
        draft = await self._in_registry(draft_version, self._job, self._models, method, data)
        began, outcome = time.monotonic(), "failed"
        self._metrics.start_batch_job(method)
        try:
            candidate = await asyncio.to_thread(run_job, self._job, self._catalog, draft, cluster)
            version = await self._in_registry(conclude_job, self._models, candidate)
            outcome = version.status
        finally:
            self._metrics.end_batch_job(method, outcome, time.monotonic() - began)
        if outcome == "failed":
            self._alerts.notice("batch_failed", headline(version))
        else:
            log.info("%s", headline(version))
        await self._refresh()

    def _state(self) -> tuple[int | None, bool, int]:
        """The time of the data, whether their stream has ended, and how much of the journal is processed."""
        worker = self._worker
        has_ended = not self._intake.stream_is_open and not worker.backlog
        return worker.progress.reached, has_ended, worker.processor.position

    async def _refresh(self) -> None:
        version, since = await self._in_registry(lambda: (self._models.in_use(), self._models.in_use_since()))
        if version is not self._in_use:
            self._announce(version, since)

    def _announce(self, version: ModelVersion, since: int) -> None:
        self._in_use = version
        self._has_changed.set()
        self._metrics.set_model(version.version, version.method, since)
        self._publisher.announce_model(
            {
                "version": version.version,
                "method": version.method,
                "layers": [asdict(layer) for layer in version.model.layers],
                "scores": dict(version.scores),
                "grid": version.files.get("grid"),
            }
        )

    async def _in_registry(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """One thread does all reading and writing of the registry, in turn."""
        return await asyncio.get_running_loop().run_in_executor(self._registry_thread, function, *arguments)
