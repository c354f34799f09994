"""miniSEED 2 and 3, through pymseed. Records that continue one another are read as one trace."""

import re
from array import array
from bisect import bisect_left, bisect_right
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from pymseed import MiniSEEDError, MS3Record, get_error_messages

from ...core.limits import MOST_FILE_TRACES
from ...core.times import SECOND
from ..clocks import checked_time
from ..rawfile import Damage, LeftOut, RawFile, find_record, walk_records
from .seed_ids import channel_of, seed_id_of
from .traces import SAME_GRID, Finding, Trace, checked_rate

_SIGNATURE = re.compile(rb"MS\x03|[0-9 \x00]{6}[DRQM][ \x00][ -~\x00]{12}")
_RECORD_BYTES = (1 << 12, 1 << 17, 1 << 24)  # tried in turn, as a record's length is known once it is parsed


@dataclass(frozen=True)
class _Record:
    offset: int
    end: int
    source_id: str
    start: int
    rate: float
    samples: NDArray  # none in a log record
    version: int


class _Run:
    """Where the successive records of one channel lie in a file."""

    def __init__(self, first: _Record) -> None:
        self.source_id, self.start, self.rate = first.source_id, first.start, first.rate
        self.encoding = f"miniSEED {first.version}"
        self.offsets = array("q")
        self.bounds = array("q", [0])  # the index of each record's first sample, then the count

    def is_continued_by(self, record: _Record) -> bool:
        # Measured from the run's start, so that a slowly drifting clock cannot pile up an error.
        index = (record.start - self.start) * record.rate / SECOND
        return record.rate == self.rate and abs(index - self.bounds[-1]) <= SAME_GRID

    def add(self, record: _Record) -> None:
        self.offsets.append(record.offset)
        self.bounds.append(self.bounds[-1] + len(record.samples))

    def read(self, file: RawFile, first: int, stop: int) -> NDArray:
        head, tail = bisect_right(self.bounds, first) - 1, bisect_left(self.bounds, stop)
        samples = np.concatenate([_parse(file, offset).samples for offset in self.offsets[head:tail]])
        if len(samples) != self.bounds[tail] - self.bounds[head]:
            raise Damage("the file changed while it was read")
        return samples[first - self.bounds[head] : stop - self.bounds[head]]


def is_mseed(file: RawFile) -> bool:
    """Whether the file opens as miniSEED does."""
    return bool(_SIGNATURE.match(file.peek(0, 20)))


def holds_mseed(file: RawFile, stop: int) -> bool:
    """Whether a sound record starts anywhere before byte `stop`."""
    return find_record(file, _parse, _SIGNATURE, 0, stop) is not None


def scan_mseed(file: RawFile) -> Iterator[Finding]:
    """One trace for each unbroken run of records."""
    runs: list[_Run] = []
    latest: dict[str, _Run] = {}
    for record in walk_records(file, _parse, _SIGNATURE):
        if isinstance(record, LeftOut):
            yield record
        elif not len(record.samples):
            yield "log records and others without a waveform are not read"
        else:
            run = latest.get(record.source_id)
            if run is None or not run.is_continued_by(record):
                run = latest[record.source_id] = _Run(record)
                runs.append(run)
            run.add(record)
            if len(runs) > MOST_FILE_TRACES:
                break  # `scan` reports it

    channels, seed_ids = _distinct_channels(list(latest)), {each: seed_id_of(each) for each in latest}
    for run in runs:
        channel, seed_id = channels[run.source_id], seed_ids[run.source_id]
        yield Trace(channel, run.start, run.rate, run.bounds[-1], run.read, run.encoding, seed_id=seed_id)


def _distinct_channels(source_ids: list[str]) -> dict[str, str]:
    """A station XX.7 with several components cannot be numbered channel 7, so it keeps its SEED ids."""
    claims = Counter(map(channel_of, source_ids))
    return {each: (channel_of if claims[channel_of(each)] == 1 else seed_id_of)(each) for each in source_ids}


def _parse(file: RawFile, offset: int) -> _Record:
    parsed = _unpack(file, offset)
    # libmseed only warns when Steim differences do not add up to the record's last sample.
    if any("integrity check" in message for message in get_error_messages()):
        raise Damage("the compressed samples of a miniSEED record fail their check")
    try:
        source_id = parsed.sourceid
    except UnicodeDecodeError as error:
        raise Damage("the codes of a miniSEED record are not text") from error
    has_waveform = parsed.numsamples > 0 and parsed.samprate != 0 and parsed.sampletype != "t"
    return _Record(
        offset=offset,
        end=offset + parsed.reclen,
        source_id=source_id,
        start=checked_time(parsed.starttime),
        rate=checked_rate(parsed.samprate) if has_waveform else 0.0,
        samples=parsed.np_datasamples.copy() if has_waveform else np.empty(0),
        version=parsed.formatversion,
    )


def _unpack(file: RawFile, offset: int) -> MS3Record:
    for size in _RECORD_BYTES:
        try:
            return MS3Record.parse(file.peek(offset, size), unpack_data=True)
        except MiniSEEDError as error:
            needs_more_bytes = error.status_code > 0
            if not needs_more_bytes:
                raise Damage("no sound miniSEED record starts here") from error
    raise Damage(f"truncated: the file ends at byte {file.size}, within a miniSEED record")
