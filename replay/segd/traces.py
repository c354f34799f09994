"""One trace: its header, and its samples on demand."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import Samples
from ...core.times import SECOND
from ..clocks import MILLISECOND
from ..rawfile import Damage, RawFile
from . import vendors
from .channel_sets import ChannelSet
from .fields import BLOCK, TRACE_HEADER, Fields
from .headers import SIGNATURE, RecordHeader
from .samples import SAMPLE_FORMATS, Numbers, SampleFormat

ZEROED = (1, 2)  # edit codes of traces that the recorder blanked


@dataclass(frozen=True)
class SegdTrace:
    channel_set: ChannelSet
    sample_format: SampleFormat
    offset: int  # of the first sample
    count: int
    start: int  # time of the first sample
    is_zeroed: bool
    line: int
    point: int
    sensor_type: int
    node_serial: int | None

    @property
    def end(self) -> int:
        """Offset of whatever follows the trace."""
        return self.offset + self.sample_format.size_of(self.count)

    def stored(self, file: RawFile, first: int, stop: int) -> Numbers:
        """Samples `first` up to `stop`, before descaling."""
        lead = first % self.sample_format.group_samples
        size_of = self.sample_format.size_of
        raw = file.read(self.offset + size_of(first - lead), size_of(stop - first + lead))
        return self.sample_format.decode(raw)[lead : lead + stop - first]

    def millivolts(self, file: RawFile, first: int, stop: int) -> Samples:
        """Samples `first` up to `stop`, descaled. A blanked trace is missing, not silent."""
        if self.is_zeroed:
            return np.full(stop - first, np.nan, np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            stored = self.stored(file, first, stop)
            return np.multiply(stored, self.channel_set.descale, dtype=np.float64).astype(np.float32)


def read_trace(file: RawFile, offset: int, record: RecordHeader, channel_set: ChannelSet) -> SegdTrace:
    """The trace at `offset`, which must belong to the channel set and lie wholly within the file."""
    header = Fields(file.read(offset, TRACE_HEADER))
    if not _belongs(header, channel_set):
        raise Damage(f"byte {offset} does not start a trace of channel set {channel_set.number}")
    raw = file.read(offset + TRACE_HEADER, header.unsigned(10) * BLOCK)
    extensions = [Fields(raw[at : at + BLOCK]) for at in range(0, len(raw), BLOCK)]
    receiver = Fields(raw[:BLOCK])
    first_sample = offset + TRACE_HEADER + len(raw)

    stated = receiver.unsigned(25, 28) if record.is_revision_3 else receiver.unsigned(8, 10)
    trace = SegdTrace(
        channel_set=channel_set,
        sample_format=SAMPLE_FORMATS[record.format_code],
        offset=first_sample,
        count=stated or channel_set.samples or _infer_count(file, first_sample, record, channel_set),
        start=vendors.time_zero(record, extensions) + _delay(header, record, channel_set),
        is_zeroed=header.unsigned(12) in ZEROED,
        line=receiver.signed(11, 13) if receiver.is_escaped(1, 3) else receiver.signed(1, 3),
        point=receiver.signed(16, 18) if receiver.is_escaped(4, 6) else receiver.signed(4, 6),
        sensor_type=receiver.unsigned(21),
        node_serial=vendors.node_serial(record, extensions),
    )
    file.require(trace.end)
    return trace


def _belongs(header: Fields, channel_set: ChannelSet) -> bool:
    try:
        number = header.decimal_or(header.unsigned(16, 17), 4)
        return (header.decimal(3), number) == (channel_set.scan_type, channel_set.number)
    except Damage:
        return False


def _delay(header: Fields, record: RecordHeader, channel_set: ChannelSet) -> int:
    """From time zero to the first sample. The set's start says the same as the trace, more coarsely."""
    timing_word = header.unsigned(7, 9) * MILLISECOND // 256
    skew = header.unsigned(11) * record.base_interval // 256
    return (timing_word or channel_set.start) + skew


def _infer_count(file: RawFile, first_sample: int, record: RecordHeader, channel_set: ChannelSet) -> int:
    """Makers differ on whether a set's end has a sample. What follows the trace tells."""
    intervals = max(0, round((channel_set.end - channel_set.start) * channel_set.rate / SECOND))
    for count in (intervals, intervals + 1):
        end = first_sample + SAMPLE_FORMATS[record.format_code].size_of(count)
        following = Fields(file.peek(end, TRACE_HEADER))
        same_file_number = following.raw[:2] == file.peek(record.first_trace, 2)
        if same_file_number and any(_belongs(following, other) for other in record.channel_sets):
            return count
        record_end = end + record.trailer_bytes
        if record_end == file.size or SIGNATURE.match(file.peek(record_end, BLOCK)):
            return count
    return intervals
