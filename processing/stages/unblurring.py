"""How events are spread along one axis, once the scatter of their location errors is taken out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ...core.arrays import FloatArray
from .figures import DRAWS, resample

TAIL = 0.025  # the share of events beyond each end of an extent
BINS = 80
ITERATIONS = 30
SIGMA_STEP = 1.4  # the ratio of standard errors that are treated as one
ERROR_SCALES = (1.0, 0.75, 1.2)  # stated errors are themselves uncertain; the samples take these in turn


@dataclass(frozen=True)
class Profile:
    """The distribution of true coordinates: first that of the events, then those of bootstrap samples."""

    edges: FloatArray
    below: FloatArray  # (sample, edge): the share of events
    unseen: FloatArray  # (2, sample): how much further each end may lie, as a share of the extent

    def ends(self) -> FloatArray:
        """(2, sample): where the middle 95% begin and end."""
        ends = np.array([np.interp([TAIL, 1 - TAIL], row, self.edges) for row in self.below]).T
        return ends + np.array([[-1], [1]]) * self.unseen * (ends[1] - ends[0])

    def share_below(self, coordinate: FloatArray) -> FloatArray:
        """Of each sample, at a coordinate for each."""
        return np.array(
            [np.interp(at, self.edges, row) for at, row in zip(coordinate, self.below, strict=True)]
        )


def unblur(
    coordinate: FloatArray, sigma: FloatArray, random: np.random.Generator, marks: Sequence[float] = ()
) -> Profile:
    """The histogram which, blurred by each event's own Gaussian error, best explains the coordinates.

    It is found by expectation-maximisation from a Gaussian of the right variance, so that detail which the
    errors hide stays smooth. Events are binned by coordinate and error, so their number costs little.
    `marks` are coordinates at which the shares will be wanted.
    """
    edges = _edges(coordinate, sigma, marks)
    step, centres = edges[1] - edges[0], (edges[:-1] + edges[1:]) / 2
    place = np.clip((coordinate - edges[0]) // step, 0, BINS - 1)
    grade = np.round(np.log(np.maximum(sigma / step, 0.1)) / np.log(SIGMA_STEP))
    cells, cell_of, counts = np.unique(grade * BINS + place, return_inverse=True, return_counts=True)
    seen = centres[(cells % BINS).astype(int)]
    error = np.maximum(np.sqrt(np.bincount(cell_of, sigma**2) / counts), 0.01 * step)

    samples = resample(counts.astype(float), random) / len(coordinate)
    shares = np.empty((len(samples), BINS))
    for turn, scale in enumerate(ERROR_SCALES):
        rows = slice(turn, None, len(ERROR_SCALES))
        start = _gaussian(samples[rows], seen, scale * error, centres)
        likelihood = np.diff(ndtr((edges - seen[:, None]) / (scale * error[:, None])))
        shares[rows] = _climb(samples[rows], likelihood, start)
    below = np.pad(shares.cumsum(axis=1), ((0, 0), (1, 0)))
    # No resampling reaches past the furthest event, but the truth may, by about the gap between two.
    unseen = np.pad(random.exponential(1 / len(coordinate), (2, DRAWS)), ((0, 0), (1, 0)))
    return Profile(edges, below / below[:, -1:], unseen)


def _edges(coordinate: FloatArray, sigma: FloatArray, marks: Sequence[float]) -> FloatArray:
    """Bins over the bulk of the events. Strays count in the outermost, and so cannot coarsen them."""
    low, high = np.quantile(coordinate, [0.8 * TAIL, 1 - 0.8 * TAIL], method="inverted_cdf")
    margin = 0.15 * (high - low) + np.median(sigma)
    low = max(min([low, *marks]) - margin, coordinate.min())
    high = min(max([high, *marks]) + margin, coordinate.max())
    return np.linspace(low, max(high, low + 1e-3), BINS + 1)


def _gaussian(samples: FloatArray, seen: FloatArray, error: FloatArray, centres: FloatArray) -> FloatArray:
    """(sample, bin): the variance seen, less that of the errors. Poorly located events count less."""
    least = (centres[1] - centres[0]) ** 2
    variance = np.full((len(samples), 1), np.median(error) ** 2 + least)
    for _ in range(4):
        weight = samples / (variance + error**2)
        mean = (weight @ seen / weight.sum(axis=1))[:, None]
        weight /= variance + error**2
        excess = np.average((seen - mean) ** 2 - error**2, axis=1, weights=weight, keepdims=True)
        variance = np.maximum(excess, least)
    return np.exp(np.maximum(-0.5 * (centres - mean) ** 2 / variance, -20))


def _climb(samples: FloatArray, likelihood: FloatArray, start: FloatArray) -> FloatArray:
    """Richardson and Lucy's iteration. The floors keep slow denormal numbers out of it."""
    blur = np.maximum(likelihood / likelihood.max(axis=1, keepdims=True), 1e-18).astype(np.float32)
    observed, shares = samples.astype(np.float32), start.astype(np.float32)
    for _ in range(ITERATIONS):
        shares = np.maximum(shares * ((observed / (shares @ blur.T)) @ blur), 1e-12)
    return shares.astype(float)
