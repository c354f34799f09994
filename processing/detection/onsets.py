"""How strongly, and in which direction, each station has just begun to move.

For a station with covariance C over the last cycle, background b and power ratio r = tr C / (n b) on its
n live components, the onset is the matrix (C / b − I) g(r) / (n (r − 1)), where g is a capped logarithm.
A wave polarised along u gives g(r) u uᵀ, and noise gives about zero.
"""

import math

import numpy as np
from numba import njit

from ...core.arrays import BoolArray, FloatArray, Samples
from ..scales import Scales
from ..spread import Spread

CAP = 5.0  # so that no glitch on a few stations outweighs a weak event on all
BACKGROUND_BINS = 12  # memory of the background, which rises in a strong event's coda
ONSET_SIGMA = 0.33  # standard deviation of a trace of noise, for a bin of half a cycle


class Onsets:
    """Turns consecutive frames of motion into onset matrices (station, xyz, xyz, bin)."""

    STATE = ("_last_products", "_last_powers", "_log_background")

    def __init__(self, stations: int, scales: Scales) -> None:
        self._bin = scales.bin
        self._last_products = np.zeros((stations, 3, 3))
        self._last_powers = np.ones((stations, 2))
        self._log_background = np.zeros(stations)

    def of(self, motion: FloatArray, present: BoolArray, spread: Spread) -> Samples:
        """`motion` is (station, xyz, sample) and `present` (station, component, sample)."""
        live = present.reshape(len(present), 3, -1, self._bin).all(axis=3)
        onsets = _onsets(
            motion, live, spread.axes, self._last_products, self._last_powers, self._log_background
        )
        for station in np.flatnonzero(~spread.oriented):
            onsets[station] = _without_roll(onsets[station], spread.axes[station, 0])
        return onsets


def _without_roll(onsets: Samples, axis: FloatArray) -> FloatArray:
    """The mean over all rolls of the tool about its axis."""
    along = np.outer(axis, axis)
    axial = np.tensordot(along, onsets)
    return along[:, :, None] * axial + (np.eye(3) - along)[:, :, None] * (np.trace(onsets) - axial) / 2


@njit(cache=True, error_model="numpy")
def _onsets(
    motion: FloatArray,
    live: BoolArray,
    axes: FloatArray,
    last_products: FloatArray,
    last_powers: FloatArray,
    log_background: FloatArray,
) -> Samples:
    bins = live.shape[2]
    length = motion.shape[2] // bins
    onsets = np.zeros((len(motion), 3, 3, bins), np.float32)
    covariance = np.empty((3, 3))
    for station in range(len(motion)):
        for step in range(bins):
            for i in range(3):
                for j in range(i + 1):
                    product = 0.0
                    for at in range(step * length, (step + 1) * length):
                        product += motion[station, i, at] * motion[station, j, at]
                    covariance[i, j] = (product + last_products[station, i, j]) / (2 * length)
                    last_products[station, i, j] = product
            count = int(live[station, 0, step]) + int(live[station, 1, step]) + int(live[station, 2, step])
            if not count:
                continue
            power = max((covariance[0, 0] + covariance[1, 1] + covariance[2, 2]) / count, 1e-2)
            # The background lags by two bins, so that a pulse does not raise its own.
            log_background[station] += (
                math.log(last_powers[station, 0]) - log_background[station]
            ) / BACKGROUND_BINS
            last_powers[station, 0], last_powers[station, 1] = last_powers[station, 1], power
            background = max(math.exp(log_background[station]), 1.0)
            ratio = power / background
            gain = CAP * math.tanh(math.log(ratio) / CAP) / (ratio - 1) if ratio > 1.0001 else 1.0
            for i in range(3):
                for j in range(i + 1):
                    expected = 0.0
                    for component in range(3):
                        if live[station, component, step]:
                            expected += axes[station, component, i] * axes[station, component, j]
                    value = (covariance[i, j] / background - expected) * gain / count
                    onsets[station, i, j, step] = onsets[station, j, i, step] = value
    return onsets
