"""Processor time to the same misfit, against pymoo's GA, on the noisy picks of Yuan's (2016) job.

Both start from the isotropic model, and use the same compiled rays. pymoo minimises the thesis's objective
(2.6) with origin times eliminated, in two forms. In `joint` the 15 coordinates are genes, as in the thesis.
In `located` it gets our help: the genes are the medium's alone, and events are located inside the fitness.
It wins on coming within 5% of our misfit, and is stopped once it has used `--patience` times our time.
"""

import argparse
import time
from collections.abc import Callable

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import ElementwiseProblem
from yuan_joint_job import JOB, given_events

from fracwatch.inversion.calibration import calibrate_genetic, calibrate_quick
from fracwatch.inversion.calibration.descent import pose
from fracwatch.inversion.calibration.forward import misfit
from fracwatch.inversion.calibration.locating import WIDE, locate

NEAR_ENOUGH = 1.05
REACH = 100.0  # m about each event's first location, as in the thesis
UNSTABLE = 1e9

EVENTS = given_events()
DATA, PARAMETERS = pose(JOB, JOB.model, EVENTS, "orthorhombic", None)


def objective(medium: np.ndarray, positions: np.ndarray) -> float:
    """(2.6), with each event's origin as the mean of its residuals."""
    sources = np.column_stack([positions, np.zeros(len(positions))])
    residual = misfit(DATA, PARAMETERS, medium, sources).residual / DATA.sigma
    times, owner = residual[DATA.is_time], DATA.source[DATA.is_time]
    times -= (np.bincount(owner, times) / np.bincount(owner))[owner]
    return float(np.mean(times**2) + np.mean(residual[~DATA.is_time] ** 2))


class Joint(ElementwiseProblem):
    def __init__(self) -> None:
        places = DATA.start[:, :3].ravel()
        lower, upper = np.r_[PARAMETERS.lower, places - REACH], np.r_[PARAMETERS.upper, places + REACH]
        super().__init__(n_var=len(lower), n_obj=1, xl=lower, xu=upper)

    def _evaluate(self, genes: np.ndarray, out: dict[str, float]) -> None:
        medium, positions = np.split(genes, [len(PARAMETERS.start)])
        out["F"] = objective(medium, positions.reshape(-1, 3)) if PARAMETERS.allows(medium) else UNSTABLE


class Located(ElementwiseProblem):
    """Events begin each time where the best medium so far put them."""

    def __init__(self) -> None:
        super().__init__(n_var=len(PARAMETERS.start), n_obj=1, xl=PARAMETERS.lower, xu=PARAMETERS.upper)
        self._best, self._sources = UNSTABLE, DATA.start

    def _evaluate(self, genes: np.ndarray, out: dict[str, float]) -> None:
        out["F"] = UNSTABLE
        if PARAMETERS.allows(genes):
            sources = locate(DATA, PARAMETERS, genes, self._sources, WIDE, rounds=1).sources
            out["F"] = objective(genes, sources[:, :3])
            if out["F"] < self._best:
                self._best, self._sources = out["F"], sources


FORMS: dict[str, Callable[[], ElementwiseProblem]] = {"joint": Joint, "located": Located}


def race(form: str, population: int, seed: int, target: float, budget: float) -> tuple[float, float, int]:
    """pymoo's seconds, its least objective, and how many individuals it evaluated."""
    search, begun = GA(pop_size=population).setup(FORMS[form](), seed=seed), time.process_time()
    while True:
        search.next()
        seconds, least = time.process_time() - begun, float(search.opt[0].F[0])
        if least <= target or seconds > budget:
            return seconds, least, search.evaluator.n_eval


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--forms", nargs="+", choices=FORMS, default=list(FORMS))
    parser.add_argument("--populations", nargs="+", type=int, default=[32, 100])
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    parser.add_argument("--patience", type=float, default=15.0)
    options = parser.parse_args()
    calibrate_quick(JOB, JOB.model, EVENTS, "orthorhombic")  # loads the kernels for both
    for seed in options.seeds:
        begun = time.process_time()
        result = calibrate_genetic(JOB, JOB.model, EVENTS, "orthorhombic", seed=seed)
        ours = time.process_time() - begun
        reached = objective(PARAMETERS.vector(result.model), np.array(list(result.positions.values())))
        print(f"Seed {seed}: fracwatch reaches {reached:.3f} in {ours:.1f} s")
        for form, population in ((form, size) for form in options.forms for size in options.populations):
            target = NEAR_ENOUGH * reached
            seconds, least, count = race(form, population, seed, target, options.patience * ours)
            print(
                f"  pymoo, {form}, population {population}: {least:.3f} after {count} evaluations and "
                f"{seconds:.0f} s, {'' if least <= target else 'more than '}{seconds / ours:.1f} times ours",
                flush=True,
            )


if __name__ == "__main__":
    main()
