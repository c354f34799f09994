"""Parallel tempering: ladders of chains, in which the hot ones roam and hand what they find to the cold."""

import math
import time
from dataclasses import dataclass

import numpy as np

from ....core.arrays import FloatArray
from ....core.errors import InputError
from ..genetic import Progress
from .diagnostics import Convergence, Names, diagnose
from .moves import Rung
from .target import State, Target, log_posterior

RUNG_SPACING = 2.0  # log β falls by this over √unknowns from rung to rung: a third of the swaps succeed
HOT_TRAJECTORY_EVERY = 4  # sweeps; the hot chains are there to explore, and their draws are not kept
WARM_UP = 0.25  # the share of the sweeps that is thrown away
START_SPREAD = 1.5  # Laplace deviations: R-hat means something only if the chains begin apart
START_TRIES = 40
START_SHRINK = 0.8  # of the spread, after a try that fell on an impossible or hopeless point
FIRST_CHECK = 100  # sweeps
CHECK_GROWTH = 1.2  # of the number of sweeps from one check of convergence to the next


@dataclass(frozen=True)
class Plan:
    """How much to sample. The run ends with `sweeps`, with `seconds`, or earlier when it has converged."""

    sweeps: int = 4000
    seconds: float | None = None  # of wall-clock time
    chains: int = 2  # ladders, each of which gives one chain of draws
    temperatures: int = 2
    stop_early: bool = True
    widen: bool = True  # the draws, where stations or sources disagree on the medium

    def __post_init__(self) -> None:
        for name, least in (("sweeps", 1), ("chains", 2), ("temperatures", 1)):
            if getattr(self, name) < least:
                raise InputError(f"{name} is {getattr(self, name)}; the sampler needs at least {least}")
        if self.seconds is not None and not self.seconds > 0:
            raise InputError(f"seconds is {self.seconds:g}; give a time above zero, or none for no limit")


@dataclass(frozen=True, eq=False)
class Run:
    """The draws at temperature 1 after the warm-up, each array shaped (chain, draw, …)."""

    vectors: FloatArray
    log_likelihood: FloatArray
    derived: FloatArray
    sweeps: int
    betas: FloatArray
    swap_rates: FloatArray  # between each rung and the next
    convergence: Convergence


class Ladders:
    """Chains at every temperature, several times over. Ladders share proposals, but never states."""

    def __init__(self, target: Target, mode: State, plan: Plan, rng: np.random.Generator) -> None:
        self.betas = np.exp(-RUNG_SPACING / math.sqrt(len(mode.vector)) * np.arange(plan.temperatures))
        curvature = target.curvature(mode.vector)
        self.rungs = [Rung(target, beta, mode.vector, curvature) for beta in self.betas]
        self.states = [[_scatter(rung, mode, rng) for rung in self.rungs] for _ in range(plan.chains)]
        self.swaps, self.offers = np.zeros((2, plan.temperatures - 1))
        self._rng = rng

    def sweep(self, number: int) -> list[State]:
        """Moves every chain once, and gives the cold states."""
        for ladder in self.states:
            for level, rung in enumerate(self.rungs):
                state = ladder[level]
                if level == 0 or number % HOT_TRAJECTORY_EVERY == 0:
                    state = rung.move_all(state, self._rng)
                ladder[level] = rung.move_blocks(rung.move_shared(state, self._rng), self._rng)
                rung.learn(ladder[level])
            self._swap(ladder, first=number % 2)
        return [ladder[0] for ladder in self.states]

    def _swap(self, ladder: list[State], first: int) -> None:
        """Even and odd pairs take turns, so that a state keeps its direction up or down the ladder."""
        for level in range(first, len(ladder) - 1, 2):
            colder, hotter = ladder[level : level + 2]
            gain = (self.betas[level] - self.betas[level + 1]) * (hotter.total - colder.total)
            self.offers[level] += 1
            if gain > -self._rng.standard_exponential():
                ladder[level : level + 2] = hotter, colder
                self.swaps[level] += 1


def sample(
    target: Target,
    mode: State,
    names: Names,
    plan: Plan,
    rng: np.random.Generator,
    progress: Progress | None = None,
    began: float | None = None,
) -> Run:
    """Draws from the target, beginning around its mode. The clock decides nothing but when to stop.

    The plan's seconds count from `began`, a reading of the monotonic clock, or else from now.
    """
    began = time.monotonic() if began is None else began
    ladders = Ladders(target, mode, plan, rng)
    history: list[list[tuple[FloatArray, float, FloatArray]]] = []
    next_check = FIRST_CHECK if plan.stop_early else math.inf
    while True:
        history.append([(state.vector, state.total, state.derived) for state in ladders.sweep(len(history))])
        spent = max(len(history) / plan.sweeps, (time.monotonic() - began) / (plan.seconds or math.inf))
        if spent >= 1 or len(history) >= next_check:
            run = _collect(history, ladders, names)
            if spent >= 1 or run.convergence.converged:
                break
            next_check = CHECK_GROWTH * len(history)
        if progress:
            progress(spent)
    if progress:
        progress(1.0)
    return run


def _collect(
    history: list[list[tuple[FloatArray, float, FloatArray]]], ladders: Ladders, names: Names
) -> Run:
    kept = history[int(WARM_UP * len(history)) :]
    vectors, log_likelihood, derived = (
        np.array([[draw[part] for draw in sweep] for sweep in kept]).swapaxes(0, 1) for part in range(3)
    )
    convergence = diagnose(vectors, names)
    swap_rates = ladders.swaps / np.maximum(ladders.offers, 1)
    return Run(vectors, log_likelihood, derived, len(history), ladders.betas, swap_rates, convergence)


def _scatter(rung: Rung, mode: State, rng: np.random.Generator) -> State:
    """A start drawn from a widened Laplace estimate, drawn in as far as the true density demands."""
    prior, spread = rung.prior, START_SPREAD
    lower, upper = rung.target.walls(mode.vector)
    floor = log_posterior(prior, mode, rung.beta) - START_SPREAD**2 * len(mode.vector)
    for _ in range(START_TRIES):
        vector = mode.vector + spread * rung.axes.step(rng.standard_normal(len(mode.vector)))
        state = rung.target.evaluate(np.clip(vector, lower, upper))
        if state is not None and log_posterior(prior, state, rung.beta) > floor:
            return state
        spread *= START_SHRINK
    return mode
