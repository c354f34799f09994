"""The forward strain, kept for the adjoint run within a memory budget, and its products with that run's."""

import math
from collections.abc import Iterator

import numpy as np
from numba import njit

from ...core.arrays import Samples
from ...core.errors import InputError
from .grid import Grid, Window
from .limits import GIGABYTE
from .running import Run


def stored_window(grid: Grid) -> Window:
    """The x and y of every stress that depends on the rock of the interior. All z are stored."""
    return tuple(slice(window.start - 1, window.stop) for window in grid.interior[:2])


class StrainHistory:
    """Snapshots at every `stride`-th step. If not all fit, stretches are run again from checkpoints."""

    def __init__(self, run: Run, grid: Grid, stride: int, memory: float) -> None:
        self._run, self._window = run, (slice(None), *stored_window(grid))
        self.shape = (*(window.stop - window.start for window in self._window[1:]), grid.shape[2])
        times = range(0, run.length, stride)
        held = _capacity(len(times), 6 * 4 * math.prod(self.shape), run.stepper.state.nbytes, memory)
        self._stretches = [times[max(stop - held, 0) : stop] for stop in range(len(times), 0, -held)][::-1]
        self._snapshots = np.empty((held, 6, *self.shape), dtype=np.float32)
        self._checkpoints: list[Samples] = []

    def record(self) -> None:
        """Runs forward up to the last snapshot."""
        for stretch in self._stretches[:-1]:
            self._run.advance(stretch[0])
            self._checkpoints.append(self._run.stepper.state.copy())
        self._fill(self._stretches[-1])

    def backward(self) -> Iterator[tuple[int, Samples]]:
        """Each snapshot with its step, from the last to the first."""
        for stretch in reversed(self._stretches):
            if stretch is not self._stretches[-1]:
                self._run.stepper.state[:] = self._checkpoints.pop()
                self._run.stepper.steps = stretch[0]
                self._fill(stretch)
            yield from zip(stretch[::-1], self._snapshots[: len(stretch)][::-1], strict=True)

    def _fill(self, stretch: range) -> None:
        for slot, step in enumerate(stretch):
            self._snapshots[slot] = self._run.strain_at(step)[self._window]


def _capacity(snapshots: int, snapshot_bytes: int, checkpoint_bytes: int, memory: float) -> int:
    """The most snapshots that fit beside the checkpoints which they then need."""
    held = np.arange(1, snapshots + 1)
    needed = held * snapshot_bytes + (snapshots - 1) // held * checkpoint_bytes
    if not needed.min() <= memory:
        raise InputError(
            f"a gradient on this grid needs {needed.min() / GIGABYTE:.3g} GB for its stored wavefield even "
            f"with checkpoints, and may use {memory / GIGABYTE:.3g} GB; allow more, or lower the frequency"
        )
    return int(held[needed <= memory].max())


@njit(cache=True, nogil=True, fastmath=True)
def correlate(forward: Samples, adjoint: Samples, first_x: int, first_y: int, sums: Samples) -> None:
    """Adds the terms of ε†·C·ε that multiply each stiffness row of the scheme."""
    for x in range(forward.shape[1]):
        for y in range(forward.shape[2]):
            e, a, total = forward[:, x, y], adjoint[:, first_x + x, first_y + y], sums[:, x, y]
            for z in range(forward.shape[3]):
                total[0, z] += a[0, z] * e[0, z] + a[1, z] * e[1, z]
                total[1, z] += a[0, z] * e[1, z] + a[1, z] * e[0, z]
                total[2, z] += (a[0, z] + a[1, z]) * e[2, z] + a[2, z] * (e[0, z] + e[1, z])
            for component in range(2, 6):
                for z in range(forward.shape[3]):
                    total[component + 1, z] += a[component, z] * e[component, z]
