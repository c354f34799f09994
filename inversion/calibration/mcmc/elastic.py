"""The calibration's elastic layers, in coordinates in which their posterior is nearly straight.

Picks fix products such as vp0² (1 + 2 epsilon) far better than either factor. In Thomsen's parameters that
is a thin curved ridge; in log vp0 and log(½ + epsilon) it is a straight one, which principal axes fit.
The priors are Gaussian in these logarithms, with the calibration's centres and widths.
"""

from dataclasses import replace

import numpy as np

from ....core.arrays import FloatArray
from ..constants import AZIMUTH, DIP, FIELDS
from ..dataset import Dataset
from ..forward import Misfit, misfit
from ..parameters import VELOCITIES, Parameters
from .joint import Unknowns

LEAST_RATIO = 0.01  # of a velocity to its start, or of 1 + 2 epsilon and its like: a floor under the bounds


class ElasticMedium:
    """`Parameters` as the sampler sees them. Angles are left as they are."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.interfaces = parameters, parameters.interfaces
        self._angle = np.isin(parameters.field, (AZIMUTH, DIP))
        velocity = np.isin(np.array(FIELDS)[parameters.field], VELOCITIES)
        self._shift = np.where(velocity, 0.0, 0.5)
        self._floor = LEAST_RATIO * np.where(velocity, parameters.start, 0.5)
        lower, upper, centre = map(self.coordinates, (parameters.lower, parameters.upper, parameters.start))
        sigma = parameters.prior_sigma / self._slopes(parameters.start)
        self.unknowns = Unknowns(parameters.names, lower, upper, centre, sigma)

    def coordinates(self, values: FloatArray) -> FloatArray:
        return np.where(self._angle, values, np.log(np.maximum(values + self._shift, self._floor)))

    def values(self, vectors: FloatArray) -> FloatArray:
        values = np.where(self._angle, vectors, np.exp(np.where(self._angle, 0.0, vectors)) - self._shift)
        return values.clip(self.parameters.lower, self.parameters.upper)  # against rounding

    def misfit(self, data: Dataset, vector: FloatArray, sources: FloatArray, slopes: bool) -> Misfit | None:
        values = self.values(vector)
        if not self.parameters.allows(values):
            return None
        found = misfit(data, self.parameters, values, sources, by_medium=slopes)
        return replace(found, by_medium=found.by_medium * self._slopes(values)) if slopes else found

    def _slopes(self, values: FloatArray) -> FloatArray:
        return np.where(self._angle, 1.0, values + self._shift)
