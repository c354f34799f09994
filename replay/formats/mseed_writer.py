"""Writes a stream of blocks as float32 miniSEED, joining those that continue one another."""

import logging
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from pymseed import DataEncoding, MiniSEEDError, MS3Record

from ...core.arrays import Samples
from ...core.errors import InputError
from ...core.survey.blocks import Block
from ...core.times import SECOND, format_time, nanoseconds
from ..rawfile import written_whole
from .seed_ids import fits_version_2, source_id_of
from .traces import SAME_GRID

log = logging.getLogger(__name__)

_RECORD_BYTES = 4096
_BATCH_SAMPLES = 16 * 1008  # sixteen full records


class _Run:
    """An unbroken run of one channel's samples, of which the latest are not yet packed."""

    def __init__(self, channel: str, start: int, rate: float) -> None:
        self.channel, self.start, self.rate = channel, start, rate
        self.count = 0
        self._packed = 0
        self._waiting: list[Samples] = []
        self._latest: Samples = np.empty(0, np.float32)  # the run's end, from the start of the last block on

    def index_of(self, time: int) -> float:
        return (time - self.start) * self.rate / SECOND

    def count_unlike(self, samples: Samples, repeated: int) -> int:
        """How many of these samples, which begin `repeated` before the run's end, differ from its own."""
        known = min(repeated, len(self._latest))
        theirs = samples[repeated - known : repeated].astype(np.float32)
        ours = self._latest[len(self._latest) - known :][: len(theirs)]
        return int(np.count_nonzero((ours != theirs) & ~np.isnan(theirs)))

    def extend(self, samples: Samples, repeated: int) -> Iterator[bytes]:
        """Takes the samples after the first `repeated`, and yields the records that they complete."""
        self._waiting.append(new := np.array(samples[repeated:], np.float32))
        self._latest = np.concatenate([self._latest[-repeated:], new]) if repeated else new
        self.count += len(new)
        return self._pack((self.count - self._packed) // _BATCH_SAMPLES * _BATCH_SAMPLES)

    def finish(self) -> Iterator[bytes]:
        return self._pack(self.count - self._packed)

    def _pack(self, count: int) -> Iterator[bytes]:
        if not count:
            return iter(())
        samples = np.concatenate(self._waiting)
        template = MS3Record(reclen=_RECORD_BYTES, encoding=DataEncoding.FLOAT32)
        template.formatversion = 2 if fits_version_2(self.channel) and _is_version_2_rate(self.rate) else 3
        template.sourceid = source_id_of(self.channel)
        template.starttime = self.start + nanoseconds(self._packed / self.rate)
        template.samprate = self.rate
        self._waiting = [samples[count:].copy()]
        self._packed += count
        return template.generate(samples[:count], "f")


def write_mseed(path: str | Path, blocks: Iterable[Block]) -> None:
    """Writes the blocks as float32 miniSEED, holding only a few records of each channel in memory.

    Blocks that continue one another are joined, and samples that they repeat are written once. Where
    the values differ the first stay, and a warning is logged.
    Numbered channel N becomes station N of network XX. Records are of version 2, or of version 3
    for a channel whose codes or rate do not fit that.
    """
    path = Path(path)
    with written_whole(path) as stream:
        try:
            stream.writelines(_records(blocks))
        except MiniSEEDError as error:
            raise InputError(
                f"{path}: miniSEED cannot hold these data ({error}); check the channel names and the rate"
            ) from error


def _records(blocks: Iterable[Block]) -> Iterator[bytes]:
    runs: dict[str, _Run] = {}
    unlike: Counter[str] = Counter()
    first_unlike = 0
    for block in blocks:
        for channel, samples in zip(block.channels, block.samples, strict=True):
            run = runs.setdefault(channel, _Run(channel, block.start, block.rate))
            index = run.index_of(block.start)
            is_within_run = block.rate == run.rate and index >= -SAME_GRID
            repeated = max(0, run.count - round(index)) if is_within_run else 0
            if repeated and (count := run.count_unlike(samples, repeated)):
                first_unlike = first_unlike if unlike else block.start
                unlike[channel] += count
            if repeated >= len(samples):
                continue
            if not is_within_run or abs(index + repeated - run.count) > SAME_GRID:
                yield from run.finish()
                run = runs[channel] = _Run(channel, block.time_of(repeated), block.rate)
            yield from run.extend(samples, repeated)
    for run in runs.values():
        yield from run.finish()
    if unlike:
        log.warning(
            "%d samples left out (overlapping other values) on %d of the channels, first on %s at %s",
            *(unlike.total(), len(unlike), next(iter(unlike)), format_time(first_unlike)),
        )


def _is_version_2_rate(rate: float) -> bool:
    """Version 2 states a rate by two 16-bit numbers, so a high one must be their product."""
    return rate < 1 << 15 or rate % 1000 == 0
