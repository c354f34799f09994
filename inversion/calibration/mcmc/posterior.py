"""The draws of a joint inversion, in the units in which they are read."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import FloatArray, IntArray
from ..genetic import Progress
from .diagnostics import Convergence
from .joint import Joint
from .mode import find_mode
from .target import State, log_posterior
from .tempering import Plan, Run, sample
from .widening import widen


@dataclass(frozen=True, eq=False)
class Posterior:
    """Chains after their warm-up. The arrays of draws are shaped (chain, draw, …)."""

    parameters: tuple[str, ...]  # such as "layer2.epsilon"
    sources: tuple[str, ...]  # event ids
    reference: IntArray  # ns, by source: the time from which its origin is counted
    medium: FloatArray  # (…, parameter)
    noise: FloatArray  # the picks' errors as a multiple of their stated sigmas
    positions: FloatArray  # (…, source, xyz), m
    origins: FloatArray  # (…, source), s
    log_likelihood: FloatArray  # of the draws before any widening
    dic: float  # the deviance information criterion: of two media for the same picks, prefer the lower
    effective_parameters: float  # the mean deviance less that at the mode
    widening: float  # the most by which the draws were stretched in any direction; 1 if they were not
    convergence: Convergence
    seed: int
    sweeps: int  # as many as were run; with these and the seed, a run that the clock ended can be repeated
    betas: FloatArray  # the inverse temperatures
    swap_rates: FloatArray  # between neighbouring temperatures

    def draws(self, parameter: str) -> FloatArray:
        """(chain, draw) of one parameter of the medium."""
        if parameter not in self.parameters:
            raise KeyError(f"{parameter} was not sampled; these were: {', '.join(self.parameters)}")
        return self.medium[..., self.parameters.index(parameter)]


def explore(
    joint: Joint, mode: State, seed: int, plan: Plan, progress: Progress | None, began: float
) -> tuple[Posterior, State]:
    """The draws, and the highest peak that was seen. Origin times are drawn after the rest, given it."""
    rng = np.random.default_rng(seed)
    run = sample(joint, mode, joint.names, plan, rng, progress, began)
    mode = _highest_peak(joint, mode, run)
    count = joint.prior.shared_count
    vectors, origins, widening = (
        widen(joint, mode, run, rng) if plan.widen else (run.vectors, run.derived, 1.0)
    )
    least_deviance = -2 * max(mode.total, float(run.log_likelihood.max()))
    effective = -2 * float(run.log_likelihood.mean()) - least_deviance
    posterior = Posterior(
        parameters=joint.medium.unknowns.names,
        sources=joint.data.names,
        reference=joint.data.reference,
        medium=joint.medium.values(vectors[..., : count - 1]),
        noise=np.exp(vectors[..., count - 1]),
        positions=vectors[..., count:].reshape(*run.log_likelihood.shape, -1, 3),
        origins=rng.normal(origins[..., 0], origins[..., 1]),
        log_likelihood=run.log_likelihood,
        dic=least_deviance + 2 * effective,
        effective_parameters=effective,
        widening=widening,
        convergence=run.convergence,
        seed=seed,
        sweeps=run.sweeps,
        betas=run.betas,
        swap_rates=run.swap_rates,
    )
    return posterior, mode


def _highest_peak(joint: Joint, mode: State, run: Run) -> State:
    """The chains may have found a better peak than the one at which they began."""
    heights = run.log_likelihood + joint.prior.log_density(run.vectors).sum(axis=-1)
    best = joint.evaluate(run.vectors[np.unravel_index(heights.argmax(), heights.shape)].copy())
    assert best is not None, "every draw was evaluated before"
    return max(mode, find_mode(joint, best), key=lambda state: log_posterior(joint.prior, state))
