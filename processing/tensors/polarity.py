"""The sign of a tensor. Amplitudes cannot give it: the opposite tensor fits with the opposite wavelet.

A source's moment rate is a positive pulse, so the wavelet is compared with those of likely sources.
"""

import math

import numpy as np
from scipy.signal import sosfreqz

from ...core.earth.amplitudes import ComplexArray
from ..conditioning.motion import band_pass
from ..scales import Scales
from .pulses import unit, window_of

# In multiples of the frequency at the middle of the band:
BRUNE_CORNERS = np.geomspace(0.5, 8, 5)
RICKER_PEAKS = np.geomspace(0.35, 2, 8)

DELAYS = np.linspace(-0.5, 1.5, 65)  # cycles after the onset
CLEAR_MARGIN = 0.04  # of correlation, by which one sign must win to cut the chance of the other by e


class Polarity:
    """The wavelets of Brune's and Ricker's moment rates, as ground velocity in one band."""

    def __init__(self, scales: Scales) -> None:
        self._window = window = window_of(scales)
        f = window.frequencies * window.period
        passed = 1j * f * sosfreqz(band_pass(scales), window.frequencies, fs=scales.rate)[1]
        self._brune = passed / (1 + 1j * f / BRUNE_CORNERS[:, None]) ** 2
        self._ricker = passed * f**2 * np.exp(-((f / RICKER_PEAKS[:, None]) ** 2))
        self._advances = window.delay(-DELAYS * window.period).T

    def judge(self, wavelet: ComplexArray, t_star: float) -> tuple[float, float]:
        """The sign that makes a wavelet of length 1 a positive moment rate's, and the chance that it errs."""
        faded = self._brune * self._window.attenuation(np.array(t_star))
        correlation = (wavelet * unit(np.vstack([faded, self._ricker])).conj() @ self._advances).real
        margin = float(correlation.max() + correlation.min())
        return math.copysign(1, margin), math.exp(-((margin / CLEAR_MARGIN) ** 2)) / 2
