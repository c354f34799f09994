"""The choice of bands, and so of grids, and of events that a budget allows."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.earth import Layer, LayeredModel
from ...core.earth.grid import PARAMETERS
from ...core.errors import InputError
from ...core.store.records import Event
from ..calibration import choose_events
from ..waves import Medium, Solver, Sources, average_layers, plan_waves, run_each
from .band import Band
from .rock import plan_band, shear_wavelength
from .stages import GRADIENT_RUNS, Budget, Stage, work_of
from .survey import Survey

RUNG = 2**0.25  # between the frequencies that are considered
FEWEST_WAVELENGTHS = 5.0  # along a usual path; with fewer, a source is spread too widely on the grid
# By stage: rungs below the top, gradients, and `Stage.lateral`.
LADDER = ((4, 8, 0.0), (2, 12, 0.1), (0, 12, 1.0))
CLEAR = 3.0  # energy in the windows over that of the noise
FEWEST_EVENTS, USUAL_EVENTS, MOST_EVENTS = 8, 20, 40  # those held out included
MOST_SHOTS = 6
SOURCE_RUNS = 1.3  # to fit a source whose tensor is known: some move, and are run again
PLANNED_SHARE = 0.8  # of the time
MINUTE = 60.0


@dataclass(frozen=True)
class Design:
    """What an inversion is to do."""

    stages: tuple[Stage, ...]
    fitted: tuple[str, ...]  # names of gathers
    held_out: tuple[str, ...]


def design_inversion(
    survey: Survey,
    events: Sequence[Event],
    model: LayeredModel,
    highest: float,
    budget: Budget,
    pace: float,
    parameters: tuple[str, ...] = PARAMETERS,
) -> Design:
    """The highest band, up to `highest` Hz, in which enough clear events can be inverted within the budget.

    Time that is left over goes to more events. `pace` is as `measure_pace` gives it.
    """
    options = _Options(survey, events, model, highest, budget, parameters)
    needs = []
    for fewest in (USUAL_EVENTS, FEWEST_EVENTS):
        for design in options.designs(fewest):
            needs.append(pace * options.work(design) / PLANNED_SHARE)
            if needs[-1] <= budget.seconds:
                return design
    if not needs:
        raise InputError(
            f"fewer than {FEWEST_EVENTS} events stand clear of the noise and of each other, on oriented "
            f"three-component levels, below {highest:.0f} Hz; wait for more events"
        )
    if np.isinf(min(needs)):
        raise InputError(
            "no band in which the events are clear fits the memory; raise it, or use fewer cores"
        )
    raise InputError(
        f"the smallest inversion of these events needs about {min(needs) / MINUTE:.2g} minutes here, "
        f"beside reading and relocating them, and {budget.seconds / MINUTE:.2g} are left; allow more minutes"
    )


def measure_pace(budget: Budget) -> float:
    """Seconds that a step of one node takes here and now, with all the budget's cores at work."""
    model, corners = LayeredModel((Layer(0, 3500, 2000),)), np.array([[0.0, 0, 0], [400, 400, 300]])
    plan = plan_waves(model, corners, frequency=100, interval=0.003, samples=16)
    rock = average_layers(model, plan.grid).arrays()
    solver = Solver(plan, Medium(*(np.broadcast_to(field, plan.grid.shape) for field in rock)))
    source = Sources.from_tensors(corners[0], np.ones(6), np.hanning(plan.clock.samples))

    def time_steps(_: int) -> float:
        ends: list[float] = []
        solver.forward(source, corners[1:], lambda *_: ends.append(time.monotonic()))
        return float(np.diff(ends).mean())  # which leaves out the first step, and its compiling

    with budget.threads() as executor:
        return max(run_each(time_steps, range(budget.cores), executor)) / plan.grid.size


class _Options:
    """The designs that the data allow, and what they cost."""

    def __init__(
        self,
        survey: Survey,
        events: Sequence[Event],
        model: LayeredModel,
        highest: float,
        budget: Budget,
        parameters: tuple[str, ...],
    ) -> None:
        self._survey, self._model, self._budget, self._parameters = survey, model, budget, parameters
        self._events = {event.event_id: event for event in events}
        path = np.median(np.linalg.norm(survey.positions[:, None] - survey.receivers, axis=2))
        rungs = np.log(path / (FEWEST_WAVELENGTHS * shear_wavelength(model, survey, highest))) / np.log(RUNG)
        self._frequencies = [round(highest / RUNG**rung, 1) for rung in range(max(int(rungs), 0) + 1)]
        self._clear, self._run = cache(self._clear_events), cache(self._run_work)

    def designs(self, fewest: int) -> Iterator[Design]:
        """Those with at least so many events: high bands first, and within a band many events first."""
        for top in range(len(self._frequencies)):
            stages, clear = self._stages(top, fewest)
            for count in range(MOST_EVENTS, fewest - 1, -4) if stages else ():
                choice = choose_events([self._events[name] for name in clear], count)
                fitted = choice.shots[-MOST_SHOTS:] + choice.fitting[len(choice.shots) :]
                if len(choice.held_out) >= FEWEST_EVENTS // 4:
                    names = (tuple(each.event_id for each in some) for some in (fitted, choice.held_out))
                    yield Design(stages, *names)

    def work(self, design: Design) -> float:
        """Node steps on each core, with the check before and after."""
        runs, cores = [self._run(stage.frequency) for stage in design.stages], self._budget.cores
        fitted, held_out = len(design.fitted) / cores, len(design.held_out) / cores
        tensors = 6 * (fitted + held_out) * runs[0]
        sources = SOURCE_RUNS * (fitted * sum(runs) + 2 * held_out * runs[-1])
        return tensors + sources + GRADIENT_RUNS * np.dot(runs, [stage.iterations for stage in design.stages])

    def _stages(self, top: int, fewest: int) -> tuple[tuple[Stage, ...], frozenset[str]]:
        """The stages that end on this rung and begin as low as enough events are clear, and those events."""
        stages: tuple[Stage, ...] = ()
        clear = frozenset(self._events)
        for below, iterations, lateral in reversed(LADDER):
            if top + below >= len(self._frequencies):
                break
            frequency = self._frequencies[top + below]
            if sum(not self._events[name].shot for name in clear & self._clear(frequency)) < fewest:
                break
            clear &= self._clear(frequency)
            stages = (Stage(frequency, iterations, self._parameters, lateral), *stages)
        return stages, clear

    def _clear_events(self, frequency: float) -> frozenset[str]:
        clarity = zip(self._survey.gathers, Band(self._survey, frequency).clarity(), strict=True)
        return frozenset(gather.name for gather, ratio in clarity if ratio >= CLEAR)

    def _run_work(self, frequency: float) -> float:
        """Infinite if the run does not leave as much memory again for the gradient's stored wavefield."""
        try:
            memory = self._budget.memory / self._budget.cores / 2
            return work_of(plan_band(self._model, Band(self._survey, frequency), memory))
        except InputError:
            return np.inf
