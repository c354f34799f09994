"""Which events to calibrate on, and which to keep back for the check."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError
from ...core.store.records import Event

FEWEST_PICKS = 8  # twice an event's own unknowns
HELD_OUT_EVERY = 4
POOL = 1.5  # good events to choose from, for each one that is wanted


class Choice(NamedTuple):
    fitting: tuple[Event, ...]  # the shots first
    held_out: tuple[Event, ...]
    shots: tuple[Event, ...]


def choose_events(events: Sequence[Event], count: int) -> Choice:
    """All shots and up to `count` good, well-spread events, of which every fourth is held out.

    The choice does not depend on the order of `events`. It pays no heed to residuals, which would favour
    the events that agree with the current model.
    """
    if count < 0:
        raise InputError(f"cannot choose {count} events; ask for none or more")
    ordered = sorted(events, key=lambda event: (event.origin_time, event.event_id))
    shots = tuple(event for event in ordered if event.shot and event.picks)
    usable = [event for event in ordered if not event.shot and len(event.picks) >= FEWEST_PICKS]
    pool = sorted(usable, key=_worth, reverse=True)[: round(POOL * count)]
    places = np.array([event.position for event in pool]).reshape(-1, 3)
    chosen = [pool[index] for index in spread_out(places, np.array([_worth(event) for event in pool]), count)]
    held_out = chosen[HELD_OUT_EVERY - 1 :: HELD_OUT_EVERY]
    del chosen[HELD_OUT_EVERY - 1 :: HELD_OUT_EVERY]
    return Choice((*shots, *chosen), tuple(held_out), shots)


def spread_out(places: FloatArray, worth: FloatArray, count: int) -> list[int]:
    """The worthiest place, and then each time the one with the most worth times distance from the rest."""
    chosen: list[int] = []
    distance = np.full(len(places), np.inf)
    for _ in range(min(count, len(places))):
        merit = worth * (distance if chosen else 1.0)
        merit[chosen] = -1.0
        chosen.append(int(merit.argmax()))
        distance = np.minimum(distance, np.linalg.norm(places - places[chosen[-1]], axis=1))
    return chosen


def _worth(event: Event) -> float:
    """Grows with the number of picks and with their precision. Without both P and S it is far less."""
    both = len({pick.phase == "P" for pick in event.picks}) == 2
    sigma = float(np.median([pick.sigma for pick in event.picks]))
    return len(event.picks) / sigma**0.5 * (1.0 if both else 0.25)
