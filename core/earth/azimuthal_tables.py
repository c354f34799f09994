"""Tables in depth, range and azimuth about each receiver, for media that are not axisymmetric.

A node holds the mean slowness (time over straight distance) with its slopes, and the motion in the
node's own radial, transverse and downward axes. Both vary little with azimuth, and not at all in VTI.
Adding half of each corner's slope makes the interpolation exact for quadratics, so the grid can be coarse.
"""

import math

import numpy as np

from ..arrays import FloatArray, IntArray, Samples
from .algebra import Vector, dot, kernel, mix, scaled, unit
from .general import S1, S2, P, trace
from .media import LayeredModel
from .nodes import LEAST_RANGE, azimuth_spans, depth_nodes, range_nodes

NODES_PER_RECEIVER = 16_000
NODES_IN_ALL = 1_500_000  # of 84 bytes each
_DEPTH_STEPS, _RANGE_NODES = 24, 32  # where the limits above allow
_AZIMUTH_STEP = math.radians(4)
_FEWEST_NODES = 8  # in range and in azimuth

_MEAN_SLOWNESS, _SLOPES, _MOTION, _COLUMNS = 0, 1, 4, 7  # slopes are by depth, range and azimuth


class AzimuthalTable:
    """The direct P, S1 and S2 arrivals at fixed receivers, from anywhere in a box."""

    def __init__(
        self, model: LayeredModel, receivers: FloatArray, lower: FloatArray, upper: FloatArray
    ) -> None:
        spans = azimuth_spans(receivers, lower, upper)
        azimuths = max(float(np.ptp(spans, axis=1).max(initial=0)) / _AZIMUTH_STEP + 1, _FEWEST_NODES)
        allowed = min(NODES_PER_RECEIVER, NODES_IN_ALL / max(len(receivers), 1))
        thinning = min(allowed / (_DEPTH_STEPS * _RANGE_NODES * azimuths), 1) ** (1 / 3)
        self.depths = depth_nodes(model.interfaces, lower[2], upper[2], thinning * _DEPTH_STEPS)
        thinning = min(allowed / (len(self.depths) * _RANGE_NODES * azimuths), 1) ** (1 / 2)
        self.ranges = range_nodes(receivers, lower, upper, max(int(thinning * _RANGE_NODES), _FEWEST_NODES))
        spokes = max(int(thinning * azimuths), _FEWEST_NODES)
        self.azimuths = np.linspace(spans[:, 0], spans[:, 1], spokes, axis=1).copy()
        self.receivers = receivers
        shape = (len(self.depths), self.ranges.shape[1], self.azimuths.shape[1])
        self.values = np.empty((len(receivers), *shape, 3, _COLUMNS), np.float32)
        for index in range(len(receivers)):
            self._tabulate(model, index)

    def read(self, sources: FloatArray, chosen: IntArray, vectors: bool) -> tuple[FloatArray, ...]:
        """Times and, with `vectors`, gradients and motions, by source, chosen receiver and phase."""
        return _interpolate(
            self.values, self.depths, self.ranges, self.azimuths, self.receivers, chosen, sources, vectors
        )

    def _tabulate(self, model: LayeredModel, index: int) -> None:
        receiver, values = self.receivers[index], self.values[index].reshape(-1, 3, _COLUMNS)
        axes = (self.depths, np.maximum(self.ranges[index], LEAST_RANGE), self.azimuths[index])
        depth, offset, azimuth = (axis.reshape(-1, 1) for axis in np.meshgrid(*axes, indexing="ij"))
        east, north, drop = np.sin(azimuth), np.cos(azimuth), receiver[2] - depth
        sources = np.hstack([receiver[0] - offset * east, receiver[1] - offset * north, depth])
        rays = trace(model.stiffnesses(), model.interfaces, sources, np.tile(receiver, (len(depth), 1)))

        def in_own_axes(vectors: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
            x, y, z = np.moveaxis(vectors, -1, 0)
            return x * east + y * north, x * north - y * east, z

        distance = np.hypot(offset, drop)
        mean = rays.time / distance
        radial, transverse, down = in_own_axes(rays.source_slowness)
        # Within a cell of the receiver the slopes grow without bound, and say nothing of the next node.
        cell = max(np.diff(self.depths).max(), np.diff(axes[1]).max())
        by = distance / np.maximum(distance, cell) ** 2
        slopes = (
            by * (mean * drop / distance - down),
            by * (radial - mean * offset / distance),
            offset * transverse / distance,
        )
        values[...] = np.stack([mean, *slopes, *in_own_axes(rays.polarisation)], axis=-1)


@kernel
def _interpolate(
    values: Samples,
    depths: FloatArray,
    ranges: FloatArray,
    azimuths: FloatArray,
    receivers: FloatArray,
    chosen: IntArray,
    sources: FloatArray,
    vectors: bool,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    time = np.empty((len(sources), len(chosen), 3))
    gradient = np.empty((len(sources) if vectors else 0, len(chosen), 3, 3))
    motion = np.empty_like(gradient)
    nodes = values.reshape(-1, 3, _COLUMNS)
    rows, columns, spokes = values.shape[1:4]
    strides, blend = (columns * spokes, spokes, 1), np.empty((3, _COLUMNS))
    for source in range(len(sources)):
        depth = sources[source, 2]
        row = min(max(np.searchsorted(depths, depth) - 1, 0), rows - 2)
        height = depths[row + 1] - depths[row]
        down = _cell((depth - depths[row]) / height, 2)[1]
        for slot, receiver in enumerate(chosen):
            east = receivers[receiver, 0] - sources[source, 0]
            north = receivers[receiver, 1] - sources[source, 1]
            drop, offset = receivers[receiver, 2] - depth, math.sqrt(np.square(east) + np.square(north))
            distance = math.sqrt(np.square(offset) + np.square(drop))
            east, north = (east / offset, north / offset) if offset > 0 else (0.0, 1.0)

            width = ranges[receiver, 1] - ranges[receiver, 0]
            column, out = _cell((offset - ranges[receiver, 0]) / width, columns)
            angle = azimuths[receiver, 1] - azimuths[receiver, 0]
            turn = math.atan2(east, north) - (azimuths[receiver, 0] + azimuths[receiver, -1]) / 2
            turn -= 2 * math.pi * np.rint(turn / (2 * math.pi))
            spoke, around = _cell(turn / angle + (spokes - 1) / 2, spokes)
            corner = ((receiver * rows + row) * columns + column) * spokes + spoke
            _blend(nodes, corner, strides, (down, out, around), (height, width, angle), vectors, blend)

            blend[S2, _MEAN_SLOWNESS] = max(blend[S2, _MEAN_SLOWNESS], blend[S1, _MEAN_SLOWNESS])
            for phase in range(3):
                mean = blend[phase, _MEAN_SLOWNESS]
                time[source, slot, phase] = distance * mean
                if not vectors:
                    continue
                by_depth, by_range, by_azimuth = _three(blend, phase, _SLOPES)
                slopes = (by_range, by_azimuth / max(offset, LEAST_RANGE), -by_depth)
                slowness = mix(mean / max(distance, LEAST_RANGE), (offset, 0.0, drop), distance, slopes)
                gradient[source, slot, phase] = _in_survey_axes(scaled(-1.0, slowness), east, north)
                motion[source, slot, phase] = _in_survey_axes(
                    unit(_three(blend, phase, _MOTION)), east, north
                )
    return time, gradient, motion


@kernel
def _cell(place: float, count: int) -> tuple[int, float]:
    """The cell of an even axis that is nearest to `place` (in steps), and the share of the way across it."""
    index = int(min(place, count - 2)) if place > 0 else 0
    return index, min(max(place - index, 0.0), 1.0)


@kernel
def _blend(
    nodes: Samples,
    first: int,
    strides: tuple[int, int, int],
    shares: Vector,
    sides: Vector,
    vectors: bool,
    blend: FloatArray,
) -> None:
    """Interpolates in the cell whose lowest corner is the node `first`.

    The shear waves may change places inside a cell, so each corner's are put in the order that its slopes
    foresee. Their motions do not tell: beside a singularity those turn sharply while the times keep apart.
    """
    nearest = int(shares[0] > 0.5) << 2 | int(shares[1] > 0.5) << 1 | int(shares[2] > 0.5)
    one = two = (0.0, 0.0, 0.0)
    for phase in range(3):
        for column in range(_COLUMNS):
            blend[phase, column] = 0.0
    for turn in range(8):
        corner = turn ^ nearest
        far = (corner >> 2, (corner >> 1) & 1, corner & 1)
        node = np.uint64(first + far[0] * strides[0] + far[1] * strides[1] + far[2] * strides[2])
        away = (shares[0] - far[0], shares[1] - far[1], shares[2] - far[2])
        weight = (1 - abs(away[0])) * (1 - abs(away[1])) * (1 - abs(away[2]))
        step = (away[0] * sides[0], away[1] * sides[1], away[2] * sides[2])
        means = (
            nodes[node, P, _MEAN_SLOWNESS],
            nodes[node, S1, _MEAN_SLOWNESS],
            nodes[node, S2, _MEAN_SLOWNESS],
        )
        changes = (
            dot(_of_node(nodes, node, P, _SLOPES), step),
            dot(_of_node(nodes, node, S1, _SLOPES), step),
            dot(_of_node(nodes, node, S2, _SLOPES), step),
        )
        early, late = (S2, S1) if means[S2] + changes[S2] < means[S1] + changes[S1] else (S1, S2)
        for phase, wave in enumerate((P, early, late)):
            blend[phase, _MEAN_SLOWNESS] += weight * (means[wave] + changes[wave] / 2)
        if not vectors:
            continue
        for phase, wave in enumerate((P, early, late)):
            _add(blend, phase, _SLOPES, weight, _of_node(nodes, node, wave, _SLOPES))

        # A shear motion has no sign, so each corner's are matched to those of the nearest, which comes first.
        fast, slow = _of_node(nodes, node, early, _MOTION), _of_node(nodes, node, late, _MOTION)
        if corner == nearest:
            one, two = fast, slow
        if abs(dot(fast, two)) + abs(dot(slow, one)) > abs(dot(fast, one)) + abs(dot(slow, two)):
            fast, slow = slow, fast
        _add(blend, P, _MOTION, weight, _of_node(nodes, node, P, _MOTION))
        _add(blend, S1, _MOTION, math.copysign(weight, dot(fast, one)), fast)
        _add(blend, S2, _MOTION, math.copysign(weight, dot(slow, two)), slow)


@kernel
def _add(blend: FloatArray, phase: int, first: int, weight: float, vector: Vector) -> None:
    for axis in range(3):
        blend[phase, first + axis] += weight * vector[axis]


@kernel
def _of_node(nodes: Samples, node: int, phase: int, first: int) -> Vector:
    return (
        np.float64(nodes[node, phase, first]),
        np.float64(nodes[node, phase, first + 1]),
        np.float64(nodes[node, phase, first + 2]),
    )


@kernel
def _three(blend: FloatArray, phase: int, first: int) -> Vector:
    return blend[phase, first], blend[phase, first + 1], blend[phase, first + 2]


@kernel
def _in_survey_axes(vector: Vector, east: float, north: float) -> Vector:
    radial, transverse, down = vector
    return radial * east + transverse * north, radial * north - transverse * east, down
