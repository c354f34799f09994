"""One event's waveforms, made ready to measure. Stored waveforms take the same way as live ones."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import BoolArray, FloatArray
from ..core.survey import Block
from ..core.times import SECOND, nanoseconds
from .conditioning.motion import (
    Weights,
    band_pass,
    filter_delay,
    noise_level,
    run_filter,
    weigh,
    window_powers,
)
from .scales import Scales
from .spread import Spread

LEAST_PRESENT = 0.25  # share of the window without which a channel counts as absent


@dataclass(frozen=True, eq=False)
class Recording:
    """Ground motion around one event."""

    start: int
    motion: FloatArray  # (station, xyz, sample): band-passed, in units of the noise
    velocity: FloatArray  # (station, component, sample): broadband m/s; NaN if dead, clipped or of no gain
    weights: Weights
    whole: BoolArray  # by station: three sound components, so that its polarisation is true

    def seconds(self, time: int) -> float:
        return (time - self.start) / SECOND

    def time(self, seconds: float) -> int:
        return self.start + nanoseconds(seconds)


def prepare(waveforms: Block, spread: Spread, scales: Scales) -> Recording:
    """The recording of cleaned broadband waveforms, in which NaN marks missing and clipped samples."""
    rows = {channel: row for row, channel in enumerate(waveforms.channels)}
    listed = np.array([rows.get(channel, -1) for channel in spread.channels])
    gap = np.full((1, waveforms.samples.shape[1]), np.nan, np.float32)
    samples = np.concatenate([waveforms.samples, gap], dtype=np.float32)[listed]
    present = np.isfinite(samples)
    broken = np.zeros(len(samples), bool)
    for row in np.flatnonzero(~present.all(axis=1)):
        known = np.flatnonzero(present[row])
        if len(known) < LEAST_PRESENT * samples.shape[1]:
            samples[row], present[row] = 0, False
            continue
        # Bridging a clipped peak gives its flat top back, which still times the wave well.
        samples[row] = np.interp(np.arange(samples.shape[1]), known, samples[row, known], left=0, right=0)
        broken[row] = known[-1] - known[0] >= len(known)
    delay = round(filter_delay(scales) * scales.rate)
    filtered = run_filter(band_pass(scales), samples, np.zeros((3, len(samples), 2)), delay)
    heard = filtered if present.all() else np.where(present, filtered, np.nan)
    weights = weigh(spread, noise_level(window_powers(heard, scales), scales))
    sound = ~broken[spread.components]
    velocity = samples[spread.components] / np.where(weights.live & sound, spread.gains, np.nan)[..., None]
    whole = np.all(weights.true_to_shape & sound, axis=1)
    return Recording(waveforms.start, weights.apply(spread, filtered), velocity, weights, whole)
