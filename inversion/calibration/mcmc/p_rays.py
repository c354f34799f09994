"""P rays through flat layers whose group velocity is known in closed form.

A layer is a row (s1, s2, s3, e12, e13, e23, azimuth). Along a unit ray N in the layer's own axes,

    1 / V² = s1 N1² + s2 N2² + s3 N3² − e12 N1² N2² − e13 N1² N3² − e23 N2² N3².

x3 is vertical, and x1 lies at `azimuth` (radians clockwise from north). The ray is found by Fermat's
principle, so the time's derivatives need only the legs of the ray.
"""

import math

import numpy as np
from numba import njit

from ....core.arrays import FloatArray

COLUMNS = 7
TIME_TOLERANCE = 1e-9  # s
NEWTON_ROUNDS = 40
LEAST_STRIDE = 1e-6  # of a Newton step
LEVEL_RAY = 1e-6  # m of depth that a level ray is given, in the layer that holds it

# What is kept of each leg: its span, time, slowness, and the inverse of the time's second derivatives.
EAST, NORTH, DEPTH, TIME, P_EAST, P_NORTH, Q, SOFT_EE, SOFT_EN, SOFT_NN, STEP_EAST, STEP_NORTH = range(12)


@njit(cache=True, error_model="numpy", inline="always")
def _time_leg(layers: FloatArray, turns: FloatArray, legs: FloatArray, index: int) -> float:
    """Fills in a leg from its span (x, y, z), with u, v, w their squares and T² = s·(u, v, w) − G."""
    s1, s2, s3 = layers[index, 0], layers[index, 1], layers[index, 2]
    e12, e13, e23 = layers[index, 3], layers[index, 4], layers[index, 5]
    sin, cos = turns[index, 0], turns[index, 1]
    x = legs[index, EAST] * sin + legs[index, NORTH] * cos
    y = legs[index, NORTH] * sin - legs[index, EAST] * cos
    u, v, w = x**2, y**2, legs[index, DEPTH] ** 2
    per_square = 1 / (u + v + w)
    g = (e12 * u * v + e13 * u * w + e23 * v * w) * per_square
    g_u, g_v = (e12 * v + e13 * w - g) * per_square, (e12 * u + e23 * w - g) * per_square
    g_w = (e13 * u + e23 * v - g) * per_square
    time = math.sqrt(s1 * u + s2 * v + s3 * w - g)
    per_time = 1 / time
    p_x, p_y = x * (s1 - g_u) * per_time, y * (s2 - g_v) * per_time
    xx = s1 - g_u + 4 * u * g_u * per_square - p_x**2
    yy = s2 - g_v + 4 * v * g_v * per_square - p_y**2
    xy = -2 * x * y * (e12 - g_u - g_v) * per_square - p_x * p_y
    if xx > 0 and xx * yy > xy**2:
        scale = time / (xx * yy - xy**2)
        soft_xx, soft_xy, soft_yy = yy * scale, -xy * scale, xx * scale
    else:  # the wavefront is hollow here; an isotropic leg's stiffness still leads downhill
        scale = 1 / (time * per_square * w)
        soft_xx, soft_xy, soft_yy = (w + u) * scale, x * y * scale, (w + v) * scale
    legs[index, TIME], legs[index, Q] = time, legs[index, DEPTH] * (s3 - g_w) * per_time
    legs[index, P_EAST], legs[index, P_NORTH] = p_x * sin - p_y * cos, p_x * cos + p_y * sin
    legs[index, SOFT_EE] = soft_xx * sin**2 - 2 * soft_xy * sin * cos + soft_yy * cos**2
    legs[index, SOFT_NN] = soft_xx * cos**2 + 2 * soft_xy * sin * cos + soft_yy * sin**2
    legs[index, SOFT_EN] = (soft_xx - soft_yy) * sin * cos + soft_xy * (sin**2 - cos**2)
    return time


