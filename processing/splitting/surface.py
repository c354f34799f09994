"""Silver and Chan's (1991) error surface, from a few lagged products.

For a trial fast direction φ and lag k, the fast trace is f = q cos φ + t sin φ, read k/2 samples early,
and the slow one is s = t cos φ − q sin φ, read k/2 samples late. Their covariance is a first-order
harmonic in 2φ whose coefficients depend on the lag alone, so no trace is ever rotated in the search.
"""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray

# Each of these is a + b cos 2φ + c sin 2φ.
FAST, SLOW, CROSS = range(3)
_STENCIL = 6  # lags through which the harmonics are interpolated
_REORDER = {"reassoc", "contract", "nsz", "arcp"}  # lets sums use vector instructions


@njit(cache=True, forceinline=True, fastmath=_REORDER)
def _lagged_products(q: FloatArray, t: FloatArray, start: int, stop: int, lag: int) -> tuple[float, ...]:
    qq = qt = tq = tt = 0.0
    for early in range(np.uint64(start), np.uint64(stop)):
        late = early + np.uint64(lag)
        qq += q[early] * q[late]
        qt += q[early] * t[late]
        tq += t[early] * q[late]
        tt += t[early] * t[late]
    return qq, qt, tq, tt


@njit(cache=True, nogil=True, forceinline=True)
def harmonics(q: FloatArray, t: FloatArray, start: int, stop: int, max_lag: int) -> FloatArray:
    """The (a, b, c) of the fast energy, slow energy and cross product, shaped (lag, 3, 3).

    The traces must reach `max_lag // 2 + 1` samples beyond the window at both ends.
    """
    running = np.zeros((len(q) + 1, 3))
    filled_from, filled_to = len(q), 0
    for index in range(len(q)):
        if q[index] or t[index]:
            filled_from, filled_to = min(filled_from, index), index + 1
        running[index + 1, 0] = running[index, 0] + (q[index] ** 2 + t[index] ** 2) / 2
        running[index + 1, 1] = running[index, 1] + (q[index] ** 2 - t[index] ** 2) / 2
        running[index + 1, 2] = running[index, 2] + q[index] * t[index]
    terms = np.zeros((max_lag + 1, 3, 3))
    for lag in range(max_lag + 1):
        # An odd lag cannot be halved: the mean of the two nearest shares keeps the surface smooth.
        weight = 1 / (1 + lag % 2)
        first, last = start - lag // 2, stop - lag // 2
        # Products with the padding's zeros need no adding up.
        begin = max(first, filled_from)
        qq, qt, tq, tt = _lagged_products(q, t, begin, max(min(last, filled_to - lag), begin), lag)
        for share in range(1 + lag % 2):
            if share:
                first, last = first - 1, last - 1
                qq += q[first] * q[first + lag] - q[last] * q[last + lag]
                qt += q[first] * t[first + lag] - q[last] * t[last + lag]
                tq += t[first] * q[first + lag] - t[last] * q[last + lag]
                tt += t[first] * t[first + lag] - t[last] * t[last + lag]
            for term in range(3):
                late = running[last + lag, term] - running[first + lag, term]
                terms[lag, FAST, term] += weight * (running[last, term] - running[first, term])
                terms[lag, SLOW, term] += weight * (late if term == 0 else -late)
            terms[lag, CROSS, 0] += weight * (qt - tq) / 2
            terms[lag, CROSS, 1] += weight * (qt + tq) / 2
            terms[lag, CROSS, 2] += weight * (tt - qq) / 2
    return terms


@njit(cache=True, nogil=True)
def between_lags(terms: FloatArray, lags: FloatArray) -> FloatArray:
    """The harmonics at fractional lags, on Lagrange's polynomial through the nearest whole ones."""
    nodes = min(_STENCIL, len(terms))
    between = np.zeros((len(lags), 3, 3))
    for row, lag in enumerate(lags):
        first = min(max(int(lag) + 1 - nodes // 2, 0), len(terms) - nodes)
        for node in range(first, first + nodes):
            weight = 1.0
            for other in range(first, first + nodes):
                if other != node:
                    weight *= (lag - other) / (node - other)
            for product, term in np.ndindex(3, 3):
                between[row, product, term] += weight * terms[node, product, term]
    return between


@njit(cache=True, nogil=True, forceinline=True, fastmath=_REORDER, error_model="numpy")
def surfaces(terms: FloatArray, angles: int) -> tuple[FloatArray, FloatArray]:
    """The smaller eigenvalue and the squared correlation, each (lag, angle), for angles over 180°."""
    cosine, sine = np.empty(angles), np.empty(angles)
    x, y, step_x, step_y = 1.0, 0.0, math.cos(2 * math.pi / angles), math.sin(2 * math.pi / angles)
    for angle in range(angles):
        cosine[angle], sine[angle] = x, y
        x, y = x * step_x - y * step_y, x * step_y + y * step_x
    smaller = np.empty((len(terms), angles))
    likeness = np.empty_like(smaller)
    for lag in range(len(terms)):
        fast_a, fast_b, fast_c = terms[lag, FAST, 0], terms[lag, FAST, 1], terms[lag, FAST, 2]
        slow_a, slow_b, slow_c = terms[lag, SLOW, 0], terms[lag, SLOW, 1], terms[lag, SLOW, 2]
        cross_a, cross_b, cross_c = terms[lag, CROSS, 0], terms[lag, CROSS, 1], terms[lag, CROSS, 2]
        tiny = 1e-12 * fast_a * slow_a + 1e-300
        for angle in range(angles):
            fast = fast_a + fast_b * cosine[angle] + fast_c * sine[angle]
            slow = slow_a + slow_b * cosine[angle] + slow_c * sine[angle]
            cross = cross_a + cross_b * cosine[angle] + cross_c * sine[angle]
            smaller[lag, angle] = (fast + slow) / 2 - math.sqrt(np.square(fast - slow) / 4 + np.square(cross))
            likeness[lag, angle] = np.square(cross) / (fast * slow + tiny)
    return smaller, likeness


@njit(cache=True, nogil=True, forceinline=True, fastmath=_REORDER)
def degrees_of_freedom(noise: FloatArray) -> float:
    """Of a stretch of noise, after Walsh, Arnold and Savage (2013): ν = 2 (2 E₂² / E₄ − 1).

    Over the one-sided spectrum F, E₂ = Σ a |F|² and E₄ = 4/3 Σ a² |F|⁴, with a = 1/2 at zero and at the
    Nyquist frequency and 1 between. Parseval's theorem gives both from the circular autocorrelation.
    """
    count = len(noise)
    twice = np.concatenate((noise, noise))
    energy = squares = at_zero = at_nyquist = 0.0
    for lag in range(count // 2 + 1):
        product = 0.0
        for index in range(count):
            product += noise[index] * twice[np.uint64(lag + index)]
        squares += np.square(product) * (1 if lag == 0 or 2 * lag == count else 2)
    for index in range(count):
        energy += np.square(noise[index])
        at_zero += noise[index]
        if count % 2 == 0:
            at_nyquist += noise[index] * (1 - 2 * (index % 2))
    if squares == 0:
        return float(count)
    second = count * energy / 2
    ends = np.square(at_zero * at_zero) + np.square(at_nyquist * at_nyquist)
    fourth = 4 / 3 * (count * squares / 2 - ends / 4)
    return 2 * (2 * np.square(second) / fourth - 1)
