"""The periodic, staggered grid.

Normal stresses lie on the nodes. Each component of the displacement lies half a cell further along its
own axis, and each shear stress half a cell further along both of its axes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import FloatArray
from ...core.errors import InputError

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))  # the order of a tensor's six components
Window = tuple[slice, ...]


@dataclass(frozen=True)
class Grid:
    """Nodes along x, y and z. The first and the last `border` nodes of each axis absorb."""

    origin: tuple[float, ...]  # m, of the first node
    spacing: tuple[float, ...]  # m
    shape: tuple[int, ...]
    border: tuple[int, ...]

    def __post_init__(self) -> None:
        if {len(self.origin), len(self.spacing), len(self.shape), len(self.border)} != {3}:
            raise InputError("a grid's origin, spacing, shape and border each need three values: x, y and z")
        if not all(0 < spacing < math.inf for spacing in self.spacing):
            raise InputError(f"the grid's spacing is {self.spacing} m; give numbers above zero")
        if not all(0 < 2 * width < length for width, length in zip(self.border, self.shape, strict=True)):
            raise InputError(
                f"borders of {self.border} nodes do not suit a grid of {self.shape}; "
                "give each at least one node, and less than half of its axis"
            )

    @property
    def size(self) -> int:
        """The number of nodes."""
        return math.prod(self.shape)

    @property
    def interior(self) -> Window:
        """The nodes that are not in a border."""
        return tuple(slice(width, n - width) for width, n in zip(self.border, self.shape, strict=True))

    def nodes(self, axis: int) -> FloatArray:
        """Coordinates (m) along one axis."""
        return self.origin[axis] + self.spacing[axis] * np.arange(self.shape[axis], dtype=np.float64)


def derivative_symbol(length: int, spacing: float, forward: bool) -> NDArray[np.complex128]:
    """What multiplies a line's spectrum to give its derivative half a cell forward, or backward."""
    wavenumber = 2 * np.pi * np.fft.fftfreq(length, spacing)
    return 1j * wavenumber * np.exp((0.5j if forward else -0.5j) * wavenumber * spacing)
