"""Finds the few events that would hold up the chains.

A false or mispicked event is fitted where rays are least tame: in a cusp, along an interface, or alone in
a layer that it bends to itself. Its likelihood is jagged there, and one such event shortens every step of
every other unknown by ten times or more, while it says nothing true about the medium.
"""

import numpy as np

from ....core.arrays import FloatArray, IntArray
from .axes import laplace_axes
from .joint import Joint
from .moves import drift
from .target import State, Target

CHORDS = 24
MOST_ROUGHNESS = 2.0  # in the log-likelihood; a well-picked event has about a tenth of this
MOST_LEFT_OUT = 0.1  # the share of the events


def smooth_sources(joint: Joint, mode: State, rng: np.random.Generator) -> IntArray:
    """The sources to keep: every shot, and all events but the roughest few, if these are too rough."""
    rough = np.where(joint.data.shot, 0.0, roughness(joint, mode, rng))
    worst = np.argsort(-rough)[: int(MOST_LEFT_OUT * (~joint.data.shot).sum())]
    return np.delete(np.arange(len(rough)), worst[rough[worst] > MOST_ROUGHNESS])


def roughness(target: Target, mode: State, rng: np.random.Generator) -> FloatArray:
    """By block: the log-likelihood's rms third difference between likely points. A Gaussian has none."""
    axes, walls = laplace_axes(target.curvature(mode.vector), target.prior, 1.0), target.walls(mode.vector)
    differences = []
    for velocities in rng.standard_normal((CHORDS, 2, len(mode.vector))):
        start, end = (drift(axes, walls, mode.vector, velocity, 1.0) for velocity in velocities)
        if start is None or end is None:
            continue
        states = map(target.evaluate, np.linspace(start, end, 4))
        heights = [state.log_likelihood for state in states if state is not None]
        if len(heights) == 4 and np.isfinite(heights).all():
            differences.append(np.diff(heights, 3, axis=0)[0])
    return np.sqrt(np.mean(np.square(differences or [0 * mode.log_likelihood]), axis=0))
