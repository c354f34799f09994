"""From sources and noise to a stream of blocks."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count

import numpy as np

from ...core.arrays import Samples
from ...core.errors import InputError
from ...core.survey import Block, Job, Source
from ...core.times import SECOND, format_time, nanoseconds
from .noise import Noise, NoiseStream
from .pulses import HALF_LENGTH, Pulse, radiate
from .sensors import Sensors, sensors_of

SAMPLES_PER_PERIOD = 6  # with fewer, over 1% of the wavelet's spectral peak is aliased
NEAREST_SOURCE = 1.0  # m from a station; the far field grows without bound

# Samples are made in stretches of this length and then cut to size, so the block size cannot change them.
_STRETCH = 2048


def simulate(
    job: Job,
    sources: Iterable[Source],
    *,
    ricker: float,
    start: int,
    seconds: float,
    rate: float,
    noise: Noise | None = None,
    seed: int = 0,
    block_seconds: float = 1.0,
) -> Iterator[Block]:
    """Ground velocity times gain on every channel of a job, in consecutive blocks.

    The waves are the direct far-field P, SH and SV rays in elastic rock with no free surface. Each
    source's moment rate is a Ricker of `ricker` Hz centred on its origin time, and its moment peaks at
    its tensor. Bad arguments raise an InputError at the call, before any block is made.
    """
    for name, value in (
        ("ricker", ricker),
        ("seconds", seconds),
        ("rate", rate),
        ("block_seconds", block_seconds),
    ):
        if not 0 < value < math.inf:
            raise InputError(f"{name} is {value:g}; give a number above zero")
    if ricker * SAMPLES_PER_PERIOD > rate:
        raise InputError(
            f"a {ricker:g} Hz Ricker is aliased at {rate:g} samples a second; "
            f"raise the rate to {ricker * SAMPLES_PER_PERIOD:g} or more, or lower the frequency"
        )
    length = round(seconds * rate)
    if length == 0:
        raise InputError(f"{seconds:g} seconds hold no sample at {rate:g} Hz; give a longer time")
    sensors, ordered = sensors_of(job), sorted(sources, key=lambda source: source.origin_time)
    _check_distances(sensors, ordered)
    stream = NoiseStream(noise, sensors, rate, seed) if noise else None
    stretches = _stretches(job, sensors, deque(ordered), stream, ricker, start, rate)
    return (
        Block(sensors.ids, start + nanoseconds(first / rate), rate, samples)
        for first, samples in _recut(stretches, length, max(round(block_seconds * rate), 1))
    )


def _check_distances(sensors: Sensors, sources: list[Source]) -> None:
    positions = sensors.positions
    for source in sources:
        distances = np.linalg.norm(positions - source.position, axis=1)
        if distances.min() < NEAREST_SOURCE:
            raise InputError(
                f"the source at {format_time(source.origin_time)} lies on station "
                f"{sensors.stations[distances.argmin()].name}; move it at least {NEAREST_SOURCE:g} m away"
            )


def _stretches(
    job: Job,
    sensors: Sensors,
    waiting: deque[Source],
    noise: NoiseStream | None,
    ricker: float,
    start: int,
    rate: float,
) -> Iterator[Samples]:
    """The endless record. Only the pulses that are still on their way are held."""
    travelling: list[Pulse] = []
    for first in count(0, _STRETCH):
        end = (first + _STRETCH) / rate
        while waiting and (origin := (waiting[0].origin_time - start) / SECOND) < end + HALF_LENGTH / ricker:
            travelling += radiate(job.model, sensors, waiting.popleft(), origin, ricker)
        if noise:
            velocity = noise.velocity(first, _STRETCH)
            travelling += noise.tube_waves(first, _STRETCH)
        else:
            velocity = np.zeros((len(sensors.ids), _STRETCH))
        for pulse in travelling:
            pulse.add_to(velocity, first, rate)
        travelling = [pulse for pulse in travelling if pulse.end >= end]
        yield (velocity * sensors.gain[:, None]).astype(np.float32)


def _recut(stretches: Iterator[Samples], length: int, size: int) -> Iterator[tuple[int, Samples]]:
    """The first `length` samples in pieces of `size`, each with the index at which it begins."""
    spare = next(stretches)
    for first in range(0, length, size):
        wanted = min(size, length - first)
        if (missing := wanted - spare.shape[1]) > 0:
            spare = np.hstack([spare, *(next(stretches) for _ in range(math.ceil(missing / _STRETCH)))])
        yield first, spare[:, :wanted].copy()
        spare = spare[:, wanted:]
