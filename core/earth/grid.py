"""Rock that varies sideways: four VTI parameters on a grid, as a waveform inversion leaves them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray
from .media import LayeredModel

PARAMETERS = ("vhor", "vs0", "eta", "epsilon")
SPEEDS = slice(0, 2)  # of those, the ones that change by a factor and not by a step

Axes = Sequence[FloatArray]  # m: the nodes' x, y and z, each rising evenly


@dataclass(frozen=True, eq=False)
class ModelGrid:
    """A refinement of some VTI layers, which keep their gamma and density. Fields are shaped (x, y, z).

    Beyond the grid, the layers differ as they do at its nearest node.
    """

    x: FloatArray  # m
    y: FloatArray
    z: FloatArray
    vhor: FloatArray  # m/s, of a level P wave: vp0 √(1 + 2ε)
    vs0: FloatArray  # m/s
    eta: FloatArray  # (ε − δ) / (1 + 2δ)
    epsilon: FloatArray
    illumination: FloatArray  # 0 to 1: how densely the inverted waves passed each node

    @classmethod
    def from_change(
        cls, model: LayeredModel, axes: Axes, change: FloatArray, illumination: FloatArray
    ) -> "ModelGrid":
        """The grid whose `change` from the layers is this one."""
        vhor, vs0, eta, epsilon = changed(parameters_at(model, axes[2])[:, None, None], change)
        return cls(axes[0], axes[1], axes[2], vhor, vs0, eta, epsilon, illumination)

    @property
    def axes(self) -> Axes:
        return self.x, self.y, self.z

    def change(self, model: LayeredModel) -> FloatArray:
        """(parameter, x, y, z): log of each speed over the layers', and eta and epsilon less theirs."""
        vhor, vs0, eta, epsilon = parameters_at(model, self.z)
        return np.array(
            [np.log(self.vhor / vhor), np.log(self.vs0 / vs0), self.eta - eta, self.epsilon - epsilon]
        )


def changed(parameters: FloatArray, change: FloatArray) -> FloatArray:
    """The four parameters after a change in the sense of `ModelGrid.change`."""
    return np.concatenate([parameters[SPEEDS] * np.exp(change[SPEEDS]), parameters[2:] + change[2:]])


def parameters_at(model: LayeredModel, depths: FloatArray) -> FloatArray:
    """The layers' four parameters, as (parameter, depth)."""
    moduli = model.stiffnesses()[model.layer_index(depths)]
    return to_parameters(moduli[:, 0, 0], moduli[:, 0, 2], moduli[:, 2, 2], moduli[:, 3, 3])


def to_parameters(a11: FloatArray, a13: FloatArray, a33: FloatArray, a44: FloatArray) -> FloatArray:
    """From stiffnesses divided by density."""
    moveout = a44 + (a13 + a44) ** 2 / (a33 - a44)  # the squared NMO speed
    return np.array([np.sqrt(a11), np.sqrt(a44), (a11 / moveout - 1) / 2, (a11 / a33 - 1) / 2])


def to_moduli(parameters: FloatArray, sh_ratio: FloatArray) -> FloatArray:
    """a11, a13, a33, a44 and a66 (m²/s²), given a66 / a44. Rock that cannot be has a NaN for a13."""
    vhor, vs0, eta, epsilon = parameters
    a11, a44 = vhor**2, vs0**2
    a33, moveout = a11 / (1 + 2 * epsilon), a11 / (1 + 2 * eta)
    with np.errstate(invalid="ignore"):
        a13 = np.sqrt((a33 - a44) * (moveout - a44)) - a44
    return np.array([a11, a13, a33, a44, a44 * sh_ratio])


def moduli_slopes(parameters: FloatArray, sh_ratio: FloatArray) -> FloatArray:
    """The derivatives of `to_moduli` by a change, as (parameter, modulus, …)."""
    _, _, eta, epsilon = parameters
    a11, a13, a33, a44, a66 = to_moduli(parameters, sh_ratio)
    moveout, none = a11 / (1 + 2 * eta), np.zeros_like(a11)
    f = (a13 + a44) / (a33 - a44)  # equation A9 of Jarillo Michel and Tsvankin (2019)
    a33_slope = -2 * a33 / (1 + 2 * epsilon)
    return np.array(
        [
            [2 * a11, f * a33 + moveout / f, 2 * a33, none, none],
            [none, -a44 * (f + 1 / f + 2), none, 2 * a44, 2 * a66],
            [none, -moveout / (f * (1 + 2 * eta)), none, none, none],
            [none, f * a33_slope / 2, a33_slope, none, none],
        ]
    )


def interpolation(old: Axes, new: Axes) -> list[FloatArray]:
    """For each axis, the matrix (new node, old node) that interpolates linearly and holds the ends."""
    return [
        np.array([np.interp(wanted, known, spike) for spike in np.eye(len(known))]).T
        for known, wanted in zip(old, new, strict=True)
    ]


def along_axes(matrices: Sequence[FloatArray], fields: FloatArray) -> FloatArray:
    """Applies one matrix along each of the last three axes."""
    along_x, along_y, along_z = matrices
    return np.moveaxis(np.tensordot(along_x, along_y @ fields @ along_z.T, (1, -3)), 0, -3)
