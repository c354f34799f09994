"""The direction in which epicentres line up.

A stage's long axis is not its fractures' strike: several fractures side by side, on a lateral that they
cross obliquely, make a cloud that leans toward the lateral. So each direction is scored by how many pairs of
events lie on one line along it. For a single elliptical cloud, the best direction is the long axis.
"""

import numpy as np

from ...core.arrays import FloatArray, IntArray
from .figures import DRAWS

STEP = 3.0  # degrees between the directions tried
MOST_EVENTS = 2000
MOST_PAIRS = 10_000
# How far off one line two events may be, in the cloud's least and greatest spans from 10% to 90%.
TOLERANCE_IN_WIDTHS, TOLERANCE_IN_LENGTHS = 0.15, 0.03
LEAST_TOLERANCE = 0.1  # m
SCALES = (1, 1 / 3)  # of that tolerance: one for diffuse clouds, one for thin fractures side by side

_ANGLES = np.radians(np.arange(0, 180, STEP))
_NORMALS = np.array([np.cos(_ANGLES), -np.sin(_ANGLES)])


def strikes(epicentre: FloatArray, covariance: FloatArray, random: np.random.Generator) -> FloatArray:
    """The strike in [0°, 180°), followed by those of bootstrap samples, each within 90° of it."""
    chosen = random.permutation(len(epicentre))[:MOST_EVENTS]
    across, covariance = epicentre[chosen] @ _NORMALS, covariance[chosen]
    spans = np.ptp(np.quantile(across, [0.1, 0.9], axis=0), axis=0)
    tolerance = max(TOLERANCE_IN_WIDTHS * spans.min(), TOLERANCE_IN_LENGTHS * spans.max(), LEAST_TOLERANCE)
    variance = np.einsum("ia,nij,ja->na", _NORMALS, covariance, _NORMALS, optimize=True)
    first, second = _pairs(len(chosen))
    across, variance = across.astype(np.float32), variance.astype(np.float32)
    by_scale = [_alignment(across, variance, first, second, scale * tolerance) for scale in SCALES]
    alignment = np.sum([each / each.mean() for each in by_scale], axis=0)

    weights = random.standard_exponential((len(chosen), 1 + DRAWS), np.float32)  # the Bayesian bootstrap
    weights[:, 0] = 1
    peaks = _peaks((weights[first] * weights[second]).T @ alignment)
    return peaks[0] + (peaks - peaks[0] + 90) % 180 - 90


def _pairs(count: int) -> tuple[IntArray, IntArray]:
    """All pairs, or equally many for each event."""
    if count * (count - 1) // 2 <= MOST_PAIRS:
        first, second = np.triu_indices(count, 1)
        return first, second
    lag, first = np.divmod(np.arange(MOST_PAIRS), count)
    return first, (first + lag + 1) % count


def _alignment(
    across: FloatArray, variance: FloatArray, first: IntArray, second: IntArray, tolerance: float
) -> FloatArray:
    """(pair, direction): a Gaussian in the pair's distance from one line.

    Its variance makes the pair's errors up to the same total in every direction. On average it then has the
    same shape as for true positions, and long error ellipses cannot pass for fractures.
    """
    errors = variance[first] + variance[second]
    worst, least = errors.max(axis=1, keepdims=True), np.float32(tolerance**2)
    kernel = least + 1.25 * worst - errors
    distance = across[first] - across[second]
    return np.exp(np.maximum(-0.5 * distance**2 / kernel, -30)) / (np.sqrt(kernel) * (least + worst))


def _peaks(score: FloatArray) -> FloatArray:
    """Degrees, by a parabola through each row's best three."""
    best, rows = score.argmax(axis=1), np.arange(len(score))
    before, at, after = (score[rows, (best + step) % len(_ANGLES)].astype(float) for step in (-1, 0, 1))
    with np.errstate(invalid="ignore"):
        return (best + 0.5 * (before - after) / (before - 2 * at + after)) * STEP % 180
