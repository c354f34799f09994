"""The signed amplitude of each direct wave, measured with the wavelet that all of them share."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.earth.amplitudes import ComplexArray
from .pulses import Window, unit

# In cycles:
LAGS = np.linspace(-0.75, 0.75, 37)
BEAM_LAG = 0.25  # the standard error of one phase's onsets on a whole string
OWN_LAG = 0.05  # and of one onset among them

LOUD = 10.0  # times the noise; beyond it, echoes limit what a pulse can tell, and it gains no more say
STRAY_SHARE = 0.3  # of a window's energy that is not the wavelet's: it counts as variance of the amplitude


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """One equation for each arrival, in units of its noise: `observed` = `kernel` @ tensor."""

    observed: FloatArray
    kernel: FloatArray  # (arrival, component)
    variance: FloatArray
    aligned: ComplexArray  # (arrival, frequency): the spectra, moved on to the wavelet


def first_wavelet(spectra: ComplexArray, shapes: ComplexArray) -> ComplexArray:
    """What the arrivals have in common, whatever their signs. Its own sign is arbitrary."""
    alike = spectra * np.exp(-1j * np.angle(shapes))
    alike /= np.hypot(np.linalg.norm(spectra, axis=1, keepdims=True), LOUD)
    parts = alike.view(np.float64)
    return np.linalg.eigh(parts.T @ parts)[1][:, -1].copy().view(np.complex128)


def stacked_wavelet(amplitudes: Amplitudes, predicted: ComplexArray, weights: FloatArray) -> ComplexArray:
    """The wavelet that best turns the `predicted` spectra into those observed."""
    return unit(weights @ (predicted.conj() * amplitudes.aligned) / (weights @ np.abs(predicted) ** 2))


def measure_amplitudes(
    spectra: ComplexArray, responses: ComplexArray, shapes: ComplexArray, beam: IntArray, window: Window
) -> Amplitudes:
    """Projects `spectra` (arrival, frequency) and `responses` (…, component) on each arrival's own shape."""
    templates, energy = unit(shapes).conj(), (np.abs(spectra) ** 2).sum(axis=1)
    advances = window.delay(-LAGS * window.period)
    # The lag is found without regard to sign, and first by whole beams, which carry their weak levels.
    evidence = ((spectra * templates) @ advances.T).real ** 2 / (2 + 4 * energy / LOUD**2)[:, None]
    by_beam = np.zeros((beam.max() + 1, len(LAGS)))
    np.add.at(by_beam, beam, evidence)
    common = LAGS[(by_beam - (LAGS / BEAM_LAG) ** 2 / 2).argmax(axis=1)][beam, None]
    aligned = spectra * advances[(evidence - ((LAGS - common) / OWN_LAG) ** 2 / 2).argmax(axis=1)]
    observed = (aligned * templates).real.sum(axis=1)
    stray = np.maximum(energy - observed**2 - spectra.shape[1], 0)
    kernel = (templates[:, None] @ responses)[:, 0].real
    return Amplitudes(observed, kernel, 1 + STRAY_SHARE * stray, aligned)
