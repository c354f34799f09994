"""Seismograms of moment tensors, their adjoint, and the gradient of a misfit."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError
from . import limits
from .history import StrainHistory, correlate, stored_window
from .medium import Medium, on_grid
from .parallel import Progress
from .planning import Plan
from .points import Probe, displacement_probe, strain_probe
from .running import Backend, Run, choose_backend, start
from .scheme import STIFFNESSES, Scheme
from .staggering import stagger, unstagger
from .warping import to_samples, to_steps

GRADIENT_MEMORY = 1e9  # bytes

Misfit = Callable[[FloatArray], tuple[float, FloatArray]]


@dataclass(frozen=True, eq=False)
class Sources:
    """Moment tensors that act in the same run."""

    positions: FloatArray  # (source, xyz), m
    moments: FloatArray  # (source, 6, sample), N m: xx, yy, zz, xy, xz, yz

    @classmethod
    def from_tensors(cls, positions: FloatArray, tensors: FloatArray, histories: FloatArray) -> "Sources":
        """Each tensor (six components) times its own history, or times one that all share."""
        moments = np.atleast_2d(tensors)[:, :, None] * np.atleast_2d(histories)[:, None, :]
        return cls(np.atleast_2d(positions), moments)


@dataclass(frozen=True, eq=False)
class Gradient:
    """A misfit and its derivatives. The fields on the grid are (x, y, z), and zero in the borders."""

    misfit: float
    c11: FloatArray  # per Pa at one node, with the other four stiffnesses and the density held
    c13: FloatArray
    c33: FloatArray
    c44: FloatArray
    c66: FloatArray
    moments: FloatArray  # per N m, shaped as the sources' moments


class Solver:
    """Elastic waves in one medium. It holds no wavefield, so threads may share it and workers unpickle it.

    Traces are displacements (m), as (receiver, xyz, sample). Moment rates give velocities in their place.
    A medium that the plan cannot carry raises an InputError here, before any run.
    """

    def __init__(self, plan: Plan, medium: Medium, backend: Backend | None = None) -> None:
        self.plan, self.medium = plan, on_grid(medium, plan.grid.shape)
        self.backend = choose_backend(plan.grid, backend)
        limits.check_step(plan.grid, plan.clock, self.medium, plan.absorption)
        limits.check_sampling(plan.grid, plan.clock, self.medium)
        borders = plan.absorption.borders(plan.grid, plan.clock)
        self.scheme = Scheme(plan.grid, stagger(self.medium, plan.clock.step), borders)

    def forward(
        self, sources: Sources, receivers: FloatArray, progress: Progress | None = None
    ) -> FloatArray:
        """The traces at `receivers` (receiver, xyz). `progress` hears of each step, and may raise to stop."""
        at_sources, at_receivers = self._probes(sources.positions, receivers)
        run = self._forward_run(at_sources, sources.moments, at_receivers)
        if progress:
            for step in range(1, run.length + 1):
                run.advance(step)
                progress(step, run.length)
        return self._traces(run)

    def adjoint(self, traces: FloatArray, receivers: FloatArray, positions: FloatArray) -> FloatArray:
        """The exact transpose of `forward`: from traces to moments at `positions`."""
        at_sources, at_receivers = self._probes(positions, receivers)
        return self._moments(self._adjoint_run(at_receivers, traces, at_sources))

    def gradient(
        self, sources: Sources, receivers: FloatArray, misfit: Misfit, memory: float = GRADIENT_MEMORY
    ) -> Gradient:
        """`misfit` takes the traces, and returns a number and its derivative with respect to each sample.

        The stored wavefield takes at most `memory` bytes. It costs two runs, or up to three if that is short.
        """
        grid, clock = self.plan.grid, self.plan.clock
        at_sources, at_receivers = self._probes(sources.positions, receivers)
        forward = self._forward_run(at_sources, sources.moments, at_receivers)
        history = StrainHistory(forward, grid, clock.stride, memory)
        history.record()
        value, by_traces = misfit(self._traces(forward))

        adjoint = self._adjoint_run(at_receivers, by_traces, at_sources)
        along_x, along_y = stored_window(grid)
        sums = np.zeros((STIFFNESSES, *history.shape), dtype=np.float32)
        for step, strain in history.backward():
            correlate(strain, adjoint.strain_at(clock.steps - 1 - step), along_x.start, along_y.start, sums)

        by_rock = np.zeros((STIFFNESSES, *grid.shape))
        by_rock[:, along_x, along_y] = sums
        by_rock *= -clock.stride * forward.unit * adjoint.unit
        inside = np.zeros(grid.shape, bool)
        inside[grid.interior] = True
        c11, c13, c33, c44, c66 = (np.where(inside, field, 0.0) for field in unstagger(self.medium, by_rock))
        return Gradient(float(value), c11, c13, c33, c44, c66, self._moments(adjoint))

    def _probes(self, sources: FloatArray, receivers: FloatArray) -> tuple[Probe, Probe]:
        grid = self.plan.grid
        return (
            strain_probe(grid, limits.inside(grid, sources, "sources")),
            displacement_probe(grid, limits.inside(grid, receivers, "receivers")),
        )

    def _forward_run(self, at_sources: Probe, moments: FloatArray, at_receivers: Probe) -> Run:
        history = self._series(moments, at_sources, 6, "moments")
        forces = to_steps(self.plan.clock).apply(history) / math.prod(self.plan.grid.spacing)
        return Run(self.scheme, start(self.scheme, self.backend, False), at_sources, forces, at_receivers)

    def _traces(self, run: Run) -> FloatArray:
        readings = run.finish()
        run.check_decay()
        return to_samples(self.plan.clock).apply(readings).reshape(-1, 3, self.plan.clock.samples)

    def _adjoint_run(self, at_receivers: Probe, traces: FloatArray, at_sources: Probe) -> Run:
        forces = to_samples(self.plan.clock).transpose(self._series(traces, at_receivers, 3, "traces"))
        return Run(
            self.scheme, start(self.scheme, self.backend, True), at_receivers, forces[:, ::-1], at_sources
        )

    def _moments(self, run: Run) -> FloatArray:
        moments = to_steps(self.plan.clock).transpose(run.finish()[:, ::-1])
        return moments.reshape(-1, 6, self.plan.clock.samples) / math.prod(self.plan.grid.spacing)

    def _series(self, values: FloatArray, probe: Probe, components: int, name: str) -> FloatArray:
        """Checked, and with one row for each channel."""
        shape = (probe.channels // components, components, self.plan.clock.samples)
        if np.shape(values) != shape:
            raise InputError(
                f"the {name} have shape {np.shape(values)}; these points and this plan need {shape}"
            )
        if not np.isfinite(values).all():
            raise InputError(f"the {name} hold NaN or infinity; put zeros where there are no data")
        return np.asarray(values, dtype=np.float64).reshape(probe.channels, -1)
