"""The rows of a data set in layers of any stiffness, with their derivatives."""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray
from ...core.earth import general
from .dataset import BEARING, PHI, SH, SLOW, SV, P
from .parameters import Parameters

PHI_MEDIUM_STEP = 1e-3  # of a parameter's prior sigma, for finite differences
PHI_POSITION_STEP = 0.05  # m
PHI_JUMP = 0.2  # radians over one such step, from which the two shear waves must have changed places


def general_rows(
    parameters: Parameters,
    vector: FloatArray,
    kind: IntArray,
    source: FloatArray,
    receiver: FloatArray,
    by_medium: bool,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """As `forward.predict`. SH is the shear wave that moves more nearly along T at the receiver.

    Fast directions are differentiated by tracing again, so they have derivatives only with `by_medium`.
    """
    stiffness, interfaces = parameters.stiffness(vector), parameters.interfaces
    pair, leaders = _pair_up(kind, source, receiver)
    shear = bool(((kind != P) & (kind != BEARING)).any())
    rays = general.trace(stiffness, interfaces, source[leaders, :3], receiver[leaders], shear)
    values, by_position, wave = _read_rays(
        kind, pair, rays.time, rays.source_slowness, _fast_directions(rays)
    )
    if not by_medium:
        return values, by_position, np.zeros((len(kind), 0))

    changes = np.zeros((len(vector), *stiffness.shape))
    changes[np.arange(len(vector)), parameters.layer] = parameters.stiffness_slopes(vector)
    by_vector = general.time_derivatives(rays, changes)[pair, wave] * (kind < PHI)[:, None]

    def turn(rows: IntArray, medium: FloatArray, move: FloatArray) -> FloatArray:
        nudged = general.trace(medium, interfaces, source[rows, :3] + move, receiver[rows], True)
        angle = (_fast_directions(nudged) - values[rows] + np.pi / 2) % np.pi - np.pi / 2
        return np.where(np.abs(angle) < PHI_JUMP, angle, 0.0)

    if len(angles := np.flatnonzero(kind == PHI)):
        for axis, move in enumerate(PHI_POSITION_STEP * np.eye(3)):
            by_position[angles, axis] = turn(angles, stiffness, move) / PHI_POSITION_STEP
        crosses = rays.strain[pair[angles], general.S1].any(axis=2)
        for index, step in enumerate(PHI_MEDIUM_STEP * parameters.prior_sigma):
            rows = angles[crosses[:, parameters.layer[index]]]
            by_vector[rows, index] = turn(rows, stiffness + step * changes[index], np.zeros(3)) / step
    return values, by_position, by_vector


def _fast_directions(rays: general.GeneralRays) -> FloatArray:
    """Radians from Q toward T, by pair; zero if no shear waves were traced."""
    if rays.time.shape[1] == 1:
        return np.zeros(len(rays.time))
    east, north, down = rays.direction[:, general.S1].T
    x, y, z = rays.polarisation[:, general.S1].T
    # Q and T, each times the horizontal part of the ray's direction
    return np.arctan2(x * north - y * east, down * (x * east + y * north) - z * (east**2 + north**2))


@njit(cache=True)
def _pair_up(kind: IntArray, source: FloatArray, receiver: FloatArray) -> tuple[IntArray, IntArray]:
    """Each row's pair of source and receiver, and each pair's first row. One tracing serves a whole pair."""
    pair, leaders = np.zeros(len(kind), np.int64), np.zeros(len(kind), np.int64)
    first, count, last = 0, 0, 0
    for row in range(len(kind)):
        if kind[row] == BEARING:
            continue
        if count > first and not _same_place(source, row, leaders[first]):
            first = count
        found = count
        for step in range(1, count - first + 1):  # beams list their stations in like order
            known = first + (last - first + step) % (count - first)
            if _same_place(receiver, row, leaders[known]):
                found = known
                break
        if found == count:
            leaders[count] = row
            count += 1
        pair[row] = last = found
    return pair, leaders[:count]


@njit(cache=True, inline="always")
def _same_place(places: FloatArray, one: int, two: int) -> bool:
    return (
        places[one, 0] == places[two, 0]
        and places[one, 1] == places[two, 1]
        and places[one, 2] == places[two, 2]
    )


@njit(cache=True)
def _read_rays(
    kind: IntArray, pair: IntArray, time: FloatArray, slowness: FloatArray, phi: FloatArray
) -> tuple[FloatArray, FloatArray, IntArray]:
    """Each row's value, its derivative by the source's position, and which of the three waves it is."""
    values, by_position, wave = np.zeros(len(kind)), np.zeros((len(kind), 3)), np.zeros(len(kind), np.int64)
    for row, ray in enumerate(pair):
        if kind[row] == PHI:
            values[row] = phi[ray]
        if kind[row] >= PHI:
            continue
        if kind[row] != P:
            wave[row] = general.S2 if kind[row] == SLOW else general.S1
        if kind[row] in (SH, SV) and (math.cos(2 * phi[ray]) < 0) != (kind[row] == SH):
            wave[row] = general.S2
        values[row] = time[ray, wave[row]]
        for axis in range(3):
            by_position[row, axis] = -slowness[ray, wave[row], axis]
    return values, by_position, wave
