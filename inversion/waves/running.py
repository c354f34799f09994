"""A wavefield stepped through time, with forces going in and readings coming out."""

from typing import Literal

import numpy as np

from ...core.arrays import FloatArray, Samples
from ...core.errors import InputError
from .grid import Grid
from .points import Probe
from .scheme import Scheme, Stepper
from .simd import lengths

Backend = Literal["fused", "fftw"]

LARGEST_GROWTH = 1e8  # of a reading, over the push of a single step; no stable run comes near it


def choose_backend(grid: Grid, wanted: Backend | None) -> Backend:
    """The fused back end wherever it can run, unless one is named."""
    fits = all(lengths.fits(length, axis) for axis, length in enumerate(grid.shape))
    if wanted not in (None, "fused", "fftw"):
        raise InputError(f'there is no back end "{wanted}"; choose "fused" or "fftw"')
    if wanted == "fused" and not fits:
        raise InputError(
            f"the fused back end cannot take a grid of {grid.shape}: the lengths must be multiples of "
            f'{lengths.MULTIPLES}, and each a product of two of {lengths.RADICES}; change them or use "fftw"'
        )
    return wanted or ("fused" if fits else "fftw")


def start(scheme: Scheme, backend: Backend, transposed: bool) -> Stepper:
    """A wavefield at rest. Only the back end that is used gets imported."""
    if backend == "fused":
        from .simd.stepper import FusedStepper

        return FusedStepper(scheme, transposed)
    from .reference import ReferenceStepper

    return ReferenceStepper(scheme, transposed)


class Run:
    """Pushes `forces` (channel, step) through one probe and reads another."""

    def __init__(
        self, scheme: Scheme, stepper: Stepper, pushed: Probe, forces: FloatArray, read: Probe
    ) -> None:
        self.stepper, self.length = stepper, forces.shape[1]
        self._scheme, self._pushed, self._read = scheme, pushed, read
        # The wavefield is kept near one, far from float32's slow subnormal numbers.
        self.unit = float(np.abs(forces).max() * scheme.mobility.max()) or 1.0
        self._forces = np.ascontiguousarray(forces.T / self.unit, dtype=np.float32)
        self._readings = np.zeros((self.length, read.channels), dtype=np.float32)

    def advance(self, step: int) -> None:
        """Reads and steps until the wavefield is that of `step`."""
        while self.stepper.steps < step:
            self._step(with_strain=False)

    def strain_at(self, step: int) -> Samples:
        """Runs just past `step` and returns its strain, in multiples of `unit`."""
        self.advance(step)
        self._step(with_strain=True)
        return self.stepper.strain

    def _step(self, with_strain: bool) -> None:
        readings = self._readings[self.stepper.steps]
        self._read.read(self.stepper.displacement, self._scheme.grid.shape[1], readings)
        self.stepper.step(self._push, with_strain)

    def _push(self, displacement: Samples) -> None:
        forces = self._forces[self.stepper.steps]
        self._pushed.push(displacement, self._scheme.grid.shape[1], forces, self._scheme.mobility)

    def finish(self) -> FloatArray:
        """Takes the remaining steps, and returns all the readings as (channel, step)."""
        self.advance(self.length)
        if not np.abs(self._readings).max() < LARGEST_GROWTH:
            raise InputError(
                "the wavefield grew without bound: the medium is too rough for its plan's time step or "
                "borders; smooth it, or plan again from a model that is more like it and with more headroom"
            )
        return self._readings.T.astype(np.float64) * self.unit
