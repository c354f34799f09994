"""Learns from the residuals how large the errors are, beside what the picks state."""

import numpy as np

from ...core.arrays import BoolArray, FloatArray, IntArray
from ...processing.location.fit import DEGREES_OF_FREEDOM
from .dataset import BEARING, NO_BEAM, PHI, Dataset
from .likelihood import Noise
from .polish import Linearised

LEAST_FACTOR = 0.01  # of the stated errors
BLUNDER = 8.0  # standard errors, beyond which a residual says nothing of the others
BELIEF = 1.0  # measurements that the first guess of each factor is worth


def learn_noise(data: Dataset, linear: Linearised, noise: Noise) -> Noise:
    """One step of MacKay's rule: each kind's weighted squares, over the freedom that the fit leaves it."""
    weighed, in_beam = linear.weighed, data.beam != NO_BEAM
    design = np.hstack([linear.misfit.by_source, linear.misfit.by_medium])
    first = np.flatnonzero(in_beam & (np.diff(data.beam, prepend=NO_BEAM) != 0))
    beam, weight = data.beam[in_beam], weighed.weight[in_beam]
    total = np.bincount(beam, weight) + weighed.shift_weight[first]
    mean = np.zeros((len(first), design.shape[1]))
    np.add.at(mean, beam, design[in_beam] * (weight / total[beam])[:, None])
    design[in_beam] -= mean[beam]
    row_variance = _variance(design, data.source, linear)
    row_variance[in_beam] += 1 / total[beam]
    shift_variance = _variance(mean, data.source[first], linear) + 1 / total

    def factor(rows: BoolArray, old: float, guess: float) -> float:
        return _factor(weighed.rest[rows], weighed.weight[rows], row_variance[rows], old, guess)

    own = factor(data.is_time, noise.own, noise.own)
    return Noise(
        own,
        _factor(weighed.shift[first], weighed.shift_weight[first], shift_variance, noise.beam, own),
        factor(data.kind == PHI, noise.phi, min(own, 1.0)),
        factor(data.kind == BEARING, noise.bearing, min(own, 1.0)),
    )


def _variance(design: FloatArray, source: IntArray, linear: Linearised) -> FloatArray:
    """The posterior variance of what each row of a design predicts."""
    own = design[:, :4]
    by_medium = design[:, 4:] + np.einsum("ri,rik->rk", own, linear.following[source])
    with_medium_known = np.einsum("ri,rij,rj->r", own, linear.source_covariance[source], own)
    return with_medium_known + (by_medium @ linear.covariance * by_medium).sum(axis=1)


def _factor(
    residual: FloatArray, weight: FloatArray, variance: FloatArray, old: float, guess: float
) -> float:
    # A false event would otherwise make every pick seem poor.
    kept = weight * residual**2 < (DEGREES_OF_FREEDOM + 1) * BLUNDER**2 / (DEGREES_OF_FREEDOM + BLUNDER**2)
    residual, weight, variance = residual[kept], weight[kept], variance[kept]
    squares = old**2 * weight @ residual**2 + BELIEF * guess**2
    return max(float(np.sqrt(squares / ((1 - weight * variance).sum() + BELIEF))), LEAST_FACTOR)
