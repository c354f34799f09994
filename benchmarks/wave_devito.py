"""Times the wave solver and Devito to a 3% misfit against exact seismograms, in turns on one core.

    python -m venv PEER && PEER/bin/pip install -e '.[bench]'
    OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 PEER/bin/python benchmarks/wave_devito.py

Devito needs an older numpy than constraints.txt pins, hence an environment of its own. Neither side's
compilation is timed. Ours is timed through `Solver.forward`; of Devito, only the compiled time loop is.
"""

import math
import sys
import time
import timeit
from dataclasses import replace

import numpy as np
from wave_cases import Case, load_case, misfit
from wave_peer import Peer, Settings

from fracwatch.inversion.waves import Medium, Plan, Solver, average_layers

ALLOWED = 0.03
# For each case: the sources, the speed-up that is wanted, and the quickest settings found for each side.
RACES = {
    "uniform": (
        (0, 0, 0),
        3,
        {"frequency": 160, "spacing": 7.2, "border": (12, 5, 5)},
        Settings(12, (6.0,) * 3, (8, 5, 5), 57),
    ),
    "five-layers": (
        (0, 10, 20),
        2,
        {"frequency": 140, "border": (8, 6, 6)},
        Settings(12, (6.55,) * 3, (7, 5, 5), 58),
    ),
}
BLOCKS = ((4, 4), (8, 8), (16, 16), (4, 32), (32, 4), (32, 32))
TRIAL_STEPS = 15
FIELD_PASSES = 27  # floats that a step reads or writes at each node, outside the slab that it holds in cache


def timed(solver: Solver, case: Case, index: int) -> tuple[np.ndarray, float]:
    began = time.process_time()
    return solver.forward(case.source(index), case.receivers), time.process_time() - began


def choose_block(peer: Peer) -> None:
    seconds = dict.fromkeys(BLOCKS, math.inf)
    for block in BLOCKS * 3:
        peer.settings = replace(peer.settings, block=block)
        seconds[block] = min(seconds[block], peer.steps(TRIAL_STEPS))
    peer.settings = replace(peer.settings, block=min(BLOCKS, key=seconds.__getitem__))


def report(
    name: str, plan: Plan, runs: list[tuple[np.ndarray, float]], exact: np.ndarray
) -> tuple[float, float]:
    """Prints and returns the misfit of all the runs, and the CPU seconds of the quickest."""
    error, seconds = misfit(np.array([run[0] for run in runs]), exact), min(run[1] for run in runs)
    print(
        f"  {name}: misfit {error:.2%} in {seconds:.2f} s; {plan.grid.shape} nodes, {plan.clock.steps} "
        f"steps, {seconds / plan.grid.size / plan.clock.steps * 1e9:.1f} ns per node per step"
    )
    return error, seconds


def streaming_seconds(plan: Plan, floats: int) -> float:
    """What a run's reads and writes alone would take, at the speed of scaling `floats` floats in place."""
    grid, array = plan.grid, np.ones(floats, dtype=np.float32)
    scaling = min(
        timeit.repeat(lambda: np.multiply(array, 1, out=array), timer=time.process_time, number=1, repeat=9)
    )
    border_passes = 24 * np.sum(np.divide(grid.border, grid.shape))
    return scaling / (2 * floats) * (FIELD_PASSES + border_passes) * grid.size * plan.clock.steps


def race(name: str) -> bool:
    sources, wanted, choices, settings = RACES[name]
    case = load_case(name)
    plan, peer = case.plan(**choices), Peer(case, settings)
    layers = average_layers(case.model, plan.grid)
    solver = Solver(plan, layers)
    gridded = Solver(plan, Medium(*(np.broadcast_to(array, plan.grid.shape) for array in layers.arrays())))
    timed(solver, case, 0)
    choose_block(peer)
    runs = [(timed(solver, case, n), peer.forward(n), timed(gridded, case, n)) for n in sources]

    print(f"{name}, Devito with {peer.settings}")
    exact = case.exact[list(sources)]
    our_error, ours = report("fracwatch", plan, [run[0] for run in runs], exact)
    their_error, theirs = report("Devito", peer.plan, [run[1] for run in runs], exact)
    report("fracwatch, with rock on every node", plan, [run[2] for run in runs], exact)
    cached, uncached = (streaming_seconds(plan, floats) / ours for floats in (12 * plan.grid.size, 10**8))
    print(f"  {theirs / ours:.2f} times sooner (wanted: {wanted})")
    print(
        f"  traffic: {uncached:.0%} of main memory's bandwidth, {cached:.0%} of that at the wavefield's size"
    )
    return max(our_error, their_error) <= ALLOWED and theirs / ours >= wanted


if __name__ == "__main__":
    outcomes = [race(name) for name in RACES]
    sys.exit(not all(outcomes))
