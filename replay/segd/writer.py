"""Writes a block as one SEG-D record of IEEE floats."""

import math
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.survey.blocks import Block
from ...core.times import SECOND, to_datetime
from ..clocks import FIRST_SHORT_YEAR, MICROSECOND, MILLISECOND, to_gps_stamp
from ..rawfile import written_whole
from .channel_sets import SEISMIC, WINDOW_STEP
from .fields import BLOCK, TRACE_HEADER, Draft
from .headers import INTERVAL_STEP
from .traces import ZEROED

_MOST_CHANNELS = 9999
_MOST_24_BIT = (1 << 24) - 1
_LONGEST_EARLY = 0xFFFF * WINDOW_STEP
_LONGEST_REVISION_3 = ((1 << 31) - 1) * MICROSECOND
_IEEE_FLOAT = 8058
_FIXED_GAIN = 3


def write_segd(path: str | Path, block: Block, file_number: int = 1) -> None:
    """Writes the block as one record in format 8058, with numbered channel N as trace N.

    The revision is 2.1, which more programs read, or 3.0 if the start, the rate or the length needs it.
    Numbers that the block skips become blanked traces. The start is kept to the microsecond.
    """
    path = Path(path)
    rows = _rows_by_number(path, block)
    if not 0 <= file_number <= _MOST_24_BIT:
        raise InputError(f"{path}: the file number is {file_number}; give one from 0 to {_MOST_24_BIT}")
    is_early = _fits_revision_2(block)
    if not is_early:
        _check_fits_revision_3(path, block)

    channels, count = max(rows), block.samples.shape[1]
    headers = _early_headers if is_early else _revision_3_headers
    with written_whole(path) as stream:
        stream.writelines(draft.raw for draft in headers(block, file_number, channels))
        for number in range(1, channels + 1):
            stream.write(_trace_header(file_number, number, is_blank=number not in rows).raw)
            stream.write(_trace_extension(number, count, is_early=is_early).raw)
            samples = block.samples[rows[number]] if number in rows else np.zeros(count)
            stream.write(samples.astype(">f4").tobytes())


def _rows_by_number(path: Path, block: Block) -> dict[int, int]:
    if not block.samples.size:
        raise InputError(f"{path}: there are no samples to write; give a block that has some")
    for channel in block.channels:
        if not (channel.isdecimal() and 1 <= int(channel) <= _MOST_CHANNELS):
            raise InputError(
                f"{path}: SEG-D cannot name channel {channel}; "
                f"number the channels from 1 to {_MOST_CHANNELS}, or write miniSEED"
            )
    return {int(channel): row for row, channel in enumerate(block.channels)}


def _interval_in(step: int, block: Block) -> int:
    """The sample interval as a whole number of steps, or 0 if it is not one."""
    steps = SECOND / block.rate / step
    return round(steps) if math.isclose(steps, round(steps), rel_tol=1e-12) else 0


def _fits_revision_2(block: Block) -> bool:
    return (
        block.start % SECOND == 0
        and 0 <= to_datetime(block.start).year - FIRST_SHORT_YEAR < 100
        and 0 < _interval_in(INTERVAL_STEP, block) < 0xFF
        and block.end - block.start <= _LONGEST_EARLY
    )


def _check_fits_revision_3(path: Path, block: Block) -> None:
    if not 0 < _interval_in(MICROSECOND, block) <= _MOST_24_BIT:
        raise InputError(
            f"{path}: SEG-D cannot state a rate of {block.rate:g} Hz for this record; "
            "choose a sample interval of whole microseconds, or write miniSEED"
        )
    if block.end - block.start > _LONGEST_REVISION_3:
        raise InputError(
            f"{path}: a SEG-D record holds at most {_LONGEST_REVISION_3 // SECOND} s; write shorter records"
        )


