"""Direct rays between points, in terms that hold for any symmetry."""

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import BoolArray, FloatArray
from . import general, vti
from .media import GENERAL_PHASES, VTI_PHASES, LayeredModel

PHASES = VTI_PHASES


@dataclass(frozen=True, eq=False)
class Rays:
    """One ray for each receiver. Vectors are (east, north, down).

    P moves along the ray, SH along T (90° clockwise from the ray's azimuth) and SV along Q (square to
    both, upward), each as nearly as the anisotropy allows. The sign of S1 and S2 is arbitrary, but the
    same at both ends.
    """

    time: FloatArray  # s
    source_slowness: FloatArray  # s/m; minus the derivative of the time by the source's position
    source_polarisation: FloatArray
    direction: FloatArray  # in which the energy travels at the receiver
    polarisation: FloatArray  # at the receiver


def vti_rows(model: LayeredModel) -> FloatArray:
    """The model in the form that the VTI kernels take."""
    if not model.axisymmetric:
        raise ValueError(f"the VTI kernels cannot trace a model whose symmetry is {model.symmetry}")
    return np.array([layer.stiffness()[[0, 0, 2, 3, 5], [0, 2, 2, 3, 5]] for layer in model.layers])


def phase_code(phase: str, phases: tuple[str, ...] = PHASES) -> int:
    """The number by which the kernels know a phase: by default, those for VTI."""
    if phase not in phases:
        raise ValueError(f"unknown phase {phase!r}; the model has {', '.join(phases)}")
    return phases.index(phase)


def trace_rays(model: LayeredModel, phase: str, source: ArrayLike, receivers: ArrayLike) -> Rays:
    """The exact direct rays of `phase` from a source to receivers, shaped (n, 3).

    Every model has "P", "S1" (the earlier shear wave) and "S2"; an axisymmetric one also "SH" and "SV".
    Head waves are left out: they can come first, but are seldom strong enough to be what is picked.
    Inside an SV cusp the earliest of the three rays is taken.
    """
    source = np.asarray(source, dtype=np.float64)
    receivers = np.array(receivers, dtype=np.float64, order="C").reshape(-1, 3)
    if not model.axisymmetric:
        code = phase_code(phase, GENERAL_PHASES)
        sources = np.tile(source, (len(receivers), 1))
        rays = general.trace(model.stiffnesses(), model.interfaces, sources, receivers, phase != "P")
        return Rays(*(getattr(rays, field.name)[:, code] for field in fields(Rays)))
    if phase not in GENERAL_PHASES[1:]:
        return _vti_rays(model, phase, source, receivers)
    sh, sv = (_vti_rays(model, name, source, receivers) for name in ("SH", "SV"))
    chosen = is_sh(phase, sh.time, sv.time)
    return Rays(
        *(np.where(chosen, getattr(sh, part.name).T, getattr(sv, part.name).T).T for part in fields(Rays))
    )


def is_sh(phase: str, sh_time: FloatArray, sv_time: FloatArray) -> BoolArray:
    """Where "S1" or "S2" is the SH wave. S1 is, where the two arrive together."""
    return (sv_time < sh_time * (1 - general.SIMULTANEOUS)) == (phase == "S2")


def _vti_rays(model: LayeredModel, phase: str, source: FloatArray, receivers: FloatArray) -> Rays:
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
