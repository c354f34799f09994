"""Sources and receivers between the nodes.

A probe reads channels from the displacement, and its transpose applies forces. A receiver's channels are
the three components. A source's are the six strains, since a moment tensor does its work on the strain.
"""

from dataclasses import dataclass

import numpy as np
from numba import njit

from ...core.arrays import FloatArray, IntArray, Samples
from .grid import PAIRS, Grid
from .sinc import windowed_sinc

REACH = 10  # cells
CUTOFF = 0.99  # of the Nyquist wavenumber
TAPER = 4.5  # the spectrum falls over the top tenth of the wavenumbers; a sharper edge rings along grid lines
_NUDGE = 1e-4  # cells, for the spike's slope

Term = tuple[int, int, int | None]  # channel, component of the displacement, axis of its derivative
_COMPONENTS: tuple[Term, ...] = tuple((i, i, None) for i in range(3))
_STRAINS: tuple[Term, ...] = tuple(
    (channel, i, j) for channel, pair in enumerate(PAIRS) for i, j in sorted({pair, pair[::-1]})
)


@dataclass(frozen=True, eq=False)
class Probe:
    """Weights that are products along x, y and z. The levels of a vertical well share their x and y."""

    channels: int
    columns: IntArray  # (column, 5): component, first x, first y, first z, and the z at which it stops
    across: Samples  # (column, x or y, node)
    terms: IntArray  # (term, 2): channel and column, in the order of the columns
    down: Samples  # (term, z)

    def read(self, displacement: Samples, ny: int, values: Samples) -> None:
        """Writes each channel's reading to `values`."""
        _read(displacement, ny, self.columns, self.across, self.terms, self.down, values)

    def push(self, displacement: Samples, ny: int, values: Samples, mobility: Samples) -> None:
        """Adds the transpose of a reading, times the mobility, to the displacement."""
        _push(displacement, ny, self.columns, self.across, self.terms, self.down, values, mobility)


def displacement_probe(grid: Grid, positions: FloatArray) -> Probe:
    return _probe(grid, positions, _COMPONENTS)


def strain_probe(grid: Grid, positions: FloatArray) -> Probe:
    return _probe(grid, positions, _STRAINS)


def _taps(grid: Grid, axis: int, coordinate: float, component: int, slope: bool) -> tuple[int, FloatArray]:
    """The first node, and the weights from there on, for a value or its slope along one axis."""
    cells = (coordinate - grid.origin[axis]) / grid.spacing[axis] - (axis == component) / 2
    first = int(np.floor(cells)) - REACH + 1
    offsets = cells - np.arange(first, first + 2 * REACH, dtype=np.float64)
    if not slope:
        return first, windowed_sinc(offsets, REACH, CUTOFF, TAPER)
    after, before = (windowed_sinc(offsets + nudge, REACH, CUTOFF, TAPER) for nudge in (_NUDGE, -_NUDGE))
    return first, (after - before) / (2 * _NUDGE * grid.spacing[axis])


def _probe(grid: Grid, positions: FloatArray, kinds: tuple[Term, ...]) -> Probe:
    each, nz = kinds[-1][0] + 1, grid.shape[2]
    members: dict[tuple[float, float, int, int | None], list[tuple[int, FloatArray]]] = {}
    for point, (x, y, z) in enumerate(positions):
        for channel, component, derivative in kinds:
            first, weights = _taps(grid, 2, z, component, derivative == 2)
            line = np.zeros(nz)
            np.add.at(line, (first + np.arange(len(weights))) % nz, weights)
            members.setdefault((x, y, component, derivative), []).append((point * each + channel, line))
    columns, across, terms, down = [], [], [], []
    for column, ((*place, component, derivative), levels) in enumerate(members.items()):
        firsts, lateral = zip(
            *(_taps(grid, a, place[a], component, derivative == a) for a in (0, 1)), strict=True
        )
        touched = np.flatnonzero(np.any([line for _, line in levels], axis=0))
        # Whole vectors of z are quicker than the exact span.
        columns.append((component, *firsts, touched[0] // 16 * 16, min(touched[-1] // 16 * 16 + 16, nz)))
        across.append(lateral)
        terms += [(channel, column) for channel, _ in levels]
        down += [line for _, line in levels]
    weights_across, weights_down = np.array(across, np.float32), np.array(down, np.float32)
    return Probe(each * len(positions), np.array(columns), weights_across, np.array(terms), weights_down)


@njit(cache=True, nogil=True, fastmath=True)
def _read(
    field: Samples,
    ny: int,
    columns: IntArray,
    across: Samples,
    terms: IntArray,
    down: Samples,
    values: Samples,
) -> None:
    line, term = np.empty(field.shape[3], np.float32), 0
    values[:] = 0
    for column in range(len(columns)):
        component, first_x, first_y = columns[column, :3]
        top, bottom = np.uint64(columns[column, 3]), np.uint64(columns[column, 4])
        line[:] = 0
        for i in range(across.shape[2]):
            x = (first_x + i) % field.shape[1]
            for j in range(across.shape[2]):
                y, weight = (first_y + j) % ny, across[column, 0, i] * across[column, 1, j]
                for z in range(top, bottom):
                    line[z] += weight * field[component, x, y, z]
        while term < len(terms) and terms[term, 1] == column:
            total = np.float32(0)
            for z in range(top, bottom):
                total += down[term, z] * line[z]
            values[terms[term, 0]] += total
            term += 1


@njit(cache=True, nogil=True, fastmath=True)
def _push(
    field: Samples,
    ny: int,
    columns: IntArray,
    across: Samples,
    terms: IntArray,
    down: Samples,
    values: Samples,
    mobility: Samples,
) -> None:
    line, term = np.empty(field.shape[3], np.float32), 0
    for column in range(len(columns)):
        component, first_x, first_y = columns[column, :3]
        top, bottom = np.uint64(columns[column, 3]), np.uint64(columns[column, 4])
        line[:] = 0
        while term < len(terms) and terms[term, 1] == column:
            value = values[terms[term, 0]]
            for z in range(top, bottom):
                line[z] += down[term, z] * value
            term += 1
        for i in range(across.shape[2]):
            x = (first_x + i) % field.shape[1]
            for j in range(across.shape[2]):
                y, weight = (first_y + j) % ny, across[column, 0, i] * across[column, 1, j]
                rock_x, rock_y = min(x, mobility.shape[1] - 1), min(y, mobility.shape[2] - 1)
                for z in range(top, bottom):
                    field[component, x, y, z] += weight * line[z] * mobility[component, rock_x, rock_y, z]
