"""The solver's response at each receiver to a source anywhere in a volume, in flat layers.

Such rock looks the same toward every azimuth. So by reciprocity two adjoint runs for each depth of receiver,
read on one vertical plane, hold all that any further run could tell.
"""

import math
import threading
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.fft import next_fast_len, rfft

from ...core.arrays import FloatArray, IntArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from ...core.survey import Volume
from ..waves import Plan, Progress, Solver, average_layers, plan_waves, run_each
from ..waves.averaging import layers_between
from ..waves.limits import machine_memory
from ..waves.sinc import windowed_sinc

SAMPLES_PER_PERIOD = 3  # of the highest frequency, as are all periods here
BAND_RATIO = 4
NODES_PER_WAVELENGTH = 2.5  # of the table, for the shortest wave
REACH, TAPER = 4, 3.0  # of the sinc that reads between them: nodes, and its window's β
SAME_DEPTH = 0.05  # shortest wavelengths within which receivers share their runs
ECHOES = 1.1  # times the slowest direct wave's time, for which a response lasts
LEAD = 18  # samples of a frame before its source's origin, and after its last wave: the band rings
PULSE_LEAD = 8  # samples from the start of a run to the middle of its pulse
FRAME_RATIO = 1.5  # of a frame to a response; the rest is the span of origin times in one scan
MOST_WORK = 8e9  # nodes times steps of all runs, when the frequency is left open: about six core-minutes
MOST_BYTES = 1e9  # of the table, likewise
BYTES_PER_READING = 40  # that a run takes at its peak, for one component at one place and step
RUNS_MEMORY = 0.25  # share of the machine's, for the runs that are under way

# With x along the line from receiver to source, these are the ten pairs of a component of the motion and
# one of the tensor (xx, yy, zz, xy, xz, yz) that symmetry does not make zero.
MOTION = np.array([0, 0, 0, 0, 1, 1, 2, 2, 2, 2])
MOMENT = np.array([0, 1, 2, 4, 3, 5, 0, 1, 2, 4])

Spectra = NDArray[np.complex64]


@dataclass(frozen=True, eq=False)
class Layout:
    """Where, and at which frequencies, responses are kept."""

    volume: Volume
    receivers: FloatArray
    frequency: float  # Hz, the highest
    wavelength: float  # m, the shortest
    levels: FloatArray  # the depths of the receivers, each once
    level_of: IntArray  # by receiver
    depths: FloatArray  # of sources
    ranges: FloatArray
    ringing: int  # samples from an origin to its last wave

    @property
    def interval(self) -> float:
        """Seconds between samples."""
        return 1 / (SAMPLES_PER_PERIOD * self.frequency)

    @cached_property
    def frame(self) -> int:
        """The number of samples over which spectra are taken."""
        return next_fast_len(math.ceil(FRAME_RATIO * (self.ringing + 2 * LEAD)), real=True)

    @cached_property
    def bins(self) -> IntArray:
        """Those of a frame's spectrum that lie in the band."""
        highest = self.frame / SAMPLES_PER_PERIOD
        return np.arange(math.ceil(highest / BAND_RATIO), math.ceil(highest))

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.levels), len(self.depths), len(self.ranges), len(MOTION), len(self.bins)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * np.dtype(np.complex64).itemsize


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


