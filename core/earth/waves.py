"""Which ray is which: the starting motions of P and of the two shear waves along a path."""

import math

import numpy as np

from .algebra import (
    Pair,
    Symmetric3,
    Vector,
    apply,
    christoffel,
    cross,
    dot,
    kernel,
    load,
    mix,
    scaled,
    square_to,
    store,
    unit,
)
from .ellipsoids import Leg, Path, shoot
from .stationary import settle

_POWER_STEPS = 4  # each leaves (vs / vp)² of the error in P's motion


@kernel
def p_wave(path: Path, offset: Pair) -> float:
    """The time (s) of the P ray, which is left in the path."""
    _refract_as_spheres(path, offset, False)
    for leg in path:
        store(leg.motion, unit(load(leg.slowness)))
    time = settle(path, offset, False)
    for leg in path:
        motion, slowness = load(leg.motion), load(leg.slowness)
        forward = math.copysign(1.0, dot(motion, slowness))
        store(leg.motion, unit(slowness) if leg.isotropic else scaled(forward, motion))
    return time


@kernel
def pair_shear_waves(path: Path, offset: Pair) -> None:
    """Sets the legs' `shear_motions`, so that each wave goes on as the one that moves most like it.

    Fast into fast would not do: SH may be the fast wave of one layer and the slow one of the next.
    """
    _refract_as_spheres(path, offset, True)
    transverse = _transverse(path)
    longest, (of_q, of_t) = 0.0, (0.0, 1.0)  # the delay and fast direction of the leg that splits most
    for leg in path:
        if not leg.isotropic:
            share, direction = _split(leg, transverse)
            if share * leg.time > longest:
                longest, (of_q, of_t) = share * leg.time, direction
    for leg in path:
        q = cross(unit(load(leg.slowness)), transverse)
        fast, slow = mix(of_q, q, of_t, transverse), mix(-of_t, q, of_q, transverse)
        one, two = (fast, slow) if leg.isotropic else (load(leg.shear_motions[0]), load(leg.shear_motions[1]))
        if abs(dot(one, fast)) + abs(dot(two, slow)) < abs(dot(one, slow)) + abs(dot(two, fast)):
            one, two = two, one
        store(leg.shear_motions[0], one)
        store(leg.shear_motions[1], two)


@kernel
def shear_wave(path: Path, offset: Pair, which: int) -> float:
    """The time (s) of shear ray 0 or 1 of `pair_shear_waves`, which is left in the path."""
    for leg in path:
        store(leg.motion, load(leg.shear_motions[which]))
    time = settle(path, offset, True)
    _carry_motion(path)
    return time


@kernel
def _refract_as_spheres(path: Path, offset: Pair, shear: bool) -> None:
    """Shoots the ray of isotropic layers that have the true ones' speeds along the straight line."""
    drop = 0.0
    for leg in path:
        drop += leg.drop
    straight = unit((offset[0], offset[1], drop))
    for leg in path:
        matrix = christoffel(leg.stiffness, straight)
        square = dot(straight, apply(matrix, straight))
        if shear:
            square = (matrix[0] + matrix[1] + matrix[2] - square) / 2
        store(leg.ellipsoid, (square, square, square, 0.0, 0.0, 0.0))
        store(leg.slowness, straight)
        leg.time = abs(leg.drop / straight[2]) / math.sqrt(square)
    shoot(path, offset)


@kernel
def _transverse(path: Path) -> Vector:
    """The level vector 90° clockwise from the horizontal slowness."""
    east, north, _ = load(path[0].slowness)
    return unit((north, -east, 0.0)) if np.square(east) + np.square(north) > 1e-200 else (1.0, 0.0, 0.0)


@kernel
def _longitudinal(matrix: Symmetric3, normal: Vector) -> Vector:
    """P's motion, near enough, from the Christoffel matrix of the wave normal."""
    motion = normal
    for _ in range(_POWER_STEPS):
        motion = apply(matrix, motion)
    return unit(motion)


@kernel
def _split(leg: Leg, transverse: Vector) -> tuple[float, Pair]:
    """Sets the leg's two shear motions. Returns its relative delay, and the fast one's Q and T."""
    c, ray = leg.stiffness, unit(load(leg.slowness))
    # The wave normal leans from the ray, against the slope of the mean squared shear speed.
    pressure = christoffel(c, _longitudinal(christoffel(c, ray), ray))
    trace = (
        c[0, 0] + c[5, 5] + c[4, 4],
        c[5, 5] + c[1, 1] + c[3, 3],
        c[4, 4] + c[3, 3] + c[2, 2],
        c[4, 5] + c[1, 3] + c[2, 3],
        c[0, 4] + c[3, 5] + c[2, 4],
        c[0, 5] + c[1, 5] + c[3, 4],
    )
    slope = mix(1.0, apply(trace, ray), -1.0, apply(pressure, ray))
    normal = unit(mix(2.0, ray, -1 / dot(slope, ray), slope))

    matrix = christoffel(c, normal)
    longitudinal = _longitudinal(matrix, normal)
    q = cross(longitudinal, transverse)
    q = unit(q) if dot(q, q) > 1e-6 else square_to(longitudinal)[0]
    t = cross(q, longitudinal)
    qq, tt, qt = dot(q, apply(matrix, q)), dot(t, apply(matrix, t)), dot(q, apply(matrix, t))
    of_q, of_t = _half_angle(qq - tt, 2 * qt)
    store(leg.shear_motions[0], mix(of_q, q, of_t, t))
    store(leg.shear_motions[1], mix(-of_t, q, of_q, t))
    return math.sqrt(np.square(qq - tt) + 4 * np.square(qt)) / (qq + tt), (of_q, of_t)


@kernel
def _half_angle(x: float, y: float) -> Pair:
    """The cosine and sine of half the angle of (x, y), up to a common sign; a right angle for (0, 0)."""
    length = math.sqrt(x * x + y * y)
    if not length > 0:
        return 0.0, 1.0
    cosine, sine = (length + x, y) if x > 0 else (y, length - x)
    by = 1 / math.sqrt(np.square(cosine) + np.square(sine))
    return by * cosine, by * sine


@kernel
def _carry_motion(path: Path) -> None:
    """Makes a shear wave keep its sign from leg to leg, and its direction through isotropic ones."""
    transverse = _transverse(path)
    legs = path if path[0].drop > 0 else path[::-1]
    first = 0
    while first < len(legs) - 1 and legs[first].isotropic:
        first += 1
    motion, q = load(legs[first].motion), cross(unit(load(legs[first].slowness)), transverse)
    of_q, of_t = dot(motion, q), dot(motion, transverse)
    for leg in legs:
        q = cross(unit(load(leg.slowness)), transverse)
        motion, carried = load(leg.motion), mix(of_q, q, of_t, transverse)
        motion = unit(carried) if leg.isotropic else scaled(math.copysign(1.0, dot(motion, carried)), motion)
        store(leg.motion, motion)
        of_q, of_t = dot(motion, q), dot(motion, transverse)
