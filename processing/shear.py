"""Splitting at every level of one event, and what it adds to the shear picks."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import hypot

import numpy as np

from ..core.arrays import FloatArray, IntArray
from ..core.store.records import Pick, Split
from ..core.times import SECOND, nanoseconds
from .recording import Recording
from .scales import Scales
from .splitting import split_levels
from .splitting.frame import ray_frame

ALIGNED = 25.0  # degrees from T or Q within which the fast wave is SH or SV
AGREEMENT = 0.35  # cycles by which two picks may differ from the measured delay


def measure_splits(
    recording: Recording,
    levels: IntArray,
    names: Sequence[str],
    first_shear: FloatArray,
    longest: FloatArray,
    directions: FloatArray,
    scales: Scales,
) -> tuple[Split, ...]:
    """Splits at some levels. The other arrays have one row for each of those."""
    results = split_levels(
        recording.motion[levels], scales.rate, first_shear, directions, scales.period, longest
    )
    return tuple(
        Split(
            names[level],
            *(found.phi, found.phi_sigma, found.delay, found.delay_sigma),
            *(found.quality, found.grade, found.null),
            *map(recording.time, found.window),
        )
        for level, found in zip(levels, results, strict=True)
        if found
    )


def with_split_waves(
    picks: Sequence[Pick],
    splits: Sequence[Split],
    motion: Mapping[str, FloatArray],
    recording: Recording,
    scales: Scales,
    vti: bool,
) -> list[Pick]:
    """The picks with both shear waves, and the fast direction, wherever a split is good.

    `motion` holds each station's Q and T traces.
    """
    shear_picks: dict[str, list[Pick]] = defaultdict(list)
    for pick in picks:
        if pick.phase != "P":
            shear_picks[pick.station].append(pick)
    pairs: list[Pick] = []
    for split in splits:
        shear = shear_picks[split.station]
        if split.grade != "good" or split.null or not shear:
            continue
        fast, slow = _pair(shear, split, motion[split.station], recording, scales)
        from_t = abs(split.phi - 90)
        names = ("S1", "S2")
        if vti and (from_t < ALIGNED or from_t > 90 - ALIGNED):
            names = ("SH", "SV") if from_t < ALIGNED else ("SV", "SH")
        pairs += [
            replace(fast, phase=names[0], phi=split.phi, phi_sigma=split.phi_sigma),
            replace(slow, phase=names[1]),
        ]
    paired = {pick.station for pick in pairs}
    return [pick for pick in picks if pick.phase == "P" or pick.station not in paired] + pairs


def across_ray(motion: FloatArray, directions: FloatArray) -> FloatArray:
    """Motion (level, xyz, sample) as its Q and T components."""
    return ray_frame(directions)[:, 1:] @ motion


def _pair(
    shear: list[Pick], split: Split, traces: FloatArray, recording: Recording, scales: Scales
) -> tuple[Pick, Pick]:
    """The fast and the slow pick: as picked if they agree with the delay, or else from the stronger."""
    early, late = min(shear, key=lambda pick: pick.time), max(shear, key=lambda pick: pick.time)
    if len(shear) == 2 and abs((late.time - early.time) / SECOND - split.delay) < AGREEMENT * scales.period:
        return early, late
    anchor, delay = max(shear, key=lambda pick: pick.snr), nanoseconds(split.delay)
    cosine, sine = np.cos(np.radians(split.phi)), np.sin(np.radians(split.phi))
    waves = np.array([[cosine, sine], [-sine, cosine]]) @ traces

    def peak(wave: int, time: int) -> float:
        first = max(round(recording.seconds(time) * scales.rate), 0)
        return float(np.abs(waves[wave, first : first + scales.cycle]).max(initial=0))

    # The pick is on whichever wave has its own pulse there, and the other's one delay away.
    as_fast = min(peak(0, anchor.time), peak(1, anchor.time + delay))
    as_slow = min(peak(0, anchor.time - delay), peak(1, anchor.time))
    sigma = hypot(anchor.sigma, split.delay_sigma)
    if as_fast >= as_slow:
        time = anchor.time + delay
        return anchor, replace(anchor, time=time, sigma=sigma, snr=peak(1, time))
    time = anchor.time - delay
    return replace(anchor, time=time, sigma=sigma, snr=peak(0, time)), anchor
