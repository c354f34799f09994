"""Which rows of the history are current, and the plain copy of them under `catalog/`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from .folder import CATALOG, read_arrow, write_arrow
from .history import SEGMENT_NAME, Segment, all_rows
from .schemas import CATALOG_SCHEMAS

EMPTY_FILE = "000000000000-000000000000.arrow"  # gives a table its columns before anything is added


def current_events(segments: Sequence[Segment]) -> list[pa.Table]:
    """For each segment, those of its events that no higher revision supersedes."""
    events = all_rows(segments, "events")
    ids = events["event_id"].combine_chunks().dictionary_encode()
    which, revisions = ids.indices.to_numpy(), events["revision"].to_numpy()
    highest = np.full(len(ids.dictionary), np.iinfo(revisions.dtype).min, revisions.dtype)
    np.maximum.at(highest, which, revisions)
    is_current = revisions == highest[which]

    parts, first = [], 0
    for segment in segments:
        own = segment.table("events")
        keep = is_current[first : first + len(own)]
        parts.append(own if keep.all() else own.filter(keep))
        first += len(own)
    return parts


def rows_for(events: pa.Table, segment: Segment, name: str) -> pa.Table:
    """The rows of a segment's table that go with some of its events, each in one revision."""
    if name == "events":
        return events
    rows = segment.table(name)
    if name == "triggers" or len(events) == len(segment.table("events")):
        return rows
    if not len(events):
        return rows.slice(0, 0)
    owner = pc.index_in(rows["event_id"], events["event_id"].combine_chunks())
    return rows.filter(pc.equal(rows["revision"], events["revision"].take(owner)))


def publish(directory: Path, segments: Sequence[Segment]) -> None:
    """Gives each table under `catalog/` one file of current rows per segment, rewriting only what changed."""
    events = current_events(segments)
    names = {segment.name for segment in segments} or {EMPTY_FILE}
    for table, schema in CATALOG_SCHEMAS.items():
        folder = directory / CATALOG / table
        for segment, own_events in zip(segments, events, strict=True):
            _refresh(folder / segment.name, rows_for(own_events, segment, table))
        if not segments:
            _refresh(folder / EMPTY_FILE, schema.empty_table())
        for path in folder.iterdir():
            if SEGMENT_NAME.fullmatch(path.name) and path.name not in names:
                path.unlink()


def _refresh(path: Path, rows: pa.Table) -> None:
    try:
        # A segment's current rows can only grow fewer, so the same count means the same rows.
        up_to_date = read_arrow(path).shape == rows.shape
    except (FileNotFoundError, InputError):
        up_to_date = False
    if not up_to_date:
        write_arrow(path, rows)
