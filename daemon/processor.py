"""The pipeline, driven from the journal and resumed from a checkpoint."""

import logging
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from ..core.store import Catalog, Event, Store
from ..core.store.availability import Logbook
from ..core.survey import Block, Job
from ..processing.findings import Findings
from ..processing.pipeline import Pipeline
from .checkpoint import Checkpoint
from .entries import Entry
from .journal import Journal
from .ledger import Ledger
from .metrics import Metrics
from .reading import Reader, prevailing_rate

log = logging.getLogger(__name__)

CHECKPOINT_FILE = "checkpoint"
RATE_SAMPLES = 2000  # for each of the job's channels, from which the sample rate is judged
REMEMBERED_BLOCKS = 4096  # whose time of arrival is kept, to measure latency

Persist = Callable[[Callable[[], None]], None]  # runs a write, again and again while the disk refuses it
OnEvent = Callable[[Event, float | None], None]  # an event that is stored, and when its last arrival came


class Processor:
    """The same journal always gives the same findings, and the store ignores what it has. So after a
    crash it is enough to go through the entries since the checkpoint again. For one thread only.
    """

    def __init__(
        self,
        job: Job,
        store: Store,
        journal: Journal,
        reader: Reader,
        metrics: Metrics,
        persist: Persist,
        on_event: OnEvent,
    ) -> None:
        self._job, self._store, self._journal, self._reader = job, store, journal, reader
        self._metrics, self._persist, self._on_event = metrics, persist, on_event
        self._catalog, self._path = Catalog(store.directory), journal.folder / CHECKPOINT_FILE
        self._logbook = Logbook(store.directory, job)
        self._channels = sum(len(station.channels) for station in job.stations)
        self._first_blocks: list[Block] = []  # that wait for the sample rate to be known
        self._arrivals: deque[tuple[int, int, float]] = deque(maxlen=REMEMBERED_BLOCKS)
        self.pipeline: Pipeline | None = None
        self.has_found_event = False  # since this start
        self.working_on: float | None = None  # when the entry in hand arrived, in s since 1970
        self.unused_for = 0.0  # s for which data have been coming without moving the pipeline on
        self._unused_since: float | None = None
        self._checkpoint = Checkpoint.load(self._path)
        self._ledger = Ledger(self._checkpoint.lines if self._checkpoint else None)
        self.position = self.saved = self._checkpoint.position if self._checkpoint else journal.start
        journal.skip_to(self.position)

    def resume(self) -> None:
        """Restores the checkpoint or, if there is none to use, begins with the oldest data in the journal."""
        checkpoint, self._checkpoint = self._checkpoint, None
        if checkpoint and checkpoint.rate:
            self.pipeline = self._new_pipeline(checkpoint.rate)
            try:
                self.pipeline.restore(checkpoint.snapshot)
            except ValueError as error:
                log.warning("%s cannot be used (%s); starting again from the journal", self._path, error)
                self.pipeline = checkpoint = None
        if not checkpoint:
            events = self._catalog.table()
            columns = events["event_id"], events["origin_time"].cast("int64"), events["revision"]
            self._ledger = Ledger.of_stored(zip(*(column.to_pylist() for column in columns), strict=True))
            self.position = self._journal.start
            self.save()

    def step(self) -> None:
        """Processes the next entry."""
        data, following = self._journal.read(self.position)
        if data is None:
            log.error("the journal is damaged; %d bytes are skipped", following - self.position)
            self._metrics.count_error("journal")
        else:
            entry, reached = Entry.from_bytes(data), self.reached
            self._process(entry)
            if entry.ends_stream or self.reached != reached:
                self._unused_since = None
            elif entry.pieces:
                self._unused_since = self._unused_since or entry.arrived
            self.unused_for = entry.arrived - (self._unused_since or entry.arrived)
        self.position = following
        if self.position == self._journal.end:
            self.working_on = None

    @property
    def reached(self) -> int | None:
        """The data time up to which the pipeline has all that it waits for."""
        return self.pipeline.assembler.reached if self.pipeline else None

    @property
    def can_save(self) -> bool:
        return not self._first_blocks

    def save(self) -> None:
        """Writes a checkpoint."""
        checkpoint = Checkpoint(self.position, self._ledger.lines)
        if self.pipeline:
            checkpoint = replace(
                checkpoint, rate=self.pipeline.scales.rate, snapshot=self.pipeline.snapshot()
            )
        self._persist(self._logbook.save)
        self._persist(lambda: checkpoint.save(self._path))
        self.saved = checkpoint.position

    def keep_relocated(self, event: Event) -> None:
        """Stores the next revision of a stored event, and has it published."""
        self._ledger.note_relocation(event)
        self.keep(Findings((event,)))

    def keep(self, found: Findings) -> None:
        """Stores findings, and has their events published."""
        began = time.perf_counter()
        self._persist(partial(self._write, found))
        self._metrics.observe_stage("store", time.perf_counter() - began)
        for trigger in found.triggers:
            self._metrics.count_trigger(trigger)
            if trigger.reason == "error":
                self._metrics.count_error("event")
        for event in found.events:
            self._metrics.count_event(event)
            self._on_event(event, self._last_arrival(event))

    def _process(self, entry: Entry) -> None:
        self.working_on, began = entry.arrived, time.perf_counter()
        blocks = self._reader.blocks(entry)
        self._metrics.observe_stage("decode", time.perf_counter() - began)
        self._arrivals.extend((block.start, block.end, entry.arrived) for block in blocks)
        if self.pipeline is None:
            self._first_blocks += blocks
            must_decide = entry.ends_stream or self.position - self.saved > self._journal.file_bytes
            least_samples = 0 if must_decide else RATE_SAMPLES * self._channels
            if not (rate := prevailing_rate(self._first_blocks, least_samples)):
                return
            log.info("the data are sampled at %g Hz", rate)
            self.pipeline, blocks, self._first_blocks = self._new_pipeline(rate), self._first_blocks, []
            self.pipeline.inherit(self._catalog.orientations, min(block.start for block in blocks))
        for block in blocks:
            self._survive(self.pipeline.push(block))
        if entry.ends_stream:
            self._finish(self.pipeline)

    def _finish(self, pipeline: Pipeline) -> None:
        """Finds the last events of a stream, and leaves the pipeline as it was in case the stream goes on."""
        snapshot = pipeline.snapshot()
        with self._ledger.provisionally():
            self._survive(pipeline.finish())
        pipeline.restore(snapshot)

    def _survive(self, findings: Iterable[Findings]) -> None:
        """Keeps the news among the pipeline's findings, as they are drawn."""
        try:
            for drawn in findings:
                self.has_found_event |= bool(drawn.events)
                self.keep(replace(drawn, events=self._ledger.enter(drawn.events)))
        except Exception:  # A fault with one stretch of data must not end a job.
            log.exception("a block could not be processed")
            self._metrics.count_error("pipeline")

    def _new_pipeline(self, rate: float) -> Pipeline:
        on_stage, on_data = self._metrics.observe_stage, self._logbook.note
        return Pipeline(self._job, rate, self._recall, live=True, on_stage=on_stage, on_data=on_data)

    def _recall(self, event_id: str) -> Block | None:
        return self._catalog.waveforms(self._ledger.stored_id(event_id))

    def _write(self, found: Findings) -> None:
        self._store.orient(found.orientations)
        self._store.add(found.events, found.triggers)

    def _last_arrival(self, event: Event) -> float | None:
        if event.revision > 1 or not event.picks:
            return None
        last = max(pick.time for pick in event.picks)
        return max((arrived for start, end, arrived in self._arrivals if start <= last < end), default=None)
