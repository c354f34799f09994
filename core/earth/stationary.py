"""Finds an exact ray by turning its polarisation in each layer until the time is stationary.

A wave held to the unit motion g has the slowness surface gᵀ Γ(s) g = 1, which is the ellipsoid
A = Γ(g). The time through such ellipsoids is a smooth function of the motions, also where the true
shear sheets touch, and it is stationary just where each g solves Christoffel's equation Γ(s) g = g.

Let g turn by u along two vectors e square to it. With r = eᵀ Γ(s) g, W = ∂r/∂s, N = A⁻¹ − s sᵀ and
K = eᵀ Γ(s) e − I − Wᵀ N W, a leg whose end moves sideways by y for each second in it obeys

    r + K u + Wᵀ N y = 0,    δp = N (y − W u).

Newton's step gives all legs the same δp, and keeps the sum of their moves at zero.
"""

import math

import numpy as np

from .algebra import (
    Pair,
    Symmetric2,
    apply,
    apply2,
    christoffel,
    determinant2,
    dot,
    form2,
    inverse,
    inverse2,
    kernel,
    load,
    mix,
    scaled,
    square_to,
    store,
    stress,
    unit,
)
from .ellipsoids import LEAST_SLOPE_SQUARED, Leg, Path, ellipsoid_of, shoot

TOLERANCE = 1e-7  # on r; the time's relative error is about its square
_LARGEST_TURN = 0.2  # radians in one step
_MOST_STEPS = 20  # in one search
_LEAST_CURVATURE = 1e-9  # keeps K regular where both shear waves travel as one
_LEAST_KINSHIP = 0.5  # cos² of the turn from the first motion, beyond which the wave is another one

# Just outside a cusp, Newton's method circles the two rays that have merged. Later searches get over
# that fold: by heading for the convex part of the wave's sheet, or by going against Newton wherever
# the determinant lacks a wanted sign (Branin's method).
_SEARCHES = ((False, 0.0), (True, 0.0), (False, 1.0), (False, -1.0))  # convex, and the sign or 0 for any


@kernel
def settle(path: Path, offset: Pair, shear: bool) -> float:
    """The time (s) of the ray nearest to the legs' motions. Sets their times, slownesses and motions.

    Isotropic legs keep the spheres that they have. Should no ray be found, the path is the nearest to one.
    """
    for leg in path:
        store(leg.first_motion, load(leg.motion))
        store(leg.best_motion, load(leg.motion))
    least = math.inf
    for convex, wanted in _SEARCHES:
        for _ in range(_MOST_STEPS):
            time = _shoot_with_motions(path, offset)
            if shear and _has_strayed(path):
                break
            residual, orientation = 0.0, 1.0
            for leg in path:
                leg_residual, leg_orientation = _linearise(leg, convex and shear)
                residual, orientation = max(residual, leg_residual), orientation * leg_orientation
            if residual < TOLERANCE:
                return time
            if residual < least:
                least = residual
                for leg in path:
                    store(leg.best_motion, load(leg.motion))
            change, spread_orientation = _slowness_change(path)
            _turn(path, change, wanted * orientation * spread_orientation if wanted else 1.0)
        for leg in path:
            store(leg.motion, load(leg.first_motion))
    for leg in path:
        store(leg.motion, load(leg.best_motion))
    time = _shoot_with_motions(path, offset)
    for leg in path:
        _linearise(leg, False)
    return time


@kernel
def _has_strayed(path: Path) -> bool:
    """Whether a shear wave has become P in some leg, or the other shear wave for most of its way."""
    kinship = 0.0
    for leg in path:
        if leg.isotropic:
            continue
        motion, slowness = load(leg.motion), load(leg.slowness)
        if np.square(dot(motion, slowness)) > _LEAST_KINSHIP * dot(slowness, slowness):
            return True
        kinship += leg.time * (np.square(dot(motion, load(leg.first_motion))) - _LEAST_KINSHIP)
    return kinship < 0


@kernel
def _shoot_with_motions(path: Path, offset: Pair) -> float:
    for leg in path:
        if not leg.isotropic:
            store(leg.ellipsoid, christoffel(leg.stiffness, load(leg.motion)))
    return shoot(path, offset)


