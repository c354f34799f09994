"""What a run cannot do, found before it starts."""

import math

import numpy as np
from scipy.ndimage import minimum_filter

from ...core.arrays import FloatArray
from ...core.errors import InputError
from .borders import Absorption
from .grid import Grid
from .medium import Medium
from .warping import Clock

FEWEST_NODES = 1.7  # per wavelength at the highest frequency; with fewer, the top of the band is lost
BYTES_PER_NODE = 350  # of one run in a 3D medium: wavefields, borders, rock and its staggering
GIGABYTE = 1e9


def require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}; give a number above zero")


def as_positions(positions: FloatArray, name: str) -> FloatArray:
    """One point or many, as (point, xyz)."""
    array = np.atleast_2d(np.asarray(positions, dtype=np.float64))
    if array.shape[1:] != (3,) or not array.size or not np.isfinite(array).all():
        raise InputError(f"the {name} have shape {array.shape}; give one or more rows of finite x, y and z")
    return array


def inside(grid: Grid, positions: FloatArray, name: str) -> FloatArray:
    """The positions, if all lie clear of the borders."""
    array = as_positions(positions, name)
    for axis, window in enumerate(grid.interior):
        first, last = grid.nodes(axis)[window][[0, -1]] + np.array([-0.5, 0.5]) * grid.spacing[axis]
        if (outside := (array[:, axis] < first) | (array[:, axis] > last)).any():
            raise InputError(
                f"one of the {name} has {'xyz'[axis]} = {array[outside][0, axis]:g} m, and the grid's "
                f"interior spans {first:.0f} to {last:.0f} m; plan with this point, or with a wider margin"
            )
    return array


def longest_step(grid: Grid, medium: Medium, absorption: Absorption) -> float:
    """The time step (s) above which the shortest P wave on the grid grows."""
    kx, ky, kz = np.pi / np.array(grid.spacing)
    # A node's stiffness also drives its neighbours, which may be lighter.
    lightest = minimum_filter(medium.rho, size=3, mode="wrap")
    highest = np.max(medium.frequencies(math.hypot(kx, ky), kz)[0] * np.sqrt(medium.rho / lightest))
    friction = np.dot(absorption.rates, absorption.friction)
    return float(2 / (friction + math.hypot(friction, highest)))  # solves (ω dt)² = 4 − 4 friction dt


def check_step(grid: Grid, clock: Clock, medium: Medium, absorption: Absorption) -> None:
    if clock.step > (limit := longest_step(grid, medium, absorption)):
        raise InputError(
            f"a time step of {clock.step * 1e3:.3g} ms is unstable: with speeds up to "
            f"{medium.fastest():.0f} m/s this grid allows {limit * 1e3:.3g} ms; plan with more headroom"
        )


def check_sampling(grid: Grid, clock: Clock, medium: Medium) -> None:
    wavelength = medium.slowest() / clock.frequency
    if (nodes := wavelength / max(grid.spacing)) < FEWEST_NODES:
        raise InputError(
            f"a spacing of {max(grid.spacing):.3g} m gives {nodes:.2f} nodes per wavelength at "
            f"{medium.slowest():.0f} m/s and {clock.frequency:g} Hz, too few; use {wavelength / 2:.3g} m or "
            f"less, or a highest frequency of {clock.frequency * nodes / 2:.0f} Hz"
        )


def machine_memory() -> float:
    """Bytes that this process may use, within any container's limit."""
    from distributed.system import memory_limit  # slow to import

    return memory_limit()


def check_memory(nodes: float, clock: Clock, memory: float) -> None:
    if (needed := nodes * BYTES_PER_NODE + clock.memory) > memory:
        raise InputError(
            f"a run of {nodes:.3g} nodes and {clock.duration:.3g} s up to {clock.frequency:g} Hz needs "
            f"{needed / GIGABYTE:.3g} GB, and there are {memory / GIGABYTE:.3g} GB; lower the frequency "
            "(half of it needs an eighth of the nodes), leave out distant points, or shorten the run"
        )
