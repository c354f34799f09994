"""A waveform inversion as a batch job: prepare events, fit a grid, and judge it against the model in use."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth.grid import PARAMETERS, ModelGrid
from ...core.errors import InputError
from ...core.store import Catalog, Event, Models, ModelVersion
from ...core.store.grids import grid_to_netcdf
from ...core.survey import Job
from ...core.survey.job import recording_part
from ...core.times import SECOND
from ...inversion.calibration import choose_events
from ...inversion.fwi import Budget, Checkpoint, Source, Survey, invert, waveform_misfits
from ...inversion.fwi.judgement import judge_locations, judge_waveforms
from ...inversion.fwi.planning import Design, design_inversion, measure_pace
from ...inversion.fwi.preparation import prepare_survey
from ...processing.scales import derive_scales
from ...processing.spread import Spread
from .calibrating import Candidate
from .relocation import load, oriented_spread

POOL = 72  # the strongest events, whose waveforms are read
RECENT_SHOTS = 12
JUDGED = 48  # events that the inversion has not seen, whose picks judge it
DISTURBING = 0.3  # of an event's signal-to-noise ratio, from which a neighbour spoils its waveforms
HIGHEST_SHARE = 0.4  # of the top of the job's band; above it, layers seldom predict a waveform
WAVEFIELD_SHARE = 0.7  # of the memory
CHECK_MARGIN = 1.5  # the closing check may take so many times as long as the opening one
CLOSING_SHARE = 0.05  # of the time, for judging the locations


@dataclass(frozen=True, eq=False)
class Standing:
    """How far a refinement has come. With the catalogue, it is all that is needed to go on."""

    design: Design
    sources: tuple[Source, ...]  # of the held-out events, in the model in use
    misfits: FloatArray  # of the same
    check_seconds: float
    checkpoint: Checkpoint | None = None

    @property
    def share(self) -> float:
        """Of the inversion's work, that is done. A band's cost rises as the fourth power of its frequency."""
        stages, state = self.design.stages, self.checkpoint
        if state is None:
            return 0.0
        counts = [stage.iterations for stage in stages[: state.stage]] + [
            *map(len, state.misfits[state.stage :])
        ]
        done = sum(count * stage.frequency**4 for count, stage in zip(counts, stages, strict=False))
        return done / sum(stage.iterations * stage.frequency**4 for stage in stages)


@dataclass(frozen=True, eq=False)
class Refinement:
    """The work of a refinement, with all its data."""

    job: Job  # with the layers in use
    spread: Spread
    draft: ModelVersion
    grid: ModelGrid | None  # in use
    recorded: tuple[Event, ...]  # with their waveforms
    picked: tuple[Event, ...]  # to judge by
    parameters: tuple[str, ...] = PARAMETERS

    def run(
        self,
        seconds: float,
        cores: int = 1,
        standing: Standing | None = None,
        on_standing: Callable[[Standing], None] = lambda standing: None,
    ) -> Candidate:
        """Inverts and judges within `seconds`, going on from an earlier `standing` if one is given."""
        end = time.monotonic() + (1 - CLOSING_SHARE) * seconds
        budget = Budget(math.inf, WAVEFIELD_SHARE * self.job.calibration.most_bytes, cores)
        survey, highest = self._survey()
        if standing is None:
            on_standing(standing := self._begin(survey, highest, budget, end))
        design, model, opened = standing.design, self.job.model, standing
        left = _left(end - CHECK_MARGIN * standing.check_seconds)
        result = invert(
            survey.only(design.fitted),
            model,
            design.stages,
            replace(budget, seconds=left + (standing.checkpoint.seconds if standing.checkpoint else 0)),
            start=standing.checkpoint or self.grid,
            seed=self.draft.seed or 0,
            on_checkpoint=lambda checkpoint: on_standing(replace(opened, checkpoint=checkpoint)),
        )
        held_out, top = survey.only(design.held_out), design.stages[-1].frequency
        misfits, _ = waveform_misfits(held_out, model, result.grid, top, budget, standing.sources)
        return self._judge(standing, result, misfits)

    def _survey(self) -> tuple[Survey, float]:
        scales = derive_scales(self.job, next(e.waveforms.rate for e in self.recorded if e.waveforms))
        if not (survey := prepare_survey(self.job, self.spread, scales, self.recorded)):
            raise InputError(
                "no event was recorded by enough oriented three-component levels; give the tools' azimuths "
                "in the receivers table, or list shots"
            )
        return survey, HIGHEST_SHARE * scales.band[1]

    def _begin(self, survey: Survey, highest: float, budget: Budget, end: float) -> Standing:
        """Plans, and measures the model in use. The held-out tensors are found in the cheapest band."""
        model, pace = self.job.model, measure_pace(budget)
        planned = replace(budget, seconds=_left(end))
        design = design_inversion(survey, self.recorded, model, highest, planned, pace, self.parameters)
        held_out, stages = survey.only(design.held_out), design.stages
        _, sources = waveform_misfits(held_out, model, self.grid, stages[0].frequency, budget)
        began = time.monotonic()
        misfits, _ = waveform_misfits(held_out, model, self.grid, stages[-1].frequency, budget, sources)
        return Standing(design, sources, misfits, time.monotonic() - began)

    def _judge(self, standing: Standing, result: Checkpoint, misfits: FloatArray) -> Candidate:
        design, model = standing.design, self.job.model
        choice = choose_events([each for each in self.picked if each.event_id not in design.fitted], JUDGED)
        unseen = [event for event in (*choice.fitting, *choice.held_out) if not event.shot]
        shots = choose_events(self.picked, 0).shots
        verdicts = (
            judge_waveforms(standing.misfits, misfits),
            judge_locations(self.job, (model, self.grid), (model, result.grid), unseen, shots),
        )
        revisions = {event.event_id: event.revision for event in (*self.picked, *self.recorded)}
        held_out = (*design.held_out, *(event.event_id for event in unseen))
        stages = zip(design.stages, result.misfits, strict=True)
        version = replace(
            self.draft,
            status="adopted" if all(verdict.adopt for verdict in verdicts) else "rejected",
            reason="; ".join(verdict.reason for verdict in verdicts),
            data=replace(
                self.draft.data,
                fitted={name: revisions[name] for name in design.fitted},
                held_out={name: revisions[name] for name in held_out},
            ),
            settings={
                "symmetry": "vti",
                "stages": [asdict(stage) | {"iterations": len(done)} for stage, done in stages],
            },
            scores={**verdicts[0].scores, **verdicts[1].scores},
        )
        return Candidate(version, {"grid.nc": grid_to_netcdf(result.grid)})


def prepare_refinement(
    job: Job, catalog: Catalog, events: Sequence[Event], draft: ModelVersion
) -> Refinement:
    """A refinement of the draft's parent on the best of these events."""
    models = Models(catalog.directory)
    parent = models.get(draft.parent or 1)
    if not parent.model.axisymmetric:
        raise InputError(
            f"model version {parent.version} is {parent.model.symmetry}, and waveform inversion takes only "
            "isotropic and VTI layers; calibrate with --symmetry vti, or go to such a version"
        )
    job = replace(recording_part(job), model=parent.model)
    shots = sorted((event for event in events if event.shot), key=lambda event: event.origin_time)
    strongest = sorted(
        (event for event in events if not event.shot), key=lambda event: -np.nan_to_num(event.snr)
    )
    disturbed = _disturbed(catalog, events)
    pool = [event for event in (*shots[-RECENT_SHOTS:], *strongest) if event.event_id not in disturbed][:POOL]
    chunks = load(catalog, {event.event_id: event.revision for event in pool})
    recorded = tuple(event for chunk in chunks for event in chunk if event.waveforms)
    if not recorded:
        raise InputError(
            f"{catalog.directory}: has no events with waveforms; replay or run the job into it first"
        )
    draft = replace(draft, samples=parent.samples)
    return Refinement(job, oriented_spread(job, catalog), draft, models.grid(parent), recorded, tuple(events))


def _disturbed(catalog: Catalog, events: Sequence[Event]) -> set[str]:
    """The events whose arrivals may be mixed with those of another that is not much weaker."""
    table, disturbed = catalog.table(), set()
    times = table["origin_time"].to_numpy().astype(np.int64)
    strengths, names = table["snr"].to_numpy(), table["event_id"].to_numpy()
    for event in events:
        span = max((pick.time - event.origin_time for pick in event.picks), default=SECOND)
        near = slice(*np.searchsorted(times, [event.origin_time - span, event.origin_time + span]))
        if np.any((strengths[near] > DISTURBING * event.snr) & (names[near] != event.event_id)):
            disturbed.add(event.event_id)
    return disturbed


def _left(end: float) -> float:
    """Seconds, and never none: too short a time is for the planner to refuse, with its reasons."""
    return max(end - time.monotonic(), 1e-3)
