"""Kernels for plane waves and direct rays in flat VTI layers.

A layer is a row (a11, a13, a33, a44, a66) of stiffnesses divided by density. In the equations,
p is the horizontal slowness, which a ray keeps through flat layers, and q the vertical one.
"""

import math

import numpy as np
from numba import njit

from ..arrays import FloatArray

P, SH, SV = 0, 1, 2

# Take-off parameters u, with p = p_limit u / sqrt(1 + u²). Range grows about linearly in u. The fan is
# even in angle, to bracket each branch of a cusp, and then geometric, for rays that graze a thin bed.
_HALF_FAN = np.concatenate((np.tan(np.linspace(0, 1.53, 48)), np.geomspace(50, 1e6, 10)))
_FAN = np.concatenate((-_HALF_FAN[16:0:-1], _HALF_FAN))  # a cusp on the axis sends p < 0 forward
_VERTICAL_RAY = 16
_RANGE_TOLERANCE = 1e-9  # relative; the time is stationary in p, so its error is far smaller


@njit(cache=True, inline="always")
def christoffel(layer: FloatArray, p: float) -> tuple[float, float, float, float, float]:
    """The P-SV determinant as a q⁴ + b q² + c, and the derivatives of b and c by p²."""
    a11, a13, a33, a44 = layer[0], layer[1], layer[2], layer[3]
    b_slope = a11 * a33 + a44**2 - (a13 + a44) ** 2
    c = (a11 * p**2 - 1) * (a44 * p**2 - 1)
    return a33 * a44, b_slope * p**2 - a33 - a44, c, b_slope, 2 * a11 * a44 * p**2 - a11 - a44


@njit(cache=True, error_model="numpy")
def vertical_slowness(layer: FloatArray, phase: int, p: float) -> tuple[float, float]:
    """q (s/m) of the downgoing wave, and -dq/dp, which is the ray's range per unit of depth."""
    if phase == SH:
        q = math.sqrt(max((1 - layer[4] * p**2) / layer[3], 0.0))
        return q, layer[4] * p / (layer[3] * q)
    a, b, c, b_slope, c_slope = christoffel(layer, p)
    root = math.sqrt(max(b**2 - 4 * a * c, 0.0)) * (1 if phase == SV else -1)
    # Of the two forms of a quadratic's root, take the one that subtracts no near-equal numbers.
    q_squared = (root - b) / (2 * a) if root * b <= 0 else -2 * c / (b + root)
    q = math.sqrt(max(q_squared, 0.0))
    return q, p * (b_slope * q_squared + c_slope) / (q * root)


@njit(cache=True, error_model="numpy")
def ray_divergence(layer: FloatArray, phase: int, p: float) -> tuple[float, float]:
    """How neighbouring rays part, per unit of depth: -(dq/dp) / p out of their plane, and -d²q/dp² in it."""
    q = vertical_slowness(layer, phase, p)[0]
    if phase == SH:
        slope, bend = -layer[4] / layer[3], 0.0  # the first two derivatives of q² by p²
    else:
        a, b, _, b_slope, c_slope = christoffel(layer, p)
        root = 2 * a * q**2 + b
        slope = -(b_slope * q**2 + c_slope) / root
        bend = -2 * (a * slope**2 + b_slope * slope + layer[0] * layer[3]) / root
    return -slope / q, (p * slope) ** 2 / q**3 - (slope + 2 * p**2 * bend) / q


@njit(cache=True)
def slowness_limit(layer: FloatArray, phase: int) -> float:
    """The largest p that travels in the layer: that of its horizontal ray."""
    if phase != SV:
        return 1 / math.sqrt(layer[0] if phase == P else layer[4])
    inside = 1 / math.sqrt(layer[3])
    if christoffel(layer, inside)[1] >= 0:
        return inside
    # With delta well above epsilon, the SV slowness curve bulges past its value on the horizontal.
    outside = 4 * inside
    for _ in range(60):
        middle = (inside + outside) / 2
        a, b, c, _, _ = christoffel(layer, middle)
        if b < 0 and b**2 > 4 * a * c:
            inside = middle
        else:
            outside = middle
    return inside


@njit(cache=True)
def polarisation(layer: FloatArray, phase: int, p: float, q: float) -> tuple[float, float]:
    """Radial and downward parts of the unit motion. P points along its slowness; SV lies 90° above that."""
    coupling = (layer[1] + layer[3]) * p * q
    excess = (layer[0] - layer[3]) * p**2 + (layer[3] - layer[2]) * q**2
    angle = math.atan2(2 * coupling, excess) / 2
    radial, down = math.cos(angle), math.sin(angle)
    if radial * p + down * q < 0:
        radial, down = -radial, -down
    return (radial, down) if phase == P else (down, -radial)


