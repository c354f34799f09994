"""SEG-2. ObsPy parses the keyword strings and the packed 20-bit samples."""

import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.times import from_datetime, nanoseconds
from ..clocks import checked_time, full_year
from ..rawfile import Damage, LeftOut, RawFile
from .traces import (
    AUXILIARY_NOTE,
    Finding,
    Trace,
    interval_notes,
    local_time_note,
    rate_of_rounded,
    read_plain,
)

_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}
_FIXED_BYTES = 32  # of the file's descriptor and of each trace's, before the strings
_MOST_STRING_BYTES = 1 << 16
_TRACE_ID = 0x4422
_PACKED = 3  # four samples in ten bytes
_DTYPES = {1: "i2", 2: "i4", 4: "f4", 5: "f8"}
_SEISMIC = ("", "SEISMIC_DATA", "DEAD")
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_LONGEST_DELAY = 86_400  # s


def is_seg2(file: RawFile) -> bool:
    """Whether the file opens as SEG-2 does."""
    head = file.peek(0, _FIXED_BYTES)
    return len(head) == _FIXED_BYTES and head[:2] in _ORDERS and head[8] in (1, 2)


def scan_seg2(file: RawFile) -> Iterator[Finding]:
    """The seismic traces of the file's one record, numbered by their position."""
    head = file.read(0, _FIXED_BYTES)
    order = _ORDERS[head[:2]]
    pointer_bytes, trace_count = struct.unpack_from(f"{order}HH", head, 4)
    pointers = struct.unpack(f"{order}{trace_count}I", file.read(_FIXED_BYTES, 4 * trace_count))
    strings_offset = _FIXED_BYTES + pointer_bytes
    strings_bytes = min(max(min(pointers, default=0) - strings_offset, 0), _MOST_STRING_BYTES)
    common = _keywords(head, file.peek(strings_offset, strings_bytes))

    time_zero = _acquisition_time(common, "_UTC")
    if time_zero is None:
        time_zero = _acquisition_time(common, "")
        zone = common.get("TIME_ZONE", "UTC")
        if time_zero is None and common.get("ACQUISITION_DATE"):
            yield "ACQUISITION_DATE must be like 09/FEB/2022 or 2022-02-09, and the time like 14:30:00"
        elif zone.upper() not in ("UTC", "GMT"):
            yield local_time_note(f"zone {zone}")

    position = 0
    for pointer in pointers:
        try:
            found = _trace(file, head, pointer, str(position + 1), common, time_zero)
        except Damage as damage:
            yield LeftOut(file.path, pointer, f"{damage}; channel {position + 1} skipped")
            position += 1
        else:
            yield from found or [AUXILIARY_NOTE]
            position += bool(found)


