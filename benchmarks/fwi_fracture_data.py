"""Seismograms of the five layers with two slow anomalies in them, for `fwi_fractures.py`.

They are made on a finer grid than any inversion's, and without the inversion's code for perturbing rock.
"""

from pathlib import Path

import numpy as np

from fracwatch.core.arrays import FloatArray
from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.inversion.waves import Medium, Solver, Sources, average_layers, plan_waves

WAVES = Path(__file__).resolve().parents[2] / "shared" / "waves"
CENTRES = np.array([[330.0, 150, 200], [490, 140, 210]])  # m
WIDTHS = np.array([25.0, 45, 35])  # m: standard deviations along x, y and z
SLOWER, MORE_ANISOTROPIC = 0.08, 0.04  # at a centre: the share of both speeds, and of eta and epsilon
INTERVAL, SAMPLES = 0.001, 330
INVERTED_HERTZ = 100.0  # up to which the gathers for the inversion are right
FRESH_EVENTS, RICKER, FRESH_HERTZ = 12, 60.0, 160.0  # the paper's wavelet, and the top of its spectrum
FRESH_BOX = (340, 95, 175), (465, 150, 235)


def layers() -> LayeredModel:
    return LayeredModel(tuple(Layer(*row) for row in np.load(WAVES / "five-layers.npz")["model"].tolist()))


def anomalies(x: FloatArray, y: FloatArray, z: FloatArray) -> FloatArray:
    """From 0 far away to 1 at a centre."""
    nodes = np.stack(np.meshgrid(x, y, z, indexing="ij"), axis=-1)
    return sum(np.exp(-(((nodes - centre) / WIDTHS) ** 2).sum(axis=-1) / 2) for centre in CENTRES)


def fractured_solver(points: FloatArray, frequency: float) -> Solver:
    plan = plan_waves(
        layers(), points, frequency=frequency, interval=INTERVAL, samples=SAMPLES, headroom=SLOWER
    )
    rock, shape = average_layers(layers(), plan.grid), anomalies(*map(plan.grid.nodes, range(3)))
    epsilon, gamma = (rock.c11 / rock.c33 - 1) / 2, (rock.c66 / rock.c44 - 1) / 2
    delta = ((rock.c13 + rock.c44) ** 2 / (rock.c33 - rock.c44) - rock.c33 + rock.c44) / (2 * rock.c33)
    eta = (epsilon - delta) / (1 + 2 * delta) + MORE_ANISOTROPIC * shape
    epsilon = epsilon + MORE_ANISOTROPIC * shape
    vhor, vs0 = (np.sqrt(modulus / rock.rho) * (1 - SLOWER * shape) for modulus in (rock.c11, rock.c44))
    vp0, delta = vhor / np.sqrt(1 + 2 * epsilon), (epsilon - eta) / (1 + 2 * eta)
    return Solver(plan, Medium.from_thomsen(vp0, vs0, epsilon, delta, gamma, rock.rho))


def make(path: Path) -> None:
    """The displacements of the paper's 30 sources, and the velocities of fresh double couples."""
    paper, rng = np.load(WAVES / "five-layers.npz"), np.random.default_rng(7)
    receivers, points = paper["receivers"], np.vstack([paper["receivers"], paper["sources"]])
    solver, moment = fractured_solver(points, INVERTED_HERTZ), paper["moment"][:SAMPLES]
    sources = (Sources.from_tensors(place, [0, 0, 0, 0, 1e6, 0], moment) for place in paper["sources"])
    displacement = np.array([solver.forward(source, receivers) for source in sources], np.float32)
    spacing = solver.plan.grid.spacing

    solver, fresh = fractured_solver(points, FRESH_HERTZ), rng.uniform(*FRESH_BOX, (FRESH_EVENTS, 3))
    x, velocity = np.pi * (RICKER * INTERVAL * np.arange(SAMPLES) - 1.5), []
    for place in fresh:
        normal, slip, _ = np.linalg.qr(rng.normal(size=(3, 3)))[0]
        tensor = (np.outer(normal, slip) + np.outer(slip, normal))[(0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)]
        source = Sources.from_tensors(place, 1e9 * tensor, (1 - 2 * x**2) * np.exp(-(x**2)))
        velocity.append(solver.forward(source, receivers))
    np.savez(path, displacement=displacement, spacing=spacing, fresh=fresh, velocity=np.float32(velocity))
