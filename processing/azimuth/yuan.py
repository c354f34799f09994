"""The azimuth at which shear-wave splitting is measured with the smallest errors (Yuan 2016, chapter 4)."""

import math
from typing import NamedTuple

import numpy as np

from ...core.arrays import FloatArray
from ..splitting.frame import ray_frame
from ..splitting.measure import ANGLES, measure_around
from ..splitting.search import Fit, turn
from ..splitting.windows import around
from .gather import SH, Gather
from .likelihood import expected_axes
from .posterior import Posterior, bell
from .pulses import LENGTH, VISIBLE, ellipsoid_between, longest_delay

COARSE_STEP, FINE_STEP = 10.0, 2.0  # degrees
STEEP = math.radians(45)  # from the vertical; steeper rays are used only when there are no others
LEVEL_SIGMA = 15.0  # degrees by which one level's best azimuth misses, until several levels show otherwise
LEAST_SIGMA = 3.0  # degrees; the errors change only as the square of a small miss
WORTHWHILE_SIGMA = LEVEL_SIGMA  # an estimate better than this has already had what the shear waves hold


class _Split(NamedTuple):
    """A level at which splitting can be measured."""

    level: int
    onset: float  # samples
    fit: Fit
    max_lag: int


def smallest_error_search(gather: Gather, levels: list[int]) -> Posterior | None:
    """Searches the compass in coarse steps and then finely, with the levels that show clear splitting."""
    # Swinging the source only spins a steep ray's frame about the ray, which leaves the errors as they are.
    steep = np.abs(ray_frame(gather.positions - gather.source)[:, 0, 2]) > math.cos(STEEP)
    flat = [level for level in levels if not steep[level]] or levels
    splits = [split for level in flat if (split := _clear_split(gather, level)) is not None]
    if not splits:
        return None
    coarse = np.arange(0.0, 360.0, COARSE_STEP)
    errors = _errors(gather, splits, coarse)
    fine = coarse[np.argmin(objective(errors))] + np.arange(-COARSE_STEP, COARSE_STEP + 1, FINE_STEP)
    azimuth = float(fine[np.argmin(objective(_errors(gather, splits, fine)))])

    headings = np.mean(gather.orientation_sigma[[split.level for split in splits]] ** 2)
    return bell(azimuth, math.sqrt(_variance(errors, coarse, azimuth) + headings / len(splits)))


def _variance(errors: FloatArray, azimuths: FloatArray, best: float) -> float:
    """Of the best azimuth, in square degrees: from the levels' own bests, and from its place in the basin.

    The errors rise steeply where a wave is turned out of the ray frame, but the floor between is flat,
    and waves that differ in shape can tip the lowest point far from its middle at every level alike.
    """
    misses = [turn(azimuths[np.argmin(objective(own[None]))] - best) for own in errors]
    scatter = (LEVEL_SIGMA**2 + np.sum(np.square(misses))) / len(errors)
    depth = -np.log(errors).sum(axis=(0, 2))
    middle = np.degrees(np.angle(depth @ np.exp(2j * np.radians(azimuths)))) / 2
    return float(scatter / len(errors) + turn(middle - best) ** 2 + LEAST_SIGMA**2)


def objective(errors: FloatArray) -> FloatArray:
    """Yuan's equations 4.7 to 4.9, for errors shaped (level, azimuth, 2): fast direction and delay."""
    totals = errors.sum(axis=0)
    span = np.ptp(totals, axis=0)
    return np.sum((totals - totals.min(axis=0)) / np.where(span > 0, span, 1.0), axis=1)


def _clear_split(gather: Gather, level: int) -> _Split | None:
    """Measures in the plane of the motion itself, which needs no azimuth, to drop the poor levels."""
    onset = float(np.fmin(*gather.onsets[level, SH:]))
    if not onset >= 0:
        return None
    delay = longest_delay(gather, level)
    plane = ellipsoid_between(gather, level, onset, onset + delay + LENGTH * gather.period)
    if not plane.power[0] > VISIBLE:
        return None
    q, t = plane.axes[:2] @ np.nan_to_num(gather.motion[level], posinf=0.0, neginf=0.0)
    found = measure_around(q, t, gather.rate, onset, gather.period, round(delay * gather.rate))
    if found.result.null or found.result.grade == "poor":
        return None
    return _Split(level, onset * gather.rate, found.fit, found.max_lag)


def _errors(gather: Gather, splits: list[_Split], azimuths: FloatArray) -> FloatArray:
    """The F-test errors of each level in the ray frame of each azimuth, with one window for all."""
    sources, expected = gather.sources_at(azimuths), expected_axes(gather)
    errors = np.empty((len(splits), len(azimuths), 2))
    for row, (level, onset, fit, max_lag) in enumerate(splits):
        frames = expected[level, :2] @ ray_frame(gather.positions[level] - sources)
        motion = np.nan_to_num(gather.motion[level], posinf=0.0, neginf=0.0)
        for column, (t, q) in enumerate(frames @ motion):
            window = around(q, t, onset, fit.lag, gather.period * gather.rate, max_lag)
            trial = window.search(max_lag, ANGLES, fit.freedom)
            errors[row, column] = trial.phi_sigma, trial.lag_sigma
    return errors
