"""The directions in which the ground moved, with their errors. Nothing here depends on an azimuth."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ...core.arrays import BoolArray, FloatArray
from .gather import SH, SV, Gather, P

# Lengths of time, in dominant periods.
LEAD = 0.25  # a window opens this long before the onset
LENGTH = 1.5  # and closes this long after it
SEPARATE = 1.0  # shear waves this far apart are two pulses
NOISE_MEMORY = 0.35  # noise in a two-octave band gives one independent sample in this time
SHORTEST_SEARCH = 4.0  # for a second shear wave that the model does not foresee

LARGEST_SPLIT = 0.5  # share of the S − P time; about a fifth of the shear traveltime
VISIBLE = 2.5  # mean power along an axis, over that of the noise; noise alone seldom reaches it
SECOND_WAVE = 4.0  # the same, for a wave found by searching, which gives the noise more chances
DEAD = 0.01  # power along some axis, over that of the noise, below which a component is dead
SQUARE = math.cos(math.radians(65))  # split waves are at least this far from parallel

# What a pulse may be. A pure wave is SH or SV; a mixed one is any blend of the two.
P_WAVE, LIKELY_SH, LIKELY_SV, PURE, MIXED = range(5)


class Pulse(NamedTuple):
    """Linear motion at one level."""

    level: int
    kind: int
    axis: FloatArray  # a unit vector, of either sign
    variance: float  # rad², of the axis in each direction square to it


class Ellipsoid(NamedTuple):
    """The principal axes of the motion in a window, longest first."""

    power: FloatArray
    axes: FloatArray
    freedom: float

    def pulse(self, level: int, kind: int, rank: int = 0) -> list[Pulse]:
        """The motion along one axis, if it stands above the noise and above what is left unexplained."""
        unexplained = self.power[2] if kind == MIXED else (self.power[1] + self.power[2]) / 2
        noise, power = max(unexplained, 1.0), self.power[rank]
        if not power > VISIBLE * noise:
            return []
        return [Pulse(level, kind, self.axes[rank], noise * power / (power - noise) ** 2 / self.freedom)]


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _principal_axes(motion: FloatArray, first: int, stop: int) -> tuple[FloatArray, FloatArray]:
    """Mean powers and their axes. A window that is empty or has a gap holds no power."""
    products = np.zeros((3, 3))
    for row in range(3):
        for column in range(row + 1):
            product = 0.0
            for index in range(np.uint64(first), np.uint64(stop)):
                product += motion[row, index] * motion[column, index]
            products[row, column] = products[column, row] = product
    if stop <= first or not np.isfinite(products).all():
        return np.zeros(3), np.eye(3)
    power, axes = np.linalg.eigh(products / (stop - first))
    return power[::-1].copy(), axes.T[::-1].copy()


def _ellipsoid(gather: Gather, level: int, onset: float, until: float = math.inf) -> Ellipsoid:
    return ellipsoid_between(gather, level, onset, min(onset + LENGTH * gather.period, until))


def ellipsoid_between(gather: Gather, level: int, onset: float, end: float) -> Ellipsoid:
    """Of the motion from just before an onset to an end, both in seconds."""
    samples = gather.motion.shape[2]
    first = min(max(round((onset - LEAD * gather.period) * gather.rate), 0), samples)
    stop = min(max(round(end * gather.rate), 0), samples)
    freedom = (stop - first) / (NOISE_MEMORY * gather.period * gather.rate)
    # Fewer independent samples than components would look linear whatever they held.
    power, axes = _principal_axes(gather.motion[level], first, stop if freedom >= 3 else first)
    return Ellipsoid(power, axes, freedom)


def usable_levels(gather: Gather) -> BoolArray:
    """Levels of known heading whose three components all work."""
    usable = np.isfinite(gather.orientation_sigma) & np.isfinite(gather.polarisation).all(axis=(1, 2))
    for level in np.flatnonzero(usable):
        motion = gather.motion[level]
        weakest = _principal_axes(motion, 0, motion.shape[1])[0][2]
        # A record without noise may fill fewer than three dimensions with nothing dead.
        usable[level] = not (weakest < DEAD < np.median(motion**2))
    return usable


def p_pulses(gather: Gather, level: int) -> list[Pulse]:
    """The P wave's motion, up to the first shear arrival at most."""
    onsets = gather.onsets[level].tolist()
    if not math.isfinite(onsets[P]):
        return []
    first_shear = min((onset for onset in onsets[SH:] if math.isfinite(onset)), default=math.inf)
    return _ellipsoid(gather, level, onsets[P], first_shear).pulse(level, P_WAVE)


def shear_pulses(gather: Gather, level: int) -> list[Pulse]:
    """Two pure waves where they arrive apart, and otherwise the axes of their blend."""
    sh, sv = gather.onsets[level, SH:].tolist()
    known = sorted(onset for onset in (sh, sv) if math.isfinite(onset))
    if not known:
        return []
    first, last = known[0], known[-1]
    if last - first >= SEPARATE * gather.period:
        early, late = _ellipsoid(gather, level, first, last), _ellipsoid(gather, level, last)
        if not _both_seen(early, late):
            # A lone wave may have been given the wrong name.
            return early.pulse(level, PURE) + late.pulse(level, PURE)
        as_sh, as_sv = (early, late) if sh < sv else (late, early)
        return as_sh.pulse(level, LIKELY_SH) + as_sv.pulse(level, LIKELY_SV)
    blend = ellipsoid_between(gather, level, first, last + LENGTH * gather.period)
    if first == last and (later := _second_wave(gather, level, first, blend.axes[0])) is not None:
        early, late = _ellipsoid(gather, level, first, later), _ellipsoid(gather, level, later)
        if _both_seen(early, late):
            return early.pulse(level, PURE) + late.pulse(level, PURE)
        blend = ellipsoid_between(gather, level, first, later + LENGTH * gather.period)
    return blend.pulse(level, MIXED) + blend.pulse(level, MIXED, rank=1)


def longest_delay(gather: Gather, level: int) -> float:
    """The most (s) by which the slow shear wave could follow the fast one, whatever the model says."""
    onsets = gather.onsets[level]
    first = np.fmin(onsets[SH], onsets[SV])
    foreseen = abs(onsets[SH] - onsets[SV]) + gather.period
    longest = np.fmax.reduce([LARGEST_SPLIT * (first - onsets[P]), SHORTEST_SEARCH * gather.period, foreseen])
    return min(float(longest), gather.motion.shape[2] / gather.rate)


def _both_seen(early: Ellipsoid, late: Ellipsoid) -> bool:
    linear = all(wave.power[0] > VISIBLE * max(wave.power[1], 1.0) for wave in (early, late))
    return linear and abs(early.axes[0] @ late.axes[0]) < SQUARE


def _second_wave(gather: Gather, level: int, onset: float, first_axis: FloatArray) -> float | None:
    """The onset of the strongest later motion square to the first, if it is a pulse of its own."""
    length = round(gather.period * gather.rate)
    first = max(round(onset * gather.rate), 0)
    motion = gather.motion[
        level, :, first : first + round(longest_delay(gather, level) * gather.rate) + length
    ]
    if motion.shape[1] <= length:
        return None
    across = np.sum(motion**2, axis=0) - (first_axis @ motion) ** 2
    power = np.convolve(across, np.full(length, 1 / length), "valid")
    best = int(np.argmax(power))
    if best < SEPARATE * length or not power[best] > 2 * SECOND_WAVE:  # two components' worth of noise
        return None
    return (first + best) / gather.rate
