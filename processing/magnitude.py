"""Moment magnitude, corner frequency and stress drop, from an event's spectra.

Each station's spectrum, less its noise, is divided by what a moment of 1 N m would send there on average
over mechanisms. The stations are averaged, and source shapes are fitted to the mean.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from ..core.arrays import BoolArray, FloatArray
from ..core.earth import LayeredModel
from .spectra import BANDS_PER_OCTAVE, P_WAVE, S_WAVE, Bands, Stack, live_channels, measure_spectra, stack

MEAN_SQUARE_RADIATION = np.array([4 / 15, 2 / 5])  # of a double couple's P and shear waves
FREE_SURFACE = 2.0

LEAST_WHOLE_STATIONS = 3  # with fewer, stations that lack a channel are used too

SHAPE_ERROR = 0.3  # relative, of a band's mean power, from reflections and a simple source model
DYNAMIC_RANGE = 1e-3  # of the strongest band's power; below it, windows leak
LEAST_SIGNIFICANCE = 2.0  # standard errors of the noise by which an octave of shear waves must stand out
CLEAR_BAND = 3.0  # the same, for a band to help bracket a corner
TYPICAL_QUALITY, QUALITY_SPREAD = 100.0, 1.0  # the prior on Q, and the standard error of its logarithm
TYPICAL_STRESS_DROP, STRESS_DROP_SPREAD = 1e6, 3.5  # Pa; the same for stress drop
RICKER_HANDICAP = 6.0  # of χ², that a Ricker must win by before it is believed
HIGH_CUT_HANDICAP, HIGH_CUT_ORDER = 2.0, 8  # the same for a Butterworth filter, and its poles
BRUNE_RADIUS = 0.3724  # a crack's radius, in shear wavelengths at the corner frequency
CORNER_RESOLUTION = 0.3  # the largest standard error of ln(corner frequency) that is reported
CORNER_MARGIN = 2.0  # the factor by which usable bands must reach past a corner on both sides

P_SHARE = 0.4  # of a double couple's squared radiation
MOST_P_EXCESS = 4.0  # more P than this, against the shear waves, is taken for another event's
RADIATION_ERROR = 0.14  # magnitude units, when seen from one direction
PATH_ERROR = 0.05  # magnitude units

_PER_LEVEL = 1 / (3 * math.log(10))  # magnitude units for each unit of ln M0²
_QUALITIES = np.geomspace(25, 800, 13)
_HIGH_CUTS = np.array([np.inf, *np.geomspace(0.4, 0.95, 6)])  # times the highest band's frequency
_CORNERS_PER_OCTAVE, _RICKERS_PER_OCTAVE = 4, 16


@dataclass(frozen=True)
class Size:
    """How large a source was. NaN stands for what the data do not show."""

    magnitude: float = math.nan  # Mw = (log10(M0 / N m) − 9.1) / 1.5
    sigma: float = math.nan  # of the magnitude
    corner_frequency: float = math.nan  # Hz
    stress_drop: float = math.nan  # Pa


def measure_size(
    velocity: ArrayLike,
    rate: float,
    onsets: ArrayLike,
    position: ArrayLike,
    receivers: ArrayLike,
    model: LayeredModel,
    quality_factor: float | None = None,
    at_surface: BoolArray | None = None,
) -> Size:
    """The size of the source at `position`.

    `velocity` is ground velocity in m/s, shaped (station, 3, sample), in any orthonormal frame at each
    station. It is free of spikes and mains lines but not band-passed, and a channel that is dead, clipped
    or without gain is NaN. It runs from at least 0.1 s before the first P to about 0.1 s after the last S.
    `onsets` holds each station's P and two shear waves, in seconds from the first sample.
    Q is fitted unless given.
    """
    if quality_factor is not None and not quality_factor > 0:
        raise ValueError(f"the quality factor must be above zero, not {quality_factor}")
    velocity, onsets = np.asarray(velocity), np.asarray(onsets, dtype=np.float64)
    position, receivers = np.asarray(position, dtype=np.float64), np.asarray(receivers, dtype=np.float64)
    used = _usable(velocity, rate, onsets) & (receivers != position).any(axis=1)
    spectra = measure_spectra(velocity[used], rate, onsets[used]) if used.any() else None
    if spectra is None:
        return Size()
    response, times = _paths(model, position, receivers[used])
    if at_surface is not None:
        response *= np.where(np.asarray(at_surface)[used], FREE_SURFACE**2, 1)
    p, shear = (stack(spectra, wave, response[wave], times[wave]) for wave in (P_WAVE, S_WAVE))
    if shear is None or not _stands_out(shear):
        return Size()
    shear_speed = model.layers[model.layer_index(position[2])].vertical_speeds[1]
    size = _fit(spectra.bands, p, shear, shear_speed, quality_factor)
    radiation_error = RADIATION_ERROR / math.sqrt(_views(receivers[used] - position))
    return replace(size, sigma=math.hypot(size.sigma, radiation_error, PATH_ERROR))


def moment_of(magnitude: float) -> float:
    """M₀ in N m."""
    return float(10 ** (1.5 * magnitude + 9.1))


def _usable(velocity: FloatArray, rate: float, onsets: FloatArray) -> BoolArray:
    """Whole stations if there are enough: the channel that clips is the one that held most of the wave."""
    live = live_channels(velocity).sum(axis=1)
    p, shear = onsets[:, :1], onsets[:, 1:]
    timed = ((p > 0) & (shear > p) & (shear < velocity.shape[2] / rate)).all(axis=1)
    whole = timed & (live == 3)
    return whole if whole.sum() >= LEAST_WHOLE_STATIONS else timed & (live > 0)


def _paths(model: LayeredModel, position: FloatArray, receivers: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Mean squared displacement per unit of moment rate, and rough traveltime, by wave and station.

    The path is taken as straight. Rays would spread and lose more, but in flat beds the windows also
    hold the reflections and head waves that carry what the direct ray lost.
    """
    distance = np.linalg.norm(receivers - position, axis=1)
    rock = np.array([(layer.rho, *layer.vertical_speeds) for layer in model.layers], dtype=np.float64).T
    here, there = rock[:, [model.layer_index(position[2])]], rock[:, model.layer_index(receivers[:, 2])]
    spreading = (4 * math.pi * distance) ** 2 * here[0] * there[0] * here[1:] ** 5 * there[1:]
    return MEAN_SQUARE_RADIATION[:, None] / spreading, 2 * distance / (here[1:] + there[1:])


