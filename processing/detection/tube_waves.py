"""Waves that run along the fluid in a well, more slowly than any shear wave in the rock."""

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.earth import LayeredModel
from ..scales import Scales
from ..spread import Spread
from .detector import Candidate, Claim, Detector

SPEEDS = (1000.0, 1650.0)  # m/s
SLOWER_THAN_SHEAR = 0.85
FEWEST_LEVELS = 4
LEAST_SHARE = 0.6  # of a candidate's stack that must come from the well
RING_CYCLES = 6  # a tube wave is a long packet


def find_tube_wave(
    detector: Detector, candidate: Candidate, model: LayeredModel, spread: Spread, scales: Scales
) -> Claim | None:
    """The tube wave that gathers more of the onsets than a candidate does, if there is one."""
    power = np.trace(detector.onsets, axis1=1, axis2=2)
    arrivals = candidate.origin - detector.first + candidate.delays
    at_arrivals = np.take_along_axis(power, detector.bins(arrivals), axis=1)
    gathered = at_arrivals.max(axis=1)
    for group in spread.groups:
        if len(group) < FEWEST_LEVELS or gathered[group].sum() < LEAST_SHARE * gathered.sum():
            continue
        # The candidate touches the tube wave where it gathers most.
        level, phase = divmod(int(at_arrivals[group].argmax()), 3)
        moveouts = _moveouts(group, model, spread, scales)
        shifts = np.arange(-RING_CYCLES * scales.cycle, 2 * scales.cycle, scales.bin)
        trials = arrivals[group[level], phase] + shifts[:, None, None] + moveouts - moveouts[:, level, None]
        trials = trials.reshape(-1, len(group))
        stacks = power[group, detector.bins(trials)].sum(axis=1)
        if len(stacks) and stacks.max() > gathered[group].sum():
            middle = np.full((len(power), 1), -np.inf)
            middle[group, 0] = trials[stacks.argmax()]
            ring = RING_CYCLES * scales.cycle
            return Claim(detector.first, middle - ring / 2, middle + ring)
    return None


def _moveouts(group: IntArray, model: LayeredModel, spread: Spread, scales: Scales) -> FloatArray:
    """Delays (trial, level) in samples, of waves going down the string and up it."""
    rock = model.layer_index(spread.positions[group, 2])
    fastest = min(SPEEDS[1], SLOWER_THAN_SHEAR * min(model.layers[layer].vs0 for layer in rock))
    along = spread.along(group)
    slowness = np.arange(1 / fastest, 1 / SPEEDS[0], scales.bin_seconds / max(along[-1], 1))
    return np.concatenate([slowness, -slowness])[:, None] * along * scales.rate
