"""Reads an output folder, whether or not a writer is at work in it."""

from collections.abc import Mapping
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..survey import Block, Job
from .binding import read_job
from .current import current_events, rows_for
from .folder import JOB_FILE, check_format
from .history import History, all_rows, join
from .records import Event, Orientation
from .rows import read_events, read_orientations
from .schemas import CATALOG_SCHEMAS, SCHEMAS, TIME
from .waveforms import read_waveforms

_SORT_KEYS = {"events": ("origin_time", "event_id"), "triggers": ("time", "reason")}


class Catalog:
    """What an output folder holds. Each call sees all additions made before it, and none by half."""

    def __init__(self, directory: str | Path) -> None:
        self.directory = Path(directory)
        check_format(self.directory)
        self._history = History(self.directory)

    def table(self, name: str = "events") -> pa.Table:
        """The current rows of `events`, `picks`, `splits` or `triggers`.

        Events and triggers come in order of time, picks and splits in the order of their addition.
        """
        _require_table(name, list(CATALOG_SCHEMAS))
        segments = self._history.segments()
        parts = zip(current_events(segments), segments, strict=True)
        table = join(name, [rows_for(events, segment, name) for events, segment in parts])
        return (
            table.sort_by([(key, "ascending") for key in _SORT_KEYS[name]]) if name in _SORT_KEYS else table
        )

    def history(self, name: str = "events", event_id: str | None = None) -> pa.Table:
        """A table with its superseded rows too, in the order of addition; of one event, if it is named."""
        tables = [
            table for table, schema in SCHEMAS.items() if event_id is None or "event_id" in schema.names
        ]
        _require_table(name, tables)
        rows = all_rows(self._history.segments(), name)
        return rows if event_id is None else rows.filter(pc.equal(rows["event_id"], event_id))

    def events(self, start: int | None = None, end: int | None = None) -> list[Event]:
        """Current events with their picks and splits, by origin time, from `start` up to `end`.

        Their samples are not loaded: `waveforms` gives those.
        """
        segments = self._history.segments()
        found: list[Event] = []
        for events, segment in zip(current_events(segments), segments, strict=True):
            if start is not None:
                events = events.filter(pc.greater_equal(events["origin_time"], pa.scalar(int(start), TIME)))
            if end is not None:
                events = events.filter(pc.less(events["origin_time"], pa.scalar(int(end), TIME)))
            found += read_events(*(rows_for(events, segment, name) for name in ("events", "picks", "splits")))
        return sorted(found, key=lambda event: (event.origin_time, event.event_id))

    def revisions(self, wanted: Mapping[str, int]) -> list[Event]:
        """Some events, current or superseded, given as the revision of each by its id, and in that order."""
        segments, tables = self._history.segments(), []
        ids, numbers = pa.array(list(wanted), pa.string()), pa.array(list(wanted.values()), pa.int32())
        for name in ("events", "picks", "splits"):
            rows = all_rows(segments, name)
            tables.append(
                rows.filter(pc.equal(rows["revision"], numbers.take(pc.index_in(rows["event_id"], ids))))
            )
        found = {event.event_id: event for event in read_events(*tables)}
        return [found[event_id] for event_id in wanted if event_id in found]

    def waveforms(self, event_id: str) -> Block | None:
        """The samples of the event's highest revision that came with any; None if none did."""
        files = self.history("waveforms", event_id).sort_by("revision")["file"]
        return read_waveforms(self.directory / files[-1].as_py()) if len(files) else None

    def job(self) -> Job:
        """The job that gave these results."""
        if job := read_job(self.directory):
            return job
        raise InputError(f"{self.directory}: has no {JOB_FILE}; run a job with this folder as --out first")

    def orientations(self, at: int | None = None) -> dict[str, Orientation]:
        """By station, the latest orientation, or the one that held at time `at`."""
        by_age = read_orientations(self.history("orientations").sort_by("since"))
        return {solved.station: solved for solved in by_age if at is None or solved.since <= at}


def _require_table(name: str, known: list[str]) -> None:
    if name not in known:
        raise InputError(f'there is no table "{name}" to read here; choose one of {", ".join(known)}')
