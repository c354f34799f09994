"""Least squares for a tensor, with errors that neighbouring levels share.

A wrong model errs alike along a string, so twelve levels are not twelve independent looks. Such errors
are further unknowns, each with a prior. Tensors are scaled by `METRIC` here, so that angles are plain.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ...core.arrays import FloatArray, IntArray
from .amplitudes import Amplitudes

OWN_GAIN = 0.1  # standard error of one amplitude's scale, from coupling and calibration
BEAM_GAIN = 0.15  # the same for one phase on a whole string, from the rock on the way
ECHO_GAIN = 3.0  # a doubted path errs most where it is strong: by this many times the doubt, in scale
TAILS = 4  # degrees of freedom of the residuals' Student distribution
REWEIGHTINGS = 3
LEAST_SCATTER = 0.01  # of the expected; keeps some damping when the fit is perfect

FULL = np.eye(6)
DEVIATORIC = null_space([[1.0, 1, 1, 0, 0, 0]])


@dataclass(frozen=True, eq=False)
class Paths:
    """What may be wrong with each arrival's Green's function."""

    beam: IntArray  # the same number for one phase on one string
    along: FloatArray  # from -1 to 1 down the string
    doubt: FloatArray  # as that of `Greens`
    turn: FloatArray  # radians: the error of its direction, from that of the source's position
    fading: FloatArray  # the change in its log amplitude, for one standard error of the attenuation


@dataclass(frozen=True, eq=False)
class Solution:
    """A tensor of arbitrary size."""

    tensor: FloatArray
    sigma: float  # degrees
    fit: float
    weights: FloatArray  # of the arrivals


def condition_number(amplitudes: Amplitudes) -> float:
    """Of all six components. Arrivals that could stand well above the noise count alike, and others less."""
    errors = np.sqrt(1 + (OWN_GAIN * _rough_size(amplitudes)) ** 2 * (amplitudes.kernel**2).sum(axis=1))
    singular = np.linalg.svd(amplitudes.kernel / errors[:, None], compute_uv=False)
    return float(singular[0] / max(singular[-1], singular[0] * np.finfo(np.float64).eps))


def solve(amplitudes: Amplitudes, paths: Paths, basis: FloatArray) -> Solution:
    """The best tensor among those that the columns of `basis` span."""
    observed, kernel, unknowns = amplitudes.observed, amplitudes.kernel @ basis, basis.shape[1]
    reach = np.linalg.norm(amplitudes.kernel, axis=1)
    _, first, beam, counts = np.unique(paths.beam, True, True, True)
    member, alone = beam[:, None] == np.flatnonzero(counts > 1), counts[beam] == 1
    sense = np.sign((kernel * kernel[first[beam]]).sum(axis=1))  # a template's sign is arbitrary
    leak = sense * reach * np.hypot(paths.doubt, paths.turn)

    size, predicted, trust, scatter = _rough_size(amplitudes), observed, np.ones(len(observed)), 1.0
    for _ in range(REWEIGHTINGS):
        shared = np.array([BEAM_GAIN * predicted, size * leak, size * leak * paths.along])
        own = (
            amplitudes.variance
            + (OWN_GAIN * predicted) ** 2
            + paths.doubt**2 * ((size * reach) ** 2 + (ECHO_GAIN * predicted) ** 2)
        )
        own += alone * (shared**2).sum(axis=0)
        design = np.hstack(
            [size * kernel, *(shared[..., None] * member), (paths.fading * predicted)[:, None]]
        )
        weights = trust / own
        normal = design.T * weights @ design
        # No component is expected to be larger than the whole tensor. That damps what the data leave free.
        prior = np.concatenate([np.full(unknowns, unknowns * scatter), np.ones(len(normal) - unknowns)])
        found = np.linalg.solve(normal + np.diag(prior), weights * observed @ design)
        surprise = (observed - design @ found) ** 2 / own
        trust = (TAILS + 1) / (TAILS + surprise)
        scatter = max(float(trust @ surprise) / max(len(observed) - unknowns, 1), LEAST_SCATTER)
        tensor = size * found[:unknowns]
        predicted, size = kernel @ tensor, float(np.linalg.norm(tensor))

    prior[:unknowns] = unknowns / 2  # wider, since a damped tensor is smaller than the true one
    covariance = np.linalg.inv(normal / max(scatter, 1) + np.diag(prior))[:unknowns, :unknowns]
    sideways = np.trace(covariance) - tensor @ covariance @ tensor / size**2
    sigma = math.degrees(math.atan2(math.sqrt(sideways), float(np.linalg.norm(found[:unknowns]))))
    fit = 1 - weights @ (observed - predicted) ** 2 / (weights @ observed**2)
    return Solution(basis @ tensor, sigma, float(fit), weights)


def _rough_size(amplitudes: Amplitudes) -> float:
    return math.sqrt(6 * (amplitudes.observed**2).sum() / (amplitudes.kernel**2).sum())
