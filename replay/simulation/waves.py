"""Whole wavefields from the wave solver: one run for each source, all on one grid."""

import logging
import math
from collections.abc import Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import count
from threading import Event

import numpy as np
from dask.system import CPU_COUNT
from distributed import Client
from distributed.comm import resolve_address

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from ...core.survey import Source
from ...core.times import SECOND, format_time
from ...inversion.waves import Progress, Solver, Sources, average_layers, plan_waves, run_each
from ...inversion.waves.averaging import layers_between
from ...inversion.waves.limits import machine_memory
from .sensors import Sensors

log = logging.getLogger(__name__)

BAND = 2.7  # times the Ricker's peak frequency; 1% of the velocity lies above
LEAD = 1.5  # periods from the start of a run to its origin time; the wavelet is then below 1e-7 of its peak
LONGEST_PATH = 2.0  # times the longest direct one: later echoes fade out, and further interfaces are left out
CONNECT_SECONDS = 10


@dataclass(frozen=True, eq=False)
class Recording:
    """The record that is asked for."""

    sensors: Sensors
    ricker: float  # Hz
    start: int
    seconds: float
    rate: float  # Hz

    def origin(self, source: Source) -> float:
        """In seconds after the first sample."""
        return (source.origin_time - self.start) / SECOND


@dataclass(frozen=True, eq=False)
class Seismogram:
    """What one source adds to the record."""

    first: int  # the record's sample at which it begins
    velocity: FloatArray  # (channel, sample), m/s
    end: float  # s after the record's first sample

    def add_to(self, velocity: FloatArray, first: int, rate: float) -> None:
        """Adds the part that falls in `velocity`, which begins at the record's sample `first`."""
        index = np.arange(self.velocity.shape[1]) + self.first - first
        inside = (index >= 0) & (index < velocity.shape[1])
        velocity[:, index[inside]] += self.velocity[:, inside]


@dataclass(frozen=True, eq=False)
class _Runner:
    """All that a worker needs to turn a source into a seismogram."""

    solver: Solver
    recording: Recording

    def __call__(self, source: Source, progress: Progress | None = None) -> Seismogram:
        sensors, ricker = self.recording.sensors, self.recording.ricker
        clock, origin = self.solver.plan.clock, self.recording.origin(source)
        first = math.floor((origin - LEAD / ricker) / clock.interval)
        times = (first + np.arange(clock.samples)) * clock.interval
        x = math.pi * ricker * (times - origin)
        moment_rate = math.sqrt(2 * math.e) * math.pi * ricker * (1 - 2 * x**2) * np.exp(-(x**2))
        acting = Sources.from_tensors(np.array(source.position), np.array(source.tensor), moment_rate)
        traces = self.solver.forward(acting, sensors.positions, progress)
        velocity = np.einsum("cit,ci->ct", traces[sensors.station], sensors.axis)
        last_period = np.clip((times[-1] - times) * ricker, 0, 1)
        return Seismogram(first, velocity * np.sin(np.pi / 2 * last_period) ** 2, float(times[-1]))


def propagate(
    model: LayeredModel,
    recording: Recording,
    sources: list[Source],
    scheduler: str | None,
    progress: Progress | None,
) -> tuple[list[Source], Iterator[Seismogram]]:
    """Those of the sorted `sources` that the record holds, and their seismograms to come."""
    sensors, ricker, rate = recording.sensors, recording.ricker, recording.rate
    lead = LEAD / ricker
    heard = []
    for source in sources:
        ringing = _surroundings(model, sensors, [source])[1]
        if -ringing - lead < recording.origin(source) < recording.seconds + lead:
            heard.append(source)
    if not heard:
        return [], iter(())
    points, ringing = _surroundings(model, sensors, heard)
    after_origin = min(ringing + lead, recording.seconds - recording.origin(heard[0]))
    samples = math.ceil((lead + max(after_origin, lead) + 1 / ricker) * rate) + 2  # with a period to fade out
    plan = plan_waves(model, points, frequency=BAND * ricker, interval=1 / rate, samples=samples)
    _warn_of_near_stations(sensors, heard, plan.near_field)
    nodes = " × ".join(map(str, plan.grid.shape))
    log.info(
        "each source takes %d steps on %s nodes, %.3g m apart", plan.clock.steps, nodes, plan.grid.spacing[0]
    )
    runner = _Runner(Solver(plan, average_layers(model, plan.grid)), recording)
    if scheduler is None:
        return heard, _on_cores(runner, heard, progress)
    return heard, _on_workers(runner, heard, progress, scheduler)


def _distances(sensors: Sensors, sources: list[Source]) -> FloatArray:
    """As (source, station)."""
    return np.linalg.norm(
        np.array([source.position for source in sources])[:, None] - sensors.positions, axis=2
    )


def _surroundings(model: LayeredModel, sensors: Sensors, sources: list[Source]) -> tuple[FloatArray, float]:
    """Points whose box holds every path that is kept, and the time (s) that the slowest of them takes."""
    points = np.vstack([sensors.positions, [source.position for source in sources]])
    longest = float(_distances(sensors, sources).max())
    reach = (LONGEST_PATH - 1) * longest / 2
    rock, interfaces = layers_between(model, points[:, 2].min() - reach, points[:, 2].max() + reach)
    echoing = [(*points[0, :2], depth) for depth in interfaces]
    return np.vstack([points, *echoing]), LONGEST_PATH * longest / rock.slowest()


def _warn_of_near_stations(sensors: Sensors, sources: list[Source], near_field: float) -> None:
    distances = _distances(sensors, sources)
    if distances.min() < near_field:
        source, station = np.unravel_index(distances.argmin(), distances.shape)
        log.warning(
            "the source at %s is %.0f m from station %s, and traces within %.0f m of a source can be wrong "
            "by a half; that distance shrinks as the Ricker's frequency rises",
            format_time(sources[source].origin_time),
            distances.min(),
            sensors.stations[station].name,
            near_field,
        )


def _on_cores(runner: _Runner, sources: list[Source], progress: Progress | None) -> Iterator[Seismogram]:
    """As many runs at a time as there are cores and memory for. They stop with their reader."""
    plan, steps, stopped = runner.solver.plan, count(1), Event()

    def after_step(done: int, total: int) -> None:
        if stopped.is_set():
            raise CancelledError
        if progress:
            progress(next(steps), total * len(sources))

    with ThreadPoolExecutor(max(min(CPU_COUNT, int(machine_memory() / plan.memory)), 1)) as threads:
        try:
            yield from run_each(lambda source: runner(source, after_step), sources, threads)
        finally:
            stopped.set()


def _on_workers(
    runner: _Runner, sources: list[Source], progress: Progress | None, scheduler: str
) -> Iterator[Seismogram]:
    try:
        client = Client(resolve_address(scheduler), timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f'the Dask scheduler "{scheduler}" is out of reach ({error}); start it, '
            "or give its address like tcp://HOST:8786"
        ) from None
    with client:
        if not client.nthreads():
            log.warning("the Dask scheduler has no workers yet; waiting for one")
        yield from run_each(runner, sources, client.get_executor(pure=False), progress)