@njit(cache=True, error_model="numpy")
def _shoot(layers: FloatArray, thickness: FloatArray, phase: int, p: float) -> tuple[float, float]:
    """The range that a ray covers, and its intercept time."""
    reach, intercept = 0.0, 0.0
    for index in range(len(layers)):
        if thickness[index] > 0:
            q, tangent = vertical_slowness(layers[index], phase, p)
            reach += thickness[index] * tangent
            intercept += thickness[index] * q
    return reach, intercept


@njit(cache=True, inline="always")
def _slowness(limit: float, takeoff: float) -> float:
    return limit * takeoff / math.sqrt(1 + takeoff**2)


@njit(cache=True, error_model="numpy")
def direct_rays(
    layers: FloatArray, thickness: FloatArray, phase: int, ranges: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Time and p of the ray that crosses `thickness` metres of each layer, for each range.

    Inside an SV cusp three rays reach one place, and the earliest is taken.
    """
    limit = np.inf
    for index in range(len(layers)):
        if thickness[index] > 0:
            limit = min(limit, slowness_limit(layers[index], phase))
    fan = _FAN if phase == SV else _FAN[_VERTICAL_RAY:]
    reaches = np.array([_shoot(layers, thickness, phase, _slowness(limit, takeoff))[0] for takeoff in fan])
    times, slownesses = np.full(len(ranges), np.inf), np.zeros(len(ranges))
    for target, distance in enumerate(ranges):
        if distance > reaches[-1]:
            slownesses[target] = limit
            times[target] = limit * distance + _shoot(layers, thickness, phase, limit)[1]
        for ray in range(len(fan) - 1):
            old, new = fan[ray], fan[ray + 1]
            old_miss, new_miss = reaches[ray] - distance, reaches[ray + 1] - distance
            if old_miss * new_miss > 0 or old_miss == new_miss:
                continue
            for _ in range(30):  # the Illinois form of regula falsi
                takeoff = new - new_miss * (new - old) / (new_miss - old_miss)
                p = _slowness(limit, takeoff)
                reach, intercept = _shoot(layers, thickness, phase, p)
                if abs(reach - distance) <= _RANGE_TOLERANCE * (distance + 1):
                    break
                if (reach - distance) * new_miss < 0:
                    old, old_miss = new, new_miss
                else:
                    old_miss /= 2
                new, new_miss = takeoff, reach - distance
            if intercept + p * distance < times[target]:
                times[target], slownesses[target] = intercept + p * distance, p
    return times, slownesses


@njit(cache=True)
def crossed(interfaces: FloatArray, source_depth: float, receiver_depth: float) -> FloatArray:
    """Metres of each layer between two depths. A level ray gets a sliver of the layer that holds it."""
    upper, lower = min(source_depth, receiver_depth), max(source_depth, receiver_depth)
    lower = max(lower, upper + 1e-9)
    thickness = np.zeros(len(interfaces) + 1)
    for index in range(len(thickness)):
        top = interfaces[index - 1] if index > 0 else -np.inf
        base = interfaces[index] if index < len(interfaces) else np.inf
        thickness[index] = max(min(lower, base) - max(upper, top), 0.0)
    return thickness


# The columns that `ray_ends` gives.
TIME, SLOWNESS, SOURCE_Q, SOURCE_RADIAL, SOURCE_DOWN, RADIAL, DOWN, INCLINATION = range(8)


@njit(cache=True, error_model="numpy")
def ray_ends(
    layers: FloatArray,
    interfaces: FloatArray,
    phase: int,
    source_depth: float,
    receiver_depth: float,
    ranges: FloatArray,
) -> FloatArray:
    """For each range: time, p, q and motion at the source, and motion and ray angle at the receiver.

    The angle is measured from straight down. The motion of SH is left at zero: it is transverse.
    """
    thickness = crossed(interfaces, source_depth, receiver_depth)
    times, slownesses = direct_rays(layers, thickness, phase, ranges)
    sense = 1 if receiver_depth >= source_depth else -1
    used = np.flatnonzero(thickness)[::sense]
    first, last = layers[used[0]], layers[used[-1]]
    ends = np.zeros((len(ranges), 8))
    for end, time, p in zip(ends, times, slownesses):  # noqa: B905 (numba's zip has no `strict`)
        source_q = sense * vertical_slowness(first, phase, p)[0]
        q, tangent = vertical_slowness(last, phase, p)
        end[TIME], end[SLOWNESS], end[SOURCE_Q] = time, p, source_q
        end[INCLINATION] = math.atan2(abs(tangent), sense) if math.isfinite(tangent) else math.pi / 2
        if phase != SH:
            end[SOURCE_RADIAL], end[SOURCE_DOWN] = polarisation(first, phase, p, source_q)
            end[RADIAL], end[DOWN] = polarisation(last, phase, p, sense * q)
    return ends
