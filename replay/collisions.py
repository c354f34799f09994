"""Finds files that give one name to different sensors, as two recorders do that each count from 1."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import islice

import numpy as np

from ..core.times import SECOND, format_time
from .formats.traces import Trace
from .inventory import FileSummary
from .rawfile import Damage, LeftOut
from .streaming import read_samples

_COMPARED_SAMPLES = 256
_COMPARED_PAIRS = 3  # more than one, as a dead channel looks the same on any recorder


def find_collisions(files: list[FileSummary]) -> Iterator[LeftOut]:
    """The files, sorted by start, that mostly repeat an earlier one's channels and times with other samples.

    A true copy does no harm, and nor does the overlap of successive records.
    """
    reaches_furthest: dict[str, FileSummary] = {}
    for file in files:
        earlier = (reaches_furthest[channel] for channel in file.channels if channel in reaches_furthest)
        rivals = {other.path: other for other in earlier if _mostly_overlap(other, file)}
        collision = next(filter(None, (_collision(rival, file) for rival in rivals.values())), None)
        if collision:
            yield collision
            continue
        for channel in file.channels:
            if reaches_furthest.setdefault(channel, file).end < file.end:
                reaches_furthest[channel] = file


def _mostly_overlap(kept: FileSummary | Trace, later: FileSummary | Trace) -> bool:
    shared = min(kept.end, later.end) - max(kept.start, later.start)
    return 2 * shared >= later.end - later.start


def _collision(kept: FileSummary, later: FileSummary) -> LeftOut | None:
    for first, second in islice(_overlapping_traces(kept, later), _COMPARED_PAIRS):
        time = max(first.start, second.start)
        try:
            ours, theirs = _samples_from(time, kept, first), _samples_from(time, later, second)
        except (Damage, OSError):
            return None  # streaming will report it
        count = min(len(ours), len(theirs))
        ours, theirs = ours[:count], theirs[:count]
        known = np.isfinite(ours) & np.isfinite(theirs)
        if not np.allclose(ours[known], theirs[known], rtol=1e-4, atol=0):
            reason = (
                f"{kept.path} holds other samples for channel {first.channel} at {format_time(time)}; "
                "file skipped (if it is from a second recorder, renumber it with "
                "`fracwatch convert --first-channel N`; if the clock was set back, use `--shift SECONDS`)"
            )
            return LeftOut(later.path, 0, reason)
    return None


def _overlapping_traces(kept: FileSummary, later: FileSummary) -> Iterator[tuple[Trace, Trace]]:
    by_channel = defaultdict(list)
    for trace in kept.traces():
        by_channel[trace.channel].append(trace)
    for trace in later.traces():
        yield from ((other, trace) for other in by_channel[trace.channel] if _mostly_overlap(other, trace))


def _samples_from(time: int, file: FileSummary, trace: Trace) -> np.ndarray:
    first = min(round((time - trace.start) * trace.rate / SECOND), trace.count - 1)
    return read_samples(file.path, [trace], first, min(first + _COMPARED_SAMPLES, trace.count))[0]
