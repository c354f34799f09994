"""Green's functions: what each component of a moment tensor sends along the direct rays."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel, vti
from ...core.earth.amplitudes import ComplexArray, _amplitudes, ray_amplitudes
from ...core.earth.mechanism import METRIC
from ...core.earth.rays import trace_rays, vti_rows
from ...core.survey.job import Point

LEAST_DOUBT = 0.03  # about two degrees in the direction of a ray or a geophone
ECHO_DOUBT = 0.15  # what a total reflection adds, if it comes with the direct wave
WEAKEST_RAY = 1e-3  # of the straight path's amplitude

_ROWS, _COLUMNS = [0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]

# Time, slowness and motion at the source, motion at the receiver, and amplitude.
_Rays = tuple[FloatArray, FloatArray, FloatArray, FloatArray, ComplexArray]


@dataclass(frozen=True, eq=False)
class Greens:
    """The direct waves of one source. The first two axes are station and phase."""

    time: FloatArray  # s
    motion: FloatArray  # (…, xyz): the direction in which the ground moves
    radiation: ComplexArray  # (…, frequency or 1, component): metres for each N m/s of moment rate
    doubt: FloatArray  # the error of an amplitude, over the largest that a tensor of that size could send


class RayTheory:
    """Green's functions at fixed receivers, doubted where pulses of this `period` feel an interface."""

    def __init__(self, model: LayeredModel, receivers: FloatArray, period: float) -> None:
        self._model, self._receivers, self._period = model, receivers, period
        self._rows, self._interfaces = vti_rows(model) if model.axisymmetric else None, model.interfaces
        self._densities = np.array([layer.rho for layer in model.layers], dtype=np.float64)
        self._contrasts = np.abs(np.diff(np.log([layer.vertical_speeds[1] for layer in model.layers])))

    def greens(self, position: Point) -> Greens:
        """Those of a source at `position`."""
        source = np.array(position, dtype=np.float64)
        time, slowness, leaving, motion, amplitude = self._rays(source)
        dyad = leaving[..., _ROWS] * slowness[..., _COLUMNS] + leaving[..., _COLUMNS] * slowness[..., _ROWS]
        # The rays' spectra follow exp(−iωt), and NumPy's the opposite.
        radiation = (amplitude.conj()[..., None] * (dyad * METRIC**2 / 2))[:, :, None]

        distance = np.maximum(np.linalg.norm(self._receivers - source, axis=1, keepdims=True), 1)
        mean_slowness = np.maximum(time, self._period) / distance
        density = self._densities[np.searchsorted(self._interfaces, source[2])]
        straight = mean_slowness**2 / (4 * math.pi * density * distance)
        # A ray that grazes a fast bed carries little, but the wave does not: its error is not that small.
        weakening = np.maximum(np.minimum(np.abs(amplitude) / straight, 1), WEAKEST_RAY)
        echo = self._echo(source, distance, mean_slowness / self._period)
        return Greens(time, motion, radiation, np.hypot(LEAST_DOUBT, ECHO_DOUBT * echo) / weakening)

    def _rays(self, source: FloatArray) -> _Rays:
        model, receivers = self._model, self._receivers
        if self._rows is not None:
            return _vti_rays(self._rows, self._densities, self._interfaces, source, receivers)
        rays = [trace_rays(model, phase, source, receivers) for phase in model.phases]
        time, slowness, leaving, motion = (
            np.stack([getattr(phase, part) for phase in rays], axis=1)
            for part in ("time", "source_slowness", "source_polarisation", "polarisation")
        )
        amplitudes = [ray_amplitudes(model, phase, source, receivers) for phase in model.phases]
        return time, slowness, leaving, motion, np.stack(amplitudes, axis=1)

    def _echo(self, source: FloatArray, distance: FloatArray, cycles_per_metre: FloatArray) -> FloatArray:
        """From 0 to 1, roughly how much the worst interface adds to each direct wave."""
        depths = self._receivers[:, 2:]
        height = np.abs(self._interfaces - source[2]) + np.abs(self._interfaces - depths)
        path = np.sqrt(height**2 + distance**2 - (depths - source[2]) ** 2)
        reflected = np.minimum(self._contrasts * path**2 / (2 * height**2 + 1e-9), 1)  # total when grazing
        cycles_late = (path - distance)[:, None] * cycles_per_metre[..., None]
        return (reflected[:, None] * np.exp(-(cycles_late**2))).max(axis=2, initial=0)


def _vti_rays(
    layers: FloatArray,
    densities: FloatArray,
    interfaces: FloatArray,
    source: FloatArray,
    receivers: FloatArray,
) -> _Rays:
    """What `trace_rays` and `ray_amplitudes` give for the three phases, nearly three times faster."""
    east, north, _ = (receivers - source).T
    ranges, azimuth, depths = np.hypot(east, north), np.arctan2(east, north)[:, None], receivers[:, 2].copy()
    ends = np.array(
        [
            [vti.ray_ends(layers, interfaces, phase, source[2], depth, offset)[0] for phase in range(3)]
            for depth, offset in zip(depths.tolist(), ranges[:, None], strict=True)
        ]
    )
    radial = ends[..., [vti.SLOWNESS, vti.SOURCE_RADIAL, vti.RADIAL]].transpose(2, 0, 1)
    down = ends[..., [vti.SOURCE_Q, vti.SOURCE_DOWN, vti.DOWN]].transpose(2, 0, 1)
    slowness, leaving, motion = np.stack([radial * np.sin(azimuth), radial * np.cos(azimuth), down], axis=3)
    leaving[:, vti.SH] = motion[:, vti.SH] = np.hstack([np.cos(azimuth), -np.sin(azimuth), 0 * azimuth])
    amplitudes = [
        _amplitudes(layers, densities, interfaces, phase, source[2], depths, ranges) for phase in range(3)
    ]
    return ends[..., vti.TIME], slowness, leaving, motion, np.stack(amplitudes, axis=1)
