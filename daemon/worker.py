"""The thread on which all numerical work is done, so that the event loop only moves bytes."""

import logging
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, TypeVar

from ..core.store import Store
from ..core.survey import Job
from .journal import Journal
from .metrics import Metrics
from .metrics_channels import wells_by_channel
from .processor import OnEvent, Processor
from .reading import Reader
from .rehearsal import rehearse

log = logging.getLogger(__name__)

CHECKPOINT_SECONDS = 5.0
CHECKPOINT_SHARE = 0.02  # of the time, at most, that checkpoints of a large job take
CHECKPOINTS_PER_JOURNAL = 4  # at least, so that its oldest part can always be dropped
REPORT_SECONDS = 0.25  # between updates of `progress`, and between tries at a disk that refuses

Result = TypeVar("Result")


@dataclass(frozen=True)
class Progress:
    """What other threads may know of the pipeline."""

    reached: int | None = None  # the data time up to which it has all that it waits for
    dead_wells: tuple[str, ...] = ()


class _Abandoned(BaseException):
    """The daemon is stopping, and the disk still refuses a write. The next start does the work again."""


class Worker:
    """Follows the journal, and saves a checkpoint every few seconds."""

    def __init__(
        self,
        job: Job,
        store: Store,
        journal: Journal,
        reader: Reader,
        metrics: Metrics,
        retain: int,
        on_event: OnEvent,
    ) -> None:
        self._journal, self._metrics, self._wells = journal, metrics, wells_by_channel(job)
        self._most_unsaved = retain // CHECKPOINTS_PER_JOURNAL
        self.processor = Processor(job, store, journal, reader, metrics, self._persist, on_event)
        self.progress = Progress()
        self.obstacle: str | None = None  # why results cannot be written at present
        self.ended: Future[None] = Future()
        self.has_resumed = False
        self._calls: queue.SimpleQueue[tuple[Callable[[Processor], Any], Future]] = queue.SimpleQueue()
        self._woken, self._woken_at = threading.Event(), time.time()
        self._stopping, self._draining = False, True
        self._next_save = self._next_report = 0.0

    @property
    def needed_from(self) -> int:
        """The position before which the journal may be dropped."""
        return self.processor.saved if self.has_resumed else 0

    @property
    def backlog(self) -> int:
        """Bytes in the journal that await processing."""
        return self._journal.end - self.processor.position

    @property
    def lag(self) -> float:
        """Seconds for which the oldest unprocessed data have been on disk."""
        if not self.backlog:
            return 0.0
        return max(time.time() - (self.processor.working_on or self._woken_at), 0.0)

    def start(self) -> None:
        self.ended.set_running_or_notify_cancel()
        self.ended.add_done_callback(self._cancel_calls)
        threading.Thread(target=self._run, name="fracwatch-worker").start()

    def wake(self) -> None:
        if not self._woken.is_set():
            self._woken_at = time.time()
        self._woken.set()

    def call(self, function: Callable[[Processor], Result]) -> Future[Result]:
        """Runs a function on this thread between two entries. A checkpoint follows, to keep what it did."""
        future: Future[Result] = Future()
        self._calls.put((function, future))
        if self.ended.done():
            future.cancel()
        self.wake()
        return future

    def stop(self, *, drain: bool) -> None:
        """Has the thread save a checkpoint and end: at once, or when the journal is processed."""
        self._draining, self._stopping = self._draining and drain, True
        self.wake()

    def _run(self) -> None:
        try:
            self.processor.resume()
            self.has_resumed = True
            self._follow()
        except _Abandoned:
            log.warning("stopping with data unprocessed, as %s", self.obstacle)
        except BaseException as error:
            self.ended.set_exception(error)
            return
        self.ended.set_result(None)

    def _follow(self) -> None:
        processor, rehearsal = self.processor, rehearse()
        while not (self._stopping and not (self._draining and self.backlog)):
            self._woken.clear()
            self._answer_calls()
            if self.backlog:
                processor.step()
            if time.monotonic() >= self._next_report:
                self._report()
            unsaved = processor.position - processor.saved
            if unsaved > self._most_unsaved or (unsaved and time.monotonic() >= self._next_save):
                self._save()
            is_idle = not self.backlog and not self._stopping
            if is_idle and (processor.has_found_event or not next(rehearsal, False)):
                self._woken.wait(REPORT_SECONDS)
        self._report()
        if processor.position != processor.saved:
            self._save()

    def _answer_calls(self) -> None:
        while not self._calls.empty():
            function, future = self._calls.get()
            if future.set_running_or_notify_cancel():
                try:
                    result = function(self.processor)
                    self._save()
                    future.set_result(result)
                except Exception as error:
                    future.set_exception(error)

    def _cancel_calls(self, _: Future) -> None:
        while not self._calls.empty():
            self._calls.get()[1].cancel()

    def _save(self) -> None:
        if self.processor.can_save:
            began = time.monotonic()
            self.processor.save()
            took = time.monotonic() - began
            self._metrics.observe_stage("checkpoint", took)
            self._next_save = began + max(CHECKPOINT_SECONDS, took / CHECKPOINT_SHARE)

    def _report(self) -> None:
        self._next_report = time.monotonic() + REPORT_SECONDS
        if pipeline := self.processor.pipeline:
            states = pipeline.health.states.tolist()
            self._metrics.set_channel_health(states, pipeline.health.noise.tolist())
            self._metrics.set_left_out(pipeline.assembler.left_out)
            alive = {
                well for well, state in zip(self._wells.values(), states, strict=True) if state != "dead"
            }
            dead = sorted(set(self._wells.values()) - alive)
            self.progress = Progress(pipeline.assembler.reached, tuple(dead))

    def _persist(self, write: Callable[[], None]) -> None:
        while True:
            try:
                write()
            except OSError as error:
                self.obstacle = (
                    f"results cannot be written ({error.strerror or error}); mend or clear the disk"
                )
                if self._stopping:
                    raise _Abandoned from error
                time.sleep(REPORT_SECONDS)
            else:
                self.obstacle = None
                return
