"""A stage's magnitudes: completeness, the Gutenberg-Richter slope, and the summed moment."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...core.arrays import FloatArray
from .figures import DRAWS, resample

BIN = 0.1  # Mw
FEWEST_COMPLETE = 30  # events above the completeness magnitude
STEADY_BINS = 5  # cut-offs over which the b-value must hold


def gutenberg_richter(magnitude: FloatArray, random: np.random.Generator) -> tuple[FloatArray, FloatArray]:
    """Completeness magnitudes and b-values, of the events and then of bootstrap samples; NaN if none.

    Missed events lower the b-value, so it climbs with the cut-off until the catalogue is complete. The
    cut-off is the lowest, from the fullest bin up, at which it is within a standard error of its mean over
    the next half unit.
    """
    bins = np.floor(magnitude / BIN + 0.5 + 1e-6).astype(int)
    counts = resample(np.pad(np.bincount(bins - bins.min()), (0, STEADY_BINS)).astype(float), random)
    above = _sum_upward(counts)
    excess = _sum_upward(above) - above  # bins by which those events pass the cut-off, in all
    with np.errstate(divide="ignore", invalid="ignore"):
        # The maximum-likelihood slope of a geometric distribution, which is what binning makes of the law.
        b_value = np.log10(1 + above / excess) / BIN
        onward = sliding_window_view(b_value, STEADY_BINS, axis=1).mean(axis=2)
        b_value, above = b_value[:, : onward.shape[1]], above[:, : onward.shape[1]]
        is_steady = np.abs(onward - b_value) <= b_value / np.sqrt(above)
    past_fullest = np.arange(onward.shape[1]) >= counts.argmax(axis=1)[:, None]
    suits = is_steady & np.isfinite(onward) & past_fullest & (above >= FEWEST_COMPLETE)
    cut, found = suits.argmax(axis=1), np.where(suits.any(axis=1), 1.0, np.nan)
    return found * (bins.min() + cut - 0.5) * BIN, found * b_value[np.arange(len(cut)), cut]


def moments(magnitude: FloatArray, random: np.random.Generator) -> FloatArray:
    """The summed moment in N m, and those of bootstrap samples in which the number of events varies too."""
    _, group, counts = np.unique(np.round(magnitude, 2), return_inverse=True, return_counts=True)
    sums = np.bincount(group, 10 ** (1.5 * magnitude + 9.1))
    return np.vstack([counts, random.poisson(counts, (DRAWS, len(counts)))]) @ (sums / counts)


def _sum_upward(counts: FloatArray) -> FloatArray:
    return counts[:, ::-1].cumsum(axis=1)[:, ::-1]
