"""The peak of the very density that is sampled, for the Laplace estimate and for the DIC."""

import numpy as np

from ....core.arrays import FloatArray
from .axes import laplace_axes
from .target import State, Target, log_posterior

MOST_STEPS = 60
SETTLED = 0.01  # gain in log density, below which the search ends
DAMPINGS = (0.0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)  # multiples of the prior's precision
PINNED = 1e12  # the damping of an unknown that presses on a bound


def find_mode(target: Target, start: State) -> State:
    """Climbs by Levenberg-Marquardt steps within the prior's box."""
    prior, state, level = target.prior, start, 0
    for _ in range(MOST_STEPS):
        found = target.differentiate(state.vector)
        assert found is not None, "only points that were evaluated are climbed from"
        gradient = found[1] + prior.gradient(state.vector)
        pressing = np.where(gradient > 0, state.vector >= prior.upper, state.vector <= prior.lower)
        curvature, height = target.curvature(state.vector), log_posterior(prior, state)
        for level in range(max(level - 1, 0), len(DAMPINGS)):  # noqa: B020 (begins at the last that worked)
            damping: FloatArray = np.where(pressing, PINNED, DAMPINGS[level]) * prior.precision
            axes = laplace_axes(curvature, prior, 1.0, damping)
            step = np.where(pressing, 0.0, axes.step(axes.project(gradient)))
            trial = target.evaluate(np.clip(state.vector + step, prior.lower, prior.upper))
            if trial is not None and log_posterior(prior, trial) > height:
                break
        else:
            return state
        state = trial
        if log_posterior(prior, state) - height < SETTLED:
            break
    return state
