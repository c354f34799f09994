"""The records of a SEG-D file. Only headers are read here; each trace fetches its own samples."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..rawfile import Damage, LeftOut, RawFile, find_record, walk_records
from . import vendors
from .fields import BLOCK, TRACE_HEADER, Fields
from .headers import SIGNATURE, RecordHeader, general_time, read_header
from .samples import SAMPLE_FORMATS
from .traces import SegdTrace, read_trace

_LABEL = re.compile(rb".{4}SD\d\.\d(RECORD|FIXREC)", re.DOTALL)
_LABEL_BYTES = 128


@dataclass(frozen=True)
class Record:
    header: RecordHeader
    traces: list[SegdTrace]
    offset: int
    end: int
    left_out: list[LeftOut]  # a node's damaged time slices


def is_segd(file: RawFile) -> bool:
    """Whether the file opens as SEG-D does."""
    general = file.peek(_first_record(file), BLOCK)
    if not SIGNATURE.match(general):
        return False
    try:
        general_time(Fields(general))
    except Damage:
        return False
    return True


def holds_segd(file: RawFile, stop: int) -> bool:
    """Whether a sound record starts anywhere before byte `stop`."""
    return find_record(file, read_record, SIGNATURE, 0, stop) is not None


def read_records(file: RawFile) -> Iterator[Record | LeftOut]:
    """Each sound record in file order, and each damaged stretch."""
    return walk_records(file, read_record, SIGNATURE, _first_record(file))


def read_record(file: RawFile, offset: int) -> Record:
    """The record at `offset`.

    One damaged trace condemns a record, as the traces after it are known only by their position.
    A node's record is hours of time slices that each have a stamp, so only the damaged ones go.
    """
    header = read_header(file, offset)
    traces: list[SegdTrace] = []
    left_out: list[LeftOut] = []
    position = header.first_trace
    slice_bytes = 0
    for channel_set in (each for each in header.channel_sets for _ in range(each.channels)):
        try:
            trace = read_trace(file, position, header, channel_set)
        except Damage as damage:
            slice_bytes = slice_bytes or _slice_bytes(file, header)
            if not slice_bytes:
                raise
            if not left_out or (traces and traces[-1].end == position):
                left_out.append(
                    LeftOut(file.path, position, f"{damage}; the damaged time slices are skipped")
                )
            position += slice_bytes
            if position > file.size:
                return Record(header, traces, offset, file.size, left_out)
        else:
            traces.append(trace)
            position = trace.end
    end = position + header.trailer_bytes
    file.require(end)
    return Record(header, traces, offset, end, left_out)


def _first_record(file: RawFile) -> int:
    return _LABEL_BYTES if _LABEL.match(file.peek(0, _LABEL_BYTES)) else 0


def _slice_bytes(file: RawFile, header: RecordHeader) -> int:
    """The size that all time slices of a node's record share; 0 for any other record."""
    if not vendors.is_from_node(header):
        return 0
    first = Fields(file.read(header.first_trace, TRACE_HEADER + BLOCK))
    extensions, count = first.unsigned(10), first.unsigned(TRACE_HEADER + 8, TRACE_HEADER + 10)
    return TRACE_HEADER + extensions * BLOCK + SAMPLE_FORMATS[header.format_code].size_of(count)