def _views(offsets: FloatArray) -> float:
    """How many independent looks at the radiation pattern the stations amount to."""
    directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
    return float(1 / np.mean((directions @ directions.T) ** 4))


def _stands_out(wave: Stack) -> bool:
    """Whether some octave holds more than noise would."""
    octaves = np.convolve(wave.power / wave.scatter, np.ones(BANDS_PER_OCTAVE), "valid")
    return bool(octaves.max() / math.sqrt(BANDS_PER_OCTAVE) > LEAST_SIGNIFICANCE)


@lru_cache(maxsize=64)
def _shapes(bands: Bands) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Corner frequencies, and by band the squared spectra of d²M/dt² for a peak moment of 1.

    Brune's crack slips and stays. The Ricker is the simulator's source, whose moment returns to zero:
    its spectrum has no plateau, and peaks three times as high as a Brune plateau of the same moment.
    """
    f, lowest = bands.frequencies, bands.centres[0]
    octaves = math.log2(bands.centres[-1] / lowest)
    corners = lowest * 2 ** np.arange(-1.5, octaves + 2, 1 / _CORNERS_PER_OCTAVE)
    peaks = lowest * 2 ** np.arange(0, octaves, 1 / _RICKERS_PER_OCTAVE)
    brune = 1 / (1 + (f / corners[:, None]) ** 2)
    squared = (f / peaks[:, None]) ** 2
    ricker = math.sqrt(8 * math.pi * math.e) * squared * np.exp(-squared)
    return corners, *((2 * math.pi * f * shape) ** 2 @ bands.averaging for shape in (brune, ricker))


def _scale(wave: Stack, shapes: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each shape: the ln M0² that fits best, its variance, and χ².

    Misfits are taken after an asinh, which is linear where noise rules and logarithmic where signal does.
    """
    knee = np.hypot(wave.error, DYNAMIC_RANGE * wave.power.max()) / SHAPE_ERROR
    observed, shapes = np.arcsinh(wave.power / knee), shapes.reshape(-1, len(knee)) / knee
    level = np.log(np.maximum(wave.power / knee, 0).sum() / shapes.sum(axis=1))
    for _ in range(4):  # Gauss-Newton
        predicted = np.exp(level)[:, None] * shapes
        slope, miss = predicted / np.sqrt(1 + predicted**2), observed - np.arcsinh(predicted)
        curvature = np.einsum("sb,sb->s", slope, slope)
        level += np.clip(np.einsum("sb,sb->s", slope, miss) / curvature, -1.5, 1.5)
    return level, SHAPE_ERROR**2 / curvature, np.einsum("sb,sb->s", miss, miss) / SHAPE_ERROR**2


