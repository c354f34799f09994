"""From a table of layer parameters to stiffnesses: the compiled twin of `Layer.stiffness`."""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray

# The columns of a table, which are fields of `Layer`.
FIELDS = (
    "vp0",
    "vs0",
    "epsilon",
    "delta",
    "gamma",
    "azimuth",
    "dip",
    "epsilon1",
    "delta1",
    "gamma1",
    "delta3",
)
AZIMUTH, DIP = FIELDS.index("azimuth"), FIELDS.index("dip")

_FIRST, _SECOND = (0, 1, 2, 1, 0, 0), (0, 1, 2, 2, 2, 1)  # the axes of each Voigt index
_LEAST_MARGIN = 1e-6  # of a11 a22 a33, by which the determinant must clear zero, so that `Layer` agrees


@njit(cache=True, inline="always")
def _coupling(axial: float, shear: float, delta: float) -> float:
    square = (axial - shear) * (axial * (1 + 2 * delta) - shear)
    return math.sqrt(square) - shear if axial > shear and square > 0 else math.nan


@njit(cache=True, error_model="numpy")
def _own_stiffness(row: FloatArray) -> FloatArray:
    """The stiffness in the layer's own axes; NaN if no stable rock has it."""
    vp0, vs0, epsilon, delta, gamma, _, _, epsilon1, delta1, gamma1, delta3 = row
    own = np.zeros((6, 6))
    a33, a55 = vp0**2, vs0**2
    a11, a22, a66 = a33 * (1 + 2 * epsilon), a33 * (1 + 2 * epsilon1), a55 * (1 + 2 * gamma1)
    a44 = a66 / (1 + 2 * gamma)
    a12, a13, a23 = _coupling(a11, a66, delta3), _coupling(a33, a55, delta), _coupling(a33, a44, delta1)
    for index, value in enumerate((a11, a22, a33, a44, a55, a66)):
        own[index, index] = value
    own[0, 1] = own[1, 0] = a12
    own[0, 2] = own[2, 0] = a13
    own[1, 2] = own[2, 1] = a23
    determinant = a11 * a22 * a33 + 2 * a12 * a13 * a23 - a11 * a23**2 - a22 * a13**2 - a33 * a12**2
    positive = min(vp0, vs0, a11, a44, a66) > 0 and a11 * a22 > a12**2
    if not (positive and determinant > _LEAST_MARGIN * a11 * a22 * a33):
        own[:] = math.nan
    return own


@njit(cache=True)
def _turned(own: FloatArray, azimuth: float, dip: float) -> FloatArray:
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    level, down = math.cos(math.radians(dip)), math.sin(math.radians(dip))
    axes = ((east * level, -north, -east * down), (north * level, east, -north * down), (down, 0.0, level))
    bond = np.empty((6, 6))
    for row in range(6):
        first, second = axes[_FIRST[row]], axes[_SECOND[row]]
        for column in range(6):
            one, two = _FIRST[column], _SECOND[column]
            bond[row, column] = first[one] * second[two] + (first[two] * second[one] if one != two else 0.0)
    return bond @ own @ bond.T


@njit(cache=True)
def stiffnesses(table: FloatArray) -> FloatArray:
    """(row, 6, 6) in m²/s², in the survey's axes, for rows of `FIELDS`. An unstable row gives NaN."""
    result = np.empty((len(table), 6, 6))
    for index, row in enumerate(table):
        own = _own_stiffness(row)
        upright_and_round = row[DIP] == 0 and row[10] == 0 and (row[2:5] == row[7:10]).all()
        result[index] = own if upright_and_round else _turned(own, row[AZIMUTH], row[DIP])
    return result
