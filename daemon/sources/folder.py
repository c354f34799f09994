"""A folder into which a recorder drops its files, as an endless stream of blocks."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncGenerator, Callable
from dataclasses import dataclass
from pathlib import Path

from ...core.errors import InputError
from ...core.survey import Block, Job
from ...core.times import SECOND, nanoseconds
from ...replay.rawfile import LeftOut
from ...replay.streaming import Cuts, stream_blocks
from .files import Stamp, Taken, Unread, clear_of, list_stamps
from .index import Index

log = logging.getLogger(__name__)

SETTLE = 1.0  # s without change, after which a sound file is read
PATIENCE = 30.0  # s for which a file that is cut short, or never rests, is waited for

_POLLS_PER_SETTLE = 4
_LISTING_SHARE = 0.1  # of the time, however many files there are
_SHARED_SAMPLES = 0.05  # s by which successive records may overlap in any job
_GROWING_FILES = 256  # whose progress is remembered; another that grows is read from its start
_READ_ATTEMPTS = 3


@dataclass
class _Waiting:
    """A file that is new or has changed. Times are on the monotonic clock."""

    name: str
    stamp: Stamp
    noticed: float
    changed: float
    unread: Unread | None = None
    looked_at: Stamp | None = None
    failures: int = 0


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
            raise InputError(
                f"{folder}: there is no such folder to watch; name the one that the recorder fills"
            )
        if not 0 < seconds < math.inf:
            raise InputError(f"blocks cannot last {seconds} s; give a positive length")
        self.problem: str | None = None  # why no data can come at present
        self._wanted = {channel.id for station in job.stations for channel in station.channels}
        self._since = None if since is None else since - nanoseconds(job.lateness)
        self._overlap = nanoseconds(max(job.lateness / 2, _SHARED_SAMPLES))
        self._index = Index(index) if index else None
        self._cuts = Cuts(0, max(nanoseconds(seconds), 1))
        self._on_left_out, self._settle, self._patience = on_left_out, settle, patience
        self._waiting: dict[str, _Waiting] = {}
        self._read: dict[str, Stamp] = {}
        self._taken: dict[str, Taken] = {}
        self._reported: set[Path] = set()
        self._notes: set[str] = set()
        self._has_listed = False

    async def __aiter__(self) -> AsyncGenerator[Block, None]:
        while True:
            now = time.monotonic()
            await asyncio.to_thread(self._list, now)
            pause = max(self._settle / _POLLS_PER_SETTLE, (time.monotonic() - now) / _LISTING_SHARE)
            due = [] if self.problem else await self._due(now)
            files = sorted((file.unread for file in due if file.unread), key=lambda file: file.start)
            failures: list[LeftOut] = []
            blocks = stream_blocks(files, self._wanted, self._cuts, failures.append)
            while block := await asyncio.to_thread(next, blocks, None):
                yield block
            for file in due:
                await self._finish(file, now, {failure.path: failure for failure in failures})
            await asyncio.sleep(pause)

    def _list(self, now: float) -> None:
        """Notes which files are new, changed and gone."""
        try:
            stamps = list_stamps(self._folder)
        except OSError as error:
            problem = f"the watched folder {self._folder} cannot be listed ({error.strerror})"
            if problem != self.problem:
                log.warning("%s; waiting for it", problem)
            self.problem = problem
            return
        self.problem = None
        if self._index and not self._has_listed:
            ends = self._index.load(stamps)
            if self._since is not None:
                self._read = {name: stamps[name] for name, end in ends.items() if end <= self._since}
        self._has_listed = True
        self._read = {name: stamp for name, stamp in self._read.items() if name in stamps}
        self._waiting = {name: file for name, file in self._waiting.items() if name in stamps}
        for name, stamp in stamps.items():
            if file := self._waiting.get(name):
                if stamp != file.stamp:
                    file.stamp, file.changed = stamp, now
            elif stamp != self._read.get(name):
                if name not in self._read or stamp.size <= self._read[name].size:
                    self._taken.pop(name, None)  # written anew, not appended to
                self._waiting[name] = _Waiting(name, stamp, noticed=now, changed=now)

    async def _due(self, now: float) -> list[_Waiting]:
        """The files to read now: those that are finished, unless one that is not may hold earlier samples."""
        ready, unfinished = [], []
        for file in self._waiting.values():
            is_overdue = now - file.noticed >= self._patience
            is_finished = now - file.changed >= self._settle and (
                not (await self._look(file)).left_out or self._is_abandoned(file, now)
            )
            (ready if is_finished or is_overdue else unfinished).append(file)
        if not ready:
            return []

        # The wait for others ends with patience. What is whole in them then goes along, to keep the order.
        parts = {file.name: await self._look(file) for file in ready}
        overdue = [parts[file.name] for file in ready if now - file.noticed >= self._patience]
        forced_until = max((part.end for part in overdue if part.channels), default=-math.inf)
        horizon, unplaced_since = math.inf, math.inf
        for file in unfinished:
            part = file.unread if file.unread and file.unread.channels else await self._look(file)
            if not part.channels:
                if part.file_end is None and part.path not in self._reported:
                    unplaced_since = min(unplaced_since, file.noticed)
            elif part.start < forced_until - self._overlap:
                ready.append(file)
                parts[file.name] = await self._look(file)
            else:
                horizon = min(horizon, part.start)
        for file in ready:
            # A file whose header is not yet written may precede any that did not come before it.
            if file.noticed >= unplaced_since and parts[file.name].channels:
                horizon = min(horizon, parts[file.name].start)
        clear = {part.path for part in clear_of(horizon, list(parts.values()), self._overlap)}
        return [
            file
            for file in ready
            if (part := parts[file.name]).path in clear
            or not part.channels
            or part.start < forced_until - self._overlap
            or now - file.noticed >= self._patience
        ]

    async def _look(self, file: _Waiting) -> Unread:
        """What the file holds, scanned again only if it has changed."""
        if file.unread is None or file.looked_at != file.stamp:
            taken = self._taken.get(file.name, {})
            unread = Unread(self._folder / file.name, wanted=self._wanted, since=self._since, taken=taken)
            file.unread, file.looked_at = await asyncio.to_thread(unread.look), file.stamp
        return file.unread

    def _is_abandoned(self, file: _Waiting, now: float) -> bool:
        age = (time.time_ns() - file.stamp.touched) / SECOND
        return max(age, now - file.changed) >= self._patience

    async def _finish(self, file: _Waiting, now: float, failures: dict[Path, LeftOut]) -> None:
        unread = await self._look(file)
        self._taken.pop(file.name, None)
        if failure := failures.get(unread.path):
            file.unread, file.changed, file.failures = None, time.monotonic(), file.failures + 1
            if file.failures < _READ_ATTEMPTS:
                return
            self._report(failure)
        elif unread.left_out and unread.file_end is not None and not self._is_abandoned(file, now):
            file.unread, file.noticed = None, time.monotonic()  # its last record may yet be completed
            self._remember(file.name, unread.taken)
            return
        else:
            self._remember(file.name, unread.taken)
        for item in unread.left_out:
            self._report(item)
        for note in set(unread.notes) - self._notes:
            self._notes.add(note)
            log.warning("%s: %s", unread.path, note)
        self._read[file.name] = self._waiting.pop(file.name).stamp
        if self._index and unread.file_end is not None:
            await asyncio.to_thread(self._index.add, file.name, file.stamp, unread.file_end)

    def _remember(self, name: str, taken: Taken) -> None:
        self._taken[name] = taken
        if len(self._taken) > _GROWING_FILES:
            del self._taken[next(iter(self._taken))]

    def _report(self, item: LeftOut) -> None:
        if item.path not in self._reported:
            self._reported.add(item.path)
            log.warning("%s", item)
            if self._on_left_out:
                self._on_left_out(item)
