"""One event's waveforms in the ray frame, with its picks, the model's times, and particle motion."""

import math
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.rays import trace_rays
from ...core.store import Event, Split
from ...core.survey import Block, Job
from ...core.survey.job import recording_part
from ...core.times import SECOND
from ...processing.recording import prepare
from ...processing.scales import derive_scales
from ...processing.splitting.frame import ray_frame
from ...processing.spread import Spread, lay_out
from .wire import Answer, packed

MOST_STATIONS = 48  # that one plot can show
MARGIN_CYCLES = 6.0  # shown before the first arrival and after the last
PULSE_CYCLES = 1.5  # of a hodogram's window after an onset


@dataclass(frozen=True, eq=False)
class _Level:
    """What one station recorded and what was made of it. Times are in seconds after the origin."""

    name: str
    oriented: bool
    motion: FloatArray  # (xyz, sample)
    frame: FloatArray  # (LQT, xyz)
    picked: dict[str, float]  # by phase
    predicted: dict[str, float]
    split: Split | None


def describe_seismograms(job: Job, event: Event, waveforms: Block, model: LayeredModel) -> Answer:
    """`job` has the tools as they were oriented at the time, and `model` is the one that placed the event."""
    job = recording_part(job)
    spread, scales = lay_out(job.stations), derive_scales(job, waveforms.rate)
    motion = prepare(waveforms, spread, scales).motion
    times = (waveforms.start - event.origin_time) / SECOND + np.arange(motion.shape[-1]) / scales.rate
    levels = _levels(event, spread, motion, model)
    onsets = [time for level in levels for time in (*level.picked.values(), *level.predicted.values())]
    margin = MARGIN_CYCLES * scales.period
    shown = (times >= min(onsets, default=-np.inf) - margin) & (times <= max(onsets, default=np.inf) + margin)
    return {
        "band": scales.band,
        "stations": len(job.stations),
        "times": packed(1e3 * times[shown]),
        "levels": [
            {
                "name": level.name,
                "oriented": level.oriented,
                "traces": [packed(trace) for trace in _normalised(level.frame @ level.motion[:, shown])],
                "picked": {phase: 1e3 * time for phase, time in level.picked.items()},
                "predicted": {phase: 1e3 * time for phase, time in level.predicted.items()},
                "hodograms": _hodograms(level, times, PULSE_CYCLES * scales.period),
            }
            for level in levels
        ],
    }


def _levels(event: Event, spread: Spread, motion: FloatArray, model: LayeredModel) -> list[_Level]:
    """In the order of the strings. Of a large spread, those with the clearest picks."""
    names, order = spread.names, np.concatenate(spread.groups)
    clarity = dict.fromkeys(names, 0.0)
    for pick in event.picks:
        clarity[pick.station] = max(clarity.get(pick.station, 0.0), pick.snr)
    chosen = order[
        np.sort(np.argsort([-clarity[names[index]] for index in order], kind="stable")[:MOST_STATIONS])
    ]
    rays = {
        phase: trace_rays(model, phase, event.position, spread.positions[chosen]) for phase in model.phases
    }
    frames = ray_frame(np.nan_to_num(rays[model.phases[1]].direction))
    splits = {split.station: split for split in event.splits if not split.null}
    return [
        _Level(
            names[index],
            bool(spread.oriented[index]),
            motion[index],
            frames[row],
            {
                pick.phase: (pick.time - event.origin_time) / SECOND
                for pick in event.picks
                if pick.station == names[index]
            },
            {phase: ray.time[row] for phase, ray in rays.items() if np.isfinite(ray.time[row])}
            | _as_located(event, names[index]),
            splits.get(names[index]),
        )
        for row, index in enumerate(chosen)
    ]


def _as_located(event: Event, station: str) -> dict[str, float]:
    """The times that the locator predicted for a station's picks, which a refined grid has had a say in."""
    return {
        pick.phase: (pick.time - event.origin_time) / SECOND - pick.residual
        for pick in event.picks
        if pick.station == station and math.isfinite(pick.residual)
    }


def _hodograms(level: _Level, times: FloatArray, pulse: float) -> list[Answer]:
    """P from above and from the side, and the shear waves along the ray, before and after unsplitting."""
    p_onset = level.picked.get("P", level.predicted.get("P", math.nan))
    shear = [time for phase, time in level.picked.items() if phase != "P"]
    shear = shear or [time for phase, time in level.predicted.items() if phase != "P"] or [math.nan]
    delay = level.split.delay if level.split else 0.0
    in_p = (times >= p_onset) & (times <= p_onset + pulse)
    in_shear = (times >= min(shear) - delay / 2) & (times <= max(*shear, min(shear) + delay) + pulse)

    ray, across = level.frame[0], level.frame[1:] @ level.motion  # Q and T
    outward = np.array([-level.frame[2, 1], level.frame[2, 0], 0.0])
    plan, side = np.eye(3)[:2], np.array([outward, [0.0, 0.0, -1.0]])
    fast = _fast_axis(level.split)
    hodograms = [
        _hodogram("P from above", ("east", "north"), plan @ level.motion[:, in_p], plan @ ray, "ray"),
        _hodogram("P from the side", ("outward", "up"), side @ level.motion[:, in_p], side @ ray, "ray"),
        _hodogram("Shear waves", ("T", "Q"), across[::-1, in_shear], fast[::-1], "fast"),
    ]
    if level.split:
        slow = np.array([-fast[1], fast[0]])
        advanced = np.interp(times + delay, times, slow @ across)
        unsplit = np.outer(fast, fast @ across) + np.outer(slow, advanced)
        hodograms.append(_hodogram("Delay removed", ("T", "Q"), unsplit[::-1, in_shear], fast[::-1], "fast"))
    return hodograms


def _fast_axis(split: Split | None) -> FloatArray:
    """As (Q, T); zero where no split was measured."""
    if split is None:
        return np.zeros(2)
    return np.array([math.cos(math.radians(split.phi)), math.sin(math.radians(split.phi))])


def _hodogram(title: str, axes: tuple[str, str], path: FloatArray, guide: FloatArray, of: str) -> Answer:
    length = np.linalg.norm(guide)
    return {
        "title": title,
        "axes": axes,
        "path": [packed(part) for part in _normalised(path)],
        "guide": {"name": of, "direction": guide / length} if length > 0 else None,
    }


def _normalised(motion: FloatArray) -> FloatArray:
    """(component, sample), with a greatest length of 1."""
    return motion / (np.linalg.norm(motion, axis=0).max(initial=0) or 1)
