"""All that comes before a record's first trace."""

import re
from dataclasses import dataclass

from ...core.limits import MOST_FILE_TRACES
from ..clocks import MICROSECOND, checked_time, from_day_of_year, from_gps_stamp
from ..rawfile import Damage, RawFile
from .channel_sets import ChannelSet, parse_early_set, parse_revision_3_set
from .fields import BLOCK, Fields
from .samples import SAMPLE_FORMATS

INTERVAL_STEP = 62_500  # ns; the unit of the base scan interval
_VENDOR_BYTES = 1024  # as much of the extended header as any vendor's time stamp needs

# SEG-D has no magic number. A file number, a format code and a time of day stand in for one.
# Multiplexed codes (00xx) match too, so that such files are refused by name.
SIGNATURE = re.compile(
    rb"..(?:[\x80\x90][\x15\x22\x24\x36\x38\x42\x44\x48\x58\x80]|\x00[\x15\x22\x24\x42\x44\x48])"
    rb".{6}[\x00-\x99].[\x00-\x99][\x00-\x23][\x00-\x59][\x00-\x60]",
    re.DOTALL,
)


@dataclass(frozen=True)
class RecordHeader:
    revision: tuple[int, int]
    format_code: int
    file_number: int
    maker: int
    time_zero: int  # by the standard's own fields: whole seconds before revision 3
    base_interval: int
    channel_sets: tuple[ChannelSet, ...]  # without the unused ones
    extended: Fields  # the head of the vendor's extended header
    first_trace: int  # offset in the file
    trailer_bytes: int

    @property
    def is_revision_3(self) -> bool:
        return self.revision[0] == 3


@dataclass(frozen=True)
class _Counts:
    """How many blocks of each kind a record has."""

    general: int
    sets: int  # in each scan type
    skew: int  # after each scan type
    extended: int
    external: int
    trailer: int


def general_time(general: Fields) -> int:
    """The time in general header 1."""
    day = general.low(12) * 100 + general.decimal(13)
    hour, minute, second = (general.decimal(position) for position in (14, 15, 16))
    return from_day_of_year(general.decimal(11), day, hour, minute, second)


def read_header(file: RawFile, offset: int) -> RecordHeader:
    """The header of the record at `offset`."""
    first = Fields(file.read(offset, BLOCK))
    format_code = _format_code(first)
    time_zero = general_time(first)
    second = Fields(file.read(offset + BLOCK, BLOCK) if first.high(12) else bytes(BLOCK))
    revision = (second.unsigned(11), second.unsigned(12))
    if revision[0] > 3:
        raise Damage(f"SEG-D revision {revision[0]}.{revision[1]} is unknown")

    base_interval = first.unsigned(23) * INTERVAL_STEP
    if revision[0] == 3:
        counts, set_bytes, parse_set = _revision_3_counts(first, second), 3 * BLOCK, parse_revision_3_set
        time_zero = _revision_3_time(Fields(file.read(offset + 2 * BLOCK, BLOCK)), time_zero)
        if first.is_escaped(23):
            base_interval = second.unsigned(25, 27) * MICROSECOND
    else:
        counts, set_bytes, parse_set = _early_counts(first, second), BLOCK, parse_early_set

    channel_sets: list[ChannelSet] = []
    position = offset + counts.general * BLOCK
    for _ in range(first.decimal(28)):
        table = file.read(position, counts.sets * set_bytes)
        descriptors = (Fields(table[at : at + set_bytes]) for at in range(0, len(table), set_bytes))
        parsed = (parse_set(descriptor, base_interval) for descriptor in descriptors)
        channel_sets += [channel_set for channel_set in parsed if channel_set.channels]
        position += len(table) + counts.skew * BLOCK
    if not channel_sets:
        raise Damage("the record header lists no channels")
    if (traces := sum(channel_set.channels for channel_set in channel_sets)) > MOST_FILE_TRACES:
        raise Damage(f"the record header lists {traces:,} traces, and the limit is {MOST_FILE_TRACES:,}")

    return RecordHeader(
        revision=revision,
        format_code=format_code,
        file_number=first.decimal_or(second.unsigned(1, 3), 1, 2),
        maker=first.unsigned(17),
        time_zero=time_zero,
        base_interval=base_interval,
        channel_sets=tuple(channel_sets),
        extended=Fields(file.read(position, min(counts.extended * BLOCK, _VENDOR_BYTES))),
        first_trace=position + (counts.extended + counts.external) * BLOCK,
        trailer_bytes=counts.trailer * BLOCK,
    )


def _format_code(first: Fields) -> int:
    if not SIGNATURE.match(first.raw):
        raise Damage("no SEG-D record starts here")
    code = first.decimal(3, 4)
    if code < 100:
        raise Damage(f"multiplexed SEG-D (format {code:04}) is not read: export it demultiplexed")
    if code not in SAMPLE_FORMATS:
        raise Damage(f"SEG-D has no sample format {code}")
    return code


def _early_counts(first: Fields, second: Fields) -> _Counts:
    return _Counts(
        general=1 + first.high(12),
        sets=first.decimal_or(second.unsigned(4, 5), 29),
        skew=first.decimal(30),
        extended=first.decimal_or(second.unsigned(6, 7), 31),
        external=first.decimal_or(second.unsigned(8, 9), 32),
        trailer=second.unsigned(13, 14),
    )


def _revision_3_counts(first: Fields, second: Fields) -> _Counts:
    return _Counts(
        general=1 + (second.unsigned(23, 24) if first.high(12) == 0x0F else first.high(12)),
        sets=first.decimal_or(second.unsigned(4, 5), 29),
        skew=first.decimal_or(second.unsigned(9, 10), 30),
        extended=first.decimal_or(second.unsigned(6, 8), 31),
        external=first.decimal_or(second.unsigned(28, 30), 32),
        trailer=second.unsigned(13, 16),
    )


def _revision_3_time(third: Fields, whole_second: int) -> int:
    """Time zero from general header 3, unless its stamp is unset or relative."""
    stamp, is_relative = third.signed(1, 8), third.unsigned(30) == 1
    return whole_second if is_relative or not stamp else checked_time(from_gps_stamp(stamp))
