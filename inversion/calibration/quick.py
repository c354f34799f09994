"""A calibration by descent alone, for the first shots of a job."""

from collections.abc import Sequence

import numpy as np

from ...core.earth import LayeredModel
from ...core.store.records import Event
from ...core.survey import Job
from .constants import AZIMUTH
from .descent import descend, finish, pose
from .parameters import Bounds
from .result import Calibration, Setting, conclude

TURNS = (0.0, 45.0, 90.0, -45.0)  # degrees from the starting azimuth


def calibrate_quick(
    job: Job, model: LayeredModel, events: Sequence[Event], symmetry: str, *, bounds: Bounds | None = None
) -> Calibration:
    """The best medium of a symmetry that lies downhill from `model`. It draws no random starts.

    Isotropic and VTI media seldom have a better one elsewhere. Lower symmetries are begun at four azimuths.
    """
    data, parameters = pose(job, model, events, symmetry, bounds)
    azimuths = parameters.field == AZIMUTH
    starts = [
        np.clip(parameters.start + turn * azimuths, parameters.lower, parameters.upper)
        for turn in (TURNS if azimuths.any() else TURNS[:1])
    ]
    best = min((descend(data, parameters, start) for start in starts), key=lambda each: each.cost)
    settings: dict[str, Setting] = {"method": "quick", "bounds": dict(bounds or {})}
    return conclude(data, parameters, finish(data, parameters, best), settings, np.random.default_rng(0))
