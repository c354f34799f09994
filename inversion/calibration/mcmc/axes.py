"""The principal axes of a posterior: first from its curvature, and then from its samples."""

from dataclasses import dataclass

import numpy as np

from ....core.arrays import FloatArray
from .target import Arrow, Prior

LAPLACE_WORTH = 20  # draws per shared unknown that the Laplace estimate counts for at the start
LEAST_EIGENVALUE = 1e-14  # of a matrix with a unit diagonal; below this it is rounding error


@dataclass(frozen=True, eq=False)
class Axes:
    """A square root L of a covariance. Each column is a principal axis, one standard deviation long.

    The axes of the shared unknowns are those of their marginal. The blocks follow them by regression, and
    have axes of their own for the scatter that is left.
    """

    shared: FloatArray  # (shared, axis)
    carried: FloatArray  # (block, member, axis): how far the blocks move with each shared axis
    blocks: FloatArray  # (block, member, axis)

    def step(self, along: FloatArray) -> FloatArray:
        """L times a vector: the change in the unknowns for so many deviations along each axis."""
        shared, own = self._split(along)
        blocks = self.carried @ shared + (self.blocks @ own[:, :, None])[:, :, 0]
        return np.concatenate([self.shared @ shared, blocks.ravel()])

    def project(self, gradient: FloatArray) -> FloatArray:
        """L transposed times a vector: a gradient by the unknowns as one along the axes."""
        shared, own = self._split(gradient)
        along_shared = shared @ self.shared + own.ravel() @ self.carried.reshape(own.size, -1)
        return np.concatenate([along_shared, (own[:, None, :] @ self.blocks).ravel()])

    def covariance(self) -> Arrow:
        return Arrow(
            self.shared @ self.shared.T,
            self.carried @ self.shared.T,
            self.carried @ self.carried.mT + self.blocks @ self.blocks.mT,
        )

    def _split(self, vector: FloatArray) -> tuple[FloatArray, FloatArray]:
        return vector[: len(self.shared)], vector[len(self.shared) :].reshape(self.blocks.shape[:2])


def laplace_axes(curvature: Arrow, prior: Prior, beta: float, extra: FloatArray | float = 0.0) -> Axes:
    """Of the Gaussian whose precision is beta times the curvature, plus the prior's, plus `extra`."""
    of_shared, of_blocks = prior.split(prior.precision + extra)
    blocks = _root(beta * curvature.blocks + of_blocks[:, :, None] * np.eye(prior.block_size), -1)
    cross = beta * curvature.cross
    regression = -blocks @ blocks.mT @ cross
    marginal = beta * curvature.shared + np.diag(of_shared) + np.einsum("bms,bmt->st", cross, regression)
    shared = _root(marginal, -1)
    return Axes(shared, regression @ shared, blocks)


def covariance_axes(covariance: Arrow) -> Axes:
    shared = _root(covariance.shared, 1)
    carried = covariance.cross @ np.linalg.inv(shared).T
    return Axes(shared, carried, _root(covariance.blocks - carried @ carried.mT, 1))


def _root(matrices: FloatArray, power: int) -> FloatArray:
    """L with L Lᵀ the matrix (power 1) or its inverse (-1). Scaling first makes the axes free of units."""
    scale = np.sqrt(np.abs(np.diagonal(matrices, axis1=-2, axis2=-1)))[..., None]
    values, vectors = np.linalg.eigh(matrices / scale / scale.mT)
    lengths = np.sqrt(np.maximum(values, LEAST_EIGENVALUE))[..., None, :]
    return np.asarray(scale**power * vectors * lengths**power)


class RunningCovariance:
    """A covariance that each draw moves less than the one before, and that forgets its start."""

    def __init__(self, prior: Prior, centre: FloatArray, axes: Axes) -> None:
        self._prior, self._mean, self._covariance = prior, centre.copy(), axes.covariance()
        self._count = LAPLACE_WORTH * (prior.shared_count + prior.block_size)

    def add(self, vector: FloatArray) -> None:
        self._count += 1
        gain = 2 / self._count  # a draw's weight grows with its number, so that the warm-up fades
        departure = vector - self._mean
        self._mean += gain * departure
        shared, blocks = self._prior.split(departure)
        column = blocks[:, :, None]
        products = (np.outer(shared, shared), column * shared, column * column.mT)
        for part, product in zip(self._covariance, products, strict=True):
            part += gain * product
            part *= 1 - gain

    def axes(self) -> Axes:
        return covariance_axes(self._covariance)
