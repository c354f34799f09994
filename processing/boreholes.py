"""How far events are from a well."""

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import FloatArray
from ..core.survey import Well

STEP = 2.0  # m along the hole; at 10 m from it, a distance is then right to 5 cm


def nearest_on(well: Well, points: FloatArray) -> FloatArray:
    """For each point, the nearest place in the well."""
    path = np.array(well.path, float)
    along = np.concatenate([[0.0], np.cumsum(np.linalg.norm(np.diff(path, axis=0), axis=1))])
    steps = np.union1d(along, np.arange(0.0, along[-1], STEP))
    places = np.column_stack([np.interp(steps, along, coordinate) for coordinate in path.T])
    return places[KDTree(places).query(points)[1]]
