"""Flat layers on a grid, by band-limited Backus averaging."""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from ...core.arrays import FloatArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from .grid import Grid
from .medium import Medium
from .sinc import windowed_sinc

REACH = 8  # cells
CUTOFF = 1.0  # of the Nyquist wavenumber
TAPER = 3.0  # Kaiser's β
LARGEST_RIPPLE = 0.5  # of what the cell's own average gives for a compliance or the density
LEAST_SPEED = 0.87  # of the slowest layer's: a grid that was planned for the layers still samples this


def layers_between(model: LayeredModel, top: float, bottom: float) -> tuple[Medium, FloatArray]:
    """The rock of each layer that reaches between two depths, and the depths of the interfaces there."""
    first, last = model.layer_index(np.array([top, bottom]))
    layers = model.layers[first : last + 1]
    for layer in layers:
        if layer.symmetry not in ("isotropic", "vti"):
            raise InputError(
                f"the layer whose top is at {layer.top:g} m is {layer.symmetry}, and the wave solver takes "
                "only isotropic and VTI rock; use rays, or a VTI model"
            )
    rho = np.array([layer.rho for layer in layers], dtype=np.float64)
    c = np.array([layer.stiffness() * layer.rho for layer in layers])
    rock = Medium(c[:, 0, 0], c[:, 0, 2], c[:, 2, 2], c[:, 3, 3], c[:, 5, 5], rho)
    return rock, model.interfaces[first:last]


def average_layers(model: LayeredModel, grid: Grid) -> Medium:
    """The smooth medium that carries the grid's waves as the layers do, wherever their interfaces fall.

    The layers at the top and bottom of the interior continue through the borders.
    """
    depths = grid.nodes(2)
    rock, interfaces = layers_between(model, *depths[grid.interior[2]][[0, -1]])
    means = _to_backus(rock)
    below = (depths - interfaces[:, None]) / grid.spacing[2]
    plain, sharp = (
        means[:, :1] + np.diff(means) @ step for step in (np.clip(below + 0.5, 0, 1), _step(below))
    )
    # Beside a very soft bed, the filter's ripples could leave rock that is unstable, or too fast or slow.
    for share in (1.0, 0.5, 0.25):
        blend = plain + share * (sharp - plain)
        medium = _from_backus(blend)
        sound = np.all(blend[:3] > LARGEST_RIPPLE * plain[:3]) and medium.stable().all()
        if sound and medium.slowest() > LEAST_SPEED * rock.slowest():
            return medium
    return _from_backus(plain)


def _step(below: FloatArray) -> FloatArray:
    """The band-limited unit step, at `below` cells under its edge."""
    offsets = np.linspace(-REACH, REACH, 128 * REACH + 1)
    rise = cumulative_trapezoid(windowed_sinc(offsets, REACH, CUTOFF, TAPER), initial=0)
    return np.interp(below, offsets, rise / rise[-1])


def _to_backus(rock: Medium) -> FloatArray:
    """The quantities that average linearly across flat layers (Backus 1962)."""
    coupling = rock.c13 / rock.c33
    return np.array(
        [1 / rock.c33, 1 / rock.c44, rock.rho, rock.c66, coupling, rock.c11 - coupling * rock.c13]
    )


def _from_backus(means: FloatArray) -> Medium:
    compliance33, compliance44, rho, c66, coupling, lateral = means
    c13 = coupling / compliance33
    return Medium(lateral + coupling * c13, c13, 1 / compliance33, 1 / compliance44, c66, rho)
