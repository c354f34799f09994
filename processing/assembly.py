"""From blocks of any size, in any order, to frames of all channels on one sample grid."""

import math
from collections import Counter, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise

import numpy as np

from ..core.arrays import FloatArray, Samples
from ..core.survey import Block
from ..core.times import SECOND
from .gaps import Gaps

RATE_TOLERANCE = 2e-4  # relative; a recorder may state the rate at which its crystal truly ran
PATIENCE = 6  # lateness limits for which an absent channel of a live stream is still waited for
MOST_STRAY_SAMPLES = 2**27  # that are kept while their time stamps are in doubt
MOST_STRETCHES = 256  # of released frames that are remembered; the shortest gaps are forgotten
TRUSTED_SECONDS = 120.0  # an unbroken stretch this long is more than one record with a wild time stamp


class Clock:
    """Numbers the samples since 1970, in exact arithmetic."""

    def __init__(self, rate: float) -> None:
        self._interval = SECOND / Fraction(rate).limit_denominator(10_000)
        self._span, self._samples = self._interval.as_integer_ratio()  # so many ns hold so many samples

    def time(self, sample: int) -> int:
        return round(int(sample) * self._interval)

    def sample(self, time: int) -> int:
        """The nearest sample; of two, the later."""
        return (2 * int(time) * self._samples + self._span) // (2 * self._span)


@dataclass(frozen=True, eq=False)
class Frame:
    """A stretch of every channel. NaN marks what never came."""

    first: int  # sample number
    samples: Samples  # (channel, sample)
    skew: FloatArray  # s by which each channel's samples were taken after their place on the grid


