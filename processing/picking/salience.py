"""Where, near the time that the model expects, a pulse of the right polarisation lies. Times are samples."""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray

REACH = 3.0  # standard errors of the expected time
EARLIER = 1.25  # cycles before a pulse, at which the power that it must stand out from is taken


def follow(
    motion: FloatArray,
    rows: IntArray,
    forms: FloatArray,
    middle: FloatArray,
    along: FloatArray,
    doubt: float,
    room: float,
    cycle: int,
) -> FloatArray:
    """The expected moveout on the levels `rows` of a string, shifted and tilted on to the pulses."""
    step = max(cycle / 8, 1.0)
    steps = int(min(REACH * doubt, max(room, cycle)) / step)
    reach = math.ceil(1.5 * step * steps) + 1
    first = np.floor(middle).astype(np.int64) - reach
    evidence = salience(motion, rows, forms, first, 2 * reach + 1, cycle)
    shift, tilt = _best_line(evidence, middle - first, along, doubt, step, steps)
    return middle + shift + tilt * along


def find_alone(
    motion: FloatArray,
    rows: IntArray,
    forms: FloatArray,
    middle: FloatArray,
    doubt: FloatArray,
    room: FloatArray,
    cycle: int,
) -> FloatArray:
    """The likeliest pulse near each station's expected one."""
    reach = np.minimum(REACH * doubt, np.maximum(room, cycle))
    first = np.floor(middle - reach).astype(np.int64)
    times = first[:, None] + np.arange(math.ceil(2 * reach.max()) + 2)
    shifts = times - middle[:, None]
    allowed = (np.abs(shifts) <= reach[:, None]) & (times >= 0) & (times < motion.shape[2])
    score = salience(motion, rows, forms, first, times.shape[1], cycle) - (shifts / doubt[:, None]) ** 2 / 2
    return np.where(allowed.any(axis=1), first + np.where(allowed, score, -np.inf).argmax(axis=1), middle)


@njit(cache=True, error_model="numpy")
def salience(
    motion: FloatArray, rows: IntArray, forms: FloatArray, first: IntArray, length: int, cycle: int
) -> FloatArray:
    """Evidence (row, sample from `first`) of a pulse centred there. Its power is uᵀ M u, M in `forms`."""
    lag = round(EARLIER * cycle)
    evidence = np.zeros((len(rows), length))
    own, total, power = np.zeros(lag + length + cycle), np.zeros(lag + length + cycle), np.zeros(lag + length)
    for slot, row in enumerate(rows):
        form = forms[slot]
        xx, yy, zz = form[0, 0], form[1, 1], form[2, 2]
        xy, xz, yz = form[0, 1] + form[1, 0], form[0, 2] + form[2, 0], form[1, 2] + form[2, 1]
        for index in range(1, len(own)):
            at = first[slot] - lag - cycle // 2 + index - 1
            own[index], total[index] = own[index - 1], total[index - 1]
            if 0 <= at < motion.shape[2]:
                x, y, z = motion[row, 0, at], motion[row, 1, at], motion[row, 2, at]
                total[index] += x * x + y * y + z * z
                own[index] += xx * x * x + yy * y * y + zz * z * z + xy * x * y + xz * x * z + yz * y * z
        for index in range(len(power)):
            energy = own[index + cycle] - own[index]
            # What leaks from a wave of another polarisation counts for little, and so does a coda.
            power[index] = (
                energy / cycle * min(3 * energy / max(total[index + cycle] - total[index], 1e-9), 1.0)
            )
        for index in range(length):
            excess = power[lag + index] / math.sqrt(max(power[index], 1.0)) - 0.5
            if excess > 0:
                evidence[slot, index] = 2 * math.log(1 + excess**2 / 4)
    return evidence


@njit(cache=True, error_model="numpy")
def _best_line(
    evidence: FloatArray, middle: FloatArray, along: FloatArray, doubt: float, step: float, steps: int
) -> tuple[float, float]:
    """The shift and the tilt that gather the most evidence, less what they cost under the prior."""
    best, answer = -math.inf, (0.0, 0.0)
    for shifts in range(-steps, steps + 1):
        for tilts in range(-(steps // 4), steps // 4 + 1):
            shift, tilt = step * shifts, 2 * step * tilts
            score = -(shift**2 + 4 * tilt**2) / (2 * doubt**2) * math.sqrt(len(middle))
            for level in range(len(middle)):
                score += evidence[level, int(middle[level] + shift + tilt * along[level] + 0.5)]
            if score > best:
                best, answer = score, (shift, tilt)
    return answer