def _general_headers(block: Block, file_number: int, further_blocks: int) -> tuple[Draft, Draft]:
    """General headers 1 and 2, as far as the revisions agree."""
    moment = to_datetime(block.start).timetuple()
    first, second = Draft(), Draft()
    first.decimal(file_number, 1, 2)
    first.decimal(_IEEE_FLOAT, 3, 4)
    first.decimal(moment.tm_year % 100, 11)
    first.decimal(further_blocks * 1000 + moment.tm_yday, 12, 13)
    first.decimal(moment.tm_hour * 10_000 + moment.tm_min * 100 + moment.tm_sec, 14, 16)
    first.integer(min(_interval_in(INTERVAL_STEP, block) or 0xFF, 0xFF), 23)
    first.integer(0x8FFF, 26, 27)  # a normal record, whose length is in the next block
    first.decimal(1, 28)  # scan types
    first.decimal(1, 29)  # channel sets
    second.integer(file_number, 1, 3)
    second.integer(1, 4, 5)  # channel sets
    return first, second


def _early_headers(block: Block, file_number: int, channels: int) -> list[Draft]:
    length = block.end - block.start
    first, second = _general_headers(block, file_number, further_blocks=1)
    second.integer(0x0201, 11, 12)  # revision
    second.integer(length // MILLISECOND, 15, 17)
    second.integer(2, 19)  # block number

    channel_set = Draft()
    channel_set.decimal(1_01, 1, 2)  # scan type, set number
    channel_set.integer(length // WINDOW_STEP, 5, 6)
    channel_set.decimal(channels, 9, 10)
    channel_set.integer(SEISMIC << 4, 11)
    channel_set.integer(_FIXED_GAIN, 12)
    channel_set.integer(1, 29)  # extensions of each trace
    channel_set.integer(1, 30)  # stack count
    channel_set.integer(1, 32)  # no array forming
    return [first, second, channel_set]


def _revision_3_headers(block: Block, file_number: int, channels: int) -> list[Draft]:
    count, interval = block.samples.shape[1], _interval_in(MICROSECOND, block)
    first, second = _general_headers(block, file_number, further_blocks=2)
    second.integer(0x0300, 11, 12)  # revision
    second.integer(count * interval, 17, 20)
    second.integer(2, 23, 24)  # further general blocks
    second.integer(interval, 25, 27)
    second.integer(0x02, 32)

    header_bytes = 6 * BLOCK
    record_bytes = header_bytes + channels * (TRACE_HEADER + BLOCK + 4 * count)
    third = Draft()
    third.integer(to_gps_stamp(block.start), 1, 8)
    third.integer(record_bytes, 9, 16)
    third.integer(record_bytes, 17, 24)  # no trailer
    third.integer(header_bytes, 25, 28)
    third.integer(0x03, 32)

    channel_set = Draft(3 * BLOCK)
    channel_set.decimal(1, 1)  # scan type
    channel_set.integer(1, 2, 3)  # set number
    channel_set.integer(SEISMIC << 4, 4)
    channel_set.integer((count - 1) * interval, 9, 12)
    channel_set.integer(count, 13, 16)
    channel_set.single(1.0, 17)  # descaling factor
    channel_set.integer(channels, 21, 23)
    channel_set.integer(interval, 24, 26)
    channel_set.integer(1, 27)  # no array forming
    channel_set.integer(1, 28)  # extensions of each trace
    channel_set.integer(_FIXED_GAIN, 29)
    channel_set.integer(1, 30)  # stack count
    for part in range(3):
        channel_set.integer(0x30 + part, BLOCK * (part + 1))
    return [first, second, third, channel_set]


def _trace_header(file_number: int, number: int, *, is_blank: bool) -> Draft:
    header = Draft(TRACE_HEADER)
    header.decimal(file_number, 1, 2)
    header.decimal(1_01, 3, 4)  # scan type, set number
    header.decimal(number, 5, 6)
    header.integer(1, 10)  # extensions
    header.integer(ZEROED[0] if is_blank else 0, 12)
    header.integer(file_number, 18, 20)
    return header


def _trace_extension(number: int, count: int, *, is_early: bool) -> Draft:
    extension = Draft()
    extension.integer(1, 1, 3)  # receiver line
    extension.integer(number, 4, 6)  # receiver point
    extension.integer(1, 7)  # receiver index
    if is_early:
        extension.integer(count, 8, 10)
    else:
        extension.integer(number, 22, 24)
        extension.integer(count, 25, 28)
        extension.integer(0x40, 32)
    return extension
