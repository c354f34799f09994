"""The band-limited spike with which points and interfaces are put on the grid."""

import numpy as np
from scipy.special import i0

from ...core.arrays import FloatArray


def windowed_sinc(offset: FloatArray, reach: float, cutoff: float, taper: float) -> FloatArray:
    """A unit spike at `offset` cells, under a Kaiser window whose β is `taper`; zero from `reach` cells on.

    Its spectrum falls to a half at `cutoff` times the Nyquist wavenumber.
    """
    inside = np.sqrt(np.clip(1 - (offset / reach) ** 2, 0, None))
    return cutoff * np.sinc(cutoff * offset) * (i0(taper * inside) - 1) / (i0(taper) - 1)