def _passband(bands: Bands, shear: Stack, shapes: FloatArray) -> FloatArray:
    """The share of each band's power that the recorder let through.

    A steep high-cut filter inside the band would otherwise be read as a low corner or a low Q.
    """
    cuts = bands.centres[-1] * _HIGH_CUTS
    filters = 1 / (1 + (bands.centres / cuts[:, None]) ** (2 * HIGH_CUT_ORDER))
    misfit = _scale(shear, filters[:, None, None] * shapes)[2].reshape(len(cuts), -1).min(axis=1)
    return filters[np.argmin(misfit + HIGH_CUT_HANDICAP * np.isfinite(cuts))]


def _fit(
    bands: Bands, p: Stack | None, shear: Stack, shear_speed: float, quality_factor: float | None
) -> Size:
    """Weighs every corner frequency and Q by its misfit and its prior, since the two trade off."""
    corners, brune, ricker = _shapes(bands)
    qualities = _QUALITIES if quality_factor is None else np.array([quality_factor])
    loss = shear.loss(bands.centres, qualities)
    coarse = slice(None, None, 1 if quality_factor else 4)  # a free Q makes up for a missed corner
    passed = _passband(bands, shear, loss[coarse, None] * brune[coarse])
    brune = brune * passed
    level, variance, misfit = _scale(shear, loss[:, None] * brune)

    elastic = np.array([quality_factor or math.inf])  # as the simulator's rock is
    ricker_level, ricker_variance, ricker_misfit = _scale(shear, ricker * shear.loss(bands.centres, elastic))
    if ricker_misfit.min() + RICKER_HANDICAP < misfit.min():
        best = ricker_misfit.argmin()
        total = ricker_level[best] + _p_correction(bands, p, ricker_level[best], ricker[best], elastic)
        return Size(_magnitude(total), math.sqrt(ricker_variance[best]) * _PER_LEVEL)

    quality, corner = np.repeat(qualities, len(corners)), np.tile(corners, len(qualities))
    stress_drop = _stress_drop(level, corner, shear_speed)
    # The best fit shows how large the errors really are. Half of what was assumed is the least.
    misfit /= max(misfit.min() / max(len(bands.centres) - 3, 1), 0.25)
    misfit += (np.log(stress_drop / TYPICAL_STRESS_DROP) / STRESS_DROP_SPREAD) ** 2
    if quality_factor is None:
        misfit += (np.log(quality / TYPICAL_QUALITY) / QUALITY_SPREAD) ** 2
    weights, best = np.exp((misfit.min() - misfit) / 2), misfit.argmin()
    weights /= weights.sum()
    correction = _p_correction(bands, p, level[best], brune[best % len(corners)], quality[best : best + 1])
    total = weights @ level + correction
    size = Size(
        _magnitude(total), math.sqrt(weights @ (variance + (level - weights @ level) ** 2)) * _PER_LEVEL
    )

    frequency = math.exp(weights @ np.log(corner))
    clear = bands.centres[(shear.power > CLEAR_BAND * shear.error) & (passed > 0.95)]
    bracketed = (clear < frequency / CORNER_MARGIN).any() and (clear > frequency * CORNER_MARGIN).any()
    if not bracketed or weights @ np.log(corner / frequency) ** 2 > CORNER_RESOLUTION**2:
        return size
    return replace(
        size, corner_frequency=frequency, stress_drop=float(_stress_drop(total, frequency, shear_speed))
    )


def _p_correction(
    bands: Bands, p: Stack | None, level: float, shape: FloatArray, quality: FloatArray
) -> float:
    """What P adds to the shear waves' ln M0², as far as it stands above the noise.

    P is strong where the shear waves are weak, so their sum depends far less on the mechanism.
    """
    if p is None:
        return 0.0
    expected = math.exp(level) * shape * p.loss(bands.centres, quality)[0]
    weights = expected / (p.error**2 + (SHAPE_ERROR * expected) ** 2 + (DYNAMIC_RANGE * expected.max()) ** 2)
    ratio = (1 + weights @ p.power) / (1 + weights @ expected)  # with a prior of 1 ± 1
    return math.log(1 + P_SHARE * (min(max(ratio, 0), MOST_P_EXCESS) - 1))


def _magnitude(level: float) -> float:
    return float(level * _PER_LEVEL - 9.1 / 1.5)


def _stress_drop(level: FloatArray | float, corner: FloatArray | float, shear_speed: float) -> FloatArray:
    """Eshelby's 7 M0 / (16 r³) for a circular crack, in Pa."""
    return 7 / 16 * np.exp(level / 2) / (BRUNE_RADIUS * shear_speed / corner) ** 3
