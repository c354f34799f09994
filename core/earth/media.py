"""Flat layers and their elastic constants."""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Layer:
    """A VTI layer in Thomsen's parameters. An unstable medium is refused with a ValueError."""

    top: float  # m, down
    vp0: float  # m/s, along the symmetry axis
    vs0: float
    epsilon: float = 0.0
    delta: float = 0.0
    gamma: float = 0.0
    rho: float = 2500.0  # kg/m³

    def __post_init__(self) -> None:
        if not (self.vs0 > 0 and self.rho > 0):
            raise ValueError("vs0 and rho must be above zero")
        if not self.vp0 > self.vs0:
            raise ValueError(f"vp0 ({self.vp0:g} m/s) must be above vs0 ({self.vs0:g} m/s)")
        lowest_delta = (self.vs0**2 / self.vp0**2 - 1) / 2
        if not self.delta >= lowest_delta:
            raise ValueError(f"delta must be at least {lowest_delta:.3f} for these velocities")
        if not np.linalg.eigvalsh(self.stiffness())[0] > 0:
            raise ValueError("no stable rock has these velocities with this epsilon, delta and gamma")

    def stiffness(self) -> FloatArray:
        """The 6 × 6 Voigt stiffness divided by density (m²/s²), in the survey's axes."""
        a33, a44 = self.vp0**2, self.vs0**2
        a11 = a33 * (1 + 2 * self.epsilon)
        a66 = a44 * (1 + 2 * self.gamma)
        a13 = math.sqrt((a33 - a44) * (a33 * (1 + 2 * self.delta) - a44)) - a44
        a12 = a11 - 2 * a66
        matrix = np.diag([0.0, 0.0, 0.0, a44, a44, a66])
        matrix[:3, :3] = [[a11, a12, a13], [a12, a11, a13], [a13, a13, a33]]
        return matrix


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
        return not any(layer.epsilon or layer.delta or layer.gamma for layer in self.layers)

    def layer_index(self, depth: FloatArray | float) -> IntArray:
        """Which layer holds each depth. An interface belongs to the layer below it."""
        return np.asarray(np.searchsorted(self.interfaces, depth, side="right"))
