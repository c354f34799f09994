"""Timing one pulse along a string, by correlating each level with the beam of the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import FloatArray
from ..scales import Scales
from .correlation import beam_shares, likeliest_lags, match_curves, trend, vertex
from .onset import aic_onset, windows

# In cycles:
PULSE = (-0.3, 1.2)  # the part of a pulse that is correlated, from its onset
MIDDLE = 0.5  # from the onset to the middle of the energy
LEAD = 3.0  # how far before that an onset is looked for
REACH = 0.8  # the greatest lag in one round
ROUGHNESS = 0.1  # how far a level is expected to depart from a smooth moveout
FINEST = 1 / 60  # the error of a pick with no noise

MOST_UNLIKE = 0.25  # energy of a beam that the template leaves unexplained, over what it explains


@dataclass(frozen=True, eq=False)
class Timing:
    """One phase at some stations, in samples."""

    onset: FloatArray
    sigma: FloatArray
    match: FloatArray  # how far the pulse stands out from noise and misfit, in standard deviations
    snr: FloatArray  # peak over the rms of the noise
    beam: FloatArray | None = None  # in units of its noise, with the onset `LEAD` cycles in


def time_string(traces: FloatArray, middles: FloatArray, along: FloatArray, scales: Scales) -> Timing:
    """Onsets of the pulses whose energy lies near `middles`. `along` runs from -1 to 1 down the string."""
    cycle = scales.cycle
    onsets = middles - MIDDLE * cycle
    for _ in range(2):
        moveout = onsets
        for _ in range(2):
            smooth = moveout + trend(onsets - moveout, along)
            onsets, sigma, match, share = _correlate(traces, onsets, smooth, scales)
        lead = round(LEAD * cycle)
        beam = share @ windows(traces, onsets - lead, lead + round(PULSE[1] * cycle))
        onsets = onsets + aic_onset(beam) - lead
    beam = share @ windows(traces, onsets - lead, lead + round(2 * cycle)) / (np.linalg.norm(share) + 1e-30)
    return Timing(onsets, sigma, match, peak_after(traces, onsets, scales), beam)


def match_beams(timings: Sequence[Timing], scales: Scales) -> list[Timing]:
    """Moves each beam's onset to where the event's strongest beam has it, if their pulses are alike.

    A weak beam's first swing is lost in the noise, so its own onset would come late.
    """
    beams = [timing.beam for timing in timings if timing.beam is not None]
    if len(beams) < 2:
        return list(timings)
    reach, lead = round(REACH * scales.cycle), round(LEAD * scales.cycle)
    first, stop = (lead + round(edge * scales.cycle) for edge in PULSE)
    template = max(beams, key=lambda beam: np.abs(beam).max())[first:stop]
    template = template / (np.linalg.norm(template) + 1e-30)
    matched = []
    for timing in timings:
        if timing.beam is not None:
            lagged = sliding_window_view(timing.beam[first - reach : stop + reach], stop - first)
            explained = (lagged @ template) ** 2
            best = int(explained[1:-1].argmax()) + 1
            misfit = (lagged[best] ** 2).sum() - explained[best] - (stop - first)
            if misfit < MOST_UNLIKE * explained[best]:
                lag = best - reach + vertex(*explained[best - 1 : best + 2])
                timing = replace(timing, onset=timing.onset + lag)
        matched.append(timing)
    return matched


def time_alone(traces: FloatArray, middles: FloatArray, scales: Scales) -> Timing:
    """Onsets of pulses that have no neighbours to be compared with."""
    lead = round((LEAD + 1) * scales.cycle + scales.bin)
    stretches = windows(traces, middles - lead, lead + scales.cycle)
    onsets = middles - lead + [aic_onset(stretch) for stretch in stretches]
    peak = peak_after(traces, onsets, scales)
    before = np.sqrt(np.mean(windows(traces, onsets - lead, lead) ** 2, axis=1))
    contrast = np.maximum(peak / np.maximum(before, 1), 1)
    return Timing(onsets, scales.cycle * (0.03 + 0.6 / contrast), 0.8 * contrast, peak)


def peak_after(traces: FloatArray, onsets: FloatArray, scales: Scales) -> FloatArray:
    return np.abs(windows(traces, onsets, round(1.5 * scales.cycle))).max(axis=1)


def _correlate(
    traces: FloatArray, onsets: FloatArray, smooth: FloatArray, scales: Scales
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """New onsets, their errors, the match of each level, and its signed share in the beam."""
    cycle = scales.cycle
    reach, length = round(REACH * cycle), round((PULSE[1] - PULSE[0]) * cycle)
    earliest = np.rint(onsets) - reach
    stretches = windows(traces, earliest + round(PULSE[0] * cycle), length + 2 * reach)
    shares = beam_shares(stretches[:, reach:-reach].copy())
    curves = match_curves(stretches, shares, reach, scales.oversampling)
    lags, sigma, match = likeliest_lags(curves, smooth - earliest, ROUGHNESS * cycle)
    return earliest + lags, np.hypot(sigma, FINEST * cycle), match, shares
