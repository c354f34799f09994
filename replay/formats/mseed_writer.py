"""Writes a stream of blocks as float32 miniSEED, joining those that continue one another."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from pymseed import DataEncoding, MiniSEEDError, MS3Record

from ...core.arrays import Samples
from ...core.errors import InputError
from ...core.survey.blocks import Block
from ...core.times import SECOND, nanoseconds
from ..rawfile import written_whole
from .seed_ids import fits_version_2, source_id_of
from .traces import SAME_GRID

_RECORD_BYTES = 4096
_BATCH_SAMPLES = 16 * 1008  # sixteen full records


class _Run:
    """An unbroken run of one channel's samples, of which the latest are not yet packed."""

    def __init__(self, channel: str, start: int, rate: float) -> None:
        self.channel, self.start, self.rate = channel, start, rate
        self.count = 0
        self._packed = 0
        self._waiting: list[Samples] = []

    def index_of(self, time: int) -> float:
        return (time - self.start) * self.rate / SECOND

    def extend(self, samples: Samples) -> Iterator[bytes]:
        """Takes more samples, and yields the records that they complete."""
        self._waiting.append(np.array(samples, np.float32))
        self.count += len(samples)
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

    Blocks that continue one another are joined, and samples that they repeat are written once.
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
    for block in blocks:
        for channel, samples in zip(block.channels, block.samples, strict=True):
            run = runs.setdefault(channel, _Run(channel, block.start, block.rate))
            index = run.index_of(block.start)
            is_within_run = block.rate == run.rate and index >= -SAME_GRID
            repeated = max(0, run.count - round(index)) if is_within_run else 0
            if repeated >= len(samples):
                continue
            if not is_within_run or abs(index + repeated - run.count) > SAME_GRID:
                yield from run.finish()
                run = runs[channel] = _Run(channel, block.time_of(repeated), block.rate)
            yield from run.extend(samples[repeated:])
    for run in runs.values():
        yield from run.finish()


def _is_version_2_rate(rate: float) -> bool:
    """Version 2 states a rate by two 16-bit numbers, so a high one must be their product."""
    return rate < 1 << 15 or rate % 1000 == 0
