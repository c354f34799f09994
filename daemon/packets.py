"""miniSEED payloads to blocks of many channels, and back."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from functools import lru_cache
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pymseed import DataEncoding, MiniSEEDError, MS3Record, get_error_messages

from ..core.limits import HIGHEST_RATE, MOST_PACKET_BYTES, MOST_RECORD_SAMPLES
from ..core.survey import Block
from ..processing.assembly import Clock
from ..replay.clocks import checked_time
from ..replay.formats.seed_ids import channel_of, seed_id_of, source_id_of
from ..replay.formats.traces import checked_rate
from ..replay.rawfile import Damage

RECORD_BYTES = 1 << 16  # at most; a miniSEED 3 record is only as long as its samples need
MOST_PADDING = 4  # a joined block has at most this many places for each sample that came
MOST_LAYERS = 4  # of records at the same times that are joined; further ones are each a block

_STEIM = (DataEncoding.STEIM1, DataEncoding.STEIM2)
_clock = lru_cache(maxsize=16)(Clock)
_source_id = lru_cache(maxsize=1 << 14)(source_id_of)


class PastLimit(Damage):
    """A packet that may be sound, but is too large to take."""


class Record(NamedTuple):
    channel: str
    start: int
    rate: float
    samples: NDArray


class Decoder:
    """Reads the records of a job's channels, and passes over all others."""

    def __init__(self, channels: Collection[str]) -> None:
        self._channels = set(channels)
        self._channel = lru_cache(maxsize=1 << 14)(self._find_channel)

    def records(self, payload: bytes) -> Iterator[Record]:
        """The payload's records. Raises `Damage` at the first that is not sound, or past a limit."""
        if len(payload) > MOST_PACKET_BYTES:
            raise PastLimit(f"it is over the limit of {MOST_PACKET_BYTES:,} bytes; send smaller packets")
        try:
            for parsed in MS3Record.from_buffer(payload, unpack_data=True):
                # libmseed only warns when Steim differences do not add up.
                if parsed.encoding in _STEIM and any("integrity" in line for line in get_error_messages()):
                    raise Damage("its compressed samples fail their check")
                channel, rate = self._channel(parsed.sourceid), parsed.samprate
                if channel and rate and parsed.numsamples and parsed.sampletype != "t":
                    start, samples = checked_time(parsed.starttime), parsed.np_datasamples
                    if checked_rate(rate) > HIGHEST_RATE or len(samples) > MOST_RECORD_SAMPLES:
                        raise PastLimit(
                            f"a record of channel {channel} has {len(samples):,} samples at {rate:g} Hz, and "
                            f"the limits are {MOST_RECORD_SAMPLES:,} and {HIGHEST_RATE:,} Hz; send less"
                        )
                    yield Record(channel, start, rate, samples.copy())
        except (MiniSEEDError, ValueError) as error:
            raise Damage(f"it is not sound miniSEED ({error})") from None

    def _find_channel(self, source_id: str) -> str | None:
        names = (seed_id_of(source_id), channel_of(source_id))
        return next((name for name in names if name in self._channels), None)


def join(records: Iterable[Record]) -> Iterator[Block]:
    """Few blocks, in no order, that hold all these records. NaN stands where a channel has none."""
    grids: dict[tuple[float, int], list[Record]] = defaultdict(list)
    for record in sorted(records, key=attrgetter("start")):
        clock = _clock(record.rate)
        skew = record.start - clock.time(clock.sample(record.start))
        grids[record.rate, round(skew / 1000)].append(record)
    for waiting in grids.values():
        for _ in range(MOST_LAYERS):
            if waiting:
                overlapping: list[Record] = []
                yield from _join_on_grid(waiting, overlapping)
                waiting = overlapping
        yield from (_block([(0, record)], [record.channel], len(record.samples)) for record in waiting)


def _join_on_grid(records: list[Record], overlapping: list[Record]) -> Iterator[Block]:
    """A block takes the records that begin before its first one ends. Repeats are set aside."""
    clock = _clock(records[0].rate)
    placed: list[tuple[int, Record]] = []
    ends: dict[str, int] = {}
    origin = width = filled = 0
    for record in records:
        first, count = clock.sample(record.start), len(record.samples)
        offset = first - origin
        is_sparse = (len(ends) + 1) * max(width, offset + count) > MOST_PADDING * (filled + count)
        if not placed or offset >= len(placed[0][1].samples) or is_sparse:
            if placed:
                yield _block(placed, list(ends), width)
            placed, ends, origin, offset, width, filled = [], {}, first, 0, 0, 0
        if offset < ends.get(record.channel, 0):
            overlapping.append(record)
            continue
        placed.append((offset, record))
        ends[record.channel] = offset + count
        width, filled = max(width, offset + count), filled + count
    yield _block(placed, list(ends), width)


def _block(placed: list[tuple[int, Record]], channels: list[str], width: int) -> Block:
    rows = {channel: row for row, channel in enumerate(channels)}
    samples = np.full((len(channels), width), np.nan, np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for offset, record in placed:
            samples[rows[record.channel], offset : offset + len(record.samples)] = record.samples
    return Block(tuple(channels), placed[0][1].start, placed[0][1].rate, samples)


def encode(block: Block, most_bytes: int) -> list[bytes]:
    """The block as float32 miniSEED 3, in payloads that exceed `most_bytes` only for a single record."""
    template = MS3Record(reclen=RECORD_BYTES, encoding=DataEncoding.FLOAT32)
    template.formatversion, template.starttime, template.samprate = 3, block.start, block.rate
    payloads = [bytearray()]
    for channel, samples in zip(block.channels, np.ascontiguousarray(block.samples, np.float32), strict=True):
        template.sourceid = _source_id(channel)
        for record in template.generate(samples, "f"):
            if payloads[-1] and len(payloads[-1]) + len(record) > most_bytes:
                payloads.append(bytearray())
            payloads[-1] += record
    return [bytes(payload) for payload in payloads]
