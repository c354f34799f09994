"""Whether chains agree, and how many independent draws they are worth (Vehtari and others 2021).

Draws are shaped (chain, draw, quantity).
"""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from scipy import fft, special, stats

from ....core.arrays import FloatArray

MOST_R_HAT = 1.05
LEAST_BULK_ESS = 200.0
LEAST_TAIL_ESS = 100.0
MOST_UNSETTLED = 0.1  # the share of the sources that may fail these tests
LEAST_DRAWS = 8  # per chain, for the figures to exist
TAIL = 0.05  # the share of the draws beyond each end of a 90% interval


class Names(NamedTuple):
    """Of the shared unknowns, and of the sources whose blocks follow them."""

    shared: tuple[str, ...]
    sources: tuple[str, ...]


@dataclass(frozen=True)
class Convergence:
    """Whether the draws can be trusted. The figures are the worst over the layers and the noise."""

    converged: bool
    reason: str
    r_hat: float
    bulk_ess: float
    tail_ess: float
    unsettled: tuple[str, ...]  # the sources whose own draws fail the same tests


def diagnose(draws: FloatArray, names: Names) -> Convergence:
    """Every shared unknown must pass. A few sources need not: one that has two places may never settle."""
    if draws.shape[1] < LEAST_DRAWS:
        reason = f"not converged: each chain has only {draws.shape[1]} draws; allow more time or sweeps"
        return Convergence(False, reason, np.inf, 0.0, 0.0, names.sources)
    r_hats, bulk, tail = r_hat(draws), bulk_ess(draws), tail_ess(draws)
    count = len(names.shared)
    passed = (r_hats <= MOST_R_HAT) & (bulk >= LEAST_BULK_ESS) & (tail >= LEAST_TAIL_ESS)
    settled = np.asarray(passed[count:].reshape(len(names.sources), -1).all(axis=1))
    unsettled = tuple(compress(names.sources, ~settled))
    worst = float(r_hats[:count].max()), float(bulk[:count].min()), float(tail[:count].min())
    faults = _faults(r_hats[:count], bulk[:count], tail[:count], names.shared)
    remark = f"{len(unsettled)} of {len(settled)} sources have not settled"
    if len(unsettled) > MOST_UNSETTLED * len(settled):
        faults.append(remark)
    if faults:
        reason = f"not converged: {'; '.join(faults)}; allow more time or sweeps"
    else:
        reason = f"converged: R-hat is at most {worst[0]:.3f}, with at least {int(worst[1])} effective draws"
        reason += f"; {remark} ({', '.join(unsettled)})" if unsettled else ""
    return Convergence(not faults, reason, *worst, unsettled)


def _faults(r_hats: FloatArray, bulk: FloatArray, tail: FloatArray, names: tuple[str, ...]) -> list[str]:
    faults = []
    if not r_hats.max() <= MOST_R_HAT:
        name = names[r_hats.argmax()]
        faults.append(f"the chains disagree on {name} (R-hat {r_hats.max():.3f}, above {MOST_R_HAT})")
    for sizes, least, part in ((bulk, LEAST_BULK_ESS, "bulk"), (tail, LEAST_TAIL_ESS, "tails")):
        if not sizes.min() >= least:
            name = names[sizes.argmin()]
            faults.append(
                f"{name} has {np.floor(sizes.min()):.0f} effective draws in its {part}, under {least:.0f}"
            )
    return faults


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
