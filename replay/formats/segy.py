"""SEG-Y in either byte order. ObsPy parses the trace headers and the IBM floats."""

import io
import struct
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..clocks import MILLISECOND, from_day_of_year, from_gps_clock
from ..rawfile import Damage, LeftOut, RawFile
from .traces import AUXILIARY_NOTE, Finding, Trace, checked_rate, rate_of_rounded, slot_after

_TEXT_BYTES, _FILE_HEADER_BYTES, _TRACE_HEADER_BYTES = 3200, 3600, 240
_IBM_FLOAT = 1
_DTYPES = {
    _IBM_FLOAT: "u4",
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
_DEAD, _DUMMY = 2, 3
_SEISMIC = {0, 1, _DEAD, _DUMMY, *range(11, 18)}  # trace identification codes; 11-17 name a component
_LOCAL_TIME, _GPS_TIME = 1, 5
_MOST_16_BIT = 0xFFFF
_MOST_WEIGHTING = 100  # samples are scaled by 2 to the minus this, at most
_TIME_SCALES = {sign * 10**power: 10.0 ** (sign * power) for sign in (1, -1) for power in range(5)}

_LOCAL_TIME_NOTE = (
    "the headers give local time and no zone, so it is read as UTC; "
    "correct it with `fracwatch convert --shift SECONDS`"
)


@dataclass(frozen=True)
class _Layout:
    """What the file header says of all traces."""

    order: str
    format_code: int
    count: int
    interval: int  # µs
    exact_interval: float  # µs; 0 unless revision 2 states one
    first_trace: int
    extra_header_bytes: int  # of each trace

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.order + _DTYPES[self.format_code])


def is_segy(file: RawFile) -> bool:
    """Whether the file opens as SEG-Y does."""
    return _read_layout(file) is not None


def scan_segy(file: RawFile) -> Iterator[Finding]:
    """The seismic traces of every field record, numbered by their position in it."""
    layout = _read_layout(file)
    assert layout is not None
    is_dated: bool | None = None
    undated_start = undated_end = position = 0
    previous: Any = None
    for found in _trace_headers(file, layout):
        if isinstance(found, LeftOut):
            yield found
            return
        header, offset, count = found
        if previous is None or _starts_record(header, previous):
            position, undated_start = 0, undated_end
        previous = header
        if not _is_seismic(header):
            yield AUXILIARY_NOTE
            continue
        position += 1
        is_dated = header.year_data_recorded != 0 if is_dated is None else is_dated
        try:
            trace = _trace(str(position), header, layout, offset, count, is_dated=is_dated)
        except Damage as damage:
            yield LeftOut(file.path, offset - layout.extra_header_bytes - _TRACE_HEADER_BYTES, str(damage))
            continue
        if not is_dated:
            trace = replace(trace, start=undated_start + trace.start)
            undated_end = max(undated_end, slot_after(trace.end))
        elif header.time_basis_code == _LOCAL_TIME:
            yield _LOCAL_TIME_NOTE
        yield trace


def _read_layout(file: RawFile) -> _Layout | None:
    """ObsPy knows only revision 1 of the file header, which cannot state long traces or exact intervals."""
    header = file.peek(0, _FILE_HEADER_BYTES)
    if len(header) < _FILE_HEADER_BYTES or not _is_text(header[:_TEXT_BYTES]):
        return None
    for order in "><":
        interval, count, format_code = struct.unpack_from(f"{order}H2xH2xH", header, 3216)
        long_count, exact_interval = struct.unpack_from(f"{order}Id", header, 3268)
        text_blocks, extra_headers = struct.unpack_from(f"{order}hI", header, 3504)
        revision = max(header[3500:3502]) if header[3500] != 2 else 2
        if revision != 2:
            long_count, exact_interval, extra_headers = 0, 0.0, 0
        if format_code in _DTYPES:
            first_trace = _FILE_HEADER_BYTES + (max(text_blocks, 0) * _TEXT_BYTES if revision else 0)
            extra_bytes = extra_headers * _TRACE_HEADER_BYTES
            count = long_count or count
            return _Layout(order, format_code, count, interval, exact_interval, first_trace, extra_bytes)
    return None


