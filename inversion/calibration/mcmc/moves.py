"""The proposals at one temperature, and how they adapt.

Three moves make a sweep. Two are Metropolis steps along single principal axes (Dosso and others 2014):
one of the shared unknowns, and one of every block at once, each accepted on its own. They need no
smoothness, and cross interfaces and gaps between modes. The third is a Hamiltonian trajectory along all
the axes together, which does in a few evaluations what single axes do in hundreds.
"""

import math

import numpy as np

from ....core.arrays import FloatArray
from .axes import Axes, RunningCovariance, laplace_axes
from .target import Arrow, State, Target, log_posterior

AXIS_ACCEPTANCE = 0.4  # aimed at; about the best for a step in one dimension
TRAJECTORY_ACCEPTANCE = 0.7
TRAJECTORY_LENGTH = 1.8  # standard deviations; a quarter of a Gaussian's orbit, π/2, forgets the start
MOST_LEAPS = 24
MOST_BOUNCES = 50  # in one leap
LOST = 50.0  # error in the log density at which a trajectory is given up
DIMINISHING = 0.6  # the n-th adaptation of a step size has the weight n ** -DIMINISHING
NEW_AXES_EVERY = 25  # draws


class StepSize:
    """Scales that seek an acceptance rate, by ever smaller changes."""

    def __init__(self, start: FloatArray, acceptance: float) -> None:
        self.value, self._acceptance, self._count = start, acceptance, 0

    def adapt(self, chance: FloatArray | float) -> None:
        self._count += 1
        self.value = self.value * np.exp((chance - self._acceptance) * self._count**-DIMINISHING)


class Rung:
    """One temperature: the chains that pass through it share its axes and step sizes."""

    def __init__(self, target: Target, beta: float, centre: FloatArray, curvature: Arrow) -> None:
        self.target, self.prior, self.beta = target, target.prior, beta
        self.axes = laplace_axes(curvature, self.prior, beta)
        self._covariance, self._draws = RunningCovariance(self.prior, centre, self.axes), 0
        self._shared_step = StepSize(np.ones(1), AXIS_ACCEPTANCE)
        self._block_step = StepSize(np.ones(len(curvature.blocks)), AXIS_ACCEPTANCE)
        self._leap = StepSize(np.array([len(centre) ** -0.25]), TRAJECTORY_ACCEPTANCE)

    def learn(self, state: State) -> None:
        self._covariance.add(state.vector)
        self._draws += 1
        if self._draws % NEW_AXES_EVERY == 0:
            self.axes = self._covariance.axes()

    def move_shared(self, state: State, rng: np.random.Generator) -> State:
        """A step along one axis of the shared unknowns, with the blocks carried along."""
        along = np.zeros(len(state.vector))
        along[rng.integers(self.prior.shared_count)] = self._shared_step.value[0] * rng.standard_cauchy()
        vector = state.vector + self.axes.step(along)
        trial = self.target.evaluate(vector) if self.prior.inside(vector).all() else None
        chance = math.exp(min(self._height(trial) - self._height(state), 0.0))
        self._shared_step.adapt(chance)
        return trial if trial is not None and rng.random() < chance else state

    def move_blocks(self, state: State, rng: np.random.Generator) -> State:
        """A step of every block along one of its own axes, for the price of one evaluation."""
        prior, count = self.prior, len(state.log_likelihood)
        axis = self.axes.blocks[np.arange(count), :, rng.integers(prior.block_size, size=count)]
        steps = axis * (self._block_step.value * rng.standard_cauchy(count))[:, None]
        vector = state.vector.copy()
        blocks, old_blocks = prior.split(vector)[1], prior.split(state.vector)[1]
        blocks += steps
        prior_gain = prior.split(prior.log_density(vector) - prior.log_density(state.vector))[1].sum(axis=1)
        outside = np.isinf(prior_gain)
        blocks[outside] = old_blocks[outside]
        trial = self.target.evaluate(vector)
        assert trial is not None, "the shared unknowns have not changed"
        gain = self.beta * (trial.log_likelihood - state.log_likelihood) + prior_gain
        chance = np.nan_to_num(np.exp(np.minimum(gain, 0.0)))
        self._block_step.adapt(chance)
        refused = rng.random(count) >= chance
        blocks[refused] = old_blocks[refused]
        for new, old in zip(trial[1:], state[1:], strict=True):
            new[refused] = old[refused]
        return trial

    def move_all(self, state: State, rng: np.random.Generator) -> State:
        """A leapfrog trajectory of a random length, which bounces off the target's walls."""
        leap = float(self._leap.value[0]) * rng.uniform(0.6, 1.4)  # a fixed one can stick in a narrow place
        leaps = min(math.ceil(TRAJECTORY_LENGTH * rng.uniform(0.6, 1.4) / leap), MOST_LEAPS)
        walls, velocity = self.target.walls(state.vector), rng.standard_normal(len(state.vector))
        energy = velocity @ velocity / 2 - self._height(state)
        reached, error = self._with_force(state.vector), LOST
        assert reached is not None, "a chain's state was evaluated before"
        here, force = reached
        arrived = False
        for _ in range(leaps):
            velocity += leap / 2 * force
            vector = drift(self.axes, walls, here.vector, velocity, leap)
            if vector is None or (reached := self._with_force(vector)) is None:
                break
            here, force = reached
            velocity += leap / 2 * force
            error = float(velocity @ velocity / 2 - self._height(here) - energy)
            if not error < LOST:
                break
        else:
            arrived = True
        # Shorter leaps would run into an impossible medium all the same, so only the error adapts them.
        chance = math.exp(min(-error, 0.0)) if error < LOST else 0.0
        self._leap.adapt(chance)
        return here if arrived and rng.random() < chance else state

    def _height(self, state: State | None) -> float:
        return log_posterior(self.prior, state, self.beta)

    def _with_force(self, vector: FloatArray) -> tuple[State, FloatArray] | None:
        if (found := self.target.differentiate(vector)) is None:
            return None
        return found[0], self.axes.project(self.beta * found[1] + self.prior.gradient(vector))


def drift(
    axes: Axes, walls: tuple[FloatArray, FloatArray], start: FloatArray, velocity: FloatArray, time: float
) -> FloatArray | None:
    """Where free flight ends, or None if it is caught in a corner. Bounces turn `velocity` in place."""
    lower, upper = walls
    vector = start
    for _ in range(MOST_BOUNCES):
        speed = axes.step(velocity)
        end = vector + time * speed
        if np.all((lower <= end) & (end <= upper)):
            return end
        room = np.where(speed > 0, upper, lower) - vector
        until = np.divide(room, speed, out=np.full(len(speed), np.inf), where=speed != 0)
        wall = int(np.argmin(until))
        vector, time = vector + until[wall] * speed, time - until[wall]
        normal = axes.project((np.arange(len(vector)) == wall).astype(np.float64))
        velocity -= 2 * (velocity @ normal) / (normal @ normal) * normal
    return None
