"""Traveltimes in a refined model: the layers' own, plus the grid's change in slowness along their rays."""

import math
from collections.abc import Sequence

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, Samples
from . import vti
from .grid import ModelGrid, moduli_slopes, to_parameters
from .media import LayeredModel
from .nodes import LEAST_RANGE, depth_nodes
from .rays import vti_rows
from .tables import TravelTimeTables

MOST_NODES = 24  # along each axis of the box; a delay is an integral, and smoother than the rock
ACROSS_INTERFACE = 0.01  # m; nodes that are nearer in depth have a jump between them, and no slope


class CorrectedTables(TravelTimeTables):
    """Tables whose times and gradients are those of a grid. Polarisations stay those of its layers.

    By Fermat's principle the error is of second order in the change.
    """

    def __init__(
        self, model: LayeredModel, grid: ModelGrid, receivers: ArrayLike, lower: ArrayLike, upper: ArrayLike
    ) -> None:
        super().__init__(model, receivers, lower, upper)
        origin, spacing = np.array([(axis[0], axis[1] - axis[0]) for axis in grid.axes]).T.copy()
        steps = np.clip(np.ceil((self.upper - self.lower) / spacing), 1, MOST_NODES).astype(int)
        x, y = (np.linspace(self.lower[axis], self.upper[axis], steps[axis] + 1) for axis in (0, 1))
        self._nodes = x, y, depth_nodes(model.interfaces, self.lower[2], self.upper[2], steps[2])
        rows = vti_rows(model)
        slopes = moduli_slopes(to_parameters(*rows.T[:4]), rows[:, 4] / rows[:, 3]).transpose(2, 0, 1).copy()
        rock = np.moveaxis(grid.change(model), 0, -1).copy(), origin, spacing
        self._delays = _tabulate(rows, slopes, model.interfaces, rock, self.receivers, self._nodes)

    def _read(self, sources: ArrayLike, receivers: IntArray | None, vectors: bool) -> Sequence[FloatArray]:
        parts = super()._read(sources, receivers, vectors)
        points = np.array(sources, dtype=np.float64, order="C").reshape(-1, 3)
        chosen = np.arange(len(self.receivers)) if receivers is None else receivers
        # The kernel adds in place, through views that have an axis for the sources.
        time = parts[0].reshape(len(points), len(chosen), 3)
        gradient = parts[1].reshape(*time.shape, 3) if vectors else np.empty((0, 0, 0, 0))
        _add_delays(self._delays, self._nodes, chosen, points, time, gradient)
        return parts


Rock = tuple[FloatArray, FloatArray, FloatArray]  # the change (x, y, z, parameter), its origin and spacing
Nodes = tuple[FloatArray, FloatArray, FloatArray]


@njit(cache=True, nogil=True, error_model="numpy")
def _tabulate(
    layers: FloatArray,
    slopes: FloatArray,
    interfaces: FloatArray,
    rock: Rock,
    receivers: FloatArray,
    nodes: Nodes,
) -> Samples:
    """Delays (s) as (x, y, z, receiver, phase)."""
    x, y, z = nodes
    delays = np.zeros((len(x), len(y), len(z), len(receivers), 3), np.float32)
    for receiver, end in enumerate(receivers):
        ranges = np.sqrt((x - end[0]).reshape(-1, 1) ** 2 + (y - end[1]).reshape(1, -1) ** 2)
        ranges = np.maximum(ranges, LEAST_RANGE)
        for row, depth in enumerate(z):
            thickness = vti.crossed(interfaces, depth, end[2])
            used = np.flatnonzero(thickness)[:: 1 if end[2] >= depth else -1]
            rows, drops, row_slopes = layers[used], thickness[used], slopes[used]
            for phase in range(3):
                slowness = vti.direct_rays(rows, drops, phase, ranges.ravel())[1].reshape(ranges.shape)
                for (i, j), p in np.ndenumerate(slowness):
                    delays[i, j, row, receiver, phase] = _delay(
                        rows, row_slopes, drops, rock, phase, p, (x[i], y[j], depth), end, ranges[i, j]
                    )
    return delays


