"""What a scan of any format finds in a file."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.times import SECOND, nanoseconds
from ..rawfile import Damage, LeftOut, RawFile

# Samples whose stamps agree to this fraction of an interval are taken to lie on one grid.
SAME_GRID = 0.25

_SLOT = 60 * SECOND
_RATES = (1e-3, 1e7)  # Hz; beyond these a header is damaged
# Hz; their intervals are no whole number of microseconds.
_AWKWARD_RATES = (1_500, 3_000, 6_000, 12_000, 16_000, 24_000, 32_000, 48_000, 1_024, 2_048, 4_096, 8_192)


@dataclass(frozen=True)
class Trace:
    """Evenly spaced samples of one channel, which stay on disk until they are read."""

    channel: str
    start: int
    rate: float  # Hz
    count: int
    read: Callable[[RawFile, int, int], NDArray]  # descaled samples from `first` up to `stop`
    encoding: str  # for people: "SEG-D 2.1, format 8036"
    is_dated: bool = True  # if not, `start` counts from the beginning of the file
    seed_id: str | None = None  # None if the channel is known only by its position in the record

    def time_of(self, index: int) -> int:
        return self.start + nanoseconds(index / self.rate)

    @property
    def end(self) -> int:
        return self.time_of(self.count)


# A string is a note: something the user should know about how the file was read.
Finding = Trace | LeftOut | str

AUXILIARY_NOTE = "auxiliary traces are not read, and do not count in the numbering of channels"


def local_time_note(zone: str) -> str:
    return f"times are in {zone} but are read as UTC; correct them with `fracwatch convert --shift SECONDS`"


def checked_rate(rate: float) -> float:
    """The rate itself, unless no recorder can have sampled at it."""
    if not _RATES[0] <= rate <= _RATES[1]:
        raise Damage(f"a sample rate of {rate:g} Hz is not plausible")
    return rate


def rate_of_rounded(microseconds: float) -> float:
    """The rate meant by an interval that a header may have rounded: 333 µs means 3 kHz."""
    rate = checked_rate(1e6 / microseconds if microseconds else math.inf)
    if math.isclose(rate, round(rate), rel_tol=1e-9):
        return float(round(rate))
    step = 1 if math.isclose(microseconds, round(microseconds)) else 0.1
    return next((float(meant) for meant in _AWKWARD_RATES if abs(1e6 / meant - microseconds) < step), rate)


def interval_notes(microseconds: float) -> list[str]:
    """A note on an interval of whole microseconds that is, or may be, a rounded one."""
    rate, stated = rate_of_rounded(microseconds), f"the sample interval of {microseconds:g} µs"
    if not math.isclose(microseconds, round(microseconds)):
        return []
    if not math.isclose(rate * microseconds, 1e6):
        return [f"{stated} is taken as rounded, and the rate as {rate:g} Hz"]
    if not rate.is_integer() and round(microseconds) % 10:
        return [f"{stated} is taken as exact, for {rate:.7g} Hz; if it was rounded, times are stretched"]
    return []


def read_plain(dtype: np.dtype, offset: int, descale: float, file: RawFile, first: int, stop: int) -> NDArray:
    """Samples that lie from `offset` on as numpy would store them."""
    raw = file.read(offset + first * dtype.itemsize, (stop - first) * dtype.itemsize)
    return np.frombuffer(raw, dtype) * descale


def slot_after(end: int) -> int:
    """Where an undated record goes: on the first whole minute that leaves a gap after the one before."""
    return ((end + SECOND) // _SLOT + 1) * _SLOT
