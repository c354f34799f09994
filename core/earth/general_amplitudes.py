"""Spreading and transmission of the direct rays in layers of any stiffness. `amplitudes` has the equation."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import FloatArray
from .algebra import kernel, load
from .ellipsoids import Path
from .general import S1, P, cross_layers, legs_of, overtakes
from .media import LayeredModel
from .stiffness import VOIGT, full_tensor
from .waves import p_wave, pair_shear_waves, shear_wave

ComplexArray = NDArray[np.complex128]

# Ray theory is infinite at the tip of a cusp, where a real pulse is only a few times stronger.
LEAST_SPREAD = 0.1  # of the spread that a spherical wavefront has along the same path
LEAST_SLOPE = 1e-3  # a level ray makes the amplitude zero over zero, so it is tilted this much

_LOSS = 1e-10  # relative; makes every wave fade the way that its energy goes, which tells up from down
_IMPEDANCE = 1e7  # Pa s/m; makes tractions as large as motions


def general_amplitudes(
    model: LayeredModel, phase: int, source: FloatArray, receivers: FloatArray
) -> ComplexArray:
    """A (m/N) for the ray of `general.trace` to each receiver."""
    legs = _trace_legs(model.stiffnesses(), model.interfaces, phase, source.copy(), receivers.copy())
    densities = np.array([layer.rho for layer in model.layers], dtype=np.float64)
    tensors = [layer.rho * full_tensor(layer.stiffness()) for layer in model.layers]
    crossed, rays = legs["time"] > 0, np.arange(len(legs))
    green = _spreading(legs) / (4 * math.pi)
    for end in (crossed.argmax(axis=1), len(densities) - 1 - crossed[:, ::-1].argmax(axis=1)):
        green *= np.sqrt(legs["time"][rays, end] / (densities[end] * abs(legs["drop"][rays, end])))
    for upper in range(len(densities) - 1):
        for sense, sides in ((1, [upper, upper + 1]), (-1, [upper + 1, upper])):
            through = np.flatnonzero(crossed[:, sides].all(axis=1) & (sense * legs["drop"][:, upper] > 0))
            if through.size:
                near, far = (_Side(tensors[side], densities[side], legs[through, side]) for side in sides)
                green[through] *= _transmission(near, far, sense)
    return np.where(np.isfinite(green), green, 0)  # else the ray runs along an interface, and carries nothing


@kernel
def _trace_legs(
    stiffnesses: FloatArray, interfaces: FloatArray, phase: int, source: FloatArray, receivers: FloatArray
) -> Path:
    """Each ray's leg in each layer. Those in layers that it does not cross take no time."""
    blank = legs_of(stiffnesses)
    legs = np.empty((len(receivers), len(blank)), blank.dtype)
    for ray, receiver in enumerate(receivers):
        legs[ray] = blank
        first, last = cross_layers(legs[ray], interfaces, load(source), load(receiver))
        path, offset = legs[ray, first : last + 1], (receiver[0] - source[0], receiver[1] - source[1])
        height = 0.0
        for leg in path:
            height += abs(leg.drop)
        for leg in path:
            leg.drop *= max(LEAST_SLOPE * math.hypot(*offset) / height, 1.0)
        if phase == P:
            p_wave(path, offset)
            continue
        pair_shear_waves(path, offset)
        first_time = shear_wave(path, offset, 0)
        first_path = path.copy()
        if overtakes(shear_wave(path, offset, 1), first_time) != (phase == S1):
            path[:] = first_path
    return legs


def _spreading(legs: Path) -> ComplexArray:
    """1 / sqrt(det ∂X/∂p), with a quarter turn of phase for each way in which a cusp folds the wavefront."""
    spread = legs["spread"].sum(axis=1)[:, [[0, 2], [2, 1]]]
    ellipsoids = legs["ellipsoid"][..., VOIGT]
    crossed = legs["time"] > 0
    velocity = np.einsum("rlij,rlj->rli", ellipsoids, legs["slowness"])
    tangent = velocity[..., :2] / np.where(crossed, velocity[..., 2], 1)[..., None]
    slowness = np.where(crossed, np.linalg.norm(legs["slowness"], axis=-1), 1)
    length = legs["time"] * np.linalg.norm(velocity, axis=-1)
    slant = np.eye(2) + tangent[..., None] * tangent[..., None, :]
    root = np.linalg.cholesky(np.einsum("rl,rlij->rij", length / slowness, slant))  # of a sphere's spread
    relative = np.linalg.solve(root, np.linalg.solve(root, spread).transpose(0, 2, 1))
    factors = np.linalg.eigvalsh(np.nan_to_num(relative))
    turned = np.where(factors < 0, 1j, 1) / np.sqrt(np.maximum(abs(factors), LEAST_SPREAD))
    return turned.prod(axis=1) / np.linalg.det(root)


class _Side:
    """The plane waves on one side of an interface, for each ray. A wave is its motion and its traction."""

    def __init__(self, tensor: FloatArray, density: float, legs: Path) -> None:
        slowness, motion = legs["slowness"], legs["motion"]
        traction = np.einsum("ikl,rk,rl->ri", tensor[:, 2], motion, slowness) / _IMPEDANCE
        self.own = np.hstack([motion, traction])

        # Stroh's matrix has the six vertical slownesses as its eigenvalues.
        p, compliance = slowness[:, :2], np.linalg.inv(tensor[:, 2, :, 2])
        level = np.einsum("iakb,ra,rb->rik", tensor[:, :2, :, :2], p, p)
        mixed = np.einsum("iak,ra->rik", tensor[:, :2, :, 2], p)
        coupling = mixed @ compliance
        inertia = coupling @ mixed.transpose(0, 2, 1) - level + density * (1 + 1j * _LOSS) * np.eye(3)
        stroh = np.block(
            [
                [-coupling.transpose(0, 2, 1), np.broadcast_to(compliance * _IMPEDANCE, level.shape)],
                [inertia / _IMPEDANCE, -coupling],
            ]
        )
        vertical, waves = np.linalg.eig(stroh)
        self._up_then_down = np.take_along_axis(waves, vertical.imag.argsort(axis=1)[:, None], axis=2)

    def going(self, sense: int) -> ComplexArray:
        """As columns, the three waves that go down (1) or up (−1)."""
        return self._up_then_down[..., 3:] if sense > 0 else self._up_then_down[..., :3]


def _transmission(near: _Side, far: _Side, sense: int) -> ComplexArray:
    """What passes from one side's own wave into the other's, scaled to the root of a share of energy."""
    scattered = np.concatenate([far.going(sense), -near.going(-sense)], axis=2)
    strengths = np.linalg.pinv(scattered) @ near.own[..., None]
    passed = (far.going(sense) @ strengths[:, :3])[..., 0]
    return (
        sense * _overlap(far.own, passed) / np.sqrt(_overlap(far.own, far.own) * _overlap(near.own, near.own))
    )


def _overlap(one: FloatArray, two: FloatArray | ComplexArray) -> NDArray[Any]:
    """Each wave's traction times the other's motion: zero for two waves of one layer, else twice the flux."""
    return (one * np.roll(two, 3, axis=1)).sum(axis=1)
