"""The events that have not been published. The catalogue itself is the queue, so a crash loses none."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..core.store.folder import write_json
from ..core.store.history import History, Segment
from ..core.store.rows import read_rows
from ..core.times import format_time

MOST_ADDITIONS = 64  # that are read at a time

Message = dict[str, Any]


class Outbox:
    """A mark in the catalogue's history. After a crash it lags a little, and some events go out twice."""

    def __init__(self, directory: Path, mark: Path) -> None:
        self._history, self._mark = History(directory), mark
        self.published = 0  # additions to the catalogue
        with suppress(OSError, ValueError, KeyError, TypeError):
            self.published = min(int(json.loads(mark.read_bytes())["additions"]), self._history.length())
        self._saved = self.published

    def pending(self) -> tuple[list[Message], int]:
        """The next few events and revisions in the order of their storing, and the mark that follows them."""
        messages: list[Message] = []
        mark, passed = self.published, 0
        for segment in self._history.segments():
            room = self.published + MOST_ADDITIONS - mark
            if room and mark < passed + len(segment.additions):
                additions = segment.additions.slice(mark - passed, room)
                messages += map(_message, read_rows(Segment(segment.name, additions).table("events")))
                mark += len(additions)
            passed += len(segment.additions)
        return messages, mark

    def save(self) -> None:
        """Keeps the mark, if the disk allows. If not, the worst is that events are published again."""
        if (published := self.published) != self._saved:
            with suppress(OSError):
                write_json(self._mark, {"additions": published})
                self._saved = published


def _message(row: Message) -> Message:
    """JSON has no NaN: a number that is not known is null."""
    unknown = {
        name: None for name, cell in row.items() if isinstance(cell, float) and not math.isfinite(cell)
    }
    return row | unknown | {"origin_time": format_time(row["origin_time"])}
