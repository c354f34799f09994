"""A folder into which a recorder drops its files, as an endless stream of blocks."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncGenerator, Callable
from pathlib import Path

from ...core.errors import InputError
from ...core.survey import Block, Job
from ...core.times import nanoseconds
from ...replay.rawfile import LeftOut
from ...replay.streaming import Cuts, stream_blocks
from .backlog import Backlog, Waiting
from .files import Taken, Unread, list_stamps
from .index import Index

log = logging.getLogger(__name__)

SETTLE = 1.0  # s without change, after which a sound file is read
PATIENCE = 30.0  # s for which a file that is cut short, or never rests, is waited for

_SWEEPS_PER_SETTLE = 4
_LISTING_SHARE = 0.1  # of the time, however many files there are
_SHARED_SAMPLES = 0.05  # s by which successive records may overlap in any job


class WatchedFolder:
    """The job's channels from every record in or below a folder, now and to come, in order of record time.

    Blocks last at most `seconds`. They begin the job's lateness before `since`, if that is given. `index`
    names a file in which to note where each record ends, so that a later start can pass over those before
    `since` unopened. `on_left_out` hears once of each damaged or stray file, on the event loop.
    """

    def __init__(
        self,
        folder: str | Path,
        job: Job,
        *,
        since: int | None = None,
        index: Path | None = None,
        seconds: float = 0.25,
        on_left_out: Callable[[LeftOut], None] | None = None,
        settle: float = SETTLE,
        patience: float = PATIENCE,
    ) -> None:
        self._folder = Path(folder)
        if not self._folder.is_dir():
            raise InputError(f"{folder}: there is no such folder to watch; name the one the recorder fills")
        if index and index.resolve().is_relative_to(self._folder.resolve()):
            raise InputError(f"{folder}: the watched folder holds the output folder; put --out elsewhere")
        if not 0 < seconds < math.inf:
            raise InputError(f"blocks cannot last {seconds} s; give a positive length")
        self.problem: str | None = None  # why no data can come at present
        self._wanted = {channel.id for station in job.stations for channel in station.channels}
        self._since = None if since is None else since - nanoseconds(job.lateness)
        self._index = Index(index) if index else None
        self._cuts = Cuts(0, max(nanoseconds(seconds), 1))
        self._on_left_out, self._pause = on_left_out, settle / _SWEEPS_PER_SETTLE
        overlap = nanoseconds(max(job.lateness / 2, _SHARED_SAMPLES))
        self._backlog = Backlog(self._describe, settle, patience, overlap)
        self._notes: set[str] = set()
        self._listing_seconds = 0.0
        self._has_listed = False

    async def __aiter__(self) -> AsyncGenerator[Block, None]:
        while True:
            async for block in self.sweep(time.monotonic()):
                yield block
            await asyncio.sleep(max(self._pause, self._listing_seconds / _LISTING_SHARE))

    async def sweep(self, now: float) -> AsyncGenerator[Block, None]:
        """One look at the folder, at a time on the monotonic clock, and the blocks that are then due."""
        await asyncio.to_thread(self._list, now)
        due = [] if self.problem else await self._backlog.due(now)
        due.sort(key=lambda file: (file.unread.start, file.name))
        failures: list[LeftOut] = []
        blocks = stream_blocks([file.unread for file in due], self._wanted, self._cuts, failures.append)
        while due and (block := await asyncio.to_thread(next, blocks, None)):
            yield block
        for file in due:
            await self._close(file, now, [item for item in failures if item.path == file.unread.path])

    def _describe(self, name: str, taken: Taken) -> Unread:
        return Unread(self._folder / name, wanted=self._wanted, since=self._since, taken=taken)

    def _list(self, now: float) -> None:
        began = time.monotonic()
        try:
            stamps = list_stamps(self._folder)
        except OSError as error:
            problem = f"the watched folder {self._folder} cannot be listed ({error.strerror})"
            if problem != self.problem:
                log.warning("%s; waiting for it", problem)
            self.problem = problem
            return
        self.problem, self._listing_seconds = None, min(time.monotonic() - began, SETTLE)
        if self._index and not self._has_listed:
            for name, end in self._index.load(stamps).items():
                if self._since is not None and end <= self._since:
                    self._backlog.read[name] = stamps[name]
        self._has_listed = True
        self._backlog.update(stamps, now)

    async def _close(self, file: Waiting, now: float, failures: list[LeftOut]) -> None:
        unread = file.unread
        if not self._backlog.close(file, now, has_failed=bool(failures) or unread.is_out_of_reach):
            return
        faults = failures + unread.left_out
        if faults and unread.path not in self._backlog.faulty:
            self._backlog.faulty.add(unread.path)
            log.warning("%s%s", faults[0], f" (and {len(faults) - 1} more faults)" if faults[1:] else "")
            if self._on_left_out:
                self._on_left_out(faults[0])
        for note in set(unread.notes) - self._notes:
            self._notes.add(note)
            log.warning("%s: %s", unread.path, note)
        if self._index and unread.file_end is not None:
            await asyncio.to_thread(self._index.add, file.name, file.stamp, unread.file_end)
