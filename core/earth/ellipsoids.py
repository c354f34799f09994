"""The one ray through flat layers whose slowness surfaces are ellipsoids, sᵀ A s = 1.

Split s into its horizontal part p and its vertical part q. With a = (A_xz, A_yz) / A_zz and
S = A_hh − A_zz a aᵀ, a ray that spends the time t in a layer h thick moves sideways by t S p + h a,
and t = τ / sqrt(1 − pᵀ S p), where τ = |h| / sqrt(A_zz).
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .algebra import (
    Pair,
    Symmetric3,
    apply,
    apply2,
    determinant2,
    dot,
    form2,
    inverse,
    kernel,
    load,
    scaled,
    store,
)

# A layer, and the part of a ray that lies in it. A path is the crossed ones, from the top down.
LEG = np.dtype(
    [
        ("stiffness", np.float64, (6, 6)),
        ("isotropic", np.bool_),
        ("drop", np.float64),  # h, in metres; negative for a ray that rises
        ("ellipsoid", np.float64, (6,)),  # A
        ("section", np.float64, (3,)),  # S, along and across the way to the receiver
        ("vertical_time", np.float64),  # τ
        ("level_square", np.float64),  # pᵀ S p, up to a factor that all legs share
        ("time", np.float64),
        ("slowness", np.float64, (3,)),
        ("motion", np.float64, (3,)),
        ("first_motion", np.float64, (3,)),
        ("best_motion", np.float64, (3,)),
        ("shear_motions", np.float64, (2, 3)),  # from which the two shear waves are sought
        ("turn", np.float64, (3, 3)),  # Newton's change of motion: for fixed ends, and by their moves
        ("pull", np.float64, (2,)),  # the change of p that goes with the first
        ("spread", np.float64, (3,)),  # how the sideways move changes with p
    ],
    align=True,
)
Leg = Any  # one record of LEG
Path = NDArray[Any]

LEAST_SLOPE_SQUARED = 1e-10  # keeps the Newton matrices of a grazing ray within double precision
_TOLERANCE = 1e-10  # relative
_MOST_STEPS = 60
_WIDEST_VEER = 20.0  # the tangent of the angle between p and the way to the receiver


@kernel
def ellipsoid_of(leg: Leg) -> Symmetric3:
    a = leg.ellipsoid
    return a[0], a[1], a[2], a[3], a[4], a[5]


@kernel
def shoot(path: Path, offset: Pair) -> float:
    """The time (s) to cover `offset`. Sets each leg's time and slowness, starting from those that it has."""
    if len(path) > 1:
        return _refract(path, offset)
    leg = path[0]
    way = (offset[0], offset[1], leg.drop)
    normal = apply(inverse(ellipsoid_of(leg)), way)
    leg.time = math.sqrt(dot(way, normal))
    store(leg.slowness, scaled(1 / leg.time, normal))
    return leg.time


@kernel
def _refract(path: Path, offset: Pair) -> float:
    east, north = offset
    for leg in path:
        east -= leg.drop * leg.ellipsoid[4] / leg.ellipsoid[2]
        north -= leg.drop * leg.ellipsoid[3] / leg.ellipsoid[2]
    reach = math.sqrt(np.square(east) + np.square(north))
    along = (east / reach, north / reach) if reach > 0 else (0.0, 1.0)
    across = (along[1], -along[0])
    for leg in path:
        xx, yy, zz, yz, xz, xy = ellipsoid_of(leg)
        section = (xx - xz * xz / zz, yy - yz * yz / zz, xy - xz * yz / zz)
        turned = form2(along, section, along), form2(across, section, across), form2(along, section, across)
        store(leg.section, turned)
        leg.vertical_time = abs(leg.drop) / math.sqrt(zz)

    # The time has one peak over the direction of p, so Newton's steps can be kept within a bracket.
    px, py, _ = load(path[0].slowness)
    forward, sideways = px * along[0] + py * along[1], px * across[0] + py * across[1]
    veer = sideways / forward if abs(sideways) < _WIDEST_VEER * forward else 0.0
    low, high, step = -_WIDEST_VEER, _WIDEST_VEER, 0.0
    for _ in range(_MOST_STEPS):
        veer += step
        forward = _cover(path, reach, veer)
        step = _veer_step(path, forward, veer)
        low, high = (veer, high) if step > 0 else (low, veer)
        if min(abs(step), high - low) < _TOLERANCE:
            break
        if not low < veer + step < high:
            step = (low + high) / 2 - veer

    px, py = forward * (along[0] + veer * across[0]), forward * (along[1] + veer * across[1])
    time = forward * reach
    for leg in path:
        _, _, zz, yz, xz, _ = ellipsoid_of(leg)
        store(leg.slowness, (px, py, (leg.drop / leg.time - xz * px - yz * py) / zz))
        time += np.square(leg.vertical_time) / leg.time
    return time


@kernel
def _cover(path: Path, reach: float, veer: float) -> float:
    """The factor of (1, veer) in the p that goes far enough in that direction. Sets the legs' times.

    The reach is a concave function of the ray's tangent in the fastest layer, so Newton cannot miss.
    """
    fastest, tangent = 0.0, 0.0
    for leg in path:
        leg.level_square = form2((1.0, veer), load(leg.section), (1.0, veer))
        if leg.level_square > fastest:
            fastest, tangent = leg.level_square, np.square(leg.time / leg.vertical_time) - 1
    speed, tangent = math.sqrt(fastest), math.sqrt(max(tangent, 0.0))
    for _ in range(_MOST_STEPS):
        covered, slope = 0.0, 0.0
        for leg in path:
            share = leg.level_square / fastest
            cosines = 1 / math.sqrt(1 + (fastest - leg.level_square) / fastest * np.square(tangent))
            leg.time = leg.vertical_time * cosines
            covered += leg.time * share * tangent
            slope += leg.time * share * np.square(cosines)
        miss = reach / speed - covered
        if abs(miss) <= _TOLERANCE * covered:
            break
        tangent = max(tangent + miss / slope, 0.0)
    secant = math.sqrt(1 + np.square(tangent))
    for leg in path:
        leg.time *= secant
    return tangent / (secant * speed)


@kernel
def _veer_step(path: Path, forward: float, veer: float) -> float:
    """Newton's change of `veer`, toward the ray that passes neither left nor right of the receiver."""
    miss, xx, yy, xy = 0.0, 0.0, 0.0, 0.0
    for leg in path:
        section = load(leg.section)
        along, across = apply2(section, (1.0, veer))
        miss += leg.time * across
        grazing = np.square(forward) * min(np.square(leg.time / leg.vertical_time), 1 / LEAST_SLOPE_SQUARED)
        xx += leg.time * (section[0] + grazing * np.square(along))
        yy += leg.time * (section[1] + grazing * np.square(across))
        xy += leg.time * (section[2] + grazing * along * across)
    spread = (xx, yy, xy)
    return -miss * form2((1.0, veer), spread, (1.0, veer)) / determinant2(spread)
