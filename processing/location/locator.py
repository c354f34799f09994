"""Global search, refinement, and a covariance that covers every answer that the data allow."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.corrections import CorrectedTables
from ...core.earth.general import trace
from ...core.earth.grid import ModelGrid
from ...core.earth.tables import TravelTimeTables
from ...core.survey import Job
from ..spread import Spread
from .fit import Fits, Prior, Problem
from .model_error import ModelError
from .observations import Observations, by_phase_code
from .search import best_nodes

MARGIN = 0.15  # of the volume's size, by which a location may lie outside it
SEARCH_NODES = 2500
PRIOR_WIDTH = 0.4  # of the volume's size: a standard deviation that hardly pulls, but bounds the error
SHOT_SIGMA = 2.0  # m
UNCERTAIN_MODEL = 0.03  # relative error of the velocities
RIVAL_SHARE = 0.05  # probability from which a second solution makes an event ambiguous
DISTINCT = 3.0  # standard errors between two solutions
OVERRULED = 8.0  # standard errors between a location and a bearing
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
    """Locates the events of one job in one model: its layers, and any `grid` that refines them."""

    def __init__(
        self, job: Job, spread: Spread, samples: Sequence[LayeredModel] = (), grid: ModelGrid | None = None
    ) -> None:
        self._lower, self._upper = np.array(job.volume.lower), np.array(job.volume.upper)
        size = self._upper - self._lower
        corners = np.array([self._lower, self._upper, *(shot.position for shot in job.shots)])
        box = corners.min(axis=0) - MARGIN * size, corners.max(axis=0) + MARGIN * size
        self.layered_tables = layered = TravelTimeTables(job.model, spread.positions, *box)
        self.tables = layered if grid is None else CorrectedTables(job.model, grid, spread.positions, *box)
        self.model_error = ModelError(job.velocity_error)
        self._changes = np.array([sample.stiffnesses() - job.model.stiffnesses() for sample in samples])
        self._prior = Prior((self._lower + self._upper) / 2, PRIOR_WIDTH * size)
        self._spacing = float(np.prod(size) / SEARCH_NODES) ** (1 / 3)
        counts = np.maximum(np.rint(size / self._spacing), 2)
        edges = [
            low + (np.arange(n) + 0.5) * side / n
            for low, side, n in zip(self._lower, size, counts, strict=True)
        ]
        self._nodes = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1).reshape(-1, 3)
        times = by_phase_code(self.tables.times(self._nodes))
        self._node_times = np.ascontiguousarray(times.transpose(1, 2, 0), np.float32)
        self._wells, self._along = np.full(len(spread.positions), -1), np.zeros(len(spread.positions))
        for well, group in enumerate(spread.groups):
            along = spread.along(group)
            if along[-1] > 0:
                self._wells[group], self._along[group] = well, 2 * along / along[-1] - 1

    def locate(self, seen: Observations, hint: FloatArray | None = None) -> Location:
        """The best location in and around the volume. `hint` is one more place to start from."""
        problem = Problem(self.tables, seen, self._wells, self._along, self._prior)
        starts = self._search(seen) if hint is None else np.vstack([hint, self._search(seen)])
        rivals = problem.solve(starts, self.model_error.expected)
        best = rivals.position[rivals.log_evidence.argmax()]
        fits, choice, covariance = self._over_model_errors(problem, best)
        position = fits.position[choice]
        doubt = _rivalry(rivals, position, covariance) + _overruled_bearing(seen, position)
        covariance = covariance + self.model_error.miss + self._from_posterior(problem, seen, position)
        covariance, flags = self._shape(seen, position, covariance + doubt)
        if self.model_error.levels[choice].max() >= UNCERTAIN_MODEL:
            flags.append("model_uncertain")
        if doubt.any():
            flags.append("ambiguous")
        if np.any(position < self._lower) or np.any(position > self._upper):
            flags.append("outside_volume")
        return _location(fits, choice, covariance, tuple(flags))

    def estimate(self, seen: Observations, start: FloatArray, *, search: bool = False) -> Location:
        """A quick location to steer the picker: the nearest to `start`, unless a `search` finds better."""
        problem = Problem(self.tables, seen, self._wells, self._along, self._prior)
        starts = np.vstack([start, self._search(seen)]) if search else start[None]
        fits = problem.solve(starts, self.model_error.expected)
        best = int(fits.log_evidence.argmax())
        covariance = fits.covariance[best] + _rivalry(fits, fits.position[best], fits.covariance[best])
        return _location(fits, best, covariance, ())

    def _search(self, seen: Observations) -> FloatArray:
        slowest = min(layer.vs0 for layer in self.tables.model.layers)
        return best_nodes(seen, self._nodes, self._node_times, self._spacing, slowest)

    def _over_model_errors(self, problem: Problem, start: FloatArray) -> tuple[Fits, int, FloatArray]:
        """Fits for every size of model error, the likeliest of them, and the covariance of all about it."""
        errors = self.model_error.levels
        fits = problem.solve(np.tile(start, (len(errors), 1)), errors)
        weights = softmax(fits.log_evidence + self.model_error.log_prior)
        choice = int(weights.argmax())
        apart = fits.position - fits.position[choice]
        return fits, choice, np.tensordot(weights, fits.covariance + apart[:, :, None] * apart[:, None], 1)

    def _from_posterior(self, problem: Problem, seen: Observations, position: FloatArray) -> FloatArray:
        """The scatter of the location over the samples of a calibrated model."""
        if not len(self._changes):
            return np.zeros((3, 3))
        model, receivers = self.tables.model, self.tables.receivers
        rays = trace(model.stiffnesses(), model.interfaces, np.tile(position, (len(receivers), 1)), receivers)
        delays = -np.einsum("rplk,slkm,rplm->srp", rays.strain, self._changes, rays.strain, optimize=True)
        # These rays come as P, first and last shear wave, whatever the tables call them.
        times = self.tables.times(position)
        order = np.argsort(np.argsort(times, axis=1, kind="stable"), axis=1)
        sampled = times + np.take_along_axis(delays, order[None], axis=2)
        moved = seen.select(np.concatenate([times[None], sampled])) - seen.select(times[None])
        places = problem.solve(np.tile(position, (len(moved), 1)), self.model_error.expected, moved).position
        return (places[1:] - places[0]).T @ (places[1:] - places[0]) / len(self._changes)

    def learn_from_shot(self, seen: Observations, position: FloatArray) -> None:
        """Judges the model by how a source of known position fits it, and by where it would be located."""
        known = Problem(self.tables, seen, self._wells, self._along, Prior(position, np.full(3, SHOT_SIGMA)))
        self.model_error.learn(self._over_model_errors(known, position)[0].log_evidence, shot=True)
        found = self.estimate(seen, position, search=True)
        # The shot's own place may be at fault, but events are judged against the same well survey.
        self.model_error.learn_miss(found.position - position, found.covariance)

    def _shape(
        self, seen: Observations, position: FloatArray, covariance: FloatArray
    ) -> tuple[FloatArray, list[str]]:
        """The covariance allowing for the geometry, and flags for what the data leave open."""
        axes = {"epicentre": np.append(np.linalg.eigh(covariance[:2, :2])[1][:, -1], 0)}
        limits = {}
        wells = self._wells[seen.station]
        if wells[0] >= 0 and (wells == wells[0]).all():
            east, north, _ = position - self.tables.receivers[seen.station].mean(axis=0)
            offset = max(float(np.hypot(east, north)), 1e-3)
            axes = {
                "azimuth": np.array([north, -east, 0]) / offset,
                "range": np.array([east, north, 0]) / offset,
            }
            limits["azimuth"] = np.radians(UNRESOLVED_AZIMUTH) * offset
        flags = []
        for name, axis in (axes | {"depth": np.array([0, 0, 1])}).items():
            limit = min(UNRESOLVED_SHARE * np.linalg.norm(axis * self._prior.sigma), limits.get(name, np.inf))
            if axis @ covariance @ axis > limit**2:
                flags.append(f"{name}_unresolved")
        if "azimuth" in axes:
            # An error in azimuth about one well is an arc, whose ends bend in toward the well.
            sagitta = min(axes["azimuth"] @ covariance @ axes["azimuth"] / (2 * offset), offset)
            covariance = covariance + 3 * sagitta**2 * np.outer(axes["range"], axes["range"])
        return covariance, flags


def _rivalry(rivals: Fits, position: FloatArray, covariance: FloatArray) -> FloatArray:
    """The covariance to add for distinct solutions that are nearly as good."""
    apart = rivals.position - position
    distinct = np.einsum("ki,ij,kj->k", apart, np.linalg.inv(covariance), apart) > DISTINCT**2
    weights = softmax(rivals.log_evidence)
    if weights[distinct].sum() < RIVAL_SHARE:
        return np.zeros((3, 3))
    return (apart[distinct].T * weights[distinct]) @ apart[distinct]


def _overruled_bearing(seen: Observations, position: FloatArray) -> FloatArray:
    """The covariance to add when the picks have drawn the location far off the sharpest bearing."""
    if not seen.bearings:
        return np.zeros((3, 3))
    east, north, azimuth, sigma, _ = seen.lines[seen.lines[:, 3].argmin()]
    offset, line = position[:2] - (east, north), np.array([np.sin(azimuth), np.cos(azimuth)])
    on_line = np.copysign(np.linalg.norm(offset), offset @ line) * line
    apart = np.append(on_line - offset, 0)
    if np.linalg.norm(apart) < OVERRULED * sigma * np.linalg.norm(offset):
        return np.zeros((3, 3))
    return np.outer(apart, apart) / 2  # even odds that the picks are at fault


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
