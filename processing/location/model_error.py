"""How wrong the model's velocities are, learnt from how badly events and shots fit it."""

import numpy as np
from scipy.special import softmax

from ...core.arrays import FloatArray

# Each row is a relative standard error of each wave's overall speed, one of how the speed changes with
# angle and place, and a log-probability. A model from logs is off by a few percent.
LEVELS = (
    (0.001, 0.001, -1.0),
    (0.003, 0.003, -1.0),
    (0.007, 0.007, -0.5),
    (0.016, 0.016, -0.5),
    (0.04, 0.04, 0.0),
    (0.1, 0.1, -1.0),
    (0.04, 0.003, -0.5),  # right in all but scale, which events hide best
)
MEMORY = 20  # sources
EXPECTED_CHI_SQUARED = 6.25  # nine in ten honest locations miss by less
SIDEWAYS = 0.25
MOST_SAY = 8.0  # log-odds that one source may bring, since its picks may be at fault and not the model
RISE, FALL = 1.5, 3.0  # factors on the expected error; one that is too wide does the less harm


class ModelError:
    """A running belief over `LEVELS`, unless the job states the error.

    Every event meets the same errors of the model, so a hundred say little more than one: their evidence
    is averaged, not added. Shots count apart, because an event can hide an error by moving and they cannot.

    A stream of events moves the belief only in steps. Between two steps no event depends on the earlier
    ones, which is what lets a replay be split.
    """

    STATE = ("miss", "_means", "_counts", "_heeded")

    def __init__(self, stated: float | None) -> None:
        table = np.array(LEVELS if stated is None else [(stated, stated, 0.0)])
        self.levels, self._first_guess = table[:, :2], table[:, 2]
        self._means = np.zeros((2, len(self.levels)))  # of events, and of shots
        self._counts = [0, 0]
        self._heeded = self._means[0].copy()  # the mean of events at the latest step
        self.miss = np.zeros((3, 3))  # m²: how far shots are mislocated, beyond what their errors explain

    @property
    def log_prior(self) -> FloatArray:
        return self._first_guess + (self._heeded + self._means[1])

    @property
    def expected(self) -> FloatArray:
        """The mean level: the errors of speed and of shape."""
        return softmax(self.log_prior) @ self.levels

    @property
    def of_shape(self) -> float:
        """The expected relative error of a traveltime that moving the source cannot take up."""
        return float(self.expected[1])

    def learn(self, evidence: FloatArray, *, shot: bool = False) -> None:
        """Takes in the log-likelihood of each level, from one located event or one shot."""
        self._average(evidence, shot)
        if not shot:
            self._heeded = self._means[0].copy()

    def follow(self, evidence: FloatArray) -> bool:
        """Takes in the next event of a stream, and says whether the belief has made a step."""
        self._average(evidence, shot=False)
        change = softmax(self._first_guess + self._means.sum(axis=0)) @ self.levels / self.expected
        fall = FALL if self._counts[0] == MEMORY else RISE
        if not (change.max() > RISE or change.min() < 1 / fall):
            return False
        self._heeded = self._means[0].copy()
        return True

    def _average(self, evidence: FloatArray, shot: bool) -> None:
        self._counts[shot] = min(self._counts[shot] + 1, MEMORY)
        say = np.maximum(evidence - evidence.max(), -MOST_SAY * (4 if shot else 1))
        self._means[int(shot)] += (say - self._means[int(shot)]) / self._counts[shot]

    def learn_miss(self, offset: FloatArray, covariance: FloatArray) -> None:
        """Takes in how far the latest shot was located from its known place."""
        chi_squared = float(offset @ np.linalg.solve(covariance, offset))
        unexplained = 1 - EXPECTED_CHI_SQUARED / max(chi_squared, EXPECTED_CHI_SQUARED)
        # Events elsewhere are missed as badly, but not quite in the same direction.
        scatter = np.outer(offset, offset) + SIDEWAYS**2 * (offset @ offset) * np.eye(3)
        self.miss = self.miss + (unexplained * scatter - self.miss) / self._counts[1]
