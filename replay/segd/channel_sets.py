"""Channel set descriptors: what a run of traces has in common."""

import math
from dataclasses import dataclass

from ...core.times import SECOND
from ..clocks import MICROSECOND, MILLISECOND
from ..rawfile import Damage
from .fields import Fields

SEISMIC = 1
WINDOW_STEP = 2 * MILLISECOND  # of a set's start and end, before revision 3


@dataclass(frozen=True)
class ChannelSet:
    scan_type: int
    number: int
    kind: int  # SEISMIC, or one of the auxiliary kinds
    channels: int
    start: int  # after time zero
    end: int
    rate: float  # Hz
    descale: float  # millivolts at the recorder's input, for a sample of 1
    samples: int | None = None  # in each trace; stated from revision 3


def parse_early_set(descriptor: Fields, base_interval: int) -> ChannelSet:
    """The 32-byte descriptor of revisions 1 to 2.1."""
    # The exponent is sign and magnitude, and alone among header fields has its high byte last.
    magnitude = ((descriptor.unsigned(8) & 0x7F) * 256 + descriptor.unsigned(7)) / 1024
    return ChannelSet(
        scan_type=descriptor.decimal(1),
        number=descriptor.decimal_or(descriptor.unsigned(27, 28), 2),
        kind=descriptor.high(11),
        channels=descriptor.decimal(9, 10),
        start=descriptor.unsigned(3, 4) * WINDOW_STEP,
        end=descriptor.unsigned(5, 6) * WINDOW_STEP,
        rate=_rate_of(base_interval) * 2 ** descriptor.high(12),
        descale=2.0 ** (-magnitude if descriptor.unsigned(8) & 0x80 else magnitude),
    )


def parse_revision_3_set(descriptor: Fields, base_interval: int) -> ChannelSet:
    """The 96-byte descriptor of revision 3."""
    descale = descriptor.single(17)
    if not math.isfinite(descale):
        raise Damage("a channel set's descaling factor is not a number")
    return ChannelSet(
        scan_type=descriptor.decimal(1),
        number=descriptor.unsigned(2, 3),
        kind=descriptor.high(4),
        channels=descriptor.unsigned(21, 23),
        start=descriptor.signed(5, 8) * MICROSECOND,
        end=descriptor.signed(9, 12) * MICROSECOND,
        rate=_rate_of(descriptor.unsigned(24, 26) * MICROSECOND or base_interval),
        descale=descale or 1.0,  # a factor left unset must not erase the samples
        samples=descriptor.unsigned(13, 16),
    )


def _rate_of(interval: int) -> float:
    if interval == 0:
        raise Damage("the sample interval is zero")
    return SECOND / interval
