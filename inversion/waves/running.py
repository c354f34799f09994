"""A wavefield stepped through time, with forces going in and readings coming out."""

import math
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
LOOK_EVERY = 32  # steps between sums of the squared displacement
LARGEST_REVIVAL = 30.0  # of that sum over its least so far, once the forces have ended
NEGLIGIBLE = 1e-5  # of the greatest sum, and of the greatest force

_UNSTABLE = (
    "the wavefield grew without bound: the medium is too rough for its plan's time step or borders; "
    "smooth it, or plan again from a model that is more like it and with more headroom"
)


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
        self._mobility, self._pushed, self._read = scheme.mobility, pushed, read
        # The wavefield is kept near one, far from float32's slow subnormal numbers.
        self.unit = float(np.abs(forces).max() * scheme.mobility.max()) or 1.0
        self._forces = np.ascontiguousarray(forces.T / self.unit, dtype=np.float32)
        self._readings = np.zeros((self.length, read.channels), dtype=np.float32)
        self._sums = np.zeros(math.ceil(self.length / LOOK_EVERY))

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
        displacement = self.stepper.displacement
        self._read.read(displacement, self._readings[self.stepper.steps])
        if self.stepper.steps % LOOK_EVERY == 0:
            self._sums[self.stepper.steps // LOOK_EVERY] = np.einsum("cxyz,cxyz", displacement, displacement)
        self.stepper.step(self._push, with_strain)

    def _push(self, displacement: Samples) -> None:
        forces = self._forces[self.stepper.steps]
        self._pushed.push(displacement, forces, self._mobility)

    def finish(self) -> FloatArray:
        """Takes the remaining steps, and returns all the readings as (channel, step)."""
        self.advance(self.length)
        if not np.abs(self._readings).max() < LARGEST_GROWTH:
            raise InputError(_UNSTABLE)
        return self._readings.T.astype(np.float64) * self.unit

    def check_decay(self) -> None:
        """Finds slow growth. It suits moments only, since a net force sets the whole grid adrift."""
        strength = np.abs(self._forces).max(axis=1)
        ended = np.flatnonzero(strength >= NEGLIGIBLE * strength.max())[-1]
        free = np.maximum(self._sums[ended // LOOK_EVERY + 1 :], NEGLIGIBLE * self._sums.max())
        if np.any(free > LARGEST_REVIVAL * np.minimum.accumulate(free)):
            raise InputError(_UNSTABLE)
