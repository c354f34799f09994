"""Finding and cancelling periodic noise, such as mains hum and pumps."""

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy import fft

from ...core.arrays import FloatArray, IntArray, Samples

MOST_LINES = 12  # on one channel
LINE_RATIO = 25.0  # power over the local median; noise alone passes once in 30 million bins
FLOOR_BINS = 64
NOTCH_WIDTH = 1.5  # Hz
MAD_TO_SIGMA = 1.4826
LIMIT_SIGMAS = 3.0  # larger samples are events, which must not be learnt as hum
LIMIT_SAMPLES = 1000  # of a channel, at least, whose median gives its sigma
INTERLEAVED = 4  # channels; each sample waits for the one before, so the processor is given several


class LineCanceller:
    """Follows each line with a turning phasor, steered by least mean squares, and subtracts it."""

    STATE = ("frequencies", "_limit", "_counts", "_turns", "_phasors", "_gain")

    def __init__(self, history: Samples, rate: float, highest: float) -> None:
        """Finds the lines below `highest` Hz in `history`, and locks on to them as they are at its end."""
        sizes = np.nan_to_num(np.abs(history[:, :: max(history.shape[1] // LIMIT_SAMPLES, 1)]))
        self._limit = LIMIT_SIGMAS * MAD_TO_SIGMA * np.sort(sizes)[:, sizes.shape[1] // 2].astype(float)
        tapered = _limit_and_taper(history, self._limit, np.hanning(history.shape[1]).astype(np.float32))
        self.frequencies, self._counts = _find_lines(tapered, rate, highest)
        self._turns = np.exp(2j * np.pi * self.frequencies / rate)
        self._phasors = np.zeros_like(self._turns)
        self._gain = 2 * np.pi * NOTCH_WIDTH / rate
        self.cancel(history)

    def cancel(self, samples: Samples) -> Samples:
        """The next samples without the lines."""
        return _cancel(samples, self._phasors, self._turns, self._counts, self._limit, self._gain)

    def rewind(self, history: Samples) -> None:
        """Goes back to the start of `history`, already locked on, by following it backwards."""
        self._phasors[:] = 0
        self.cancel(np.ascontiguousarray(history[:, ::-1]))
        self._phasors = np.conj(self._phasors) * self._turns


def _find_lines(samples: Samples, rate: float, highest: float) -> tuple[FloatArray, IntArray]:
    """The frequencies of each tapered channel's lines, strongest first, and how many it has."""
    length = samples.shape[1]
    blocks = min(int(highest * length / rate) // FLOOR_BINS + 1, length // 2 // FLOOR_BINS)
    if not blocks:
        return np.zeros((len(samples), 1)), np.zeros(len(samples), np.int64)
    power = np.abs(fft.rfft(samples)[:, : blocks * FLOOR_BINS]) ** 2 + np.float32(1e-30)
    ordered = np.sort(power.reshape(len(samples), blocks, FLOOR_BINS))
    floor = ordered[..., FLOOR_BINS // 2 - 1 : FLOOR_BINS // 2 + 1].mean(axis=2).repeat(FLOOR_BINS, axis=1)
    # A line is narrow: on the slope of coloured noise, the bins a little to one side are as high.
    flanks = np.maximum(np.roll(power, 3, axis=1), np.roll(power, -3, axis=1))
    before, after = np.roll(power, 1, axis=1), np.roll(power, -1, axis=1)
    is_line = (power > LINE_RATIO * floor) & (power > 2 * flanks) & (power > before) & (power >= after)
    is_line[:, :3] = False
    bins = np.argsort(-np.where(is_line, power / floor, 0), axis=1)[:, :MOST_LINES]
    low, top, high = (
        np.log(np.take_along_axis(part, bins, axis=1), dtype=np.float64) for part in (before, power, after)
    )
    peaks = bins + (high - low) / (2 * np.maximum(2 * top - low - high, 1e-9))
    return peaks * rate / length, np.minimum(is_line.sum(axis=1), MOST_LINES)


@njit(cache=True, nogil=True)
def _limit_and_taper(samples: Samples, limit: FloatArray, taper: Samples) -> Samples:
    """Each channel in units of its limit, so that its spectrum fits single precision. Gaps become zeros."""
    tapered = np.empty(samples.shape, np.float32)
    for channel in range(len(samples)):
        scale = 1 / limit[channel] if limit[channel] > 0 else 0.0
        for at in range(samples.shape[1]):
            value = samples[channel, at] * scale
            tapered[channel, at] = 0.0 if np.isnan(value) else min(max(value, -1.0), 1.0) * taper[at]
    return tapered


@njit(cache=True, nogil=True)
def _cancel(
    samples: Samples,
    phasors: NDArray[np.complex128],
    turns: NDArray[np.complex128],
    counts: IntArray,
    limit: FloatArray,
    gain: float,
) -> Samples:
    cleaned = samples.copy()
    humming = np.flatnonzero(counts)
    for first in range(0, len(humming), INTERLEAVED):
        for at in range(samples.shape[1]):
            for slot in range(first, min(first + INTERLEAVED, len(humming))):
                channel = np.uint64(humming[slot])
                rest = float(samples[channel, at])
                for line in range(counts[channel]):
                    rest -= phasors[channel, line].real
                cleaned[channel, at] = rest
                push = 0.0 if np.isnan(rest) else gain * min(max(rest, -limit[channel]), limit[channel])
                for line in range(counts[channel]):
                    phasors[channel, line] = (phasors[channel, line] + push) * turns[channel, line]
    return cleaned
