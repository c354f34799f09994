"""Small vectors and symmetric matrices as tuples, which numba keeps in registers."""

import math

import numpy as np
from numba import njit

from ..arrays import FloatArray

Pair = tuple[float, float]
Vector = tuple[float, float, float]
Symmetric2 = tuple[float, float, float]  # xx, yy, xy
Symmetric3 = tuple[float, float, float, float, float, float]  # in Voigt's order: xx, yy, zz, yz, xz, xy

# Division by zero gives infinity, as in NumPy, and products may be fused with sums.
kernel = njit(cache=True, error_model="numpy", fastmath={"contract", "arcp"})


@kernel
def load(array: FloatArray) -> Vector:
    return array[0], array[1], array[2]


@kernel
def store(array: FloatArray, values: tuple[float, ...]) -> None:
    for index in range(len(values)):
        array[index] = values[index]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def scaled(factor: float, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def mix(of_a: float, a: Vector, of_b: float, b: Vector) -> Vector:
    return of_a * a[0] + of_b * b[0], of_a * a[1] + of_b * b[1], of_a * a[2] + of_b * b[2]


@kernel
def unit(a: Vector) -> Vector:
    return scaled(1 / math.sqrt(dot(a, a)), a)


@kernel
def square_to(a: Vector) -> tuple[Vector, Vector]:
    """Two unit vectors at right angles to the unit vector `a` and to each other."""
    one = unit((-a[1], a[0], 0.0) if abs(a[2]) < 0.7 else (0.0, -a[2], a[1]))
    return one, cross(a, one)


@kernel
def apply(m: Symmetric3, a: Vector) -> Vector:
    return dot((m[0], m[5], m[4]), a), dot((m[5], m[1], m[3]), a), dot((m[4], m[3], m[2]), a)


@kernel
def inverse(m: Symmetric3) -> Symmetric3:
    xx, yy, zz, yz, xz, xy = m
    row = (yy * zz - yz * yz, xz * yz - xy * zz, xy * yz - xz * yy)
    by = 1 / dot((xx, xy, xz), row)
    return (
        by * row[0],
        by * (xx * zz - xz * xz),
        by * (xx * yy - xy * xy),
        by * (xy * xz - xx * yz),
        by * row[2],
        by * row[1],
    )


@kernel
def apply2(m: Symmetric2, a: Pair) -> Pair:
    return m[0] * a[0] + m[2] * a[1], m[2] * a[0] + m[1] * a[1]


@kernel
def form2(a: Pair, m: Symmetric2, b: Pair) -> float:
    """aᵀ m b."""
    x, y = apply2(m, b)
    return a[0] * x + a[1] * y


@kernel
def determinant2(m: Symmetric2) -> float:
    return m[0] * m[1] - np.square(m[2])


@kernel
def inverse2(m: Symmetric2) -> Symmetric2:
    by = 1 / determinant2(m)
    return by * m[1], by * m[0], -by * m[2]


@kernel
def strain(motion: Vector, slowness: Vector) -> Symmetric3:
    """The strain of a plane wave, with Voigt's doubled shears."""
    (gx, gy, gz), (sx, sy, sz) = motion, slowness
    return gx * sx, gy * sy, gz * sz, gy * sz + gz * sy, gx * sz + gz * sx, gx * sy + gy * sx


@kernel
def stress(c: FloatArray, motion: Vector, slowness: Vector) -> Symmetric3:
    """The stress of a plane wave in the 6 × 6 stiffness `c`."""
    e = strain(motion, slowness)
    return _row(c, 0, e), _row(c, 1, e), _row(c, 2, e), _row(c, 3, e), _row(c, 4, e), _row(c, 5, e)


@kernel
def _row(c: FloatArray, i: int, e: Symmetric3) -> float:
    return c[i, 0] * e[0] + c[i, 1] * e[1] + c[i, 2] * e[2] + c[i, 3] * e[3] + c[i, 4] * e[4] + c[i, 5] * e[5]


@kernel
def christoffel(c: FloatArray, n: Vector) -> Symmetric3:
    """Γ_ik = c_ijkl n_j n_l."""
    x, y, z = (0, 5, 4), (5, 1, 3), (4, 3, 2)  # the Voigt indices that hold each axis
    return (
        _block(c, x, x, n),
        _block(c, y, y, n),
        _block(c, z, z, n),
        _block(c, y, z, n),
        _block(c, x, z, n),
        _block(c, x, y, n),
    )


@kernel
def _block(c: FloatArray, rows: tuple[int, int, int], columns: tuple[int, int, int], n: Vector) -> float:
    (i, j, k), (u, v, w) = rows, columns
    squares = c[i, u] * np.square(n[0]) + c[j, v] * np.square(n[1]) + c[k, w] * np.square(n[2])
    products = (c[j, w] + c[k, v], c[i, w] + c[k, u], c[i, v] + c[j, u])
    return squares + dot(products, (n[1] * n[2], n[0] * n[2], n[0] * n[1]))
