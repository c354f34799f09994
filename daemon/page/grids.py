"""Slices through the grid of a waveform inversion."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.earth.grid import SPEEDS, ModelGrid
from ...core.survey import Job
from .wire import Answer, lengths, packed

_VELOCITIES = {"vhor": "Horizontal Vp", "vs0": "Vs0"}
_OTHERS = {"eta": "η", "epsilon": "ε", "illumination": "Illumination"}


def describe_grid(
    grid: ModelGrid, layers: LayeredModel, job: Job, through: Sequence[float] | None = None
) -> Answer:
    """Three slices of each variable, through a point in the job's units or else the volume's centre.

    They are square to x, y and z in turn, and their rows follow the later of the other two axes.
    """
    centre = lengths(np.mean([job.volume.lower, job.volume.upper], axis=0), job)
    axes = [lengths(axis, job) for axis in grid.axes]
    nodes = [int(np.abs(axis - at).argmin()) for axis, at in zip(axes, through or centre, strict=True)]

    def variable(label: str, field: FloatArray, is_change: bool = False) -> Answer:
        slices = [packed(field.take(node, axis).T) for axis, node in enumerate(nodes)]
        return {"label": label, "slices": slices, "isChange": is_change}

    # The changes come first, as the contrasts between layers would hide them.
    variables = [
        variable(f"{label}, change from the layers (%)", 100 * np.expm1(change), is_change=True)
        for label, change in zip(_VELOCITIES.values(), grid.change(layers)[SPEEDS], strict=True)
    ]
    for name, label in _VELOCITIES.items():
        variables.append(variable(f"{label} ({job.units}/s)", lengths(getattr(grid, name), job)))
    variables += [variable(label, getattr(grid, name)) for name, label in _OTHERS.items()]
    return {
        "axes": axes,
        "through": [axis[node] for axis, node in zip(axes, nodes, strict=True)],
        "variables": variables,
    }
