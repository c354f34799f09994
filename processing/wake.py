"""What recent events leave behind: arrivals that are taken, and a coda that can pass for new events."""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import FloatArray
from .analysis import Analysis
from .detection.detector import Claim
from .recording import Recording
from .scales import Scales

CODA_SHARE = 0.15  # of the shear wave's traveltime that a coda lasts, for each factor 10 over the noise
ECHO_RATIO = 1.0  # an echo is no louder than its source
LEAST_CLEAR = 0.4  # share of an event's picks that must lie outside every coda
CONVINCING = 0.55  # share of all possible picks that no echo reaches
ADRIFT = {"epicentre_unresolved", "depth_unresolved"}  # with so many picks, a sign that no source fits
TWIN_CYCLES = 4  # a reflection seems to come from a mirror image, at the same origin time


@dataclass(frozen=True, eq=False)
class Footprint:
    """An event's arrivals (station, phase), in samples from `reference`."""

    reference: int
    origin: float
    begin: FloatArray
    end: FloatArray
    snr: FloatArray
    coda_end: FloatArray  # (station, 1)


class Wake:
    """The footprints of the last few events."""

    STATE = ("_footprints",)

    def __init__(self, scales: Scales) -> None:
        self._scales = scales
        self._footprints: deque[Footprint] = deque(maxlen=12)

    def add(self, analysis: Analysis, first: int) -> Claim:
        """Notes an event whose recording begins at sample `first`."""
        onsets, cycle = analysis.onsets * self._scales.rate, self._scales.cycle
        ringing = 1.25 + np.log10(np.maximum(analysis.snr, 3) / 3)
        begin, end = onsets - 0.25 * cycle, onsets + ringing * cycle
        origin, last = self._origin(analysis), end.max(axis=1, keepdims=True)
        coda = CODA_SHARE * np.log10(np.maximum(_loudest(analysis.snr), 1)) * (last - origin)
        self._footprints.append(Footprint(first, origin, begin, end, analysis.snr, last + coda))
        return Claim(first, begin, end)

    def forget(self, before: int) -> None:
        """Drops the events whose codas have ended by this sample."""
        footprints = self._footprints
        while footprints and not (footprints[0].coda_end >= before - footprints[0].reference).any():
            footprints.popleft()

    def without_known(self, recording: Recording, first: int) -> Recording:
        """The recording, which begins at sample `first`, with the arrivals of earlier events faded out."""
        motion, fade = recording.motion, 0.5 * self._scales.cycle
        for footprint in self._footprints:
            lag = footprint.reference - first
            if footprint.end.max() + lag > 0 and footprint.begin.min() + lag < motion.shape[2]:
                earliest, latest = footprint.begin.min() + lag - fade, footprint.end.max() + lag + fade
                near = slice(max(int(earliest), 0), int(latest) + 1)
                steps = np.arange(motion.shape[2])[near]
                begin = np.where(footprint.snr > 0, footprint.begin + lag, np.inf)[..., None]
                outside = np.maximum(begin - steps, steps - (footprint.end + lag)[..., None]).min(axis=1)
                motion = motion.copy() if motion is recording.motion else motion
                motion[..., near] *= np.clip(outside / fade, 0, 1)[:, None]
        return replace(recording, motion=motion)

    def explains(self, analysis: Analysis, first: int) -> bool:
        """Whether an event is better taken for reflections and conversions of stronger ones.

        It is when most of its picks lie in their codas, unless P and S at most stations locate it well.
        """
        picked, onsets = analysis.snr > 0, analysis.onsets * self._scales.rate + first
        in_coda, twin = np.zeros_like(picked), False
        for footprint in self._footprints:
            since = onsets - footprint.reference
            during = (since > footprint.begin[:, :1] - 2 * self._scales.cycle) & (since < footprint.coda_end)
            in_coda |= during & (analysis.snr < ECHO_RATIO * _loudest(footprint.snr))
            twin |= abs(self._origin(analysis) + first - footprint.reference - footprint.origin) < (
                TWIN_CYCLES * self._scales.cycle
            )
        if picked.mean() >= CONVINCING and not twin and ADRIFT.isdisjoint(analysis.event.flags):
            return False
        return bool((picked & ~in_coda).sum() < LEAST_CLEAR * picked.sum())

    def _origin(self, analysis: Analysis) -> float:
        return analysis.origin * self._scales.rate


def _loudest(snr: FloatArray) -> FloatArray:
    """Each station's strongest arrival, and at least the median station's."""
    loudest = snr.max(axis=1, keepdims=True)
    return np.maximum(loudest, np.median(loudest))
