"""Kernels for faults that last a few samples: spikes, clipped peaks, and the step after a gap."""

import numpy as np
from numba import njit

from ...core.arrays import BoolArray, FloatArray, Samples

REACH = 4  # samples on each side by which one is judged
SPIKE_RATIO = 4.0  # a band-limited pulse, however sharp, stands out from its neighbours by less than 2


@njit(cache=True)
def remove_spikes(samples: Samples) -> tuple[Samples, BoolArray]:
    """Replaces lone spikes by the mean of their neighbours, and says where they were.

    The results lack the first and last `REACH` samples.
    """
    mended = samples[:, REACH:-REACH].copy()
    spikes = np.zeros(mended.shape, np.bool_)
    for channel in range(len(samples)):
        trace = samples[channel]
        for at in range(REACH, len(trace) - REACH):
            between = (trace[at - 1] + trace[at + 1]) / 2
            allowed = abs(trace[at] - between) / SPIKE_RATIO
            # Without branches, since noise passes one test at random and seldom three.
            lone = (
                (abs(trace[at + 1] - trace[at - 1]) < allowed)
                & (abs(trace[at - 2] - trace[at - 1]) < allowed)
                & (abs(trace[at + 2] - trace[at + 1]) < allowed)
            )
            for step in range(2, REACH):
                if not lone:
                    break
                lone = (
                    abs(trace[at - step - 1] - trace[at - step]) < allowed
                    and abs(trace[at + step + 1] - trace[at + step]) < allowed
                )
            if lone:
                mended[channel, at - REACH], spikes[channel, at - REACH] = between, True
    return mended, spikes


@njit(cache=True)
def flat_tops(samples: Samples) -> BoolArray:
    """Marks a channel's two extremes if it reaches them over three times, less `REACH` at each end."""
    flat = np.zeros(samples.shape, np.bool_)
    for channel in range(len(samples)):
        trace = samples[channel]
        highest, lowest, count = np.float32(-np.inf), np.float32(np.inf), 0
        for at in range(len(trace)):
            highest = trace[at] if trace[at] > highest else highest
            lowest = trace[at] if trace[at] < lowest else lowest
        for at in range(len(trace)):
            count += (trace[at] == highest) | (trace[at] == lowest)
        if highest > lowest and count > 3:
            for at in range(len(trace)):
                flat[channel, at] = trace[at] == highest or trace[at] == lowest
    return flat[:, REACH:-REACH]


@njit(cache=True)
def remove_offset(samples: Samples, offset: FloatArray, rate: float) -> Samples:
    """Subtracts a running mean that moves by `rate` of the difference each sample.

    `offset` is the state, and is changed. It starts afresh after a gap, so that a gap leaves no step.
    """
    centred = np.empty_like(samples)
    for channel in range(len(samples)):
        level = offset[channel]
        for at, value in enumerate(samples[channel]):
            if np.isnan(level) and not np.isnan(value):
                level = np.nanmean(samples[channel, at : at + int(1 / rate)].astype(np.float64))
            centred[channel, at] = value - level
            level += rate * (value - level)
        offset[channel] = level
    return centred
