"""How strong the direct rays are: geometrical spreading and transmission in flat layers.

A moment tensor M with the history m(t) moves a distant receiver by

    u(t) = g_r (g_s · M · s) [Re A m'(t − T) + Im A H m'(t − T)]

where g_s and g_r are the polarisations at the two ends, s is the slowness at the source, T the
traveltime and H the Hilbert transform. Stationary phase on the sum of plane waves gives

    A = Π t / (4π sqrt(ρ_s w_s ρ_r w_r (X/p) (dX/dp)))

with w the vertical group velocity, X the range and t each interface's flux-normalised transmission.
In lower symmetries det(∂X/∂p) takes the place of (X/p) (dX/dp).
In uniform isotropic rock this is 1 / (4π ρ v² R). Spectra follow exp(−iωt).
"""

import cmath
import math

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from ..arrays import FloatArray
from . import vti
from .general_amplitudes import LEAST_SLOPE, LEAST_SPREAD, ComplexArray, general_amplitudes
from .media import GENERAL_PHASES, LayeredModel
from .rays import is_sh, phase_code, trace_rays, vti_rows

_Wave = tuple[complex, complex, complex, complex]  # radial motion, normal stress, shear stress, down motion


def ray_amplitudes(model: LayeredModel, phase: str, source: ArrayLike, receivers: ArrayLike) -> ComplexArray:
    """A (m/N) for each of the rays that `trace_rays` gives for the same arguments.

    They are those of high frequencies: a ray that grazes a thin fast bed comes out far weaker than a
    wave longer than the bed is thick.
    """
    source = np.asarray(source, dtype=np.float64)
    receivers = np.asarray(receivers, dtype=np.float64).reshape(-1, 3)
    if not model.axisymmetric:
        return general_amplitudes(model, phase_code(phase, GENERAL_PHASES), source, receivers)
    if phase in GENERAL_PHASES[1:]:
        times = [trace_rays(model, name, source, receivers).time for name in ("SH", "SV")]
        sh, sv = (ray_amplitudes(model, name, source, receivers) for name in ("SH", "SV"))
        return np.where(is_sh(phase, *times), sh, sv)
    ranges = np.hypot(*(receivers - source)[:, :2].T)
    densities = np.array([layer.rho for layer in model.layers], dtype=np.float64)
    depths = receivers[:, 2].copy()
    layers, code = vti_rows(model), phase_code(phase)
    return _amplitudes(layers, densities, model.interfaces, code, source[2], depths, ranges)


@njit(cache=True, error_model="numpy")
def _amplitudes(
    layers: FloatArray,
    densities: FloatArray,
    interfaces: FloatArray,
    phase: int,
    source_depth: float,
    depths: FloatArray,
    ranges: FloatArray,
) -> ComplexArray:
    green = np.zeros(len(depths), np.complex128)
    for receiver, depth in enumerate(depths):
        thickness = vti.crossed(interfaces, source_depth, depth)
        thickness *= max(LEAST_SLOPE * ranges[receiver] / thickness.sum(), 1.0)
        p = vti.direct_rays(layers, thickness, phase, ranges[receiver : receiver + 1])[1][0]
        used = np.flatnonzero(thickness)
        amplitude = _spreading(layers, thickness, phase, p) / (4 * math.pi)
        for end in (used[0], used[-1]):
            q, tangent = vti.vertical_slowness(layers[end], phase, p)
            amplitude *= math.sqrt((q + p * tangent) / densities[end])  # since w (q + p tangent) = 1
        # Transmission is reciprocal, so an upgoing ray may be followed downward.
        for upper in used[:-1]:
            amplitude *= transmission(layers[upper : upper + 2], densities[upper : upper + 2], phase, p)
        if cmath.isfinite(amplitude):  # else the ray runs along an interface, and carries nothing
            green[receiver] = amplitude
    return green


