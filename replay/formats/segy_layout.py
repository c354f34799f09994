"""The file header of SEG-Y. ObsPy lacks revision 2, which states long traces and exact intervals."""

import re
import struct
from dataclasses import dataclass

import numpy as np

from ..rawfile import RawFile

TRACE_HEADER_BYTES = 240
IBM_FLOAT = 1

_TEXT_BYTES, _FILE_HEADER_BYTES = 3200, 3600
_DTYPES = {
    IBM_FLOAT: "u4",
    2: "i4",
    3: "i2",
    5: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    16: "u1",
}
_MOST_16_BIT = 0xFFFF
_STAND_IN_COUNTS = (0x7FFF, _MOST_16_BIT)  # that writers state for a trace that is too long, if not 0
_LONGEST_SOUGHT = 1 << 26  # bytes of such a trace
_COUNT_AT, _YEAR_AT = 114, 156  # in a trace header; the interval and the day follow


@dataclass(frozen=True)
class Layout:
    """What the file header says of all traces."""

    order: str  # of bytes: ">" or "<"
    format_code: int
    count: int  # samples in a trace that does not say
    is_fixed_length: bool  # then `count` holds whatever a trace says
    interval: int  # µs
    exact_interval: float  # µs; 0 unless revision 2 states one
    first_trace: int
    header_bytes: int  # of each trace

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.order + _DTYPES[self.format_code])

    def trace_bytes(self, count: int) -> int:
        return self.header_bytes + count * self.dtype.itemsize


def read_layout(file: RawFile) -> Layout | None:
    """The layout, or None if the file is not SEG-Y.

    There is no magic number. A known format code must come with a header of text, or sizes that add up.
    """
    header = file.peek(0, _FILE_HEADER_BYTES)
    if len(header) < _FILE_HEADER_BYTES:
        return None
    layout = _parse(header, ">") or _parse(header, "<")
    if layout is None:
        return None
    traces, remainder = divmod(file.size - layout.first_trace, layout.trace_bytes(layout.count))
    adds_up = layout.count > 0 and traces > 0 and not remainder
    return layout if adds_up or _is_text(header[:_TEXT_BYTES]) else None


def overflowed_count(file: RawFile, layout: Layout) -> int | None:
    """The samples in each trace, if the second header shows more than the 16 bits of the first can state."""
    first = file.peek(layout.first_trace, TRACE_HEADER_BYTES)
    sampling, date = first[_COUNT_AT : _COUNT_AT + 4], first[_YEAR_AT : _YEAR_AT + 4]
    if layout.count > _MOST_16_BIT or len(first) < TRACE_HEADER_BYTES or not any(sampling + date):
        return None
    stated = struct.unpack_from(f"{layout.order}H", sampling)[0] or layout.count
    alike = re.compile(
        re.escape(sampling) + b".{%d}" % (_YEAR_AT - _COUNT_AT - 4) + re.escape(date), re.DOTALL
    )
    samples_at = layout.first_trace + layout.header_bytes
    stated_end = samples_at + stated * layout.dtype.itemsize
    if alike.match(file.peek(stated_end + _COUNT_AT, TRACE_HEADER_BYTES)):
        return None
    found = next(file.find(alike, stated_end, min(file.size, stated_end + _LONGEST_SOUGHT)), None)
    count, odd = divmod(
        (file.size if found is None else found - _COUNT_AT) - samples_at, layout.dtype.itemsize
    )
    has_wrapped = (count - stated) % (_MOST_16_BIT + 1) == 0
    spans_traces = layout.trace_bytes(count) % layout.trace_bytes(stated) == 0  # a header between is damaged
    has_stand_in = not stated or (stated in _STAND_IN_COUNTS and not spans_traces)
    return count if count > max(stated, 0x7FFF) and not odd and (has_wrapped or has_stand_in) else None


def _parse(header: bytes, order: str) -> Layout | None:
    interval, count, format_code = struct.unpack_from(f"{order}H2xH2xH", header, 3216)
    if format_code not in _DTYPES:
        return None
    revision = max(header[3500:3502])  # little-endian writers swap its two bytes
    fixed_length, text_blocks = struct.unpack_from(f"{order}hh", header, 3502) if revision else (0, 0)
    long_count, exact_interval, extra_headers = (
        struct.unpack_from(f"{order}Id226xI", header, 3268) if revision == 2 else (0, 0.0, 0)
    )
    count = long_count or count
    return Layout(
        order=order,
        format_code=format_code,
        count=count,
        is_fixed_length=count > _MOST_16_BIT or (fixed_length == 1 and count > 0),
        interval=interval,
        exact_interval=exact_interval,
        first_trace=_FILE_HEADER_BYTES + max(text_blocks, 0) * _TEXT_BYTES,
        header_bytes=(1 + extra_headers) * TRACE_HEADER_BYTES,
    )


def _is_text(raw: bytes) -> bool:
    """Whether nearly all is blank or printable, in ASCII or in EBCDIC."""
    readings = (raw.decode(codec, "ignore") for codec in ("ascii", "cp500"))
    printable = max(sum(" " <= letter <= "~" for letter in text) for text in readings)
    return printable + raw.count(0) > 0.9 * len(raw)
