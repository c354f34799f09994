"""Picks for every phase at every station. The model says where to look, and the data decide."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...core.arrays import BoolArray, FloatArray, IntArray
from ..scales import Scales
from ..spread import Spread
from .alignment import MIDDLE, Timing, match_beams, time_alone, time_string
from .onset import vector_windows

P, SH, SV = range(3)

FEWEST_LEVELS = 4  # from which a beam is better than single traces
LEAST_MATCH = 3.0  # standard deviations
WIDEST_SIGMA = 0.25  # cycles
LEAST_SHARE = 0.3  # of a string's levels; fewer picks of a phase than that are chance
UNRESOLVED = 0.15  # cycles between SH and SV under which they are one wave


@dataclass(frozen=True, eq=False)
class Expectation:
    """Where the pulses should be. The axes are (station, phase), and times are in samples."""

    middle: FloatArray
    doubt: FloatArray  # standard error of `middle`
    polarisation: FloatArray


@dataclass(frozen=True, eq=False)
class Picks:
    """Onsets (station, phase) in samples; NaN where there is none."""

    onset: FloatArray
    sigma: FloatArray
    snr: FloatArray
    match: FloatArray
    unsplit: BoolArray  # by station: the SH column holds the first shear wave, of unknown kind

    @property
    def found(self) -> BoolArray:
        return np.isfinite(self.onset)


def pick_event(motion: FloatArray, spread: Spread, scales: Scales, expected: Expectation) -> Picks:
    """Picks on `motion` (station, xyz, sample), which is in units of the noise."""
    onset, sigma, snr, match = np.full((4, *expected.middle.shape), np.nan)
    picks = Picks(onset, sigma, snr, match, np.zeros(len(motion), bool))
    split = np.abs(expected.middle[:, SH] - expected.middle[:, SV])
    for group in spread.groups:
        picks.unsplit[group] = ~spread.oriented[group].any() and np.median(split[group]) < scales.cycle
    salience = _salience(motion, spread, expected.polarisation, picks.unsplit, scales)
    # Neither P nor S may be looked for beyond the point half way to the other.
    room = np.abs(expected.middle[:, SH:].min(axis=1) - expected.middle[:, P]) / 2

    def traces(rows: IntArray, phase: int, middles: FloatArray) -> FloatArray:
        motions, unknown = expected.polarisation[rows, phase], ~spread.oriented[rows]
        if unknown.any():
            motions[unknown] = _directions(motion[rows[unknown]], middles[unknown], scales)
        return np.einsum("lc,lcn->ln", motions, motion[rows])

    strings = [group for group in spread.groups if len(group) >= FEWEST_LEVELS]
    lone = np.array([row for group in spread.groups if len(group) < FEWEST_LEVELS for row in group], int)
    timings = {}
    for group in strings:
        along = spread.along(group)
        along = 2 * along / along[-1] - 1 if along[-1] else along
        for phase in (P, SH) if picks.unsplit[group].all() else (P, SH, SV):
            middle, doubt = expected.middle[group, phase], float(expected.doubt[group, phase].mean())
            middles = _follow(salience[group, phase], middle, along, doubt, room[group].mean(), scales)
            timing = time_string(traces(group, phase, middles), middles, along, scales)
            if _good(timing, scales).sum() >= max(LEAST_SHARE * len(group), 3):
                timings[tuple(group), phase] = timing
    for phase, rows in ((P, lone), (SH, lone), (SV, lone[~picks.unsplit[lone]])):
        if len(rows):
            middle, doubt = expected.middle[rows, phase], expected.doubt[rows, phase]
            middles = _find_alone(salience[rows, phase], middle, doubt, room[rows], scales)
            timings[tuple(rows), phase] = time_alone(traces(rows, phase, middles), middles, scales)
    for (levels, phase), timing in zip(timings, match_beams(list(timings.values()), scales), strict=True):
        good = _good(timing, scales)
        for name in ("onset", "sigma", "snr", "match"):
            getattr(picks, name)[np.array(levels)[good], phase] = getattr(timing, name)[good]
    for group in (*strings, *lone[:, None]):
        _settle_shear(picks, group, split[group], scales)
    return picks


def _salience(
    motion: FloatArray, spread: Spread, polarisation: FloatArray, unsplit: BoolArray, scales: Scales
) -> FloatArray:
    """Evidence (station, phase, sample) that a pulse of the right polarisation is centred there."""
    total = (motion**2).sum(axis=1, keepdims=True)
    power = (polarisation @ motion) ** 2
    for station in np.flatnonzero(~spread.oriented):
        axial = (spread.axes[station, 0] @ motion[station]) ** 2
        share = (polarisation[station] @ spread.axes[station, 0])[:, None] ** 2
        weights = np.minimum(2 * share, 1), np.minimum(2 - 2 * share, 1)
        power[station] = (weights[0] * axial + weights[1] * (total[station] - axial)) / np.sqrt(
            weights[0] + 2 * weights[1]
        )
        if unsplit[station]:
            power[station, SH] = total[station] / np.sqrt(3)
    power, total = (uniform_filter1d(part, scales.cycle) for part in (power, total))
    # What leaks from a wave of another polarisation counts for little, and so does a coda.
    power *= np.minimum(3 * power / np.maximum(total, 1e-9), 1)
    earlier = np.roll(power, round(1.25 * scales.cycle), axis=2)
    return 2 * np.log1p(np.maximum(power / np.sqrt(np.maximum(earlier, 1)) - 0.5, 0) ** 2 / 4)


def _follow(
    salience: FloatArray, middle: FloatArray, along: FloatArray, doubt: float, room: float, scales: Scales
) -> FloatArray:
    """The expected moveout, shifted and tilted on to the pulses."""
    step = max(scales.cycle / 8, 1)
    reach = int(min(3 * doubt, max(room, scales.cycle)) / step)
    shifts = step * np.arange(-reach, reach + 1)
    tilts = 2 * step * np.arange(-(reach // 4), reach // 4 + 1)
    trials = middle + shifts[:, None, None] + tilts[:, None] * along
    index = np.clip(np.rint(trials).astype(np.int64), 0, salience.shape[1] - 1)
    score = salience[np.arange(len(middle)), index].sum(axis=2)
    score -= ((shifts[:, None] / doubt) ** 2 + (2 * tilts / doubt) ** 2) / 2 * np.sqrt(len(middle))
    return trials[np.unravel_index(score.argmax(), score.shape)]


def _find_alone(
    salience: FloatArray, middle: FloatArray, doubt: FloatArray, room: FloatArray, scales: Scales
) -> FloatArray:
    """The likeliest pulse near each station's expected one."""
    shifts = np.arange(salience.shape[1]) - middle[:, None]
    reach = np.minimum(3 * doubt, np.maximum(room, scales.cycle))[:, None]
    score = np.where(np.abs(shifts) <= reach, salience - (shifts / doubt[:, None]) ** 2 / 2, -np.inf)
    return np.where(np.isfinite(score.max(axis=1)), score.argmax(axis=1), middle)


