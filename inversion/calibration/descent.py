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
from .labels import relabel
from .likelihood import Noise
from .locating import WIDE, locate_afresh, with_origins
from .noise import learn_noise
from .parameters import Bounds, Parameters, parametrise
from .polish import Fit, linearise, polish

# A model from logs misses by tens of stated errors, so the errors begin that wide and then narrow.
COOLING = (Noise(own=8.0, beam=24.0, phi=4.0, bearing=4.0), WIDE, Noise())
COOLING_STEPS = 8
NOISE_ROUNDS = 8
NOISE_SETTLED = 0.1  # relative change
SOURCE_UNKNOWNS = 4


@dataclass(frozen=True, eq=False)
class Solution:
    """A final fit, and the data as they were relabelled for it."""

    data: Dataset
    fit: Fit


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


def descend(data: Dataset, parameters: Parameters, vector: FloatArray) -> Fit:
    """The minimum that `vector` leads to, under the stated errors.

    Shots go first, since they cannot hide a wrong model by moving. The events are searched for afresh
    as the model improves: where a poor model put them may be the wrong valley.
    """
    if data.shot.any() and not data.shot.all():
        vector = descend(data.subset(np.flatnonzero(data.shot)), parameters, vector).vector
    sources = with_origins(data, parameters, vector, data.start)
    for noise in COOLING:
        if not data.shot.all():
            sources = locate_afresh(data, parameters, vector, noise, sources).sources
        fit = polish(data, parameters, vector, sources, noise, COOLING_STEPS)
        vector, sources = fit.vector, fit.sources
    return fit


def finish(data: Dataset, parameters: Parameters, fit: Fit) -> Solution:
    """Mends the labels and learns the size of the errors, polishing in between, until they settle."""
    labelled = data
    for _ in range(NOISE_ROUNDS):
        old_kind, old_noise = labelled.kind, fit.noise
        labelled = relabel(data, parameters, fit)
        noise = learn_noise(labelled, linearise(labelled, parameters, fit), old_noise)
        fit = polish(labelled, parameters, fit.vector, fit.sources, noise)
        change = np.abs(np.log(np.divide(astuple(noise), astuple(old_noise)))).max()
        if change < NOISE_SETTLED and (labelled.kind == old_kind).all():
            break
    return Solution(labelled, fit)
