"""One window's eigenvalue search: the minimum between grid nodes, its F-test region, and its rivals."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ...core.arrays import FloatArray
from .surface import between_lags, degrees_of_freedom, harmonics, surfaces

CONFIDENCE = 0.95  # the region's full width is taken as four standard errors
FEWEST_DEGREES = 3.0  # of freedom; the F-test needs more than its two parameters
LAG_PARTS = 6  # into which a sample is divided near the minimum
SINC_REACH = 6  # samples on each side, in shifts by a part of a sample
_ROUNDING = 1e-7  # share of the energy below which a misfit is interpolation error, not noise


class Fit(NamedTuple):
    """What one window gives. Angles are in degrees and lags in samples."""

    phi: float
    phi_sigma: float
    lag: float
    lag_sigma: float
    quality: float  # Wuestefeld and others (2010)
    freedom: float
    limit: float  # the smaller eigenvalue on the edge of the confidence region
    misfit: float  # the smaller eigenvalue after correction
    unsplit_misfit: float  # and without
    rival_misfit: float  # at the best other dip along the lags, such as a skipped cycle
    fast_energy: float
    slow_energy: float


@njit(cache=True, nogil=True)
def delayed(trace: FloatArray, start: int, stop: int, shift: float) -> FloatArray:
    """The samples from `start + shift` up to `stop + shift`, by Lanczos interpolation."""
    whole = math.floor(shift)
    taps = np.arange(1 - SINC_REACH, SINC_REACH + 1)
    weights = np.sinc(taps - (shift - whole)) * np.sinc((taps - (shift - whole)) / SINC_REACH)
    weights /= weights.sum()
    shifted = np.zeros(stop - start)
    for slot, tap in enumerate(taps):
        source = trace[start + whole + tap : stop + whole + tap]
        for index in range(len(source)):
            shifted[index] += weights[slot] * source[index]
    return shifted


@njit(cache=True, nogil=True)
def corrected(
    q: FloatArray, t: FloatArray, start: int, stop: int, phi: float, lag: float
) -> tuple[FloatArray, FloatArray]:
    """The fast and the slow trace in the window, with the lag between them removed."""
    cosine, sine = math.cos(math.radians(phi)), math.sin(math.radians(phi))
    return (
        delayed(cosine * q + sine * t, start, stop, -lag / 2),
        delayed(cosine * t - sine * q, start, stop, lag / 2),
    )


@njit(cache=True)
def _vertex(before: float, middle: float, after: float) -> tuple[float, float, float]:
    """The place, value and second derivative of the lowest point of a parabola through three nodes."""
    curvature = before - 2 * middle + after
    if curvature <= 0:
        return 0.0, middle, 0.0
    offset = min(max((before - after) / (2 * curvature), -1.0), 1.0)
    return offset, middle + offset * (after - before) / 2 + curvature * offset**2 / 2, curvature


@njit(cache=True, inline="always")
def _least(values: FloatArray, row: int) -> int:
    """The first column with a row's least value. Four minima are kept, so that none waits for another."""
    count = values.shape[1]
    a = b = c = d = values[row, 0]
    for column in range(0, count, 4):
        first = np.uint64(min(column, count - 4))
        a, b = min(a, values[row, first]), min(b, values[row, first + np.uint64(1)])
        c, d = min(c, values[row, first + np.uint64(2)]), min(d, values[row, first + np.uint64(3)])
    lowest = min(min(a, b), min(c, d))
    for column in range(count):
        if values[row, column] == lowest:
            return column
    return 0


@njit(cache=True)
def _valley(smaller: FloatArray) -> FloatArray:
    """For each lag, the `_vertex` along the angles, with its place in degrees."""
    angles = smaller.shape[1]
    step = 180 / angles
    valley = np.empty((len(smaller), 3))
    for lag in range(len(smaller)):
        best = _least(smaller, lag)
        before, after = smaller[lag, best - 1], smaller[lag, best + 1 if best + 1 < angles else 0]
        offset, value, curvature = _vertex(before, smaller[lag, best], after)
        valley[lag, 0], valley[lag, 1], valley[lag, 2] = (best + offset) * step, value, curvature / step**2
    return valley


@njit(cache=True)
def turn(angle: float, period: float = 180.0) -> float:
    """An angle brought within half a period of zero."""
    return (angle + period / 2) % period - period / 2


@njit(cache=True, forceinline=True)
def _lowest_point(terms: FloatArray, best: int, angles: int) -> tuple[float, float, float, float, float]:
    """The minimum near a lag: its angle and lag, the curvature along each, and the valley's slope.

    The valley of a short delay bends too sharply to be followed in whole samples.
    """
    first, last = max(best - 1, 0), min(best + 1, len(terms) - 1)
    lags = np.linspace(first, last, (last - first) * LAG_PARTS + 1)
    valley = _valley(surfaces(between_lags(terms, lags), angles)[0])
    node = int(np.argmin(valley[:, 1]))
    phi, _, phi_curvature = valley[node]
    if node == 0 or node == len(lags) - 1:
        return phi, lags[node], phi_curvature, 0.0, 0.0
    offset, _, curvature = _vertex(valley[node - 1, 1], valley[node, 1], valley[node + 1, 1])
    slope = turn(valley[node + 1, 0] - valley[node - 1, 0], 90.0) / 2
    lag = lags[node] + offset / LAG_PARTS
    return phi + offset * slope, lag, phi_curvature, curvature * LAG_PARTS**2, slope * LAG_PARTS


