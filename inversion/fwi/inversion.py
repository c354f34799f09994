"""The inversion itself: band by band, the sources and then the model."""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.grid import Axes, ModelGrid, along_axes, interpolation
from ...core.errors import InputError
from ..waves import Plan, Solver, run_each
from .band import Band
from .conditioning import Conditioner, illuminate
from .descent import Descent
from .encoding import Encoder
from .rock import Rock, interior_axes, plan_band, shear_wavelength
from .sources import Fit, Source, fit_source, misfit_of
from .stages import GRADIENT_RUNS, Budget, Stage, source_runs, work_of
from .survey import Survey

GRADIENTS_PER_DRAW = 4  # with more, the model begins to fit the crosstalk of one draw of signs
FORGETTING = 3.0  # the result is a mean of the draws' models, the nth weighing about n to this power


@dataclass(frozen=True, eq=False)
class Checkpoint:
    """An inversion's result so far, and all that it needs to go on."""

    grid: ModelGrid
    sources: tuple[Source, ...]  # by gather: `position`, `delay` of the origin time, and `tensor`
    stage: int = 0  # the index of the one in hand; their count when all are done
    misfits: tuple[tuple[float, ...], ...] = ()  # encoded, after each gradient of each stage
    seconds: float = 0.0  # spent


def invert(
    survey: Survey,
    model: LayeredModel,
    stages: Sequence[Stage],
    budget: Budget | None = None,
    *,
    start: ModelGrid | Checkpoint | None = None,
    seed: int = 1,
    on_checkpoint: Callable[[Checkpoint], None] = lambda checkpoint: None,
) -> Checkpoint:
    """Refines the layers, or an earlier grid of them, or goes on from a checkpoint of the same call.

    The stages share the budget's time by their cost, and each ends early if its share runs out. One for
    which there is no time is left out.
    """
    budget, began = budget or Budget(), time.monotonic()
    if not stages:
        raise InputError("there are no stages to invert; give at least one")
    bands = [Band(survey, stage.frequency) for stage in stages]
    plans = [plan_band(model, band, budget.memory / budget.cores) for band in bands]
    state = start if isinstance(start, Checkpoint) else _begin(survey, model, max(plans, key=work_of), start)
    began -= state.seconds
    setups = [
        work_of(plan) * source_runs(survey, budget.cores, first=not at) for at, plan in enumerate(plans)
    ]
    gradients = [GRADIENT_RUNS * work_of(plan) for plan in plans]
    costs = np.array(setups) + np.array(gradients) * [stage.iterations for stage in stages]
    pace = 0.0  # s for each unit of work, once it has been measured
    with budget.threads() as executor:
        for at in range(state.stage, len(stages)):
            now = time.monotonic()
            left = began + budget.seconds - now
            if pace * (setups[at] + GRADIENTS_PER_DRAW * gradients[at]) < left:
                fitting = _Fitting(model, bands[at], plans[at], stages[at], budget, executor)
                deadline = now + left * costs[at] / costs[at:].sum()
                for reached in fitting.run(state, seed, deadline, began + budget.seconds):
                    state = replace(reached, seconds=time.monotonic() - began)
                    on_checkpoint(state)
                pace = fitting.gradient_seconds / gradients[at]
            misfits = (*state.misfits, ())[: at + 1]  # a stage that was left out has none
            state = replace(state, stage=at + 1, misfits=misfits, seconds=time.monotonic() - began)
            on_checkpoint(state)
    return state


def waveform_misfits(
    survey: Survey,
    model: LayeredModel,
    grid: ModelGrid | None,
    frequency: float,
    budget: Budget | None = None,
    sources: Sequence[Source] | None = None,
) -> tuple[FloatArray, tuple[Source, ...]]:
    """For each gather, the share of its direct arrivals' energy that a model leaves, and its source there.

    What is not known of the sources is estimated, from `sources` if they are given.
    """
    budget, band = budget or Budget(), Band(survey, frequency)
    plan = plan_band(model, band, budget.memory / budget.cores)
    axes = interior_axes(plan)
    solver = Rock(model, plan, axes).solver(_change_on(axes, model, grid))
    with budget.threads() as executor:
        given = sources or [Source.as_given(gather) for gather in survey.gathers]
        fits = _fit_all(band, model, solver, given, executor, traces=True)
    return np.array([misfit_of(band, *each) for each in enumerate(fits)]), tuple(fit.source for fit in fits)


