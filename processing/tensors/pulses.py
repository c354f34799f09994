"""Short windows on the direct waves, as spectra, and what the rock's attenuation does to them."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import BoolArray, FloatArray
from ...core.earth.amplitudes import ComplexArray
from ..scales import Scales

# In cycles of the middle of the band:
WINDOW = (-0.4, 1.6)  # from the onset
RAMP = 0.3
TRANSFORM = 3.0  # the length of the transform, which leaves room to move a pulse in it

LOWEST_SHARE = 0.6  # of the band's lower edge, which is gentle; low frequencies tell the sign best


class Window:
    """The window of one band. Noise of rms 1 gives any spectrum of length 1 an amplitude of about 1."""

    def __init__(self, band: tuple[float, float], rate: float) -> None:
        low, high = band
        self.period, self._rate = 1 / math.sqrt(low * high), rate
        step = 1 / (TRANSFORM * self.period)
        self.frequencies = np.arange(LOWEST_SHARE * low, high + step / 2, step)
        times = np.arange(round((WINDOW[1] - WINDOW[0]) * self.period * self._rate)) / self._rate
        taper = np.sin(np.pi / 2 * np.minimum(np.minimum(times, times[::-1]) / (RAMP * self.period), 1)) ** 2
        scale = 2 * math.sqrt(step * (high - low)) / rate
        self._transform = scale * taper[:, None] * self.delay(times)

    def spectra(self, traces: FloatArray, onsets: FloatArray) -> ComplexArray:
        """Of traces (…, sample), each about its own onset (s from its first sample), which becomes time 0."""
        first = np.rint((onsets + WINDOW[0] * self.period) * self._rate).astype(np.int64)
        samples = np.clip(first[..., None] + np.arange(len(self._transform)), 0, traces.shape[-1] - 1)
        cut = np.take_along_axis(traces, samples, axis=-1)
        return cut @ self._transform * self.delay(first / self._rate - onsets)

    def inside(self, onsets: FloatArray, samples: int) -> BoolArray:
        """Whether traces of this length hold the windows of these onsets."""
        opens, closes = (onsets + edge * self.period for edge in WINDOW)
        return (opens >= 0) & (closes * self._rate <= samples)

    def delay(self, seconds: FloatArray) -> ComplexArray:
        """Spectra (…, frequency) that hold a pulse back."""
        return np.exp(-2j * np.pi * seconds[..., None] * self.frequencies)

    def attenuation(self, t_star: FloatArray) -> ComplexArray:
        """The same for a constant Q, given traveltime / Q. The pulse widens, but its onset stays."""
        dispersion = 2 * (np.log(self.frequencies * self.period) - 1.5)
        return np.exp(t_star[..., None] * self.frequencies * (1j * dispersion - np.pi))


@lru_cache(maxsize=8)
def window_of(scales: Scales) -> Window:
    return Window(scales.band, scales.rate)


def unit(vectors: NDArray[Any]) -> NDArray[Any]:
    """Each vector or spectrum at a length of 1, or 0 if it has none."""
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + np.finfo(np.float64).tiny)
