"""How wrong a fitted medium may be, and media drawn from that doubt."""

from dataclasses import replace

import numpy as np

from ...core.arrays import FloatArray, IntArray
from .dataset import NO_BEAM, PHI, Dataset
from .likelihood import normal_equations
from .parameters import Parameters
from .polish import Fit, Linearised

BIAS_DRAWS = 64
TAIL, TAIL_SIGMAS = 0.8, 1.282  # a share of Gaussian errors, and how far it reaches
LEAST_SPAN = 10.0  # m, over which an error can tilt
MOST_DRAWS = 200  # for one stable medium; each is a little nearer the best fit than the last


def covariance(
    data: Dataset, parameters: Parameters, fit: Fit, linear: Linearised, rng: np.random.Generator
) -> FloatArray:
    """The Laplace covariance, in units of the prior's sigmas, widened for errors that all sources share.

    A phase at one station is disturbed alike for all nearby sources, by the same reflections and the same
    error of the layering. Left out, such a bias would seem to be averaged away by many events.
    """
    size = len(fit.vector)
    layer = parameters.base.layer_index(fit.sources[data.source, 2])
    biases = _biases(data, fit, rng) + _flaws(data, layer, linear.misfit.residual, rng)
    design = np.hstack([linear.misfit.by_medium, biases])
    normal, _ = normal_equations(data, replace(linear.misfit, by_medium=design), linear.weighed, fit.sources)
    pull = normal[:, 4 : 4 + size, 4 + size :] + linear.following.mT @ normal[:, :4, 4 + size :]
    response = linear.covariance @ pull.sum(axis=0)
    return linear.covariance + response @ response.T / BIAS_DRAWS


def draw(parameters: Parameters, best: FloatArray, root: FloatArray, rng: np.random.Generator) -> FloatArray:
    """A stable medium within the bounds, from the Gaussian whose covariance has this root."""
    for shrink in np.linspace(1, 0, MOST_DRAWS):
        vector = best + shrink * parameters.prior_sigma * (root @ rng.standard_normal(len(best)))
        if parameters.allows(vector):
            return vector
    return best


def _biases(data: Dataset, fit: Fit, rng: np.random.Generator) -> FloatArray:
    """(row, draw): a typical pick's error by station and phase, and a beam's by well and phase."""
    times, in_beam = data.kind < PHI, data.beam != NO_BEAM
    path = np.unique(np.column_stack([data.kind, data.receiver]), axis=0, return_inverse=True)[1]
    own = np.median(data.sigma[times]) * fit.noise.own * rng.standard_normal((path.max() + 1, BIAS_DRAWS))
    biases = own[path] * times[:, None]
    if in_beam.any():
        group = PHI * data.well[in_beam] + data.kind[in_beam]
        sigma = np.median(data.beam_sigma[in_beam]) * fit.noise.beam
        biases[in_beam] += sigma * rng.standard_normal((group.max() + 1, BIAS_DRAWS))[group]
    return np.asarray(biases)


def _flaws(data: Dataset, layer: IntArray, residual: FloatArray, rng: np.random.Generator) -> FloatArray:
    """(row, draw): errors of the picks of one phase from one layer, where those scatter more than they say.

    Such picks are not of the direct ray, as when reflections in a thin bed overlap it. Those among them
    that fit do so because the medium was bent to them, so all are given the excess, as a shift and a tilt.
    """
    flaws = np.zeros((len(layer), BIAS_DRAWS))
    family = np.where(data.is_time, PHI * layer + data.kind, -1)
    for each in np.unique(family[data.is_time]):
        rows = family == each
        scatter = np.quantile(np.abs(residual[rows]), TAIL) / TAIL_SIGMAS
        stated = np.median(np.hypot(data.sigma, data.beam_sigma)[rows])
        place = data.receiver[rows] - data.receiver[rows].mean(axis=0)
        shapes = np.column_stack([np.ones(len(place)), place / np.maximum(place.std(axis=0), LEAST_SPAN)])
        excess = np.sqrt(max(scatter**2 - stated**2, 0))
        flaws[rows] = excess * shapes @ rng.standard_normal((4, BIAS_DRAWS))
    return flaws