@njit(cache=True)
def _region(smaller: FloatArray, floor: FloatArray, limit: float) -> tuple[float, float]:
    """The width in degrees and in samples of the nodes under the limit, islands included."""
    lags = np.flatnonzero(floor <= limit)
    angles = smaller.shape[1]
    inside = np.zeros(angles, np.bool_)
    for lag in lags:
        for angle in range(angles):
            inside[angle] |= smaller[lag, angle] <= limit
    held = np.flatnonzero(inside)
    if len(held) == 0:
        return 0.0, 0.0
    widest_gap = held[0] + angles - held[-1]
    for index in range(1, len(held)):
        widest_gap = max(widest_gap, held[index] - held[index - 1])
    return (angles - widest_gap) * 180 / angles, float(lags[-1] - lags[0])


@njit(cache=True)
def _dips(floor: FloatArray) -> FloatArray:
    """The depth of each dip along the lags, found between the nodes; infinite away from the dips."""
    dips = np.full(len(floor), math.inf)
    for lag in range(len(floor)):
        before, after = floor[max(lag - 1, 0)], floor[min(lag + 1, len(floor) - 1)]
        if floor[lag] <= min(before, after):
            dips[lag] = _vertex(before, floor[lag], after)[1] if 0 < lag < len(floor) - 1 else floor[lag]
    return dips


@njit(cache=True)
def _quality(likeness: FloatArray, phi: float, lag: float) -> float:
    """On a null, the best correlation lies 45° from the eigenvalue minimum and at no lag."""
    other_lag, other_angle = divmod(_least(-likeness.reshape(1, -1), 0), likeness.shape[1])
    apart = abs(turn(other_angle * 180 / likeness.shape[1] - phi, 90.0)) / 45
    ratio = other_lag / max(round(lag), 1)
    from_null = min(math.sqrt(2) * math.hypot(ratio, apart - 1), 1.0)
    from_split = min(math.sqrt(2) * math.hypot(ratio - 1, apart), 1.0)
    return from_null - 1 if from_null < from_split else 1 - from_split


@njit(cache=True, nogil=True)
def margin(max_lag: int) -> int:
    """How many samples the search reads beyond each end of its window."""
    return max_lag // 2 + SINC_REACH + 2


@njit(cache=True, nogil=True, error_model="numpy")
def search(
    q: FloatArray, t: FloatArray, start: int, stop: int, max_lag: int, angles: int, rim: int, freedom: float
) -> Fit:
    """Searches one window of traces that reach `margin(max_lag)` samples beyond it.

    The outer `rim` samples at each end of the window are padding, and add no degrees of freedom.
    Those are measured from what the correction leaves over when `freedom` is zero.
    """
    terms = harmonics(q, t, start, stop, max_lag)
    smaller, likeness = surfaces(terms, angles)
    floor = _valley(smaller)[:, 1].copy()
    dips = _dips(floor)
    best = int(np.argmin(dips))
    dips[best] = math.inf
    phi, lag, phi_curvature, lag_curvature, slope = _lowest_point(terms, best, angles)

    fast, slow = corrected(q, t, start, stop, phi, lag)
    fast_energy, slow_energy = np.sum(fast**2), np.sum(slow**2)
    heading = math.atan2(2 * np.sum(fast * slow), fast_energy - slow_energy) / 2
    noise = slow * math.cos(heading) - fast * math.sin(heading)
    misfit = max(np.sum(noise**2), _ROUNDING * (fast_energy + slow_energy))
    freedom = freedom or max(degrees_of_freedom(noise[rim : len(noise) - rim]), FEWEST_DEGREES)
    # With two parameters, 1 + 2 / (ν − 2) F(2, ν − 2) has this closed form.
    limit = misfit * (1 - CONFIDENCE) ** (-2 / (freedom - 2))

    # A region narrower than the grid is measured on the paraboloid through its nodes.
    lag_reach = math.sqrt(2 * (limit - misfit) / lag_curvature) if lag_curvature > 0 else 1.0
    phi_reach = math.hypot(math.sqrt(2 * (limit - misfit) / max(phi_curvature, 1e-300)), slope * lag_reach)
    phi_width, lag_width = _region(smaller, floor, limit)
    for rival in np.flatnonzero(dips <= limit):
        lag_width = max(lag_width, abs(rival - lag))
    return Fit(
        phi % 180,
        min(max(phi_width, 2 * phi_reach), 180.0) / 4,
        lag,
        min(max(lag_width, 2 * lag_reach), max_lag) / 4,
        _quality(likeness, phi, lag),
        freedom,
        limit,
        misfit,
        floor[0],
        dips.min(),
        fast_energy,
        slow_energy,
    )
