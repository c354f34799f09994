"""One time step as two sweeps over the grid: slabs of y-z planes held in cache, then lines along x.

The sweeps hand each other one set of three fields, `relay`. It holds ∂u/∂x when the slabs begin, and the
tractions on x-planes when they end.
"""

from typing import Any

import numpy as np
from numba import njit

from ..scheme import STIFFNESSES
from .lanes import LANES, load, prefetch, spread, store, transpose
from .lengths import SLAB
from .transform import BUNDLE, differentiate

Bundle = tuple[int, int, int]  # see transform.py

AXIS = np.dtype(
    [(name, np.intp) for name in ("length", "outer", "inner", "tables", "border", "filter", "keep")]
)
LAYOUT = np.dtype(
    [
        *((name, AXIS) for name in "xyz"),
        *((name, np.intp) for name in ("routine", "transposed")),
        *((name, np.intp) for name in ("plane", "field", "rock_row", "rock_plane", "rock_field")),  # strides
        *((name, np.intp) for name in ("relay", "rock", "by_y", "by_z", "lines", "work")),  # places
        ("memory", np.intp),  # the place of the borders' next memory: they are used in one fixed order
    ]
)
_HALF = LANES // 2
_ROCK_AHEAD = 256  # floats

_helper = njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)


@_helper
def _absorb(grid: Any, axis: Any, halfway: bool, bundle: Bundle) -> None:
    """The borders' recursive filter, in place."""
    place, gap, stride = bundle
    rows, memory = 2 * axis.border, grid.memory
    table = axis.filter + halfway * 2 * rows
    for row in range(rows):
        first = place + stride * (row if row < axis.border else axis.length - rows + row)
        gain, decay = spread(table + row), spread(table + rows + row)
        for here in (first, first + gap):
            value = load(here)
            absorbed = load(memory) + gain * value
            store(here, value - absorbed)
            store(memory, decay * absorbed + gain * value)
            prefetch(memory + rows * BUNDLE)  # the next bundle's
            memory += LANES
    grid.memory = memory


@_helper
def _derive(grid: Any, axis: Any, forward: bool, source: Bundle, target: Bundle, ahead: Any) -> None:
    """A staggered derivative and the borders' filter. `ahead` is a (place, stride) to prefetch."""
    if grid.transposed:
        if source[0] != target[0]:
            for row in range(axis.length):
                here = source[0] + row * source[2]
                store(grid.lines + row * BUNDLE, load(here))
                store(grid.lines + row * BUNDLE + LANES, load(here + source[1]))
            source = (grid.lines, LANES, BUNDLE)
        _absorb(grid, axis, not forward, source)
    symbol = axis.tables + (1 + forward) * 2 * axis.length
    places = (axis.tables, symbol, grid.work, source[0], target[0], ahead[0])
    differentiate(grid.routine, (axis.outer, axis.inner) + places + source[1:] + target[1:] + ahead[1:])  # noqa: RUF005
    if not grid.transposed:
        _absorb(grid, axis, forward, target)


@_helper
def _along_y(grid: Any, forward: bool, source: int, target: int, ahead: int) -> None:
    plane, row = grid.plane, grid.z.length
    for pair in range(0, SLAB * plane, 2 * plane):
        for z in range(0, row, LANES):
            wanted = (ahead + pair + 2 * z * grid.y.length, BUNDLE)
            first = pair + z
            _derive(grid, grid.y, forward, (source + first, plane, row), (target + first, plane, row), wanted)


@_helper
def _along_z(grid: Any, forward: bool, source: int, target: int, ahead: int) -> None:
    """These lines lie along the lanes, so eight from each plane are first turned across them."""
    plane, row = grid.plane, grid.z.length
    lines = (grid.lines, LANES, BUNDLE)
    for first in range(0, grid.y.length * row, _HALF * row):
        for pair in range(2):
            for z in range(0, row, LANES):
                here, turned = source + first + 2 * pair * plane + z, grid.lines + z * BUNDLE + pair * LANES
                transpose((here, here + plane, row), (turned, turned + _HALF * BUNDLE, BUNDLE))
        _derive(grid, grid.z, forward, lines, lines, (ahead + SLAB * first, BUNDLE))
        for pair in range(2):
            for z in range(0, row, LANES):
                here, turned = target + first + 2 * pair * plane + z, grid.lines + z * BUNDLE + pair * LANES
                transpose((turned, turned + _HALF * BUNDLE, BUNDLE), (here, here + plane, row))


