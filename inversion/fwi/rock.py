"""From a change of the four parameters to the solver's rock, and a gradient's way back."""

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.grid import (
    Axes,
    along_axes,
    changed,
    interpolation,
    moduli_slopes,
    parameters_at,
    to_moduli,
    to_parameters,
)
from ..waves import Gradient, Medium, Plan, Solver, average_layers, plan_waves
from .band import AFTER, Band
from .survey import Survey

HEADROOM = 0.05  # by which the fastest rock may become faster
LARGEST_CHANGE = 0.15  # of a speed's logarithm, of eta and of epsilon
ECHOING_CONTRAST = 0.03  # between the speeds of two layers


def shear_wavelength(model: LayeredModel, survey: Survey, frequency: float) -> float:
    """The typical one (m) at the sources."""
    return float(np.median(parameters_at(model, survey.positions[:, 2])[1])) / frequency


def plan_band(model: LayeredModel, band: Band, memory: float | None = None) -> Plan:
    """The smallest grid that holds the survey, and the interfaces whose echoes fall within its windows."""
    sources, receivers = band.survey.positions, band.survey.receivers
    longest = np.linalg.norm(sources[:, None] - receivers, axis=2).max()
    # An echo from h beside a path of length L travels about 2 h² / L further.
    reach = np.sqrt(AFTER * shear_wavelength(model, band.survey, band.frequency) * longest / 2)
    speeds = np.log([layer.vertical_speeds for layer in model.layers])
    strong = model.interfaces[np.abs(np.diff(speeds, axis=0)).max(axis=1) > ECHOING_CONTRAST]
    near = strong[(strong > sources[:, 2].min() - reach) & (strong < sources[:, 2].max() + reach)]
    points = np.vstack([sources, receivers, *((*sources[0, :2], depth) for depth in near)])
    return plan_waves(
        model,
        points,
        frequency=band.frequency,
        interval=band.interval,
        samples=len(band.times),
        headroom=HEADROOM,
        memory=memory,
    )


def interior_axes(plan: Plan) -> Axes:
    return tuple(plan.grid.nodes(axis)[window] for axis, window in enumerate(plan.grid.interior))


class Rock:
    """Some layers on the grid of one plan. A change is given on `axes`, as in `ModelGrid.change`."""

    def __init__(self, model: LayeredModel, plan: Plan, axes: Axes) -> None:
        self.plan, layers = plan, average_layers(model, plan.grid)
        self._rho, self._sh_ratio = layers.rho, layers.c66 / layers.c44
        self._layered = to_parameters(*np.array(layers.arrays()[:4]) / layers.rho)[:, None, None]
        # The borders continue the interior, since they absorb well only what does not change across them.
        inside = interior_axes(plan)
        nodes = [np.clip(plan.grid.nodes(axis), *inside[axis][[0, -1]]) for axis in range(3)]
        self._onto_grid = interpolation(axes, nodes)
        room = np.log((1 + HEADROOM) * layers.fastest() / parameters_at(model, axes[2])[0])
        self.upper = np.full((4, 1, 1, len(axes[2])), LARGEST_CHANGE)
        self.upper[0] = np.clip(room, 0, LARGEST_CHANGE)
        self.lower = np.full_like(self.upper, -LARGEST_CHANGE)

    def solver(self, change: FloatArray) -> Solver:
        """Raises an InputError if the rock is unstable, or beyond what the plan can carry."""
        c11, c13, c33, c44, c66 = self._rho * to_moduli(self._parameters(change), self._sh_ratio)
        return Solver(self.plan, Medium(c11, c13, c33, c44, c66, self._rho))

    def by_change(self, change: FloatArray, gradients: list[Gradient]) -> FloatArray:
        """The derivative of the sum of some misfits by the change."""
        by_moduli = self._rho * np.sum([(g.c11, g.c13, g.c33, g.c44, g.c66) for g in gradients], axis=0)
        slopes = moduli_slopes(self._parameters(change), self._sh_ratio)
        return along_axes(
            [each.T for each in self._onto_grid], np.einsum("pm...,m...->p...", slopes, by_moduli)
        )

    def _parameters(self, change: FloatArray) -> FloatArray:
        return changed(self._layered, along_axes(self._onto_grid, change))
