"""Effective draws per second of processor time, against emcee (in the bench extra) on the same density.

emcee gets every help that is not the sampler itself: the compiled rays without derivatives by the medium,
origins and beam errors integrated out, the straightened coordinates, and walkers that begin as draws from
the posterior, so that it has no warm-up. Our time includes the warm-up and the hot chains.
"""

import argparse
import time

import emcee
import numpy as np
from mcmc_coverage import BOUNDS, synthesise

from fracwatch.inversion.calibration import calibrate_genetic
from fracwatch.inversion.calibration.descent import pose
from fracwatch.inversion.calibration.forward import misfit
from fracwatch.inversion.calibration.mcmc import Plan, SourcePriors
from fracwatch.inversion.calibration.mcmc.calibrate import best_fit, joint_posterior
from fracwatch.inversion.calibration.mcmc.diagnostics import bulk_ess
from fracwatch.inversion.calibration.mcmc.joint import Joint
from fracwatch.inversion.calibration.mcmc.likelihood import score
from fracwatch.inversion.calibration.mcmc.target import log_posterior
from fracwatch.inversion.calibration.mcmc.tempering import sample

SIZES = {"small": {}, "stage": {"layers": 4, "events": 30, "shots": 4, "levels": 12}}
LONGEST_LAG = 30  # steps
MOVES = {"stretch": emcee.moves.StretchMove, "differential evolution": emcee.moves.DEMove}


def log_density(vector: np.ndarray, joint: Joint) -> float:
    shared, positions = joint.prior.split(vector)
    parameters, values = joint.medium.parameters, joint.medium.values(shared[:-1])
    log_prior = joint.prior.log_density(vector).sum()
    if not (np.isfinite(log_prior) and parameters.allows(values)):
        return -np.inf
    found = misfit(joint.data, parameters, values, np.column_stack([positions, np.zeros(len(positions))]))
    return log_prior + score(joint.rows, found.residual, np.exp(shared[-1])).log_likelihood.sum()


def correlation_time(chain: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """In steps, from how far the walkers stray, as if their memory decayed exponentially.

    emcee's own estimate needs fifty such times, which would take hours. Any slower part of the decay is
    left out, and that flatters emcee.
    """
    lag = min(len(chain) // 4, LONGEST_LAG)
    strayed = np.mean((chain[lag:] - chain[:-lag]) ** 2, axis=(0, 1)) / (2 * draws.var(axis=0))
    memory = np.maximum(1 - strayed, 0.0) ** (1 / lag)
    return (1 + memory) / (1 - memory)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", choices=SIZES, default="stage")
    parser.add_argument("--seconds", type=float, default=40.0, help="for each of emcee's moves")
    options = parser.parse_args()
    case = synthesise(0, **SIZES[options.size])
    data, parameters = pose(case.job, case.job.model, case.events, "vti", BOUNDS)
    found = calibrate_genetic(case.job, case.job.model, case.events, "vti", seed=0, bounds=BOUNDS)
    joint, mode = joint_posterior(best_fit(data, parameters, found), parameters, SourcePriors())
    assert np.isclose(log_density(mode.vector, joint), log_posterior(joint.prior, mode), rtol=1e-12)
    print(f"{len(mode.vector)} unknowns, {len(data.value)} picks")

    rng, began = np.random.default_rng(0), time.process_time()
    run = sample(joint, mode, joint.names, Plan(sweeps=400, stop_early=False), rng)
    ours = bulk_ess(run.vectors) / (time.process_time() - began)
    print(f"fracwatch: median {np.median(ours):.1f}/s, least {ours.min():.1f}/s; {run.convergence.reason}")

    draws = run.vectors.reshape(-1, len(mode.vector))
    for name, move in MOVES.items():
        walkers = rng.permutation(np.unique(draws, axis=0))[: 2 * len(mode.vector) + 2]
        sampler = emcee.EnsembleSampler(*walkers.shape, log_density, moves=move(), args=(joint,))
        start, began = (
            emcee.State(walkers, random_state=np.random.RandomState(0).get_state()),
            time.process_time(),
        )
        chain = []
        for state in sampler.sample(start, iterations=None, store=False):
            chain.append(state.coords.copy())
            if (seconds := time.process_time() - began) > options.seconds:
                break
        steps = correlation_time(np.array(chain), draws)
        theirs = len(chain) * len(walkers) / steps / seconds
        print(
            f"emcee, {name}: median {np.median(theirs):.2f}/s, least {theirs.min():.2f}/s; "
            f"{len(chain)} steps of {len(walkers)} walkers, {np.median(steps):.0f} to an independent draw; "
            f"we are {np.median(ours) / np.median(theirs):.1f} times as fast in the median, "
            f"and {ours.min() / theirs.min():.1f} in the least"
        )


if __name__ == "__main__":
    main()
