"""Wavelets on their way to the channels, and the ones that a moment tensor sends."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import wofz

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.amplitudes import ComplexArray, ray_amplitudes
from ...core.earth.rays import trace_rays
from ...core.survey import Source
from .sensors import Sensors

HALF_LENGTH = 4.0  # periods; by then even a phase-turned wavelet is below 1e-4 of its peak


def ricker_slope(time: FloatArray, frequency: float) -> ComplexArray:
    """The second derivative (1/s²) of a moment history that peaks at 1 and whose rate is a Ricker.

    The imaginary part is its Hilbert transform. With x = π f t the history is sqrt(2e) x exp(−x²), a
    derivative of the Gaussian, whose analytic signal is Faddeeva's function w.
    """
    x = math.pi * frequency * time
    w = wofz(x)
    first = 2j / math.sqrt(math.pi) - 2 * x * w
    second = -2 * (w + x * first)
    third = -4 * first - 2 * x * second
    return -math.sqrt(math.e / 2) * (math.pi * frequency) ** 2 * third


@dataclass(frozen=True, eq=False)
class Pulse:
    """One `ricker_slope` wavelet, which reaches each channel at its own time and strength."""

    frequency: float  # Hz
    times: FloatArray  # s after the record's first sample, of the wavelet's centre
    amplitudes: ComplexArray  # m s; the imaginary part multiplies the Hilbert transform

    @property
    def end(self) -> float:
        """When the last channel falls still."""
        return float(self.times.max()) + HALF_LENGTH / self.frequency

    def add_to(self, velocity: FloatArray, first: int, rate: float) -> None:
        """Adds the part that falls in `velocity`, which begins at the record's sample `first`."""
        reach = math.ceil(HALF_LENGTH / self.frequency * rate)
        index = np.rint(self.times * rate).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
        inside = (index >= first) & (index < first + velocity.shape[1]) & (self.amplitudes != 0)[:, None]
        channel, index = np.nonzero(inside)[0], index[inside]
        wavelet = ricker_slope(index / rate - self.times[channel], self.frequency)
        velocity[channel, index - first] += (self.amplitudes[channel].conj() * wavelet).real


def radiate(
    model: LayeredModel, sensors: Sensors, source: Source, origin: float, ricker: float
) -> list[Pulse]:
    """The far-field P and shear waves of a source that acts `origin` seconds into the record."""
    xx, yy, zz, xy, xz, yz = source.tensor
    tensor = np.array([[xx, xy, xz], [xy, yy, yz], [xz, yz, zz]])
    pulses = []
    for phase in model.phases:
        rays = trace_rays(model, phase, source.position, sensors.positions)
        green = ray_amplitudes(model, phase, source.position, sensors.positions)
        radiation = np.einsum("ni,ij,nj->n", rays.source_polarisation, tensor, rays.source_slowness)
        along_axis = np.einsum("ni,ni->n", rays.polarisation[sensors.station], sensors.axis)
        amplitudes = (green * radiation)[sensors.station] * along_axis
        pulses.append(Pulse(ricker, origin + rays.time[sensors.station], amplitudes))
    return pulses
