"""From every feed into the journal: on disk first, acknowledged after."""

import asyncio
import shutil
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from .entries import Entry, Piece, size_of
from .journal import Journal
from .mqtt import Acknowledge
from .settings import GIGABYTE, Settings
from .tasks import wait_for_flag
from .topics import Label, Receipt, Receipts

MOST_WAITING_BYTES, MOST_WAITING_PIECES = 64 * 2**20, 20_000
ENTRY_BYTES = 8 * 2**20  # after which no further piece joins an entry
RETRY_SECONDS = 0.25  # between looks at a disk that has no room


@dataclass(frozen=True)
class Arrival:
    piece: Piece = b""
    label: Label | None = None
    acknowledge: Acknowledge | None = None
    ends_stream: bool = False


class Intake:
    """A bounded queue in front of the journal. All that arrives during one sync of the disk shares the next.

    `needed_from` gives the position before which the journal may be dropped. `on_change` is called when
    an entry is on disk, and told whether a feed is waiting to hear of it.
    """

    def __init__(
        self,
        journal: Journal,
        settings: Settings,
        needed_from: Callable[[], int],
        on_change: Callable[[bool], None],
    ) -> None:
        self._journal, self._settings = journal, settings
        self._needed_from, self._on_change = needed_from, on_change
        last = Entry.from_bytes(journal.last) if journal.last else Entry((), 0.0, ends_stream=True)
        self.feeds: dict[str, Receipt] = dict(last.feeds)  # as they are on disk
        self.stream_is_open = not last.ends_stream
        self.feeds_have_ended = bool(last.feeds) and last.ends_stream and not Receipts(self.feeds).any_open
        self.obstacle: str | None = None  # why nothing can be written at present
        self.heard = time.monotonic()  # when data last came
        self._receipts = Receipts(dict(last.feeds))
        self._waiting: deque[Arrival] = deque()
        self.depth = self._waiting_bytes = 0  # of the arrivals that are not yet on disk
        self._has_work, self._is_drained = asyncio.Event(), asyncio.Event()
        self._is_drained.set()

    def offer(self, arrival: Arrival) -> bool:
        """Queues it, unless the queue is full."""
        if self._waiting_bytes >= MOST_WAITING_BYTES or self.depth >= MOST_WAITING_PIECES:
            return False
        self._waiting.append(arrival)
        self.depth += 1
        self._waiting_bytes += size_of(arrival.piece)
        if not arrival.ends_stream:
            self.heard = time.monotonic()
        self._is_drained.clear()
        self._has_work.set()
        return True

    async def put(self, arrival: Arrival) -> None:
        """Queues it when there is room."""
        while not self.offer(arrival):
            await self.drained()

    async def drained(self) -> None:
        """Waits until all that was queued is on disk and acknowledged."""
        await self._is_drained.wait()

    async def write(self) -> None:
        """Writes entries until it is cancelled."""
        while True:
            if not self._waiting:
                self._is_drained.set()
                await wait_for_flag(self._has_work, RETRY_SECONDS)
            if self._waiting:
                await self._commit_next()
            else:
                self._note_obstacle(await asyncio.to_thread(self._try_to_append, None))

    async def _commit_next(self) -> None:
        batch: list[Arrival] = []
        size, ends_stream = 0, False
        while self._waiting and size < ENTRY_BYTES and not ends_stream:
            batch.append(arrival := self._waiting.popleft())
            size += size_of(arrival.piece)
            ends_stream = self._receipts.note(arrival.label) if arrival.label else arrival.ends_stream
        pieces = tuple(arrival.piece for arrival in batch if size_of(arrival.piece))
        ends_stream = ends_stream or not (pieces or self.stream_is_open)
        entry = Entry(pieces, time.time(), dict(self._receipts.feeds), ends_stream)
        while obstacle := await asyncio.to_thread(self._try_to_append, entry):
            self._note_obstacle(obstacle)
            await asyncio.sleep(RETRY_SECONDS)
        self._note_obstacle(None)
        self.depth -= len(batch)
        self._waiting_bytes -= size
        self.feeds, self.stream_is_open = dict(entry.feeds), not ends_stream
        is_fed = any(arrival.label for arrival in batch)
        if pieces or is_fed:
            self.feeds_have_ended = is_fed and not self._receipts.any_open
        for arrival in batch:
            if arrival.acknowledge:
                arrival.acknowledge()
        self._on_change(is_fed)

    def _note_obstacle(self, obstacle: str | None) -> None:
        was, self.obstacle = self.obstacle, obstacle
        if bool(was) != bool(obstacle):
            self._on_change(True)

    def _try_to_append(self, entry: Entry | None) -> str | None:
        """Makes room and writes the entry, or says why that cannot be done."""
        try:
            if obstacle := self._make_room():
                return obstacle
            if entry:
                self._journal.append(entry.to_bytes())
        except OSError as error:
            return f"{self._journal.folder} cannot be written ({error.strerror}); mend or clear the disk"
        return None

    def _make_room(self) -> str | None:
        journal, settings, needed_from = self._journal, self._settings, self._needed_from()
        shortfall = settings.min_free - shutil.disk_usage(journal.folder).free
        journal.prune(needed_from, keep=min(settings.retain, journal.size - shortfall))
        if shortfall > 0 and shutil.disk_usage(journal.folder).free < settings.min_free:
            return (
                f"the disk of {journal.folder} has less than {settings.min_free / GIGABYTE:g} GB free; "
                "clear space, or lower --min-free"
            )
        if journal.end - max(needed_from, journal.start) > settings.retain:
            return "the journal is full of data that await processing; raise --retain if this lasts"
        return None