def _trace(
    file: RawFile, head: bytes, pointer: int, channel: str, common: dict[str, str], time_zero: int | None
) -> list[Finding]:
    """The trace at `pointer` and notes on it, or nothing if it is auxiliary."""
    order = _ORDERS[head[:2]]
    block_id, header_bytes, count, code = struct.unpack(f"{order}HH4xIB", file.read(pointer, 13))
    is_known = code in _DTYPES or (code == _PACKED and count % 4 == 0)
    if block_id != _TRACE_ID or header_bytes < _FIXED_BYTES or not is_known:
        raise Damage("no sound SEG-2 trace starts here")
    keywords = common | _keywords(head, file.read(pointer + _FIXED_BYTES, header_bytes - _FIXED_BYTES))
    kind = keywords.get("TRACE_TYPE", "").upper()
    if kind not in _SEISMIC:
        return []

    descale = np.nan if kind == "DEAD" else _number(keywords, "DESCALING_FACTOR") or 1.0
    offset = pointer + header_bytes
    if code == _PACKED:
        file.require(offset + count // 4 * 10)
        read = partial(_read_packed, head, offset, descale)
    else:
        dtype = np.dtype(order + _DTYPES[code])
        file.require(offset + count * dtype.itemsize)
        read = partial(read_plain, dtype, offset, descale)

    delay = _number(keywords, "DELAY")
    if abs(delay) > _LONGEST_DELAY:
        raise Damage(f"a DELAY of {delay:g} s is not plausible")
    interval = _number(keywords, "SAMPLE_INTERVAL") * 1e6
    start, rate = (time_zero or 0) + nanoseconds(delay), rate_of_rounded(interval)
    trace = Trace(channel, start, rate, count, read, f"SEG-2, format {code}", is_dated=time_zero is not None)
    return [trace, *interval_notes(interval)]


def _parser(head: bytes) -> Any:
    """ObsPy's parser, primed by hand: its own start reads whole files and rejects most dates."""
    from obspy import Stream, UTCDateTime
    from obspy.core import AttribDict
    from obspy.io.seg2.seg2 import SEG2

    parser = SEG2()
    parser.endian = _ORDERS[head[:2]].encode()
    parser.string_terminator = head[9 : 9 + head[8]]
    parser.line_terminator = head[12 : 12 + min(head[11], 2)] or b"\n"
    parser.starttime = UTCDateTime(0)
    parser.stream = Stream()
    parser.stream.stats = AttribDict(seg2=AttribDict())
    return parser


def _keywords(head: bytes, strings: bytes) -> dict[str, str]:
    found = SimpleNamespace()
    _parser(head).parse_free_form(strings, found)
    return {key.upper(): value for key, value in vars(found).items() if isinstance(value, str)}


def _number(keywords: dict[str, str], key: str) -> float:
    """A keyword's value, or 0 if it is absent."""
    with suppress(ValueError):
        value = float(keywords.get(key, "").replace(",", ".") or 0)
        if math.isfinite(value):
            return value
    raise Damage(f"{key} is {keywords[key]!r}, not a number")


def _acquisition_time(keywords: dict[str, str], suffix: str) -> int | None:
    """The time, if the date is unambiguous: 07/JAN/2013 as in the standard, or with the year first."""
    date = re.findall(r"\d+|[A-Z]+", keywords.get(f"ACQUISITION_DATE{suffix}", "").upper())
    clock = re.fullmatch(r"(\d+):(\d+)(?::(\d+(?:\.\d*)?))?", keywords.get(f"ACQUISITION_TIME{suffix}", ""))
    if len(date) != 3 or not clock:
        return None
    year, month, day = date if len(date[0]) == 4 else date[::-1]
    try:
        month_number = int(month) if month.isdigit() and len(date[0]) == 4 else _MONTHS.index(month[:3]) + 1
        minute = datetime(
            full_year(int(year)), month_number, int(day), int(clock[1]), int(clock[2]), tzinfo=UTC
        )
        microseconds = _number(keywords, f"ACQUISITION_TIME_MICROSECONDS{suffix}")
        return checked_time(from_datetime(minute) + nanoseconds(float(clock[3] or 0) + microseconds / 1e6))
    except (ValueError, OverflowError):
        return None


def _read_packed(head: bytes, offset: int, descale: float, file: RawFile, first: int, stop: int) -> NDArray:
    """Hands ObsPy just the wanted groups of four samples, dressed as a trace of their own."""
    lead = first % 4
    groups = math.ceil((stop - first + lead) / 4)
    order, interval = _ORDERS[head[:2]], b"SAMPLE_INTERVAL 1"
    strings = struct.pack(f"{order}H", 2 + len(interval)) + interval
    fixed = struct.pack(f"{order}HH4xIB19x", _TRACE_ID, _FIXED_BYTES + len(strings), 4 * groups, _PACKED)
    parser = _parser(head)
    parser.string_terminator = b"\0"
    parser.file_pointer = io.BytesIO(fixed + strings + file.read(offset + first // 4 * 10, 10 * groups))
    return parser.parse_next_trace().data[lead : lead + stop - first] * descale
