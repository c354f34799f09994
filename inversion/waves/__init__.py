"""3D elastic waves in VTI rock by the pseudospectral method, with the exact adjoint. See docs/waves.md."""

from .averaging import average_layers
from .medium import Medium
from .parallel import Progress, run_each
from .planning import Plan, plan_waves
from .solver import Gradient, Solver, Sources

__all__ = [
    "Gradient",
    "Medium",
    "Plan",
    "Progress",
    "Solver",
    "Sources",
    "average_layers",
    "plan_waves",
    "run_each",
]
