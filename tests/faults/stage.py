"""Three seconds of a small stage, ways to record it, and what a user gets from replaying the records."""

import math
import struct
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache

import numpy as np

from fracwatch.core.store import Catalog
from fracwatch.core.times import SECOND
from fracwatch.replay.run import replay
from fracwatch.replay.segd import write_segd
from fracwatch.replay.simulation import example_job

from ..replay.record_bytes import seg2_file, segy_file, segy_trace

_EXAMPLE = example_job(3)
START, RATE, SECONDS = _EXAMPLE.start, 2000.0, 3
STATIONS = tuple(
    replace(station, channels=tuple(replace(c, id=str(3 * n + k)) for k, c in enumerate(station.channels, 1)))
    for n, station in enumerate(_EXAMPLE.job.stations[:5] + _EXAMPLE.job.stations[8:13])
)
JOB = replace(_EXAMPLE.job, stations=STATIONS, shots=())
_STRONG = sorted(_EXAMPLE.events, key=lambda event: -np.linalg.norm(event.tensor))[2:5]
# The first two events' arrivals lie across the joins of records that last a second.
SOURCES = tuple(
    replace(event, origin_time=START + round(seconds * SECOND))
    for event, seconds in zip(_STRONG, (0.85, 1.82, 2.4), strict=True)
)


@cache
def recording(rate=RATE):
    """All of it, as one block."""
    noise = replace(_EXAMPLE.noise, tube_waves_per_minute=0, spikes_per_minute=0)
    scenario = replace(_EXAMPLE, job=JOB, shots=(), events=SOURCES, seconds=SECONDS, rate=rate, noise=noise)
    (block,) = scenario.blocks(SECONDS)
    block.samples.flags.writeable = False
    return block


def records(block=None, extra=0):
    """Its seconds, each with so many samples more."""
    block = block or recording()
    length = round(block.rate)
    return [block.cut(n * length, (n + 1) * length + extra) for n in range(SECONDS)]


def rows(block, chosen):
    return replace(block, channels=block.channels[chosen], samples=block.samples[chosen])


def later(block, seconds):
    return replace(block, start=block.start + round(seconds * SECOND))


def segy(blocks, *, order=">", interval=500, auxiliary=False, fields=()):
    """A field record for each block, perhaps with a time break as its second trace."""
    traces = []
    for record, block in enumerate(blocks, 1):
        when = _moment(block).timetuple()
        date = struct.pack(f"{order}5h", when.tm_year, when.tm_yday, when.tm_hour, when.tm_min, when.tm_sec)
        kinds = [(1, samples) for samples in block.samples]
        kinds[1:1] = [(4, np.ones_like(block.samples[0]))] * auxiliary
        traces += [
            segy_trace(
                row, order=order, record=record, number=n, kind=kind, fields={157: date, **dict(fields)}
            )
            for n, (kind, row) in enumerate(kinds, 1)
        ]
    return segy_file(traces, order=order, interval=interval, count=blocks[0].samples.shape[1] % 65536)


def seg2(block, *, delay=0.0, dated=True):
    when = _moment(later(block, -delay))
    date = [f"ACQUISITION_DATE {when:%d/%b/%Y}", f"ACQUISITION_TIME {when:%H:%M:%S.%f}"]
    keywords = [f"SAMPLE_INTERVAL {1 / block.rate}", f"DELAY {delay}"]
    return seg2_file(date * dated, [(keywords, samples) for samples in block.samples])


def _moment(block):
    return datetime.fromtimestamp(block.start / SECOND, UTC)


def write_each(folder, blocks):
    """A SEG-D file for each block."""
    for number, block in enumerate(blocks):
        write_segd(folder / f"{number}.segd", block)


def changed(index, value, offset=0):
    """The recording, perhaps with an offset, and with some of its samples set to a value."""
    samples = recording().samples + np.float32(offset)
    samples[index] = value
    return replace(recording(), samples=samples)


@dataclass
class Result:
    events: list
    notes: str

    def matches(self, other, shift=0.0, metres=1.0, milliseconds=0.3):
        """Whether these are the other's events, so many seconds later, and no more."""
        return len(self.events) == len(other.events) and all(
            math.dist(ours.position, theirs.position) <= metres
            and abs(ours.origin_time - theirs.origin_time - round(shift * SECOND)) <= milliseconds * 1e6
            and abs(ours.magnitude - theirs.magnitude) < 0.1
            for ours, theirs in zip(self.events, other.events, strict=True)
        )


def replayed(folder, out, job=JOB):
    summary = replay(job, folder, out)
    return Result(
        sorted(Catalog(out).events(), key=lambda event: event.origin_time), "\n".join(summary.notes)
    )
