"""Traveltimes and polarisations for live work, read from tables in range and depth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, Samples
from . import vti
from .media import LayeredModel
from .rays import PHASES, vti_rows

RANGE_NODES = 80
DEPTH_NODES = 64
_BESIDE_INTERFACE = 1e-3  # m; the direct time jumps at an interface, so each side has its own node

# What a table holds. Time over straight distance is smooth even beside a receiver, where time is not.
_MEAN_SLOWNESS, _P, _Q, _RADIAL, _DOWN = range(5)


@dataclass(frozen=True, eq=False)
class Arrivals:
    """What sources send to receivers. The axes are (source,) receiver, phase and, for vectors, xyz."""

    time: FloatArray  # s
    gradient: FloatArray  # s/m, of the time by the source's position
    polarisation: FloatArray  # unit motion at the receiver, with the signs of `Rays`


class TravelTimeTables:
    """The direct P, SH and SV arrivals at fixed receivers, from anywhere in a box."""

    phases = PHASES

    def __init__(self, model: LayeredModel, receivers: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.model = model
        self.receivers = np.array(receivers, dtype=np.float64).reshape(-1, 3)
        self.lower, self.upper = np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)
        flat = self.receivers[:, :2]
        nearest = np.linalg.norm(np.clip(flat, self.lower[:2], self.upper[:2]) - flat, axis=1)
        farthest = np.linalg.norm(np.maximum(flat - self.lower[:2], self.upper[:2] - flat), axis=1)
        self._ranges = np.ascontiguousarray(np.linspace(nearest, farthest + 1, RANGE_NODES, axis=1))
        self._depths = _depth_nodes(model.interfaces, self.lower[2], self.upper[2])
        self._values = _tabulate(
            vti_rows(model), model.interfaces, self.receivers, self._depths, self._ranges
        )

    def arrivals(self, sources: ArrayLike, receivers: IntArray | None = None) -> Arrivals:
        """Arrivals from one source or an array of them, at all receivers or those with the given indices."""
        return Arrivals(*self._read(sources, receivers, vectors=True))

    def times(self, sources: ArrayLike) -> FloatArray:
        """The times alone, which is quicker."""
        return self._read(sources, None, vectors=False)[0]

    def _read(self, sources: ArrayLike, receivers: IntArray | None, vectors: bool) -> Sequence[FloatArray]:
        points = np.array(sources, dtype=np.float64, order="C")
        chosen = np.arange(len(self.receivers)) if receivers is None else receivers
        read = _interpolate(
            self._values, self._depths, self._ranges, self.receivers, chosen, points.reshape(-1, 3), vectors
        )
        return [part[0] for part in read[: 3 if vectors else 1]] if points.ndim == 1 else read


def _depth_nodes(interfaces: FloatArray, top: float, base: float) -> FloatArray:
    step = (base - top + 1) / DEPTH_NODES
    edges = [top - 0.5, *interfaces[(interfaces > top - 0.5) & (interfaces < base + 0.5)], base + 0.5]
    nodes = []
    for upper, lower in pairwise(edges):
        inset = min(_BESIDE_INTERFACE, (lower - upper) / 4)
        nodes.append(np.linspace(upper + inset, lower - inset, 2 + math.ceil((lower - upper) / step)))
    return np.concatenate(nodes)


@njit(cache=True)
def _tabulate(
    layers: FloatArray, interfaces: FloatArray, receivers: FloatArray, depths: FloatArray, ranges: FloatArray
) -> Samples:
    values = np.empty((len(receivers), len(depths), ranges.shape[1], 3, 5), np.float32)
    for receiver, level in enumerate(receivers[:, 2]):
        offsets = np.maximum(ranges[receiver], 1e-3)
        for row, depth in enumerate(depths):
            for phase in range(3):
                ends = vti.ray_ends(layers, interfaces, phase, depth, level, offsets)
                for column, end in enumerate(ends):
                    node = values[receiver, row, column, phase]
                    node[_MEAN_SLOWNESS] = end[vti.TIME] / math.hypot(offsets[column], depth - level)
                    node[_P], node[_Q] = end[vti.SLOWNESS], end[vti.SOURCE_Q]
                    node[_RADIAL], node[_DOWN] = end[vti.RADIAL], end[vti.DOWN]
    return values


@njit(cache=True, inline="always")
def _blend(cell: Samples, phase: int, column: int, down: float, out: float) -> float:
    upper = cell[0, 0, phase, column] * (1 - out) + cell[0, 1, phase, column] * out
    lower = cell[1, 0, phase, column] * (1 - out) + cell[1, 1, phase, column] * out
    return upper * (1 - down) + lower * down


@njit(cache=True, error_model="numpy")
def _interpolate(
    values: Samples,
    depths: FloatArray,
    ranges: FloatArray,
    receivers: FloatArray,
    chosen: IntArray,
    sources: FloatArray,
    vectors: bool,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    time = np.empty((len(sources), len(chosen), 3))
    gradient = np.empty((len(sources) if vectors else 0, len(chosen), 3, 3))
    motion = np.empty_like(gradient)
    for source in range(len(sources)):
        depth = sources[source, 2]
        row = min(max(np.searchsorted(depths, depth) - 1, 0), len(depths) - 2)
        down = min(max((depth - depths[row]) / (depths[row + 1] - depths[row]), 0.0), 1.0)
        for slot, receiver in enumerate(chosen):
            east, north = (
                receivers[receiver, 0] - sources[source, 0],
                receivers[receiver, 1] - sources[source, 1],
            )
            offset = math.sqrt(east**2 + north**2)
            distance = math.sqrt(offset**2 + (depth - receivers[receiver, 2]) ** 2)
            east, north = (east / offset, north / offset) if offset > 0 else (0.0, 1.0)
            place = (offset - ranges[receiver, 0]) / (ranges[receiver, 1] - ranges[receiver, 0])
            column = min(max(int(place), 0), ranges.shape[1] - 2)
            out = min(max(place - column, 0.0), 1.0)
            cell = values[receiver, row : row + 2, column : column + 2]
            for phase in range(3):
                time[source, slot, phase] = distance * _blend(cell, phase, _MEAN_SLOWNESS, down, out)
                if not vectors:
                    continue
                p, q = _blend(cell, phase, _P, down, out), _blend(cell, phase, _Q, down, out)
                gradient[source, slot, phase] = -p * east, -p * north, -q
                if phase == vti.SH:
                    motion[source, slot, phase] = north, -east, 0.0
                    continue
                radial, dip = _blend(cell, phase, _RADIAL, down, out), _blend(cell, phase, _DOWN, down, out)
                scale = 1 / max(math.sqrt(radial**2 + dip**2), 1e-9)
                motion[source, slot, phase] = scale * radial * east, scale * radial * north, scale * dip
    return time, gradient, motion
