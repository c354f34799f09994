"""The layers of one symmetry as a vector, with its bounds and its prior."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from ...core.arrays import BoolArray, FloatArray, IntArray
from ...core.earth import Layer, LayeredModel
from ...core.earth.stiffness import Symmetry, bond_matrix, orthorhombic, own_axes
from ...core.errors import InputError
from ...core.survey.text import likely_meant
from .constants import AZIMUTH, DIP, FIELDS, stiffnesses

Bounds = Mapping[str, tuple[float, float]]

UNKNOWNS: dict[str, tuple[str, ...]] = {
    "isotropic": FIELDS[:2],
    "vti": FIELDS[:5],
    "hti": FIELDS[:6],
    "orthorhombic": FIELDS,
}
VELOCITIES = FIELDS[:2]


class _Doubt(NamedTuple):
    sigma: float  # of the prior
    reach: float  # of the default bounds, to either side of the start


# Shares of the starting value for velocities, and degrees for angles.
DOUBTS = {
    "vp0": _Doubt(0.04, 0.25),
    "vs0": _Doubt(0.04, 0.25),
    "epsilon": _Doubt(0.15, 0.6),
    "delta": _Doubt(0.1, 0.4),
    "gamma": _Doubt(0.15, 0.6),
    "azimuth": _Doubt(180.0, 180.0),
    "dip": _Doubt(20.0, 45.0),
    "delta3": _Doubt(0.1, 0.4),
}
DIFFERENCE_STEP = 1e-6  # of a parameter's prior sigma


@dataclass(frozen=True, eq=False)
class Parameters:
    """Maps a vector of `Layer` fields to a model. Names are such as `layer2.epsilon`, counted from 1."""

    base: LayeredModel
    symmetry: Symmetry
    table: FloatArray  # (layer, field): the start, and the values of what is held
    changed: BoolArray  # by layer: whether it follows the table, or stays as in `base`
    layer: IntArray  # by parameter, as is all that follows
    field: IntArray  # of `FIELDS`
    lower: FloatArray
    upper: FloatArray
    prior_sigma: FloatArray  # of an independent Gaussian about `start`

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(
            f"layer{at + 1}.{FIELDS[field]}" for at, field in zip(self.layer, self.field, strict=True)
        )

    @cached_property
    def start(self) -> FloatArray:
        return self.table[self.layer, self.field]

    @cached_property
    def axisymmetric(self) -> bool:
        """Whether every model that a vector can give is isotropic or VTI."""
        held = (layer for layer, changed in zip(self.base.layers, self.changed, strict=True) if not changed)
        return {self.symmetry, *(layer.symmetry for layer in held)} <= {"isotropic", "vti"}

    @cached_property
    def interfaces(self) -> FloatArray:
        return self.base.interfaces

    @cached_property
    def _base_stiffness(self) -> FloatArray:
        return self.base.stiffnesses()

    def stiffness(self, vector: FloatArray) -> FloatArray:
        """(layer, 6, 6) in m²/s²; NaN for a layer that no stable rock matches."""
        return np.where(self.changed[:, None, None], stiffnesses(self._filled(vector)), self._base_stiffness)

    def stiffness_slopes(self, vector: FloatArray) -> FloatArray:
        """(parameter, 6, 6): the derivative of its own layer's stiffness by each parameter."""
        rows = self._filled(vector)[self.layer]
        step = DIFFERENCE_STEP * self.prior_sigma
        nudge = step[:, None] * (self.field[:, None] == np.arange(len(FIELDS)))
        here, ahead, behind = (stiffnesses(self._tied(rows + sign * nudge)) for sign in (0, 1, -1))
        return np.nan_to_num(np.where(np.isnan(ahead), here - behind, ahead - here)) / step[:, None, None]

    def allows(self, vector: FloatArray) -> bool:
        """Whether the vector is within the bounds, and every layer is stable."""
        inside = ((self.lower <= vector) & (vector <= self.upper)).all()
        return bool(inside and np.isfinite(self.stiffness(vector)).all())

    def model(self, vector: FloatArray) -> LayeredModel:
        layers = list(self.base.layers)
        for index, row in zip(np.flatnonzero(self.changed), self._filled(vector)[self.changed], strict=True):
            values = dict(zip(UNKNOWNS[self.symmetry], row.tolist(), strict=False))
            if "azimuth" in values:
                values |= {"azimuth": values["azimuth"] % 360, "dip": float(row[DIP])}
            layers[index] = Layer(layers[index].top, rho=layers[index].rho, **values)
        return LayeredModel(tuple(layers))

    def vector(self, model: LayeredModel) -> FloatArray:
        """The vector of a model that has the same layers and this symmetry, or a higher one."""
        table = np.array([_row(layer, self.symmetry) for layer in model.layers])
        turn = table[:, AZIMUTH] - self.table[:, AZIMUTH]
        table[:, AZIMUTH] -= 360 * np.rint(turn / 360)
        return table[self.layer, self.field]

    def only(self, layers: BoolArray) -> "Parameters":
        """The parameters of these layers; the others stay as they were."""
        kept = layers[self.layer]
        by_parameter = ("layer", "field", "lower", "upper", "prior_sigma")
        return replace(
            self, changed=self.changed & layers, **{name: getattr(self, name)[kept] for name in by_parameter}
        )

    def _filled(self, vector: FloatArray) -> FloatArray:
        table = self.table.copy()
        table[self.layer, self.field] = vector
        return self._tied(table)

    def _tied(self, table: FloatArray) -> FloatArray:
        if self.symmetry != "orthorhombic":
            table[:, 7:10] = table[:, 2:5]  # the two planes through the axis are alike
        return table


