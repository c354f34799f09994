"""The figures of a stage."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...core.arrays import FloatArray
from ...core.survey.job import Point

DRAWS = 119  # bootstrap samples
RANGE = (5.0, 95.0)  # percentiles of the samples

Reference = Literal["perforations", "well", "shots", "events"]


@dataclass(frozen=True)
class Estimate:
    """A figure and its 90% bootstrap range."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class StageSummary:
    """One stage, in metres. A figure is None where the events cannot give it, and `notes` say why.

    Extents span the middle 95% of the events, with the scatter of their location errors taken out.
    """

    name: str
    start: int
    end: int
    events: int  # shots apart
    origin: Point | None = None  # the middle of the stage
    reference: Reference = "events"  # what `origin` was taken from
    azimuth: Estimate | None = None  # degrees, in [0, 180); its range may run past either end
    half_length_forward: Estimate | None = None  # from the lateral, toward `azimuth`
    half_length_back: Estimate | None = None  # toward `azimuth` + 180°
    length: Estimate | None = None  # from tip to tip
    height_above: Estimate | None = None  # the lateral
    height_below: Estimate | None = None
    height: Estimate | None = None
    top: Estimate | None = None  # a depth
    base: Estimate | None = None
    width: Estimate | None = None  # square to the azimuth, over all of the stage's fractures
    volume: Estimate | None = None  # m³: length × width × height
    out_of_zone: Estimate | None = None  # a share of the events, from 0 to 1
    completeness: Estimate | None = None  # Mw above which no event seems to be missed
    b_value: Estimate | None = None
    moment: Estimate | None = None  # N m, summed
    largest_magnitude: float | None = None
    outline: tuple[tuple[float, float], ...] = ()  # x and y of the four corners of the extents
    notes: tuple[str, ...] = ()  # sentences for the reader


def estimate(samples: FloatArray) -> Estimate | None:
    """From a figure of the events themselves, followed by those of their bootstrap samples.

    NaN is a sample that gave no figure. If most are such, the first was luck.
    """
    value, draws = float(samples[0]), samples[1:][np.isfinite(samples[1:])]
    if not np.isfinite(value) or 2 * len(draws) < len(samples):
        return None
    low, high = np.percentile(draws, RANGE).tolist()
    return Estimate(value, min(low, value), max(high, value))


def resample(counts: FloatArray, random: np.random.Generator) -> FloatArray:
    """(1 + DRAWS, bin): a histogram, and those of bootstrap samples of what it counts."""
    total = counts.sum()
    return np.vstack([counts, random.multinomial(round(total), counts / total, DRAWS)]).astype(float)
