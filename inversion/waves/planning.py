"""The choice of grid, time step and borders for a model, a geometry and a band."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import next_fast_len

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from . import limits
from .averaging import average_layers, layers_between
from .borders import Absorption, design_absorption, head_on
from .grid import Grid
from .medium import Medium, on_grid
from .simd import lengths
from .warping import Clock

# Nodes on each side. With fewer, the weights of a point at the edge must be cut short. Waves
# that meet a border head on are the shortest across it, and need the most.
GRAZING_BORDER, HEAD_ON_BORDER = 10, 12
WIDEST_BORDER = 14  # nodes that are left over from rounding up an axis widen its borders up to this
LEAST_GAP = 0.3  # of the offset along a border: the way round through it, so that no wave meets it too flat
REFINEMENT = 0.4  # extra nodes along z, as a share, where the stiffness jumps by a factor of e or more
NEAR_FIELD = 14  # cells; nearer than this along a grid line, a trace can be wrong by more than 2.5%
COURANT = 0.98  # of the longest stable step


@dataclass(frozen=True)
class Plan:
    """All that is fixed about a run before its medium and sources are known."""

    grid: Grid
    clock: Clock
    absorption: Absorption

    @property
    def memory(self) -> float:
        """Bytes that one run may need, without a gradient's stored wavefield."""
        return self.grid.size * limits.BYTES_PER_NODE + self.clock.memory

    @property
    def near_field(self) -> float:
        """The distance (m) within which a source's spread over the nodes shows in a trace."""
        return NEAR_FIELD * max(self.grid.spacing)


def plan_waves(
    model: LayeredModel,
    points: FloatArray,
    *,
    frequency: float,
    interval: float,
    samples: int,
    margin: float = 0.0,
    headroom: float = 0.0,
    spacing: float | tuple[float, float, float] | None = None,
    border: int | tuple[int, int, int] | None = None,
    memory: float | None = None,
) -> Plan:
    """Plans runs between any of `points` (m), for traces of `samples` samples `interval` seconds apart.

    Waves up to `frequency` (Hz) are right. Rock further than `margin` (m) from the points' box may be left
    out, and its echoes with it. Later media may be faster or slower than the model by the share `headroom`.
    `spacing` (m) and `border` (nodes) override the usual choice. A plan that would be under-sampled, or need
    more than `memory` bytes (by default the machine's), raises an InputError.
    """
    limits.require_positive(frequency=frequency, interval=interval, samples=samples)
    if not (0 <= margin < math.inf and 0 <= headroom < 1):
        raise InputError(
            f"margin is {margin:g} and headroom {headroom:g}; give 0 m or more, and 0 to below 1"
        )
    if frequency > 0.5 / interval:
        raise InputError(
            f"samples {interval:g} s apart cannot hold {frequency:g} Hz; "
            f"sample every {0.5 / frequency:.3g} s or more often, or lower the frequency"
        )
    points = limits.as_positions(points, "points")
    lower, upper = points.min(axis=0) - margin, points.max(axis=0) + margin
    top, bottom, layers = lower[2], upper[2], 0
    # A grid is rounded up, so it may reach further layers, which may call for another grid.
    while len((rock := layers_between(model, top, bottom)[0]).rho) > layers:
        layers = len(rock.rho)
        cells = _spacing(rock, frequency / (1 - headroom)) if spacing is None else _given("spacing", spacing)
        grid = _grid(lower, upper, cells, None if border is None else _given("border", border))
        first, last = grid.nodes(2)[grid.interior[2]][[0, -1]]
        top, bottom = min(top, first), max(bottom, last)

    clock = Clock(samples, interval, min(grid.spacing) / rock.fastest() / math.e, frequency)  # a first guess
    limits.check_sampling(grid, clock, rock)
    limits.check_memory(grid.size, clock, limits.machine_memory() if memory is None else memory)
    medium = on_grid(average_layers(model, grid), grid.shape)
    absorption = design_absorption(grid, medium, upper - lower)
    step = COURANT * limits.longest_step(grid, medium, absorption) / (1 + headroom)
    return Plan(grid, replace(clock, step=step), absorption)


def _given(name: str, values: float | tuple[float, ...]) -> FloatArray:
    if np.shape(values) not in ((), (3,)) or not 0 < np.min(values) <= np.max(values) < math.inf:
        raise InputError(f"{name} is {values}; give a number above zero, or one each for x, y and z")
    return np.broadcast_to(np.asarray(values, dtype=np.float64), 3)


def _spacing(rock: Medium, frequency: float) -> FloatArray:
    """Two nodes to the shortest wavelength, and more along z to show strong interfaces."""
    contrast = np.abs(np.diff(np.log([rock.c33, rock.c44]))).max(initial=0)
    return rock.slowest() / (2 * frequency) / np.array([1, 1, 1 + REFINEMENT * min(contrast, 1)])


def _grid(lower: FloatArray, upper: FloatArray, spacing: FloatArray, border: FloatArray | None) -> Grid:
    extent = upper - lower
    spanned = np.ceil(extent / spacing)
    if border is None:
        border = np.rint(GRAZING_BORDER + (HEAD_ON_BORDER - GRAZING_BORDER) * head_on(extent))
        gap = np.maximum(2 * border + 1, LEAST_GAP * np.sqrt(extent @ extent - extent**2) / spacing)
    else:
        gap = 2 * border + 1
    shape = np.array([_length(math.ceil(nodes), axis) for axis, nodes in enumerate(spanned + gap)])
    borders = np.clip((shape - spanned - 1) // 2, border, np.maximum(border, WIDEST_BORDER)).astype(int)
    origin = (lower + upper - spacing * (shape - 1)) / 2
    return Grid(*(tuple(values.tolist()) for values in (origin, spacing, shape, borders)))


def _length(least: int, axis: int) -> int:
    fused = (length for length in range(least, max(lengths.RADICES) ** 2 + 1) if lengths.fits(length, axis))
    return next(fused, next_fast_len(least, real=True))
