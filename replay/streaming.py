"""Turns the traces of many files into one stream of blocks in time order."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from ..core.arrays import Samples
from ..core.survey.blocks import Block
from ..core.times import SECOND, format_time
from .formats.traces import Trace
from .inventory import FileSummary
from .rawfile import Damage, LeftOut, RawFile

_READ_AHEAD = 8192  # samples of each channel: enough to read fast, few enough for thousands of channels
_TIME_ROUNDING = 1  # ns


@dataclass(frozen=True)
class Cuts:
    """The times at which all traces are cut, so that blocks from different files line up."""

    origin: int
    step: int

    def next_after(self, trace: Trace, index: int) -> int:
        """The index of the sample that opens the block after the one that holds sample `index`."""
        time = trace.time_of(index) + _TIME_ROUNDING
        cut = time + self.step - (time - self.origin) % self.step
        following = math.ceil((cut - _TIME_ROUNDING - trace.start) * trace.rate / SECOND)
        return min(max(following, index + 1), trace.count)


def read_samples(path: Path, traces: list[Trace], first: int, stop: int) -> Samples:
    """The same samples of each trace. The file is closed again, as thousands may be in play at once."""
    samples = np.empty((len(traces), stop - first), np.float32)
    with RawFile(path) as file, np.errstate(over="ignore", invalid="ignore"):
        for row, trace in zip(samples, traces, strict=True):
            row[:] = trace.read(file, first, stop)
    return samples


def stream_blocks(
    files: list[FileSummary], wanted: Collection[str], cuts: Cuts, report: Callable[[LeftOut], None]
) -> Iterator[Block]:
    """The wanted channels of the files, which are sorted by start. Nothing is read before its time."""

    def file_blocks(file: FileSummary) -> Iterator[Block]:
        gathers = _gathers(trace for trace in file.traces() if trace.channel in wanted)
        if not gathers:
            report(LeftOut(file.path, 0, "the file changed or vanished after the archive was opened"))
        yield from _merge((each[0].start, _gather_blocks(file.path, each, cuts, report)) for each in gathers)

    useful = (file for file in files if any(channel in wanted for channel in file.channels))
    return _stack(_merge((file.start, file_blocks(file)) for file in useful))


def _gathers(traces: Iterable[Trace]) -> list[list[Trace]]:
    """Groups of distinct channels that were sampled at the same times, sorted by start."""
    gathers: dict[tuple[int, float, int, int], list[Trace]] = defaultdict(list)
    copies: Counter[tuple[int, str]] = Counter()
    for trace in traces:
        copies[trace.start, trace.channel] += 1
        gathers[trace.start, trace.rate, trace.count, copies[trace.start, trace.channel]].append(trace)
    return sorted(gathers.values(), key=lambda gather: gather[0].start)


def _gather_blocks(
    path: Path, gather: list[Trace], cuts: Cuts, report: Callable[[LeftOut], None]
) -> Iterator[Block]:
    timing, channels = gather[0], tuple(trace.channel for trace in gather)
    first = 0
    while first < timing.count:
        bounds = [first]
        while bounds[-1] < min(first + _READ_AHEAD, timing.count):
            bounds.append(cuts.next_after(timing, bounds[-1]))
        try:
            samples = read_samples(path, gather, first, bounds[-1])
        except (Damage, OSError) as error:
            report(LeftOut(path, 0, f"unreadable from {format_time(timing.time_of(first))} on: {error}"))
            return
        for head, stop in pairwise(bounds):
            yield Block(channels, timing.time_of(head), timing.rate, samples[:, head - first : stop - first])
        first = bounds[-1]


def _merge(streams: Iterable[tuple[int, Iterator[Block]]]) -> Iterator[Block]:
    """Merges streams that come with their start, and sorted by it. Each is first touched when it is due."""
    heads: list[tuple[int, int, Block, Iterator[Block]]] = []

    def advance(rank: int, stream: Iterator[Block]) -> None:
        if block := next(stream, None):
            heapq.heappush(heads, (block.start, rank, block, stream))

    def drain(until: float) -> Iterator[Block]:
        while heads and heads[0][0] <= until:
            _, rank, block, stream = heapq.heappop(heads)
            yield block
            advance(rank, stream)

    for rank, (start, stream) in enumerate(streams):
        yield from drain(until=start)
        advance(rank, stream)
    yield from drain(until=math.inf)


def _stack(blocks: Iterator[Block]) -> Iterator[Block]:
    """Makes one block of successive ones that cover the same times with different channels."""
    for _, alike in groupby(blocks, lambda block: (block.start, block.rate, block.samples.shape[1])):
        parts: list[Block] = []
        channels: set[str] = set()
        for block in alike:
            if not channels.isdisjoint(block.channels):
                yield _stacked(parts)
                parts, channels = [], set()
            parts.append(block)
            channels.update(block.channels)
        yield _stacked(parts)


def _stacked(parts: list[Block]) -> Block:
    channels = tuple(channel for part in parts for channel in part.channels)
    return Block(channels, parts[0].start, parts[0].rate, np.concatenate([part.samples for part in parts]))
