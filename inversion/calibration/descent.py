"""The way from a rough medium to the minimum near it, and from there to the final fit."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from ...core.store.records import Event
from ...core.survey import Job
from .dataset import Dataset, build_dataset
from .labels import label_costs, relabel, swapped
from .likelihood import Noise
from .locating import WIDE, locate_afresh, with_origins
from .noise import learn_noise
from .parameters import Bounds, Parameters, parametrise
from .polish import MOST_STEPS, Fit, linearise, polish

# A model from logs misses by tens of stated errors, so the errors begin that wide and then narrow.
COOLING = (Noise(own=8.0, beam=24.0, phi=4.0, bearing=4.0), WIDE, Noise())
COOLING_STEPS = 8
NOISE_ROUNDS = 8
NOISE_SETTLED = 0.1  # relative change
SOURCE_UNKNOWNS = 4
MOSTLY_UNPAIRED = 0.25  # share of the shots' rows: about half of their shear picks


@dataclass(frozen=True, eq=False)
class Solution:
    """A fit, the data as they were relabelled for it, and the cost of both."""

    data: Dataset
    fit: Fit
    cost: float


def pose(
    job: Job, model: LayeredModel, events: Sequence[Event], symmetry: str, bounds: Bounds | None
) -> tuple[Dataset, Parameters]:
    """The data, and the parameters of every layer that a ray from the volume could cross."""
    data, parameters = build_dataset(job, events), parametrise(model, symmetry, bounds)
    unknowns = np.where(data.shot, ~data.timed, SOURCE_UNKNOWNS).sum()
    if data.is_time.sum() <= unknowns:
        raise InputError(
            f"{data.is_time.sum()} picks are too few to calibrate on, as the sources alone have {unknowns} "
            "unknowns; add events or shots"
        )
    depths = [data.lower[2], data.upper[2], *(station.position[2] for station in job.stations)]
    layers, reached = np.arange(len(model.layers)), model.layer_index(np.array(depths))
    parameters = parameters.only((reached.min() <= layers) & (layers <= reached.max()))
    if not len(parameters.start):
        raise InputError("the bounds hold every layer that rays can reach; widen those of one such layer")
    return data, parameters


def descend(given: Dataset, parameters: Parameters, vector: FloatArray) -> Solution:
    """The minimum that `vector` leads to, under the stated errors.

    Shots go first, since they cannot hide a wrong model by moving. Where they have one shear wave only,
    it is tried as either kind, and the events then tell which it was.
    """
    shots = given.subset(np.flatnonzero(given.shot)) if given.shot.any() else None
    if shots is None or given.shot.all():
        return cool(given, parameters, vector)
    guesses = [shots, swapped(shots, shots.unpaired)] if shots.unpaired.mean() > MOSTLY_UNPAIRED else [shots]
    solutions = (cool(given, parameters, cool(guess, parameters, vector).fit.vector) for guess in guesses)
    return min(solutions, key=lambda solution: solution.cost)


def cool(
    given: Dataset, parameters: Parameters, vector: FloatArray, schedule: Sequence[Noise] = COOLING
) -> Solution:
    """Polishes under ever narrower errors.

    Events are searched for afresh each time: where a poorer model put them may be the wrong valley.
    """
    data, sources = given, with_origins(given, parameters, vector, given.start)
    for noise in schedule:
        if not data.shot.all():
            sources = locate_afresh(data, parameters, vector, noise, sources).sources
        solution = improve(given, parameters, vector, sources, noise, COOLING_STEPS)
        data, vector, sources = solution.data, solution.fit.vector, solution.fit.sources
    return solution


def improve(
    given: Dataset,
    parameters: Parameters,
    vector: FloatArray,
    sources: FloatArray,
    noise: Noise,
    steps: int = MOST_STEPS,
) -> Solution:
    """Mends the labels, and polishes."""
    data, sources = relabel(given, parameters, vector, sources, noise)
    fit = polish(data, parameters, vector, sources, noise, steps)
    return Solution(data, fit, fit.cost + float(label_costs(given, data.kind).sum()))


def finish(given: Dataset, parameters: Parameters, solution: Solution) -> Solution:
    """Learns the size of the errors and improves the solution in turn, until both settle."""
    for _ in range(NOISE_ROUNDS):
        data, fit = solution.data, solution.fit
        noise = learn_noise(data, linearise(data, parameters, fit), fit.noise)
        solution = improve(given, parameters, fit.vector, fit.sources, noise)
        change = np.abs(np.log(np.divide(astuple(noise), astuple(fit.noise)))).max()
        if change < NOISE_SETTLED and (solution.data.kind == data.kind).all():
            break
    return solution
