"""Turns records into rows of the stored tables, and back. NaN in a record is null in a table."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import pyarrow as pa

from ..survey import Channel
from .records import Bearing, Event, MomentTensor, Orientation, Pick, Split, Trigger
from .schemas import AXES, COMPONENTS, COVARIANCES, MECHANISM, SCHEMAS, TIME

Row = dict[str, Any]
Part = TypeVar("Part", Pick, Split)

_TENSOR_NUMBERS = {f"tensor_{name}": name for name in ("sigma", "condition", "fit")}
_TENSOR_WORDS = {f"tensor_{name}": name for name in ("constraint", "method")}
_TENSOR_FIELDS = _TENSOR_NUMBERS | _TENSOR_WORDS
_NO_TENSOR = dict.fromkeys((*COMPONENTS, *MECHANISM, *_TENSOR_NUMBERS), math.nan) | dict.fromkeys(
    _TENSOR_WORDS
)


def make_table(name: str, rows: Sequence[Mapping[str, Any]]) -> pa.Table:
    """The table of this name. What the rows hold beyond its columns is left out."""
    columns = []
    for column in SCHEMAS[name]:
        values = [row[column.name] for row in rows]
        if pa.types.is_floating(column.type):
            values = [None if math.isnan(value) else float(value) for value in values]
        elif column.type == TIME:
            values = [int(value) for value in values]  # Arrow takes no NumPy integer for a time
        columns.append(pa.array(values, column.type))
    return pa.Table.from_arrays(columns, schema=SCHEMAS[name])


def event_tables(events: Sequence[Event]) -> dict[str, pa.Table]:
    """The `events`, `picks` and `splits` of these events."""
    picks = [revision_of(event) | vars(pick) for event in events for pick in event.picks]
    splits = [revision_of(event) | vars(split) for event in events for split in event.splits]
    return {
        "events": make_table("events", [_event_row(event) for event in events]),
        "picks": make_table("picks", picks),
        "splits": make_table("splits", splits),
    }


def revision_of(event: Event) -> Row:
    """The cells that tie a row to one revision of an event."""
    return {"event_id": event.event_id, "revision": event.revision}


def trigger_table(triggers: Iterable[Trigger]) -> pa.Table:
    rows = [vars(trigger) | dict(zip(AXES, trigger.position, strict=True)) for trigger in triggers]
    return make_table("triggers", rows)


def orientation_table(orientations: Iterable[Orientation]) -> pa.Table:
    rows = [
        vars(orientation) | {"channels": [vars(channel) for channel in orientation.channels]}
        for orientation in orientations
    ]
    return make_table("orientations", rows)


def read_events(events: pa.Table, picks: pa.Table, splits: pa.Table) -> Iterator[Event]:
    """Undoes `event_tables`, for one revision of each event."""
    picks_of, splits_of = _by_event(picks, Pick), _by_event(splits, Split)
    for row in read_rows(events):
        del row["n_picks"]
        yield Event(
            position=tuple(row.pop(axis) for axis in AXES),
            covariance=tuple(row.pop(name) for name in COVARIANCES),
            flags=tuple(row.pop("flags")),
            bearings=tuple(Bearing(**bearing) for bearing in row.pop("bearings")),
            picks=tuple(picks_of[row["event_id"]]),
            splits=tuple(splits_of[row["event_id"]]),
            tensor=_read_tensor({name: row.pop(name) for name in _NO_TENSOR}),
            **row,
        )


def read_orientations(table: pa.Table) -> Iterator[Orientation]:
    for row in read_rows(table):
        channels = tuple(Channel(**channel) for channel in row.pop("channels"))
        yield Orientation(channels=channels, flags=tuple(row.pop("flags")), **row)


def read_rows(table: pa.Table) -> Iterator[Row]:
    """Plain Python values, with times as integers and NaN for a number that is not known."""
    names = table.column_names
    for cells in zip(*map(_values, table.columns), strict=True):
        yield dict(zip(names, cells, strict=True))


def _values(column: pa.ChunkedArray) -> list[Any]:
    if pa.types.is_floating(column.type):
        return [math.nan if value is None else value for value in column.to_pylist()]
    return (column.cast(pa.int64()) if column.type == TIME else column).to_pylist()


def _event_row(event: Event) -> Row:
    return {
        **vars(event),
        **dict(zip(AXES, event.position, strict=True)),
        **dict(zip(COVARIANCES, event.covariance, strict=True)),
        "n_picks": len(event.picks),
        "bearings": [vars(bearing) for bearing in event.bearings],
        **(_tensor_cells(event.tensor) if event.tensor else _NO_TENSOR),
    }


def _tensor_cells(tensor: MomentTensor) -> Row:
    first, second = tensor.planes
    return {
        **dict(zip(COMPONENTS, tensor.components, strict=True)),
        **dict(zip(MECHANISM, (*tensor.parts, *first, *second), strict=True)),
        **{column: getattr(tensor, name) for column, name in _TENSOR_FIELDS.items()},
    }


def _read_tensor(cells: Row) -> MomentTensor | None:
    if cells["tensor_method"] is None:
        return None
    fields = {name: cells[column] for column, name in _TENSOR_FIELDS.items()}
    return MomentTensor(tuple(cells[name] for name in COMPONENTS), **fields)


def _by_event(table: pa.Table, record: type[Part]) -> dict[str, list[Part]]:
    parts = defaultdict(list)
    for row in read_rows(table.drop_columns("revision")):
        event_id = row.pop("event_id")
        parts[event_id].append(record(**row))
    return parts