def parametrise(model: LayeredModel, symmetry: str, bounds: Bounds | None = None) -> Parameters:
    """Every layer's parameters in one symmetry, starting from `model`.

    `bounds` are in SI units and degrees. `epsilon` bounds every layer, and `layer2.epsilon` overrides that
    for one. Equal bounds hold a parameter at that value.
    """
    if symmetry not in UNKNOWNS:
        raise InputError(f'the symmetry "{symmetry}" is unknown; use one of {", ".join(UNKNOWNS)}')
    bounds, unknowns = bounds or {}, UNKNOWNS[symmetry]
    _check_bounds(bounds, len(model.layers))
    table = np.array([_row(layer, symmetry) for layer in model.layers])
    free = []
    for index, row in enumerate(table):
        for field, name in enumerate(unknowns):
            sigma, reach = np.multiply(DOUBTS[name.rstrip("1")], row[field] if name in VELOCITIES else 1)
            default = bounds.get(name, (row[field] - reach, row[field] + reach))
            lower, upper = bounds.get(f"layer{index + 1}.{name}", default)
            if not lower <= row[field] <= upper:
                row[field], sigma = (lower + upper) / 2, max(sigma, (upper - lower) / 2)
            if lower < upper:
                free.append((index, field, lower, upper, sigma))
    if not free:
        raise InputError("the bounds hold every parameter, so there is nothing to calibrate; widen one")
    columns = map(np.array, zip(*free, strict=True))
    parameters = Parameters(model, cast(Symmetry, symmetry), table, np.ones(len(table), bool), *columns)
    if (unstable := np.isnan(parameters.stiffness(parameters.start)[:, 0, 0])).any():
        raise InputError(
            f"layer {unstable.argmax() + 1} is no stable rock at the middle of its bounds; "
            "widen them to hold the model's values, or move the model into them"
        )
    return parameters


def _check_bounds(bounds: Bounds, layers: int) -> None:
    known = [*FIELDS, *(f"layer{index + 1}.{name}" for index in range(layers) for name in FIELDS)]
    for name, (lower, upper) in bounds.items():
        if name not in known:
            meant = likely_meant(name, known)
            raise InputError(
                f'the bound "{name}" names no parameter of this model of {layers} layers; '
                + (f"did you mean {meant}?" if meant else "write, say, epsilon or layer1.vp0")
            )
        if not (np.isfinite([lower, upper]).all() and lower <= upper):
            raise InputError(f'the bounds of "{name}" are {lower:g} and {upper:g}; give the lower one first')


def _row(layer: Layer, symmetry: str) -> list[float]:
    """The layer's `FIELDS` in a symmetry. What the symmetry cannot hold is dropped."""
    azimuth, dip = layer.azimuth, 0.0
    if symmetry == "orthorhombic" and layer.symmetry != "hti":
        dip = layer.dip
    elif symmetry == "hti":
        dip = 90.0
        if layer.symmetry == "hti" and not np.isclose(*_own(layer, azimuth, dip).diagonal()[3:5]):
            azimuth += 90.0
    if (azimuth, dip) != (layer.azimuth, layer.dip) and layer.symmetry not in ("isotropic", "vti"):
        layer = Layer.from_stiffness(layer.top, _own(layer, azimuth, dip), layer.rho, azimuth, dip)
    thomsen = [layer.epsilon, layer.delta, layer.gamma]
    if symmetry == "orthorhombic":
        given = (layer.epsilon1, layer.delta1, layer.gamma1)
        other = [same if own is None else own for own, same in zip(given, thomsen, strict=True)]
        return [layer.vp0, layer.vs0, *thomsen, azimuth, dip, *other, layer.delta3]
    if layer.symmetry != symmetry:
        thomsen = [0.0, 0.0, 0.0]
    return [layer.vp0, layer.vs0, *thomsen, azimuth, dip, *thomsen, 0.0]


def _own(layer: Layer, azimuth: float, dip: float) -> FloatArray:
    """The orthorhombic part of the layer's stiffness in other axes."""
    bond = bond_matrix(own_axes(azimuth, dip).T)
    full = bond @ layer.stiffness() @ bond.T
    return orthorhombic(*full.diagonal(), full[1, 2], full[0, 2], full[0, 1])
