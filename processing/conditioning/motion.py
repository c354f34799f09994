"""From cleaned channels to ground motion in the survey's axes, in units of the noise."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.signal import butter

from ...core.arrays import BoolArray, FloatArray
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

    def apply(self, spread: Spread, samples: np.ndarray) -> FloatArray:
        """(channel, sample) to (station, xyz, sample)."""
        return self.mixing @ samples[spread.components]


@cache
def band_pass(scales: Scales) -> FloatArray:
    """Second-order sections. The low side is gentle, since a steep one rings and blurs onsets."""
    high_pass = butter(2, scales.band[0], "highpass", fs=scales.rate, output="sos")
    return np.concatenate([high_pass, butter(4, scales.band[1], fs=scales.rate, output="sos")])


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
