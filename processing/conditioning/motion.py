"""From cleaned channels to ground motion in the survey's axes, in units of the noise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numba import njit
from scipy.signal import butter

from ...core.arrays import BoolArray, FloatArray, IntArray, Samples
from ..scales import Scales
from ..spread import Spread

QUIET_SHARE = 0.25  # of windows that are taken to hold no event
WINDOW_CYCLES = 5
DEAD_RATIO = 0.02  # noise this far below a station's other channels means that no geophone is attached
UNEVEN_RATIO = 1.6  # a channel so much noisier than its fellows is weighted down, which bends polarisation


@dataclass(frozen=True, eq=False)
class Weights:
    """How each station's channels become motion with a noise of 1 in every live direction."""

    mixing: FloatArray  # (station, xyz, component)
    live: BoolArray  # (station, component)
    true_to_shape: BoolArray  # (station, component): live, and on the station's common scale
    noise: FloatArray  # (station,) on that scale: m/s, or the file's units where there are no gains

    def apply(self, spread: Spread, samples: FloatArray) -> FloatArray:
        """(channel, sample) to (station, xyz, sample)."""
        return _mix(self.mixing, spread.components, samples)


@njit(cache=True, nogil=True, fastmath={"contract"})
def _mix(mixing: FloatArray, components: IntArray, samples: FloatArray) -> FloatArray:
    motion = np.empty((len(mixing), 3, samples.shape[1]))
    for station in range(len(mixing)):
        a, b, c = components[station]
        first, second, third = samples[a], samples[b], samples[c]
        for axis in range(3):
            of_a, of_b, of_c = mixing[station, axis]
            for at in range(samples.shape[1]):
                motion[station, axis, at] = of_a * first[at] + of_b * second[at] + of_c * third[at]
    return motion


@cache
def band_pass(scales: Scales) -> FloatArray:
    """Second-order sections. The low side is gentle, since a steep one rings and blurs onsets."""
    high_pass = butter(2, scales.band[0], "highpass", fs=scales.rate, output="sos")
    return np.concatenate([high_pass, butter(4, scales.band[1], fs=scales.rate, output="sos")])


@njit(cache=True, nogil=True, fastmath={"contract"})
def run_filter(sections: FloatArray, samples: Samples, state: FloatArray, delay: int) -> FloatArray:
    """Filters through the three sections of `band_pass`, and moves the result `delay` samples earlier.

    NaN counts as zero. `state` (section, channel, 2) is changed. With all sections in one loop, their
    recursions overlap in the processor.
    """
    filtered = np.empty(samples.shape)
    for channel in range(len(samples)):
        first = state[0, channel, 0], state[0, channel, 1]
        second = state[1, channel, 0], state[1, channel, 1]
        third = state[2, channel, 0], state[2, channel, 1]
        for at in range(samples.shape[1] + delay):
            value = np.float64(samples[channel, at]) if at < samples.shape[1] else 0.0
            value, first = _section(sections, 0, value if np.isfinite(value) else 0.0, first)
            value, second = _section(sections, 1, value, second)
            value, third = _section(sections, 2, value, third)
            if at >= delay:
                filtered[channel, at - delay] = value
        for index, memory in enumerate((first, second, third)):
            state[index, channel, 0], state[index, channel, 1] = memory
    return filtered


@njit(cache=True, forceinline=True, fastmath={"contract"})
def _section(
    sections: FloatArray, index: int, value: float, memory: tuple[float, float]
) -> tuple[float, tuple[float, float]]:
    """One step in the transposed direct form II."""
    out = sections[index, 0] * value + memory[0]
    return out, (
        sections[index, 1] * value + memory[1] - sections[index, 4] * out,
        sections[index, 2] * value - sections[index, 5] * out,
    )


def filter_delay(scales: Scales) -> float:
    """Seconds by which the band-pass holds an onset back: the group delay of its upper edge."""
    return 2.613 / (2 * np.pi * scales.band[1])  # 2.613 = Σ sin((2k − 1) π / 8), for the fourth order


def window_powers(filtered: np.ndarray, scales: Scales) -> FloatArray:
    """Mean squares (channel, window) of short windows. One that lacks samples is NaN."""
    count = max(filtered.shape[1] // (WINDOW_CYCLES * scales.cycle), 1)
    length = filtered.shape[1] // count
    windows = filtered[:, : count * length].reshape(len(filtered), count, length)
    return np.einsum("cwn,cwn->cw", windows, windows, dtype=np.float64) / length


def noise_level(powers: FloatArray, scales: Scales) -> FloatArray:
    """The rms of each channel's noise, from its quieter windows; 0 where it has none."""
    ordered, counts = np.sort(powers, axis=1), np.isfinite(powers).sum(axis=1)
    quiet = ordered[np.arange(len(powers)), (QUIET_SHARE * counts).astype(int)]
    # Wilson and Hilferty's lower quartile of a chi-squared variable, over its mean.
    skew = 2 / (9 * WINDOW_CYCLES * scales.cycle / scales.oversampling)
    return np.sqrt(np.nan_to_num(quiet) / (1 - skew - 0.6745 * np.sqrt(skew)) ** 3)


def weigh(spread: Spread, channel_noise: FloatArray) -> Weights:
    """Weights for channels with the given noise."""
    lacks_gain = np.isnan(spread.gains) & (spread.components >= 0)
    gains = np.where(lacks_gain.any(axis=1, keepdims=True), 1, spread.gains)
    noise = np.where(spread.components < 0, 0, channel_noise[spread.components] / gains)
    middle = np.sort(noise, axis=1)[:, 1]
    typical = np.where(middle > 0, middle, noise.max(axis=1))[:, None]
    live = noise > DEAD_RATIO * typical
    even = live & (noise < UNEVEN_RATIO * typical)
    common = np.sqrt((noise**2 * even).sum(axis=1) / np.maximum(even.sum(axis=1), 1))
    scale = np.where(even, common[:, None], noise) * gains
    per_unit = np.divide(1, scale, out=np.zeros_like(scale), where=live)
    return Weights(np.linalg.inv(spread.axes) * per_unit[:, None, :], live, even, common)
