"""Flat layers and their elastic constants."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray, IntArray
from .stiffness import Symmetry, is_axisymmetric, is_orthorhombic, orthorhombic, symmetry_of, turned

VTI_PHASES = ("P", "SH", "SV")
GENERAL_PHASES = ("P", "S1", "S2")  # S1 is the faster shear wave

_UNSTABLE = "no stable rock has these velocities with this epsilon, delta and gamma"


@dataclass(frozen=True)
class Layer:
    """A layer in Thomsen's and Tsvankin's parameters. An unstable medium is refused with a ValueError.

    The parameters refer to the layer's own axes: x1 points toward `azimuth` and `dip` below the level,
    x2 is level, and x3 is vertical when there is no dip. With the defaults the layer is VTI, and with
    dip=90 it is HTI, its axis toward `azimuth`. An orthorhombic layer has Tsvankin's ε², δ² and γ² (the
    x1-x3 plane) as `epsilon`, `delta` and `gamma`, and sets the x2-x3 plane apart with the next three.
    """

    top: float  # m, down
    vp0: float  # m/s, along x3
    vs0: float  # m/s, along x3 and moving along x1
    epsilon: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    rho: float = 2500.0  # kg/m³
    epsilon1: float | None = None  # None: the same as epsilon
    delta1: float | None = None
    gamma1: float | None = None
    delta3: float = 0.0  # in the x1-x2 plane, from x1
    azimuth: float = 0.0  # degrees clockwise from north
    dip: float = 0.0  # degrees

    def __post_init__(self) -> None:
        if not (self.vs0 > 0 and self.rho > 0):
            raise ValueError("vs0 and rho must be above zero")
        if not self.vp0 > self.vs0:
            raise ValueError(f"vp0 ({self.vp0:g} m/s) must be above vs0 ({self.vs0:g} m/s)")
        if not (math.isfinite(self.azimuth) and math.isfinite(self.dip)):
            raise ValueError("azimuth and dip must be finite")
        own = self.own_stiffness()
        if not (np.isfinite(own).all() and np.linalg.eigvalsh(own)[0] > 0):
            raise ValueError(_UNSTABLE)

    @classmethod
    def from_stiffness(
        cls, top: float, stiffness: ArrayLike, rho: float = 2500.0, azimuth: float = 0.0, dip: float = 0.0
    ) -> "Layer":
        """The layer whose `own_stiffness` is this orthorhombic (or more symmetric) matrix, in m²/s²."""
        own = np.asarray(stiffness, dtype=np.float64)
        if own.shape != (6, 6) or not is_orthorhombic(own):
            raise ValueError("the stiffness must be a symmetric 6 × 6 matrix in its own orthorhombic axes")
        a11, a22, a33, a44, a55, a66 = own.diagonal().tolist()
        if not own.diagonal().min() > 0:
            raise ValueError("no stable rock has this stiffness")
        fields = {
            "epsilon": (a11 / a33 - 1) / 2,
            "delta": _delta(a33, a55, float(own[0, 2])),
            "gamma": (a66 / a44 - 1) / 2,
        }
        if not is_axisymmetric(own):
            fields["epsilon1"], fields["gamma1"] = (a22 / a33 - 1) / 2, (a66 / a55 - 1) / 2
            fields["delta1"] = _delta(a33, a44, float(own[1, 2]))
            fields["delta3"] = _delta(a11, a66, float(own[0, 1]))
        fields |= {"rho": float(rho), "azimuth": float(azimuth), "dip": float(dip)}
        return cls(float(top), math.sqrt(a33), math.sqrt(a55), **fields)

    def own_stiffness(self) -> FloatArray:
        """The 6 × 6 Voigt stiffness divided by density (m²/s²), in the layer's own axes."""
        epsilon1 = self.epsilon if self.epsilon1 is None else self.epsilon1
        delta1 = self.delta if self.delta1 is None else self.delta1
        gamma1 = self.gamma if self.gamma1 is None else self.gamma1
        if not min(self.epsilon, epsilon1, self.gamma, gamma1) > -0.5:
            raise ValueError(_UNSTABLE)
        a33, a55 = self.vp0**2, self.vs0**2
        a11, a22, a66 = a33 * (1 + 2 * self.epsilon), a33 * (1 + 2 * epsilon1), a55 * (1 + 2 * gamma1)
        a44 = a55 * ((1 + 2 * gamma1) / (1 + 2 * self.gamma))
        a13 = _coupling(a33, a55, self.delta, "delta")
        a23 = _coupling(a33, a44, delta1, "delta1")
        a12 = _coupling(a11, a66, self.delta3, "delta3")
        return orthorhombic(a11, a22, a33, a44, a55, a66, a23, a13, a12)

    def stiffness(self) -> FloatArray:
        """The 6 × 6 Voigt stiffness divided by density (m²/s²), in the survey's axes."""
        own = self.own_stiffness()
        return own if self._upright_and_round else turned(own, self.azimuth, self.dip)

    @cached_property
    def symmetry(self) -> Symmetry:
        """The narrowest class that holds the layer. A tilted axis of symmetry counts as orthorhombic."""
        return symmetry_of(self.stiffness(), self.azimuth)

    @cached_property
    def vertical_speeds(self) -> tuple[float, float]:
        """Of P and, as a mean, of the shear waves (m/s), whatever the own axes. In VTI, vp0 and vs0."""
        matrix = self.stiffness()
        return math.sqrt(matrix[2, 2]), math.sqrt((matrix[3, 3] + matrix[4, 4]) / 2)

    @property
    def _upright_and_round(self) -> bool:
        return (self.epsilon1, self.delta1, self.gamma1, self.delta3, self.dip) == (None, None, None, 0, 0)


