"""The Bayesian calibration of elastic layers, from every kind of pick."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.earth import LayeredModel
from ....core.errors import InputError
from ....core.store.records import Event
from ....core.survey import Job
from ....core.times import SECOND
from ..dataset import Dataset
from ..descent import Solution, finish, improve, pose
from ..genetic import Progress, calibrate_genetic
from ..likelihood import Noise
from ..parameters import Bounds, Parameters
from ..result import Calibration, Setting, conclude
from .diagnostics import Convergence
from .elastic import ElasticMedium
from .joint import Joint, SourcePriors
from .mode import find_mode
from .posterior import Posterior, explore
from .screening import smooth_sources
from .target import State
from .tempering import Plan


@dataclass(frozen=True, eq=False)
class Sampled:
    """The most probable model with `samples` drawn from the chains, and the chains themselves."""

    calibration: Calibration
    posterior: Posterior
    left_out: tuple[str, ...]  # events that are in neither, as they would have held up the chains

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
    # Chains do not cross between valleys in which the shear waves have other labels, so a search goes first.
    searched = calibrate_genetic(job, model, events, symmetry, seed=seed, bounds=bounds)
    solution, rng = best_fit(data, parameters, searched), np.random.default_rng(seed)
    joint, mode = joint_posterior(solution, parameters, known)
    if len(kept := smooth_sources(joint, mode, rng)) < len(events):
        data, fit = data.subset(kept), solution.fit
        solution = improve(data, parameters, fit.vector, fit.sources[kept], fit.noise)
        solution = finish(data, parameters, solution)
        joint, mode = joint_posterior(solution, parameters, known)
    posterior, mode = explore(joint, mode, seed, plan, progress, began)

    shared, positions = joint.prior.split(mode.vector)
    sampled, vector = np.isin(parameters.names, posterior.parameters), parameters.start.copy()
    vector[sampled] = joint.medium.values(shared[:-1])
    peak = replace(solution.fit, vector=vector, sources=np.column_stack([positions, mode.derived[:, 0]]))
    settings: dict[str, Setting] = {"method": "mcmc", "seed": seed, "bounds": dict(bounds or {})}
    settings |= {"sweeps": posterior.sweeps, "chains": plan.chains, "temperatures": plan.temperatures}
    calibration = conclude(data, parameters, replace(solution, fit=peak), settings, rng)
    left_out = tuple(event.event_id for event in events if event.event_id not in data.names)
    scores = {**calibration.scores, **_scores(posterior), "left_out_events": len(left_out)}
    samples = _samples(calibration, parameters, posterior)
    return Sampled(replace(calibration, samples=samples, scores=scores), posterior, left_out)


def best_fit(data: Dataset, parameters: Parameters, found: Calibration) -> Solution:
    """A calibration as a fit of these data, with their labels mended and their errors learnt."""
    vector = parameters.vector(found.model).clip(parameters.lower, parameters.upper)
    lags = np.array([found.origins[name] for name in data.names]) - data.reference
    sources = np.column_stack([[found.positions[name] for name in data.names], lags / SECOND])
    noise = Noise(found.scores["pick_noise"], found.scores["beam_noise"])
    return finish(data, parameters, improve(data, parameters, vector, sources, noise))


def joint_posterior(solution: Solution, parameters: Parameters, known: SourcePriors) -> tuple[Joint, State]:
    """The target and its mode, over the layers that rays cross.

    The errors of angles, and of beams beside picks, stay as learnt.
    """
    data, fit = solution.data, solution.fit
    crossed = data.crossed(parameters.base, fit.sources)
    if not crossed[parameters.layer].any():
        raise InputError("the bounds hold every layer that the rays cross; widen those of one such layer")
    sigma = replace(fit.noise, own=1.0).sigma(data)
    data = replace(data, sigma=sigma, beam_sigma=data.beam_sigma * fit.noise.beam / fit.noise.own)
    medium = ElasticMedium(parameters.only(crossed))
    joint = Joint(data, medium, known)
    start = medium.coordinates(fit.vector[crossed[parameters.layer]])
    return joint, find_mode(joint, joint.start(start, fit.sources[:, :3]))


def _samples(
    calibration: Calibration, parameters: Parameters, posterior: Posterior
) -> tuple[LayeredModel, ...]:
    """Evenly spaced draws. Layers that were not sampled keep the calibration's draws from the prior."""
    draws = posterior.medium.reshape(-1, len(posterior.parameters))
    vectors = np.array([parameters.vector(sample) for sample in calibration.samples])
    spaced = np.linspace(0, len(draws) - 1, len(vectors)).astype(int)
    vectors[:, np.isin(parameters.names, posterior.parameters)] = draws[spaced]
    return tuple(parameters.model(vector) for vector in vectors)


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
