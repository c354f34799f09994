"""The band, time steps and grid spacing that follow from a job's geometry, model and sample rate."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.errors import InputError
from ..core.survey import Job
from .sizing import check_load, check_size, shear_speed_in_volume

HIGHEST_SHARE_OF_RATE = 0.4  # recorders' anti-alias filters begin here
WAVELENGTHS_TO_FADE = 70  # rock of Q near 100 leaves a tenth of a shear wave after so many
BAND_RATIO = 8
BINS_PER_NODE = 1.5  # how far a shear wave may be out of step between two nodes of the search grid
MOST_NODES = 150_000
SHORTEST_FRAME = 0.25  # s
SHORTEST_LEAD, LEAD_CYCLES = 0.12, 15  # s, and cycles: enough to measure the noise in


@dataclass(frozen=True)
class Scales:
    """How finely one job is processed."""

    rate: float  # Hz
    band: tuple[float, float]  # Hz
    bin: int  # samples in one step of the detector
    frame: int  # samples that are processed at a time: whole bins
    spacing: float  # m between the nodes of the search grid

    @cached_property
    def period(self) -> float:
        """Seconds in one cycle at the middle of the band."""
        return 1 / math.sqrt(self.band[0] * self.band[1])

    @cached_property
    def cycle(self) -> int:
        """The same in samples."""
        return max(round(self.period * self.rate), 4)

    @property
    def lead(self) -> int:
        """Samples that an event's waveforms hold before its first arrival, and after its last."""
        return max(round(SHORTEST_LEAD * self.rate), LEAD_CYCLES * self.cycle + 2 * self.bin)

    @property
    def bin_seconds(self) -> float:
        return self.bin / self.rate

    @property
    def oversampling(self) -> float:
        """How many samples of band-passed noise count as one independent sample."""
        return self.rate / (2 * (self.band[1] - self.band[0]))


def derive_scales(job: Job, rate: float) -> Scales:
    """The scales of a job recorded at `rate`. Raises an InputError if it is past a limit."""
    check_size(job)
    lower, upper = np.array(job.volume.lower), np.array(job.volume.upper)
    positions = np.array([station.position for station in job.stations])
    shear_speed = shear_speed_in_volume(job)
    from_centre = np.linalg.norm(positions - (lower + upper) / 2, axis=1)
    radius = float(np.linalg.norm(upper - lower)) / 2
    band = job.band or _band(rate, shear_speed, max(float(np.median(from_centre)), radius / 2))
    if band[1] >= rate / 2:
        raise InputError(
            f"band = [{band[0]:g}, {band[1]:g}], but the data are sampled at {rate:g} Hz; "
            f"keep the band below {HIGHEST_SHARE_OF_RATE * rate:g} Hz, or leave it out"
        )
    half_period = 0.5 / math.sqrt(band[0] * band[1])
    spacing = max(BINS_PER_NODE * shear_speed * half_period, (np.prod(upper - lower) / MOST_NODES) ** (1 / 3))
    bin_samples = max(round(spacing / (BINS_PER_NODE * shear_speed) * rate), 1)
    traveltime = (from_centre.max() + radius) / shear_speed
    frame_seconds = max(SHORTEST_FRAME, traveltime / 3)
    check_load(job, rate, frame_seconds + traveltime + 4 * LEAD_CYCLES * half_period)
    return Scales(
        rate, band, bin_samples, math.ceil(frame_seconds * rate / bin_samples) * bin_samples, spacing
    )


def _band(rate: float, shear_speed: float, distance: float) -> tuple[float, float]:
    high = min(HIGHEST_SHARE_OF_RATE * rate, WAVELENGTHS_TO_FADE * shear_speed / distance)
    return high / BAND_RATIO, high
