"""Sources and receivers between the nodes.

A probe reads channels from the displacement, and its transpose applies forces. A receiver's channels are
the three components. A source's are the six strains, since a moment tensor does its work on the strain.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray, Samples
from .grid import PAIRS, Grid
from .sinc import windowed_sinc

REACH = 10  # cells
CUTOFF = 0.99  # of the Nyquist wavenumber
TAPER = 4.5  # the spectrum falls over the top tenth of the wavenumbers; a sharper edge rings along grid lines
_NUDGE = 1e-4  # cells, for the spike's slope
_VECTOR = 16  # nodes; whole vectors of z are quicker than the exact span

Term = tuple[int, int, int | None]  # channel, component of the displacement, axis of its derivative
_COMPONENTS: tuple[Term, ...] = tuple((i, i, None) for i in range(3))
_STRAINS: tuple[Term, ...] = tuple(
    (channel, i, j) for channel, pair in enumerate(PAIRS) for i, j in sorted({pair, pair[::-1]})
)


@dataclass(frozen=True, eq=False)
class Probe:
    """Weights that are products along x, y and z. The levels of a vertical well share their x and y."""

    channels: int
    components: IntArray  # of each column: the component of the displacement
    spans: IntArray  # (column, axis, 2): the first node that has weight, and the node after the last
    across: Samples  # (column, x or y, node from the first)
    terms: IntArray  # (term, 2): channel and column, in the order of the columns
    down: Samples  # (term, z)

    def read(self, displacement: Samples, values: Samples) -> None:
        """Writes each channel's reading to `values`."""
        _read(displacement, (self.components, self.spans, self.across, self.terms, self.down), values)

    def push(self, displacement: Samples, values: Samples, mobility: Samples) -> None:
        """Adds the transpose of a reading, times the mobility, to the displacement."""
        _push(
            displacement, (self.components, self.spans, self.across, self.terms, self.down), values, mobility
        )


def displacement_probe(grid: Grid, positions: FloatArray) -> Probe:
    return _probe(grid, positions, _COMPONENTS)


def strain_probe(grid: Grid, positions: FloatArray) -> Probe:
    return _probe(grid, positions, _STRAINS)


@lru_cache(maxsize=4096)  # the points of a lattice share their coordinates
def _weights(grid: Grid, axis: int, coordinate: float, staggered: bool, slope: bool) -> FloatArray:
    """Of every node along one axis, for a value or its slope."""
    cells = (coordinate - grid.origin[axis]) / grid.spacing[axis] - staggered / 2
    offsets = cells - np.arange(grid.shape[axis], dtype=np.float64)
    # Weights that went round the periodic grid would radiate from the other border, barely damped.
    reach = min(REACH, cells + 0.5, grid.shape[axis] - 0.5 - cells)
    if not slope:
        return windowed_sinc(offsets, reach, CUTOFF, TAPER)
    after, before = (windowed_sinc(offsets + nudge, reach, CUTOFF, TAPER) for nudge in (_NUDGE, -_NUDGE))
    return (after - before) / (2 * _NUDGE * grid.spacing[axis])


def _span(weights: FloatArray) -> tuple[int, int]:
    touched = np.flatnonzero(weights)
    return int(touched[0]), int(touched[-1]) + 1


def _probe(grid: Grid, positions: FloatArray, kinds: tuple[Term, ...]) -> Probe:
    each = kinds[-1][0] + 1
    members: dict[tuple[float, float, int, int | None], list[tuple[int, FloatArray]]] = {}
    for point, (x, y, z) in enumerate(positions):
        for channel, component, derivative in kinds:
            line = _weights(grid, 2, z, component == 2, derivative == 2)
            members.setdefault((x, y, component, derivative), []).append((point * each + channel, line))
    spans = np.zeros((len(members), 3, 2), dtype=np.int64)
    across = np.zeros((len(members), 2, 2 * REACH + 1), dtype=np.float32)
    terms, down = [], []
    for column, ((*place, component, derivative), levels) in enumerate(members.items()):
        for axis in (0, 1):
            weights = _weights(grid, axis, place[axis], component == axis, derivative == axis)
            first, stop = spans[column, axis] = _span(weights)
            across[column, axis, : stop - first] = weights[first:stop]
        first, stop = _span(np.sum([abs(line) for _, line in levels], axis=0))
        spans[column, 2] = first - first % _VECTOR, min(stop + -stop % _VECTOR, grid.shape[2])
        terms += [(channel, column) for channel, _ in levels]
        down += [line for _, line in levels]
    components = np.array([component for _, _, component, _ in members])
    return Probe(
        each * len(positions), components, spans, across, np.array(terms), np.array(down, np.float32)
    )


@njit(cache=True, nogil=True, fastmath=True)
def _read(field: Samples, probe: tuple[Any, ...], values: Samples) -> None:
    components, spans, across, terms, down = probe
    line, term = np.empty(field.shape[3], np.float32), 0
    values[:] = 0
    for column, component in enumerate(components):
        (first_x, stop_x), (first_y, stop_y) = spans[column, 0], spans[column, 1]
        top, bottom = np.uint64(spans[column, 2, 0]), np.uint64(spans[column, 2, 1])
        line[:] = 0
        for x in range(first_x, stop_x):
            for y in range(first_y, stop_y):
                weight = across[column, 0, x - first_x] * across[column, 1, y - first_y]
                for z in range(top, bottom):
                    line[z] += weight * field[component, x, y, z]
        while term < len(terms) and terms[term, 1] == column:
            total = np.float32(0)
            for z in range(top, bottom):
                total += down[term, z] * line[z]
            values[terms[term, 0]] += total
            term += 1


@njit(cache=True, nogil=True, fastmath=True)
def _push(field: Samples, probe: tuple[Any, ...], values: Samples, mobility: Samples) -> None:
    components, spans, across, terms, down = probe
    line, term = np.empty(field.shape[3], np.float32), 0
    for column, component in enumerate(components):
        (first_x, stop_x), (first_y, stop_y) = spans[column, 0], spans[column, 1]
        top, bottom = np.uint64(spans[column, 2, 0]), np.uint64(spans[column, 2, 1])
        line[:] = 0
        while term < len(terms) and terms[term, 1] == column:
            value = values[terms[term, 0]]
            for z in range(top, bottom):
                line[z] += down[term, z] * value
            term += 1
        for x in range(first_x, stop_x):
            for y in range(first_y, stop_y):
                weight = across[column, 0, x - first_x] * across[column, 1, y - first_y]
                rock_x, rock_y = min(x, mobility.shape[1] - 1), min(y, mobility.shape[2] - 1)
                for z in range(top, bottom):
                    field[component, x, y, z] += weight * line[z] * mobility[component, rock_x, rock_y, z]
