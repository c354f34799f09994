"""A calibration as a batch job: choose events, fit a model, and judge it against the one in use."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import partial

from ...core.earth.grid import ModelGrid
from ...core.store import Catalog, Event, Models, ModelVersion
from ...core.survey import Job
from ...inversion.calibration import (
    Calibration,
    Choice,
    Verdict,
    calibrate_genetic,
    calibrate_quick,
    choose_events,
    judge,
)
from ...inversion.calibration.genetic import Progress
from ...inversion.calibration.judgement import FEWEST_HELD_OUT
from ...inversion.calibration.mcmc import Plan, calibrate_mcmc, to_netcdf
from ...inversion.fwi.judgement import judge_locations

EVENTS = {"quick": 24, "ga": 64, "mcmc": 32}  # chosen for each method, those held out included
SPARE_HELD_OUT = 4  # with fewer, events are too scarce for the final fit to do without them
SAMPLING_SHARE = 0.8  # of the time limit, so that chains that are too slow are kept and not killed


@dataclass(frozen=True)
class Candidate:
    """What a job hands back to be stored."""

    version: ModelVersion
    files: Mapping[str, bytes] = field(default_factory=dict)


def prepare_calibration(
    job: Job, catalog: Catalog, events: Sequence[Event], draft: ModelVersion
) -> Callable[..., Candidate]:
    """The work of a calibration on the best of these events. It may be given a `progress` function."""
    models = Models(catalog.directory)
    grid = models.grid(models.get(draft.parent or 1))
    return partial(_calibrate, job, choose_events(events, EVENTS[draft.method]), draft, grid)


def _calibrate(
    job: Job, choice: Choice, draft: ModelVersion, grid: ModelGrid | None, progress: Progress | None = None
) -> Candidate:
    fitted, held_out = _share_out(choice)
    is_scarce = 0 < len(held_out) < SPARE_HELD_OUT
    final = (*fitted, *held_out) if is_scarce else fitted
    files, fault = {}, None
    if draft.method == "mcmc":
        plan = Plan(seconds=SAMPLING_SHARE * job.calibration.most_seconds)
        sampled = _posed(calibrate_mcmc, job, final, draft)(seed=draft.seed, plan=plan, progress=progress)
        calibration, files["posterior.nc"] = sampled.calibration, to_netcdf(sampled.posterior)
        fault = None if sampled.convergence.converged else sampled.convergence.reason
    else:
        calibration = _best_fit(job, final, draft, progress)

    verdict = judge(job, draft.model, calibration.model, held_out, choice.shots)
    if is_scarce and verdict.adopt:
        # That fit has seen the held-out events, so one that has not must pass as well.
        trial = judge(job, draft.model, _best_fit(job, fitted, draft).model, held_out, choice.shots)
        verdict = replace(trial, reason=f"{trial.reason}; the final fit takes them in")
    if grid is not None and verdict.adopt:
        # The new layers would come without the grid, so to beat the old ones alone is not enough.
        verdict = judge_locations(job, (draft.model, grid), (calibration.model, None), held_out, choice.shots)
    if fault:
        verdict = Verdict(False, fault, verdict.scores)
    files["resolution.json"] = json.dumps(asdict(calibration.resolution)).encode()
    version = replace(
        draft,
        status="adopted" if verdict.adopt else "rejected",
        reason=verdict.reason,
        model=calibration.model,
        data=replace(draft.data, fitted=_revisions(final), held_out=_revisions(held_out)),
        settings=calibration.settings,
        scores={**calibration.scores, **verdict.scores},
        samples=calibration.samples,
    )
    return Candidate(version, files)


def _share_out(choice: Choice) -> tuple[tuple[Event, ...], tuple[Event, ...]]:
    """The sources to fit and the events to judge by. Without shots, even three events must yield two."""
    if len(choice.held_out) >= FEWEST_HELD_OUT:
        return choice.fitting, choice.held_out
    sources = (*choice.fitting, *choice.held_out)
    if choice.shots or len(sources) <= FEWEST_HELD_OUT:
        return sources, ()
    return sources[:-FEWEST_HELD_OUT], sources[-FEWEST_HELD_OUT:]


def _best_fit(
    job: Job, sources: Sequence[Event], draft: ModelVersion, progress: Progress | None = None
) -> Calibration:
    if draft.method == "ga":
        return _posed(calibrate_genetic, job, sources, draft)(seed=draft.seed, progress=progress)
    return _posed(calibrate_quick, job, sources, draft)()


def _posed(method: Callable, job: Job, sources: Sequence[Event], draft: ModelVersion) -> Callable:
    """The prior is always the job's own model: a calibrated one has already seen some of these data."""
    bounds = dict(job.calibration.bounds)
    return partial(method, job, job.model, sources, draft.settings["symmetry"], bounds=bounds)


def _revisions(events: Sequence[Event]) -> dict[str, int]:
    return {event.event_id: event.revision for event in events}
