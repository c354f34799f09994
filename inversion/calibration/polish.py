"""Robust Gauss-Newton over the medium and the sources together."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import FloatArray
from .dataset import Dataset
from .forward import Misfit, misfit
from .likelihood import Noise, Weighed, normal_equations, weigh
from .locating import locate
from .parameters import Parameters

CONVERGED = 0.02  # fall in the cost
MOST_STEPS = 30
MOST_RETREATS = 5
FOLLOWING_ROUNDS = 2  # in which the sources settle into each trial medium


@dataclass(frozen=True, eq=False)
class Fit:
    """A medium and its sources, with minus their log-posterior under `noise`."""

    vector: FloatArray
    sources: FloatArray
    noise: Noise
    cost: float


@dataclass(frozen=True, eq=False)
class Linearised:
    """The problem about a fit, with the sources eliminated. Parameters are in units of their prior sigma."""

    misfit: Misfit
    weighed: Weighed
    information: FloatArray  # (parameter, parameter): what the data say, without the prior
    pull: FloatArray  # minus the cost's gradient, with the prior
    source_covariance: FloatArray  # (source, 4, 4), were the medium known
    following: FloatArray  # (source, 4, parameter): how each source moves with the medium

    @property
    def covariance(self) -> FloatArray:
        """Of the Laplace posterior."""
        return np.asarray(np.linalg.inv(self.information + np.eye(len(self.pull))), np.float64)


def linearise(data: Dataset, parameters: Parameters, fit: Fit) -> Linearised:
    found = misfit(data, parameters, fit.vector, fit.sources, by_medium=True)
    found = replace(found, by_medium=found.by_medium * parameters.prior_sigma)
    weighed = weigh(data, found, fit.noise)
    normal, pull = normal_equations(data, found, weighed, fit.sources)
    covariance, coupling = np.asarray(np.linalg.inv(normal[:, :4, :4]), np.float64), normal[:, :4, 4:]
    following = -covariance @ coupling
    return Linearised(
        found,
        weighed,
        (normal[:, 4:, 4:] + coupling.mT @ following).sum(axis=0),
        (pull[:, 4:] + (pull[:, None, :4] @ following)[:, 0]).sum(axis=0) - _offset(parameters, fit.vector),
        covariance,
        following,
    )


def settle(
    data: Dataset, parameters: Parameters, vector: FloatArray, sources: FloatArray, noise: Noise, rounds: int
) -> Fit:
    """The fit of a given medium, once the sources have had some steps in it."""
    located = locate(data, parameters, vector, sources, noise, rounds)
    offset = _offset(parameters, vector)
    return Fit(vector, located.sources, noise, float(located.cost.sum() + offset @ offset / 2))


def polish(
    data: Dataset,
    parameters: Parameters,
    vector: FloatArray,
    sources: FloatArray,
    noise: Noise,
    steps: int = MOST_STEPS,
) -> Fit:
    """The nearest minimum of the cost, by Levenberg-Marquardt steps among stable media within the bounds."""
    fit, damping = settle(data, parameters, vector, sources, noise, FOLLOWING_ROUNDS), 0.0
    for _ in range(steps):
        linear = linearise(data, parameters, fit)
        for _ in range(MOST_RETREATS):
            trial = _try_step(data, parameters, fit, linear, damping)
            if trial and trial.cost < fit.cost:
                break
            damping = max(10 * damping, 3.0)
        else:
            break
        fall, fit, damping = fit.cost - trial.cost, trial, damping / 5
        if fall < CONVERGED:
            break
    return fit


def _try_step(
    data: Dataset, parameters: Parameters, fit: Fit, linear: Linearised, damping: float
) -> Fit | None:
    free = np.where(linear.pull < 0, fit.vector > parameters.lower, fit.vector < parameters.upper)
    matrix = linear.information[np.ix_(free, free)] + (1 + damping) * np.eye(free.sum())
    step = np.zeros(len(free))
    step[free] = np.linalg.solve(matrix, linear.pull[free])
    vector = np.clip(fit.vector + step * parameters.prior_sigma, parameters.lower, parameters.upper)
    if not parameters.allows(vector):
        return None
    sources = fit.sources + linear.following @ ((vector - fit.vector) / parameters.prior_sigma)
    return settle(data, parameters, vector, sources, fit.noise, FOLLOWING_ROUNDS)


def _offset(parameters: Parameters, vector: FloatArray) -> FloatArray:
    return (vector - parameters.start) / parameters.prior_sigma
