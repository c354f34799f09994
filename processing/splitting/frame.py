"""The ray frame: L along the ray, T horizontal and 90° clockwise from it, Q square to both and upward."""

import numpy as np

from ...core.arrays import FloatArray


def ray_frame(directions: FloatArray) -> FloatArray:
    """Unit vectors L, Q and T in (east, north, down), shaped (…, 3, 3), for rays shaped (…, 3).

    A vertical ray is taken to head north.
    """
    east, north, down = np.moveaxis(directions, -1, 0)
    azimuth = np.arctan2(east, north + 0.0)  # adding zero clears the sign of −0
    inclination = np.arctan2(np.hypot(east, north), down)
    east, north, level, down = np.sin(azimuth), np.cos(azimuth), np.sin(inclination), np.cos(inclination)
    axes = [
        *(level * east, level * north, down),
        *(down * east, down * north, -level),
        *(north, -east, np.zeros_like(east)),
    ]
    return np.stack(axes, axis=-1).reshape(*azimuth.shape, 3, 3)
