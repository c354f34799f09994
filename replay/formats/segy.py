"""SEG-Y in either byte order. ObsPy parses the trace headers and the IBM floats."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..clocks import MILLISECOND, from_day_of_year, from_gps_clock
from ..rawfile import Damage, LeftOut, RawFile
from .segy_layout import IBM_FLOAT, TRACE_HEADER_BYTES, Layout, overflowed_count, read_layout
from .traces import (
    AUXILIARY_NOTE,
    Finding,
    Trace,
    checked_rate,
    interval_notes,
    local_time_note,
    rate_of_rounded,
    slot_after,
)

_DEAD, _DUMMY = 2, 3
_SEISMIC = {0, 1, _DEAD, _DUMMY, *range(11, 18)}  # trace identification codes; 11-17 name a component
_LOCAL_TIME, _GPS_TIME = 1, 5
_MOST_WEIGHTING = 100  # a weighting of N scales the samples by 2 to the minus N
_TIME_SCALES = {sign * 10**power: 10.0 ** (sign * power) for sign in (1, -1) for power in range(5)}


@dataclass(frozen=True)
class _Entry:
    """A trace with a sound header, not yet numbered."""

    record: int
    number: int  # within the record; often unset, and it counts auxiliary traces
    time_zero: int | None
    notes: list[str]
    trace: Trace | None  # None if it is auxiliary

    def opens_record(self, previous: "_Entry") -> bool:
        if self.record != previous.record:
            return True
        if self.time_zero is None or previous.time_zero is None:
            return 0 < self.number < previous.number
        return self.time_zero != previous.time_zero and self.number <= previous.number


def is_segy(file: RawFile) -> bool:
    """Whether the file opens as SEG-Y does."""
    return read_layout(file) is not None


def scan_segy(file: RawFile) -> Iterator[Finding]:
    """The seismic traces of every field record, numbered by their position in it."""
    previous: _Entry | None = None
    position = undated_start = undated_end = 0
    is_lost = False  # after a damaged header, positions are unknown until a record opens
    for entry in _entries(file):
        if isinstance(entry, str):
            yield entry
            continue
        if isinstance(entry, LeftOut):
            if not is_lost:
                yield entry
            previous, is_lost = None, True
            continue
        if entry.opens_record(previous) if previous else entry.number == 1:
            position, undated_start, is_lost = 0, undated_end, False
        previous = entry
        if entry.trace is None:
            yield AUXILIARY_NOTE
        elif not is_lost:
            position += 1
            trace = replace(entry.trace, channel=str(position))
            if not trace.is_dated:
                trace = replace(trace, start=undated_start + trace.start)
                undated_end = max(undated_end, slot_after(trace.end))
            yield from entry.notes
            yield trace


def _entries(file: RawFile) -> Iterator[_Entry | LeftOut | str]:
    from obspy.io.segy.segy import SEGYTraceHeader

    layout = read_layout(file)
    assert layout is not None
    if long_count := overflowed_count(file, layout):
        layout = replace(layout, count=long_count, is_fixed_length=True)
        yield f"the traces have {long_count} samples, which is more than their headers can state"
    offset, has_dates = layout.first_trace, False
    while offset < file.size:
        try:
            header = SEGYTraceHeader(file.read(offset, TRACE_HEADER_BYTES), endian=layout.order)
            count = layout.count if layout.is_fixed_length else header.number_of_samples_in_this_trace
            count = count or layout.count
            file.require(offset + layout.trace_bytes(count))
        except Damage as damage:
            yield LeftOut(file.path, offset, f"{damage}; {file.size - offset} bytes skipped")
            return
        try:
            entry = _entry(header, layout, offset, count, must_be_dated=has_dates)
        except Damage as damage:
            yield LeftOut(file.path, offset, f"{damage}; the rest of its field record is skipped")
        else:
            has_dates = has_dates or entry.time_zero is not None
            yield entry
        offset += layout.trace_bytes(count)


def _entry(header: Any, layout: Layout, offset: int, count: int, *, must_be_dated: bool) -> _Entry:
    time_zero = _time_zero(header)
    if not count:
        raise Damage("a SEG-Y trace states no number of samples")
    trace, notes = None, []
    if header.trace_identification_code in _SEISMIC:
        if must_be_dated and time_zero is None:
            if header.trace_identification_code not in (_DEAD, _DUMMY):
                raise Damage("a SEG-Y trace has no date, unlike those before it")
            count = 0  # it only holds its channel's place
        delay = header.delay_recording_time * _TIME_SCALES.get(header.scalar_to_be_applied_to_times, 1.0)
        interval = header.sample_interval_in_ms_for_this_trace or layout.interval  # both in µs
        if layout.exact_interval:
            rate = checked_rate(round(1e6 / layout.exact_interval, 9))
        else:
            rate, notes = rate_of_rounded(interval), interval_notes(interval)
        if time_zero is not None and header.time_basis_code == _LOCAL_TIME:
            notes.append(local_time_note("an unnamed local zone"))
        trace = Trace(
            channel="",
            start=(time_zero or 0) + round(delay * MILLISECOND),
            rate=rate,
            count=count,
            read=partial(_read, layout, offset + layout.header_bytes, _descale(header)),
            encoding=f"SEG-Y, format {layout.format_code}",
            is_dated=time_zero is not None,
        )
    return _Entry(
        record=header.original_field_record_number,
        number=header.trace_number_within_the_original_field_record,
        time_zero=time_zero,
        notes=notes,
        trace=trace,
    )


def _time_zero(header: Any) -> int | None:
    year, day = header.year_data_recorded, header.day_of_year
    time_of_day = (header.hour_of_day, header.minute_of_hour, header.second_of_minute)
    if day == 0 and not any(time_of_day):
        return None
    time = from_day_of_year(year, day, *time_of_day)
    return from_gps_clock(time) if header.time_basis_code == _GPS_TIME else time


def _descale(header: Any) -> float:
    """NaN for a dead trace, whose samples are missing."""
    weighting = header.trace_weighting_factor
    if abs(weighting) > _MOST_WEIGHTING:
        raise Damage(f"a trace weighting factor of {weighting} is not plausible")
    return np.nan if header.trace_identification_code in (_DEAD, _DUMMY) else 2.0**-weighting


def _read(layout: Layout, offset: int, descale: float, file: RawFile, first: int, stop: int) -> NDArray:
    from obspy.io.segy.unpack import unpack_4byte_ibm

    size = layout.dtype.itemsize
    raw = file.read(offset + first * size, (stop - first) * size)
    if layout.format_code == IBM_FLOAT:
        return unpack_4byte_ibm(io.BytesIO(raw), stop - first, layout.order) * descale
    return np.frombuffer(raw, layout.dtype) * descale
