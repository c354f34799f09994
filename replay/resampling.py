"""A trace at another sample rate, worked out as its samples are read."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ..core.errors import InputError
from .formats.traces import Trace
from .rawfile import RawFile

_LARGEST_FACTOR = 4096  # up or down
_HALF_FILTER = 16  # samples at the lower rate; with the window below it is flat to 0.4 of that rate
_KAISER_BETA = 5.0


def resampled(trace: Trace, rate: float) -> Trace:
    """The trace from the same start at `rate`, through a low-pass filter that delays nothing."""
    from scipy.signal import resample_poly

    up, down = _factors(trace.rate, rate)
    if up == down:
        return trace
    taps = _low_pass(max(up, down))
    margin = math.ceil(len(taps) / 2 / up / down)  # in steps, each of `down` old samples and `up` new ones

    def read(file: RawFile, first: int, stop: int) -> NDArray:
        head, tail = max(first // up - margin, 0), math.ceil(stop / up) + margin
        old = np.asarray(trace.read(file, head * down, min(tail * down, trace.count)), np.float64)
        # The filter's ripple would turn a large offset into a tone.
        offset = np.median(finite) if len(finite := old[np.isfinite(old)]) else 0.0
        new = resample_poly(old - offset, up, down, window=taps, padtype="edge") + offset
        return new[first - head * up : stop - head * up]

    return replace(trace, rate=trace.rate * up / down, count=-(-trace.count * up // down), read=read)


def _factors(old: float, new: float) -> tuple[int, int]:
    """By how much to multiply and divide a rate. One that is slightly off stays off by as much."""
    up, down = Fraction(new / old).limit_denominator(_LARGEST_FACTOR).as_integer_ratio()
    if not 0 < up <= _LARGEST_FACTOR or not math.isclose(old * up / down, new, rel_tol=1 / _LARGEST_FACTOR):
        raise InputError(f"data at {old:g} Hz cannot be resampled to {new:g} Hz; choose a nearer rate")
    return up, down


@lru_cache(maxsize=16)
def _low_pass(factor: int) -> NDArray:
    from scipy.signal import firwin

    return firwin(2 * _HALF_FILTER * factor + 1, 1 / factor, window=("kaiser", _KAISER_BETA))
