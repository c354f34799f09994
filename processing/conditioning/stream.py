"""The cleaning of an unbroken run of frames."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...core.arrays import BoolArray, FloatArray, Samples
from ..assembly import Frame
from ..scales import Scales
from .glitches import REACH, flat_tops, remove_offset, remove_spikes
from .lines import LineCanceller
from .motion import band_pass, noise_level, run_filter, window_powers

LEARNING_SECONDS = 2.0  # of data from which lines are found, and between two searches
NOISE_SECONDS = 5.0
OFFSET_CORNER = 0.1  # of the band's low edge
CLIP_SIGMAS = 30.0  # a flat top below this is the chance of a coarse digitiser
COMMON_SPIKE_SHARE = 0.3  # of channels


@dataclass(frozen=True, eq=False)
class CleanFrame:
    """A frame after cleaning. It begins `REACH` samples before the frame from which it came."""

    first: int
    broadband: Samples  # without spikes, offset and lines; NaN where missing or clipped
    filtered: FloatArray  # also band-passed; 0 where missing
    present: BoolArray
    noise: FloatArray  # rms of each filtered channel; 0 when it is flat or absent
    skew: FloatArray
    clipped: BoolArray  # by channel
    common_spikes: dict[int, int]  # how many channels spiked together, by sample number


@dataclass(frozen=True, eq=False)
class _Centred:
    frame: Frame
    samples: Samples
    flat: BoolArray
    spikes: BoolArray


class Conditioner:
    """Cleans consecutive frames. The first few are held back, to learn the noise from."""

    STATE = ("_tail", "_offset", "_filter_state", "_held", "_recent", "_powers", "_lines")

    def __init__(self, channels: int, scales: Scales) -> None:
        self._scales = scales
        frames_per_second = scales.rate / scales.frame
        self._tail = np.full((channels, 2 * REACH), np.nan, np.float32)
        self._offset = np.full(channels, np.nan)
        self._filter_state = np.zeros((len(band_pass(scales)), channels, 2))
        self._held: list[_Centred] = []
        self._recent: deque[Samples] = deque(maxlen=math.ceil(LEARNING_SECONDS * frames_per_second))
        self._powers: deque[FloatArray] = deque(maxlen=math.ceil(NOISE_SECONDS * frames_per_second))
        self._lines: LineCanceller | None = None

    def clean(self, frame: Frame) -> Iterator[CleanFrame]:
        """Takes the next frame in, and gives what is ready."""
        centred = self._centre(frame)
        self._recent.append(centred.samples)
        if self._lines is None:
            self._held.append(centred)
            if len(self._recent) == self._recent.maxlen:
                yield from self.flush()
            return
        yield from self._finish([centred], self._lines)
        if frame.first // self._scales.frame % len(self._recent) == 0:
            self._lines = self._learn_lines(self._history())

    def flush(self) -> Iterator[CleanFrame]:
        """Gives the frames that were held back."""
        if self._held:
            held, self._held = self._held, []
            history = self._history()
            self._lines = self._learn_lines(history)
            self._lines.rewind(history)
            yield from self._finish(held, self._lines)

    def _centre(self, frame: Frame) -> _Centred:
        padded = np.concatenate([self._tail, frame.samples], axis=1)
        self._tail = padded[:, -2 * REACH :]
        mended, spikes = remove_spikes(padded)
        rate = 2 * np.pi * OFFSET_CORNER * self._scales.band[0] / self._scales.rate
        return _Centred(frame, remove_offset(mended, self._offset, rate), flat_tops(padded), spikes)

    def _history(self) -> Samples:
        return np.concatenate(self._recent, axis=1)

    def _learn_lines(self, history: Samples) -> LineCanceller:
        return LineCanceller(history, self._scales.rate, 2 * self._scales.band[1])

    def _finish(self, batch: list[_Centred], lines: LineCanceller) -> Iterator[CleanFrame]:
        stages = []
        for centred in batch:
            broadband = lines.cancel(centred.samples)
            present = np.isfinite(broadband)
            filtered = run_filter(band_pass(self._scales), broadband, self._filter_state, 0)
            # A channel that has stuck at one value is as good as absent.
            present &= (centred.frame.samples != centred.frame.samples[:, :1]).any(axis=1)[:, None]
            self._powers.append(window_powers(np.where(present, filtered, np.nan), self._scales))
            stages.append((centred, broadband, filtered * present, present))
        noise = noise_level(np.concatenate(self._powers, axis=1), self._scales)
        for centred, broadband, filtered, present in stages:
            first = centred.frame.first - REACH
            clipped = centred.flat & (np.abs(broadband) > CLIP_SIGMAS * noise[:, None])
            broadband[clipped | ~present] = np.nan
            together = centred.spikes.sum(axis=0)
            common = np.flatnonzero(together >= max(COMMON_SPIKE_SHARE * len(noise), 3))
            yield CleanFrame(
                first,
                broadband,
                filtered,
                present,
                noise * present.any(axis=1),
                centred.frame.skew,
                np.any(clipped, axis=1),
                {first + int(at): int(together[at]) for at in common},
            )
