"""Clouds of events whose shape is known."""

from dataclasses import replace

import numpy as np
import pyarrow as pa

from fracwatch.core.store.schemas import COVARIANCES, TIME
from fracwatch.core.survey import Stage
from fracwatch.core.times import SECOND
from fracwatch.replay.simulation.example import example_job

MIDDLE = np.array([100.0, 200.0, 2000.0])
BARE = replace(example_job().job, shots=(), wells=(), stages=(), zone=None, alerts=())
JOB = replace(BARE, stages=(Stage("one", 0, 10**6 * SECOND, perforations=(tuple(MIDDLE),)),))


def table(position, covariance=None, seconds=None, **columns):
    """Events a second apart, unless their `seconds` are given."""
    seconds = np.arange(len(position)) if seconds is None else np.array(seconds)
    columns |= dict(zip("xyz", np.reshape(position, (-1, 3)).T.astype(float), strict=True))
    columns["origin_time"] = pa.array(np.round(seconds * SECOND).astype(np.int64), TIME)
    columns["event_id"] = [f"e{row}" for row in range(len(position))]
    if covariance is not None:
        full = np.broadcast_to(covariance, (len(position), 3, 3))
        columns |= dict(zip(COVARIANCES, full[:, *np.triu_indices(3)].T, strict=True))
    return pa.table(columns)


def axes(azimuth):
    """Rows: along, across and down."""
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[sine, cosine, 0], [cosine, -sine, 0], [0, 0, 1]])


def box(random, count, azimuth, lower=(-100, -25, -60), upper=(200, 25, 20)):
    return MIDDLE + random.uniform(lower, upper, (count, 3)) @ axes(azimuth)


def blurred(random, position, sigma, azimuth=0.0, **columns):
    """With errors along the axes of that azimuth, which differ from event to event by up to twice."""
    own = np.outer(2 ** random.uniform(-0.5, 0.5, len(position)), sigma)
    covariance = np.einsum("ki,nk,kj->nij", axes(azimuth), own**2, axes(azimuth))
    return table(position + random.normal(0, own) @ axes(azimuth), covariance, **columns)


def magnitudes(random, count, b_value, half_seen=None):
    """From Mw -3 up. Half of those at `half_seen` are missed, and next to none 0.4 above it."""
    drawn = -3 + random.exponential(1 / (b_value * np.log(10)), count)
    return drawn if half_seen is None else drawn[drawn > random.normal(half_seen, 0.15, count)]
