"""Wave runs that serve any number of sources at once, in flat isotropic or VTI layers.

Such rock looks the same toward every azimuth. So by reciprocity two adjoint runs for each depth of receiver,
read on one vertical plane, hold all that any further run could tell. The receivers stand on the z axis, and
the plane lies along x.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.arrays import BoolArray, FloatArray
from ..core.errors import InputError
from .waves import Plan, Solver

BAND_RATIO = 4  # of the highest frequency over the lowest
RUNG = 0.95  # from one frequency that is tried to the next

# With x along the line from receiver to source, these are the ten pairs of a component of the motion and
# one of the tensor (xx, yy, zz, xy, xz, yz) that symmetry does not make zero.
MOTION = np.array([0, 0, 0, 0, 1, 1, 2, 2, 2, 2])
MOMENT = np.array([0, 1, 2, 4, 3, 5, 0, 1, 2, 4])

# On the plane, x and y reach different components of the tensor, so they can share a run.
PUSHED_TOGETHER = ((0, 1), (2,))


class Run(NamedTuple):
    """A force at one depth of receiver."""

    level: int
    depth: float
    axes: tuple[int, ...]

    @property
    def pairs(self) -> BoolArray:
        """Those of the ten that it gives."""
        return np.isin(MOTION, self.axes)

    def read(self, solver: Solver, pulse: FloatArray, places: FloatArray) -> FloatArray:
        """(place, pair, sample): what sources on the plane send there, if their moment rate is the pulse."""
        forces = np.zeros((1, 3, len(pulse)))
        forces[0, list(self.axes)] = pulse[::-1]
        moments = solver.adjoint(forces, np.array([[0.0, 0.0, self.depth]]), places)
        return moments[:, MOMENT[self.pairs], ::-1]


def runs_for(depths: FloatArray) -> list[Run]:
    return [
        Run(level, depth, axes) for level, depth in enumerate(depths.tolist()) for axes in PUSHED_TOGETHER
    ]


def work_of(plan: Plan, levels: int) -> int:
    """Nodes times steps of all the runs for so many depths of receiver."""
    return len(PUSHED_TOGETHER) * levels * plan.grid.size * plan.clock.steps


def highest_affordable(is_affordable: Callable[[float], bool], lowest: float, highest: float) -> float:
    """The highest such frequency (Hz) in a range. Raises an InputError if there is none."""
    while highest >= lowest:
        if is_affordable(highest):
            return highest
        highest *= RUNG
    raise InputError(
        f"a few minutes of wave runs do not reach {lowest:.0f} Hz in this job; give a frequency of "
        f"{math.floor(lowest) + 1} Hz or more and wait longer"
    )


def plane_frames(offsets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Matrices that take vectors, and tensors, into the frame whose x lies along each level offset."""
    angle = np.arctan2(offsets[:, 1], offsets[:, 0])
    c, s, zero, one = np.cos(angle), np.sin(angle), np.zeros_like(angle), np.ones_like(angle)
    axes = [[c, s, zero], [-s, c, zero], [zero, zero, one]]
    turn = [
        [c * c, s * s, zero, 2 * c * s, zero, zero],
        [s * s, c * c, zero, -2 * c * s, zero, zero],
        [zero, zero, one, zero, zero, zero],
        [-c * s, c * s, zero, c * c - s * s, zero, zero],
        [zero, zero, zero, zero, c, s],
        [zero, zero, zero, zero, -s, c],
    ]
    return np.array(axes).transpose(2, 0, 1), np.array(turn).transpose(2, 0, 1)