@_helper
def _hooke(grid: Any, first: int, strain: int) -> None:
    """Turns the slab's nine displacement gradients into the nine stresses, in place."""
    field, slab, step = grid.field, SLAB * grid.plane, grid.rock_field
    for x in range(SLAB):
        for y in range(grid.y.length):
            row = x * grid.plane + y * grid.z.length
            rock = grid.rock + (first + x) * grid.rock_plane + y * grid.rock_row
            for z in range(0, grid.z.length, LANES):
                cell = first * grid.plane + row + z
                by_x, by_y, by_z, here = grid.relay + cell, grid.by_y + row + z, grid.by_z + row + z, rock + z
                xx, yy, zz = load(by_x), load(by_y + slab), load(by_z + 2 * slab)
                xy = load(by_y) + load(by_x + field)
                xz = load(by_z) + load(by_x + 2 * field)
                yz = load(by_z + slab) + load(by_y + 2 * slab)
                if grid.rock_row:
                    for stiffness in range(STIFFNESSES):
                        prefetch(here + stiffness * step + _ROCK_AHEAD)
                if strain:
                    for component, value in enumerate((xx, yy, zz, xy, xz, yz)):
                        store(strain + cell + component * field, value)
                c11, c12 = load(here), load(here + step)
                c13, c33 = load(here + 2 * step), load(here + 3 * step)
                store(by_x, c11 * xx + c12 * yy + c13 * zz)
                store(by_y + slab, c12 * xx + c11 * yy + c13 * zz)
                store(by_z + 2 * slab, c13 * (xx + yy) + c33 * zz)
                xy = load(here + 4 * step) * xy
                xz = load(here + 5 * step) * xz
                yz = load(here + 6 * step) * yz
                store(by_y, xy)
                store(by_x + field, xy)
                store(by_z, xz)
                store(by_x + 2 * field, xz)
                store(by_z + slab, yz)
                store(by_y + 2 * slab, yz)


@_helper
def _leap(grid: Any, first: int, component: int, now: int, other: int) -> None:
    """Replaces the slab's last displacement by its next one, but for the forces that come along x."""
    slab = component * SLAB * grid.plane
    for x in range(SLAB):
        for y in range(grid.y.length):
            row = x * grid.plane + y * grid.z.length
            rock = grid.rock + (first + x) * grid.rock_plane + y * grid.rock_row
            mobility = rock + (STIFFNESSES + component) * grid.rock_field
            keep = spread(grid.x.keep + first + x) * spread(grid.y.keep + y)
            for z in range(0, grid.z.length, LANES):
                force = load(grid.by_y + slab + row + z) + load(grid.by_z + slab + row + z)
                here = load(now + row + z)
                drift = keep * load(grid.z.keep + z) * (here - load(other + row + z))
                store(other + row + z, here + drift + load(mobility + z) * force)


@njit(cache=True, nogil=True)
def sweep_slabs(layout: Any, now: int, other: int, strain: int) -> None:
    """All that a step does along y and z. `strain` is a place for the strain of `now`, or 0."""
    grid = layout[0]
    slab = SLAB * grid.plane
    for first in range(0, grid.x.length, SLAB):
        for component in range(3):
            cell = component * grid.field + first * grid.plane
            by_y, by_z = grid.by_y + component * slab, grid.by_z + component * slab
            _along_z(grid, component != 2, now + cell, by_z, grid.memory)
            _along_y(grid, component != 1, now + cell, by_y, grid.relay + cell)
        _hooke(grid, first, strain)
        for component in range(3):
            cell = component * grid.field + first * grid.plane
            by_y, by_z = grid.by_y + component * slab, grid.by_z + component * slab
            _along_z(grid, component == 2, by_z, by_z, now + cell + slab)
            _along_y(grid, component == 1, by_y, by_y, other + cell)
            _leap(grid, first, component, now + cell, other + cell)


@njit(cache=True, nogil=True)
def sweep_lines(layout: Any, following: int) -> None:
    """Completes the next displacement with the forces along x, and takes its x-derivative at once."""
    grid = layout[0]
    plane, row = grid.plane, grid.z.length
    lines = (grid.lines, LANES, BUNDLE)
    for component in range(3):
        mobility = grid.rock + (STIFFNESSES + component) * grid.rock_field
        for cell in range(0, grid.y.length * row, BUNDLE):
            relay = grid.relay + component * grid.field + cell
            moved = following + component * grid.field + cell
            _derive(grid, grid.x, component == 0, (relay, LANES, plane), lines, (moved + BUNDLE, plane))
            for half in (0, LANES):
                rock = mobility + (cell + half) // row * grid.rock_row + (cell + half) % row
                for x in range(grid.x.length):
                    here, line = moved + x * plane + half, grid.lines + x * BUNDLE + half
                    value = load(here) + load(rock + x * grid.rock_plane) * load(line)
                    store(here, value)
                    prefetch(rock + x * grid.rock_plane + BUNDLE)
                    store(line, value)
            _derive(grid, grid.x, component != 0, lines, (relay, LANES, plane), (relay + BUNDLE, plane))
