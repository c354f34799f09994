"""Direct rays between points, in terms that hold for any symmetry."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from . import vti
from .media import LayeredModel

PHASES = ("P", "SH", "SV")


@dataclass(frozen=True, eq=False)
class Rays:
    """One ray for each receiver. Vectors are (east, north, down).

    P moves along the ray, SH along T (90° clockwise from the ray's azimuth) and SV along Q (square to
    both, upward), each as nearly as the anisotropy allows.
    """

    time: FloatArray  # s
    source_slowness: FloatArray  # s/m; minus the derivative of the time by the source's position
    source_polarisation: FloatArray
    direction: FloatArray  # in which the energy travels at the receiver
    polarisation: FloatArray  # at the receiver


def vti_rows(model: LayeredModel) -> FloatArray:
    """The model in the form that the VTI kernels take."""
    return np.array([layer.stiffness()[[0, 0, 2, 3, 5], [0, 2, 2, 3, 5]] for layer in model.layers])


def phase_code(phase: str) -> int:
    """The number by which the VTI kernels know a phase."""
    if phase not in PHASES:
        raise ValueError(f"unknown phase {phase!r}; the model has {', '.join(PHASES)}")
    return PHASES.index(phase)


def trace_rays(model: LayeredModel, phase: str, source: ArrayLike, receivers: ArrayLike) -> Rays:
    """The exact direct rays of `phase` ("P", "SH" or "SV") from a source to receivers, shaped (n, 3).

    Head waves are left out: they can come first, but are seldom strong enough to be what is picked.
    Inside an SV cusp the earliest of the three rays is taken.
    """
    source = np.asarray(source, dtype=np.float64)
    receivers = np.asarray(receivers, dtype=np.float64).reshape(-1, 3)
    east, north = (receivers - source)[:, :2].T
    layers, interfaces, code = vti_rows(model), model.interfaces, phase_code(phase)
    ends = np.concatenate(
        [
            vti.ray_ends(layers, interfaces, code, source[2], depth, np.array([distance]))
            for depth, distance in zip(receivers[:, 2], np.hypot(east, north), strict=True)
        ]
    ).T
    azimuth = np.arctan2(east, north)

    def in_ray_plane(radial: FloatArray, down: FloatArray) -> FloatArray:
        return np.column_stack([radial * np.sin(azimuth), radial * np.cos(azimuth), down])

    def motion(radial: FloatArray, down: FloatArray) -> FloatArray:
        if phase == "SH":
            return np.column_stack([np.cos(azimuth), -np.sin(azimuth), np.zeros_like(azimuth)])
        return in_ray_plane(radial, down)

    return Rays(
        time=ends[vti.TIME],
        source_slowness=in_ray_plane(ends[vti.SLOWNESS], ends[vti.SOURCE_Q]),
        source_polarisation=motion(ends[vti.SOURCE_RADIAL], ends[vti.SOURCE_DOWN]),
        direction=in_ray_plane(np.sin(ends[vti.INCLINATION]), np.cos(ends[vti.INCLINATION])),
        polarisation=motion(ends[vti.RADIAL], ends[vti.DOWN]),
    )