def _directions(motion: FloatArray, middles: FloatArray, scales: Scales) -> FloatArray:
    """The direction in which each station moves most around the middle of its pulse."""
    pulses = vector_windows(motion, middles - 1.5 * MIDDLE * scales.cycle, round(1.5 * scales.cycle))
    return np.linalg.eigh(pulses @ pulses.transpose(0, 2, 1))[1][:, :, -1]


def _good(timing: Timing, scales: Scales) -> BoolArray:
    return (timing.match >= LEAST_MATCH) & (timing.snr > 1) & (timing.sigma <= WIDEST_SIGMA * scales.cycle)


def _settle_shear(picks: Picks, group: IntArray, split: FloatArray, scales: Scales) -> None:
    """Where SH and SV were picked on one wave, keeps one pick of it."""
    apart = np.abs(picks.onset[group, SH] - picks.onset[group, SV])
    both = np.isfinite(apart)
    if not both.any():
        return
    stronger = SH if np.median(picks.snr[group[both], SH] - picks.snr[group[both], SV]) >= 0 else SV
    if np.median(apart[both]) < UNRESOLVED * scales.cycle and split.max() < 0.01 * scales.cycle:
        picks.unsplit[group] = True
        for values in (picks.onset, picks.sigma, picks.snr, picks.match):
            values[group, SH] = values[group, stronger]
        picks.onset[group, SV] = np.nan
    elif np.median(apart[both]) < min(scales.cycle, np.median(split[both]) - scales.cycle):
        picks.onset[group, SH + SV - stronger] = np.nan
