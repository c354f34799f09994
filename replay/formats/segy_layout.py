"""The file header of SEG-Y. ObsPy lacks revision 2, which states long traces and exact intervals."""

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