class _Fitting:
    """One stage."""

    def __init__(
        self,
        model: LayeredModel,
        band: Band,
        plan: Plan,
        stage: Stage,
        budget: Budget,
        executor: Executor | None,
    ) -> None:
        self._model, self._band, self._plan, self._stage = model, band, plan, stage
        self._budget, self._executor = budget, executor
        self.gradient_seconds = 0.0  # that the latest one took

    def run(self, state: Checkpoint, seed: int, deadline: float, end: float) -> Iterator[Checkpoint]:
        """Yields after each draw of signs. The first draw may go on past the `deadline`, up to the `end`."""
        model, band, stage, grid = self._model, self._band, self._stage, state.grid
        rock, mean = Rock(model, self._plan, grid.axes), grid.change(model)
        fits = _fit_all(band, model, rock.solver(mean), state.sources, self._executor)
        memory = self._budget.memory / self._budget.cores - self._plan.memory
        encoder = Encoder(band, rock, fits, self._executor, memory)
        wavelength = shear_wavelength(model, band.survey, stage.frequency)
        condition = Conditioner(
            band.survey, grid.axes, grid.illumination, wavelength, stage.parameters, stage.lateral
        )
        descent = Descent(mean, rock.lower, rock.upper, condition)

        earlier, misfits = state.misfits[: state.stage], list((*state.misfits, ())[state.stage])
        draws, stop = len(misfits) // GRADIENTS_PER_DRAW, end
        while len(misfits) < stage.iterations and self._has_time(2, stop):
            rng = np.random.default_rng([seed, state.stage, len(misfits)])
            values = descent.follow(encoder.draw(rng, self._budget.cores))
            gradients = min(GRADIENTS_PER_DRAW, stage.iterations - len(misfits))
            misfits += self._timed(islice(values, gradients), stop)
            if not np.isfinite(misfits[-1]):
                raise InputError(
                    f"the wave solver cannot run this model at {stage.frequency:.0f} Hz within the memory"
                )
            draws, stop = draws + 1, deadline
            mean = mean + (1 + FORGETTING) / (draws + FORGETTING) * (descent.point - mean)
            yield replace(
                state,
                grid=ModelGrid.from_change(model, grid.axes, mean, grid.illumination),
                sources=tuple(fit.source for fit in fits),
                misfits=(*earlier, tuple(misfits)),
            )

    def _timed(self, values: Iterator[float], stop: float) -> Iterator[float]:
        began = time.monotonic()
        for value in values:
            self.gradient_seconds, began = time.monotonic() - began, time.monotonic()
            yield value
            if not self._has_time(1, stop):
                return

    def _has_time(self, gradients: int, stop: float) -> bool:
        return time.monotonic() + gradients * self.gradient_seconds < stop


def _begin(survey: Survey, model: LayeredModel, finest: Plan, earlier: ModelGrid | None) -> Checkpoint:
    axes = interior_axes(finest)
    illumination = illuminate(survey, axes, shear_wavelength(model, survey, finest.clock.frequency))
    grid = ModelGrid.from_change(model, axes, _change_on(axes, model, earlier), illumination)
    return Checkpoint(grid, tuple(Source.as_given(gather) for gather in survey.gathers))


def _change_on(axes: Axes, model: LayeredModel, grid: ModelGrid | None) -> FloatArray:
    if grid is None:
        return np.zeros((4, *map(len, axes)))
    return along_axes(interpolation(grid.axes, axes), grid.change(model))


def _fit_all(
    band: Band,
    model: LayeredModel,
    solver: Solver,
    sources: Sequence[Source],
    executor: Executor | None,
    *,
    traces: bool = False,
) -> list[Fit]:
    def fit(index: int) -> Fit:
        return fit_source(band, model, solver, index, sources[index], traces=traces)

    return list(run_each(fit, range(len(sources)), executor))