@njit(cache=True, error_model="numpy", inline="always")
def _newton_step(legs: FloatArray, first: int, last: int) -> tuple[float, float, float]:
    """Steps that sum to nothing and give all legs one horizontal slowness; the time saved; that slowness."""
    ee = en = nn = east = north = saving = 0.0
    for leg in range(first, last + 1):
        ee, en, nn = ee + legs[leg, SOFT_EE], en + legs[leg, SOFT_EN], nn + legs[leg, SOFT_NN]
        east += legs[leg, SOFT_EE] * legs[leg, P_EAST] + legs[leg, SOFT_EN] * legs[leg, P_NORTH]
        north += legs[leg, SOFT_EN] * legs[leg, P_EAST] + legs[leg, SOFT_NN] * legs[leg, P_NORTH]
    scale = 1 / (ee * nn - en**2)
    p_east, p_north = (nn * east - en * north) * scale, (ee * north - en * east) * scale
    for leg in range(first, last + 1):
        east, north = p_east - legs[leg, P_EAST], p_north - legs[leg, P_NORTH]
        legs[leg, STEP_EAST] = legs[leg, SOFT_EE] * east + legs[leg, SOFT_EN] * north
        legs[leg, STEP_NORTH] = legs[leg, SOFT_EN] * east + legs[leg, SOFT_NN] * north
        saving += (east * legs[leg, STEP_EAST] + north * legs[leg, STEP_NORTH]) / 2
    return saving, p_east, p_north


@njit(cache=True, error_model="numpy", inline="always")
def _bend(layers: FloatArray, turns: FloatArray, legs: FloatArray, first: int, last: int) -> float:
    """Bends the legs into the quickest path, and gives its time."""
    time = 0.0
    for leg in range(first, last + 1):
        time += _time_leg(layers, turns, legs, leg)
    for _ in range(NEWTON_ROUNDS if last > first else 0):
        if not _newton_step(legs, first, last)[0] > TIME_TOLERANCE:
            break
        before, stride, taken = time, 1.0, 0.0
        while not time < before and stride > LEAST_STRIDE:
            time = 0.0
            for leg in range(first, last + 1):
                legs[leg, EAST] += (stride - taken) * legs[leg, STEP_EAST]
                legs[leg, NORTH] += (stride - taken) * legs[leg, STEP_NORTH]
                time += _time_leg(layers, turns, legs, leg)
            stride, taken = stride / 2, stride
    return time


@njit(cache=True, error_model="numpy", inline="always")
def _by_layer(turns: FloatArray, legs: FloatArray, leg: int, out: FloatArray) -> None:
    east, north = legs[leg, EAST], legs[leg, NORTH]
    u = (east * turns[leg, 0] + north * turns[leg, 1]) ** 2
    v = (north * turns[leg, 0] - east * turns[leg, 1]) ** 2
    w = legs[leg, DEPTH] ** 2
    half = 1 / (2 * legs[leg, TIME])
    cross = -half / (u + v + w)
    out[leg, 0], out[leg, 1], out[leg, 2] = u * half, v * half, w * half
    out[leg, 3], out[leg, 4], out[leg, 5] = u * v * cross, u * w * cross, v * w * cross
    out[leg, 6] = east * legs[leg, P_NORTH] - north * legs[leg, P_EAST]


@njit(cache=True, error_model="numpy")
def p_rays(
    layers: FloatArray, interfaces: FloatArray, source: FloatArray, receiver: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each row's time, and its derivatives by (row, xyz) of the source and by (row, layer, column)."""
    count = len(layers)
    turns = np.column_stack((np.sin(layers[:, 6]), np.cos(layers[:, 6])))
    times, by_position = np.empty(len(source)), np.empty((len(source), 3))
    by_layers, legs = np.zeros((len(source), count, COLUMNS)), np.zeros((count, STEP_NORTH + 1))
    for row in range(len(source)):
        upper = min(source[row, 2], receiver[row, 2])
        lower = max(source[row, 2], receiver[row, 2], upper + LEVEL_RAY)
        first, last = count, 0
        for leg in range(count):
            top = max(upper, interfaces[leg - 1]) if leg > 0 else upper
            base = min(lower, interfaces[leg]) if leg < count - 1 else lower
            if base > top:
                first, last, share = min(first, leg), leg, (base - top) / (lower - upper)
                legs[leg, EAST] = share * (receiver[row, 0] - source[row, 0])
                legs[leg, NORTH] = share * (receiver[row, 1] - source[row, 1])
                legs[leg, DEPTH] = base - top
        times[row] = _bend(layers, turns, legs, first, last)
        home, sense = (first, 1) if receiver[row, 2] >= source[row, 2] else (last, -1)
        by_position[row, 0], by_position[row, 1] = -legs[home, P_EAST], -legs[home, P_NORTH]
        by_position[row, 2] = -sense * legs[home, Q]
        for leg in range(first, last + 1):
            _by_layer(turns, legs, leg, by_layers[row])
    return times, by_position, by_layers
