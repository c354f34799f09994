"""Probabilities around the compass: from levels to a group, and from there to a value and its error."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from ...core.arrays import FloatArray, Samples

STEP = 0.5  # degrees
AZIMUTHS = np.arange(0.0, 360.0, STEP)
SCATTERS = np.array([0.5, 2.5, 8.0])  # degrees between levels beyond their errors; the data weigh these
SCATTER_PRIORS = np.array([0.6, 0.3, 0.1])
ASTRAY = 0.02  # chance that a level points anywhere: a turned tool, a reversed wire
SHARED_ERROR = 0.2  # degrees, which no number of levels removes
# The error is the least with which so many sigmas hold these shares: a Gaussian's 90%, and a far rival.
COVERAGE, COVERAGE_SIGMAS = np.array([0.90, 0.95]), np.array([1.645, 3.0])
SUREST_SIDE = 10.0  # log odds; the dips rest on one model, however many levels agree

_LEVELS_IN_A_PRODUCT = 64  # each factor lies between `ASTRAY` and 720, so that many cannot overflow
_QUARTER = len(AZIMUTHS) // 4
_HARMONICS = np.radians(np.arange(len(AZIMUTHS) // 2 + 1))


@dataclass(frozen=True, eq=False)
class Posterior:
    """The probability of each of `AZIMUTHS`."""

    probability: FloatArray
    log_evidence: float = 0.0  # of the data coming from some one azimuth, against their pointing anywhere

    @cached_property
    def _centred(self) -> tuple[int, FloatArray]:
        """The best node of the likelier side, and the probabilities from 90° before it."""
        opposite = np.roll(self.probability, 2 * _QUARTER)
        best = int(np.argmax(np.where(self.probability >= opposite, self.probability + opposite, 0)))
        return best, np.roll(self.probability, _QUARTER - best)

    @property
    def azimuth(self) -> float:
        """The most probable, found between the nodes."""
        best, centred = self._centred
        before, peak, after = np.log(centred[_QUARTER - 1 : _QUARTER + 2] + 1e-300)
        curvature = before - 2 * peak + after
        offset = min(max((before - after) / (2 * curvature), -1.0), 1.0) if curvature < 0 else 0.0
        return float((best + offset + len(AZIMUTHS)) * STEP % 360)

    @cached_property
    def sigma(self) -> float:
        """Of the line through the source, in degrees. A rival peak with over 5% of the mass widens it."""
        folded = self._centred[1].reshape(2, -1).sum(axis=0)
        held = np.cumsum(np.bincount(np.abs(np.arange(2 * _QUARTER) - _QUARTER), folded))
        reach = np.interp(COVERAGE, held, (np.arange(len(held)) + 0.5) * STEP)
        return math.hypot(np.max(reach / COVERAGE_SIGMAS), SHARED_ERROR)

    @property
    def log_odds(self) -> float:
        """That the source is on the side of `azimuth`, and not opposite."""
        near, far = self._centred[1].reshape(2, -1).sum(axis=1)
        doubt = math.exp(-SUREST_SIDE)
        return math.log((near + doubt * far) / (far + doubt * near))

    def with_side_of(self, other: "Posterior") -> "Posterior":
        """Shares the probability between `azimuth` and its opposite as another estimate does."""
        near = np.cos(np.radians(AZIMUTHS - self.azimuth)) > 0
        weight = self.probability * np.where(
            near, other.probability[near].sum(), other.probability[~near].sum()
        )
        return Posterior(weight / weight.sum(), self.log_evidence)


def combine_levels(likelihoods: FloatArray, orientation_sigma: FloatArray) -> Posterior:
    """Multiplies the levels' likelihoods, each blurred by its heading's error and by the scatter."""
    means = likelihoods.mean(axis=1, keepdims=True)
    spectra = fft.rfft((likelihoods / means).astype(np.float32))
    # A peak one node wide rings in the transform, and may dip under the floor that `ASTRAY` sets.
    blurred = np.maximum(fft.irfft(spectra * _blur(tuple(orientation_sigma.tolist()))), ASTRAY)
    batches = np.split(blurred, range(_LEVELS_IN_A_PRODUCT, len(likelihoods), _LEVELS_IN_A_PRODUCT), axis=1)
    logs = np.sum([np.log(batch.prod(axis=1, dtype=np.float64)) for batch in batches], axis=0)
    highest = logs.max()
    weight = SCATTER_PRIORS @ np.exp(logs - highest)
    return Posterior(weight / weight.sum(), highest + np.log(means).sum() + math.log(weight.mean()))


@lru_cache(maxsize=32)
def _blur(orientation_sigma: tuple[float, ...]) -> Samples:
    """Spectra (scatter, level, harmonic) of each level's error."""
    variances = SCATTERS[:, None] ** 2 + np.square(orientation_sigma)
    blur = (1 - ASTRAY) * np.exp(-np.minimum(variances[..., None] * _HARMONICS**2 / 2, 30.0))
    blur[..., 0] = 1.0
    return blur.astype(np.float32)


def bell(azimuth: float, sigma: float) -> Posterior:
    """A Gaussian estimate that cannot tell an azimuth from its opposite."""
    weight = np.exp(-((((AZIMUTHS - azimuth + 90) % 180 - 90) / sigma) ** 2) / 2)
    return Posterior(weight / weight.sum())
