"""Picks for every phase at every station. The model says where to look, and the data decide."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import BoolArray, FloatArray, IntArray
from ..scales import Scales
from ..spread import Spread
from .alignment import MIDDLE, Timing, match_beams, time_alone, time_string
from .onset import along_directions, vector_windows
from .salience import find_alone, follow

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
    motion, forms = np.ascontiguousarray(motion), _power_forms(spread, expected.polarisation, picks.unsplit)
    # Neither P nor S may be looked for beyond the point half way to the other.
    room = np.abs(expected.middle[:, SH:].min(axis=1) - expected.middle[:, P]) / 2

    def traces(rows: IntArray, phase: int, middles: FloatArray) -> FloatArray:
        motions, unknown = expected.polarisation[rows, phase], ~spread.oriented[rows]
        if unknown.any():
            motions[unknown] = _directions(motion[rows[unknown]], middles[unknown], scales)
        return along_directions(motion, rows, motions)

    strings = [group for group in spread.groups if len(group) >= FEWEST_LEVELS]
    lone = np.array([row for group in spread.groups if len(group) < FEWEST_LEVELS for row in group], int)
    timings = {}
    for group in strings:
        along = spread.along(group)
        along = 2 * along / along[-1] - 1 if along[-1] else along
        for phase in (P, SH) if picks.unsplit[group].all() else (P, SH, SV):
            middle, doubt = expected.middle[group, phase], float(expected.doubt[group, phase].mean())
            middles = follow(
                motion, group, forms[group, phase], middle, along, doubt, room[group].mean(), scales.cycle
            )
            timing = time_string(traces(group, phase, middles), middles, along, scales)
            if _good(timing, scales).sum() >= max(LEAST_SHARE * len(group), 3):
                timings[tuple(group), phase] = timing
    for phase, rows in ((P, lone), (SH, lone), (SV, lone[~picks.unsplit[lone]])):
        if len(rows):
            middle, doubt = expected.middle[rows, phase], expected.doubt[rows, phase]
            middles = find_alone(motion, rows, forms[rows, phase], middle, doubt, room[rows], scales.cycle)
            timings[tuple(rows), phase] = time_alone(traces(rows, phase, middles), middles, scales)
    for (levels, phase), timing in zip(timings, match_beams(list(timings.values()), scales), strict=True):
        good = _good(timing, scales)
        for name in ("onset", "sigma", "snr", "match"):
            getattr(picks, name)[np.array(levels)[good], phase] = getattr(timing, name)[good]
    for group in (*strings, *lone[:, None]):
        _settle_shear(picks, group, split[group], scales)
    return picks


def _power_forms(spread: Spread, polarisation: FloatArray, unsplit: BoolArray) -> FloatArray:
    """The matrices M (station, phase, 3, 3) for which uᵀ M u is the power that may be that phase's.

    A tool of unknown heading can only tell motion along its axis from motion across it.
    """
    forms = polarisation[..., None] * polarisation[..., None, :]
    if len(unknown := np.flatnonzero(~spread.oriented)):
        axis = spread.axes[unknown, :1]
        axial = axis[..., None] * axis[..., None, :]
        share = (polarisation[unknown] * axis).sum(axis=2)[..., None, None] ** 2
        along, across = np.minimum(2 * share, 1), np.minimum(2 - 2 * share, 1)
        forms[unknown] = (along * axial + across * (np.eye(3) - axial)) / np.sqrt(along + 2 * across)
        forms[unknown[unsplit[unknown]], SH] = np.eye(3) / np.sqrt(3)
    return forms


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
    if not (apart < scales.cycle).any():
        return
    stronger = SH if np.median(picks.snr[group[both], SH] - picks.snr[group[both], SV]) >= 0 else SV
    if np.median(apart[both]) < UNRESOLVED * scales.cycle and split.max() < 0.01 * scales.cycle:
        picks.unsplit[group] = True
        for values in (picks.onset, picks.sigma, picks.snr, picks.match):
            values[group, SH] = values[group, stronger]
        picks.onset[group, SV] = np.nan
    elif np.median(apart[both]) < min(scales.cycle, np.median(split[both]) - scales.cycle):
        picks.onset[group, SH + SV - stronger] = np.nan
