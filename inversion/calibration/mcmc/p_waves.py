"""The inversion of Zhang, Dettmer, Wong and Innanen: P times alone, in layers of a closed form."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ....core.errors import InputError
from ....core.store.records import Event
from ....core.survey import Job
from ..dataset import build_dataset
from ..genetic import Progress
from .joint import Joint, SourcePriors
from .mode import find_mode
from .p_forms import PLayer, PMedium
from .posterior import Posterior, explore
from .target import log_posterior
from .tempering import Plan

AZIMUTH_STARTS = (1 / 8, 3 / 8, 5 / 8, 7 / 8)  # shares of the way across an azimuth's bounds
HALF_TURN = 180.0  # degrees, after which an axis is the same again


def sample_p_waves(
    job: Job,
    layers: Sequence[PLayer],
    events: Sequence[Event],
    *,
    seed: int,
    plan: Plan = Plan(),  # noqa: B008 (frozen)
    known: SourcePriors = SourcePriors(),  # noqa: B008
    progress: Progress | None = None,
) -> Posterior:
    """Samples the layers, the noise level and the sources from the events' P picks.

    The job gives the stations, shots and volume; `layers` take the place of its model.
    """
    if seed < 0:
        raise InputError(f"the seed is {seed}; give a whole number from 0 up")
    began = time.monotonic()
    data, medium = build_dataset(job, [_p_only(event) for event in events]), PMedium(layers)
    joint, unknowns = Joint(data, medium, known), medium.unknowns
    turns = np.array([name.endswith("azimuth") for name in unknowns.names], dtype=bool)
    width = unknowns.upper - unknowns.lower
    shares = AZIMUTH_STARTS if turns.any() else AZIMUTH_STARTS[:1]
    starts = [np.where(turns, unknowns.lower + share * width, unknowns.centre) for share in shares]
    modes = [find_mode(joint, joint.start(start, data.start[:, :3])) for start in starts]
    mode = max(modes, key=lambda state: log_posterior(joint.prior, state))

    # Bounds that allow every direction must not cut a peak in two, so they are moved to centre on it.
    endless, best = turns & (width >= HALF_TURN), mode.vector[: len(turns)]
    medium.unknowns = unknowns._replace(
        lower=np.where(endless, best - HALF_TURN / 2, unknowns.lower),
        upper=np.where(endless, best + HALF_TURN / 2, unknowns.upper),
    )
    joint = Joint(data, medium, known)
    return explore(joint, find_mode(joint, mode), seed, plan, progress, began)[0]


def _p_only(event: Event) -> Event:
    picks = tuple(replace(pick, phi=np.nan) for pick in event.picks if pick.phase == "P")
    if not picks:
        raise InputError(f"event {event.event_id} has no P picks; leave it out of an inversion of P times")
    return replace(event, picks=picks, bearings=())
