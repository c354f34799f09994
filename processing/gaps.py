"""Gaps in the assembled channels: zeros that stand for one are blanked, tiny ones bridged, all counted."""

import numpy as np
from numba import njit

from ..core.arrays import BoolArray, IntArray, Samples

LONGEST_BRIDGE = 2  # samples; a slipping clock or a record's end drops one, and a cubic cannot guess many
CONTEXT = LONGEST_BRIDGE + 1  # samples of the neighbouring frames that a bridge may rest on
SHORTEST_FILL = 16  # zeros in a row, on a channel without an offset
OFFSET_STEPS = 8  # mean steps from one sample to the next, that a channel with an offset stays clear of zero
ABRUPT = 1e-3  # of a channel's peak; a noise-free synthetic fades to less before it is zero
COARSE = 0.25  # runs of zeros for each other sample, from which the noise is just below one count

_NEVER = np.iinfo(np.int64).min


class Gaps:
    """Mends successive frames in place. Its counts are by channel, and in samples."""

    STATE = ("zeros", "bridged", "_missing", "_first_missing", "_last_heard", "_tail", "_stop")

    def __init__(self, channels: int) -> None:
        self.zeros, self.bridged, self._missing = np.zeros((3, channels), np.int64)
        self._first_missing, self._last_heard = np.full((2, channels), _NEVER)
        self._tail = np.full((channels, CONTEXT), np.nan, np.float32)
        self._stop = 0  # the sample that follows the tail

    def mend(self, first: int, samples: Samples, following: Samples | None) -> None:
        """Mends the frame that begins at sample `first`. `following` is what has come of the next one."""
        nothing = np.full_like(self._tail, np.nan)
        before = self._tail if first == self._stop else nothing
        was_live = (self._last_heard != _NEVER) & (self._tail[:, -1] != 0)
        # Only a frame that lacks samples waits for the next. Otherwise what has come of that is chance.
        has_waited = np.isnan(samples[:, -CONTEXT:]).any(axis=1, keepdims=True)
        if _blank_fills(samples, was_live, self.zeros):
            after = nothing if following is None else np.where(has_waited, following[:, :CONTEXT], nothing)
            padded = np.concatenate([before, samples, after], axis=1)
            _bridge(padded, samples, self.bridged)
            _count_gaps(samples, first, self._last_heard, self._missing, self._first_missing)
        else:
            _count_gaps(samples[:, :1].copy(), first, self._last_heard, self._missing, self._first_missing)
            self._last_heard[:] = first + samples.shape[1] - 1
        self._tail = np.concatenate([self._tail, samples[:, -CONTEXT:]], axis=1)[:, -CONTEXT:]
        self._stop = first + samples.shape[1]

    @property
    def missing(self) -> IntArray:
        """What each channel lacks between its own first sample and the last of any channel."""
        last = np.where(self._last_heard == _NEVER, self._last_heard.max(), self._last_heard)
        return self._missing + last.max() - last

    @property
    def first_missing(self) -> int | None:
        """The number of the earliest of those samples."""
        starts = np.where(self._missing > 0, self._first_missing, self._last_heard + 1)[self.missing > 0]
        return int(starts.min()) if len(starts) else None


@njit(cache=True)
def _blank_fills(samples: Samples, was_live: BoolArray, blanked: IntArray) -> bool:
    """Turns into NaN the zeros that a recorder wrote for want of data. Says whether there is any NaN."""
    has_gaps = False
    for channel in range(len(samples)):
        trace, zeros, absent = samples[channel], 0, 0
        for at in range(len(trace)):
            zeros += trace[at] == 0
            absent += np.isnan(trace[at])
        others = len(trace) - zeros - absent
        filled = _blank_fill(trace, others) if zeros and (others or was_live[channel]) else 0
        blanked[channel] += filled
        has_gaps |= absent + filled > 0
    return has_gaps


@njit(cache=True)
def _blank_fill(trace: Samples, others: int) -> int:
    """The step to a filled stretch and back, or the noise's return, would pass for an event."""
    runs, longest, run, lowest, highest = 0, 0, 0, 0.0, 0.0
    for value in trace:
        run = run + 1 if value == 0 else 0
        runs, longest = runs + (run == 1), max(longest, run)
        lowest, highest = value if value < lowest else lowest, value if value > highest else highest
    shortest = 1 if (lowest == 0 or highest == 0) and _stays_clear_of_zero(trace) else SHORTEST_FILL
    if longest < shortest or runs > max(COARSE * others, 2):
        return 0
    blanked = first = 0
    for stop in range(len(trace) + 1):
        if stop < len(trace) and trace[stop] == 0:
            continue
        if stop - first >= shortest:
            beside = np.abs(trace[max(first - 2, 0) : stop + 2])
            if not others or np.any(beside > ABRUPT * max(highest, -lowest)):
                trace[first:stop] = np.nan
                blanked += stop - first
        first = stop + 1
    return blanked


@njit(cache=True)
def _stays_clear_of_zero(trace: Samples) -> bool:
    """Whether its zeros cannot be the noise's own, as they are where a slow swell just touches zero."""
    sizes = np.abs(trace[np.abs(trace) > 0])
    return len(sizes) < 2 or bool(sizes.min() > OFFSET_STEPS * np.abs(np.diff(sizes)).mean())


@njit(cache=True)
def _bridge(padded: Samples, samples: Samples, bridged: IntArray) -> None:
    """Fills each tiny gap with the cubic through the two samples on either side of it."""
    for channel in range(len(samples)):
        trace, first = padded[channel], 0
        for stop in range(len(trace) - 1):
            if np.isnan(trace[stop]):
                continue
            is_tiny = 0 < stop - first <= LONGEST_BRIDGE
            if is_tiny and first >= 2 and not np.isnan(trace[first - 2] + trace[stop + 1]):
                for at in range(max(first, CONTEXT), min(stop, CONTEXT + samples.shape[1])):
                    samples[channel, at - CONTEXT] = _cubic(trace, (first - 2, first - 1, stop, stop + 1), at)
                    bridged[channel] += 1
            first = stop + 1


@njit(cache=True)
def _cubic(trace: Samples, knots: tuple[int, int, int, int], at: int) -> float:
    """Lagrange's form."""
    total = 0.0
    for knot in knots:
        weight = 1.0
        for other in knots:
            if other != knot:
                weight *= (at - other) / (knot - other)
        total += weight * trace[knot]
    return total


@njit(cache=True)
def _count_gaps(
    samples: Samples, first: int, last_heard: IntArray, missing: IntArray, first_missing: IntArray
) -> None:
    for channel in range(len(samples)):
        last = last_heard[channel]
        for at in range(samples.shape[1]):
            if np.isnan(samples[channel, at]):
                continue
            if last != _NEVER and first + at > last + 1:
                if not missing[channel]:
                    first_missing[channel] = last + 1
                missing[channel] += first + at - last - 1
            last = first + at
        last_heard[channel] = last