def _coupling(axial: float, shear: float, delta: float, name: str) -> float:
    """The off-diagonal stiffness of a mirror plane, from its delta and the two stiffnesses along its axis."""
    if not axial > shear:
        raise ValueError(_UNSTABLE)
    lowest = (shear / axial - 1) / 2
    if not delta >= lowest:
        raise ValueError(f"{name} must be at least {lowest:.3f} for these velocities")
    return math.sqrt((axial - shear) * 2 * axial * (delta - lowest)) - shear


def _delta(axial: float, shear: float, coupling: float) -> float:
    if not (axial > shear and coupling + shear >= 0):
        raise ValueError("in each mirror plane P must outrun S, and a13 + a55 or its like not be negative")
    return ((coupling + shear) ** 2 - (axial - shear) ** 2) / (2 * axial * (axial - shear))


@dataclass(frozen=True)
class LayeredModel:
    """Layers from the top down. The first and the last are half-spaces."""

    layers: tuple[Layer, ...]

    def __post_init__(self) -> None:
        if not self.layers:
            raise ValueError("a model needs at least one layer")
        if np.any(np.diff([layer.top for layer in self.layers]) <= 0):
            raise ValueError("each layer's top must be deeper than the one before")

    @property
    def interfaces(self) -> FloatArray:
        """Depths at which one layer gives way to the next."""
        return np.array([layer.top for layer in self.layers[1:]], dtype=np.float64)

    @property
    def isotropic(self) -> bool:
        """Whether the two shear waves travel as one everywhere."""
        return self.symmetry == "isotropic"

    @property
    def symmetry(self) -> Symmetry:
        """The narrowest class that holds every layer. VTI beside HTI counts as orthorhombic."""
        classes = {layer.symmetry for layer in self.layers} - {"isotropic"}
        if len(classes) > 1:
            return "orthorhombic"
        return classes.pop() if classes else "isotropic"

    @property
    def axisymmetric(self) -> bool:
        """Whether waves travel alike toward every azimuth."""
        return self.symmetry in ("isotropic", "vti")

    @property
    def phases(self) -> tuple[str, str, str]:
        """The names of the three direct waves."""
        return VTI_PHASES if self.axisymmetric else GENERAL_PHASES

    def stiffnesses(self) -> FloatArray:
        """Each layer's `stiffness`, shaped (layer, 6, 6)."""
        return np.array([layer.stiffness() for layer in self.layers])

    def layer_index(self, depth: FloatArray | float) -> IntArray:
        """Which layer holds each depth. An interface belongs to the layer below it."""
        return np.asarray(np.searchsorted(self.interfaces, depth, side="right"))