@njit(cache=True, error_model="numpy")
def _spreading(layers: FloatArray, thickness: FloatArray, phase: int, p: float) -> complex:
    """1 / sqrt((X/p) (dX/dp)), with a quarter turn of phase for each factor that a cusp makes negative."""
    across, along, sphere_across, sphere_along = 0.0, 0.0, 0.0, 0.0
    for index in np.flatnonzero(thickness):
        q, tangent = vti.vertical_slowness(layers[index], phase, p)
        layer_across, layer_along = vti.ray_divergence(layers[index], phase, p)
        across += thickness[index] * layer_across
        along += thickness[index] * layer_along
        sphere = thickness[index] * math.sqrt((1 + tangent**2) / (p**2 + q**2))
        sphere_across += sphere
        sphere_along += sphere * (1 + tangent**2)
    factor = 1 + 0j
    for spread, sphere in ((across, sphere_across), (along, sphere_along)):
        factor *= (1j if spread < 0 else 1 + 0j) / math.sqrt(max(abs(spread), LEAST_SPREAD * sphere))
    return factor


@njit(cache=True, error_model="numpy")
def transmission(pair: FloatArray, densities: FloatArray, phase: int, p: float) -> complex:
    """What passes between two layers without converting, scaled so that its square is a share of energy.

    It is complex when the other wave of the P-SV pair is evanescent on either side.
    """
    if phase == vti.SH:
        above = densities[0] * pair[0, 3] * vti.vertical_slowness(pair[0], phase, p)[0]
        below = densities[1] * pair[1, 3] * vti.vertical_slowness(pair[1], phase, p)[0]
        return 2 * math.sqrt(above * below) / (above + below) + 0j
    # The waves of one layer are orthogonal under `_overlap`, which leaves 2 × 2 of the 4 × 4 equations.
    wave_above, other_above = _downgoing(pair[0], densities[0], phase, p)
    wave_below, other_below = _downgoing(pair[1], densities[1], phase, p)
    converted = _overlap(wave_above, other_below) * _overlap(other_above, wave_below)
    kept = _overlap(wave_above, wave_below) - converted / _overlap(other_above, other_below)
    fluxes = _overlap(wave_above, wave_above).real * _overlap(wave_below, wave_below).real
    return math.sqrt(abs(fluxes)) / kept


@njit(cache=True, inline="always")
def _overlap(one: _Wave, two: _Wave) -> complex:
    """Each wave's stress times the other's motion. For a wave with itself, twice its energy flux."""
    return one[0] * two[2] + one[1] * two[3] + one[2] * two[0] + one[3] * two[1]


@njit(cache=True, error_model="numpy")
def _downgoing(layer: FloatArray, density: float, phase: int, p: float) -> tuple[_Wave, _Wave]:
    """The plane wave of `phase`, and the other one of the P-SV pair at any scale."""
    a11, a13, a33, a44 = layer[0], layer[1], layer[2], layer[3]
    q = vti.vertical_slowness(layer, phase, p)[0]
    radial, down = vti.polarisation(layer, phase, p, q)
    wave = _with_stress(layer, density, p, q + 0j, radial + 0j, down + 0j)

    a, b, _, _, _ = vti.christoffel(layer, p)
    other_q = cmath.sqrt(-b / a - q**2 + 0j)
    coupling = (a13 + a44) * p * other_q
    horizontal, vertical = 1 - a11 * p**2 - a44 * other_q**2, 1 - a44 * p**2 - a33 * other_q**2
    # Either row of the Christoffel matrix gives the motion, but one vanishes on each axis.
    motion = (coupling, horizontal) if abs(horizontal) > abs(vertical) else (vertical, coupling)
    other = _with_stress(layer, density, p, other_q, motion[0], motion[1])
    if other_q.imag == 0 and _overlap(other, other).real < 0:  # a bulge in SV sends energy against q
        other = (other[0], other[1], -other[2], -other[3])
    return wave, other


@njit(cache=True, inline="always")
def _with_stress(
    layer: FloatArray, density: float, p: float, q: complex, radial: complex, down: complex
) -> _Wave:
    normal = density * (layer[1] * p * radial + layer[2] * q * down)
    shear = density * layer[3] * (q * radial + p * down)
    return radial, normal, shear, down
