"""The coarse grid search that gives the locator its starts."""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray, Samples
from .observations import Observations

STARTS = 4
APART = 3.0  # spacings between two starts
VOTES = 15  # picks, about, whose median gives a node's origin time
FACTORS = 20  # in a product, before its logarithm is taken; a residual may then reach 10⁷ scales


def best_nodes(
    seen: Observations, nodes: FloatArray, times: Samples, spacing: float, slowest: float
) -> FloatArray:
    """The best few nodes, well apart from each other. `times` is (station, phase code, node)."""
    voters = slice(None, None, max(len(seen.time) // VOTES, 1))
    votes = seen.time[voters, None].astype(np.float32) - times[seen.station[voters], seen.phase[voters]]
    origins = np.ascontiguousarray(np.sort(votes.T.copy())[:, len(votes) // 2])
    scale = np.hypot(seen.sigma, spacing / 4 / slowest)
    cost = cauchy_costs(times, seen.station, seen.phase, seen.time, scale, origins)
    x, y, z = nodes.T.copy()
    for east, north, azimuth, sigma, _ in seen.lines:
        across = (x - east) * math.cos(azimuth) - (y - north) * math.sin(azimuth)
        cost += 2 * np.log1p(across**2 / (sigma**2 * ((x - east) ** 2 + (y - north) ** 2) + spacing**2 / 4))
    starts = []
    for _ in range(STARTS):
        starts.append(best := nodes[cost.argmin()])
        cost[(x - best[0]) ** 2 + (y - best[1]) ** 2 + (z - best[2]) ** 2 < (APART * spacing) ** 2] = np.inf
    return np.array(starts)


@njit(cache=True, nogil=True, fastmath=True)
def cauchy_costs(
    times: Samples,
    station: IntArray,
    phase: IntArray,
    picked: FloatArray,
    scale: FloatArray,
    origins: Samples,
) -> FloatArray:
    """Σ log(1 + (residual / scale)²) over the picks, for each node."""
    cost, product = np.zeros(len(origins)), np.ones(len(origins))
    for pick in range(len(picked)):
        travel, time, weight = times[station[pick], phase[pick]], picked[pick], 1 / scale[pick]
        for node in range(len(origins)):
            product[node] *= 1 + np.square((time - travel[node] - origins[node]) * weight)
        if pick % FACTORS == FACTORS - 1 or pick == len(picked) - 1:
            for node in range(len(origins)):
                cost[node] += math.log(product[node])
                product[node] = 1
    return cost
