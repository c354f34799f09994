"""The arrays that the fused sweeps work on, and where they lie."""

import math
from collections.abc import Callable

import numpy as np

from ....core.arrays import Samples
from ..scheme import Scheme
from . import lengths, transform
from .lanes import aligned_zeros, place_of
from .sweeps import LAYOUT, sweep_lines, sweep_slabs


class FusedStepper:
    """A `scheme.Stepper` that gives the reference's results several times sooner."""

    def __init__(self, scheme: Scheme, transposed: bool) -> None:
        nx, ny, nz = shape = scheme.grid.shape
        # A spare row in each plane keeps the points of a line along x from sharing one cache set.
        padded = (nx, ny + 1, nz)
        field = math.prod(padded)
        memories = sum(
            12 * width * math.prod(shape) // n for width, n in zip(scheme.grid.border, shape, strict=True)
        )
        self.state = aligned_zeros(9 * field + memories)
        self.steps = 0
        self._fields = self.state[: 9 * field].reshape(3, 3, *padded)
        self._memory = place_of(self.state[9 * field :])
        self._places = [place_of(fields) for fields in self._fields[:2]]
        self.strain = aligned_zeros(6, *padded)
        self._held: list[Samples] = []

        self._layout = np.zeros(1, dtype=LAYOUT)
        layout = self._layout[0]
        layout["routine"], layout["transposed"] = transform.compiled().address, transposed
        layout["plane"], layout["field"], layout["relay"] = (ny + 1) * nz, field, place_of(self._fields[2])
        for name in ("by_y", "by_z"):
            layout[name] = self._hold(aligned_zeros(3, lengths.SLAB, ny + 1, nz))
        for name in ("lines", "work"):
            layout[name] = self._hold(aligned_zeros(max(shape), transform.BUNDLE))
        self._lay_out_rock(scheme.rock, padded)
        for name, length, spacing, border in zip(
            "xyz", shape, scheme.grid.spacing, scheme.borders, strict=True
        ):
            outer, inner = lengths.factors(length) or (0, 0)
            tables = self._hold(transform.tables(outer, inner, spacing))
            filters, keep = self._hold(border.filters), self._hold(border.keep)
            layout[name] = (length, outer, inner, tables, len(border.rows) // 2, filters, keep)

    def _hold(self, array: Samples) -> int:
        self._held.append(np.ascontiguousarray(array))
        return place_of(self._held[-1])

    def _lay_out_rock(self, rock: Samples, padded: tuple[int, int, int]) -> None:
        """Flat layers are read from one row, through strides of zero."""
        layout = self._layout[0]
        if rock.shape[1:3] == (1, 1):
            laid = aligned_zeros(*rock.shape)
            laid[:] = rock
        else:
            laid = aligned_zeros(len(rock), *padded)
            laid[:, :, :-1] = rock
            layout["rock_row"], layout["rock_plane"] = padded[2], layout["plane"]
        layout["rock"], layout["rock_field"] = self._hold(laid), laid[0].size

    @property
    def displacement(self) -> Samples:
        return self._fields[self.steps % 2]

    def step(self, push: Callable[[Samples], None], with_strain: bool) -> None:
        now, other = self.steps % 2, 1 - self.steps % 2
        self._layout["memory"] = self._memory
        strain = place_of(self.strain) if with_strain else 0
        sweep_slabs(self._layout, self._places[now], self._places[other], strain)
        push(self._fields[other])
        sweep_lines(self._layout, self._places[other])
        self.steps += 1
