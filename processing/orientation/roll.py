"""How badly each roll of a tool, wired either way, explains a shot. Costs are minus log-likelihoods."""

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ..spread import Spread
from .sighting import Sighting

ROLLS = np.radians(np.arange(0, 360, 0.2))
AZIMUTH_FLOOR = np.radians(0.7)  # scattering, and errors in the positions
DIP_SIGMA = np.radians(12)  # the dip depends on the model, and on reflections that overlap the direct wave
NEIGHBOUR_SIGMA = 0.12  # relative change in a wave's amplitude from one level to the next
AGAINST_FIRST_MOTION = 3.0  # cost of a shot whose first motion is not outward
AGAINST_STRING = 4.0  # cost of a level whose polarity differs from the rest of its string


def rolled_axes(frame: FloatArray) -> FloatArray:
    """A tool's axes (wiring, roll, component, xyz). The second wiring has its last channel backwards."""
    cosine, sine = np.cos(ROLLS)[:, None], np.sin(ROLLS)[:, None]
    first, second = cosine * frame[1] + sine * frame[2], cosine * frame[2] - sine * frame[1]
    axial = np.broadcast_to(frame[0], first.shape)
    return np.stack([np.stack([axial, first, sense * second], axis=1) for sense in (1, -1)])


def costs_from_p(sighting: Sighting, group: IntArray, spread: Spread) -> dict[int, FloatArray]:
    """Costs (wiring, roll) for the levels of a string that have a P pick and both cross channels."""
    usable = [s for s in group if np.isfinite(sighting.amplitude[s, 0, 0]) and sighting.sound[s, 1:].all()]
    both_ways = {int(station): _p_costs(sighting, station, spread.axes[station]) for station in usable}
    outward, inward = (sum(costs[sign].min() for costs in both_ways.values()) for sign in (0, 1))
    sign = int(inward + AGAINST_FIRST_MOTION < outward)
    return {
        station: np.minimum(costs[sign], costs[1 - sign] + AGAINST_STRING)
        for station, costs in both_ways.items()
    }


def _p_costs(sighting: Sighting, station: int, frame: FloatArray) -> FloatArray:
    """Costs (polarity, wiring, roll). In any flat layers, P stays in the ray's vertical plane."""
    measured, ray = sighting.amplitude[station, 0].copy(), sighting.ray[station]
    axial_share = ray @ frame[0]
    polarities = []
    for polarity in (1, -1):
        if not sighting.sound[station, 0]:
            cross_share = np.sqrt(max(1 - axial_share**2, 1e-4))
            measured[0] = polarity * np.hypot(*measured[1:]) * axial_share / cross_share
        size = np.linalg.norm(measured) + 1e-30
        motion = polarity * measured / size @ rolled_axes(frame)
        horizontal = max(float(np.hypot(*ray[:2])), 1e-3)
        transverse = np.array([ray[1], -ray[0], 0]) / horizontal
        in_plane = np.arctan2(motion @ np.cross(ray, transverse), motion @ ray)
        noise = sighting.noise[station] / size
        polarities.append(
            (motion @ transverse) ** 2 / (2 * (noise**2 + (AZIMUTH_FLOOR * horizontal) ** 2))
            + 2.5 * np.log1p(in_plane**2 / (4 * (noise**2 + DIP_SIGMA**2)))
            + 2 * AGAINST_STRING * (motion @ ray < 0)
        )
    return np.array(polarities)


def costs_from_neighbours(
    sighting: Sighting, station: int, frame: FloatArray, neighbours: dict[int, FloatArray]
) -> FloatArray | None:
    """Costs for a level with one cross channel, from what oriented neighbours (with these axes) felt.

    One channel cannot give a direction, but its P and shear amplitudes beside theirs can.
    """
    live = 1 + np.flatnonzero(sighting.sound[station, 1:])
    terms = []
    for wave, measured in enumerate(sighting.amplitude[station]):
        felt = [sighting.amplitude[other, wave] @ axes for other, axes in neighbours.items()]
        felt = [motion for motion in felt if np.isfinite(motion).all()]
        if felt and len(live) and np.isfinite(measured).all():
            motion = np.mean(felt, axis=0)
            variance = sighting.noise[station] ** 2 + NEIGHBOUR_SIGMA**2 * motion @ motion
            terms.append(
                (rolled_axes(frame)[:, :, live[0]] @ motion - measured[live[0]]) ** 2 / (2 * variance)
            )
    return np.sum(terms, axis=0) if terms else None
