"""The depths, ranges, times and frequencies at which imaging knows the rock's response."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.fft import next_fast_len

from ...core.arrays import FloatArray, IntArray
from ...core.earth import LayeredModel
from ...core.survey import Volume
from ..reciprocity import BAND_RATIO, MOTION
from ..waves.averaging import layers_between

SAMPLES_PER_PERIOD = 3  # of the highest frequency, as are all periods here
NODES_PER_WAVELENGTH = 2.5  # of the table, for the shortest wave
REACH = 4  # nodes on each side of a place, from which it is read
SAME_DEPTH = 0.05  # shortest wavelengths within which receivers share their runs
ECHOES = 1.1  # times the slowest direct wave's time, for which a response lasts
LEAD = 18  # samples of a frame before its source's origin, and after its last wave: the band rings
FRAME_RATIO = 1.5  # of a frame to a response; the rest is the span of origin times in one scan


@dataclass(frozen=True, eq=False)
class Layout:
    """Where, and at which frequencies, responses are kept."""

    volume: Volume
    receivers: FloatArray
    frequency: float  # Hz, the highest
    wavelength: float  # m, the shortest
    levels: FloatArray  # the depths of the receivers, each once
    level_of: IntArray  # by receiver
    depths: FloatArray  # of sources
    ranges: FloatArray
    ringing: int  # samples from an origin to its last wave

    @property
    def interval(self) -> float:
        """Seconds between samples."""
        return 1 / (SAMPLES_PER_PERIOD * self.frequency)

    @cached_property
    def frame(self) -> int:
        """The number of samples over which spectra are taken."""
        return next_fast_len(math.ceil(FRAME_RATIO * (self.ringing + 2 * LEAD)), real=True)

    @cached_property
    def bins(self) -> IntArray:
        """Those of a frame's spectrum that lie in the band."""
        highest = self.frame / SAMPLES_PER_PERIOD
        return np.arange(math.ceil(highest / BAND_RATIO), math.ceil(highest))

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.levels), len(self.depths), len(self.ranges), len(MOTION), len(self.bins)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(np.complex64).itemsize


def lay_out_responses(model: LayeredModel, receivers: FloatArray, volume: Volume, frequency: float) -> Layout:
    lower, upper = np.array(volume.lower), np.array(volume.upper)
    heights = np.append(receivers[:, 2], [lower[2], upper[2]])
    slowest = layers_between(model, heights.min(), heights.max())[0].slowest()
    wavelength = slowest / frequency
    spacing = wavelength / NODES_PER_WAVELENGTH

    def nodes(first: float, last: float) -> FloatArray:
        return first + spacing * np.arange(1 - REACH, math.ceil((last - first) / spacing) + REACH)

    nearest = np.clip(receivers, lower, upper) - receivers
    farthest = np.maximum(np.abs(receivers - lower), np.abs(receivers - upper))
    _, level_of = np.unique(np.rint(receivers[:, 2] / (SAME_DEPTH * wavelength)), return_inverse=True)
    return Layout(
        volume,
        receivers,
        frequency,
        wavelength,
        np.bincount(level_of, receivers[:, 2]) / np.bincount(level_of),
        level_of,
        nodes(lower[2], upper[2]),
        nodes(np.hypot(*nearest.T[:2]).min(), np.hypot(*farthest.T[:2]).max()),
        math.ceil(ECHOES * np.linalg.norm(farthest, axis=1).max() / wavelength * SAMPLES_PER_PERIOD),
    )
