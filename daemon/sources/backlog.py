"""Which files of a watched folder wait to be read, and whose turn it is. `now` is on the monotonic clock."""

import asyncio
import math
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from ...core.times import SECOND
from .files import Stamp, Taken, Unread

_GROWING_FILES = 256  # whose progress is remembered; another that grows is read from its start
_READ_ATTEMPTS = 3


@dataclass(eq=False)
class Waiting:
    """A file that is new or has changed."""

    name: str
    stamp: Stamp
    unread: Unread
    noticed: float
    changed: float
    looked_at: Stamp | None = None  # the state that `unread` describes
    failures: int = 0


class Backlog:
    """A file is finished when it is sound and has rested for `settle`. No wait lasts beyond `patience`.

    Files that share less than `overlap` of data time are taken to follow one another.
    """

    def __init__(
        self, describe: Callable[[str, Taken], Unread], settle: float, patience: float, overlap: int
    ) -> None:
        self.read: dict[str, Stamp] = {}
        self.faulty: set[Path] = set()  # reported already, and not waited for again
        self._describe, self._settle, self._patience, self._overlap = describe, settle, patience, overlap
        self._waiting: dict[str, Waiting] = {}
        self._taken: dict[str, Taken] = {}

    def update(self, stamps: Mapping[str, Stamp], now: float) -> None:
        """Notes which files are new, changed and gone."""
        self.read = {name: stamp for name, stamp in self.read.items() if name in stamps}
        self._waiting = {name: file for name, file in self._waiting.items() if name in stamps}
        for name, stamp in stamps.items():
            if file := self._waiting.get(name):
                if stamp != file.stamp:
                    file.stamp, file.changed = stamp, now
            elif stamp != self.read.get(name):
                if name not in self.read or stamp.size <= self.read[name].size:
                    self._taken.pop(name, None)  # written anew, not appended to
                self._waiting[name] = Waiting(name, stamp, self._describe(name, {}), now, now)

    async def due(self, now: float) -> list[Waiting]:
        """The files to read now, each with an up-to-date `unread`."""
        files = list(self._waiting.values())
        overdue = {file for file in files if now - file.noticed >= self._patience}
        finished = {file for file in files if await self._is_finished(file, now)}
        if not overdue and not finished:
            return []
        for file in files:
            if file in overdue or not file.unread.channels:
                await self._look(file)

        # What is whole in earlier files goes along with those that are waited for no longer.
        reach = max((file.unread.end for file in overdue if file.unread.channels), default=-math.inf)
        earlier = {
            file for file in files if file.unread.channels and file.unread.start < reach - self._overlap
        }
        forced = overdue | earlier
        chosen = forced | self._unobstructed(finished - forced, set(files) - finished - forced)
        for file in chosen:
            await self._look(file)
        return [file for file in files if file in chosen]

    def close(self, file: Waiting, now: float, has_failed: bool) -> bool:
        """Notes that a file was read. False if it must be read again: it failed, or may yet be completed."""
        self._taken.pop(file.name, None)
        if has_failed:
            file.failures, file.changed = file.failures + 1, now
            is_done = file.failures >= _READ_ATTEMPTS
        else:
            self._taken[file.name] = file.unread.taken
            is_cut_short = bool(file.unread.left_out) and file.unread.file_end is not None
            is_done = not is_cut_short or self._is_abandoned(file, now)
        if len(self._taken) > _GROWING_FILES:
            del self._taken[next(iter(self._taken))]
        if is_done:
            self.read[file.name] = self._waiting.pop(file.name).stamp
        else:
            file.unread, file.looked_at, file.noticed = self._describe(file.name, {}), None, now
        return is_done

    def _unobstructed(self, finished: set[Waiting], unfinished: Iterable[Waiting]) -> set[Waiting]:
        """The finished files that no unfinished one may precede or overlap, even by way of others."""
        horizon, blank_since = math.inf, math.inf
        for file in unfinished:
            if file.unread.channels:
                horizon = min(horizon, file.unread.start)
            elif file.unread.file_end is None and file.unread.path not in self.faulty:
                blank_since = min(blank_since, file.noticed)
        clear = {file for file in finished if not file.unread.channels}
        for file in sorted(finished - clear, key=lambda file: -file.unread.end):
            # A file that shows no time yet may precede any that did not appear before it.
            if file.noticed >= blank_since or file.unread.end - self._overlap > horizon:
                horizon = min(horizon, file.unread.start)
            else:
                clear.add(file)
        return clear

    async def _is_finished(self, file: Waiting, now: float) -> bool:
        if now - file.changed < self._settle:
            return False
        await self._look(file)
        return not file.unread.left_out or self._is_abandoned(file, now)

    def _is_abandoned(self, file: Waiting, now: float) -> bool:
        age = (time.time_ns() - file.stamp.touched) / SECOND
        return max(age, now - file.changed) >= self._patience

    async def _look(self, file: Waiting) -> None:
        if file.looked_at != file.stamp:
            unread = self._describe(file.name, self._taken.get(file.name, {}))
            file.unread, file.looked_at = await asyncio.to_thread(unread.look), file.stamp