@njit(cache=True, error_model="numpy")
def _delay(
    layers: FloatArray,
    slopes: FloatArray,
    drops: FloatArray,
    rock: Rock,
    phase: int,
    p: float,
    start: tuple[float, float, float],
    end: FloatArray,
    distance: float,
) -> float:
    """What the change adds to the time of one ray, which crosses `drops` metres of each layer in turn."""
    change, origin, spacing = rock
    # The flattest leg's reach is ill-conditioned, so it takes whatever the others leave.
    reaches = np.empty(len(layers))
    for leg in range(len(layers)):
        reach = drops[leg] * vti.vertical_slowness(layers[leg], phase, p)[1]
        reaches[leg] = reach if math.isfinite(reach) else distance
    flattest = reaches.argmax()
    reaches[flattest] = 0.0
    reaches[flattest] = distance - reaches.sum()

    east, north = (end[0] - start[0]) / distance, (end[1] - start[1]) / distance
    sense, out, depth, delay = 1.0 if end[2] >= start[2] else -1.0, 0.0, start[2], 0.0
    for leg, reach in enumerate(reaches):
        q = vti.vertical_slowness(layers[leg], phase, p)[0]
        weights = _sensitivity(layers[leg], slopes[leg], phase, p, q)
        count = 1 + int(abs(reach) / min(spacing[0], spacing[1]) + drops[leg] / spacing[2])
        for sample in range(count):
            share = (sample + 0.5) / count
            cells = (
                (start[0] + east * (out + share * reach) - origin[0]) / spacing[0],
                (start[1] + north * (out + share * reach) - origin[1]) / spacing[1],
                (depth + sense * share * drops[leg] - origin[2]) / spacing[2],
            )
            delay += (p * reach + q * drops[leg]) / count * math.expm1(-_faster(change, cells, weights))
        out, depth = out + reach, depth + sense * drops[leg]
    return delay


@njit(cache=True, inline="always")
def _sensitivity(layer: FloatArray, slopes: FloatArray, phase: int, p: float, q: float) -> FloatArray:
    """The derivatives of the logarithm of a plane wave's speed by the four parameters' change."""
    if phase == vti.SH:
        return (slopes[:, 3] * q**2 + slopes[:, 4] * p**2) / 2
    radial, down = vti.polarisation(layer, phase, p, q)
    strains = ((p * radial) ** 2, 2 * p * q * radial * down, (q * down) ** 2, (p * down + q * radial) ** 2)
    weights = np.zeros(len(slopes))
    for parameter in range(len(slopes)):
        for modulus, strain in enumerate(strains):
            weights[parameter] += slopes[parameter, modulus] * strain / 2
    return weights


@njit(cache=True, inline="always")
def _cell(place: float, nodes: int) -> tuple[int, float]:
    """The node before a place that is counted in cells, and the share of the way to the next."""
    node = min(max(int(place), 0), nodes - 2)
    return node, min(max(place - node, 0.0), 1.0)


@njit(cache=True, inline="always")
def _faster(change: FloatArray, cells: tuple[float, float, float], weights: FloatArray) -> float:
    (i, u), (j, v) = _cell(cells[0], change.shape[0]), _cell(cells[1], change.shape[1])
    (k, w), total = _cell(cells[2], change.shape[2]), 0.0
    for a in range(2):
        for b in range(2):
            share = (u if a else 1 - u) * (v if b else 1 - v)
            for parameter in range(4):
                above, below = change[i + a, j + b, k, parameter], change[i + a, j + b, k + 1, parameter]
                total += share * weights[parameter] * (above + w * (below - above))
    return total


@njit(cache=True, inline="always")
def _between(nodes: FloatArray, place: float) -> tuple[int, float, float]:
    """The node before a coordinate, the share of the way to the next, and that share's derivative."""
    node = min(max(int(np.searchsorted(nodes, place)) - 1, 0), len(nodes) - 2)
    width = nodes[node + 1] - nodes[node]
    return node, min(max((place - nodes[node]) / width, 0.0), 1.0), 1 / width


@njit(cache=True)
def _add_delays(
    delays: Samples,
    nodes: Nodes,
    chosen: IntArray,
    sources: FloatArray,
    time: FloatArray,
    gradient: FloatArray,
) -> None:
    for source, place in enumerate(sources):
        (i, u, du), (j, v, dv) = _between(nodes[0], place[0]), _between(nodes[1], place[1])
        k, w, dw = _between(nodes[2], place[2])
        dw *= nodes[2][k + 1] - nodes[2][k] > ACROSS_INTERFACE
        for a, b, c in np.ndindex(2, 2, 2):
            x, y, z = u if a else 1 - u, v if b else 1 - v, w if c else 1 - w
            slope = (2 * a - 1) * du * y * z, (2 * b - 1) * dv * x * z, (2 * c - 1) * dw * x * y
            for slot, receiver in enumerate(chosen):
                for phase in range(3):
                    delay = delays[i + a, j + b, k + c, receiver, phase]
                    time[source, slot, phase] += x * y * z * delay
                    for axis in range(3 if len(gradient) else 0):
                        gradient[source, slot, phase, axis] += slope[axis] * delay
