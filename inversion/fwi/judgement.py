"""The held-out check where a model has a grid: a calibration's rules, applied by the live locator."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import logsumexp

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.grid import ModelGrid
from ...core.store.records import Event
from ...core.survey import Job
from ...processing.location.locator import Location, Locator
from ...processing.location.observations import observe
from ...processing.spread import lay_out
from ..calibration.judgement import FEWEST_HELD_OUT, SHOT_TOLERANCE, SIGNIFICANT, Verdict

Model = tuple[LayeredModel, ModelGrid | None]


def judge_locations(
    job: Job, current: Model, candidate: Model, held_out: Sequence[Event], shots: Sequence[Event]
) -> Verdict:
    """Adopts a candidate if held-out events' picks fit it better, and the shots stay in their places."""
    if len(held_out) < FEWEST_HELD_OUT:
        return Verdict(False, f"there are fewer than {FEWEST_HELD_OUT} held-out events to judge by", {})
    before, after = (_Trial(job, model, held_out, shots) for model in (current, candidate))
    better, words = _compare(before.costs, after.costs)
    picks = sum(len(event.picks) for event in held_out)
    scores = {
        "held_out_events": len(held_out),
        "held_out_cost_before": float(before.costs.sum() / picks),
        "held_out_cost": float(after.costs.sum() / picks),
        "held_out_residual_before_s": before.residual,
        "held_out_residual_s": after.residual,
    }
    reason = (
        f"the picks of {len(held_out)} held-out events fit {words} "
        f"(median residual {before.residual * 1e3:.2f} to {after.residual * 1e3:.2f} ms)"
    )
    if not shots:
        return Verdict(better, reason, scores)
    was, now = float(np.mean(before.shot_errors)), float(np.mean(after.shot_errors))
    stay = now <= was + SHOT_TOLERANCE
    reason += (
        f"; {'' if stay else 'the shots move away: '}shots are located {was:.1f} m, then {now:.1f} m off"
    )
    return Verdict(better and stay, reason, scores | {"shot_error_before_m": was, "shot_error_m": now})


def judge_waveforms(before: FloatArray, after: FloatArray) -> Verdict:
    """From each held-out event's misfit in the two models."""
    better, words = _compare(before, after)
    was, now = float(before.mean()), float(after.mean())
    reason = f"the waveforms of {len(before)} held-out events fit {words} (misfit {was:.3f} to {now:.3f})"
    return Verdict(better, reason, {"waveform_misfit_before": was, "waveform_misfit": now})


def _compare(before: FloatArray, after: FloatArray) -> tuple[bool, str]:
    """Whether the events' costs have fallen beyond chance, and the same in words."""
    gain = before - after
    if gain.mean() > SIGNIFICANT * gain.std(ddof=1) / np.sqrt(len(gain)):
        return True, "better"
    return False, "no better beyond chance" if gain.sum() > 0 else "no better"


class _Trial:
    """How one model locates some events, and the shots as if their places were unknown."""

    def __init__(self, job: Job, model: Model, events: Sequence[Event], shots: Sequence[Event]) -> None:
        spread = lay_out(job.stations)
        locator = Locator(replace(job, model=model[0], velocity_error=None), spread, grid=model[1])

        def locate(event: Event) -> Location:
            seen = observe(event.picks, spread.names, event.origin_time, event.bearings)
            return locator.locate(seen, np.array(event.position))

        found, places = [locate(event) for event in events], {shot.name: shot.position for shot in job.shots}
        self.costs = np.array([-logsumexp(each.evidence + locator.model_error.log_prior) for each in found])
        self.residual = float(np.median(np.abs(np.concatenate([each.residual for each in found]))))
        self.shot_errors = [np.linalg.norm(locate(shot).position - places[shot.shot]) for shot in shots]
