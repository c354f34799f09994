"""Whether chains agree, and how many independent draws they are worth (Vehtari and others 2021).

Draws are shaped (chain, draw, quantity).
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft, special, stats

from ....core.arrays import FloatArray

MOST_R_HAT = 1.05
LEAST_BULK_ESS = 200.0
LEAST_TAIL_ESS = 100.0
LEAST_DRAWS = 8  # per chain, for the figures to exist
TAIL = 0.05  # the share of the draws beyond each end of a 90% interval


@dataclass(frozen=True)
class Convergence:
    """Whether the draws can be trusted. The figures are the worst over all unknowns."""

    converged: bool
    reason: str
    r_hat: float
    bulk_ess: float
    tail_ess: float


def diagnose(draws: FloatArray, names: list[str]) -> Convergence:
    if draws.shape[1] < LEAST_DRAWS:
        reason = f"not converged: each chain has only {draws.shape[1]} draws; allow more time or sweeps"
        return Convergence(False, reason, np.inf, 0.0, 0.0)
    r_hats, bulk, tail = r_hat(draws), bulk_ess(draws), tail_ess(draws)
    figures = float(r_hats.max()), float(bulk.min()), float(tail.min())
    faults = []
    if figures[0] > MOST_R_HAT:
        faults.append(
            f"the chains disagree on {names[r_hats.argmax()]} (R-hat {figures[0]:.3f}, above {MOST_R_HAT})"
        )
    for sizes, least, part in ((bulk, LEAST_BULK_ESS, "bulk"), (tail, LEAST_TAIL_ESS, "tails")):
        if sizes.min() < least:
            name, size = names[sizes.argmin()], int(sizes.min())
            faults.append(f"{name} has {size} effective draws in its {part}, under {least:.0f}")
    if faults:
        return Convergence(False, f"not converged: {'; '.join(faults)}; allow more time or sweeps", *figures)
    reason = f"converged: R-hat is at most {figures[0]:.3f}, with at least {int(figures[1])} effective draws"
    return Convergence(True, reason, *figures)


def r_hat(draws: FloatArray) -> FloatArray:
    """The split R-hat of ranks: the larger of that of the draws and of their distances from the median."""
    halves = _halves(draws)
    folded = np.abs(halves - np.median(halves, axis=(0, 1)))
    return np.asarray(
        np.maximum(_spread_ratio(_normal_scores(halves)), _spread_ratio(_normal_scores(folded)))
    )


def bulk_ess(draws: FloatArray) -> FloatArray:
    """The effective sample size for the centre of each marginal."""
    return _effective_size(_normal_scores(_halves(draws)))


def tail_ess(draws: FloatArray) -> FloatArray:
    """The effective sample size for the worse end of each 90% interval."""
    ends = np.quantile(draws, [TAIL, 1 - TAIL], axis=(0, 1))
    return np.asarray(np.min([_effective_size(_halves(1.0 * (draws <= end))) for end in ends], axis=0))


def _halves(draws: FloatArray) -> FloatArray:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: FloatArray) -> FloatArray:
    ranks = stats.rankdata(draws.reshape(-1, draws.shape[2]), axis=0)
    return np.asarray(special.ndtri((ranks - 3 / 8) / (len(ranks) + 1 / 4))).reshape(draws.shape)


def _variances(draws: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Within the chains, and over all of them."""
    within = draws.var(axis=1, ddof=1).mean(axis=0)
    return within, within * (1 - 1 / draws.shape[1]) + draws.mean(axis=1).var(axis=0, ddof=1)


def _spread_ratio(draws: FloatArray) -> FloatArray:
    within, overall = _variances(draws)
    return np.sqrt(np.divide(overall, within, out=np.full(len(within), np.inf), where=within > 0))


def _effective_size(draws: FloatArray) -> FloatArray:
    """From the autocorrelations, summed in pairs while these are positive and falling (Geyer 1992)."""
    chains, length = draws.shape[:2]
    padded = fft.next_fast_len(2 * length)
    power = np.abs(fft.rfft(draws - draws.mean(axis=1, keepdims=True), padded, axis=1)) ** 2
    autocovariance = fft.irfft(power.mean(axis=0), padded, axis=0)[: length - length % 2] / length
    within, overall = _variances(draws)
    correlation = 1 - (within - autocovariance) / np.where(overall > 0, overall, 1.0)  # 1 for a stuck chain
    correlation[0] = 1.0
    pairs = np.minimum.accumulate(np.maximum(correlation[::2] + correlation[1::2], 0.0), axis=0)
    total = chains * length
    return np.asarray(total / np.maximum(2 * pairs.sum(axis=0) - 1, 1 / np.log10(total)))
