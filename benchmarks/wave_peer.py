"""Elastic VTI waves in Devito: staggered finite differences in float32, updated in place.

It is handed all that helps our own solver: the averaged layers as one value per depth, the same
perfectly matched layer (computed only inside the borders), and the same time-dispersion correction.
Its long axis, x, is the contiguous one, and its weights are fitted to the wavelet.
"""

import math
import time
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import devito
import numpy as np
from wave_cases import Case

from fracwatch.inversion.waves import Plan, average_layers
from fracwatch.inversion.waves.averaging import layers_between
from fracwatch.inversion.waves.borders import design_absorption
from fracwatch.inversion.waves.grid import PAIRS, Grid
from fracwatch.inversion.waves.limits import longest_step
from fracwatch.inversion.waves.medium import on_grid
from fracwatch.inversion.waves.staggering import stagger
from fracwatch.inversion.waves.warping import Clock, to_samples, to_steps

STORED = [2, 1, 0]  # our axes, in the order of Devito's
VECTOR = 8  # floats; the contiguous axis holds whole vectors
FREQUENCY = 150.0  # Hz, for the correction's low-pass; it plays no part in the cost
COURANT = 0.99
SINC_REACH = 4  # cells

Term = tuple[Any, Any, Any, int, bool]  # field that changes, coefficient, field differentiated, axis, forward

devito.configuration["log-level"] = "WARNING"
# Devito asks for full-width vectors only on Intel's processors.
devito.configuration["compiler"].cflags.append("-mprefer-vector-width=512")
devito.configuration["compiler"].cflags.remove("-g")  # halves the time to compile


@dataclass(frozen=True)
class Settings:
    order: int
    spacing: tuple[float, float, float]  # m
    border: tuple[int, int, int]  # cells
    fitted: float  # Hz: the weights are best for the slowest shear wave of a Ricker at this frequency
    block: tuple[int, int] = (8, 8)


