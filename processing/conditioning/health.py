"""Which channels are sound, now and over the whole job."""

from collections import Counter

import numpy as np

from ..scales import Scales
from ..spread import Spread
from .motion import weigh
from .stream import CleanFrame

NOISY_RATIO = 2.5  # to the median channel


class Health:
    """The state of each channel: "ok", "dead" (flat or absent), "noisy" or "clipped"."""

    STATE = ("noise", "states", "frames", "seconds_heard")

    def __init__(self, spread: Spread, scales: Scales) -> None:
        self._spread, self._frame_seconds = spread, scales.frame / scales.rate
        self.noise = np.zeros(len(spread.channels))  # rms in the band, in the file's units
        self.states = np.full(len(spread.channels), "ok", dtype="U7")
        self.frames: Counter[tuple[str, str]] = Counter()  # that were not ok, by state and channel
        self.seconds_heard = 0.0

    def update(self, frame: CleanFrame) -> None:
        self.seconds_heard += float(frame.present.any(axis=0).mean()) * self._frame_seconds
        spread = self._spread
        listed = spread.components >= 0
        live, gain = np.zeros(len(frame.noise), bool), np.ones(len(frame.noise))
        live[spread.components[listed]] = weigh(spread, frame.noise).live[listed]
        if np.isfinite(spread.gains[listed]).all():
            gain[spread.components[listed]] = spread.gains[listed]
        noise = frame.noise / gain
        noisy = noise > NOISY_RATIO * (np.median(noise[live]) if live.any() else np.inf)
        self.noise = frame.noise
        self.states = np.select([~live, frame.clipped, noisy], ["dead", "clipped", "noisy"], "ok")
        self.frames.update(
            (str(self.states[row]), spread.channels[row]) for row in np.flatnonzero(self.states != "ok")
        )

    def seconds(self) -> dict[tuple[str, str], float]:
        """How long each channel has been in each faulty state."""
        return {key: frames * self._frame_seconds for key, frames in self.frames.items()}
