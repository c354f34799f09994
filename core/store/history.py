"""Everything ever added to a folder, in files that never change.

Additions are numbered from 1. The file `history/FIRST-LAST.arrow` has a row for each addition in
that range and a column for each table; a cell lists the rows that the addition gave the table. So
one rename commits an addition to all tables at once. Files are merged by writing one with the joint
range, which hides its parts from the moment it appears.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from .folder import HISTORY, damaged, read_arrow, write_arrow
from .schemas import SCHEMAS

SMALL_SEGMENT_BYTES = 2**20  # a file under this size is always worth merging
MAX_MERGED_BYTES = 64 * 2**20  # bounds the memory and the pause of one merge

SEGMENT_NAME = re.compile(r"(\d{12})-(\d{12})\.arrow")


@dataclass(frozen=True, eq=False)
class Segment:
    """A run of additions that share a file."""

    name: str
    additions: pa.Table

    def table(self, name: str) -> pa.Table:
        """All rows that these additions gave one table."""
        batches = [pa.RecordBatch.from_struct_array(cells.flatten()) for cells in self.additions[name].chunks]
        return pa.Table.from_batches(batches)


class History:
    """The history of one folder. Only the holder of its lock may `append` or `merge`."""

    def __init__(self, directory: Path) -> None:
        self._folder = directory / HISTORY
        self._opened: dict[str, Segment] = {}

    def segments(self) -> list[Segment]:
        """Every addition so far, once and in order, even while a writer is merging files."""
        while True:
            names = self._names()
            try:
                segments = [self._open(name) for name in self._without_merged(names)]
            except FileNotFoundError as error:
                if self._names() == names:
                    raise damaged(self._folder, error) from None
                continue
            # A listing taken during a merge can miss both the new file and some of its parts.
            if names <= self._names():
                self._opened = {segment.name: segment for segment in segments}
                return segments

    def length(self) -> int:
        """The number of additions."""
        return max((_range(name)[1] for name in self._names()), default=0)

    def append(self, number: int, tables: Mapping[str, pa.Table]) -> None:
        """Commits the next addition."""
        cells = {name: _cell(tables.get(name), schema) for name, schema in SCHEMAS.items()}
        write_arrow(self._folder / _name(number, number), pa.table(cells))

    def merge(self) -> None:
        """Joins the latest files. A large one waits for half its size again, to be rewritten seldom."""
        tail: list[Segment] = []
        size = 0
        for segment in reversed(self.segments()):
            own_size = segment.additions.get_total_buffer_size()
            if tail and (own_size > max(2 * size, SMALL_SEGMENT_BYTES) or size + own_size > MAX_MERGED_BYTES):
                break
            tail.insert(0, segment)
            size += own_size
        if len(tail) > 1:
            joined = pa.concat_tables(segment.additions for segment in tail).combine_chunks()
            write_arrow(self._folder / _name(_range(tail[0].name)[0], _range(tail[-1].name)[1]), joined)
        names = self._names()
        for name in names - set(self._without_merged(names)):
            (self._folder / name).unlink()

    def _names(self) -> set[str]:
        return {path.name for path in self._folder.glob("*.arrow") if SEGMENT_NAME.fullmatch(path.name)}

    def _open(self, name: str) -> Segment:
        if name not in self._opened:
            self._opened[name] = Segment(name, _with_newer_columns(read_arrow(self._folder / name)))
        return self._opened[name]

    @staticmethod
    def _without_merged(names: set[str]) -> list[str]:
        widest = dict(sorted(map(_range, names)))
        chosen, first, last_start = [], 1, max(widest, default=0)
        while first <= last_start:
            if first not in widest:
                raise FileNotFoundError(f"the file with addition {first} is missing")
            chosen.append(_name(first, widest[first]))
            first = max(first, widest[first]) + 1
        return chosen


def all_rows(segments: Sequence[Segment], name: str) -> pa.Table:
    """One table of all these segments, in the order in which its rows were added."""
    return join(name, [segment.table(name) for segment in segments])


def join(name: str, parts: Sequence[pa.Table]) -> pa.Table:
    """The parts of a table as one, which has its columns even if there are no parts."""
    return pa.concat_tables(parts) if parts else SCHEMAS[name].empty_table()


def _with_newer_columns(additions: pa.Table) -> pa.Table:
    """A file's additions, with nulls in the columns that the tables have gained since it was written."""
    for place, name in enumerate(additions.column_names):
        stored = list(additions[name].type.value_type)
        if newer := list(SCHEMAS.get(name, ()))[len(stored) :]:
            cells = additions[name].combine_chunks()
            columns = cells.values.flatten() + [pa.nulls(len(cells.values), field.type) for field in newer]
            rows = pa.StructArray.from_arrays(columns, fields=stored + newer)
            additions = additions.set_column(place, name, pa.ListArray.from_arrays(cells.offsets, rows))
    return additions


def _cell(table: pa.Table | None, schema: pa.Schema) -> pa.ListArray:
    if table is None:
        return pa.array([[]], pa.list_(pa.struct(schema)))
    columns = [column.combine_chunks() for column in table.columns]
    return pa.ListArray.from_arrays([0, len(table)], pa.StructArray.from_arrays(columns, fields=list(schema)))


def _name(first: int, last: int) -> str:
    return f"{first:012d}-{last:012d}.arrow"


def _range(name: str) -> tuple[int, int]:
    first, last = name.removesuffix(".arrow").split("-")
    return int(first), int(last)
