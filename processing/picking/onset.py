"""Kernels for cutting pulses out, and for finding where one begins."""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray

# Anything below this share of the peak counts as noise. Weak and strong pulses of one shape are then
# picked at the same point, and a faint head wave is not taken for the direct one.
WATER_LEVEL = 0.08


@njit(cache=True, error_model="numpy")
def aic_onset(trace: FloatArray) -> float:
    """The sample, with a fraction, that best parts a quiet stretch from a loud one (Akaike's criterion)."""
    energy = np.cumsum(trace**2 + (WATER_LEVEL * np.abs(trace).max()) ** 2 + 1e-12)
    criterion = np.full(len(trace), np.inf)
    for before in range(1, len(trace)):
        after = len(trace) - before
        quiet, loud = energy[before - 1] / before, (energy[-1] - energy[before - 1]) / after
        criterion[before] = before * math.log(quiet) + after * math.log(max(loud, quiet))
    best, mass, moment = int(np.argmin(criterion)), 0.0, 0.0
    for before in range(max(best - 2, 0), min(best + 3, len(trace))):
        likelihood = math.exp((criterion[best] - criterion[before]) / 2)
        mass, moment = mass + likelihood, moment + likelihood * before
    return moment / mass - 0.5


@njit(cache=True)
def windows(traces: FloatArray, starts: FloatArray, length: int) -> FloatArray:
    """Stretches (trace, sample) from each trace's own start, which may lie between samples or outside."""
    stretches = np.zeros((len(traces), length))
    for row in range(len(traces)):
        first = math.floor(starts[row])
        fraction = starts[row] - first
        for at in range(max(-first, 0), min(length, traces.shape[1] - 1 - first)):
            stretches[row, at] = (1 - fraction) * traces[row, first + at] + fraction * traces[
                row, first + at + 1
            ]
    return stretches


@njit(cache=True, nogil=True, fastmath=True)
def along_directions(motion: FloatArray, rows: IntArray, directions: FloatArray) -> FloatArray:
    """Traces (row, sample) of motion (station, xyz, sample), each along its own direction."""
    traces = np.empty((len(rows), motion.shape[2]))
    for slot, row in enumerate(rows):
        x, y, z = directions[slot]
        for at in range(motion.shape[2]):
            traces[slot, at] = x * motion[row, 0, at] + y * motion[row, 1, at] + z * motion[row, 2, at]
    return traces


def vector_windows(motion: FloatArray, starts: FloatArray, length: int) -> FloatArray:
    """The same for motion (station, component, sample)."""
    traces = np.ascontiguousarray(motion).reshape(-1, motion.shape[2])
    return windows(traces, starts.repeat(motion.shape[1]), length).reshape(*motion.shape[:2], length)