class Assembler:
    """Places samples by their time stamps, and lets a frame go when it is full or has waited long enough.

    Frames lie on a fixed grid of times, so what follows cannot tell how the data were cut up.

    A `live` stream differs in two ways. A channel that has long been absent is not waited for, until it
    is heard again. And the stream leaps to another time, later or earlier, only when that time has
    supplied the lateness limit's worth of data and its own time none; other stray blocks are left out.
    """

    STATE = (
        "left_out", "gaps", "_open", "_ready", "_next", "_newest", "_front", "_absent", "_done", "_strays",
    )  # fmt: skip

    def __init__(
        self, channels: Sequence[str], rate: float, frame: int, lateness: float, live: bool = False
    ) -> None:
        self._live = live
        self.left_out: Counter[tuple[str, str]] = Counter()  # samples, by reason and channel
        self.gaps, self.channels = Gaps(len(channels)), tuple(channels)
        self._rows = {channel: row for row, channel in enumerate(channels)}
        self._rate, self._length, self._lateness = rate, frame, round(lateness * rate)
        self._patience = PATIENCE * self._lateness / frame if live else math.inf
        self._clock = Clock(rate)
        self._open: dict[int, Frame] = {}
        self._ready: deque[Frame] = deque()
        self._next: int | None = None  # the number of the first frame that has not left
        self._newest = 0  # the latest sample at which a block began
        self._front: int | None = None  # and at which one ended
        self._absent = np.zeros(len(channels), np.int64)  # frames in a row without a sample
        self._done: list[tuple[int, int]] = []  # the first and stop numbers of frames that have left
        self._strays: dict[int, list[Block]] = {}  # by start: wildly stamped, or the first after a gap

    @property
    def reached(self) -> int | None:
        """The time at which the last frame to leave ended."""
        return None if self._next is None else self._clock.time(self._next * self._length)

    @property
    def resume_time(self) -> int | None:
        """From when a source should send again after a restart. No wild time stamp makes it too late."""
        least = TRUSTED_SECONDS * self._rate / self._length
        trusted = [(first, stop) for first, stop in self._done if stop - first >= least] or self._done[:1]
        return self._clock.time(trusted[-1][1] * self._length) if trusted else None

    def add(self, block: Block) -> Iterator[Frame]:
        """Takes a block in, and gives the frames that are now due, in order."""
        listed = [index for index, channel in enumerate(block.channels) if channel in self._rows]
        if listed and block.samples.shape[1]:
            if len(listed) < len(block.channels):
                names = tuple(block.channels[index] for index in listed)
                block = Block(names, block.start, block.rate, block.samples[listed])
            if abs(block.rate / self._rate - 1) > RATE_TOLERANCE:
                self._leave_out(f"sampled at {block.rate:g} Hz, not {self._rate:g} Hz", block)
            else:
                self._admit(block)
                while self._strays_prevail():
                    self._leap()
        return self._draw()

    def flush(self) -> Iterator[Frame]:
        """Gives all the frames that are still open."""
        while self._strays:
            self._leap()
        self._release_all()
        return self._draw()

    def _admit(self, block: Block) -> None:
        if self._is_stray(block):
            self._strays.setdefault(block.start, []).append(block)
        elif self._insert(block):
            for stray in self._take_strays():
                if self._is_stray(stray):
                    self._leave_out("stamped far from the other data", stray)
                else:
                    self._insert(stray)

    def _insert(self, block: Block) -> bool:
        """Places a block and releases the frames that are then due. Says whether any of it was new."""
        first, numbers, rows = self._clock.sample(block.start), self._frames_of(block), self._rows_of(block)
        stop, is_new = first + block.samples.shape[1], False
        skew = round((block.start - self._clock.time(first)) / SECOND, 6)
        stretch, offered = 1 - block.rate / self._rate, 0
        for number in numbers:
            # At a slightly other rate the skew grows from frame to frame, until the samples slip by one.
            lag = skew + stretch * max(number * self._length - first, 0) / self._rate
            slip = round(lag * self._rate) if stretch else 0
            edge = number * self._length - slip
            begin, end = max(first, edge), min(stop, edge + self._length)
            samples = block.samples[:, begin - first : end - first]
            is_new |= self._place(number, begin + slip, rows, samples, lag - slip / self._rate)
            offered += samples.shape[1]
        if slipped := max(stop - first - offered, 0):
            self._count("where a clock slips by a sample", rows, np.full(len(rows), slipped))
        if self._absent[rows].any() and not self._is_overdue(numbers[-1]):
            self._absent[rows[np.isfinite(block.samples).any(axis=1)]] = 0
        if not all(map(self._is_done, numbers)):
            self._newest, self._front = max(self._newest, first), max(self._front or stop, stop)
        while self._open and self._is_due(number := min(self._open)):
            self._release(number)
        return is_new

    def _place(self, number: int, begin: int, rows: np.ndarray, samples: Samples, skew: float) -> bool:
        present = np.isfinite(samples)
        if (self._next is not None and number < self._next) or self._is_done(number):
            self._count("late or repeated", rows, present.sum(axis=1))
            return False
        if number not in self._open:
            empty = np.full((len(self._rows), self._length), np.nan, np.float32)
            self._open[number] = Frame(number * self._length, empty, np.zeros(len(self._rows)))
        frame = self._open[number]
        columns = slice(begin - frame.first, begin - frame.first + samples.shape[1])
        held = frame.samples[rows, columns]
        vacant = np.isnan(held)
        if not vacant.all():
            self._count("overlapping other values", rows, (~vacant & present & (held != samples)).sum(axis=1))
        elif present.all() and samples.shape[1] == self._length:
            frame.samples[rows], frame.skew[rows] = samples, skew
            return True
        filled = vacant & present
        frame.samples[rows, columns] = np.where(filled, samples, held)
        is_latest = np.isnan(frame.samples[rows, columns.stop :]).all(axis=1)
        frame.skew[rows[filled.any(axis=1) & is_latest]] = skew
        return bool(filled.any())

    def _is_due(self, number: int) -> bool:
        if self._is_overdue(number):
            return True
        awaited = self._absent <= self._patience
        return number == self._next and not np.isnan(self._open[number].samples).any(where=awaited[:, None])

    def _is_overdue(self, number: int) -> bool:
        return self._newest - self._lateness >= (number + 1) * self._length

    def _is_done(self, number: int) -> bool:
        return any(first <= number < stop for first, stop in reversed(self._done))

    def _release(self, number: int) -> None:
        self._next = number + 1
        self._ready.append(frame := self._open.pop(number))
        if self._live:
            self._absent = np.where(np.isnan(frame.samples).all(axis=1), self._absent + 1, 0)
            self._done = _with_frame(self._done, number)
        following = self._open.get(number + 1)
        self.gaps.mend(frame.first, frame.samples, following.samples if following else None)

    def _release_all(self) -> None:
        for number in sorted(self._open):
            self._release(number)

    def _draw(self) -> Iterator[Frame]:
        while self._ready:
            yield self._ready.popleft()

    def _is_stray(self, block: Block) -> bool:
        if not self._live or all(map(self._is_done, numbers := self._frames_of(block))):
            return False
        is_ahead = self._front is None or self._clock.sample(block.start) > self._front + self._lateness
        return is_ahead or self._is_overdue(numbers[-1])

    def _strays_prevail(self) -> bool:
        """Those that begin last do not count, so that no single time stamp can prevail."""
        groups = [self._strays[start] for start in sorted(self._strays)]
        supplied = sum(min(one[0].end, later[0].start) - one[0].start for one, later in pairwise(groups))
        held = sum(len(group) * group[0].samples.size for group in groups)
        return supplied * self._rate / SECOND >= max(self._lateness, 1) or held > MOST_STRAY_SAMPLES

    def _leap(self) -> None:
        """Moves the stream to the earliest stray block, and judges the others again."""
        self._release_all()
        self._next = None
        self._newest = self._front = self._clock.sample(min(self._strays))
        for block in self._take_strays():
            self._admit(block)

    def _take_strays(self) -> list[Block]:
        strays, self._strays = self._strays, {}
        return [block for start in sorted(strays) for block in strays[start]]

    def _frames_of(self, block: Block) -> range:
        first = self._clock.sample(block.start)
        return range(first // self._length, (first + block.samples.shape[1] - 1) // self._length + 1)

    def _rows_of(self, block: Block) -> np.ndarray:
        return np.array([self._rows[channel] for channel in block.channels], dtype=np.int64)

    def _leave_out(self, reason: str, block: Block) -> None:
        self._count(reason, self._rows_of(block), np.isfinite(block.samples).sum(axis=1))

    def _count(self, reason: str, rows: np.ndarray, counts: np.ndarray) -> None:
        for row, count in zip(rows[counts > 0], counts[counts > 0], strict=True):
            self.left_out[reason, self.channels[row]] += int(count)


def _with_frame(stretches: list[tuple[int, int]], number: int) -> list[tuple[int, int]]:
    """The stretches in order, with one more frame."""
    joined: list[tuple[int, int]] = []
    for first, stop in sorted([*stretches, (number, number + 1)]):
        if joined and first <= joined[-1][1]:
            first = joined.pop()[0]
        joined.append((first, stop))
    if len(joined) > MOST_STRETCHES:
        # The shortest gap goes, as a long one may lead to a wild time stamp and hold all data to come.
        at = min(range(len(joined) - 1), key=lambda index: joined[index + 1][0] - joined[index][1])
        joined[at : at + 2] = [(joined[at][0], joined[at + 1][1])]
    return joined
