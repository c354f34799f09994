"""The plain back end: numpy and pyFFTW, for a grid of any shape."""

import math
from collections.abc import Callable

import numpy as np
import pyfftw

from ...core.arrays import Samples
from .borders import Border
from .grid import PAIRS, derivative_symbol
from .scheme import STIFFNESSES, Scheme


class _Derivative:
    """The staggered derivative along one axis, with the borders' filter after it or, transposed, before."""

    def __init__(self, scheme: Scheme, axis: int, transposed: bool) -> None:
        self._axis, self._border, self._transposed = axis, scheme.borders[axis], transposed
        length, spacing = scheme.grid.shape[axis], scheme.grid.spacing[axis]
        halved = [n // 2 + 1 if index == axis else n for index, n in enumerate(scheme.grid.shape)]
        self._field = pyfftw.empty_aligned(scheme.grid.shape, np.float32)
        self._spectrum = pyfftw.empty_aligned(halved, np.complex64)
        options = {"axes": (axis,), "flags": ("FFTW_ESTIMATE",)}  # measured plans differ from run to run
        self._fft = pyfftw.FFTW(self._field, self._spectrum, **options)
        self._inverse = pyfftw.FFTW(self._spectrum, self._field, direction="FFTW_BACKWARD", **options)
        symbols = [derivative_symbol(length, spacing, forward)[: halved[axis]] for forward in (False, True)]
        self._symbols = np.array(symbols, dtype=np.complex64) / length

    def __call__(self, field: Samples, forward: bool, memory: Samples) -> Samples:
        self._field[:] = field
        lines = np.moveaxis(self._field, self._axis, -1)
        if self._transposed:
            _absorb(lines, self._border, not forward, memory)
        self._fft.execute()
        np.moveaxis(self._spectrum, self._axis, -1)[:] *= self._symbols[int(forward)]
        self._inverse.execute()
        if not self._transposed:
            _absorb(lines, self._border, forward, memory)
        return self._field.copy()


def _absorb(lines: Samples, border: Border, halfway: bool, memory: Samples) -> None:
    gain, decay = border.filters[int(halfway)]
    values = lines[..., border.rows]
    absorbed = memory + gain * values
    lines[..., border.rows] = values - absorbed
    memory[:] = decay * absorbed + gain * values


class ReferenceStepper:
    """A `scheme.Stepper` that follows the equation term by term."""

    def __init__(self, scheme: Scheme, transposed: bool) -> None:
        shape = scheme.grid.shape
        shapes = [(2, 3, *shape)]
        shapes += [
            (2, 3, *shape[:axis], *shape[axis + 1 :], 2 * scheme.grid.border[axis]) for axis in range(3)
        ]
        ends = np.cumsum([math.prod(part) for part in shapes])
        self.state = np.zeros(ends[-1], dtype=np.float32)
        self.steps = 0
        parts = np.split(self.state, ends[:-1])
        self._fields, *self._memory = (part.reshape(to) for part, to in zip(parts, shapes, strict=True))
        self.strain = np.zeros((6, *shape), dtype=np.float32)
        self._scheme = scheme
        self._along = [_Derivative(scheme, axis, transposed) for axis in range(3)]
        self._keep = np.einsum("i,j,k->ijk", *(border.keep for border in scheme.borders))

    @property
    def displacement(self) -> Samples:
        return self._fields[self.steps % 2]

    def step(self, push: Callable[[Samples], None], with_strain: bool) -> None:
        now, other = self.displacement, self._fields[1 - self.steps % 2]
        slope = [[self._along[j](now[i], i != j, self._memory[j][0, i]) for j in range(3)] for i in range(3)]
        strain = [slope[i][i] if i == j else slope[i][j] + slope[j][i] for i, j in PAIRS]
        stress = self._hooke(*strain)
        for i in range(3):
            force = sum(self._along[j](stress[i][j], i == j, self._memory[j][1, i]) for j in range(3))
            other[i] = now[i] + self._keep * (now[i] - other[i]) + self._scheme.mobility[i] * force
        push(other)
        self.steps += 1
        if with_strain:
            self.strain[:] = strain

    def _hooke(self, *strain: Samples) -> list[list[Samples]]:
        xx, yy, zz, xy, xz, yz = strain
        c11, c12, c13, c33, c66, c55, c44 = self._scheme.rock[:STIFFNESSES]
        xy, xz, yz = c66 * xy, c55 * xz, c44 * yz
        return [
            [c11 * xx + c12 * yy + c13 * zz, xy, xz],
            [xy, c12 * xx + c11 * yy + c13 * zz, yz],
            [xz, yz, c13 * (xx + yy) + c33 * zz],
        ]
