"""Stacks of onsets over a grid of trial sources.

Stations on one vertical line see a source by its range and depth alone. So each such column is stacked
on a small grid of cells in (range, depth), and a vertical line of nodes only adds up one ring of cells from
each column. In symmetries below VTI the rings are also cut into sectors, as times change slowly with azimuth.
"""

import numpy as np
from numba import njit

from ...core.arrays import BoolArray, FloatArray, IntArray, Samples
from ...core.earth.tables import TravelTimeTables
from ...core.survey import Volume
from ..scales import Scales
from ..surface import as_recorded
from .beams import LANES, Int32Array, cell_beams

# In a well P is seldom as strong as S, so one arrival that fits either is taken for S. At the surface the
# weathered rock has taken more from S, and the two count alike.
P_WEIGHT = 0.6
LEAST_WEIGHT = 0.05  # of a trace that is worth adding
FINALISTS = 400  # nodes that are ranked again with their full polarisations
MOST_RAYS = 20_000  # for that; the more stations there are, the surer the first ranking
RING_WIDTH = 0.7  # of the grid spacing
SECTOR_RINGS = 8  # a cell's length around its ring, where times depend on the azimuth
CHUNK = 96  # origin bins stacked at a time, to keep the cells' beams in cache


class Stack:
    """The search grid of a volume. Onsets are (station, xyz, xyz, bin), and origins are their bins."""

    def __init__(
        self, tables: TravelTimeTables, volume: Volume, scales: Scales, at_surface: BoolArray
    ) -> None:
        self.tables, self._bin_seconds, self._at_surface = tables, scales.bin_seconds, at_surface
        self.weights = np.ones((len(at_surface), 3))  # (station, phase)
        self.weights[~at_surface, 0] = P_WEIGHT
        edges = [
            np.linspace(low, high, int((high - low) / scales.spacing) + 2)
            for low, high in zip(volume.lower, volume.upper, strict=True)
        ]
        self.nodes = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1).reshape(-1, 3)
        self._depths = len(edges[2])
        verticals = self.nodes.reshape(-1, self._depths, 3)
        rings_of_verticals, terms, sizes = [], [], [0]
        for column in _columns(tables.receivers, scales.spacing / 2):
            offsets = verticals[:, 0, :2] - tables.receivers[column, :2].mean(axis=0)
            typical, rings = _rings(offsets / (RING_WIDTH * scales.spacing), tables.axisymmetric)
            rings_of_verticals.append((len(sizes) - 1) // self._depths + rings)
            rows, delays, weights = self._terms(verticals[typical].reshape(-1, 3), column)
            used = weights > LEAST_WEIGHT
            terms.append((rows[used], delays[used], weights[used]))
            sizes.extend(used.sum(axis=1))
        self._rings = np.column_stack(rings_of_verticals).astype(np.int32)
        self._distinct = np.unique(self._rings, axis=0)
        self._is_new = np.append(True, np.diff(self._distinct[:, :-1], axis=0).any(axis=1))
        self._bounds = np.cumsum(sizes)
        rows, delays, self._weights = (np.concatenate(part) for part in zip(*terms, strict=True))
        self.earliest, self.latest = int(delays.min()), int(delays.max()) + 2
        self._width = self.latest + CHUNK + LANES
        self._places = rows * self._width + delays

    def _terms(self, sources: FloatArray, column: IntArray) -> tuple[Int32Array, Int32Array, Samples]:
        """For each source, the traces that it adds up: their rows, delays in bins, and weights."""
        arrivals = self.tables.arrivals(sources, column)
        delays = np.rint(arrivals.time / self._bin_seconds)
        vertical = as_recorded(arrivals.polarisation, self._at_surface[column])[..., 2] ** 2
        weights = np.minimum(2 * np.stack([vertical, 1 - vertical], axis=-1), 1)
        weights *= self.weights[column, :, None]
        # Where the two shear waves come as one, each trace is counted once.
        together = np.abs(delays[:, :, 1] - delays[:, :, 2]) <= 1
        weights[together, 1], weights[together, 2] = weights[together, 1:].max(axis=1), 0
        rows = 2 * column[:, None, None] + np.arange(2)
        shaped = np.broadcast_arrays(rows, delays[..., None], weights)
        rows, delays, weights = (part.reshape(len(sources), -1) for part in shaped)
        return rows.astype(np.int32), delays.astype(np.int32), weights.astype(np.float32)

    def peaks(self, onsets: Samples, first: int, stop: int) -> Samples:
        """The highest stack of any node, for each origin from `first` up to `stop`."""
        chunks = [
            _highest(self._beams(onsets, start, min(CHUNK, stop - start)), self._distinct, self._is_new)
            for start in range(first, stop, CHUNK)
        ]
        return np.concatenate([chunk.reshape(self._depths, -1).max(axis=0) for chunk in chunks])

    def best(self, onsets: Samples, origin: int) -> tuple[FloatArray, int]:
        """The node, and the origin within a bin of the given one, that best fit times and polarisations."""
        values = _sums(self._beams(onsets, origin - 1, 3), self._rings).reshape(-1, 3)
        highest = np.maximum(np.maximum(values[:, 0], values[:, 1]), values[:, 2])
        count = min(FINALISTS, MOST_RAYS // len(self.weights) + 1)
        finalists = np.sort(np.argpartition(-highest, min(count, len(highest) - 1))[:count])
        origins = origin - 1 + values[finalists].argmax(axis=1)
        arrivals = self.tables.arrivals(self.nodes[finalists])
        motion = as_recorded(arrivals.polarisation, self._at_surface)
        scores = _polarised(onsets, origins, arrivals.time / self._bin_seconds, motion)
        winner = np.argmax((scores * self.weights).sum(axis=(1, 2)) + highest[finalists])
        return self.nodes[finalists[winner]], int(origins[winner])

    def _beams(self, onsets: Samples, first: int, count: int) -> Samples:
        """Each ring's beams, for `count` origins at one depth after another."""
        part = onsets[..., first : first + count + self.latest]
        traces = np.zeros((len(part), 2, self._width), np.float32)
        traces[:, 0, : part.shape[3]] = part[:, 2, 2]
        traces[:, 1, : part.shape[3]] = part[:, 0, 0] + part[:, 1, 1]
        beams = cell_beams(traces.ravel(), self._bounds, self._places, self._weights, count)
        return beams.reshape(-1, self._depths * count)


def _rings(offsets: FloatArray, axisymmetric: bool) -> tuple[IntArray, IntArray]:
    """The most central offset of each ring, and the ring of each offset (east, north; in ring widths)."""
    radius = np.hypot(*offsets.T)
    arc = 0 * radius if axisymmetric else np.arctan2(*offsets.T) * np.rint(radius) / SECTOR_RINGS
    keys = np.rint(radius) + np.rint(arc) * (np.rint(radius.max()) + 1)
    central_first = np.argsort(np.abs(radius - np.rint(radius)) + np.abs(arc - np.rint(arc)), kind="stable")
    unique, first = np.unique(keys[central_first], return_index=True)
    return central_first[first], np.searchsorted(unique, keys)


def _columns(positions: FloatArray, tolerance: float) -> list[IntArray]:
    """Sets of stations that lie within `tolerance` of one vertical line."""
    columns, left = [], np.arange(len(positions))
    while len(left):
        near = np.hypot(*(positions[left, :2] - positions[left[0], :2]).T) <= tolerance
        columns.append(left[near])
        left = left[~near]
    return columns


@njit(cache=True, fastmath=True, inline="always")
def _add_rings(total: Samples, beams: Samples, rings: Int32Array) -> None:
    for ring in rings:
        for index in range(len(total)):
            total[index] += beams[ring, index]


@njit(cache=True, nogil=True, fastmath=True)
def _highest(beams: Samples, rings: Int32Array, is_new: BoolArray) -> Samples:
    """The maximum of `_sums` over the verticals. Unless one `is_new`, only its last ring is another."""
    highest, total = np.zeros(beams.shape[1], np.float32), np.zeros(beams.shape[1], np.float32)
    for vertical in range(len(rings)):
        if is_new[vertical]:
            total.fill(0)
            _add_rings(total, beams, rings[vertical, :-1])
        last = rings[vertical, -1]
        for index in range(len(total)):
            highest[index] = max(highest[index], total[index] + beams[last, index])
    return highest


@njit(cache=True, fastmath=True)
def _sums(beams: Samples, rings: Int32Array) -> Samples:
    """The stacks on each vertical line of nodes."""
    sums = np.zeros((len(rings), beams.shape[1]), np.float32)
    for vertical in range(len(rings)):
        _add_rings(sums[vertical], beams, rings[vertical])
    return sums


@njit(cache=True)
def _polarised(onsets: Samples, origins: IntArray, delays: FloatArray, motion: FloatArray) -> FloatArray:
    """uᵀ M u for each source, station and phase."""
    scores = np.zeros(delays.shape)
    for station in range(delays.shape[1]):
        for source in range(len(delays)):
            for phase in range(3):
                step = origins[source] + round(float(delays[source, station, phase]))
                step = min(step, onsets.shape[3] - 1)
                score = 0.0
                for i in range(3):
                    for j in range(3):
                        product = motion[source, station, phase, i] * motion[source, station, phase, j]
                        score += product * onsets[station, i, j, np.uint64(step)]
                scores[source, station, phase] = score
    return scores
