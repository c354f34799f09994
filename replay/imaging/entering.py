"""Which imaged sources are news to a catalogue."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import count

import numpy as np
from scipy.optimize import linear_sum_assignment

from ...core.store import Catalog, Event
from ...core.times import SECOND

SAME_TIME = SECOND // 10  # by which a misnamed phase can move a picked event's origin
SPEED = 2500.0  # m/s, to weigh a difference in time against one in place


def sort_out(
    catalog: Catalog, sources: Sequence[Event], start: int, end: int
) -> tuple[list[Event], list[Event]]:
    """Of the sources from `start` up to `end`: the new ones, and the stored events that the others are.

    Each stored event claims one source near it in time, however far off, as a weak event's picks may have
    put it anywhere. So a further source at the same moment is new, and a lone one never is.
    """
    if not sources:
        return [], []
    times = [source.origin_time for source in sources]
    stored = catalog.events(min(times) - SAME_TIME, max(times) + SAME_TIME)
    apart = np.array([[_apart(source, event) for event in stored] for source in sources])
    rows, columns = linear_sum_assignment(np.minimum(apart, 1e9))
    twins = {
        row: stored[column]
        for row, column in zip(rows, columns, strict=True)
        if apart[row, column] < math.inf
    }
    new, known, taken = [], [], {event.event_id for event in stored}
    for row, source in enumerate(sources):
        if not start <= source.origin_time < end:
            continue
        if row in twins:
            known.append(twins[row])
        else:
            names = (f"{source.event_id}-{n}" if n > 1 else source.event_id for n in count(1))
            new.append(replace(source, event_id=next(name for name in names if name not in taken)))
            taken.add(new[-1].event_id)
    return new, known


def _apart(source: Event, event: Event) -> float:
    lag = abs(source.origin_time - event.origin_time)
    return math.inf if lag > SAME_TIME else math.dist(source.position, event.position) + SPEED * lag / SECOND
