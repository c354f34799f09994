"""The global search: a genetic algorithm over media, with each event located inside the fitness."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from ...core.store.records import Event
from ...core.survey import Job
from .choice import spread_out
from .constants import AZIMUTH
from .dataset import BEARING, PHI, Dataset
from .descent import COOLING, COOLING_STEPS, Solution, cool, descend, finish, improve, pose
from .evolution import Individual, evolve
from .likelihood import Noise
from .locating import WIDE, assess, locate
from .parameters import Bounds, Parameters
from .result import Calibration, Setting, conclude

POPULATION = 32
MOST_GENERATIONS = 20
PATIENCE = 4  # generations without a gain, after which the search ends
GAIN = 0.03  # relative
SEARCH_EVENTS = 8  # beside the shots; the final polish has them all
SEARCH_SHOTS = 8
LOCATING_ROUNDS = 1  # in one evaluation; children start where their parent ended, so the steps add up
POLISH_EVERY = 4  # generations
FINALISTS = 3
MOST_DRAWS = 100  # for one stable founder

Progress = Callable[[float], None]  # the share of the work that is done


def calibrate_genetic(
    job: Job,
    model: LayeredModel,
    events: Sequence[Event],
    symmetry: str,
    *,
    seed: int,
    bounds: Bounds | None = None,
    progress: Progress | None = None,
) -> Calibration:
    """The medium of a symmetry, and the events' positions, that explain the picks best within the bounds.

    `model` gives the layers, the centre of a weak prior and the default bounds. The same seed gives the
    same result.
    """
    if seed < 0:
        raise InputError(f"the seed is {seed}; give a whole number from 0 up")
    data, parameters = pose(job, model, events, symmetry, bounds)
    rng, report = np.random.default_rng(seed), progress or (lambda share: None)
    few = _few_sources(data)
    best, generations = _search(few, parameters, rng, report)
    if few is not data:
        best = cool(data, parameters, best.fit.vector, COOLING[1:])
    settings: dict[str, Setting] = {"method": "ga", "seed": seed, "bounds": dict(bounds or {})}
    settings |= {"population": POPULATION, "generations": generations}
    calibration = conclude(data, parameters, finish(data, parameters, best), settings, rng)
    report(1.0)
    return calibration


def objective(data: Dataset, row_costs: FloatArray) -> float:
    """Yuan's (2.6), with robust costs for its squares: the sum of each kind of measurement's mean."""
    kinds = (data.is_time, data.kind == PHI, data.kind == BEARING)
    return 2 * sum(float(row_costs[rows].mean()) for rows in kinds if rows.any())


def _search(
    given: Dataset, parameters: Parameters, rng: np.random.Generator, report: Progress
) -> tuple[Solution, int]:
    """The best polished individual, and the generations that it took."""
    best = descend(given, parameters, parameters.start)
    evaluate = partial(_evaluate, best.data, parameters)
    founders = [evaluate(_founder(parameters, rng), best.fit.sources) for _ in range(POPULATION)]
    record: list[float] = []
    for population in evolve(founders, evaluate, parameters.lower, parameters.upper, rng):
        record.append(population[0].objective)
        report(len(record) / (MOST_GENERATIONS + 1))
        stalled = len(record) > PATIENCE and record[-1] > (1 - GAIN) * record[-1 - PATIENCE]
        last = stalled or len(record) == MOST_GENERATIONS
        if last or len(record) % POLISH_EVERY == 1:
            rivals = (_polished(given, parameters, each) for each in _distinct(parameters, population))
            best = min(best, *rivals, key=lambda solution: solution.cost)
        if last:
            break
    return best, len(record)


def _evaluate(data: Dataset, parameters: Parameters, vector: FloatArray, sources: FloatArray) -> Individual:
    if not parameters.allows(vector):
        return Individual(vector, math.inf, sources)
    sources = locate(data, parameters, vector, sources, WIDE, LOCATING_ROUNDS).sources
    weighed = assess(data, parameters, vector, sources, WIDE)[1]
    return Individual(vector, objective(data, weighed.cost), sources)


def _polished(given: Dataset, parameters: Parameters, individual: Individual) -> Solution:
    rough = improve(given, parameters, individual.genes, individual.learnt, WIDE, COOLING_STEPS).fit
    return improve(given, parameters, rough.vector, rough.sources, Noise(), COOLING_STEPS)


def _distinct(parameters: Parameters, population: list[Individual]) -> list[Individual]:
    """The fittest, and a few fit ones that lie far from it and so perhaps in other valleys."""
    living = [each for each in population if each.objective < math.inf]
    genes = np.array([each.genes for each in living]) / (parameters.upper - parameters.lower)
    worth = 1 / np.sqrt(np.arange(1, len(living) + 1))
    return [living[index] for index in spread_out(genes, worth, FINALISTS)]


def _founder(parameters: Parameters, rng: np.random.Generator) -> FloatArray:
    """A stable medium from the prior, with any azimuth within the bounds."""
    for _ in range(MOST_DRAWS):
        vector = rng.normal(parameters.start, parameters.prior_sigma)
        redrawn = (vector < parameters.lower) | (vector > parameters.upper) | (parameters.field == AZIMUTH)
        vector = np.where(redrawn, rng.uniform(parameters.lower, parameters.upper), vector)
        unstable = np.isnan(parameters.stiffness(vector)[parameters.layer, 0, 0])
        vector[unstable] = parameters.start[unstable]
        if not unstable.all():
            break
    return vector


def _few_sources(data: Dataset) -> Dataset:
    chosen, picks = [], np.diff(data.first_row).astype(np.float64)
    for members, count in ((data.shot, SEARCH_SHOTS), (~data.shot, SEARCH_EVENTS)):
        chosen += list(np.flatnonzero(members)[spread_out(data.start[members, :3], picks[members], count)])
    return data if len(chosen) == len(data.names) else data.subset(chosen)
