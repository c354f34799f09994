"""Whether a candidate model should replace the current one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from ...core.store.records import Event
from ...core.survey import Job
from ...processing.location.locator import SHOT_SIGMA
from .dataset import Dataset, build_dataset
from .labels import label_costs, relabel
from .likelihood import Noise
from .locating import assess, locate, locate_afresh, with_origins
from .parameters import parametrise

FEWEST_HELD_OUT = 2
SIGNIFICANT = 1.0  # standard errors of the mean gain over the held-out events
SHOT_TOLERANCE = SHOT_SIGMA  # m: their places are known no better
SHOT_GAIN = 1.0  # fall in the cost for each beam of a shot: twice what fitting noise alone could give


@dataclass(frozen=True)
class Verdict:
    """Scores come in pairs, such as `shot_error_m` and `shot_error_before_m`. All are finite."""

    adopt: bool
    reason: str
    scores: Mapping[str, float]


@dataclass(frozen=True, eq=False)
class _Trial:
    """How one model explains some sources."""

    positions: FloatArray
    cost: FloatArray  # by source
    median_residual: float  # s


def judge(
    job: Job,
    current: LayeredModel,
    candidate: LayeredModel,
    held_out: Sequence[Event],
    shots: Sequence[Event],
) -> Verdict:
    """Adopts a candidate if held-out events fit it better and the shots do not move from their places.

    Every source is located afresh in each model, the shots as if their places were unknown. With fewer than
    two held-out events the shots stand in for them, at their known places. The candidate was fitted to
    those, so it must then gain more than fitting their noise could.
    """
    for event in shots:
        if not event.shot:
            raise InputError(f"event {event.event_id} names no shot; pass it among the held-out events")
    by_events = len(held_out) >= FEWEST_HELD_OUT
    if not (by_events or shots):
        return Verdict(
            False, f"there is no shot and fewer than {FEWEST_HELD_OUT} held-out events to judge by", {}
        )
    data, name = build_dataset(job, held_out if by_events else shots), "held_out" if by_events else "shot"
    before, after = _try(data, current), _try(data, candidate)
    gain, picks = before.cost - after.cost, int(data.is_time.sum())
    scores = {
        "held_out_events": len(held_out) if by_events else 0,
        f"{name}_cost_before": float(before.cost.sum() / picks),
        f"{name}_cost": float(after.cost.sum() / picks),
        f"{name}_residual_before_s": before.median_residual,
        f"{name}_residual_s": after.median_residual,
    }
    if by_events:
        better = gain.mean() > SIGNIFICANT * gain.std(ddof=1) / np.sqrt(len(gain))
    else:
        better = gain.sum() > SHOT_GAIN * max(data.beam.max() + 1, len(np.unique(data.kind)) * len(shots))
    reason = (
        (f"{len(held_out)} held-out events fit " if by_events else "with no held-out events, the shots fit ")
        + ("better" if better else "no better beyond chance" if gain.sum() > 0 else "no better")
        + f" (median residual {before.median_residual * 1e3:.2f} to {after.median_residual * 1e3:.2f} ms)"
    )
    if not shots:
        return Verdict(bool(better), reason, scores)
    was, now = _shot_errors(job, shots, (current, candidate))
    stay = now <= was + SHOT_TOLERANCE
    reason += (
        f"; {'' if stay else 'the shots move away: '}shots are located {was:.1f} m, then {now:.1f} m off"
    )
    return Verdict(bool(better and stay), reason, scores | {"shot_error_before_m": was, "shot_error_m": now})


def _shot_errors(job: Job, shots: Sequence[Event], models: Sequence[LayeredModel]) -> list[float]:
    """For each model, the shots' mean distance from their places when they are located as events."""
    known = build_dataset(job, shots).start[:, :3]
    free = build_dataset(job, [replace(shot, shot="") for shot in shots])
    return [float(np.linalg.norm(_try(free, model).positions - known, axis=1).mean()) for model in models]


def _try(given: Dataset, model: LayeredModel) -> _Trial:
    parameters, noise = parametrise(model, model.symmetry), Noise()
    vector = parameters.start
    hint = with_origins(given, parameters, vector, given.start)
    sources = locate_afresh(given, parameters, vector, noise, hint).sources
    data, sources = relabel(given, parameters, vector, sources, noise)
    located = locate(data, parameters, vector, sources, noise)
    residual = assess(data, parameters, vector, located.sources, noise)[0].residual[data.is_time]
    cost = located.cost + label_costs(given, data.kind)
    return _Trial(located.sources[:, :3], cost, float(np.median(np.abs(residual))))
