"""Finds shear picks that were taken for the other shear wave.

A picker that expects one shear wave takes the strongest, which may be the slow one.
"""

from dataclasses import replace

import numpy as np

from ...core.arrays import BoolArray, FloatArray, IntArray
from .dataset import FAST, NO_BEAM, SH, SLOW, SV, Dataset
from .likelihood import Noise
from .locating import assess, locate, widened
from .parameters import Parameters

RELABEL_ODDS = 2.0  # log-odds against a label's being wrong
ROUNDS = 6  # of locating, for each guess at a source's labels


def swapped(data: Dataset, rows: BoolArray) -> Dataset:
    """The data with the shear picks among these rows taken as the other shear wave."""
    other = np.select([data.kind == kind for kind in (SH, SV, FAST, SLOW)], [SV, SH, SLOW, FAST], data.kind)
    return replace(data, kind=np.where(rows, other, data.kind))


def label_costs(given: Dataset, kind: IntArray) -> FloatArray:
    """By source: minus the log-odds of these kinds, where they differ from the given ones."""
    return RELABEL_ODDS * np.add.reduceat((kind != given.kind) & _leads(given), given.first_row[:-1])


def relabel(
    given: Dataset, parameters: Parameters, vector: FloatArray, sources: FloatArray, noise: Noise
) -> tuple[Dataset, FloatArray]:
    """The data with each beam or lone pick as the shear wave that explains it best, and the sources to suit.

    Where a well has one shear wave only, a source can hide a wrong label by moving. So the labels of such
    beams are changed one at a time and all at once, and the source is located again for each guess.
    """
    data = _relabel_in_place(given, parameters, vector, sources, noise)
    owners, changes = [], []
    for source, (first, end) in enumerate(zip(data.first_row[:-1], data.first_row[1:], strict=True)):
        beam, unpaired = data.beam[first:end], data.unpaired[first:end]
        singly = [beam == each for each in np.unique(beam[unpaired])]
        guesses = [np.zeros_like(unpaired), *singly, *[unpaired] * (len(singly) > 1)] if singly else []
        owners += [source] * len(guesses)
        changes += guesses
    if not owners:
        return data, sources
    copies = swapped(data.subset(owners), np.concatenate(changes))
    rough = locate(copies, parameters, vector, sources[owners], widened(noise), ROUNDS)
    rivals = locate(copies, parameters, vector, rough.sources, noise, ROUNDS)
    cost = rivals.cost + label_costs(given.subset(owners), copies.kind)
    least = assess(data, parameters, vector, sources, noise)[2] + label_costs(given, data.kind)
    kind, sources = data.kind.copy(), sources.copy()
    for copy, source in enumerate(owners):
        if cost[copy] < least[source]:
            least[source], sources[source] = cost[copy], rivals.sources[copy]
            kind[data.source == source] = copies.kind[copies.first_row[copy] : copies.first_row[copy + 1]]
    return replace(data, kind=kind), sources


def _relabel_in_place(
    given: Dataset, parameters: Parameters, vector: FloatArray, sources: FloatArray, noise: Noise
) -> Dataset:
    group = np.cumsum(_leads(given))
    as_given, as_other = (
        np.bincount(group, assess(each, parameters, vector, sources, noise)[1].cost)
        for each in (given, swapped(given, given.is_time))
    )
    return swapped(given, (as_other + RELABEL_ODDS < as_given)[group])


def _leads(data: Dataset) -> BoolArray:
    """The rows that begin a beam, or stand alone."""
    return np.asarray((data.beam == NO_BEAM) | (np.diff(data.beam, prepend=NO_BEAM) != 0))
