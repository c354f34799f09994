"""Stacks of onsets over a grid of trial sources.

Stations on one vertical line see a source by its range and depth alone. So each such column is stacked
on a small grid of cells in (range, depth), and a node of the volume only adds up one cell of each column.
In symmetries below VTI the cells are also cut into sectors, since times change slowly with azimuth.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

from ...core.arrays import FloatArray, IntArray, Samples
from ...core.earth.tables import TravelTimeTables
from ...core.survey import Volume
from ..scales import Scales

# P is seldom as strong as S. A lone arrival that fits either is then taken for S, as it nearly always is.
PHASE_WEIGHTS = np.array([0.6, 1.0, 1.0])
FINALISTS = 400  # nodes that are ranked again with their full polarisations
RING_WIDTH = 0.7  # of the grid spacing
SECTOR_RINGS = 8  # a cell's length around its ring, where times depend on the azimuth
CHUNK = 64  # origin bins stacked at a time, to keep the cells' beams in cache

Int32Array = NDArray[np.int32]


class Stack:
    """The search grid of a volume. Onsets are (station, xyz, xyz, bin), and origins are their bins."""

    def __init__(self, tables: TravelTimeTables, volume: Volume, scales: Scales) -> None:
        self.tables, self._bin_seconds = tables, scales.bin_seconds
        edges = [
            np.linspace(low, high, int((high - low) / scales.spacing) + 2)
            for low, high in zip(volume.lower, volume.upper, strict=True)
        ]
        self.nodes = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1).reshape(-1, 3)
        depth_row = np.arange(len(self.nodes)) % len(edges[2])
        cells_of_nodes, terms, sizes = [], [], [0]
        for column in _columns(tables.receivers, scales.spacing / 2):
            east, north = (self.nodes[:, :2] - tables.receivers[column, :2].mean(axis=0)).T
            ring = np.hypot(east, north) / (RING_WIDTH * scales.spacing)
            keys = np.rint(ring).astype(np.int64) * len(edges[2]) + depth_row
            arc = np.arctan2(east, north) * np.rint(ring) / SECTOR_RINGS * ("SH" not in tables.phases)
            keys += np.rint(arc).astype(np.int64) * (keys.max() + 1)
            central_first = np.argsort(
                np.abs(ring - np.rint(ring)) + np.abs(arc - np.rint(arc)), kind="stable"
            )
            unique, typical = np.unique(keys[central_first], return_index=True)
            cells_of_nodes.append(len(sizes) - 1 + np.searchsorted(unique, keys))
            rows, delays, weights = self._terms(self.nodes[central_first[typical]], column)
            used = weights > 0.05
            terms.append((rows[used], delays[used], weights[used]))
            sizes.extend(used.sum(axis=1))
        self._cells = np.column_stack(cells_of_nodes).astype(np.int32)
        self._bounds = np.cumsum(sizes)
        self._rows, self._delays, self._weights = (np.concatenate(part) for part in zip(*terms, strict=True))
        self.earliest, self.latest = int(self._delays.min()), int(self._delays.max()) + 2

    def _terms(self, sources: FloatArray, column: IntArray) -> tuple[Int32Array, Int32Array, Samples]:
        """For each source, the traces that it adds up: their rows, delays in bins, and weights."""
        arrivals = self.tables.arrivals(sources, column)
        delays = np.rint(arrivals.time / self._bin_seconds)
        vertical = arrivals.polarisation[..., 2] ** 2
        weights = np.minimum(2 * np.stack([vertical, 1 - vertical], axis=-1), 1)
        weights *= PHASE_WEIGHTS[:, None]
        # Where the two shear waves come as one, each trace is counted once.
        together = np.abs(delays[:, :, 1] - delays[:, :, 2]) <= 1
        weights[together, 1], weights[together, 2] = weights[together, 1:].max(axis=1), 0
        rows = 2 * column[:, None, None] + np.arange(2)
        shaped = np.broadcast_arrays(rows, delays[..., None], weights)
        rows, delays, weights = (part.reshape(len(sources), -1) for part in shaped)
        return rows.astype(np.int32), delays.astype(np.int32), weights.astype(np.float32)

    def peaks(self, onsets: Samples, first: int, stop: int) -> Samples:
        """The highest stack of any node, for each origin from `first` up to `stop`."""
        starts = range(first, stop, CHUNK)
        chunks = [
            _highest(self._beams(onsets, start, min(CHUNK, stop - start)), self._cells) for start in starts
        ]
        return np.concatenate(chunks)

    def best(self, onsets: Samples, origin: int) -> tuple[FloatArray, int]:
        """The node, and the origin within a bin of the given one, that best fit times and polarisations."""
        values = _node_values(self._beams(onsets, origin - 1, 3), self._cells)
        highest = values.max(axis=1)
        finalists = np.sort(np.argpartition(-highest, min(FINALISTS, len(highest) - 1))[:FINALISTS])
        origins = origin - 1 + values[finalists].argmax(axis=1)
        arrivals = self.tables.arrivals(self.nodes[finalists])
        scores = _polarised(onsets, origins, arrivals.time / self._bin_seconds, arrivals.polarisation)
        winner = np.argmax(scores.sum(axis=1) @ PHASE_WEIGHTS + highest[finalists])
        return self.nodes[finalists[winner]], int(origins[winner])

    def _beams(self, onsets: Samples, first: int, count: int) -> Samples:
        part = onsets[..., first : first + count + self.latest]
        traces = np.stack([part[:, 2, 2], part[:, 0, 0] + part[:, 1, 1]], axis=1).reshape(2 * len(part), -1)
        return _cell_beams(traces, self._bounds, self._rows, self._delays, self._weights, count)


def _columns(positions: FloatArray, tolerance: float) -> list[IntArray]:
    """Sets of stations that lie within `tolerance` of one vertical line."""
    columns, left = [], np.arange(len(positions))
    while len(left):
        near = np.hypot(*(positions[left, :2] - positions[left[0], :2]).T) <= tolerance
        columns.append(left[near])
        left = left[~near]
    return columns


@njit(cache=True, fastmath=True)
def _cell_beams(
    traces: Samples, bounds: IntArray, rows: Int32Array, delays: Int32Array, weights: Samples, count: int
) -> Samples:
    beams = np.zeros((len(bounds) - 1, count), np.float32)
    for cell in range(len(beams)):
        for term in range(bounds[cell], bounds[cell + 1]):
            row, delay, weight = np.uint32(rows[term]), np.uint32(delays[term]), weights[term]
            for origin in range(np.uint32(count)):  # unsigned, so that no index can wrap and it vectorises
                beams[cell, origin] += weight * traces[row, delay + origin]
    return beams


@njit(cache=True, fastmath=True)
def _highest(beams: Samples, cells: Int32Array) -> Samples:
    count = beams.shape[1]
    highest, total = np.zeros(count, np.float32), np.zeros(count, np.float32)
    for node in range(len(cells)):
        for column in range(1, cells.shape[1]):
            cell = cells[node, column]
            for origin in range(count):
                total[origin] += beams[cell, origin]
        cell = cells[node, 0]
        for origin in range(count):
            highest[origin] = max(highest[origin], total[origin] + beams[cell, origin])
            total[origin] = 0
    return highest


@njit(cache=True)
def _node_values(beams: Samples, cells: Int32Array) -> Samples:
    values = np.zeros((len(cells), beams.shape[1]), np.float32)
    for node in range(len(cells)):
        for column in range(cells.shape[1]):
            for origin in range(beams.shape[1]):
                values[node, origin] += beams[cells[node, column], origin]
    return values


@njit(cache=True)
def _polarised(onsets: Samples, origins: IntArray, delays: FloatArray, motion: FloatArray) -> FloatArray:
    """uᵀ M u for each source, station and phase."""
    scores = np.zeros(delays.shape)
    for source, station, phase in np.ndindex(*delays.shape):
        step = min(origins[source] + round(delays[source, station, phase]), onsets.shape[3] - 1)
        for i in range(3):
            for j in range(3):
                product = motion[source, station, phase, i] * motion[source, station, phase, j]
                scores[source, station, phase] += product * onsets[station, i, j, step]
    return scores
