"""Writes to an output folder."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from types import TracebackType
from typing import BinaryIO, Self, TypeVar

import pyarrow as pa

from ..survey import Job
from ..survey.files import UNFINISHED
from .binding import read_job, require_same_job, write_job
from .current import publish
from .folder import CATALOG, HISTORY, MODELS, WAVEFORMS, claim_folder
from .history import History, all_rows
from .models import ModelWriter
from .records import Event, Orientation, Trigger
from .rows import event_tables, make_table, orientation_table, read_rows, revision_of, trigger_table
from .waveforms import write_waveforms

MERGE_EVERY = 128  # additions; keeps the files that a reader must open few

Record = TypeVar("Record")


class Store:
    """The one writer of an output folder, for use in a `with` block and by one thread at a time.

    What `add` or `orient` has returned from is on disk, and survives a kill or a power cut.
    """

    def __init__(self, directory: str | Path) -> None:
        self.directory = Path(directory)
        self._history = History(self.directory)
        self._lock: BinaryIO | None = None

    def __enter__(self) -> Self:
        lock = claim_folder(self.directory)
        try:
            self._resume()
        except BaseException:
            lock.close()
            raise
        self._lock = lock
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        with self._require_lock():
            try:
                # After a failure of the disk, more writing would only hide the first error.
                if not isinstance(error, OSError):
                    self.compact()
            finally:
                self._lock = None

    def bind(self, job: Job) -> None:
        """Keeps a copy of the job. Raises an InputError if the folder has results of a different one."""
        self._require_lock()
        if self._length and (bound := read_job(self.directory)):
            require_same_job(self.directory, bound, job)
        write_job(self.directory, job)
        self.models.begin(job)

    @property
    def models(self) -> ModelWriter:
        """The registry of velocity models. It may be used on another thread than the rest."""
        self._require_lock()
        return self._models

    def holds(self, event_id: str, revision: int) -> bool:
        """Whether this revision of an event has been added."""
        return (event_id, revision) in self._revisions

    def add(self, events: Iterable[Event] = (), triggers: Iterable[Trigger] = ()) -> None:
        """Adds all of these or, if interrupted, none. What the folder already has is passed over.

        An event is known by its id and revision, and a trigger by its time and reason. An event's
        highest revision is the current one.
        """
        self._require_lock()
        new_events = _unseen(events, lambda event: (event.event_id, event.revision), self._revisions)
        new_triggers = _unseen(triggers, lambda trigger: (trigger.time, trigger.reason), self._triggers)
        if not new_events and not new_triggers:
            return
        tables = event_tables(new_events) | {"triggers": trigger_table(new_triggers)}
        files = [
            revision_of(event) | {"file": write_waveforms(self.directory, event.waveforms)}
            for event in new_events
            if event.waveforms is not None and event.waveforms.channels
        ]
        self._commit(tables | {"waveforms": make_table("waveforms", files)})

    def orient(self, orientations: Iterable[Orientation]) -> None:
        """Adds all of these or none, like `add`. A station's latest by `since` is its current one."""
        self._require_lock()
        rows = read_rows(orientation_table(orientations))
        if new := _unseen(rows, repr, self._orientations):
            self._commit({"orientations": make_table("orientations", new)})

    def compact(self) -> None:
        """Brings the plain tables under `catalog/` up to date, as leaving the `with` block does."""
        self._require_lock()
        self._history.merge()
        publish(self.directory, self._history.segments())

    def _resume(self) -> None:
        """Clears away what a killed writer left unfinished, and recalls what the folder has."""
        for folder in (".", HISTORY, MODELS, f"{CATALOG}/*", f"{WAVEFORMS}/*"):
            for draft in self.directory.glob(f"{folder}/{UNFINISHED}"):
                draft.unlink()
        self._models = ModelWriter(self.directory)
        self._revisions: set[Hashable] = set()
        self._triggers: set[Hashable] = set()
        self._orientations: set[Hashable] = set()
        segments = self._history.segments()
        self._length = self._history.length()
        self._remember({name: all_rows(segments, name) for name in ("events", "triggers", "orientations")})
        if not segments:
            publish(self.directory, segments)

    def _commit(self, tables: Mapping[str, pa.Table]) -> None:
        self._history.append(self._length + 1, tables)
        self._length += 1
        self._remember(tables)
        if self._length % MERGE_EVERY == 0:
            self._history.merge()

    def _remember(self, tables: Mapping[str, pa.Table]) -> None:
        if events := tables.get("events"):
            ids, revisions = events["event_id"], events["revision"]
            self._revisions.update(zip(ids.to_pylist(), revisions.to_pylist(), strict=True))
        if triggers := tables.get("triggers"):
            times, reasons = triggers["time"].cast(pa.int64()), triggers["reason"]
            self._triggers.update(zip(times.to_pylist(), reasons.to_pylist(), strict=True))
        if orientations := tables.get("orientations"):
            self._orientations.update(map(repr, read_rows(orientations)))

    def _require_lock(self) -> BinaryIO:
        if self._lock is None:
            raise RuntimeError("a Store writes only inside its `with` block")
        return self._lock


def _unseen(
    records: Iterable[Record], identify: Callable[[Record], Hashable], seen: set[Hashable]
) -> list[Record]:
    """The first record of each identity that is not among those seen."""
    unseen: dict[Hashable, Record] = {}
    for record in records:
        if (identity := identify(record)) not in seen:
            unseen.setdefault(identity, record)
    return list(unseen.values())
