"""Between the user's samples and the solver's steps, with the error of time stepping taken out.

Leapfrog steps of dt answer a frequency ω as the true equation answers Ω = (2/dt) sin(ω dt/2), whatever
the medium. So sources are moved from Ω to ω before a run, and traces back afterwards. Both are linear
maps that also resample and low-pass, and their transposes serve the adjoint.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from ...core.arrays import FloatArray

PASS = 1.15  # times the highest frequency, up to which nothing is filtered
STOP = 1.45  # and from which nothing passes
FADE = 2.0  # periods of the highest frequency, by which a run outlasts its traces and fades out


@dataclass(frozen=True)
class Clock:
    """The two time axes of a run. Both begin at zero."""

    samples: int
    interval: float  # s between samples
    step: float  # s between the solver's steps
    frequency: float  # Hz, the highest that must be right

    @property
    def duration(self) -> float:
        """The time (s) of the last sample."""
        return (self.samples - 1) * self.interval

    @property
    def steps(self) -> int:
        """How many steps a run takes."""
        return math.ceil((self.duration + FADE / self.frequency) / self.step) + 1

    @property
    def stride(self) -> int:
        """Steps between samples of a product of two wavefields, if its sum is not to be aliased."""
        return max(math.floor(1 / ((PASS + STOP) * self.frequency * self.step)), 1)

    @property
    def memory(self) -> float:
        """Bytes that it takes, about, to build both warps."""
        frequencies = 2 * STOP * self.frequency * self.steps * self.step
        return 32 * frequencies * (self.samples + self.steps)


@dataclass(frozen=True, eq=False)
class Warp:
    """A Fourier sum at uneven frequencies, then an inverse FFT. Series run along the last axis."""

    analysis: NDArray[np.complex128]  # (input time, frequency)
    length: int  # of the FFT
    kept: int  # of its samples

    def apply(self, series: FloatArray) -> FloatArray:
        spectra = (series @ self.analysis.view(np.float64)).view(np.complex128)
        return irfft(spectra, self.length)[..., : self.kept]

    def transpose(self, series: FloatArray) -> FloatArray:
        spectra = rfft(series, self.length)[..., : self.analysis.shape[1]] * (2 / self.length)
        spectra[..., 0] /= 2
        return np.ascontiguousarray(spectra).view(np.float64) @ self.analysis.view(np.float64).T


def _fall(share: FloatArray) -> FloatArray:
    """Smoothly from 1 to 0 as `share` goes from 0 to 1."""
    return np.cos(np.pi / 2 * np.clip(share, 0, 1)) ** 2


def _analysis(
    clock: Clock, times: FloatArray, read_at: FloatArray, true: FloatArray
) -> NDArray[np.complex128]:
    band = _fall((true / clock.frequency - PASS) / (STOP - PASS))
    return np.exp(-2j * np.pi * np.outer(times, read_at)) * band


def _passed(clock: Clock, true: FloatArray) -> FloatArray:
    return true[true < min(STOP * clock.frequency, 0.499 / clock.interval)]


@lru_cache(maxsize=2)
def to_steps(clock: Clock) -> Warp:
    """Prepares a source's history."""
    length = next_fast_len(2 * clock.steps, real=True)
    true = _passed(clock, np.sin(np.pi * rfftfreq(length)) / (np.pi * clock.step))
    analysis = _analysis(clock, clock.interval * np.arange(clock.samples, dtype=np.float64), true, true)
    return Warp(analysis * (clock.interval / clock.step), length, clock.steps)


@lru_cache(maxsize=2)
def to_samples(clock: Clock) -> Warp:
    """Turns readings into traces."""
    times = clock.step * np.arange(clock.steps, dtype=np.float64)
    length = next_fast_len(2 * math.ceil(times[-1] / clock.interval + 1), real=True)
    true = _passed(clock, rfftfreq(length, clock.interval))
    analysis = _analysis(clock, times, np.arcsin(np.pi * true * clock.step) / (np.pi * clock.step), true)
    fade = _fall((times - clock.duration) * clock.frequency / FADE)
    return Warp(analysis * fade[:, None] * (clock.step / clock.interval), length, clock.samples)