@kernel
def _linearise(leg: Leg, convex: bool) -> tuple[float, float]:
    """Sets the leg's `turn`, `pull` and `spread`. Returns the size of r and the determinant's sign."""
    s, g = load(leg.slowness), load(leg.motion)
    b = inverse(ellipsoid_of(leg))
    least = LEAST_SLOPE_SQUARED * b[2]
    n = (b[0] - np.square(s[0]) + least, b[1] - np.square(s[1]) + least, b[5] - s[0] * s[1])
    if leg.isotropic:
        store(leg.spread, scaled(leg.time, inverse2(n)))
        store(leg.pull, (0.0, 0.0))
        return 0.0, 1.0

    e1, e2 = square_to(g)
    c = leg.stiffness
    own, first, second = stress(c, g, s), stress(c, e1, s), stress(c, e2, s)
    r = dot(e1, apply(own, s)), dot(e2, apply(own, s))
    w1, w2 = mix(1.0, apply(first, g), 1.0, apply(own, e1)), mix(1.0, apply(second, g), 1.0, apply(own, e2))
    nw1, nw2 = mix(1.0, apply(b, w1), -2 * r[0], s), mix(1.0, apply(b, w2), -2 * r[1], s)
    k = (
        dot(e1, apply(first, s)) - 1 - dot(w1, nw1) + _LEAST_CURVATURE,
        dot(e2, apply(second, s)) - 1 - dot(w2, nw2) + _LEAST_CURVATURE,
        dot(e2, apply(first, s)) - dot(w1, nw2),
    )
    if convex:
        k = _convex(k, (dot(e1, s), dot(e2, s)))

    # Without u, the equations are δp = H y + pull.
    softness, by_x, by_y = inverse2(k), (nw1[0], nw2[0]), (nw1[1], nw2[1])
    h = (
        n[0] + form2(by_x, softness, by_x),
        n[1] + form2(by_y, softness, by_y),
        n[2] + form2(by_x, softness, by_y),
    )
    store(leg.spread, scaled(leg.time, inverse2(h)))
    store(leg.pull, (form2(by_x, softness, r), form2(by_y, softness, r)))
    for row, cause in enumerate((r, by_x, by_y)):
        u1, u2 = apply2(softness, cause)
        leg.turn[row, 0], leg.turn[row, 1], leg.turn[row, 2] = mix(-u1, e1, -u2, e2)
    sign = determinant2(k) * determinant2(h)
    return math.sqrt(np.square(r[0]) + np.square(r[1])), math.copysign(1.0, sign)


@kernel
def _convex(k: Symmetric2, toward_p: Pair) -> Symmetric2:
    """K, with a positive curvature for the turn of a shear wave toward its slowness."""
    x, y = toward_p
    lift = -2 * min(determinant2(k) / form2((-y, x), k, (-y, x)), 0.0)
    return mix(1.0, k, lift, (x * x, y * y, x * y))


@kernel
def _slowness_change(path: Path) -> tuple[Pair, float]:
    """Newton's δp, and the sign of the determinant of the legs' summed spread."""
    spread, east, north = (0.0, 0.0, 0.0), 0.0, 0.0
    for leg in path:
        spread = mix(1.0, spread, 1.0, load(leg.spread))
        move = apply2(load(leg.spread), (leg.pull[0], leg.pull[1]))
        east, north = east + move[0], north + move[1]
    return apply2(inverse2(spread), (east, north)), math.copysign(1.0, determinant2(spread))


@kernel
def _turn(path: Path, change: Pair, sense: float) -> None:
    for leg in path:
        if leg.isotropic:
            continue
        turn = load(leg.turn[0])
        if len(path) > 1:
            move = apply2(load(leg.spread), (change[0] - leg.pull[0], change[1] - leg.pull[1]))
            turn = mix(1.0, turn, 1 / leg.time, mix(move[0], load(leg.turn[1]), move[1], load(leg.turn[2])))
        size = math.sqrt(dot(turn, turn))
        if math.isfinite(size):
            store(leg.motion, unit(mix(1.0, load(leg.motion), sense / max(size / _LARGEST_TURN, 1.0), turn)))
