"""Exact direct P, S1 and S2 rays through flat layers of any stiffness, for Python and for numba.

Stiffnesses are stable 6 × 6 Voigt matrices divided by density (m²/s²), in the survey's axes and shaped
(layer, 6, 6). Nothing is checked here. A ray depends on its arguments alone, never on an earlier call.

    rays = trace(model.stiffnesses(), model.interfaces, sources, receivers)
    rays.time[pair, S1]
    time_derivatives(rays, changes)[pair, S1, parameter]
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import FloatArray
from .algebra import Vector, apply, kernel, load, strain, unit
from .ellipsoids import LEG, Path, ellipsoid_of
from .waves import p_wave, pair_shear_waves, shear_wave

P, S1, S2 = 0, 1, 2
SIMULTANEOUS = 1e-12  # relative; shear times that are closer differ by rounding

_LEAST_DROP = 1e-9  # m; a level ray gets this sliver of the layer that holds it
_ISOTROPIC = 1e-9  # of the largest stiffness; smaller anisotropy is rounding


class GeneralRays(NamedTuple):
    """The axes are (pair, phase) and, for vectors, xyz. S1 is the earlier shear wave.

    P moves forward. A shear wave's sign is arbitrary, but the same at both ends.
    """

    time: FloatArray  # s
    source_slowness: FloatArray  # s/m; minus the derivative of the time by the source's position
    source_polarisation: FloatArray
    direction: FloatArray  # in which the energy travels at the receiver
    polarisation: FloatArray  # at the receiver
    strain: FloatArray  # (pair, phase, layer, 6): a change δC of a layer adds −strainᵀ δC strain to the time


@kernel
def trace(
    stiffnesses: FloatArray,
    interfaces: FloatArray,
    sources: FloatArray,
    receivers: FloatArray,
    shear: bool = True,
) -> GeneralRays:
    """The rays from each source to the receiver in the same row. Without `shear`, P is the only phase."""
    shape = (len(sources), 3 if shear else 1)
    rays = GeneralRays(
        np.empty(shape),
        np.empty((*shape, 3)),
        np.empty((*shape, 3)),
        np.empty((*shape, 3)),
        np.empty((*shape, 3)),
        np.zeros((*shape, len(stiffnesses), 6)),
    )
    legs = legs_of(stiffnesses)
    for pair in range(len(sources)):
        source = (sources[pair, 0], sources[pair, 1], sources[pair, 2])
        receiver = (receivers[pair, 0], receivers[pair, 1], receivers[pair, 2])
        first, last = cross_layers(legs, interfaces, source, receiver)
        path, offset = legs[first : last + 1], (receiver[0] - source[0], receiver[1] - source[1])
        _record(rays, pair, P, p_wave(path, offset), path, first)
        if shear:
            pair_shear_waves(path, offset)
            _record(rays, pair, S1, shear_wave(path, offset, 0), path, first)
            _record(rays, pair, S2, shear_wave(path, offset, 1), path, first)
            if overtakes(rays.time[pair, S2], rays.time[pair, S1]):
                _swap_shear_waves(rays, pair)
    return rays


@kernel
def time_derivatives(rays: GeneralRays, changes: FloatArray) -> FloatArray:
    """The derivatives of the times by some parameters, shaped (pair, phase, parameter).

    `changes` holds those of the stiffnesses, shaped (parameter, layer, 6, 6).
    """
    pairs, phases = rays.time.shape
    derivatives = np.zeros((pairs, phases, len(changes)))
    for (parameter, layer, row, column), change in np.ndenumerate(changes):
        if change == 0:
            continue
        for pair in range(pairs):
            for phase in range(phases):
                product = rays.strain[pair, phase, layer, row] * rays.strain[pair, phase, layer, column]
                derivatives[pair, phase, parameter] -= change * product
    return derivatives


@kernel
def overtakes(second: float, first: float) -> bool:
    """Whether the second shear wave's time is the earlier one by more than rounding."""
    return second < first * (1 - SIMULTANEOUS)


@kernel
def legs_of(stiffnesses: FloatArray) -> Path:
    """A leg for each layer, for rays to be worked out in."""
    legs: Path = np.zeros(len(stiffnesses), LEG)
    for layer, leg in enumerate(legs):
        normal, shear = stiffnesses[layer, 2, 2], stiffnesses[layer, 3, 3]
        leg.isotropic = True
        for row in range(6):
            for column in range(6):
                leg.stiffness[row, column] = stiffnesses[layer, row, column]
                expected = normal - 2 * shear if max(row, column) < 3 else 0.0
                if row == column:
                    expected = normal if row < 3 else shear
                if abs(stiffnesses[layer, row, column] - expected) > _ISOTROPIC * normal:
                    leg.isotropic = False
    return legs


@kernel
def cross_layers(legs: Path, interfaces: FloatArray, source: Vector, receiver: Vector) -> tuple[int, int]:
    """The highest and the lowest layer between two points. Sets the drop of those and all between."""
    upper = min(source[2], receiver[2])
    lower = max(source[2], receiver[2], upper + _LEAST_DROP)
    sense = 1.0 if receiver[2] >= source[2] else -1.0
    first = 0
    while first < len(interfaces) and interfaces[first] <= upper:
        first += 1
    last = first
    while last < len(interfaces) and interfaces[last] < lower:
        legs[last].drop = sense * max(interfaces[last] - upper, _LEAST_DROP)
        upper = interfaces[last]
        last += 1
    legs[last].drop = sense * max(lower - upper, _LEAST_DROP)
    return first, last


@kernel
def _record(rays: GeneralRays, pair: int, phase: int, time: float, path: Path, first: int) -> None:
    start, end = (path[0], path[-1]) if path[0].drop > 0 else (path[-1], path[0])
    direction = unit(apply(ellipsoid_of(end), load(end.slowness)))
    rays.time[pair, phase] = time
    for axis in range(3):
        rays.source_slowness[pair, phase, axis] = start.slowness[axis]
        rays.source_polarisation[pair, phase, axis] = start.motion[axis]
        rays.direction[pair, phase, axis] = direction[axis]
        rays.polarisation[pair, phase, axis] = end.motion[axis]
    for index, leg in enumerate(path):
        for component, value in enumerate(strain(load(leg.motion), load(leg.slowness))):
            rays.strain[pair, phase, first + index, component] = value * math.sqrt(leg.time / 2)


@kernel
def _swap_shear_waves(rays: GeneralRays, pair: int) -> None:
    _swap(rays.time[pair].reshape(3, -1))
    _swap(rays.strain[pair].reshape(3, -1))
    for vectors in (rays.source_slowness, rays.source_polarisation, rays.direction, rays.polarisation):
        _swap(vectors[pair])


@kernel
def _swap(by_phase: FloatArray) -> None:
    for column in range(by_phase.shape[1]):
        by_phase[S1, column], by_phase[S2, column] = by_phase[S2, column], by_phase[S1, column]