def fitted_weights(order: int, peak: float) -> np.ndarray:
    """Least squares on the derivative's symbol, weighted by a Ricker that peaks at `peak` radians a cell."""
    wavenumber = np.linspace(0, np.pi, 400)
    weight = (wavenumber / peak) * np.exp(-((wavenumber / peak) ** 2))
    symbols = 2 * np.sin(np.outer(wavenumber, np.arange(order // 2) + 0.5))
    return np.linalg.lstsq(symbols * weight[:, None], wavenumber * weight)[0]


def _plan(case: Case, settings: Settings) -> tuple[Plan, list[np.ndarray]]:
    """The grid and the longest stable step, and each axis's weights (1/m)."""
    lower, upper = case.points.min(axis=0), case.points.max(axis=0)
    spacing = np.array(settings.spacing)
    shape = np.ceil((upper - lower) / spacing).astype(int) + 1 + 2 * np.array(settings.border)
    shape[0] += -shape[0] % VECTOR
    origin = (lower + upper - spacing * (shape - 1)) / 2
    grid = Grid(tuple(origin), settings.spacing, tuple(shape.tolist()), settings.border)
    medium = on_grid(average_layers(case.model, grid), grid.shape)
    peak = 2 * np.pi * settings.fitted / layers_between(case.model, lower[2], upper[2])[0].slowest()
    weights = [fitted_weights(settings.order, peak * cell) / cell for cell in spacing]
    absorption = design_absorption(grid, medium, upper - lower)
    # A Fourier derivative with these spacings has the same highest wavenumbers as the stencils.
    equivalent = replace(grid, spacing=tuple(np.pi / (2 * np.abs(along).sum()) for along in weights))
    step = COURANT * longest_step(equivalent, medium, absorption)
    return Plan(grid, Clock(len(case.moment), case.interval, step, FREQUENCY), absorption), weights


class _Side(devito.SubDomain):
    """One of the six borders."""

    def __init__(self, grid: devito.Grid, dimension: Any, side: str, width: int) -> None:
        self.name, self._narrowed = f"{side}{dimension}", {dimension: (side, width)}
        super().__init__(grid=grid)

    def define(self, dimensions: Any) -> dict[Any, Any]:
        return {dimension: self._narrowed.get(dimension, dimension) for dimension in dimensions}


class Peer:
    """The compiled operator for one case."""

    def __init__(self, case: Case, settings: Settings) -> None:
        self.case, self.settings = case, settings
        self.plan, self._weights = _plan(case, settings)
        ours = self.plan.grid
        shape = np.array(ours.shape)[STORED]
        self._grid = devito.Grid(tuple(shape.tolist()), extent=tuple(shape - 1.0), dtype=np.float32)
        self._along = [self._grid.dimensions[STORED.index(axis)] for axis in range(3)]
        self._fields: list[Any] = []
        self._filters = [self._filter(axis) for axis in range(3)]
        self._sources = [self._points(f"source{n}", case.positions[:1]) for n in range(6)]
        self._receivers = [self._points(f"receiver{n}", case.receivers) for n in range(3)]
        self.operator = devito.Operator(self._equations(), opt=("advanced", {"linearize": True}))

    def _field(self, name: str, where: Any, halo: int) -> Any:
        self._fields.append(devito.TimeFunction(name=name, grid=where, space_order=halo, time_order=0))
        return self._fields[-1]

    def _profile(self, name: str, axis: int, values: np.ndarray) -> Any:
        profile = devito.Function(
            name=name, dimensions=(self._along[axis],), shape=values.shape, space_order=0
        )
        profile.data[:] = values
        return profile

    def _points(self, name: str, positions: np.ndarray) -> Any:
        options = {"nt": self.plan.clock.steps, "interpolation": "sinc", "r": SINC_REACH}
        return devito.SparseTimeFunction(name=name, grid=self._grid, npoint=len(positions), **options)

    def _place(self, points: Any, positions: np.ndarray, shifted: set[int]) -> None:
        """For a field that lies half a cell further along the `shifted` axes."""
        grid = self.plan.grid
        cells = (positions - grid.origin) / grid.spacing - [(axis in shifted) / 2 for axis in range(3)]
        points.coordinates.data[:] = cells[..., STORED]

    def _slope(self, field: Any, axis: int, forward: bool) -> Any:
        along = self._along[axis]

        def at(cells: int) -> Any:
            return field.subs(along, along + cells * along.spacing)

        return sum(
            float(weight) * (at(k + forward) - at(forward - k - 1))
            for k, weight in enumerate(self._weights[axis])
        )

    def _filter(self, axis: int) -> list[list[Any]]:
        """The borders' gain and decay, on the nodes and halfway."""
        border = self.plan.absorption.borders(self.plan.grid, self.plan.clock)[axis]
        rows = np.zeros((2, 2, self.plan.grid.shape[axis]))
        rows[..., border.rows] = border.filters
        return [[self._profile(f"filter{axis}{m}{n}", axis, rows[m, n]) for n in (0, 1)] for m in (0, 1)]

    def _absorbed(self, terms: list[Term], axis: int, side: Any) -> dict[Any, tuple[Any, Any]]:
        """For each field: what a border takes off its derivative, and the equation that renews its memory."""
        result = {}
        for field, forward in {term[2]: term[4] for term in terms if term[3] == axis}.items():
            gain, decay = self._filters[axis][forward]
            memory = self._field(f"memory{len(self._fields)}", side or self._grid, 0)
            pushed = gain * self._slope(field, axis, forward)
            renewal = devito.Eq(memory, decay * (memory + pushed) + pushed, subdomain=side)
            result[field] = memory + pushed, renewal
        return result

    def _equations(self) -> list[Any]:
        """Stress += C D u − moment, then u += (dt²/ρ) D stress: the same leapfrog as ours."""
        grid, halo = self.plan.grid, max(self.settings.order // 2, SINC_REACH)
        rock = stagger(on_grid(average_layers(self.case.model, grid), grid.shape), self.plan.clock.step)
        c11, c12, c13, c33, *rest = (self._profile(f"rock{n}", 2, row[0, 0]) for n, row in enumerate(rock))
        normal = [[c11, c12, c13], [c12, c11, c13], [c13, c13, c33]]
        shear, mobility = dict(zip(PAIRS[3:], rest[:3], strict=True)), rest[3:]
        motion = [self._field(f"u{i}", self._grid, halo) for i in range(3)]
        stress = {pair: self._field(f"s{pair[0]}{pair[1]}", self._grid, halo) for pair in PAIRS}

        hooke = [(stress[i, i], normal[i][j], motion[j], j, False) for i, j in product(range(3), repeat=2)]
        hooke += [
            (stress[pair], shear[pair], motion[i], j, True) for pair in shear for i, j in (pair, pair[::-1])
        ]
        newton = [
            (motion[i], mobility[i], stress[min(i, j), max(i, j)], j, i == j)
            for i, j in product(range(3), repeat=2)
        ]
        readings = [points.interpolate(field) for points, field in zip(self._receivers, motion, strict=True)]
        moments = [
            points.inject(stress[pair], -points) for points, pair in zip(self._sources, PAIRS, strict=True)
        ]
        return [*readings, *self._half_step(hooke), *moments, *self._half_step(newton)]

    def _half_step(self, terms: list[Term]) -> list[Any]:
        """One loop over the grid, which holds the borders of x, then one over each border of z and y."""
        changes: dict[Any, Any] = {}
        absorbed = self._absorbed(terms, 0, None)
        for target, coefficient, field, axis, forward in terms:
            slope = self._slope(field, axis, forward) - (absorbed[field][0] if axis == 0 else 0)
            changes[target] = changes.get(target, target) + coefficient * slope
        equations = [devito.Eq(target, value) for target, value in changes.items()]
        equations += [renewal for _, renewal in absorbed.values()]
        for axis in (2, 1):
            for end in ("left", "right"):
                side = _Side(self._grid, self._along[axis], end, self.plan.grid.border[axis])
                absorbed = self._absorbed(terms, axis, side)
                equations += [
                    devito.Eq(target, target - coefficient * absorbed[field][0], subdomain=side)
                    for target, coefficient, field, along, _ in terms
                    if along == axis
                ]
                equations += [renewal for _, renewal in absorbed.values()]
        return equations

    def steps(self, count: int) -> float:
        """Runs from rest, and returns the CPU seconds that the compiled code took."""
        for field in self._fields:
            field.data_with_halo[:] = 0
        blocks = [parameter.name for parameter in self.operator.parameters if "_blk0_size" in parameter.name]
        sizes = {name: self.settings.block["xy".index(name[0])] for name in blocks}
        arguments = self.operator.arguments(time_m=0, time_M=count - 1, **sizes)
        compiled, values = self.operator.cfunction, [arguments[p.name] for p in self.operator.parameters]
        began = time.process_time()
        compiled(*values)
        return time.process_time() - began

    def forward(self, index: int) -> tuple[np.ndarray, float]:
        """The traces of one source, and the seconds that its steps took."""
        clock, case = self.plan.clock, self.case
        moments = to_steps(clock).apply(case.source(index).moments[0]) / math.prod(self.plan.grid.spacing)
        scale = 1e10 / np.abs(moments).max()  # a stress of the order of the stiffness
        for points, (i, j), history in zip(self._sources, PAIRS, moments, strict=True):
            self._place(points, case.positions[index], {i} ^ {j})
            points.data[:, 0] = history * scale
        for component, points in enumerate(self._receivers):
            self._place(points, case.receivers, {component})
        seconds = self.steps(clock.steps)
        readings = np.array([points.data for points in self._receivers], dtype=np.float64)
        return to_samples(clock).apply(readings.transpose(2, 0, 1) / scale), seconds
