"""Events that are stored although the running pipeline has not found them, and so may be found again."""

import math
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from ..core.store import Event
from ..core.times import SECOND

SAME_EVENT = SECOND // 20  # by which two looks at an event may disagree about its origin time
OUTLIVED = 60 * SECOND  # an event this far behind the pipeline's latest will not be found again


@dataclass
class Line:
    """One stored event."""

    stored_id: str
    origin_time: int
    revision: int  # the highest that is stored
    versions: list[int] | None  # checksums of its revisions; None if a second look must not replace it
    found_again: bool = False


class Ledger:
    """Gives an event that is found twice one id, and a new revision only if the second look differs.

    A first look is either provisional, taken at the end of a stream that may yet go on, or that of an
    earlier pipeline whose checkpoint is lost.
    """

    def __init__(self, lines: dict[str, Line] | None = None) -> None:
        self.lines = lines or {}  # by the id that the pipeline last gave
        self._provisional: set[str] | None = None  # the ids of the provisional look that is under way

    @classmethod
    def of_stored(cls, events: Iterable[tuple[str, int, int]]) -> "Ledger":
        """From the id, origin time and revision of each event in a catalogue."""
        return cls({name: Line(name, time, revision, None) for name, time, revision in events})

    def stored_id(self, event_id: str) -> str:
        return self.lines[event_id].stored_id if event_id in self.lines else event_id

    @contextmanager
    def provisionally(self) -> Iterator[None]:
        """What is entered in this block comes from a pipeline that is then thrown away."""
        self._provisional = set()
        try:
            yield
        finally:
            self._provisional = None

    def enter(self, events: Iterable[Event]) -> tuple[Event, ...]:
        """Those of the events that are news, as they are to be stored."""
        news = []
        for event in events:
            line = self.lines.get(event.event_id) or self._twin(event)
            news += _revise(line, event) if line else [event]
            if self._provisional is not None:
                self._provisional.add(event.event_id)
                first_look = Line(event.event_id, event.origin_time, event.revision, [_checksum(event)])
                self.lines.setdefault(event.event_id, first_look)
            else:
                if line:
                    line.found_again = True
                self._forget(event)
        return tuple(news)

    def note_relocation(self, event: Event) -> None:
        """Takes a stored event's revision. It is no second look, so the event may still be found again."""
        for name, line in list(self.lines.items()):
            if line.stored_id == event.event_id:
                line.revision = max(line.revision, event.revision)
                if line.found_again and name == line.stored_id:
                    del self.lines[name]

    def _twin(self, event: Event) -> Line | None:
        """The line of the same event under another id, which from now on goes by this one."""
        distances = {
            name: abs(line.origin_time - event.origin_time)
            for name, line in self.lines.items()
            if not line.found_again and name not in (self._provisional or ())
        }
        if event.revision > 1 or min(distances.values(), default=math.inf) > SAME_EVENT:
            return None
        self.lines[event.event_id] = line = self.lines.pop(min(distances, key=distances.__getitem__))
        return line

    def _forget(self, latest: Event) -> None:
        """Drops the lines that can no longer change what is stored."""
        line = self.lines.get(latest.event_id)
        if line and (line.stored_id, line.revision) == (latest.event_id, latest.revision):
            del self.lines[latest.event_id]
        oldest = latest.origin_time - OUTLIVED
        self.lines = {
            name: line for name, line in self.lines.items() if line.found_again or line.origin_time > oldest
        }


def _revise(line: Line, event: Event) -> list[Event]:
    if line.versions is None:
        if event.revision <= line.revision:
            return []
    elif (checksum := _checksum(event)) in line.versions:
        return []
    else:
        line.versions.append(checksum)
    line.revision = max(line.revision + 1, event.revision)
    return [replace(event, event_id=line.stored_id, revision=line.revision)]


def _checksum(event: Event) -> int:
    facts = (event.origin_time, *event.position, *event.covariance, event.magnitude, event.model_version)
    return zlib.crc32(repr((event.kind, event.flags, [float(fact) for fact in facts])).encode())
