"""Images the triggers that picking could not make events of, away from the live path."""

import asyncio
import logging
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn

from ..core.errors import InputError
from ..core.store import Catalog, Event, Models, Store
from ..core.survey import Block, Job
from ..core.times import SECOND, format_time
from ..replay.batch.cluster import Cluster, JobFailedError
from ..replay.imaging.entering import sort_out
from ..replay.imaging.order import Order
from ..replay.imaging.trust import witnesses
from ..replay.imaging.windows import Window, reach
from .alerts import Alerts
from .entries import Entry
from .intake import Intake
from .journal import Journal
from .metrics import Metrics
from .processor import OnEvent
from .reading import Reader
from .tasks import first_of, poll
from .worker import Worker

log = logging.getLogger(__name__)

REASONS = ("few_picks", "coda")  # could not be picked; overlaps a stronger event
HALF_WINDOW = SECOND // 8  # a trigger's time is that of a source which may be in the wrong place
LONGEST_WINDOW = 2 * SECOND  # of triggers that are joined
MOST_WAITING = 64  # windows; the oldest give way
MOST_AT_ONCE = 16  # windows in one job, which share its wave runs
EARLY = 30 * SECOND  # by which samples may reach the journal before the pipeline reaches them
LOOK_SECONDS = 1.0
MOST_MARKS = 3600
REST_SECONDS = 60.0  # after a failure


@dataclass
class _Request:
    """A window, and the positions in the journal between which its samples lie."""

    start: int
    end: int
    since: int
    until: int | None = None  # None while some have yet to be processed


class ImagingQueue:
    """The queue is kept in memory only: the triggers stay in the catalogue, whatever becomes of it.

    `on_event` is told of each event once it is stored.
    """

    def __init__(
        self,
        job: Job,
        store: Store,
        journal: Journal,
        intake: Intake,
        worker: Worker,
        alerts: Alerts,
        metrics: Metrics,
        on_event: OnEvent,
    ) -> None:
        self._job, self._store, self._journal, self._worker = job, store, journal, worker
        self._intake, self._alerts, self._metrics, self._on_event = intake, alerts, metrics, on_event
        self._catalog = Catalog(store.directory)
        self._reader = Reader(job, Metrics(job), "folder")  # the daemon's metrics have counted these packets
        self._waiting: deque[_Request] = deque()
        self._marks = deque([(0, worker.processor.position)], MOST_MARKS)  # the data's time, and the position
        self._triggers = len(self._catalog.history("triggers"))  # that have been seen
        self._last_failure = ""

    async def run(self, scheduler: str | None = None) -> None:
        """Works until it is cancelled, which also ends a running job."""
        cluster = Cluster(scheduler)
        try:
            await first_of(self._watch(), self._work(cluster))
        finally:
            cluster.stop()

    async def _watch(self) -> NoReturn:
        while True:
            await asyncio.sleep(LOOK_SECONDS)
            try:
                await self._look()
            except Exception as error:  # Live processing needs nothing of this, and must go on.
                await self._fail(error)

    async def _look(self) -> None:
        """Queues the new triggers, and closes the windows whose samples have all come."""
        reached, position = self._worker.progress.reached, self._worker.processor.position
        if reached is None:
            return
        if (reached, position) != self._marks[-1]:
            triggers = await asyncio.to_thread(self._catalog.history, "triggers")
            new, self._triggers = triggers.slice(self._triggers), len(triggers)
            times, reasons = new["time"].cast("int64").to_pylist(), new["reason"].to_pylist()
            for time, reason in zip(times, reasons, strict=True):
                if reason in REASONS:
                    self._ask(time - HALF_WINDOW, time + HALF_WINDOW)
            self._marks.append((reached, position))
        has_ended = not self._intake.stream_is_open and position == self._journal.end
        for request in self._waiting:
            is_whole = has_ended or reached >= reach(self._job, request.start, request.end)[1]
            if request.until is None and is_whole:
                request.until = self._journal.end

    def _ask(self, start: int, end: int) -> None:
        for request in self._waiting:
            joined = min(start, request.start), max(end, request.end)
            if start <= request.end and end >= request.start and joined[1] - joined[0] <= LONGEST_WINDOW:
                request.start, request.end, request.until = *joined, None
                return
        first = reach(self._job, start, end)[0] - EARLY
        since = next((at for time, at in reversed(self._marks) if time <= first), self._marks[0][1])
        self._waiting.append(_Request(start, end, since))
        if len(self._waiting) > MOST_WAITING:
            log.info("imaging is behind, and passes over %s", format_time(self._waiting.popleft().start))

    async def _work(self, cluster: Cluster) -> NoReturn:
        while True:
            await poll(lambda: any(request.until is not None for request in self._waiting))
            due = [request for request in self._waiting if request.until is not None][:MOST_AT_ONCE]
            self._waiting = deque(request for request in self._waiting if request not in due)
            try:
                await self._image(due, cluster)
            except Exception as error:
                await self._fail(error)

    async def _image(self, due: list[_Request], cluster: Cluster) -> None:
        if not (order := await asyncio.to_thread(self._order, due)).windows:
            return
        limits = self._job.calibration.most_seconds, self._job.calibration.most_bytes
        _, found = await asyncio.to_thread(lambda: cluster.run(order.carry_out, *limits))
        self._last_failure = ""
        for window, sources in zip(order.windows, found, strict=True):
            new, _ = await asyncio.to_thread(sort_out, self._catalog, sources, window.start, window.end)
            log.info("imaged the window at %s; new events: %d", format_time(window.start), len(new))
            if new:
                await self._keep(new)

    async def _keep(self, events: list[Event]) -> None:
        """Past the ledger, which would take an event for a second look at one of the same moment."""
        await asyncio.wrap_future(self._worker.call(lambda _: self._store.add(events)))
        for event in events:
            self._metrics.count_event(event)
            self._on_event(event, None)

    def _order(self, due: list[_Request]) -> Order:
        windows = []
        for request in due:
            try:
                blocks = self._blocks(request)
                windows.append(Window.cut(self._job, self._catalog, blocks, request.start, request.end))
            except InputError:
                log.info("the journal no longer holds %s, which is not imaged", format_time(request.start))
        out = self._store.directory.resolve()
        return Order(self._job, out, Models(out).in_use(), witnesses(self._catalog), windows)

    def _blocks(self, request: _Request) -> Iterator[Block]:
        position = request.since
        while position < (request.until or 0):
            data, position = self._journal.read(position)
            if data is not None:
                yield from self._reader.blocks(Entry.from_bytes(data))

    async def _fail(self, error: Exception) -> None:
        if not isinstance(error, JobFailedError):
            log.error("imaging failed", exc_info=error)
        self._metrics.count_error("imaging")
        if str(error) != self._last_failure:
            self._last_failure = str(error)
            self._alerts.notice("imaging_failed", f"some triggers were not imaged: {error}")
        await asyncio.sleep(REST_SECONDS)
