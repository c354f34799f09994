"""The solver's response at each receiver to a source anywhere in a volume, in flat layers."""

import threading
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import rfft

from ...core.arrays import FloatArray, IntArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from ..reciprocity import MOMENT, MOTION, Run, plane_frames, runs_for, work_of
from ..waves import Plan, Progress, Solver, average_layers, plan_waves, run_each
from ..waves.limits import machine_memory
from ..waves.sinc import windowed_sinc
from .layout import REACH, SAMPLES_PER_PERIOD, Layout

TAPER = 3.0  # β of the window on the sinc that reads between the nodes
PULSE_LEAD = 8  # samples from the start of a run to the middle of its pulse
MOST_WORK = 8e9  # nodes times steps of all runs, when the frequency is left open: about six core-minutes
MOST_BYTES = 1e9  # of the table, likewise
BYTES_PER_READING = 40  # that a run takes at its peak, for one component at one place and step
RUNS_MEMORY = 0.25  # share of the machine's, for the runs that are under way

Spectra = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class Responses:
    """Ground velocity for a moment rate that is one for one sample, at a frame's first."""

    layout: Layout
    table: Spectra  # (level, depth, range, pair, bin)

    def at(self, position: FloatArray) -> NDArray[np.complex128]:
        """Spectra (receiver, xyz, tensor component, bin) for a source in the volume."""
        layout, offsets = self.layout, position[:2] - self.layout.receivers[:, :2]
        (top,), (down,) = taps(layout.depths, position[2:])
        firsts, outward = taps(layout.ranges, np.hypot(*offsets.T))
        in_plane = np.zeros((len(offsets), 3, 6, len(layout.bins)), np.complex128)
        for receiver, (level, first) in enumerate(zip(layout.level_of, firsts, strict=True)):
            near = self.table[level, top : top + 2 * REACH, first : first + 2 * REACH].view(np.float32)
            blend = down @ (outward[receiver] @ near.reshape(2 * REACH, 2 * REACH, -1))
            in_plane[receiver, MOTION, MOMENT] = blend.view(np.complex64).reshape(len(MOTION), -1)
        axes, turn = plane_frames(offsets)
        turned = turn.mT[:, None] @ in_plane.view(np.float64)
        return (axes.mT @ turned.reshape(len(axes), 3, -1)).view(np.complex128).reshape(in_plane.shape)


def taps(nodes: FloatArray, places: FloatArray) -> tuple[IntArray, NDArray[np.float32]]:
    """For each place, the first of the even nodes from which it is read, and their weights."""
    cells = (places - nodes[0]) / (nodes[1] - nodes[0])
    first = np.clip(np.floor(cells).astype(int) - REACH + 1, 0, len(nodes) - 2 * REACH)
    weights = windowed_sinc((cells - first)[:, None] - np.arange(2 * REACH), REACH, 1.0, TAPER)
    return first, weights.astype(np.float32)


def table_is_affordable(model: LayeredModel, layout: Layout) -> bool:
    """Whether it keeps within the usual time and memory."""
    return (
        layout.nbytes <= MOST_BYTES and work_of(_plan_table(model, layout), len(layout.levels)) <= MOST_WORK
    )


def compute_responses(
    model: LayeredModel, layout: Layout, executor: Executor | None = None, progress: Progress | None = None
) -> Responses:
    """Makes the runs, as `run_each` does. The executor must be of threads."""
    if layout.nbytes > machine_memory() / 2:
        raise InputError(
            f"imaging up to {layout.frequency:g} Hz needs {layout.nbytes / 1e9:.3g} GB, over half of this "
            "machine's memory; lower the frequency (half of it needs an eighth), or narrow the job's volume"
        )
    plan = _plan_table(model, layout)
    solver, samples = Solver(plan, average_layers(model, plan.grid)), plan.clock.samples
    plane = np.array([(offset, 0.0, depth) for depth in layout.depths for offset in layout.ranges])
    phase = np.pi * (np.arange(samples) - PULSE_LEAD) / (2 * SAMPLES_PER_PERIOD)
    pulse = (1 - 2 * phase**2) * np.exp(-(phase**2))  # a Ricker of half the highest frequency
    fade = np.sin(np.pi / 2 * np.minimum(np.arange(samples)[::-1] / PULSE_LEAD, 1)) ** 2
    table = np.empty(layout.shape, np.complex64)
    each = plan.memory + BYTES_PER_READING * 6 * len(plane) * plan.clock.steps
    room = threading.Semaphore(max(int(RUNS_MEMORY * machine_memory() / each), 1))

    def fill(run: Run) -> None:
        with room:
            sent = run.read(solver, pulse, plane)
        spectra = rfft(sent * fade, layout.frame)[..., layout.bins]
        spectra /= rfft(pulse, layout.frame)[layout.bins]
        table[run.level][:, :, run.pairs] = spectra.reshape(*layout.shape[1:3], -1, len(layout.bins))

    list(run_each(fill, runs_for(layout.levels), executor, progress))
    return Responses(layout, table)


def _plan_table(model: LayeredModel, layout: Layout) -> Plan:
    corners = [(offset, 0.0, depth) for offset in layout.ranges[[0, -1]] for depth in layout.depths[[0, -1]]]
    points = np.array([*corners, *((0.0, 0.0, depth) for depth in layout.levels)])
    samples = layout.ringing + 2 * PULSE_LEAD
    return plan_waves(model, points, frequency=layout.frequency, interval=layout.interval, samples=samples)
