"""From rock on the nodes to rock where the scheme needs it, and a gradient's way back.

Along z, where beds are thin, the interpolation is band-limited, and acts on the quantities that Backus
averaging is linear in. Along x and y it is the mean of the two neighbours.
"""

import numpy as np
from scipy.ndimage import correlate1d

from ...core.arrays import BoolArray, FloatArray, Samples
from .medium import Medium
from .sinc import windowed_sinc

REACH = 8  # cells
TAPER = 3.0  # Kaiser's β
FLOOR = 0.5  # of the neighbours' mean: keeps the ripples beside a very soft bed well above zero


def _weights() -> FloatArray:
    weights = windowed_sinc(np.arange(0.5 - REACH, REACH, dtype=np.float64), REACH, 1.0, TAPER)
    return weights / weights.sum()


def _mean(values: FloatArray, axis: int, back: bool = False) -> FloatArray:
    """Half a cell on; or, `back`, the transpose of that."""
    return (values + np.roll(values, 1 if back else -1, axis)) / 2


def _band_limited(values: FloatArray, back: bool = False) -> FloatArray:
    return correlate1d(values, _weights(), axis=2, mode="wrap", origin=0 if back else -1)


def _below(values: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Positive values half a cell down, and where the floor held them up."""
    sharp, floor = _band_limited(values), FLOOR * _mean(values, 2)
    return np.maximum(sharp, floor), sharp < floor


def stagger(medium: Medium, step: float) -> Samples:
    """The rows of `Scheme.rock`."""
    compliance = _below(1 / medium.c44)[0]
    normal = [medium.c11, medium.c11 - 2 * medium.c66, medium.c13, medium.c33]
    shear = [_mean(_mean(medium.c66, 0), 1), 1 / _mean(compliance, 0), 1 / _mean(compliance, 1)]
    densities = [_mean(medium.rho, 0), _mean(medium.rho, 1), _below(medium.rho)[0]]
    return np.array([*normal, *shear, *(step**2 / rho for rho in densities)], dtype=np.float32)


def unstagger(medium: Medium, gradient: FloatArray) -> tuple[FloatArray, ...]:
    """By the chain rule, from the stiffness rows of `Scheme.rock` to c11, c13, c33, c44 and c66."""
    by_c11, by_c12, by_c13, by_c33, by_xy, by_xz, by_yz = gradient
    compliance, floored = _below(1 / medium.c44)
    by_below = -_mean(by_xz / _mean(compliance, 0) ** 2, 0, back=True)
    by_below -= _mean(by_yz / _mean(compliance, 1) ** 2, 1, back=True)
    by_compliance = _band_limited(by_below * ~floored, back=True)
    by_compliance += FLOOR * _mean(by_below * floored, 2, back=True)
    by_c66 = _mean(_mean(by_xy, 0, back=True), 1, back=True) - 2 * by_c12
    return by_c11 + by_c12, by_c13, by_c33, -by_compliance / medium.c44**2, by_c66
