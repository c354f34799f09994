"""What a medium and a set of sources predict for each row of a data set."""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray
from .dataset import BEARING, PHI, Dataset
from .general_forward import general_rows
from .parameters import Parameters
from .vti_forward import vti_rows

_VTI_ENTRIES = (slice(None), [0, 0, 2, 3, 5], [0, 2, 2, 3, 5])  # a11, a13, a33, a44, a66
NEAREST_BEARING = 1.0  # m from its well, within which a source's azimuth says nothing


@dataclass(frozen=True, eq=False)
class Misfit:
    """Residuals, and the derivatives of the predictions (so minus those of the residuals)."""

    residual: FloatArray  # by row, measured minus predicted: s, or radians within ±π/2
    opposite: FloatArray  # by row: a bearing's log-odds if the source lies on its far side, else 0
    by_source: FloatArray  # (row, 4): by its own source's x, y, z and origin
    by_medium: FloatArray  # (row, parameter); without columns unless it was asked for


def misfit(
    data: Dataset, parameters: Parameters, vector: FloatArray, sources: FloatArray, *, by_medium: bool = False
) -> Misfit:
    """The misfit of a stable medium, with the sources at (source, 4): x, y, z and origin."""
    at = sources[data.source]
    values, by_position, by_vector = predict(parameters, vector, data.kind, at, data.receiver, by_medium)
    residual, opposite, by_source = _compare(
        data.kind, data.value, data.log_odds, at, data.receiver, values, by_position
    )
    return Misfit(residual, opposite, by_source, by_vector)


def predict(
    parameters: Parameters,
    vector: FloatArray,
    kind: IntArray,
    source: FloatArray,
    receiver: FloatArray,
    by_medium: bool = False,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each row's traveltime or fast direction, with derivatives by its source's position and the vector."""
    if not parameters.axisymmetric:
        return general_rows(parameters, vector, kind, source, receiver, by_medium)
    layers = np.ascontiguousarray(parameters.stiffness(vector)[_VTI_ENTRIES])
    values, by_position, by_layer = vti_rows(layers, parameters.interfaces, kind, source, receiver, by_medium)
    if not by_medium:
        return values, by_position, np.zeros((len(values), 0))
    slopes = parameters.stiffness_slopes(vector)[_VTI_ENTRIES]
    return values, by_position, np.einsum("rkc,kc->rk", by_layer[:, parameters.layer], slopes, order="C")


@njit(cache=True)
def _compare(
    kind: IntArray,
    measured: FloatArray,
    log_odds: FloatArray,
    source: FloatArray,
    receiver: FloatArray,
    predicted: FloatArray,
    by_position: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Adds origins to the times, predicts the bearings, and compares angles modulo half a turn."""
    residual, opposite, by_source = measured - predicted, np.zeros(len(kind)), np.zeros((len(kind), 4))
    for row in range(len(kind)):
        for axis in range(3):
            by_source[row, axis] = by_position[row, axis]
        if kind[row] < PHI:
            residual[row] -= source[row, 3]
            by_source[row, 3] = 1.0
            continue
        if kind[row] == BEARING:
            east, north = source[row, 0] - receiver[row, 0], source[row, 1] - receiver[row, 1]
            square = max(east**2 + north**2, NEAREST_BEARING**2)
            residual[row] -= np.arctan2(east, north)
            opposite[row] = log_odds[row] if np.cos(residual[row]) < 0 else 0.0
            by_source[row, 0], by_source[row, 1] = north / square, -east / square
        residual[row] = (residual[row] + np.pi / 2) % np.pi - np.pi / 2
    return residual, opposite, by_source
