"""Finds shear picks that were taken for the other shear wave."""

from dataclasses import replace

import numpy as np

from .dataset import FAST, NO_BEAM, SH, SLOW, SV, Dataset
from .locating import assess
from .parameters import Parameters
from .polish import Fit

RELABEL_ODDS = 3.0  # log-odds against a label's being wrong


def relabel(data: Dataset, parameters: Parameters, fit: Fit) -> Dataset:
    """The data, with each beam or lone pick as whichever shear wave explains it clearly better.

    A picker that expects one shear wave takes the strongest, which may be the slow one.
    """
    other = np.select([data.kind == kind for kind in (SH, SV, FAST, SLOW)], [SV, SH, SLOW, FAST], data.kind)
    group = np.cumsum((data.beam == NO_BEAM) | (np.diff(data.beam, prepend=NO_BEAM) != 0))
    as_given, as_other = (
        np.bincount(group, assess(each, parameters, fit.vector, fit.sources, fit.noise)[1].cost)
        for each in (data, replace(data, kind=other))
    )
    return replace(data, kind=np.where((as_other + RELABEL_ODDS < as_given)[group], other, data.kind))
