"""From one event's recording to its moment tensor."""

import math
from typing import Literal

import numpy as np

from ...core.arrays import BoolArray, FloatArray
from ...core.earth.amplitudes import ComplexArray
from ...core.earth.mechanism import METRIC, scalar_moment
from ...core.store.records import WORST_CONDITION, Event, MomentTensor
from ...core.survey import Job
from ...core.times import SECOND
from ..cloud import UNSURE_DEPTH, UNSURE_EPICENTRE
from ..magnitude import FREE_SURFACE, TYPICAL_QUALITY, moment_of
from ..orientation.shots import TIMED_REACH, UNTIMED_REACH
from ..recording import Recording
from ..scales import Scales
from ..spread import Spread
from ..surface import as_recorded, on_surface
from .amplitudes import first_wavelet, measure_amplitudes, stacked_wavelet
from .greens import Greens, RayTheory
from .polarity import Polarity
from .pulses import unit, window_of
from .solve import DEVIATORIC, FULL, Paths, condition_number, solve

Constraint = Literal["auto", "none", "deviatoric"]

LEAST_SNR = 5.0
DOUBTS = {"unoriented", *UNSURE_EPICENTRE, *UNSURE_DEPTH}  # flags
FEWEST_ARRIVALS = 12  # twice the unknowns
LEAST_FIT = 0.5  # below it, the waves are not those of one point source in this model
WIDEST_SIGMA = 45.0  # degrees; a guess is 90 off
ATTENUATION_ERROR = 0.5  # relative, of 1 / Q
WAVE_ROUNDS = 3  # whole waves change their shapes with the tensor, so it is found again in those of the last


def is_clear(event: Event) -> bool:
    """Whether an event is strong and surely placed, and has the magnitude that gives its tensor a size."""
    return event.snr >= LEAST_SNR and math.isfinite(event.magnitude) and DOUBTS.isdisjoint(event.flags)


class TensorMeter:
    """Measures moment tensors with one model, band and set of tool orientations."""

    def __init__(self, job: Job, spread: Spread, scales: Scales) -> None:
        self._job, self._spread, self._quality = job, spread, job.quality_factor or TYPICAL_QUALITY
        self._window, self._polarity = window_of(scales), Polarity(scales)
        self.rays = RayTheory(job.model, spread.positions, scales.period)
        self._at_surface = on_surface(job, scales)
        self._string, self._along = np.zeros(len(spread.stations), np.int64), np.zeros(len(spread.stations))
        for number, group in enumerate(spread.groups):
            self._string[group], self._along[group] = number, np.linspace(-1, 1, len(group))

    def measure(
        self,
        event: Event,
        recording: Recording,
        onsets: FloatArray,
        greens: Greens | None = None,
        constraint: Constraint = "auto",
    ) -> MomentTensor | None:
        """The tensor, or None if the data show none. `onsets` is (station, phase), s into the recording.

        Rays give the Green's functions, unless others are given. With "auto" it is made deviatoric where
        the stations cannot resolve all six components.
        """
        greens = greens or self.rays.greens(event.position)
        used, spectra, responses = self._arrivals(recording, onsets, greens)
        if len(spectra) < FEWEST_ARRIVALS:
            return None
        paths = self._paths(event, greens, used)
        t_star = greens.time[used] / self._quality
        responses = responses * self._window.attenuation(t_star - t_star.mean())[..., None] / METRIC
        responses /= np.abs(responses).max()
        shapes = responses[np.arange(len(responses)), :, np.abs(responses).sum(axis=1).argmax(axis=1)]
        wavelet, whole_waves = first_wavelet(spectra, shapes), greens.radiation.shape[2] > 1
        for _ in range(WAVE_ROUNDS if whole_waves else 1):
            expected = responses * wavelet[:, None]
            amplitudes = measure_amplitudes(spectra, expected, shapes * wavelet, paths.beam, self._window)
            condition = condition_number(amplitudes)
            constrained = condition > WORST_CONDITION if constraint == "auto" else constraint == "deviatoric"
            solution = solve(amplitudes, paths, DEVIATORIC if constrained else FULL)
            shapes = responses @ solution.tensor
            wavelet = stacked_wavelet(amplitudes, shapes, solution.weights)
        if not (solution.fit >= LEAST_FIT and solution.sigma <= WIDEST_SIGMA):
            return None
        if constrained and constraint == "auto" and self._may_be_shot(event):
            return None  # an explosion is all change of volume

        sign, chance = self._polarity.judge(wavelet, float(t_star.mean()))
        tensor = solution.tensor / METRIC
        xx, yy, zz, xy, xz, yz = (sign * moment_of(event.magnitude) / scalar_moment(tensor) * tensor).tolist()
        return MomentTensor(
            (xx, yy, zz, xy, xz, yz),
            math.sqrt((1 - chance) * solution.sigma**2 + chance * (180 - solution.sigma) ** 2),
            condition,
            solution.fit,
            "deviatoric" if constrained else "none",
            "waves" if whole_waves else "rays",
        )

    def _arrivals(
        self, recording: Recording, onsets: FloatArray, greens: Greens
    ) -> tuple[BoolArray, ComplexArray, ComplexArray]:
        """Which arrivals can be used, their spectra, and what each component would give on the same scale."""
        spread, weights = self._spread, recording.weights
        # Through this, a dead or noisy channel weakens the prediction just as it does the record.
        sensitivity = (weights.mixing * np.nan_to_num(spread.gains)[:, None]) @ spread.axes
        seen = as_recorded(greens.motion, self._at_surface) @ sensitivity.transpose(0, 2, 1)
        gain = np.linalg.norm(seen, axis=2) * np.where(self._at_surface, FREE_SURFACE, 1)[:, None]
        responses = greens.radiation * gain[..., None, None]

        unclipped = (np.isfinite(recording.velocity[:, :, 0]) == weights.live).all(axis=1)
        used = (spread.oriented & unclipped)[:, None] & self._window.inside(onsets, recording.motion.shape[2])
        used &= np.abs(responses).sum(axis=(2, 3)) > 0
        spectra = self._window.spectra(unit(seen) @ recording.motion, onsets)
        return used, spectra[used], responses[used]

    def _paths(self, event: Event, greens: Greens, used: BoolArray) -> Paths:
        station, phase = np.nonzero(used)
        xx, _, _, yy, _, zz = event.covariance
        distance = np.linalg.norm(self._spread.positions[station] - event.position, axis=1)
        cycles = (greens.time[used] - greens.time[used].mean()) / self._window.period
        return Paths(
            3 * self._string[station] + phase,
            self._along[station],
            greens.doubt[used],
            math.sqrt(xx + yy + zz) / np.maximum(distance, 1),
            ATTENUATION_ERROR * math.pi * cycles / self._quality,
        )

    def _may_be_shot(self, event: Event) -> bool:
        """Shots are named some time after they are located."""
        return any(
            abs(event.origin_time - shot.time) <= (TIMED_REACH if shot.timed else UNTIMED_REACH) * SECOND
            for shot in self._job.shots
        )
