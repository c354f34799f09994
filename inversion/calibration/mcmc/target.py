"""What the sampler needs to know of a posterior.

The unknowns are one vector: those that all data share, then a small block for each source. Given the
shared ones the blocks are independent, so every matrix is an arrow and costs in proportion to its blocks.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ....core.arrays import BoolArray, FloatArray


class Arrow(NamedTuple):
    """A symmetric matrix over the unknowns, without the parts that join one block to another."""

    shared: FloatArray  # (shared, shared)
    cross: FloatArray  # (block, member, shared)
    blocks: FloatArray  # (block, member, member)


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent Gaussians cut to a box. An infinite `sigma` makes an unknown uniform."""

    lower: FloatArray
    upper: FloatArray
    centre: FloatArray
    sigma: FloatArray
    shared_count: int
    block_size: int

    def split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Views of the shared unknowns, and of the blocks as (block, member)."""
        return vector[: self.shared_count], vector[self.shared_count :].reshape(-1, self.block_size)

    def log_density(self, vector: FloatArray) -> FloatArray:
        """One term for each unknown, up to a constant."""
        return np.where(self.inside(vector), -(((vector - self.centre) / self.sigma) ** 2) / 2, -np.inf)

    def gradient(self, vector: FloatArray) -> FloatArray:
        return (self.centre - vector) / self.sigma**2

    def inside(self, vector: FloatArray) -> BoolArray:
        return (self.lower <= vector) & (vector <= self.upper)

    @cached_property
    def precision(self) -> FloatArray:
        """Of a Gaussian about as wide as the prior: a uniform density has a variance of width² / 12."""
        return 1 / self.sigma**2 + 12 / (self.upper - self.lower) ** 2


class State(NamedTuple):
    """A point, with the log-likelihood of each block's data."""

    vector: FloatArray
    log_likelihood: FloatArray  # (block,)
    derived: FloatArray  # (block, any): whatever else the target wants kept with each draw

    @property
    def total(self) -> float:
        return float(self.log_likelihood.sum())


class Target(Protocol):
    """A posterior. Errors in its derivatives, curvature or walls slow the sampler but do not bias it."""

    @property
    def prior(self) -> Prior: ...

    def evaluate(self, vector: FloatArray) -> State | None:
        """None where the shared unknowns are impossible."""

    def differentiate(self, vector: FloatArray) -> tuple[State, FloatArray] | None:
        """The same state, with the log-likelihood's gradient. This may cost many times as much."""

    def curvature(self, vector: FloatArray) -> Arrow:
        """The Gauss-Newton estimate of minus the log-likelihood's second derivatives."""

    def walls(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The box around a point in which the likelihood has no jump. These boxes must tile the prior's."""


def log_posterior(prior: Prior, state: State | None, beta: float = 1.0) -> float:
    """With the likelihood raised to the power `beta`."""
    if state is None or not np.isfinite(state.total):
        return -np.inf
    return beta * state.total + float(prior.log_density(state.vector).sum())
