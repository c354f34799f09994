"""Stations on the ground, where slow weathered rock turns every ray toward the vertical."""

import numpy as np

from ..core.arrays import BoolArray, FloatArray
from ..core.survey import Job
from .scales import Scales

STEEPENING = 0.3  # the tangent of a ray's incidence at the ground, over that in a model with no such layer

_BENDS = np.array([[STEEPENING, STEEPENING, 1], [1, 1, STEEPENING], [1, 1, STEEPENING]])  # (phase, xyz)


def on_surface(job: Job, scales: Scales) -> BoolArray:
    """Ground level is not given, so lone stations within a wavelength of the highest count as on it."""
    depths = np.array([station.position[2] for station in job.stations])
    lone = np.array([station.well is None for station in job.stations])
    return lone & (depths < depths.min() + job.model.layers[0].vs0 * scales.period)


def as_recorded(polarisation: FloatArray, at_surface: BoolArray) -> FloatArray:
    """Polarisations (..., station, phase, xyz), with P nearer vertical and S nearer level at the surface."""
    if not at_surface.any():
        return polarisation
    bent = polarisation * np.where(at_surface[:, None, None], _BENDS, 1)
    return bent / np.linalg.norm(bent, axis=-1, keepdims=True)
