"""The Bayesian calibration of elastic layers, from every kind of pick."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.earth import LayeredModel
from ....core.store.records import Event
from ....core.survey import Job
from ....core.times import SECOND
from ..dataset import Dataset
from ..descent import Solution, finish, improve, pose
from ..genetic import Progress
from ..likelihood import Noise
from ..parameters import Bounds, Parameters
from ..quick import calibrate_quick
from ..result import SAMPLES, Calibration, Setting, conclude
from .diagnostics import Convergence
from .elastic import ElasticMedium
from .joint import Joint, SourcePriors
from .mode import find_mode
from .posterior import Posterior, explore
from .target import State
from .tempering import Plan


@dataclass(frozen=True, eq=False)
class Sampled:
    """The most probable model with `samples` drawn from the chains, and the chains themselves."""

    calibration: Calibration
    posterior: Posterior

    @property
    def convergence(self) -> Convergence:
        """A calibration that has not converged is not to be adopted."""
        return self.posterior.convergence


def calibrate_mcmc(
    job: Job,
    model: LayeredModel,
    events: Sequence[Event],
    symmetry: str,
    *,
    seed: int,
    bounds: Bounds | None = None,
    plan: Plan = Plan(),  # noqa: B008 (frozen)
    known: SourcePriors = SourcePriors(),  # noqa: B008
    progress: Progress | None = None,
) -> Sampled:
    """Samples the posterior of the layers in one symmetry, the noise level, and the events' positions.

    `model` gives the layers, the centre of a weak prior and the default bounds. The same seed and number
    of sweeps give the same draws.
    """
    began = time.monotonic()
    data, parameters = pose(job, model, events, symmetry, bounds)
    solution = best_fit(data, parameters, calibrate_quick(job, model, events, symmetry, bounds=bounds))
    joint, mode = joint_posterior(solution, parameters, known)
    posterior, mode = explore(joint, mode, seed, plan, progress, began)

    shared, positions = joint.prior.split(mode.vector)
    sources = np.column_stack([positions, mode.derived[:, 0]])
    peak = replace(solution.fit, vector=joint.medium.values(shared[:-1]), sources=sources)
    settings: dict[str, Setting] = {"method": "mcmc", "seed": seed, "bounds": dict(bounds or {})}
    settings |= {"sweeps": posterior.sweeps, "chains": plan.chains, "temperatures": plan.temperatures}
    calibration = conclude(
        data, parameters, replace(solution, fit=peak), settings, np.random.default_rng(seed)
    )
    draws = posterior.medium.reshape(-1, len(posterior.parameters))
    spaced = draws[np.linspace(0, len(draws) - 1, SAMPLES).astype(int)]
    samples = tuple(parameters.model(draw) for draw in spaced)
    scores = {**calibration.scores, **_scores(posterior)}
    return Sampled(replace(calibration, samples=samples, scores=scores), posterior)


def best_fit(data: Dataset, parameters: Parameters, quick: Calibration) -> Solution:
    """A calibration as a fit of these data, with their labels mended and their errors learnt."""
    vector = parameters.vector(quick.model).clip(parameters.lower, parameters.upper)
    lags = np.array([quick.origins[name] for name in data.names]) - data.reference
    sources = np.column_stack([[quick.positions[name] for name in data.names], lags / SECOND])
    noise = Noise(quick.scores["pick_noise"], quick.scores["beam_noise"])
    return finish(data, parameters, improve(data, parameters, vector, sources, noise))


def joint_posterior(solution: Solution, parameters: Parameters, known: SourcePriors) -> tuple[Joint, State]:
    """The target and its mode. The errors of angles, and of beams beside picks, stay as learnt."""
    data, fit, medium = solution.data, solution.fit, ElasticMedium(parameters)
    sigma, beam_sigma = (
        replace(fit.noise, own=1.0).sigma(data),
        data.beam_sigma * fit.noise.beam / fit.noise.own,
    )
    joint = Joint(replace(data, sigma=sigma, beam_sigma=beam_sigma), medium, known)
    return joint, find_mode(joint, joint.start(medium.coordinates(fit.vector), fit.sources[:, :3]))


def _scores(posterior: Posterior) -> dict[str, float]:
    convergence = posterior.convergence
    scores = {
        "converged": int(convergence.converged),
        "r_hat": convergence.r_hat,
        "bulk_ess": convergence.bulk_ess,
        "tail_ess": convergence.tail_ess,
        "widening": posterior.widening,
        "dic": posterior.dic,
        "pick_noise": float(np.median(posterior.noise)),
    }
    return {name: score for name, score in scores.items() if np.isfinite(score)}
