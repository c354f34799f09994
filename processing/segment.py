"""An unbroken run of frames, from raw samples to candidates and their waveforms."""

from collections import deque
from typing import NamedTuple

import numpy as np
from scipy.ndimage import shift

from ..core.arrays import FloatArray, Samples
from ..core.survey import Block
from ..core.times import nanoseconds
from .assembly import Clock
from .conditioning.glitches import REACH
from .conditioning.motion import weigh
from .conditioning.stream import CleanFrame, Conditioner
from .detection.detector import Candidate, Detector
from .detection.onsets import Onsets
from .detection.stack import Stack
from .scales import Scales
from .spread import Spread

NEGLIGIBLE_SKEW = 0.02  # samples


class _Kept(NamedTuple):
    first: int
    broadband: Samples
    skew: FloatArray


class Segment:
    """The state that lasts from one frame to the next. A gap in all channels begins a new one."""

    STATE = ("conditioner", "detector", "end", "_onsets", "_frames")

    def __init__(self, first: int, spread: Spread, scales: Scales, stack: Stack, threshold: float) -> None:
        self._scales, self._channels, self._clock = scales, spread.channels, Clock(scales.rate)
        self.conditioner = Conditioner(len(spread.channels), scales)
        self.detector = Detector(stack, scales, len(spread.stations), first - REACH, threshold)
        self.end = first  # the sample that the next frame must begin with
        self._onsets = Onsets(len(spread.stations), scales)
        self._frames: deque[_Kept] = deque()

    def listen(self, frame: CleanFrame, spread: Spread) -> None:
        """Stacks the onsets of a cleaned frame, and keeps its samples while an event may need them."""
        while (
            self._frames
            and self._frames[0].first + self._scales.frame < self.detector.settled - self._scales.lead
        ):
            self._frames.popleft()
        self._frames.append(_Kept(frame.first, frame.broadband, frame.skew))
        weights = weigh(spread, frame.noise)
        present = frame.present[spread.components] & weights.live[..., None]
        onsets = self._onsets.of(weights.apply(spread, frame.filtered), present, spread)
        self.detector.add(onsets, np.any(weights.live, axis=1))

    def waveforms(self, candidate: Candidate) -> Block:
        """The cleaned broadband samples of all channels around a candidate, as far as there are any."""
        first = max(candidate.origin + int(candidate.delays.min()) - self._scales.lead, self._frames[0].first)
        stop = candidate.origin + int(candidate.delays.max()) + self._scales.lead
        frames = [frame for frame in self._frames if first - self._scales.frame < frame.first < stop]
        frames = frames or [self._frames[-1]]
        first = min(first, frames[-1].first + self._scales.frame - 1)
        joined = np.concatenate([frame.broadband for frame in frames], axis=1)
        samples = joined[:, first - frames[0].first : max(stop, first + 1) - frames[0].first].copy()
        skew = frames[len(frames) // 2].skew
        common = float(np.median(skew))
        for row in np.flatnonzero(np.abs(skew - common) * self._scales.rate > NEGLIGIBLE_SKEW):
            moved = shift(
                np.nan_to_num(samples[row]), (skew[row] - common) * self._scales.rate, mode="nearest"
            )
            samples[row] = np.where(np.isnan(samples[row]), np.nan, moved)
        return Block(
            self._channels, self._clock.time(first) + nanoseconds(common), self._scales.rate, samples
        )
