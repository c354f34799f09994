"""How well each trial azimuth explains each level's pulses.

In flat layers P and SV move in the vertical plane through the ray, SH moves square to it, and any blend
of SH and SV is square to the normal of the two. A pulse's likelihood is the density of its axis about
what the model expects, over that of an axis that points anywhere.
"""

import math

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray
from ..splitting.frame import ray_frame
from .gather import SH, SV, Gather, P
from .posterior import AZIMUTHS
from .pulses import LIKELY_SH, LIKELY_SV, MIXED, P_WAVE, PURE, Pulse

AXIS_ERROR = math.radians(0.5)  # of even the strongest pulse
OWN_DIP_ERROR = math.radians(4.0)  # of the model's dip, level by level: reflections, thin beds
SHARED_DIP_ERROR = math.radians(2.0)  # and at all levels alike: a wrong depth or velocity
STRAY = 0.05  # chance that a pulse is something else altogether
BLENDED = 0.1  # chance that a seemingly pure shear wave is a blend
NAMING_ODDS = 100.0  # that the model names two separate shear waves rightly, over all levels together
_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def level_likelihoods(gather: Gather, pulses: list[Pulse], axes: FloatArray) -> FloatArray:
    """Likelihood ratios (level, azimuth), one at levels without a pulse. `axes` are the `trial_axes`."""
    levels = np.array([pulse.level for pulse in pulses])
    kinds = np.array([pulse.kind for pulse in pulses])
    named = max(sum(pulse.kind in (LIKELY_SH, LIKELY_SV) for pulse in pulses), 1)
    rightly = 1 / (1 + NAMING_ODDS ** (-1 / named))
    priors = np.zeros((5, 4))  # by kind: the chances of P, SH, SV and a blend
    priors[P_WAVE, P] = priors[MIXED, -1] = 1.0
    for kind, sh in (LIKELY_SH, rightly), (LIKELY_SV, 1 - rightly), (PURE, 0.5):
        priors[kind] = 0.0, (1 - BLENDED) * sh, (1 - BLENDED) * (1 - sh), BLENDED
    # An error that N levels share weighs as much as one √N times as large in each.
    dip_variance = OWN_DIP_ERROR**2 + len(set(levels)) * SHARED_DIP_ERROR**2
    return _likelihoods(
        gather.positions,
        gather.sources_at(AZIMUTHS).T.copy(),
        axes,
        levels,
        np.array([pulse.axis for pulse in pulses]),
        np.array([pulse.variance for pulse in pulses]) + AXIS_ERROR**2,
        priors[kinds],
        dip_variance,
    )


def expected_axes(gather: Gather) -> FloatArray:
    """SH, SV, their normal, and the normal of P and SH, each in L, Q and T of the straight ray.

    In that frame they stay as they are when the source swings round, even beside a deviated well.
    """
    motion = gather.polarisation @ ray_frame(gather.positions - gather.source).mT
    normals = np.cross(motion[:, [SV, P]], motion[:, [SH]])
    return np.concatenate([motion[:, SH:], normals], axis=1)


def trial_axes(gather: Gather) -> FloatArray:
    """In the same frame, two axes square to P, and the normal of the shear waves with one square to each.

    Below VTI the three waves have different normals, and their motions are not square to one another.
    Shaped (level, axis, 3, azimuth), with one azimuth if they are the same for all.
    """
    if gather.polarisation_at is None:
        sources, motion = gather.source[None], gather.polarisation[None]
    else:
        sources = gather.sources_at(AZIMUTHS)
        motion = gather.polarisation_at(sources)
    p, sh, sv = np.moveaxis(motion @ ray_frame(gather.positions - sources[:, None]).mT, 2, 0)
    normal, off_p = _unit(_cross(sv, sh)), _unit(_cross(p, np.array([0.0, 0.0, 1.0])))
    axes = np.stack([_cross(normal, sv), _cross(normal, sh), normal, off_p, _cross(p, off_p)], axis=2)
    return np.ascontiguousarray(axes.transpose(1, 2, 3, 0))


def _cross(a: FloatArray, b: FloatArray) -> FloatArray:
    """`np.cross`, without its overhead."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def _unit(vectors: FloatArray) -> FloatArray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@njit(cache=True, inline="always", error_model="numpy")
def _density(miss: float, variance: float) -> float:
    """Student's t with five degrees of freedom."""
    spread = 1 + miss * miss * (0.2 / variance)
    return 8 / (3 * math.pi * math.sqrt(5 * variance)) / (spread * spread * spread)


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"})
def _likelihoods(
    positions: FloatArray,
    sources: FloatArray,
    expected: FloatArray,
    levels: IntArray,
    axes: FloatArray,
    variances: FloatArray,
    priors: FloatArray,
    dip_variance: float,
) -> FloatArray:
    likelihood = np.ones((len(positions), sources.shape[1]))
    for pulse, level in enumerate(levels):
        parts = _in_ray_frames(axes[pulse], positions[level], sources)
        if expected.shape[3] == 1:
            along = expected[level].reshape(-1, 3) @ parts
        else:
            along = (expected[level] * parts).sum(axis=1)
        on_sh, on_sv, off_shear, off_p, beside_p = along
        variance = variances[pulse]
        as_p, as_sh, as_sv, as_blend = priors[pulse]
        for trial in range(sources.shape[1]):
            linear = (
                as_p * _density(beside_p[trial], variance) * _density(off_p[trial], variance + dip_variance)
                + as_sv
                * _density(on_sh[trial], variance)
                * _density(off_shear[trial], variance + dip_variance)
                + as_sh * _density(on_sv[trial], variance) * _density(off_shear[trial], variance)
            )
            blend = as_blend * _density(off_shear[trial], variance + dip_variance * np.square(on_sv[trial]))
            # An axis that points anywhere has a density of 1 / 2π, and each of its components 1 / 2.
            likelihood[level, trial] *= STRAY + (1 - STRAY) * (2 * math.pi * linear + 2 * blend)
    return likelihood


@njit(cache=True, forceinline=True, error_model="numpy", fastmath={"reassoc", "contract", "arcp"})
def _in_ray_frames(axis: FloatArray, position: FloatArray, sources: FloatArray) -> FloatArray:
    """L, Q and T of an axis for the straight ray from each source: `ray_frame` without its angles."""
    parts = np.empty_like(sources)
    x, y, z = axis
    for trial in range(sources.shape[1]):
        east, north = position[0] - sources[0, trial], position[1] - sources[1, trial] + 1e-9
        down = position[2] - sources[2, trial]
        offset = math.sqrt(np.square(east) + np.square(north))
        distance = math.sqrt(np.square(offset) + np.square(down))
        radial = (x * east + y * north) / offset
        parts[0, trial] = (radial * offset + z * down) / distance
        parts[1, trial] = (radial * down - z * offset) / distance
        parts[2, trial] = (x * north - y * east) / offset
    return parts
