"""Layers that P times alone can resolve: Byun's HTI form, and the linearised orthorhombic one."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....core.arrays import FloatArray
from ....core.errors import InputError
from ..dataset import Dataset
from ..forward import Misfit
from .joint import Unknowns
from .p_rays import p_rays

Row = tuple[Any, ...]  # as `p_rays` takes it; complex while derivatives are taken
IMAGINARY_STEP = 1e-20


def _isotropic(v: Any) -> Row:
    return v**-2, v**-2, v**-2, 0.0, 0.0, 0.0, 0.0


def _byun(azimuth: Any, v0: Any, v45: Any, v90: Any) -> Row:
    """1/V² = a0 + a1 cos²φ − a2 cos⁴φ (Byun and others 1989), as cos²φ/v0² + sin²φ/v90² + a2 cos²φ sin²φ."""
    a2 = 4 * v45**-2 - 2 * v90**-2 - 2 * v0**-2
    return v0**-2, v90**-2, v90**-2, -a2, -a2, 0.0, azimuth * math.pi / 180


def _orthorhombic(azimuth: Any, v11: Any, v22: Any, v33: Any, b1: Any, b2: Any, b3: Any) -> Row:
    """Song and Every's form, with b1 = 2 (A12 + 2 A66), b2 = 2 (A13 + 2 A55) and b3 = 2 (A23 + 2 A44)."""
    a11, a22, a33 = v11**2, v22**2, v33**2
    planes = ((b1, a11, a22), (b2, a11, a33), (b3, a22, a33))
    anelliptic = ((b - one - other) / (one * other) for b, one, other in planes)
    return 1 / a11, 1 / a22, 1 / a33, *anelliptic, azimuth * math.pi / 180


FORMS: dict[frozenset[str], Callable[..., Row]] = {
    frozenset({"v"}): _isotropic,
    frozenset({"azimuth", "v0", "v45", "v90"}): _byun,
    frozenset({"azimuth", "v11", "v22", "v33", "b1", "b2", "b3"}): _orthorhombic,
}


@dataclass(frozen=True)
class PLayer:
    """A layer for P waves. A value is a number that is held, or the (lower, upper) of a uniform prior.

    The names choose the form: `v` alone; `azimuth, v0, v45, v90` for HTI; or `azimuth, v11, v22, v33, b1,
    b2, b3` for orthorhombic rock. Velocities are in m/s and the b in m²/s². The azimuth is that of the
    symmetry axis or of x1, in degrees clockwise from north.
    """

    top: float  # m, down
    values: Mapping[str, float | tuple[float, float]]

    def __post_init__(self) -> None:
        where = f"the layer at {self.top:g} m"
        if frozenset(self.values) not in FORMS:
            choices = "; or ".join(", ".join(sorted(names)) for names in FORMS)
            raise InputError(f"{where} has {', '.join(self.values) or 'no values'}; give {choices}")
        for name, value in self.values.items():
            ends = np.atleast_1d(value)
            if len(ends) not in (1, 2) or not np.isfinite(ends).all() or np.any(np.diff(ends) <= 0):
                raise InputError(f"{where}: {name} is {value}; give a number, or two with the lower first")
            if name.startswith("v") and ends[0] <= 0:
                raise InputError(f"{where}: {name} is {value}; give a velocity above zero")


class PMedium:
    """`PLayer`s as a vector of the values that have bounds."""

    def __init__(self, layers: Sequence[PLayer]) -> None:
        if not layers or np.any(np.diff([layer.top for layer in layers]) <= 0):
            raise InputError("the layers are missing or out of order; list them from the top down")
        self.layers, self.interfaces = layers, np.array([layer.top for layer in layers[1:]], dtype=float)
        self._free = [
            (index, name) for index, layer in enumerate(layers) for name in layer.values if _free(layer, name)
        ]
        bounds = np.array([layers[index].values[name] for index, name in self._free], dtype=float)
        lower, upper = bounds.reshape(-1, 2).T
        names = tuple(f"layer{index + 1}.{name}" for index, name in self._free)
        self.unknowns = Unknowns(names, lower, upper, (lower + upper) / 2, np.full(len(names), np.inf))

    def values(self, vectors: FloatArray) -> FloatArray:
        return vectors

    def table(self, vector: FloatArray) -> FloatArray:
        """The layers' rows."""
        values: list[dict[str, Any]] = [dict(layer.values) for layer in self.layers]
        for (index, name), value in zip(self._free, vector.tolist(), strict=True):
            values[index][name] = value
        return np.array([FORMS[frozenset(own)](**own) for own in values])

    def misfit(self, data: Dataset, vector: FloatArray, sources: FloatArray, slopes: bool) -> Misfit | None:
        at = sources[data.source]
        times, by_position, by_layers = p_rays(self.table(vector), self.interfaces, at, data.receiver)
        if not np.isfinite(times).all():  # extreme b make 1/V² negative
            return None
        by_medium = np.zeros((len(times), 0))
        if slopes and len(vector):
            nudged = [self.table(vector + step).ravel() for step in IMAGINARY_STEP * 1j * np.eye(len(vector))]
            by_medium = by_layers.reshape(len(times), -1) @ (np.imag(nudged).T / IMAGINARY_STEP)
        by_source = np.column_stack([by_position, np.ones(len(times))])
        return Misfit(data.value - at[:, 3] - times, np.zeros(len(times)), by_source, by_medium)


def _free(layer: PLayer, name: str) -> bool:
    return np.ndim(layer.values[name]) == 1


def p_times(layers: Sequence[PLayer], source: Sequence[float], receivers: FloatArray) -> FloatArray:
    """The traveltimes (s) of the direct P wave to receivers shaped (n, 3), in layers of known values."""
    medium = PMedium(layers)
    if medium.unknowns.names:
        raise InputError(f"{medium.unknowns.names[0]} has bounds; traveltimes need one number for it")
    ends = np.array(receivers, dtype=np.float64).reshape(-1, 3)
    starts = np.tile(np.asarray(source, dtype=np.float64), (len(ends), 1))
    return p_rays(medium.table(np.zeros(0)), medium.interfaces, starts, ends)[0]
