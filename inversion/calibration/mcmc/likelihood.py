"""The likelihood of each source's residuals, with its origin time and its beams' errors integrated out.

A time's residual is the origin's shift, plus an error that its beam shares, plus its own error. Both
errors are multiples of one unknown noise level; angles keep their stated errors. Each error is Gaussian
up to `OUTLIER` deviations, and falls off as a power beyond. The integral is Laplace's, which is exact when
there is no outlier. The search's cost in Student's t will not serve here: it is not normalised, and its
scale is not the standard deviation of Gaussian noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ....core.arrays import BoolArray, FloatArray, IntArray
from ..dataset import Dataset

OUTLIER = 2.5  # standard deviations
REWEIGHTINGS = 40
SETTLED_WEIGHT = 1e-4

_CORE = math.sqrt(2 * math.pi) * math.erf(OUTLIER / math.sqrt(2))
_LOG_AREA = math.log(_CORE + 2 * math.exp(-(OUTLIER**2) / 2) * OUTLIER / (OUTLIER**2 - 1))


class Rows(NamedTuple):
    """A data set as the kernels take it. Rows without a beam form beams that share no error."""

    first_beam: IntArray  # (source + 1,)
    first_row: IntArray  # (beam + 1,)
    beam_variance: FloatArray  # s², by beam
    precision: FloatArray  # by row
    is_time: BoolArray
    origin_centre: FloatArray  # s, by source
    origin_precision: FloatArray
    times: FloatArray  # how many each source has
    timing: FloatArray  # 1/s²: the precision with which they fix its origin, at the stated errors
    constant: FloatArray  # the terms of its log-likelihood that nothing changes


class Score(NamedTuple):
    log_likelihood: FloatArray  # by source
    by_log_noise: FloatArray
    origins: FloatArray  # (source, 2), s: the mean and deviation of each origin, given all else
    pull: FloatArray  # by row: the log-likelihood's derivative by its prediction
    weight: FloatArray  # the row's precision, lowered for an outlier
    beam_variance: FloatArray  # by beam, raised for an outlier


def arrange(data: Dataset) -> Rows:
    begins = np.flatnonzero((np.diff(data.source, prepend=-1) != 0) | (np.diff(data.beam, prepend=0) != 0))
    precision, variance, owner = data.sigma**-2, data.beam_sigma[begins] ** 2, data.source[begins]
    weight = np.add.reduceat(precision * data.is_time, begins)
    constant = np.bincount(data.source, np.log(data.sigma) + _LOG_AREA)
    first_beam = np.searchsorted(begins, data.first_row)
    return Rows(
        first_beam=first_beam,
        first_row=np.append(begins, len(precision)),
        beam_variance=variance,
        precision=precision,
        is_time=data.is_time,
        origin_centre=data.prior_centre[:, 3].copy(),
        origin_precision=data.prior_sigma[:, 3] ** -2,
        times=np.add.reduceat(data.is_time.astype(np.float64), data.first_row[:-1]),
        timing=np.add.reduceat(weight / (1 + weight * variance), first_beam[:-1]),
        constant=-constant - np.bincount(owner, np.log1p(weight * variance)) / 2,
    )


@njit(cache=True, error_model="numpy")
def score(rows: Rows, residual: FloatArray, noise: float) -> Score:
    """Finds each source's best origin and beam errors by reweighted least squares, and scores the rest."""
    count, first_row, is_time = len(rows.times), rows.first_row, rows.is_time
    total, by_noise, origins = rows.constant.copy(), -rows.times, np.empty((count, 2))
    stated = np.where(is_time, rows.precision / noise**2, rows.precision)
    weight, own = stated.copy(), residual.copy()
    stated_variance = rows.beam_variance * noise**2
    variance = stated_variance.copy()
    held, pulled, offset = np.empty((3, len(variance)))
    for source in range(count):
        beams = range(rows.first_beam[source], rows.first_beam[source + 1])
        centre, firmness = rows.origin_centre[source], rows.origin_precision[source]
        for _ in range(REWEIGHTINGS):
            precision, origin, change = firmness, centre * firmness, 0.0
            for beam in beams:
                held[beam], pulled[beam] = _sums(weight, residual, is_time, first_row, beam)
                freedom = 1 + held[beam] * variance[beam]
                precision, origin = precision + held[beam] / freedom, origin + pulled[beam] / freedom
            origin /= precision
            for beam in beams:
                offset[beam] = (pulled[beam] - held[beam] * origin) / (1 / variance[beam] + held[beam])
                widened = max(stated_variance[beam], offset[beam] ** 2 / OUTLIER**2)
                if widened > 0:
                    change, variance[beam] = max(change, abs(1 - variance[beam] / widened)), widened
                for row in range(first_row[beam], first_row[beam + 1]):
                    own[row] = residual[row] - (origin + offset[beam]) * is_time[row]
                    new = min(stated[row], OUTLIER**2 / own[row] ** 2)
                    change, weight[row] = max(change, abs(new - weight[row]) / stated[row]), new
            if change < SETTLED_WEIGHT:
                break
        gain = rows.timing[source] / noise**2 / firmness
        cost = (origin - centre) ** 2 * firmness + math.log1p(gain) + 2 * rows.times[source] * math.log(noise)
        by_noise[source] += gain / (1 + gain)
        for beam in beams:
            if variance[beam] > 0:
                cost += _twice_cost(offset[beam] ** 2 / stated_variance[beam])
                by_noise[source] += offset[beam] ** 2 / variance[beam]
            for row in range(first_row[beam], first_row[beam + 1]):
                cost += _twice_cost(stated[row] * own[row] ** 2)
                by_noise[source] += weight[row] * own[row] ** 2 * is_time[row]
        total[source] -= cost / 2
        origins[source, 0], origins[source, 1] = origin, 1 / math.sqrt(precision)
    return Score(total, by_noise, origins, weight * own, weight, variance)


