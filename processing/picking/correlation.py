"""The kernel that times each level of a string against the beam of the others."""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray

BEAM_SNR_CAP = 10.0  # past this a level counts no more in the beam, so that one cannot outvote the rest
POWER_ROUNDS = 8
NEGLIGIBLE = 30.0  # fall in the log-likelihood that no prior makes up for


@njit(cache=True, error_model="numpy", fastmath=True)
def beam_shares(pulses: FloatArray) -> FloatArray:
    """The signed weight of each level in the beam: the leading singular vector, by the power method."""
    levels, length = pulses.shape
    tamed, gram = np.ones(levels), np.zeros((levels, levels))
    for i in range(levels):
        peak = 1e-12
        for at in range(length):
            peak = max(peak, abs(pulses[i, at]))
        tamed[i] = min(BEAM_SNR_CAP / peak, 1.0)
        for j in range(i + 1):
            product = 0.0
            for at in range(length):
                product += pulses[i, at] * pulses[j, at]
            gram[i, j] = gram[j, i] = tamed[i] * tamed[j] * product
    vector = gram[np.argmax(np.diag(gram))].copy()
    for _ in range(POWER_ROUNDS):
        before, vector = vector, np.zeros(levels)
        for i in range(levels):
            for j in range(levels):
                vector[j] += gram[i, j] * before[i]
        vector /= math.sqrt(np.square(vector).sum()) + 1e-30
    return tamed * vector


@njit(cache=True, error_model="numpy", fastmath=True)
def match_curves(stretches: FloatArray, shares: FloatArray, reach: int, oversampling: float) -> FloatArray:
    """χ² (level, lag) that the other levels' beam explains. The pulses lie `reach` samples from each end.

    Radiation can turn a pulse over from one level to the next, so its sign is left free. Where the beam
    leaves more than noise unexplained, that misfit takes the noise's place.
    """
    levels, length = len(stretches), stretches.shape[1] - 2 * reach
    beam, template = np.zeros(length), np.empty(length)
    for level in range(levels):
        for at in range(length):
            beam[at] += shares[level] * stretches[level, reach + at]
    curves = np.zeros((levels, 2 * reach + 1))
    for level in range(levels):
        energy = 1e-24
        for at in range(length):
            template[at] = beam[at] - shares[level] * stretches[level, reach + at]
            energy += np.square(template[at])
        for lag in range(2 * reach + 1):
            product = 0.0
            for at in range(length):
                product += template[at] * stretches[level, np.uint64(lag + at)]
            curves[level, lag] = np.square(product) / energy
        best = np.argmax(curves[level])
        misfit = (np.square(stretches[level, best : best + length]).sum() - curves[level, best]) / length
        curves[level] /= oversampling * max(misfit, 1.0)
    return curves


@njit(cache=True, error_model="numpy")
def likeliest_lags(
    curves: FloatArray, expected: FloatArray, roughness: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each level's lag (as a column), its standard error, and the root of its χ², given a heavy-tailed prior.

    The error is the posterior's spread, so it is large where a skipped cycle fits nearly as well.
    """
    lags, sigmas, matches = np.empty(len(curves)), np.empty(len(curves)), np.empty(len(curves))
    posterior = np.empty(curves.shape[1])
    for level, curve in enumerate(curves):
        top = curve.max()
        for lag in range(len(curve)):
            below = (top - curve[lag]) / 2
            prior = 1 / (1 + ((lag - expected[level]) / roughness) ** 2 / 3) ** 2
            posterior[lag] = prior * math.exp(-below) if below < NEGLIGIBLE else 0.0
        best = np.argmax(posterior[1:-1]) + 1 if posterior[1:-1].any() else np.argmax(curve[1:-1]) + 1
        mass, moment = 0.0, 0.0
        for lag in range(len(curve)):
            mass, moment = mass + posterior[lag], moment + posterior[lag] * (lag - best) ** 2
        curvature = max(2 * curve[best] - curve[best - 1] - curve[best + 1], 1e-6)
        lags[level] = best + vertex(curve[best - 1], curve[best], curve[best + 1])
        sigmas[level], matches[level] = math.sqrt(max(moment / mass, 2 / curvature)), math.sqrt(curve[best])
    return lags, sigmas, matches


@njit(cache=True)
def vertex(before: float, top: float, after: float) -> float:
    """Where a parabola through three samples peaks, from the middle one."""
    return min(max((after - before) / (2 * max(2 * top - before - after, 1e-6)), -1.0), 1.0)


@njit(cache=True, error_model="numpy")
def trend(values: FloatArray, along: FloatArray) -> FloatArray:
    """The straight line through the values that outliers do not move (after Theil)."""
    half = len(values) // 2
    slope = np.median((values[-half:] - values[:half]) / np.maximum(along[-half:] - along[:half], 1e-6))
    return slope * along + np.median(values - slope * along)
