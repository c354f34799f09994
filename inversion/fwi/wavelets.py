"""A source's wavelet, as taps: the sizes of band-limited impulses a few samples about its origin time."""

import math

import numpy as np

from ...core.arrays import FloatArray, IntArray
from .band import SAMPLES_PER_PERIOD, Band

EARLIEST, LATEST = 0.75, 1.25  # periods of the band's highest frequency, before and after the pulse
DAMPING = 1e-3  # of a least-squares problem's greatest eigenvalue


def tap_lags(band: Band) -> IntArray:
    """In samples."""
    pulse = band.survey.pulse * band.frequency
    before, after = (math.ceil((periods + pulse) * SAMPLES_PER_PERIOD) for periods in (EARLIEST, LATEST))
    return np.arange(-before, after + 1)


def lagged(series: FloatArray, lags: IntArray) -> FloatArray:
    """(lag, …, sample): copies that are later by so many samples."""
    reach, count = int(np.abs(lags).max()), series.shape[-1]
    padded = np.pad(series, [(0, 0)] * (series.ndim - 1) + [(reach, reach)])
    return np.array([padded[..., reach - lag : reach - lag + count] for lag in lags])


def least_squares(columns: FloatArray, data: FloatArray, damping: float = DAMPING) -> FloatArray:
    """How much of each column best gives the data."""
    flat = columns.reshape(len(columns), -1)
    normal = flat @ flat.T
    ridge = damping * np.linalg.eigvalsh(normal)[-1] or 1.0
    return np.asarray(np.linalg.solve(normal + ridge * np.eye(len(flat)), flat @ data.ravel()), np.float64)


def stacked_taps(band: Band, index: int, polarisations: FloatArray) -> FloatArray:
    """The wavelet from stacking a gather's arrivals along their moveouts. Its sign and size are arbitrary.

    Each arrival is the motion along its `polarisations` (receiver, phase, xyz). The first singular vector of
    them all is the stack in which each has its own sign and weight.
    """
    gather, lags = band.survey.gathers[index], tap_lags(band)
    offsets = band.interval * np.arange(2 * lags[0], 2 * lags[-1] + 1)
    motion = polarisations @ (band.windows[index] * band.weights * band.data[index])
    places = (gather.onsets[..., None] + offsets - band.times[0]) / band.interval
    aligned = np.einsum("rpt,rpot->rpo", motion, np.sinc(places[..., None] - np.arange(len(band.times))))
    stack = np.linalg.svd(aligned.reshape(-1, len(offsets)), full_matrices=False)[2][0]
    # Far from a source, the ground moves as the derivative of its history.
    later, earlier = (
        band.impulse(offsets - band.interval * (lags[:, None] + nudge), high_pass=True)
        for nudge in (-0.1, 0.1)
    )
    return least_squares(later - earlier, stack)
