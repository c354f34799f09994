"""The discrete wave equation, which both back ends solve.

    u⁺ = u + keep (u − u⁻) + (dt²/ρ) (F D · C F D u + f)

D is the staggered Fourier derivative and F the borders' filter along the same axis. The transposed
scheme has D F in place of F D and is otherwise the same, so run backward in time it is the exact adjoint.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from ...core.arrays import Samples
from .borders import Border
from .grid import Grid

STIFFNESSES = 7  # the first rows of `Scheme.rock`


@dataclass(frozen=True, eq=False)
class Scheme:
    """The coefficients of one time step."""

    grid: Grid
    rock: Samples  # c11, c12, c13, c33; for xy, xz, yz shear; dt²/ρ for x, y, z. Flat layers: (10, 1, 1, z)
    borders: tuple[Border, ...]

    @property
    def mobility(self) -> Samples:
        """dt²/ρ where each component of the displacement lies."""
        return self.rock[STIFFNESSES:]


class Stepper(Protocol):
    """A wavefield that starts at rest. `state` and `steps` are all that a checkpoint must hold."""

    state: Samples
    steps: int
    strain: Samples  # (component, x, y, z), with engineering shears; spare rows as in the displacement

    @property
    def displacement(self) -> Samples:
        """(component, x, y, z), contiguous. There may be spare rows after the last y."""

    def step(self, push: Callable[[Samples], None], with_strain: bool) -> None:
        """Advances by one step, in which `push` adds the sources' share to the next displacement.

        On request, `strain` becomes that of the displacement before the step.
        """