@njit(cache=True, inline="always")
def _sums(
    weight: FloatArray, residual: FloatArray, is_time: BoolArray, first_row: IntArray, beam: int
) -> tuple[float, float]:
    held = pulled = 0.0
    for row in range(first_row[beam], first_row[beam + 1]):
        if is_time[row]:
            held, pulled = held + weight[row], pulled + weight[row] * residual[row]
    return held, pulled


@njit(cache=True, inline="always")
def _twice_cost(square: float) -> float:
    return square if square <= OUTLIER**2 else OUTLIER**2 * (1 + math.log(square / OUTLIER**2))


@njit(cache=True)
def sum_by_source(first_row: IntArray, factor: FloatArray, columns: FloatArray) -> FloatArray:
    """(source, column): the sum of factor times column over each source's rows."""
    sums = np.zeros((len(first_row) - 1, columns.shape[1]))
    for source in range(len(sums)):
        for row in range(first_row[source], first_row[source + 1]):
            for column in range(columns.shape[1]):
                sums[source, column] += factor[row] * columns[row, column]
    return sums


def unabsorbed(rows: Rows, scored: Score, slopes: FloatArray) -> FloatArray:
    """(row, column): the slopes, less the part that the origins and the beams' errors would take up."""
    timed, variance = scored.weight * rows.is_time, scored.beam_variance[:, None]
    held = np.add.reduceat(timed, rows.first_row[:-1])[:, None]
    pulled, freedom = sum_by_source(rows.first_row, timed, slopes), 1 + held * variance
    precision = rows.origin_precision[:, None] + np.add.reduceat(held / freedom, rows.first_beam[:-1])
    by_source = np.add.reduceat(pulled / freedom, rows.first_beam[:-1]) / precision
    origin = np.repeat(by_source, np.diff(rows.first_beam), axis=0)
    by_beam = origin + (pulled - held * origin) * variance / freedom
    return slopes - np.repeat(by_beam, np.diff(rows.first_row), axis=0) * rows.is_time[:, None]
