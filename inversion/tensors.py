"""Green's functions for moment tensors from the wave solver, with echoes and head waves, which rays lack."""

import math
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from ..core.arrays import BoolArray, FloatArray, Samples
from ..core.earth import LayeredModel
from ..processing.tensors.greens import LEAST_DOUBT, Greens
from ..processing.tensors.pulses import WINDOW, Window
from .reciprocity import BAND_RATIO, MOMENT, MOTION, Run, plane_frames, runs_for, work_of
from .waves import Plan, Progress, Solver, average_layers, plan_waves, run_each
from .waves.averaging import layers_between

SAMPLES_PER_PERIOD = 8  # of the highest frequency
MOST_WORK = 5e9  # nodes times steps of all runs, when the frequency is left open: about three core-minutes
NEAR_DOUBT = 0.5  # of an amplitude within the solver's near field

# In cycles of the middle of the band, at which the pulse peaks:
LEAD = 1.5  # from the start of a run to the middle of its pulse
TAIL = 3.0  # for which a run goes on after the slowest direct wave
PULSE_MIDDLE = sum(WINDOW) / 2  # after the onset


@dataclass(frozen=True, eq=False)
class Seismograms:
    """What each component of one source's tensor sends, when its moment rate is a Ricker pulse."""

    traces: Samples  # (receiver, xyz, component, sample)
    frequency: float  # Hz, the highest
    is_near: BoolArray  # by receiver: within the solver's near field

    def greens(self, rays: Greens, onsets: FloatArray) -> Greens:
        """Those of the windows at `onsets` (station, phase), s after the origin, along the rays' motions."""
        period, rate = _period(self.frequency), SAMPLES_PER_PERIOD * self.frequency
        window, first = Window(band_below(self.frequency), rate), (LEAD - PULSE_MIDDLE) * period
        along_motion = np.einsum("spx,sxct->spct", rays.motion, self.traces)
        spectra = window.spectra(along_motion, np.repeat(first + onsets[..., None], 6, axis=2))
        pulse = window.spectra(_pulse(self.traces.shape[-1])[1], np.array(first))
        doubt = np.where(self.is_near, NEAR_DOUBT, LEAST_DOUBT)[:, None] * np.ones(3)
        return Greens(rays.time, rays.motion, (spectra / pulse).swapaxes(2, 3), doubt)


def band_below(frequency: float) -> tuple[float, float]:
    """The band in which seismograms that are right up to this frequency are compared."""
    return frequency / BAND_RATIO, frequency


def seismograms_are_affordable(
    model: LayeredModel, receivers: FloatArray, sources: FloatArray, frequency: float
) -> bool:
    """Whether their runs keep within the usual time."""
    plan = _plan_seismograms(model, receivers, sources, frequency, memory=math.inf)
    return work_of(plan, len(np.unique(receivers[:, 2]))) <= MOST_WORK


def compute_seismograms(
    model: LayeredModel,
    receivers: FloatArray,
    sources: FloatArray,
    frequency: float,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Seismograms]:
    """Those of each of the `sources` (source, xyz). The runs are made as `run_each` makes them."""
    plan = _plan_seismograms(model, receivers, sources, frequency)
    solver, samples = Solver(plan, average_layers(model, plan.grid)), plan.clock.samples
    places = _on_plane(receivers, sources)
    in_plane = np.zeros((len(sources), len(receivers), 3, 6, samples), np.float32)

    def fill(run: Run) -> None:
        level = np.flatnonzero(receivers[:, 2] == run.depth)
        sent = run.read(solver, _period(frequency) * _pulse(samples)[0], places[:, level].reshape(-1, 3))
        by_receiver = sent.reshape(len(sources), len(level), -1, samples)
        in_plane[:, level[:, None], MOTION[run.pairs], MOMENT[run.pairs]] = by_receiver

    list(run_each(fill, runs_for(np.unique(receivers[:, 2])), executor, progress))
    found = []
    for source, traces in zip(sources, in_plane, strict=True):
        axes, turn = plane_frames((source - receivers)[:, :2])
        traces[:] = np.einsum("rax,rbc,rabt->rxct", axes, turn, traces, optimize=True)
        is_near = np.linalg.norm(source - receivers, axis=1) < plan.near_field
        found.append(Seismograms(traces, frequency, is_near))
    return found


def _period(frequency: float) -> float:
    return math.sqrt(BAND_RATIO) / frequency


def _pulse(samples: int) -> FloatArray:
    """(2, sample): a moment, and its rate for each cycle, which is a Ricker."""
    cycles = np.arange(samples) / (SAMPLES_PER_PERIOD * math.sqrt(BAND_RATIO)) - LEAD
    return np.array([cycles, 1 - 2 * (np.pi * cycles) ** 2]) * np.exp(-((np.pi * cycles) ** 2))


def _on_plane(receivers: FloatArray, sources: FloatArray) -> FloatArray:
    """(source, receiver, xyz): each source, with that receiver on the z axis and the source toward x."""
    ranges = np.linalg.norm(sources[:, None, :2] - receivers[:, :2], axis=2)
    return np.stack(np.broadcast_arrays(ranges, 0.0, sources[:, 2:]), axis=2)


def _plan_seismograms(
    model: LayeredModel,
    receivers: FloatArray,
    sources: FloatArray,
    frequency: float,
    memory: float | None = None,
) -> Plan:
    points = np.vstack([receivers * [0, 0, 1], _on_plane(receivers, sources).reshape(-1, 3)])
    slowest = layers_between(model, points[:, 2].min(), points[:, 2].max())[0].slowest()
    seconds = np.linalg.norm(sources[:, None] - receivers, axis=2).max() / slowest
    rate = SAMPLES_PER_PERIOD * frequency
    samples = math.ceil((seconds + (LEAD + TAIL) * _period(frequency)) * rate)
    return plan_waves(model, points, frequency=frequency, interval=1 / rate, samples=samples, memory=memory)
