"""Absorbing borders: a convolutional perfectly matched layer, with friction where the rock needs it.

The grid is periodic, so the two borders of an axis are one layer, which a wave must cross whole to return.
"""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, IntArray, Samples
from .grid import Grid
from .medium import Medium
from .warping import Clock

POWER = 3.0  # of the damping's rise with depth into the border
RAMP = 0.1  # the share that rises linearly: it suits short waves that come head on, and harms grazing ones
SHIFT = 0.04  # of the highest frequency; slower motion is not absorbed, so that a static field cannot drift
LOSS = 6.0  # nepers, for the most oblique wave that can cross both borders and reach a receiver
HEAD_ON_LOSS = (7.0, 20.0)  # nepers; above this range the border itself begins to reflect
FRICTION_MARGIN = 1.2
SEAM_FRICTION = 0.05  # of the damping, for each factor of e between the top and the bottom stiffness


@dataclass(frozen=True, eq=False)
class Border:
    """The two borders of one axis."""

    rows: IntArray  # the nodes that lie in them
    filters: Samples  # (on the nodes or halfway, gain or decay, row)
    keep: Samples  # of every node: the share of its velocity that friction leaves after a step


@dataclass(frozen=True)
class Absorption:
    """How hard the borders absorb. It is fixed with the grid, so that it plays no part in a gradient."""

    rates: tuple[float, ...]  # 1/s: the greatest damping along each axis
    ramps: tuple[float, ...]
    friction: tuple[float, ...]  # as a share of the damping

    def borders(self, grid: Grid, clock: Clock) -> tuple[Border, ...]:
        return tuple(
            _border(*axis, clock)
            for axis in zip(grid.shape, grid.border, self.rates, self.ramps, self.friction, strict=True)
        )


def head_on(extent: FloatArray) -> FloatArray:
    """From 0 to 1, how squarely waves meet each axis's borders: most cross the points' box the long way."""
    return (extent / extent.max()) ** 4 if extent.any() else np.ones(3)


def design_absorption(grid: Grid, medium: Medium, extent: FloatArray) -> Absorption:
    """For sources and receivers that span `extent` metres along each axis."""
    spacing = np.array(grid.spacing)
    around = spacing * grid.shape - extent
    cosine = around / np.hypot(around, np.sqrt(extent @ extent - extent**2))
    loss = np.clip(LOSS / cosine, *HEAD_ON_LOSS)
    ramps = RAMP * head_on(extent)
    mean_profile = ramps / 2 + (1 - ramps) / (POWER + 1)
    rates = loss * medium.fastest() / (2 * spacing * grid.border * mean_profile)
    sideways, down = (FRICTION_MARGIN * growth for growth in backward_growth(medium))
    # Where unlike top and bottom rocks meet, a wave that clings to the seam would grow.
    stiffness = np.log([medium.c33, medium.c44])
    down += SEAM_FRICTION * float(np.abs(stiffness[..., 0] - stiffness[..., -1]).max())
    return Absorption(tuple(rates.tolist()), tuple(ramps.tolist()), (sideways, sideways, down))


def backward_growth(medium: Medium) -> tuple[float, float]:
    """How fast SV waves grow in a side border and in a top one, as shares of its damping.

    A wave grows at −∂ln ω/∂ln k when its energy runs against its phase along the border's axis (Bécache,
    Fauqueux and Joly 2003), which happens where delta is well above epsilon.
    """
    growth, nudge = [0.0, 0.0], 1e-4
    for angle in np.radians(np.arange(5, 90, 5)):
        horizontal, vertical = np.sin(angle), np.cos(angle)
        ratio = (
            medium.frequencies(horizontal * (1 + nudge), vertical)[1]
            / medium.frequencies(horizontal, vertical)[1]
        )
        share = (ratio - 1) / nudge  # the shares of the two axes add up to one
        growth = [max(growth[0], float(np.max(-share))), max(growth[1], float(np.max(share - 1)))]
    return growth[0], growth[1]


def _border(length: int, width: int, rate: float, ramp: float, friction: float, clock: Clock) -> Border:
    """Each derivative is divided by 1 + d / (α + iω), which the trapezoidal rule turns into a recursion."""
    from_seam = np.arange(length) + np.array([[0.5], [1.0]])  # cells, for the nodes and for halfway
    depth = np.clip(1 - np.minimum(from_seam, length - from_seam) / width, 0, None)
    damping = rate * (ramp * depth + (1 - ramp) * depth**POWER)
    rows = np.r_[0:width, length - width : length]
    gain = damping[:, rows] * clock.step / 2
    loss = gain + np.pi * SHIFT * clock.frequency * clock.step
    filters = np.stack([gain / (1 + loss), (1 - loss) / (1 + loss)], axis=1)
    keep = np.exp(-2 * friction * damping[0] * clock.step)
    return Border(rows, filters.astype(np.float32), keep.astype(np.float32))
