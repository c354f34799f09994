"""What a moment tensor says of its source: its size, its parts and its fault planes.

A tensor is six numbers: xx, yy, zz, xy, xz, yz, with x east, y north and z down.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray

# Times these, the six components make a vector whose length and angles are those of the whole matrix.
METRIC = np.sqrt([1, 1, 1, 2, 2, 2])

_MATRIX = np.array([[0, 3, 4], [3, 1, 5], [4, 5, 2]])


class Parts(NamedTuple):
    """Shares whose absolute values add up to 1. An opening crack has positive `iso` and `clvd`."""

    iso: float
    dc: float
    clvd: float


class Plane(NamedTuple):
    """A fault and its slip, in degrees. The fault dips to the right of its strike."""

    strike: float  # 0 to 360, clockwise from north
    dip: float  # 0 to 90
    rake: float  # -180 to 180, of the hanging wall: 0 is left-lateral and 90 a thrust


def as_matrix(tensor: ArrayLike) -> FloatArray:
    """The symmetric 3 × 3 matrix."""
    return np.asarray(tensor, dtype=np.float64)[_MATRIX]


def scalar_moment(tensor: ArrayLike) -> float:
    """M₀ = sqrt(Σ Mᵢⱼ² / 2), in the tensor's units."""
    return float(np.linalg.norm(METRIC * tensor)) / math.sqrt(2)


def angle_between(one: ArrayLike, two: ArrayLike) -> float:
    """Degrees between two tensors as vectors of nine numbers: 0 if alike, and 180 if opposite."""
    cosine = (METRIC * one) @ (METRIC * two) / (2 * scalar_moment(one) * scalar_moment(two))
    return math.degrees(math.acos(min(max(cosine, -1), 1)))


def decompose(tensor: ArrayLike) -> Parts:
    """The isotropic, double-couple and compensated-linear-vector-dipole parts."""
    least, middle, most = np.linalg.eigvalsh(as_matrix(tensor)).tolist()
    skew = most + least - 2 * middle
    parts = (most + middle + least) / 3, max(most - least - abs(skew), 0) / 2, 2 / 3 * skew
    whole = sum(map(abs, parts))
    return Parts(*(part / whole for part in parts))


def fault_planes(tensor: ArrayLike) -> tuple[Plane, Plane]:
    """The two planes of the nearest double couple, the steeper first. Waves cannot tell which slipped."""
    pressure, _, tension = np.linalg.eigh(as_matrix(tensor))[1].T
    one, two = (tension + pressure) / math.sqrt(2), (tension - pressure) / math.sqrt(2)
    first, second = _plane(one, two), _plane(two, one)
    return (first, second) if first.dip >= second.dip else (second, first)


def _plane(normal: FloatArray, slip: FloatArray) -> Plane:
    if normal[2] > 0:  # it must point up, into the hanging wall
        normal, slip = -normal, -slip
    east, north, down = normal.tolist()
    strike, dip = math.atan2(-north, east), math.atan2(math.hypot(east, north), -down)
    along = slip[0] * math.sin(strike) + slip[1] * math.cos(strike)
    across = slip[1] * math.sin(strike) - slip[0] * math.cos(strike)
    up_dip = across * math.cos(dip) - slip[2] * math.sin(dip)
    return Plane(math.degrees(strike) % 360, math.degrees(dip), math.degrees(math.atan2(up_dip, along)))
