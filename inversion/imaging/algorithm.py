"""Source inversion after Kaderli, McChesney and Minkoff (2015), over any operator.

A source is a distribution in space times a wavelet in time. The traces are linear in each.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError

CONVERGED = 1e-14  # of the first squared gradient; beyond it, steps would only follow rounding errors


class LinearMap(NamedTuple):
    """From one factor of a source to traces, and the transpose of that."""

    forward: Callable[[FloatArray], FloatArray]
    adjoint: Callable[[FloatArray], FloatArray]


class Operator(Protocol):
    """Waves from a separable source to fixed receivers."""

    def given_wavelet(self, wavelet: FloatArray) -> LinearMap:
        """The traces as a function of the distribution."""

    def given_distribution(self, distribution: FloatArray) -> LinearMap:
        """The traces as a function of the wavelet."""


def invert_distribution(
    operator: Operator,
    traces: FloatArray,
    wavelet: FloatArray,
    iterations: int,
    *,
    damping: float = 0.0,
    start: FloatArray | None = None,
) -> FloatArray:
    """The distribution f that lowers |A f − traces|² + damping |f|², from zero or from `start`."""
    return _least_squares(operator.given_wavelet(wavelet), traces, iterations, damping, start)


def invert_wavelet(
    operator: Operator,
    traces: FloatArray,
    distribution: FloatArray,
    iterations: int,
    *,
    damping: float = 0.0,
    start: FloatArray | None = None,
) -> FloatArray:
    """The wavelet w that lowers |A w − traces|² + damping |w|², from zero or from `start`."""
    return _least_squares(operator.given_distribution(distribution), traces, iterations, damping, start)


def invert_source(
    operator: Operator,
    traces: FloatArray,
    wavelet: FloatArray,
    rounds: int,
    iterations: int,
    *,
    damping: float = 0.0,
) -> tuple[FloatArray, FloatArray]:
    """The distribution and the wavelet in alternation, from a zero distribution and a guess of the wavelet.

    Each gets `iterations` in each round, and both steps lower |A(f, w) − traces|² + damping |f|² |w|².
    Only the product of the two is determined, so the wavelet comes with a norm of one.
    """
    if rounds < 1 or not np.any(wavelet):
        raise InputError("the alternation needs at least one round, and a first wavelet that is not all zero")
    wavelet, distribution = wavelet / np.linalg.norm(wavelet), None
    for _ in range(rounds):
        distribution = invert_distribution(
            operator, traces, wavelet, iterations, damping=damping, start=distribution
        )
        weight = damping * _squared(distribution)
        wavelet = invert_wavelet(operator, traces, distribution, iterations, damping=weight, start=wavelet)
        size = float(np.linalg.norm(wavelet))
        wavelet, distribution = wavelet / size, distribution * size
    assert distribution is not None
    return distribution, wavelet


def choose_wavelet(operator: Operator, traces: FloatArray, guesses: Iterable[FloatArray]) -> FloatArray:
    """The guess whose first image has the highest peak. Each costs one adjoint run.

    A wavelet at the wrong time images the wavefront of that time, and the alternation stays with it.
    """
    if not (usable := [guess for guess in guesses if np.any(guess)]):
        raise InputError("give at least one guess of the wavelet that is not all zero")
    peaks = [np.abs(operator.given_wavelet(w).adjoint(traces)).max() / np.linalg.norm(w) for w in usable]
    return usable[int(np.argmax(peaks))]


def _least_squares(
    linear: LinearMap, traces: FloatArray, iterations: int, damping: float, start: FloatArray | None
) -> FloatArray:
    """Conjugate gradients on the normal equations. An iteration is one adjoint and one forward run."""
    if iterations < 1 or not 0 <= damping < math.inf:
        raise InputError(
            f"{iterations} iterations with a damping of {damping:g}; give 1 or more, and 0 or more"
        )
    if not np.isfinite(traces).all():
        raise InputError("the traces hold NaN or infinity; put zeros where there are no data")
    residual = traces if start is None else traces - linear.forward(start)
    descent = linear.adjoint(residual)
    estimate = np.zeros_like(descent) if start is None else start
    direction = descent = descent - damping * estimate
    first = slope = _squared(descent)
    for remaining in reversed(range(iterations)):
        if slope <= CONVERGED * first:
            break
        change = linear.forward(direction)
        step = slope / (_squared(change) + damping * _squared(direction))
        estimate, residual = estimate + step * direction, residual - step * change
        if remaining:
            descent = linear.adjoint(residual) - damping * estimate
            slope, previous = _squared(descent), slope
            direction = descent + slope / previous * direction
    return estimate


def _squared(values: FloatArray) -> float:
    return float(np.vdot(values, values))


def require_shape(values: FloatArray, shape: tuple[int, ...], name: str) -> None:
    if np.shape(values) != shape:
        raise InputError(f"the shape of the {name} is {np.shape(values)}; this operator needs {shape}")