def plane_frames(offsets: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Matrices that take vectors, and tensors, into the frame whose x lies along each level offset."""
    angle = np.arctan2(offsets[:, 1], offsets[:, 0])
    c, s, zero, one = np.cos(angle), np.sin(angle), np.zeros_like(angle), np.ones_like(angle)
    axes = [[c, s, zero], [-s, c, zero], [zero, zero, one]]
    turn = [
        [c * c, s * s, zero, 2 * c * s, zero, zero],
        [s * s, c * c, zero, -2 * c * s, zero, zero],
        [zero, zero, one, zero, zero, zero],
        [-c * s, c * s, zero, c * c - s * s, zero, zero],
        [zero, zero, zero, zero, c, s],
        [zero, zero, zero, zero, -s, c],
    ]
    return np.array(axes).transpose(2, 0, 1), np.array(turn).transpose(2, 0, 1)


def lay_out_responses(model: LayeredModel, receivers: FloatArray, volume: Volume, frequency: float) -> Layout:
    lower, upper = np.array(volume.lower), np.array(volume.upper)
    heights = np.append(receivers[:, 2], [lower[2], upper[2]])
    slowest = layers_between(model, heights.min(), heights.max())[0].slowest()
    wavelength = slowest / frequency
    spacing = wavelength / NODES_PER_WAVELENGTH

    def nodes(first: float, last: float) -> FloatArray:
        return first + spacing * np.arange(1 - REACH, math.ceil((last - first) / spacing) + REACH)

    nearest = np.clip(receivers, lower, upper) - receivers
    farthest = np.maximum(np.abs(receivers - lower), np.abs(receivers - upper))
    _, level_of = np.unique(np.rint(receivers[:, 2] / (SAME_DEPTH * wavelength)), return_inverse=True)
    return Layout(
        volume,
        receivers,
        frequency,
        wavelength,
        np.bincount(level_of, receivers[:, 2]) / np.bincount(level_of),
        level_of,
        nodes(lower[2], upper[2]),
        nodes(np.hypot(*nearest.T[:2]).min(), np.hypot(*farthest.T[:2]).max()),
        math.ceil(ECHOES * np.linalg.norm(farthest, axis=1).max() / wavelength * SAMPLES_PER_PERIOD),
    )


def affordable_frequency(model: LayeredModel, receivers: FloatArray, volume: Volume, highest: float) -> float:
    """The highest frequency (Hz), up to the one given, whose table keeps within the usual time and memory."""
    while True:
        layout = lay_out_responses(model, receivers, volume, highest)
        if layout.nbytes <= MOST_BYTES:
            plan = _plan(model, layout)
            if 2 * len(layout.levels) * plan.grid.size * plan.clock.steps <= MOST_WORK:
                return highest
        highest *= 0.95


def compute_responses(
    model: LayeredModel, layout: Layout, executor: Executor | None = None, progress: Progress | None = None
) -> Responses:
    """Makes the runs, as `run_each` does. The executor must be of threads."""
    if layout.nbytes > machine_memory() / 2:
        raise InputError(
            f"imaging up to {layout.frequency:g} Hz needs {layout.nbytes / 1e9:.3g} GB, over half of this "
            "machine's memory; lower the frequency (half of it needs an eighth), or narrow the job's volume"
        )
    plan = _plan(model, layout)
    solver, samples = Solver(plan, average_layers(model, plan.grid)), plan.clock.samples
    plane = np.array([(offset, 0.0, depth) for depth in layout.depths for offset in layout.ranges])
    phase = np.pi * (np.arange(samples) - PULSE_LEAD) / (2 * SAMPLES_PER_PERIOD)
    pulse = (1 - 2 * phase**2) * np.exp(-(phase**2))  # a Ricker of half the highest frequency
    fade = np.sin(np.pi / 2 * np.minimum(np.arange(samples)[::-1] / PULSE_LEAD, 1)) ** 2
    table = np.empty(layout.shape, np.complex64)
    each = plan.memory + BYTES_PER_READING * 6 * len(plane) * plan.clock.steps
    room = threading.Semaphore(max(int(RUNS_MEMORY * machine_memory() / each), 1))

    def run(order: tuple[int, tuple[int, ...]]) -> None:
        level, components = order
        traces, pairs = np.zeros((1, 3, samples)), np.isin(MOTION, components)
        traces[0, list(components)] = pulse[::-1]
        with room:
            moments = solver.adjoint(traces, np.array([[0.0, 0.0, layout.levels[level]]]), plane)
        spectra = rfft(moments[:, MOMENT[pairs], ::-1] * fade, layout.frame)[..., layout.bins]
        spectra /= rfft(pulse, layout.frame)[layout.bins]
        table[level][:, :, pairs] = spectra.reshape(*layout.shape[1:3], -1, len(layout.bins))

    # On the plane, x and y reach different components of the tensor, so they can share a run.
    orders = [(level, components) for level in range(len(layout.levels)) for components in ((0, 1), (2,))]
    list(run_each(run, orders, executor, progress))
    return Responses(layout, table)


def _plan(model: LayeredModel, layout: Layout) -> Plan:
    corners = [(offset, 0.0, depth) for offset in layout.ranges[[0, -1]] for depth in layout.depths[[0, -1]]]
    points = np.array([*corners, *((0.0, 0.0, depth) for depth in layout.levels)])
    samples = layout.ringing + 2 * PULSE_LEAD
    return plan_waves(model, points, frequency=layout.frequency, interval=layout.interval, samples=samples)
