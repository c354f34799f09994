"""Kernels for one Gauss-Newton round of the locator. The first axis of every array is the start."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray
from .observations import FIRST_SHEAR

DEGREES_OF_FREEDOM = 4  # of Student's t, for picks and bearings
_ROUNDING = 1e-15  # share of a diagonal term below which a pivot is lost


class System(NamedTuple):
    """What stays the same from round to round. The unknowns are x, y, z, and then the linear ones."""

    station: IntArray  # by pick
    phase: IntArray
    time: FloatArray  # (start, pick)
    sigma: FloatArray
    columns: IntArray  # (pick, term): the linear unknowns that a pick depends on
    loads: FloatArray  # (start, pick, term): and by how much
    bearings: FloatArray  # rows of east, north, azimuth and sigma in radians, and log-odds
    centre: FloatArray  # of each unknown's Gaussian prior
    precision: FloatArray


class State(NamedTuple):
    """The cost at some values of the unknowns, and its shape there."""

    unknowns: FloatArray
    cost: FloatArray  # minus the log-posterior, but for the logarithms of the errors
    normal: FloatArray  # the lower triangle of the cost's curvature, as reweighted least squares has it
    pull: FloatArray  # minus its gradient
    travel: FloatArray  # s, by pick
    surprise: FloatArray  # what the unknowns leave of each pick, in standard errors


@njit(cache=True, inline="always")
def _observe(
    normal: FloatArray, pull: FloatArray, columns: IntArray, slopes: FloatArray, scaled: float
) -> float:
    """Adds one observation with this scaled residual and these derivatives of it, and gives its cost.

    The columns rise, so only the lower triangle is filled.
    """
    weight = (DEGREES_OF_FREEDOM + 1) / (DEGREES_OF_FREEDOM + scaled**2)
    for i in range(len(columns)):
        row, weighted = np.uint64(columns[i]), weight * slopes[i]
        pull[row] += weighted * scaled
        for j in range(i + 1):
            normal[row, np.uint64(columns[j])] += weighted * slopes[j]
    return (DEGREES_OF_FREEDOM + 1) / 2 * math.log1p(scaled**2 / DEGREES_OF_FREEDOM)


@njit(cache=True, nogil=True, error_model="numpy")
def evaluate(system: System, unknowns: FloatArray, times: FloatArray, gradients: FloatArray) -> State:
    """The state at `unknowns`, whose positions have these times (start, station, phase) and gradients."""
    (starts, size), (picks, terms) = unknowns.shape, system.columns.shape
    state = State(
        unknowns,
        np.zeros(starts),
        np.zeros((starts, size, size)),
        np.zeros((starts, size)),
        np.empty((starts, picks)),
        np.empty((starts, picks)),
    )
    columns, slopes = np.arange(3 + terms), np.empty(3 + terms)
    for start in range(starts):
        normal, pull, cost = state.normal[start], state.pull[start], 0.0
        for pick in range(picks):
            station, phase, sigma = system.station[pick], system.phase[pick], system.sigma[start, pick]
            if phase >= FIRST_SHEAR:
                second_is_first = times[start, station, 2] < times[start, station, 1]
                phase = 2 if second_is_first == (phase == FIRST_SHEAR) else 1
            state.travel[start, pick] = times[start, station, phase]
            residual = system.time[start, pick] - times[start, station, phase]
            for axis in range(3):
                slopes[axis] = gradients[start, station, phase, axis] / sigma
            for term in range(terms):
                columns[3 + term] = system.columns[pick, term]
                slopes[3 + term] = system.loads[start, pick, term] / sigma
                residual -= system.loads[start, pick, term] * unknowns[start, columns[3 + term]]
            state.surprise[start, pick] = residual / sigma
            cost += _observe(normal, pull, columns, slopes, residual / sigma)
        for bearing in system.bearings:
            east, north = unknowns[start, 0] - bearing[0], unknowns[start, 1] - bearing[1]
            turn, scale = bearing[2] - math.atan2(east, north), max(east**2 + north**2, 1.0) * bearing[3]
            slopes[0], slopes[1] = north / scale, -east / scale
            off_line = (turn + math.pi / 2) % math.pi - math.pi / 2
            cost += _observe(normal, pull, columns[:2], slopes, off_line / bearing[3])
            cost += bearing[4] if math.cos(turn) < 0 else 0.0
        for index in range(size):
            offset = unknowns[start, index] - system.centre[index]
            cost += system.precision[index] * offset**2 / 2
            pull[index] -= system.precision[index] * offset
            normal[index, index] += system.precision[index]
        state.cost[start] = cost
    return state


@njit(cache=True, forceinline=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _factor(normal: FloatArray) -> None:
    """Turns a lower triangle into its Cholesky factor. LAPACK's overhead would exceed the work."""
    for row in range(len(normal)):
        for column in range(row + 1):
            rest = normal[row, column]
            for inner in range(column):
                rest -= normal[row, inner] * normal[column, inner]
            if column < row:
                normal[row, column] = rest / normal[column, column]
            else:
                normal[row, row] = math.sqrt(max(rest, _ROUNDING * normal[row, row]))


@njit(cache=True, forceinline=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _solve(factor: FloatArray, pull: FloatArray) -> FloatArray:
    step = pull.copy()
    for row in range(len(step)):
        rest = step[row]
        for column in range(row):
            rest -= factor[row, column] * step[column]
        step[row] = rest / factor[row, row]
    for row in range(len(step) - 1, -1, -1):
        step[row] /= factor[row, row]
        for column in range(row):
            step[column] -= factor[row, column] * step[row]
    return step


@njit(cache=True, nogil=True)
def spread_of(normals: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The covariance of each position, and half the log-determinant of each curvature."""
    covariance, half_logs = np.empty((len(normals), 3, 3)), np.zeros(len(normals))
    for start in range(len(normals)):
        factor = normals[start].copy()
        _factor(factor)
        for index in range(len(factor)):
            half_logs[start] += math.log(factor[index, index])
        for axis in range(3):
            unit = np.zeros(len(factor))
            unit[axis] = 1
            column = _solve(factor, unit)
            for other in range(axis + 1):
                covariance[start, axis, other] = covariance[start, other, axis] = column[other]
    return covariance, half_logs


@njit(cache=True, nogil=True)
def propose(
    state: State, stride: FloatArray, lower: FloatArray, upper: FloatArray
) -> tuple[FloatArray, float]:
    """The unknowns after a step that keeps the position in a box, and the most that any cost should fall."""
    trial, promise = state.unknowns.copy(), 0.0
    for start in range(len(trial)):
        normal = state.normal[start].copy()
        for axis in range(3):
            if trial[start, axis] == (lower[axis] if state.pull[start, axis] < 0 else upper[axis]):
                normal[axis, axis] += 1e9
        _factor(normal)
        step, fall = _solve(normal, state.pull[start]), 0.0
        for index in range(len(step)):
            trial[start, index] += stride[start] * step[index]
            fall += stride[start] * step[index] * state.pull[start, index]
        for axis in range(3):
            trial[start, axis] = min(max(trial[start, axis], lower[axis]), upper[axis])
        promise = max(promise, fall)
    return trial, promise
