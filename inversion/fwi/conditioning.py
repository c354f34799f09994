"""What shapes an update: the illumination, muting at sources and receivers, and smoothing."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree

from ...core.arrays import FloatArray
from ...core.earth.grid import PARAMETERS, Axes, along_axes
from .survey import Survey

# Lengths are in shear wavelengths at a band's highest frequency.
PATH_WIDTH = 0.7  # standard deviation of the tube about a path that counts as lit
SIDEWAYS, DOWNWARD = 0.5, 0.2  # standard deviations of the smoothing
MUTED = 0.4  # about each source and receiver
DARK = 0.05  # illumination below which an update is scaled up no further
# How far each parameter moves for the same change in the misfit, roughly: shear waves feel vs0 most.
FREEDOM = {"vhor": 1.5, "vs0": 1.0, "eta": 3.5, "epsilon": 2.0}


def illuminate(survey: Survey, axes: Axes, wavelength: float) -> FloatArray:
    """From 0 to 1 on the nodes: the density of the paths from sources to the receivers that heard them."""
    spacing = np.array([axis[1] - axis[0] for axis in axes])
    edges = [np.append(axis, axis[-1] + step) - step / 2 for axis, step in zip(axes, spacing, strict=True)]
    shares = (np.arange(count := 2 * max(map(len, axes))) + 0.5) / count
    density = np.zeros([len(axis) for axis in axes])
    for gather in survey.gathers:
        paths = survey.receivers[slice(None) if gather.dropped is None else ~gather.dropped] - gather.position
        points = gather.position + shares[:, None, None] * paths
        lengths = np.tile(np.linalg.norm(paths, axis=1), count)
        density += np.histogramdd(points.reshape(-1, 3), edges, weights=lengths)[0]
    density = along_axes([_smoothing(axis, PATH_WIDTH * wavelength) for axis in axes], density)
    return density / density.max()


class Conditioner:
    """A guess at the inverse Hessian: symmetric, and positive on the parameters that are free.

    It is the sum of two parts. One changes whole beds alike, as sediments mostly differ from their logs. The
    other, of weight `lateral`, changes the rock where it is lit.
    """

    def __init__(
        self,
        survey: Survey,
        axes: Axes,
        illumination: FloatArray,
        wavelength: float,
        parameters: Sequence[str],
        lateral: float,
    ) -> None:
        widths = (SIDEWAYS, SIDEWAYS, DOWNWARD)
        once = [_smoothing(axis, width * wavelength) for axis, width in zip(axes, widths, strict=True)]
        self._smoothing = [each @ each.T for each in once]
        self._freedom = np.array([FREEDOM[name] ** 2 * (name in parameters) for name in PARAMETERS])

        points = np.vstack([survey.receivers, survey.positions])
        distance = KDTree(points).query(np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))[0]
        unmuted = 1 - np.exp(-((distance / (MUTED * wavelength)) ** 2))
        self._local = unmuted * np.sqrt(lateral * illumination) / (illumination + DARK)
        by_depth = illumination.sum(axis=(0, 1))
        self._bedded = np.sqrt(by_depth) / (by_depth + DARK * by_depth.max())

    def __call__(self, gradient: FloatArray) -> FloatArray:
        local = self._local * along_axes(self._smoothing, self._local * gradient)
        bedded = self._bedded * ((self._bedded * gradient.sum(axis=(1, 2))) @ self._smoothing[2])
        return self._freedom[:, None, None, None] * (local + bedded[:, None, None])


def _smoothing(nodes: FloatArray, width: float) -> FloatArray:
    """The matrix of a Gaussian mean."""
    weights = np.exp(-(((nodes - nodes[:, None]) / width) ** 2) / 2)
    return weights / weights.sum(axis=1, keepdims=True)
