"""VTI rock on the nodes of a grid, and the plane waves that it carries."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ...core.arrays import BoolArray, FloatArray
from ...core.errors import InputError


@dataclass(frozen=True, eq=False)
class Medium:
    """Stiffnesses (Pa) and density (kg/m³), as arrays that broadcast to a grid's (x, y, z).

    Flat layers need only the z axis, and run faster in that form.
    """

    c11: FloatArray
    c13: FloatArray
    c33: FloatArray
    c44: FloatArray
    c66: FloatArray
    rho: FloatArray

    @classmethod
    def from_thomsen(cls, vp0: Any, vs0: Any, epsilon: Any, delta: Any, gamma: Any, rho: Any) -> "Medium":
        """From numbers or arrays with the meaning of a `Layer`'s."""
        rho = np.asarray(rho, dtype=np.float64)
        c33, c44 = rho * np.square(vp0), rho * np.square(vs0)
        with np.errstate(invalid="ignore"):  # too low a delta gives NaN, which `stable` reports
            c13 = np.sqrt((c33 - c44) * (c33 * (1 + 2 * delta) - c44)) - c44
        return cls(c33 * (1 + 2 * epsilon), c13, c33, c44, c44 * (1 + 2 * gamma), rho)

    def arrays(self) -> tuple[FloatArray, ...]:
        """The six fields, in order."""
        return tuple(getattr(self, field.name) for field in fields(self))

    def stable(self) -> BoolArray:
        """Where every strain costs energy."""
        positive = (self.c33 > 0) & (self.c44 > 0) & (self.c66 > 0) & (self.rho > 0)
        return positive & ((self.c11 - self.c66) * self.c33 > self.c13**2) & np.isfinite(sum(self.arrays()))

    def slowest(self) -> float:
        """The least speed (m/s) of a shear wave along an axis."""
        return float(np.sqrt(np.min(np.minimum(self.c44, self.c66) / self.rho)))

    def fastest(self) -> float:
        """The greatest speed (m/s) of a P wave along an axis."""
        return float(np.sqrt(np.max(np.maximum(self.c11, self.c33) / self.rho)))

    def frequencies(self, horizontal: Any, vertical: Any) -> tuple[FloatArray, FloatArray]:
        """Angular frequencies of the P and SV plane waves with these wavenumbers (Christoffel's equation)."""
        h2, v2 = np.square(horizontal), np.square(vertical)
        along, down = self.c11 * h2 + self.c44 * v2, self.c44 * h2 + self.c33 * v2
        split = np.sqrt((along - down) ** 2 + 4 * (self.c13 + self.c44) ** 2 * h2 * v2)
        p, sv = (np.sqrt((along + down + sign * split) / (2 * self.rho)) for sign in (1, -1))
        return p, sv


def on_grid(medium: Medium, shape: tuple[int, ...]) -> Medium:
    """The medium with all its fields as (1, 1, z) or as (x, y, z). Refuses what no rock could be."""
    shapes = [np.shape(array) for array in medium.arrays()]
    try:
        common = np.broadcast_shapes((1, 1, shape[2]), *shapes)
        arrays = [
            np.broadcast_to(a, common if common == (1, 1, shape[2]) else shape) for a in medium.arrays()
        ]
    except ValueError:
        raise InputError(
            f"the medium's arrays have shapes {sorted(set(shapes))}, and the grid has {shape}; "
            "give a value for every node, borders included, or one for every depth"
        ) from None
    result = Medium(*(array.astype(np.float64) for array in arrays))
    if not (stable := result.stable()).all():
        raise InputError(
            f"the medium is no stable rock at node {tuple(np.argwhere(~stable)[0].tolist())}; c33, c44, c66 "
            "and rho must be finite and above zero, and (c11 − c66) c33 above c13²"
        )
    return result
