"""From blocks of any size, in any order, to frames of all channels on one sample grid."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..core.arrays import FloatArray, Samples
from ..core.survey import Block
from ..core.times import SECOND

RATE_TOLERANCE = 1e-5  # relative; formats round a sample interval differently


class Clock:
    """Numbers the samples since 1970, in exact arithmetic."""

    def __init__(self, rate: float) -> None:
        self._interval = SECOND / Fraction(rate).limit_denominator(10_000)

    def time(self, sample: int) -> int:
        return round(int(sample) * self._interval)

    def sample(self, time: int) -> int:
        """The nearest sample; of two, the later."""
        return (2 * int(time) + self._interval) // (2 * self._interval)


@dataclass(frozen=True, eq=False)
class Frame:
    """A stretch of every channel. NaN marks what never came."""

    first: int  # sample number
    samples: Samples  # (channel, sample)
    skew: FloatArray  # s by which each channel's samples were taken after their place on the grid


class Assembler:
    """Places samples by their time stamps, and lets a frame go when it is full or has waited long enough.

    Frames lie on a fixed grid of times, so what follows cannot tell how the data were cut up.
    """

    STATE = ("left_out", "_open", "_next", "_newest")

    def __init__(
        self, channels: Sequence[str], rate: float, frame: int, lateness: float, live: bool = False
    ) -> None:
        self._live = live
        self.left_out: Counter[tuple[str, str]] = Counter()  # samples, by reason and channel
        self._channels = list(channels)
        self._rows = {channel: row for row, channel in enumerate(channels)}
        self._rate, self._length, self._lateness = rate, frame, round(lateness * rate)
        self._clock = Clock(rate)
        self._open: dict[int, Frame] = {}
        self._next: int | None = None  # the number of the first frame that has not left
        self._newest = 0  # the latest sample at which a block began

    def add(self, block: Block) -> Iterator[Frame]:
        """Takes a block in, and gives the frames that are now due, in order."""
        listed = [index for index, channel in enumerate(block.channels) if channel in self._rows]
        rows = np.array([self._rows[block.channels[index]] for index in listed], dtype=np.int64)
        if not listed or not block.samples.shape[1]:
            return iter(())
        if abs(block.rate / self._rate - 1) > RATE_TOLERANCE:
            reason = f"sampled at {block.rate:g} Hz, not {self._rate:g} Hz"
            self._count(reason, rows, np.full(len(rows), block.samples.shape[1]))
            return iter(())
        first = self._clock.sample(block.start)
        skew = round((block.start - self._clock.time(first)) / SECOND, 6)
        stop = first + block.samples.shape[1]
        for number in range(first // self._length, (stop - 1) // self._length + 1):
            begin, end = max(first, number * self._length), min(stop, (number + 1) * self._length)
            self._place(number, begin, rows, block.samples[listed, begin - first : end - first], skew)
        self._newest = max(self._newest, first)
        return self._due()

    def flush(self) -> Iterator[Frame]:
        """Gives all the frames that are still open."""
        while self._open:
            yield self._release(min(self._open))

    def _place(self, number: int, begin: int, rows: np.ndarray, samples: Samples, skew: float) -> None:
        present = np.isfinite(samples)
        if self._next is not None and number < self._next:
            self._count("late or repeated", rows, present.sum(axis=1))
            return
        if number not in self._open:
            empty = np.full((len(self._rows), self._length), np.nan, np.float32)
            self._open[number] = Frame(number * self._length, empty, np.zeros(len(self._rows)))
        frame = self._open[number]
        columns = slice(begin - frame.first, begin - frame.first + samples.shape[1])
        held = frame.samples[rows, columns]
        vacant = np.isnan(held)
        if not vacant.all():
            self._count("overlapping other values", rows, (~vacant & present & (held != samples)).sum(axis=1))
        frame.samples[rows, columns] = np.where(vacant & present, samples, held)
        frame.skew[rows[vacant.any(axis=1)]] = skew

    def _due(self) -> Iterator[Frame]:
        while self._open:
            number = min(self._open)
            overdue = self._newest - self._lateness >= (number + 1) * self._length
            if not (overdue or (number == self._next and not np.isnan(self._open[number].samples).any())):
                return
            yield self._release(number)

    def _release(self, number: int) -> Frame:
        self._next = number + 1
        return self._open.pop(number)

    def _count(self, reason: str, rows: np.ndarray, counts: np.ndarray) -> None:
        for row, count in zip(rows[counts > 0], counts[counts > 0], strict=True):
            self.left_out[reason, self._channels[row]] += int(count)
