"""Locates every source of a data set in a given medium, all at once."""

from dataclasses import astuple, dataclass

import numpy as np

from ...core.arrays import FloatArray
from .dataset import BEARING, Dataset
from .forward import Misfit, misfit, predict
from .likelihood import Noise, Weighed, normal_equations, source_costs, weigh
from .parameters import Parameters

SETTLED = 0.01  # the fall in a source's cost below which its steps end
MOST_ROUNDS = 15
SEARCH_NODES = 1000
SEARCH_STARTS = 3
WIDE = Noise(own=4.0, beam=4.0, phi=2.0, bearing=2.0)  # far from the answer, all would look like outliers


@dataclass(frozen=True, eq=False)
class Located:
    sources: FloatArray  # (source, 4)
    cost: FloatArray  # by source


def assess(
    data: Dataset, parameters: Parameters, vector: FloatArray, sources: FloatArray, noise: Noise
) -> tuple[Misfit, Weighed, FloatArray]:
    """The misfit, its weights, and each source's cost."""
    found = misfit(data, parameters, vector, sources)
    weighed = weigh(data, found, noise)
    return found, weighed, source_costs(data, weighed, sources)


def locate(
    data: Dataset,
    parameters: Parameters,
    vector: FloatArray,
    start: FloatArray,
    noise: Noise,
    rounds: int = MOST_ROUNDS,
) -> Located:
    """Gauss-Newton steps from `start`. Each source keeps only the steps that lower its own cost."""

    def linearise(sources: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        found, weighed, cost = assess(data, parameters, vector, sources, noise)
        return cost, *normal_equations(data, found, weighed, sources)

    sources, stride = inside(data, start), np.ones((len(start), 1))
    cost, normal, pull = linearise(sources)
    for _ in range(rounds):
        step = stride * np.linalg.solve(normal, pull[..., None])[..., 0]
        if (step * pull).sum(axis=1).max() < SETTLED:
            break
        trial = inside(data, sources + step)
        new_cost, new_normal, new_pull = linearise(trial)
        better = new_cost < cost
        sources[better], cost[better] = trial[better], new_cost[better]
        normal[better], pull[better] = new_normal[better], new_pull[better]
        stride = np.where(better[:, None], np.minimum(2 * stride, 1), stride / 4)
    return Located(sources, cost)


def locate_afresh(
    data: Dataset, parameters: Parameters, vector: FloatArray, noise: Noise, hint: FloatArray | None = None
) -> Located:
    """The best of the descents from a coarse grid's best nodes, and from `hint` if there is one."""
    count = len(data.names)
    starts = _search(data, parameters, vector).reshape(-1, 4)
    copies = data.subset(np.tile(np.arange(count), SEARCH_STARTS))
    starts = locate(copies, parameters, vector, starts, WIDE, MOST_ROUNDS // 2).sources
    if hint is not None:
        starts = np.vstack([starts, hint])
        copies = data.subset(np.arange(len(starts)) % count)
    rivals = locate(copies, parameters, vector, starts, noise)
    best = rivals.cost.reshape(-1, count).argmin(axis=0) * count + np.arange(count)
    return Located(rivals.sources[best], rivals.cost[best])


def widened(noise: Noise) -> Noise:
    return Noise(*np.maximum(astuple(noise), astuple(WIDE)))


def inside(data: Dataset, sources: FloatArray) -> FloatArray:
    return np.column_stack([np.clip(sources[:, :3], data.lower, data.upper), sources[:, 3]])


def with_origins(
    data: Dataset, parameters: Parameters, vector: FloatArray, sources: FloatArray
) -> FloatArray:
    """The sources, each with the origin that suits this medium, unless its time is known."""
    residual = np.where(data.is_time, misfit(data, parameters, vector, sources).residual, np.nan)
    lag = np.array([np.median(own[~np.isnan(own)]) for own in np.split(residual, data.first_row[1:-1])])
    return np.column_stack([sources[:, :3], sources[:, 3] + np.where(data.timed, 0.0, lag)])


def _search(data: Dataset, parameters: Parameters, vector: FloatArray) -> FloatArray:
    """(start, source, 4): the best few nodes for each source, well apart from each other."""
    size = data.upper - data.lower
    spacing = (size.prod() / SEARCH_NODES) ** (1 / 3)
    counts = np.maximum(np.rint(size / spacing), 2)
    edges = [(np.arange(count) + 0.5) / count for count in counts]
    nodes = data.lower + size * np.stack(np.meshgrid(*edges), axis=-1).reshape(-1, 3)
    paths, path = np.unique(
        np.column_stack([data.kind, data.receiver])[data.is_time], axis=0, return_inverse=True
    )
    every = np.tile(paths, (len(nodes), 1))
    kind, receiver = every[:, 0].astype(np.int64), every[:, 1:].copy()
    at = np.repeat(nodes, len(paths), axis=0)
    travel = predict(parameters, vector, kind, at, receiver)[0].reshape(len(nodes), -1)
    blur = spacing / 4 / parameters.table[:, 1].min()

    starts = np.tile(data.prior_centre, (SEARCH_STARTS, 1, 1))
    for source in range(len(data.names)):
        own = data.source == source
        picks, bearings = own & data.is_time, own & (data.kind == BEARING)
        origins = data.value[picks] - travel[:, path[own[data.is_time]]]
        origin = np.median(origins, axis=1)
        cost = np.log1p(((origins - origin[:, None]) / np.hypot(data.sigma[picks], blur)) ** 2).sum(axis=1)
        east, north, _ = (nodes[:, None] - data.receiver[bearings]).transpose(2, 0, 1)
        turn = data.value[bearings] - np.arctan2(east, north)
        doubt = np.hypot(data.sigma[bearings], spacing / 2 / np.maximum(np.hypot(east, north), spacing))
        cost += (
            2 * np.log1p((np.sin(turn) / doubt) ** 2) + (np.cos(turn) < 0) * data.log_odds[bearings]
        ).sum(1)
        for start in starts[:, source]:
            best = cost.argmin()
            start[:] = (*nodes[best], origin[best])
            cost[np.linalg.norm(nodes - nodes[best], axis=1) < 2 * spacing] = np.inf
    return starts
