"""Bounded, preconditioned L-BFGS, whose memory outlasts a change of the function.

SciPy's forgets all curvature when sources are encoded anew, and takes no preconditioner beside its bounds.
"""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ...core.arrays import FloatArray

MEMORY = 15  # steps
FIRST_STEP, LONGEST_STEP = 0.01, 0.04  # the most that any unknown moves
SHORTEST_RETRY = 0.1  # of a step that went uphill
RETRIES = 2

# Gives a value, which is infinite if there is none, and its gradient.
Function = Callable[[FloatArray], tuple[float, FloatArray]]


class Descent:
    """Keeps `point` within the bounds, and moves it downhill."""

    def __init__(
        self,
        point: FloatArray,
        lower: FloatArray,
        upper: FloatArray,
        condition: Callable[[FloatArray], FloatArray],
    ) -> None:
        self.point, self._condition = point, condition
        self._lower, self._upper = np.minimum(lower, point), np.maximum(upper, point)
        self._pairs: deque[tuple[FloatArray, FloatArray]] = deque(maxlen=MEMORY)

    def follow(self, function: Function) -> Iterator[float]:
        """Yields the value at `point` after each call of the function. Ends when no step goes downhill."""
        value, gradient = function(self.point)
        yield value
        while np.isfinite(value) and (direction := self._direction(gradient)).any():
            for _ in range(1 + RETRIES):
                step = np.clip(self.point + direction, self._lower, self._upper) - self.point
                trial, next_gradient = function(self.point + step)
                if np.isfinite(trial) and np.vdot(step, turn := next_gradient - gradient) > 0:
                    self._pairs.append((step, turn))
                if trial < value:
                    self.point, value, gradient = self.point + step, trial, next_gradient
                    yield value
                    break
                yield value
                fall = max(-float(np.vdot(gradient, step)), 1e-300)
                parabola_foot = fall / (2 * (trial - value + fall))
                direction = step * max(parabola_foot, SHORTEST_RETRY)
            else:
                self._pairs.clear()
                return

    def _direction(self, gradient: FloatArray) -> FloatArray:
        """The two-loop recursion, over the unknowns that no bound is holding."""
        free = np.where(gradient > 0, self.point > self._lower, self.point < self._upper)
        rest, shares = gradient * free, []
        for step, turn in reversed(self._pairs):
            shares.append(np.vdot(step, rest) / np.vdot(step, turn))
            rest = rest - shares[-1] * turn
        direction = self._condition(rest)
        if self._pairs:
            step, turn = self._pairs[-1]
            direction *= np.vdot(step, turn) / np.vdot(turn, self._condition(turn))
        for (step, turn), share in zip(self._pairs, reversed(shares), strict=True):
            direction += step * (share - np.vdot(turn, direction) / np.vdot(step, turn))
        direction *= free
        if not (longest := np.abs(direction).max()):
            return direction
        return -direction * (min(LONGEST_STEP / longest, 1) if self._pairs else FIRST_STEP / longest)
