"""The rows of a data set in VTI layers, with their derivatives."""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray
from ...core.earth import vti
from .dataset import BEARING, FAST, PHI, SH, SLOW, SV

RANGE_TOLERANCE = 1e-5  # relative; the time is stationary in p, so its error is about the square of this
SECANT_ROUNDS = 12
CUSP_SAMPLES = 24
LEVEL_RAY = 1e-9  # m of depth that a level ray is given, in the layer that holds it


@njit(cache=True, error_model="numpy")
def _least_divergence(layer: FloatArray) -> float:
    """The least growth of the SV ray's range with p, per unit of depth. It is negative in a cusp."""
    limit, least = vti.slowness_limit(layer, SV), np.inf
    if limit * math.sqrt(layer[3]) > 1 + 1e-12:
        return -np.inf
    for step in range(CUSP_SAMPLES):
        p = limit * math.sin(math.pi / 2 * step / CUSP_SAMPLES)
        least = min(least, vti.ray_divergence(layer, SV, p)[1])
    return least


@njit(cache=True, error_model="numpy")
def _ray(
    layers: FloatArray, limits: FloatArray, cusps: FloatArray, thickness: FloatArray, wave: int, reach: float
) -> tuple[float, float]:
    """Time and p of a direct ray: by the secant method where there is but one, and else by a search."""
    limit, divergence, depth = np.inf, 0.0, 0.0
    for index in range(len(layers)):
        if thickness[index] > 0:
            limit = min(limit, limits[wave, index])
            divergence += thickness[index] * cusps[index]
            depth += thickness[index]
    if wave != SV or divergence > 0:
        # With p = limit u / sqrt(1 + u²) the range is nearly linear in u, and 0 at u = 0.
        old, old_miss, takeoff = 0.0, -reach, reach / depth
        for _ in range(SECANT_ROUNDS):
            p = limit * takeoff / math.sqrt(1 + takeoff**2)
            miss, time = -reach, p * reach
            for index in range(len(layers)):
                if thickness[index] > 0:
                    q, tangent = vti.vertical_slowness(layers[index], wave, p)
                    miss += thickness[index] * tangent
                    time += thickness[index] * q
            if abs(miss) <= RANGE_TOLERANCE * reach:
                return time, p
            step = miss * (takeoff - old) / (miss - old_miss)
            old, old_miss, takeoff = takeoff, miss, max(takeoff - step, takeoff / 4)
    times, slownesses = vti.direct_rays(layers, thickness, wave, np.array([reach]))
    return times[0], slownesses[0]


@njit(cache=True, error_model="numpy")
def _by_stiffness(
    layers: FloatArray, thickness: FloatArray, wave: int, p: float, time: float, out: FloatArray
) -> None:
    """Fills (layer, 5) with dT/da = -t/2 · d(e·A·e)/da, for a time t in the layer and the wave's strain e."""
    spent = np.zeros(len(layers))
    flattest, steepness = 0, np.inf
    for index in range(len(layers)):
        if thickness[index] == 0:
            continue
        q, tangent = vti.vertical_slowness(layers[index], wave, p)
        spent[index] = thickness[index] * (q + p * tangent)
        if q < steepness:
            flattest, steepness = index, q
        if wave == SH:
            out[index, 3], out[index, 4] = q**2, p**2
        else:
            radial, down = vti.polarisation(layers[index], wave, p, q)
            xx, zz, xz = p * radial, q * down, p * down + q * radial
            out[index, 0], out[index, 1], out[index, 2], out[index, 3] = xx**2, 2 * xx * zz, zz**2, xz**2
    spent[flattest] = 0.0  # a grazing ray's tangent is ill-conditioned, so its time is what the others leave
    spent[flattest] = time - spent.sum()
    for index in range(len(layers)):
        for constant in range(5):
            out[index, constant] *= -spent[index] / 2


@njit(cache=True, error_model="numpy")
def vti_rows(
    layers: FloatArray,
    interfaces: FloatArray,
    kind: IntArray,
    source: FloatArray,
    receiver: FloatArray,
    with_stiffness: bool,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Traveltimes or fast directions, by (row, xyz) of the source, and by (row, layer, a11 a13 a33 a44 a66).

    The fast direction is T or Q, so it has no derivatives. Bearings are left at zero.
    """
    count = len(layers)
    limits, cusps = np.empty((3, count)), np.empty(count)
    for index in range(count):
        cusps[index] = _least_divergence(layers[index])
        for wave in range(3):
            limits[wave, index] = vti.slowness_limit(layers[index], wave)
    values, by_position = np.zeros(len(kind)), np.zeros((len(kind), 3))
    by_stiffness = np.zeros((len(kind) if with_stiffness else 0, count, 5))
    thickness = np.zeros(count)
    for row in range(len(kind)):
        if kind[row] == BEARING:
            continue
        east, north = receiver[row, 0] - source[row, 0], receiver[row, 1] - source[row, 1]
        reach = max(math.sqrt(east**2 + north**2), LEVEL_RAY)
        upper = min(source[row, 2], receiver[row, 2])
        lower = max(source[row, 2], receiver[row, 2], upper + LEVEL_RAY)
        sense, home = (1 if receiver[row, 2] >= source[row, 2] else -1), -1
        for index in range(count):
            top = max(upper, interfaces[index - 1]) if index > 0 else upper
            base = min(lower, interfaces[index]) if index < count - 1 else lower
            thickness[index] = max(base - top, 0.0)
            if thickness[index] > 0 and (sense < 0 or home < 0):
                home = index
        wave = kind[row] if kind[row] < FAST else SH
        time, p = _ray(layers, limits, cusps, thickness, wave, reach)
        if kind[row] >= FAST:
            sv_time, sv_p = _ray(layers, limits, cusps, thickness, SV, reach)
            # In isotropic rock SH counts as the fast one, so that a fit can start to part the two.
            if (sv_time < time * (1 - 1e-9)) != (kind[row] == SLOW):
                wave, time, p = SV, sv_time, sv_p
        if kind[row] == PHI:
            values[row] = math.pi / 2 if wave == SH else 0.0
            continue
        values[row] = time
        by_position[row, 0], by_position[row, 1] = -p * east / reach, -p * north / reach
        by_position[row, 2] = -sense * vti.vertical_slowness(layers[home], wave, p)[0]
        if with_stiffness:
            _by_stiffness(layers, thickness, wave, p, time, by_stiffness[row])
    return values, by_position, by_stiffness
