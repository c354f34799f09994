"""Global search, refinement, and a covariance that covers every answer that the data allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.tables import TravelTimeTables
from ...core.survey import Job
from ..spread import Spread
from .fit import Fits, Prior, Problem
from .model_error import ModelError
from .observations import Observations

MARGIN = 0.15  # of the volume's size, by which a location may lie outside it
SEARCH_NODES = 2500
STARTS = 4
PRIOR_WIDTH = 0.4  # of the volume's size: a standard deviation that hardly pulls, but bounds the error
SHOT_SIGMA = 2.0  # m
RIVAL_SHARE = 0.05  # probability from which a second solution makes an event ambiguous
DISTINCT = 3.0  # standard errors between two solutions
UNRESOLVED_AZIMUTH = 15.0  # degrees of standard error
UNRESOLVED_SHARE = 0.3  # of the prior's standard deviation


@dataclass(frozen=True, eq=False)
class Location:
    """Where and when, on the clock of the observations."""

    position: FloatArray
    origin: float
    covariance: FloatArray
    residual: FloatArray  # s, by pick
    surprise: FloatArray  # residuals in standard errors, less what a phase's picks in a well share
    evidence: FloatArray  # log-likelihood of each level of `ModelError`
    flags: tuple[str, ...]


class Locator:
    """Locates the events of one job in one model."""

    def __init__(self, job: Job, spread: Spread, samples: Sequence[LayeredModel] = ()) -> None:
        self._lower, self._upper = np.array(job.volume.lower), np.array(job.volume.upper)
        size = self._upper - self._lower
        corners = np.array([self._lower, self._upper, *(shot.position for shot in job.shots)])
        box = corners.min(axis=0) - MARGIN * size, corners.max(axis=0) + MARGIN * size
        self.tables = TravelTimeTables(job.model, spread.positions, *box)
        self.model_error = ModelError(job.velocity_error)
        self._prior = Prior((self._lower + self._upper) / 2, PRIOR_WIDTH * size)
        self._spacing = float(np.prod(size) / SEARCH_NODES) ** (1 / 3)
        counts = np.maximum(np.rint(size / self._spacing), 2)
        edges = [
            low + (np.arange(n) + 0.5) * side / n
            for low, side, n in zip(self._lower, size, counts, strict=True)
        ]
        self._nodes = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1).reshape(-1, 3)
        times = self.tables.times(self._nodes)
        by_phase_code = np.concatenate([times, np.sort(times[..., 1:], axis=2)], axis=2)
        self._node_times = np.ascontiguousarray(by_phase_code.transpose(1, 2, 0), np.float32)
        self._wells, self._along = np.full(len(spread.positions), -1), np.zeros(len(spread.positions))
        for well, group in enumerate(spread.groups):
            along = spread.along(group)
            if along[-1] > 0:
                self._wells[group], self._along[group] = well, 2 * along / along[-1] - 1

    def locate(self, seen: Observations, hint: FloatArray | None = None) -> Location:
        """The best location in and around the volume. `hint` is one more place to start from."""
        problem = Problem(self.tables, seen, self._wells, self._along, self._prior)
        starts = self._search(seen) if hint is None else np.vstack([hint, self._search(seen)])
        rivals = problem.solve(starts, np.full(len(starts), self.model_error.expected))
        best = rivals.position[rivals.log_evidence.argmax()]
        fits, choice, covariance = self._over_model_errors(problem, best)
        position = fits.position[choice]
        doubt = _rivalry(rivals, position, covariance)
        covariance = covariance + doubt
        flags = ["ambiguous"] if doubt.any() else []
        flags += self._unresolved(seen, position, covariance)
        if np.any(position < self._lower) or np.any(position > self._upper):
            flags.append("outside_volume")
        return _location(fits, choice, covariance + self._curvature(seen, position, covariance), tuple(flags))

    def refine(self, seen: Observations, start: FloatArray) -> Location:
        """The nearest good location to `start`, quickly, for steering the picker."""
        problem = Problem(self.tables, seen, self._wells, self._along, self._prior)
        fits = problem.solve(start[None], np.array([self.model_error.expected]))
        return _location(fits, 0, fits.covariance[0], ())

    def fit_at(self, seen: Observations, position: FloatArray) -> Location:
        """How well a source of known position explains the observations."""
        prior = Prior(position, np.full(3, SHOT_SIGMA))
        problem = Problem(self.tables, seen, self._wells, self._along, prior)
        return _location(*self._over_model_errors(problem, position), ())

    def _search(self, seen: Observations) -> FloatArray:
        """The best few nodes of a coarse grid, well apart from each other."""
        origins = seen.time.astype(np.float32)[:, None] - self._node_times[seen.station, seen.phase]
        typical = np.sort(origins[:: max(len(origins) // 15, 1)], axis=0)
        blur = self._spacing / 4 / min(layer.vs0 for layer in self.tables.model.layers)
        scale = np.hypot(seen.sigma, blur).astype(np.float32)[:, None]
        cost = np.log1p(((origins - typical[len(typical) // 2]) / scale) ** 2).sum(axis=0)
        if seen.bearings:
            turn, gradient = seen.turns(self._nodes)
            sigma = np.radians([bearing.sigma for bearing in seen.bearings])
            sigma = np.hypot(sigma, self._spacing / 2 * np.linalg.norm(gradient, axis=2))
            cost = cost + 2 * np.log1p((np.sin(turn) / sigma) ** 2).sum(axis=1)
        starts = []
        for _ in range(STARTS):
            starts.append(self._nodes[cost.argmin()])
            cost[((self._nodes - starts[-1]) ** 2).sum(axis=1) < (3 * self._spacing) ** 2] = np.inf
        return np.array(starts)

    def _over_model_errors(self, problem: Problem, start: FloatArray) -> tuple[Fits, int, FloatArray]:
        """Fits for every size of model error, the likeliest of them, and the covariance of all about it."""
        errors = self.model_error.levels
        fits = problem.solve(np.tile(start, (len(errors), 1)), np.array(errors))
        weights = softmax(fits.log_evidence + self.model_error.log_prior)
        choice = int(weights.argmax())
        apart = fits.position - fits.position[choice]
        return fits, choice, np.tensordot(weights, fits.covariance + apart[:, :, None] * apart[:, None], 1)

    def _unresolved(self, seen: Observations, position: FloatArray, covariance: FloatArray) -> list[str]:
        outward = position - self.tables.receivers[seen.station].mean(axis=0)
        offset = max(float(np.hypot(*outward[:2])), 1.0)
        radial, across = np.array([[outward[0], outward[1], 0], [outward[1], -outward[0], 0]]) / offset
        flags = []
        for name, axis in [("azimuth", across), ("range", radial), ("depth", np.array([0, 0, 1]))]:
            limit = UNRESOLVED_SHARE * np.linalg.norm(axis * self._prior.sigma)
            if name == "azimuth" and self._from_one_well(seen):
                limit = min(limit, np.radians(UNRESOLVED_AZIMUTH) * offset)
            if axis @ covariance @ axis > limit**2:
                flags.append(f"{name}_unresolved")
        return flags

    def _from_one_well(self, seen: Observations) -> bool:
        wells = self._wells[seen.station]
        return bool(wells[0] >= 0 and (wells == wells[0]).all())

    def _curvature(self, seen: Observations, position: FloatArray, covariance: FloatArray) -> FloatArray:
        """An error in azimuth about one well is an arc, whose ends bend in toward the well."""
        if not self._from_one_well(seen):
            return np.zeros((3, 3))
        east, north, _ = position - self.tables.receivers[seen.station].mean(axis=0)
        offset = max(float(np.hypot(east, north)), 1.0)
        radial, across = np.array([[east, north, 0], [north, -east, 0]]) / offset
        sagitta = min(across @ covariance @ across / (2 * offset), offset)
        return 3 * sagitta**2 * np.outer(radial, radial)


def _rivalry(rivals: Fits, position: FloatArray, covariance: FloatArray) -> FloatArray:
    """The covariance to add for distinct solutions that are nearly as good."""
    apart = rivals.position - position
    distinct = np.einsum("ki,ij,kj->k", apart, np.linalg.inv(covariance), apart) > DISTINCT**2
    weights = softmax(rivals.log_evidence)
    if weights[distinct].sum() < RIVAL_SHARE:
        return np.zeros((3, 3))
    return (apart[distinct].T * weights[distinct]) @ apart[distinct]


def _location(fits: Fits, choice: int, covariance: FloatArray, flags: tuple[str, ...]) -> Location:
    return Location(
        fits.position[choice],
        float(fits.origin[choice]),
        covariance,
        fits.residual[choice],
        fits.surprise[choice],
        fits.log_evidence,
        flags,
    )
