"""Traveltimes and polarisations for live work, read from tables about each receiver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray, Samples
from . import vti
from .azimuthal_tables import AzimuthalTable
from .media import LayeredModel
from .nodes import LEAST_RANGE, depth_nodes, range_nodes
from .rays import vti_rows

RANGE_NODES = 80
DEPTH_NODES = 64

# What a table holds. Time over straight distance is smooth even beside a receiver, where time is not.
_MEAN_SLOWNESS, _P, _Q, _RADIAL, _DOWN = range(5)
_NODE = 3 * 5  # values at one node


@dataclass(frozen=True, eq=False)
class Arrivals:
    """What sources send to receivers. The axes are (source,) receiver, phase and, for vectors, xyz."""

    time: FloatArray  # s
    gradient: FloatArray  # s/m, of the time by the source's position
    polarisation: FloatArray  # unit motion at the receiver, with the signs of `Rays`


class TravelTimeTables:
    """The direct arrivals of the model's three `phases` at fixed receivers, from anywhere in a box."""

    def __init__(self, model: LayeredModel, receivers: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.model = model
        self.phases = model.phases
        self.axisymmetric = model.axisymmetric  # whether arrivals depend on range and depth alone
        self.receivers = np.array(receivers, dtype=np.float64).reshape(-1, 3)
        self.lower, self.upper = np.array(lower, dtype=np.float64), np.array(upper, dtype=np.float64)
        kind = _AxisymmetricTable if self.axisymmetric else AzimuthalTable
        self._table = kind(model, self.receivers, self.lower, self.upper)

    @property
    def nbytes(self) -> int:
        """The memory that the nodes take."""
        return self._table.values.nbytes

    def arrivals(self, sources: ArrayLike, receivers: IntArray | None = None) -> Arrivals:
        """Arrivals from one source or an array of them, at all receivers or those with the given indices."""
        return Arrivals(*self._read(sources, receivers, vectors=True))

    def times(self, sources: ArrayLike) -> FloatArray:
        """The times alone, which is quicker."""
        return self._read(sources, None, vectors=False)[0]

    def _read(self, sources: ArrayLike, receivers: IntArray | None, vectors: bool) -> Sequence[FloatArray]:
        points = np.array(sources, dtype=np.float64, order="C")
        chosen = np.arange(len(self.receivers)) if receivers is None else receivers
        read = self._table.read(points.reshape(-1, 3), chosen, vectors)
        return [part[0] for part in read[: 3 if vectors else 1]] if points.ndim == 1 else read


class _AxisymmetricTable:
    """P, SH and SV by depth and range."""

    def __init__(
        self, model: LayeredModel, receivers: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> None:
        self.receivers = receivers
        self.ranges = range_nodes(receivers, lower, upper, RANGE_NODES)
        self.depths = depth_nodes(model.interfaces, lower[2], upper[2], DEPTH_NODES)
        self.values = _tabulate(vti_rows(model), model.interfaces, receivers, self.depths, self.ranges)

    def read(self, sources: FloatArray, chosen: IntArray, vectors: bool) -> tuple[FloatArray, ...]:
        return _interpolate(self.values, self.depths, self.ranges, self.receivers, chosen, sources, vectors)


@njit(cache=True)
def _tabulate(
    layers: FloatArray, interfaces: FloatArray, receivers: FloatArray, depths: FloatArray, ranges: FloatArray
) -> Samples:
    values = np.empty((len(receivers), len(depths), ranges.shape[1], 3, 5), np.float32)
    for receiver, level in enumerate(receivers[:, 2]):
        offsets = np.maximum(ranges[receiver], LEAST_RANGE)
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
def _blend(flat: Samples, at: int, row_step: int, down: float, out: float) -> float:
    """Within the cell whose first corner's value lies `at` an index. Unsigned indices need no wrapping."""
    below = at + row_step
    upper = flat[np.uint64(at)] * (1 - out) + flat[np.uint64(at + _NODE)] * out
    lower = flat[np.uint64(below)] * (1 - out) + flat[np.uint64(below + _NODE)] * out
    return upper * (1 - down) + lower * down


@njit(cache=True)
def _put(vectors: FloatArray, source: int, slot: int, phase: int, x: float, y: float, z: float) -> None:
    """Quicker than assigning a tuple, which makes a view."""
    vectors[source, slot, phase, 0] = x
    vectors[source, slot, phase, 1] = y
    vectors[source, slot, phase, 2] = z


@njit(cache=True, nogil=True, error_model="numpy")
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
    flat, row_step = values.ravel(), values.shape[2] * _NODE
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
            cell = (receiver * len(depths) + row) * row_step + column * _NODE
            for phase in range(3):
                at = cell + 5 * phase
                time[source, slot, phase] = distance * _blend(flat, at + _MEAN_SLOWNESS, row_step, down, out)
                if not vectors:
                    continue
                p, q = _blend(flat, at + _P, row_step, down, out), _blend(flat, at + _Q, row_step, down, out)
                _put(gradient, source, slot, phase, -p * east, -p * north, -q)
                if phase == vti.SH:
                    _put(motion, source, slot, phase, north, -east, 0.0)
                    continue
                radial = _blend(flat, at + _RADIAL, row_step, down, out)
                dip = _blend(flat, at + _DOWN, row_step, down, out)
                scale = 1 / max(math.sqrt(radial**2 + dip**2), 1e-9)
                _put(motion, source, slot, phase, scale * radial * east, scale * radial * north, scale * dip)
    return time, gradient, motion
