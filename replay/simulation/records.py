"""From sources and noise to a stream of blocks."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count
from typing import Literal, Protocol

import numpy as np

from ...core.arrays import FloatArray, Samples
from ...core.errors import InputError
from ...core.survey import Block, Job, Source
from ...core.times import SECOND, format_time, nanoseconds
from .noise import Noise, NoiseStream
from .pulses import HALF_LENGTH, radiate
from .sensors import Sensors, sensors_of

SAMPLES_PER_PERIOD = 6  # with fewer, over 1% of the wavelet's spectral peak is aliased
NEAREST_SOURCE = 1.0  # m from a station; the far field grows without bound

# Samples are made in stretches of this length and then cut to size, so the block size cannot change them.
_STRETCH = 2048


class _Motion(Protocol):
    """A ray's pulse, or a whole seismogram."""

    @property
    def end(self) -> float: ...

    def add_to(self, velocity: FloatArray, first: int, rate: float) -> None: ...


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
    solver: Literal["rays", "waves"] = "rays",
    scheduler: str | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Iterator[Block]:
    """Ground velocity times gain on every channel of a job, in consecutive blocks.

    The rock is elastic, with no free surface. "rays" gives the direct far-field P, SH and SV. "waves" gives
    the whole wavefield: it runs the sources on every core, or on the workers of a Dask `scheduler`. Each
    source's moment rate is a Ricker of `ricker` Hz centred on its origin time, and its moment peaks at
    its tensor. `progress` is told how much is done, and of how much. Bad arguments raise an InputError at
    the call, before any block is made.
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
    if solver not in ("rays", "waves"):
        raise InputError(f'there is no solver "{solver}"; choose "rays" or "waves"')
    if scheduler is not None and solver == "rays":
        raise InputError("rays need no Dask scheduler; leave it out, or choose the solver waves")
    length = round(seconds * rate)
    if length == 0:
        raise InputError(f"{seconds:g} seconds hold no sample at {rate:g} Hz; give a longer time")
    sensors, ordered = sensors_of(job), sorted(sources, key=lambda source: source.origin_time)
    _check_distances(sensors, ordered)
    stream = NoiseStream(noise, sensors, rate, seed) if noise else None
    motions: Iterator[Sequence[_Motion]]
    if solver == "waves":
        from .waves import Recording, propagate  # slow to import

        recording = Recording(sensors, ricker, start, seconds, rate)
        ordered, seismograms = propagate(job.model, recording, ordered, scheduler, progress)
        motions = ([seismogram] for seismogram in seismograms)
    else:
        motions = (radiate(job.model, sensors, s, (s.origin_time - start) / SECOND, ricker) for s in ordered)
    onsets = deque((source.origin_time - start) / SECOND - HALF_LENGTH / ricker for source in ordered)
    stretches = _stretches(sensors, onsets, motions, stream, rate)
    size = max(round(block_seconds * rate), 1)
    return (
        Block(sensors.ids, start + nanoseconds(first / rate), rate, samples)
        for first, samples in _recut(stretches, length, size, progress if solver == "rays" else None)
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
    sensors: Sensors,
    onsets: deque[float],
    motions: Iterator[Sequence[_Motion]],
    noise: NoiseStream | None,
    rate: float,
) -> Iterator[Samples]:
    """The endless record. A source's motions are made at its onset (s), and held while they last."""
    travelling: list[_Motion] = []
    for first in count(0, _STRETCH):
        end = (first + _STRETCH) / rate
        while onsets and onsets[0] < end:
            onsets.popleft()
            travelling += next(motions)
        if noise:
            velocity = noise.velocity(first, _STRETCH)
            travelling += noise.tube_waves(first, _STRETCH)
        else:
            velocity = np.zeros((len(sensors.ids), _STRETCH))
        for pulse in travelling:
            pulse.add_to(velocity, first, rate)
        travelling = [pulse for pulse in travelling if pulse.end >= end]
        yield (velocity * sensors.gain[:, None]).astype(np.float32)


def _recut(
    stretches: Iterator[Samples], length: int, size: int, progress: Callable[[int, int], None] | None
) -> Iterator[tuple[int, Samples]]:
    """The first `length` samples in pieces of `size`, each with the index at which it begins."""
    spare = next(stretches)
    for first in range(0, length, size):
        wanted = min(size, length - first)
        if (missing := wanted - spare.shape[1]) > 0:
            spare = np.hstack([spare, *(next(stretches) for _ in range(math.ceil(missing / _STRETCH)))])
        if progress:
            progress(first + wanted, length)
        yield first, spare[:, :wanted].copy()
        spare = spare[:, wanted:]
