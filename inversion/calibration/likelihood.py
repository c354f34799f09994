"""The robust cost of residuals, and its normal equations.

Each pick has an error of its own and one that it shares with its beam. Both follow Student's t, so a
wrong pick costs little, and so does a whole phase that was picked on the wrong wave.
"""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray
from ...processing.location.fit import DEGREES_OF_FREEDOM
from .dataset import NO_BEAM, PHI, Dataset
from .forward import Misfit

SHIFT_ROUNDS = 4


@dataclass(frozen=True)
class Noise:
    """Factors on the stated errors."""

    own: float = 1.0  # of each pick
    beam: float = 1.0
    phi: float = 1.0
    bearing: float = 1.0

    def sigma(self, data: Dataset) -> FloatArray:
        return data.sigma * np.array([*[self.own] * PHI, self.phi, self.bearing])[data.kind]


@dataclass(frozen=True, eq=False)
class Weighed:
    """Residuals with each beam's best shift taken out. All are by row."""

    cost: FloatArray  # minus the log-likelihood; a beam's first row also bears the cost of its shift
    rest: FloatArray  # the residual less the shift
    weight: FloatArray  # 1 / variance, lowered for outliers
    shift: FloatArray
    shift_weight: FloatArray


def weigh(data: Dataset, misfit: Misfit, noise: Noise) -> Weighed:
    cost, shift, weight, shift_weight = _weigh(
        misfit.residual, noise.sigma(data), data.beam, noise.beam * data.beam_sigma
    )
    return Weighed(cost + misfit.opposite, misfit.residual - shift, weight, shift, shift_weight)


def source_costs(data: Dataset, weighed: Weighed, sources: FloatArray) -> FloatArray:
    """By source: the cost of its rows and of its distance from its prior."""
    prior = (((sources - data.prior_centre) / data.prior_sigma) ** 2).sum(axis=1) / 2
    return np.add.reduceat(weighed.cost, data.first_row[:-1]) + prior


def normal_equations(
    data: Dataset, misfit: Misfit, weighed: Weighed, sources: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """By source, the matrix and minus the cost's gradient, over its four unknowns and then the medium's."""
    design = np.hstack([misfit.by_source, misfit.by_medium])
    normal, pull = _accumulate(
        design, weighed.rest, weighed.weight, weighed.shift_weight, data.beam, data.first_row
    )
    precision = data.prior_sigma**-2
    normal[:, range(4), range(4)] += precision
    pull[:, :4] -= precision * (sources - data.prior_centre)
    return normal, pull


@njit(cache=True, inline="always")
def _weight(residual: float, sigma: float) -> float:
    return (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM * sigma**2 + residual**2)


@njit(cache=True, inline="always")
def _cost(residual: float, sigma: float) -> float:
    return (DEGREES_OF_FREEDOM + 1) / 2 * math.log1p((residual / sigma) ** 2 / DEGREES_OF_FREEDOM)


@njit(cache=True, inline="always")
def _beam_end(beam: IntArray, first: int) -> int:
    end = first + 1
    while beam[first] != NO_BEAM and end < len(beam) and beam[end] == beam[first]:
        end += 1
    return end


@njit(cache=True)
def _weigh(
    residual: FloatArray, sigma: FloatArray, beam: IntArray, beam_sigma: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    cost, shifts, weight, shift_weight = np.zeros((4, len(residual)))
    first = 0
    while first < len(residual):
        end, shift = _beam_end(beam, first), 0.0
        if beam[first] != NO_BEAM:
            shift = np.median(residual[first:end])
            for _ in range(SHIFT_ROUNDS):
                total, pull = _weight(shift, beam_sigma[first]), 0.0
                for row in range(first, end):
                    each = _weight(residual[row] - shift, sigma[row])
                    total += each
                    pull += each * residual[row]
                shift = pull / total
            cost[first] = _cost(shift, beam_sigma[first])
            shifts[first:end], shift_weight[first:end] = shift, _weight(shift, beam_sigma[first])
        for row in range(first, end):
            cost[row] += _cost(residual[row] - shift, sigma[row])
            weight[row] = _weight(residual[row] - shift, sigma[row])
        first = end
    return cost, shifts, weight, shift_weight


@njit(cache=True, inline="always")
def _add_outer(matrix: FloatArray, vector: FloatArray, factor: float) -> None:
    for row in range(len(vector)):
        if vector[row] != 0:
            for column in range(len(vector)):
                matrix[row, column] += factor * vector[row] * vector[column]


@njit(cache=True)
def _accumulate(
    design: FloatArray,
    rest: FloatArray,
    weight: FloatArray,
    shift_weight: FloatArray,
    beam: IntArray,
    first_row: IntArray,
) -> tuple[FloatArray, FloatArray]:
    """Weighted sums over each source's rows, with the beams' shifts eliminated."""
    size = design.shape[1]
    normal, pull = np.zeros((len(first_row) - 1, size, size)), np.zeros((len(first_row) - 1, size))
    summed = np.zeros(size)
    for source in range(len(normal)):
        first, matrix = first_row[source], normal[source]
        while first < first_row[source + 1]:
            end, total = _beam_end(beam, first), shift_weight[first]
            summed[:] = 0.0
            for row in range(first, end):
                _add_outer(matrix, design[row], weight[row])
                total += weight[row]
                for column in range(size):
                    summed[column] += weight[row] * design[row, column]
                    pull[source, column] += weight[row] * design[row, column] * rest[row]
            if beam[first] != NO_BEAM:
                _add_outer(matrix, summed, -1 / total)
            first = end
    return normal, pull
