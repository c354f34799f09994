"""A span of time with the records round it, cleaned as the pipeline cleans them."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError
from ...core.store import Catalog, Orientation
from ...core.store.rows import read_orientations
from ...core.survey import Block, Job
from ...core.survey.job import recording_part
from ...core.times import SECOND, format_time
from ...processing.assembly import Assembler, Clock
from ...processing.conditioning.stream import CleanFrame, Conditioner
from ...processing.scales import Scales
from ...processing.spread import Spread, lay_out_oriented

CONTEXT = 2 * SECOND  # of records on each side of the waves, from which lines and noise are learnt
LONGEST = 120 * SECOND


def reach(job: Job, start: int, end: int) -> tuple[int, int]:
    """The records that imaging needs for origin times from `start` to `end`."""
    positions = np.array([station.position for station in job.stations])
    farthest = np.maximum(np.abs(positions - job.volume.lower), np.abs(positions - job.volume.upper))
    slowest = min(layer.vs0 for layer in job.model.layers)
    return start - CONTEXT, end + round(np.linalg.norm(farthest, axis=1).max() / slowest * SECOND) + CONTEXT


@dataclass(frozen=True, eq=False)
class Window:
    """Origin times from `start` up to `end`, the raw records round them, and the tools as they then stood."""

    start: int
    end: int
    blocks: tuple[Block, ...]
    spread: Spread

    @classmethod
    def cut(cls, job: Job, catalog: Catalog, blocks: Iterable[Block], start: int, end: int) -> Self:
        """Keeps what is needed of the job's blocks. Raises an InputError if none holds a part of the span."""
        first, last = reach(job, start, end)
        kept = [_within(block, first, last) for block in blocks if block.start < last and block.end > first]
        if not any(block.start < end and block.end > start for block in kept):
            raise InputError(
                f"the records hold nothing of the job's channels from {format_time(start)} to "
                f"{format_time(end)}; `fracwatch info` shows their times and channels"
            )
        spread = lay_out_oriented(recording_part(job).stations, _orientations_at(catalog, start))
        return cls(start, end, tuple(sorted(kept, key=lambda b: b.start)), spread)

    @property
    def rate(self) -> float:
        """That of most samples."""
        counts: Counter[float] = Counter()
        for block in self.blocks:
            counts[block.rate] += block.samples.size
        return counts.most_common(1)[0][0]

    def cleaned(self, scales: Scales) -> tuple[Block, FloatArray]:
        """The broadband samples, with NaN for those missing or clipped, and each channel's skew (s)."""
        channels, patience = self.spread.channels, (LONGEST + 4 * CONTEXT) / SECOND
        assembler = Assembler(channels, scales.rate, scales.frame, patience)
        raw = [frame for block in self.blocks for frame in assembler.add(block)]
        frames: list[CleanFrame] = []
        conditioner, following = Conditioner(len(channels), scales), None
        for frame in [*raw, *assembler.flush()]:
            if frame.first != following:
                frames += conditioner.flush()
                conditioner = Conditioner(len(channels), scales)
            frames += conditioner.clean(frame)
            following = frame.first + scales.frame
        frames += conditioner.flush()
        first = frames[0].first
        samples = np.full((len(channels), frames[-1].first + scales.frame - first), np.nan, np.float32)
        for clean in frames:
            samples[:, clean.first - first :][:, : scales.frame] = clean.broadband
        middle = frames[len(frames) // 2]
        return Block(channels, Clock(scales.rate).time(first), scales.rate, samples), middle.skew


def _within(block: Block, first: int, last: int) -> Block:
    begin, stop = (max(int(np.ceil((time - block.start) / SECOND * block.rate)), 0) for time in (first, last))
    return block.cut(begin, stop)


def _orientations_at(catalog: Catalog, time: int) -> dict[str, Orientation]:
    """By station. Later shots count too, up to the first that found the tool turned."""
    best: dict[str, Orientation] = {}
    turned = set()
    for solved in read_orientations(catalog.history("orientations").sort_by("since")):
        if solved.since > time and "turned" in solved.flags and solved.n_shots == 1:
            turned.add(solved.station)
        if solved.station not in turned:
            best[solved.station] = solved
    return best
