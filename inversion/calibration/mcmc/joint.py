"""The joint posterior of a medium, the noise level and the sources' positions."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ....core.arrays import FloatArray
from ....core.errors import InputError
from ..dataset import Dataset
from ..forward import Misfit
from .diagnostics import Names
from .likelihood import Score, arrange, score, sum_by_source, unabsorbed
from .target import Arrow, Prior, State

NOISE_RANGE = (0.01, 100.0)  # multiples of the picks' stated errors; the prior is uniform in the logarithm
KNOWN_POSITION = 0.001  # m: the latitude of a coordinate that is held
KNOWN_ORIGIN = 1e-6  # s
MEDIAN_DEVIATION = 0.6745  # of a unit Gaussian
CLEARANCE = 1e-6  # m between a trajectory's wall and the interface that it stands for


@dataclass(frozen=True)
class SourcePriors:
    """What is known of the sources, beyond what the job says."""

    shot_reach: tuple[float, float] | None = None  # m, horizontal and vertical: uniform priors this far out
    timed_events: bool = False  # the origin time of every event and shot is exact, as in a laboratory

    def __post_init__(self) -> None:
        if self.shot_reach is not None and not all(0 <= reach < math.inf for reach in self.shot_reach):
            raise InputError(f"shot_reach is {self.shot_reach}; give two distances of zero or more metres")


class Unknowns(NamedTuple):
    """The medium's share of the prior, in the coordinates in which it is sampled."""

    names: tuple[str, ...]
    lower: FloatArray
    upper: FloatArray
    centre: FloatArray
    sigma: FloatArray


class Medium(Protocol):
    """Layers as a vector."""

    @property
    def unknowns(self) -> Unknowns: ...

    @property
    def interfaces(self) -> FloatArray: ...

    def misfit(self, data: Dataset, vector: FloatArray, sources: FloatArray, slopes: bool) -> Misfit | None:
        """With the derivatives by the vector if `slopes`; None if there is no such medium."""

    def values(self, vectors: FloatArray) -> FloatArray:
        """Sampled coordinates as the quantities that the names stand for."""


class Joint:
    """The target. Its shared unknowns are the medium and the log noise level; a block is (x, y, z)."""

    def __init__(self, data: Dataset, medium: Medium, known: SourcePriors) -> None:
        self.data, self.medium, self.rows = data, medium, arrange(data)
        if known.timed_events:
            exact = np.full(len(data.names), KNOWN_ORIGIN**-2)
            self.rows = self.rows._replace(origin_centre=np.zeros_like(exact), origin_precision=exact)
        self.prior = _prior(data, medium.unknowns, known)
        self.names = Names((*medium.unknowns.names, "the noise level"), data.names)

    def start(self, medium: FloatArray, positions: FloatArray) -> State:
        """The nearest point in the prior's box, with a noise level at which few rows are outliers."""
        vector = np.concatenate([medium, [0.0], positions.ravel()]).clip(self.prior.lower, self.prior.upper)
        found = self._misfit(vector, slopes=False)
        if found is None or not np.isfinite(found.residual).all():
            raise InputError("no rays can be traced in the starting medium; move it or its bounds")
        origins = score(self.rows, found.residual, NOISE_RANGE[1]).origins[:, 0]
        errors = ((found.residual - origins[self.data.source]) / self.data.sigma)[self.data.is_time]
        vector[len(medium)] = np.log(np.clip(np.median(np.abs(errors)) / MEDIAN_DEVIATION, *NOISE_RANGE))
        return self._scored(vector, found)[0]

    def evaluate(self, vector: FloatArray) -> State | None:
        found = self._misfit(vector, slopes=False)
        return None if found is None else self._scored(vector, found)[0]

    def differentiate(self, vector: FloatArray) -> tuple[State, FloatArray] | None:
        if (found := self._misfit(vector, slopes=True)) is None:
            return None
        state, scored = self._scored(vector, found)
        by_position = sum_by_source(self.data.first_row, scored.pull, found.by_source)[:, :3]
        parts = scored.pull @ found.by_medium, [scored.by_log_noise.sum()], by_position.ravel()
        return state, np.concatenate(parts)

    def linearise(self, vector: FloatArray) -> tuple[Misfit, Score]:
        found = self._misfit(vector, slopes=True)
        assert found is not None, "only points that were evaluated have derivatives"
        return found, self._scored(vector, found)[1]

    def curvature(self, vector: FloatArray) -> Arrow:
        (found, scored), count = self.linearise(vector), self.prior.shared_count
        slopes = np.column_stack([found.by_medium, np.zeros(len(found.residual)), found.by_source[:, :3]])
        weighted = unabsorbed(self.rows, scored, slopes) * scored.weight[:, None]
        by_source = (np.split(each, self.data.first_row[1:-1]) for each in (slopes, weighted))
        matrices = np.array([own.T @ other for own, other in zip(*by_source, strict=True)])
        shared = matrices[:, :count, :count].sum(axis=0)
        shared[-1, -1] = 2 * self.rows.times.sum()
        return Arrow(shared, matrices[:, count:, :count], matrices[:, count:, count:])

    def walls(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """A direct ray's time jumps as its source enters a faster layer, so each source keeps to its own."""
        lower, upper = self.prior.lower.copy(), self.prior.upper.copy()
        depth, top, base = (self.prior.split(each)[1][:, 2] for each in (vector, lower, upper))
        edges = np.concatenate([[-np.inf], self.medium.interfaces, [np.inf]])
        layer = np.searchsorted(self.medium.interfaces, depth, side="right")
        top[:] = np.maximum(top, np.minimum(edges[layer] + CLEARANCE, depth))
        base[:] = np.minimum(base, np.maximum(edges[layer + 1] - CLEARANCE, depth))
        return lower, upper

    def _misfit(self, vector: FloatArray, slopes: bool) -> Misfit | None:
        shared, positions = self.prior.split(vector)
        sources = np.column_stack([positions, np.zeros(len(positions))])
        return self.medium.misfit(self.data, shared[:-1], sources, slopes)

    def _scored(self, vector: FloatArray, found: Misfit) -> tuple[State, Score]:
        scored = score(self.rows, found.residual, math.exp(vector[self.prior.shared_count - 1]))
        opposed = np.add.reduceat(found.opposite, self.data.first_row[:-1])
        return State(vector, scored.log_likelihood - opposed, scored.origins), scored


def _prior(data: Dataset, medium: Unknowns, known: SourcePriors) -> Prior:
    centre, sigma = data.prior_centre[:, :3], data.prior_sigma[:, :3].copy()
    lower, upper = (np.tile(corner, (len(centre), 1)) for corner in (data.lower, data.upper))
    if known.shot_reach is not None:
        reach = np.maximum(np.array(known.shot_reach)[[0, 0, 1]], KNOWN_POSITION)
        lower[data.shot], upper[data.shot] = centre[data.shot] - reach, centre[data.shot] + reach
        sigma[data.shot] = np.inf
    least, most = np.log(NOISE_RANGE)
    return Prior(
        lower=np.concatenate([medium.lower, [least], lower.ravel()]),
        upper=np.concatenate([medium.upper, [most], upper.ravel()]),
        centre=np.concatenate([medium.centre, [0.0], centre.ravel()]),
        sigma=np.concatenate([medium.sigma, [np.inf], sigma.ravel()]),
        shared_count=len(medium.names) + 1,
        block_size=3,
    )
