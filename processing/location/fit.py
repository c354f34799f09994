"""The robust fit of one event, from several starts at once.

The unknowns are the position, the origin time, and nuisance terms: errors in each phase's velocity
and anisotropy, and a shift, a tilt and a bend for each phase in each well, whose picks share a beam and
a path. Without those, twelve picks would seem to average away an error that they all have.
"""

from dataclasses import dataclass
from statistics import median

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.earth.tables import TravelTimeTables
from .equations import DEGREES_OF_FREEDOM, State, System, evaluate, propose, spread_of
from .observations import Observations

SHARED_SIGMA = 0.7  # the error of a beam's onset, as a share of its picks' median error
ANISOTROPY_SHARE = 1.0  # times the velocity error, that a velocity may be wrong in its change with angle
WELL_SHARE = 0.4  # of the model's time error, that differs between wells
TILT_SHARE = 0.25  # that differs between the middle and the end of a string
BEND_SHARE = 0.08  # that is a curve along it
LONE_SHARE = 0.4  # that differs between lone stations
ROUGH_ROCK = 0.0005  # of a traveltime, that no layered model can explain from level to level
USUAL_SURPRISE = 0.7  # the median of picks whose errors are as stated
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
    """The cost of one event's observations. Each station has a well (or -1) and a place `along` it."""

    def __init__(
        self, tables: TravelTimeTables, seen: Observations, wells: IntArray, along: FloatArray, prior: Prior
    ) -> None:
        self._tables, self._seen = tables, seen
        self._lone, along = wells[seen.station] < 0, along[seen.station]
        phases = np.unique(seen.phase, return_inverse=True)[1]
        beams = np.unique(5 * wells[seen.station] + seen.phase, return_inverse=True)[1]
        typical = np.array([median(seen.sigma[beams == beam].tolist()) for beam in range(beams.max() + 1)])
        self._shared_sigma = np.where(self._lone, 0, SHARED_SIGMA * typical[beams])
        self._shapes = np.column_stack([TILT_SHARE * along, BEND_SHARE * (2 * along**2 - 1)])
        of_phase = 4 + 3 * phases[:, None] + np.arange(3)
        of_beam = of_phase.max() + 1 + 3 * beams[:, None] + np.arange(3)
        self._columns = np.column_stack([np.full(len(phases), 3), of_phase, of_beam])
        self._centre, self._precision = np.zeros(of_beam.max() + 1), np.ones(of_beam.max() + 1)
        self._centre[:3], self._precision[:4] = prior.centre, [*prior.sigma**-2, 1e-6]

    def solve(
        self, starts: FloatArray, velocity_errors: FloatArray, delays: FloatArray | float = 0.0
    ) -> Fits:
        """Descends from each start. The errors are a level of `ModelError`, or one for each start."""
        travel = self._seen.select(self._tables.times(starts))
        system = self._system(starts, travel, velocity_errors.reshape(-1, 2), delays)
        unknowns = np.zeros((len(starts), len(self._centre)))
        unknowns[:, :3], unknowns[:, 3] = starts, _middle(system.time - travel)
        # Far from the answer every pick would look like an outlier, so the errors begin wide.
        slack = _middle(np.abs(system.time - travel - unknowns[:, 3:4]))[:, None]
        state = self._descend(system._replace(sigma=np.hypot(system.sigma, slack)), unknowns, 3)
        state = self._descend(system, state.unknowns, MOST_ROUNDS)
        # Picks that scatter more than they claim to are believed so much the less.
        excess = np.maximum(_middle(np.abs(state.surprise)) / USUAL_SURPRISE, 1)
        if excess.max() > 1:
            system = system._replace(sigma=system.sigma * excess[:, None])
            state = self._descend(system, state.unknowns, MOST_ROUNDS)
        inflation = (DEGREES_OF_FREEDOM + 3) / (DEGREES_OF_FREEDOM + 1)
        covariance, half_log_determinant = spread_of(state.normal)
        return Fits(
            state.unknowns[:, :3],
            state.unknowns[:, 3],
            inflation * covariance,
            -state.cost - np.log(system.sigma).sum(axis=1) - half_log_determinant,
            system.time - state.unknowns[:, 3:4] - state.travel,
            state.surprise,
        )

    def _system(
        self, starts: FloatArray, travel: FloatArray, errors: FloatArray, delays: FloatArray | float
    ) -> System:
        seen, model_error = self._seen, errors[:, 1:] * travel
        paths = starts[:, None] - self._tables.receivers[seen.station]
        steepness = paths[..., 2] ** 2 / np.maximum((paths**2).sum(axis=2), 1e-6)
        loads = np.ones((*travel.shape, 7))
        loads[..., 1] = errors[:, :1] * travel
        loads[..., 2] = model_error * ANISOTROPY_SHARE * (steepness - steepness.mean(axis=1, keepdims=True))
        loads[..., 3] = model_error * ANISOTROPY_SHARE * 2 * steepness * (1 - steepness)
        loads[..., 4] = np.hypot(WELL_SHARE * model_error, self._shared_sigma)
        loads[..., 5:] = model_error[..., None] * self._shapes
        sigma = np.hypot(seen.sigma, np.where(self._lone, LONE_SHARE * model_error, ROUGH_ROCK * travel))
        time = np.zeros_like(travel) + seen.time - delays
        return System(
            seen.station,
            seen.phase,
            time,
            sigma,
            self._columns,
            loads,
            seen.lines,
            self._centre,
            self._precision,
        )

    def _descend(self, system: System, unknowns: FloatArray, rounds: int) -> State:
        """Gauss-Newton steps, reweighted each round, and shortened where they overshoot."""
        state, stride = self._evaluate(system, unknowns), np.ones(len(unknowns))
        for _ in range(rounds):
            unknowns, promise = propose(state, stride, self._tables.lower, self._tables.upper)
            if promise < CONVERGED:
                break
            trial = self._evaluate(system, unknowns)
            worse = ~(trial.cost < state.cost)
            for new, old in zip(trial, state, strict=True) if worse.any() else ():
                new[worse] = old[worse]
            state, stride = trial, np.where(worse, stride / 4, np.minimum(2 * stride, 1))
        return state

    def _evaluate(self, system: System, unknowns: FloatArray) -> State:
        arrivals = self._tables.arrivals(unknowns[:, :3])
        return evaluate(system, unknowns, arrivals.time, arrivals.gradient)


def _middle(values: FloatArray) -> FloatArray:
    """The median of each row, or the value just above it. NumPy's own is slow on rows this short."""
    return np.sort(values, axis=1)[:, values.shape[1] // 2]
