"""The robust fit of one event, from several starts at once.

The unknowns are the position, the origin time, and nuisance terms: an error in each phase's velocity,
and a shift and a tilt for each phase in each well, whose picks share a beam and a path.
Without those, twelve picks would seem to average away an error that they all have.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.earth.tables import TravelTimeTables
from .observations import Observations

DEGREES_OF_FREEDOM = 4  # of Student's t, for picks and bearings
SHARED_SIGMA = 0.7  # the error of a beam's onset, as a share of its picks' median error
WELL_SHARE = 0.4  # of the model's time error, that differs between wells
TILT_SHARE = 0.15  # that differs between the middle and the end of a string
OWN_SHARE = 0.04  # that differs from level to level
LONE_SHARE = 0.4  # that differs between lone stations
CONVERGED = 0.02  # fall in the cost
MOST_ROUNDS = 20


@dataclass(frozen=True, eq=False)
class Prior:
    """Where the source is thought to be, before the picks."""

    centre: FloatArray
    sigma: FloatArray


@dataclass(frozen=True, eq=False)
class Fits:
    """One fit for each start."""

    position: FloatArray
    origin: FloatArray
    covariance: FloatArray
    log_evidence: FloatArray
    residual: FloatArray  # s, (start, pick): picked minus predicted
    surprise: FloatArray  # the same, less the shared terms, in standard errors


class Problem:
    """The cost of one event's observations. `wells` and `along` give each station's well (or -1) and place."""

    def __init__(
        self, tables: TravelTimeTables, seen: Observations, wells: IntArray, along: FloatArray, prior: Prior
    ) -> None:
        self._tables, self._seen, self._prior = tables, seen, prior
        self._lone = wells[seen.station] < 0
        kinds = np.unique(5 * wells[seen.station] + seen.phase, return_inverse=True)[1]
        self._member = np.eye(kinds.max() + 1)[kinds]
        self._phases = seen.phase[:, None] == np.unique(seen.phase)
        self._along = along[seen.station]
        typical = np.array([np.median(seen.sigma[kinds == kind]) for kind in range(kinds.max() + 1)])
        self._shared_sigma = np.where(self._lone, 0, SHARED_SIGMA * typical[kinds])
        self._bearing_sigma = np.radians([bearing.sigma for bearing in seen.bearings])
        self._log_odds = np.array([bearing.log_odds for bearing in seen.bearings])

    def solve(self, starts: FloatArray, velocity_errors: FloatArray) -> Fits:
        """Descends from each start, with that start's relative error of the model's velocities."""
        seen = self._seen
        travel = seen.select(self._tables.times(starts))[0]
        model_error = velocity_errors[:, None] * travel
        shift = np.hypot(WELL_SHARE * model_error, self._shared_sigma)[..., None] * self._member
        tilt = (TILT_SHARE * model_error * self._along)[..., None] * self._member
        common = model_error[..., None] * self._phases
        linear = np.concatenate([np.ones((*travel.shape, 1)), common, shift, tilt], axis=2)
        sigma = np.hypot(seen.sigma, np.where(self._lone, LONE_SHARE, OWN_SHARE) * model_error)
        unknowns = np.zeros((len(starts), 3 + linear.shape[2]))
        unknowns[:, :3], unknowns[:, 3] = starts, np.median(seen.time - travel, axis=1)
        # Far from the answer every pick would look like an outlier, so the errors begin wide.
        slack = np.median(np.abs(seen.time - travel - unknowns[:, 3:4]), axis=1, keepdims=True)
        unknowns = self._descend(unknowns, linear, np.hypot(sigma, slack), 3)
        unknowns = self._descend(unknowns, linear, sigma, MOST_ROUNDS)
        cost, normal, _, surprise = self._linearise(unknowns, linear, sigma)
        inflation = (DEGREES_OF_FREEDOM + 3) / (DEGREES_OF_FREEDOM + 1)
        return Fits(
            unknowns[:, :3],
            unknowns[:, 3],
            inflation * np.linalg.inv(normal)[:, :3, :3],
            -cost - np.log(sigma).sum(axis=1) - np.linalg.slogdet(normal)[1] / 2,
            seen.time - unknowns[:, 3:4] - seen.select(self._tables.times(unknowns[:, :3]))[0],
            surprise,
        )

    def _descend(
        self, unknowns: FloatArray, linear: FloatArray, sigma: FloatArray, rounds: int
    ) -> FloatArray:
        """Gauss-Newton steps, reweighted each round, and shortened where they overshoot."""
        cost, normal, pull, _ = self._linearise(unknowns, linear, sigma)
        stride = np.ones(len(unknowns))
        for _ in range(rounds):
            step = stride[:, None] * self._step(unknowns, normal, pull)
            if (step * pull).sum(axis=1).max() < CONVERGED:
                break
            trial = unknowns + step
            trial[:, :3] = np.clip(trial[:, :3], self._tables.lower, self._tables.upper)
            new_cost, new_normal, new_pull, _ = self._linearise(trial, linear, sigma)
            better = new_cost < cost
            unknowns = np.where(better[:, None], trial, unknowns)
            cost[better], normal[better], pull[better] = (
                new_cost[better],
                new_normal[better],
                new_pull[better],
            )
            stride = np.where(better, np.minimum(2 * stride, 1), stride / 4)
        return unknowns

    def _step(self, unknowns: FloatArray, normal: FloatArray, pull: FloatArray) -> FloatArray:
        step = np.linalg.solve(normal, pull[..., None])[..., 0]
        at_limit = np.where(step[:, :3] < 0, self._tables.lower, self._tables.upper) == unknowns[:, :3]
        if not at_limit.any():
            return step
        held = normal.copy()
        held[:, range(3), range(3)] += 1e9 * at_limit
        return np.linalg.solve(held, pull[..., None])[..., 0]

    def _linearise(
        self, unknowns: FloatArray, linear: FloatArray, sigma: FloatArray
    ) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
        """The cost, the normal matrix, minus the cost's gradient, and the picks' scaled residuals."""
        seen, picks = self._seen, len(self._seen.time)
        arrivals = self._tables.arrivals(unknowns[:, :3])
        travel, gradient = seen.select(arrivals.time, arrivals.gradient)
        rows = np.zeros((len(unknowns), picks + len(seen.bearings), unknowns.shape[1]))
        rows[:, :picks] = np.concatenate([gradient, linear], axis=2) / sigma[..., None]
        scaled = (seen.time - travel - (linear @ unknowns[:, 3:, None])[..., 0]) / sigma
        cost = np.zeros(len(unknowns))
        if seen.bearings:
            turn, turn_gradient = seen.turns(unknowns[:, :3])
            rows[:, picks:, :2] = turn_gradient / self._bearing_sigma[:, None]
            off_line = (turn + np.pi / 2) % np.pi - np.pi / 2
            scaled = np.concatenate([scaled, off_line / self._bearing_sigma], axis=1)
            cost += (np.abs(turn) > np.pi / 2) @ self._log_odds
        precision = np.concatenate([self._prior.sigma**-2, [1e-6], np.ones(unknowns.shape[1] - 4)])
        offset = unknowns.copy()
        offset[:, :3] -= self._prior.centre
        cost += (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(scaled**2 / DEGREES_OF_FREEDOM).sum(axis=1)
        cost += offset**2 @ precision / 2
        weighted = (rows * ((DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + scaled**2))[..., None]).mT
        pull = (weighted @ scaled[..., None])[..., 0] - precision * offset
        return cost, weighted @ rows + np.diag(precision), pull, scaled[:, :picks]
