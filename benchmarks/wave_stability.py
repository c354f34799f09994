"""Follows the kinetic energy on the whole grid, borders included, for ten times the usual 0.4 s.

python benchmarks/wave_stability.py
"""

import sys

import numpy as np
from wave_cases import load_case

from fracwatch.inversion.waves import Solver, average_layers
from fracwatch.inversion.waves.points import displacement_probe, strain_probe
from fracwatch.inversion.waves.running import Run, start
from fracwatch.inversion.waves.warping import to_steps

LENGTHS = 10
LOOKS = 20  # in each length
FREQUENCY = 150.0  # Hz


def energies(name: str) -> np.ndarray:
    """The greatest energy in each length, over the greatest of all."""
    case = load_case(name)
    plan = case.plan(frequency=FREQUENCY)
    solver = Solver(plan, average_layers(case.model, plan.grid))
    steps, source = plan.clock.steps, case.source(0)
    forces = np.pad(to_steps(plan.clock).apply(source.moments[0]), ((0, 0), (0, (LENGTHS - 1) * steps)))
    stepper = start(solver.scheme, solver.backend, transposed=False)
    at_source, at_receivers = (
        strain_probe(plan.grid, source.positions),
        displacement_probe(plan.grid, case.receivers),
    )
    run = Run(solver.scheme, stepper, at_source, forces, at_receivers)
    found = []
    for step in np.linspace(0, run.length - 1, LENGTHS * LOOKS).astype(int):
        run.advance(step)
        before = stepper.displacement.astype(np.float64)
        run.advance(step + 1)
        found.append(np.sum((stepper.displacement - before) ** 2 / solver.scheme.mobility))
    return np.reshape(found, (LENGTHS, LOOKS)).max(axis=1) / max(found)


def main() -> None:
    falling = True
    for name in ("uniform", "bakken"):
        energy = energies(name)
        print(f"{name}:", *(f"{value:.1e}" for value in energy))
        falling &= bool(np.all(np.diff(energy) < 0))
    sys.exit(not falling)


if __name__ == "__main__":
    main()
