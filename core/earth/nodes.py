"""Where traveltime tables put their nodes: in depth, and in range and azimuth about each receiver."""

import math
from itertools import pairwise

import numpy as np

from ..arrays import FloatArray

LEAST_RANGE = 1e-3  # m; a node on the receiver itself would have no direction
_BESIDE_INTERFACE = 1e-3  # m; the direct time jumps at an interface, so each side has its own node


def depth_nodes(interfaces: FloatArray, top: float, base: float, steps: float) -> FloatArray:
    """Depths that cover the box in about so many steps, evenly within each layer."""
    step = (base - top + 1) / steps
    edges = [top - 0.5, *interfaces[(interfaces > top - 0.5) & (interfaces < base + 0.5)], base + 0.5]
    nodes = []
    for upper, lower in pairwise(edges):
        inset = min(_BESIDE_INTERFACE, (lower - upper) / 4)
        nodes.append(np.linspace(upper + inset, lower - inset, 2 + math.ceil((lower - upper) / step)))
    return np.concatenate(nodes)


def range_nodes(receivers: FloatArray, lower: FloatArray, upper: FloatArray, count: int) -> FloatArray:
    """For each receiver, even horizontal distances that cover the box."""
    flat = receivers[:, :2]
    nearest = np.linalg.norm(np.clip(flat, lower[:2], upper[:2]) - flat, axis=1)
    farthest = np.linalg.norm(np.maximum(flat - lower[:2], upper[:2] - flat), axis=1)
    return np.ascontiguousarray(np.linspace(nearest, farthest + 1, count, axis=1))


def azimuth_spans(receivers: FloatArray, lower: FloatArray, upper: FloatArray) -> FloatArray:
    """For each receiver, the least and greatest azimuth (radians) of the way to it from the box."""
    west, south, east, north = *(lower[:2] - 0.5), *(upper[:2] + 0.5)
    corners = np.array([south + 1j * west, south + 1j * east, north + 1j * west, north + 1j * east])
    ways = (receivers[:, 1] + 1j * receivers[:, 0])[:, None] - corners  # whose angles are azimuths
    middle = ways.mean(axis=1, keepdims=True)
    turns = np.angle(ways * middle.conj())
    spans = np.column_stack([turns.min(axis=1), turns.max(axis=1)])
    surrounded = ((receivers[:, :2] >= (west, south)) & (receivers[:, :2] <= (east, north))).all(axis=1)
    spans[surrounded] = -math.pi, math.pi
    return np.angle(middle) + spans
