"""Widens the draws where stations, or sources, disagree on the medium by more than chance allows.

The likelihood takes the picks' errors to be independent. Real ones are not: reflections beside a station
disturb it alike for all sources, and a mispicked source is wrong at every station. Such errors do not average
away, and the posterior closes on a wrong medium. How far the fit moves when each station, or each source,
is left out measures that (a jackknife, linearised at the mode). The draws are stretched about their mean to
match, which keeps their shape and their autocorrelation (the open-faced sandwich of Shaby 2014).
"""

from collections.abc import Callable

import numpy as np
from scipy import stats

from ....core.arrays import FloatArray, IntArray
from ..posterior import _flaws
from .axes import laplace_axes
from .joint import Joint
from .likelihood import Score, unabsorbed
from .target import State
from .tempering import Run

BY_CHANCE = 0.001  # the probability of a disagreement, below which it is believed
LEAST_LEVERAGE = 0.001  # a group with a smaller share of the information on a direction has no say in it
RETREATS = (1.0, 0.5, 0.25, 0.0)  # shares of its stretch that a draw tries, until it is a possible medium


def widen(
    joint: Joint, mode: State, run: Run, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, float]:
    """The run's vectors and derived values after stretching, and the most that any direction grew by."""
    axes = laplace_axes(joint.curvature(mode.vector), joint.prior, 1.0)
    of_medium = (axes.shared @ axes.shared.T)[:-1, :-1]
    root = np.asarray(np.linalg.cholesky(of_medium), np.float64)
    carried = (axes.carried @ np.linalg.inv(axes.shared))[:, :, :-1] @ root
    excess = _excess(joint, mode, root, carried, rng)
    if not excess.any():
        return run.vectors, run.derived, 1.0

    # No disagreement leaves us knowing less than the prior.
    to_prior = np.sqrt(joint.prior.precision[: len(root), None]) * root
    wanted = to_prior @ (np.eye(len(root)) + excess) @ to_prior.T
    capped = _map_spectrum(wanted, lambda values: np.minimum(values, 1.0))
    variance = np.linalg.solve(to_prior, np.linalg.solve(to_prior, capped).T)
    growth = _map_spectrum(variance, lambda values: np.sqrt(np.maximum(values, 1.0)) - 1)

    medium = run.vectors[..., : len(root)]
    along = (medium - medium.mean(axis=(0, 1))) @ np.linalg.inv(root).T @ growth
    steps = along @ np.vstack([root, np.zeros(len(root)), *carried]).T
    vectors, derived = run.vectors.copy(), run.derived.copy()
    for draw in np.ndindex(steps.shape[:2]):
        state = _stretched(joint, run.vectors[draw], steps[draw])
        vectors[draw], derived[draw] = state.vector, state.derived
    return vectors, derived, 1 + float(np.linalg.norm(growth, 2))


def _excess(
    joint: Joint, mode: State, root: FloatArray, carried: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """The covariance that the posterior lacks, along axes on which its own is the identity."""
    data, (found, scored) = joint.data, joint.linearise(mode.vector)
    following = np.einsum("ri,rik->rk", found.by_source[:, :3], carried[data.source])
    slopes = unabsorbed(joint.rows, scored, found.by_medium @ root + following)
    stations = np.unique(data.receiver, axis=0, return_inverse=True)[1]
    excess = _jackknife(slopes, scored, stations) + _jackknife(slopes, scored, data.source)
    if not excess.any():
        return excess
    # Nor are errors independent, then, in a phase that scatters far more than the others.
    shared, positions = joint.prior.split(mode.vector)
    layer = np.searchsorted(joint.medium.interfaces, positions[data.source, 2], side="right")
    noise = np.exp(shared[-1])
    flaws = noise * _flaws(data, layer, (found.residual - scored.origins[data.source, 0]) / noise, rng)
    response = slopes.T * scored.weight @ flaws
    return excess + response @ response.T / flaws.shape[1]


def _jackknife(slopes: FloatArray, scored: Score, groups: IntArray) -> FloatArray:
    """The covariance, beyond the identity, of fits that each lack one group; zero if the groups agree."""
    moves, squares = [], []
    for rows in (groups == group for group in np.unique(groups)):
        leverage, directions = np.linalg.eigh(slopes[rows].T * scored.weight[rows] @ slopes[rows])
        force, left = scored.pull[rows] @ slopes[rows] @ directions, np.maximum(1 - leverage, LEAST_LEVERAGE)
        moves.append(directions @ (force / left))
        telling = leverage > LEAST_LEVERAGE
        squares += list(force[telling] ** 2 / (leverage * left)[telling])
    if not squares or stats.chi2.sf(sum(squares), len(squares)) > BY_CHANCE:
        return np.zeros((slopes.shape[1],) * 2)
    return _map_spectrum(np.transpose(moves) @ moves, lambda values: np.maximum(values - 1, 0.0))


def _map_spectrum(matrix: FloatArray, change: Callable[[FloatArray], FloatArray]) -> FloatArray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * change(values) @ vectors.T


def _stretched(joint: Joint, vector: FloatArray, step: FloatArray) -> State:
    trials = (np.clip(vector + share * step, joint.prior.lower, joint.prior.upper) for share in RETREATS)
    return next(state for state in map(joint.evaluate, trials) if state and np.isfinite(state.total))