def _is_text(raw: bytes) -> bool:
    """Whether nearly all is blank or printable, in ASCII or in EBCDIC."""
    decoded = (raw.replace(b"\0", b"").decode(codec, "ignore") for codec in ("ascii", "cp500"))
    printable = max(sum(" " <= letter <= "~" for letter in text) for text in decoded)
    return printable + raw.count(0) > 0.9 * len(raw)


def _trace_headers(file: RawFile, layout: _Layout) -> Iterator[tuple[Any, int, int] | LeftOut]:
    """Each trace's header, the offset of its samples and their count."""
    from obspy.io.segy.segy import SEGYTraceHeader

    offset = layout.first_trace
    while offset < file.size:
        try:
            header = SEGYTraceHeader(file.read(offset, _TRACE_HEADER_BYTES), endian=layout.order)
            stated = header.number_of_samples_in_this_trace
            count = layout.count if layout.count > _MOST_16_BIT or not stated else stated
            first_sample = offset + _TRACE_HEADER_BYTES + layout.extra_header_bytes
            end = first_sample + count * layout.dtype.itemsize
            file.require(end)
            if not count:
                raise Damage("a SEG-Y trace states no number of samples")
        except Damage as damage:
            yield LeftOut(file.path, offset, f"{damage}; {file.size - offset} bytes skipped")
            return
        yield header, first_sample, count
        offset = end


def _starts_record(header: Any, previous: Any) -> bool:
    """A new record has another number or another time, or starts its trace numbers again."""
    numbers = [each.trace_number_within_the_original_field_record for each in (header, previous)]
    if 0 < numbers[0] < numbers[1] and _is_seismic(header) == _is_seismic(previous):
        return True
    clocks = [_clock(header), _clock(previous)]
    is_later = all(clock[0] for clock in clocks) and clocks[0] != clocks[1] and numbers[0] <= numbers[1]
    return is_later or header.original_field_record_number != previous.original_field_record_number


def _is_seismic(header: Any) -> bool:
    return header.trace_identification_code in _SEISMIC


def _clock(header: Any) -> tuple[int, int, int, int, int]:
    time_of_day = (header.hour_of_day, header.minute_of_hour, header.second_of_minute)
    return (header.year_data_recorded, header.day_of_year, *time_of_day)


def _trace(channel: str, header: Any, layout: _Layout, offset: int, count: int, *, is_dated: bool) -> Trace:
    start = from_day_of_year(*_clock(header)) if is_dated else 0
    if header.time_basis_code == _GPS_TIME:
        start = from_gps_clock(start)
    scale = _TIME_SCALES.get(header.scalar_to_be_applied_to_times, 1.0)
    start += round(header.delay_recording_time * scale * MILLISECOND)

    if layout.exact_interval:
        rate = checked_rate(round(1e6 / layout.exact_interval, 9))
    else:
        rate = rate_of_rounded(header.sample_interval_in_ms_for_this_trace or layout.interval)

    is_blank = header.trace_identification_code in (_DEAD, _DUMMY)
    weighting = header.trace_weighting_factor
    if abs(weighting) > _MOST_WEIGHTING:
        raise Damage(f"a trace weighting factor of {weighting} is not plausible")
    read = partial(_read, layout, offset, np.nan if is_blank else 2.0**-weighting)
    return Trace(channel, start, rate, count, read, f"SEG-Y, format {layout.format_code}", is_dated)


def _read(layout: _Layout, offset: int, descale: float, file: RawFile, first: int, stop: int) -> NDArray:
    from obspy.io.segy.unpack import unpack_4byte_ibm

    size = layout.dtype.itemsize
    raw = file.read(offset + first * size, (stop - first) * size)
    if layout.format_code == _IBM_FLOAT:
        return unpack_4byte_ibm(io.BytesIO(raw), stop - first, layout.order) * descale
    return np.frombuffer(raw, layout.dtype) * descale
