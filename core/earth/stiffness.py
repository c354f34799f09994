"""Stiffness matrices in Voigt notation (xx, yy, zz, yz, xz, xy): turning them, and naming their symmetry."""

import math
from typing import Literal

import numpy as np

from ..arrays import FloatArray

Symmetry = Literal["isotropic", "vti", "hti", "orthorhombic"]

VOIGT = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])  # the index of each pair of axes
_FIRST, _SECOND = np.array([0, 1, 2, 1, 0, 0]), np.array([0, 1, 2, 2, 2, 1])  # the axes of each Voigt index
_SAME = 1e-9  # of the largest stiffness; smaller differences are rounding


def own_axes(azimuth: float, dip: float) -> FloatArray:
    """Columns x1, x2 and x3 in (east, north, down), for x1 at `azimuth` and `dip` (degrees) and x2 level."""
    east, north = math.sin(math.radians(azimuth)), math.cos(math.radians(azimuth))
    level, down = math.cos(math.radians(dip)), math.sin(math.radians(dip))
    return np.array(
        [[east * level, -north, -east * down], [north * level, east, -north * down], [down, 0.0, level]]
    )


def bond_matrix(axes: FloatArray) -> FloatArray:
    """The M for which M C Mᵀ is in the survey's axes, if C is in those that are the columns of `axes`."""
    first, second = axes[_FIRST], axes[_SECOND]
    bond = first[:, _FIRST] * second[:, _SECOND] + first[:, _SECOND] * second[:, _FIRST]
    bond[:, :3] /= 2
    return bond


def turned(own: FloatArray, azimuth: float, dip: float) -> FloatArray:
    """In the survey's axes, a stiffness given in those of `own_axes(azimuth, dip)`."""
    bond = bond_matrix(own_axes(azimuth, dip))
    return bond @ own @ bond.T


def full_tensor(matrix: FloatArray) -> FloatArray:
    """c_ijkl."""
    return matrix[VOIGT[:, :, None, None], VOIGT]


def is_axisymmetric(matrix: FloatArray) -> bool:
    """Whether the medium is the same in every direction about its third axis."""
    a11, a13, a33, a44, a66 = matrix[[0, 0, 2, 3, 5], [0, 2, 2, 3, 5]]
    return _same(matrix, orthorhombic(a11, a11, a33, a44, a44, a66, a13, a13, a11 - 2 * a66))


def symmetry_of(matrix: FloatArray, azimuth: float) -> Symmetry:
    """The class of a stiffness in the survey's axes, whose own x1 axis lies toward `azimuth`."""
    a33, a44 = matrix[2, 2], matrix[3, 3]
    if _same(matrix, orthorhombic(*[a33] * 3, *[a44] * 3, *[a33 - 2 * a44] * 3)):
        return "isotropic"
    if is_axisymmetric(matrix):
        return "vti"
    for bearing in (azimuth, azimuth + 90.0):
        bond = bond_matrix(own_axes(bearing, 90.0).T)
        if is_axisymmetric(bond @ matrix @ bond.T):
            return "hti"
    return "orthorhombic"


def orthorhombic(*constants: float) -> FloatArray:
    """The matrix of a11, a22, a33, a44, a55, a66, a23, a13 and a12."""
    matrix = np.diag(np.array(constants[:6], dtype=np.float64))
    matrix[[1, 0, 0], [2, 2, 1]] = matrix[[2, 2, 1], [1, 0, 0]] = constants[6:]
    return matrix


def is_orthorhombic(matrix: FloatArray) -> bool:
    """Whether the matrix is symmetric, with the planes of its axes as mirror planes."""
    return _same(matrix, orthorhombic(*matrix.diagonal(), matrix[1, 2], matrix[0, 2], matrix[0, 1]))


def _same(one: FloatArray, two: FloatArray) -> bool:
    return bool(abs(one - two).max() <= _SAME * abs(one).max())
