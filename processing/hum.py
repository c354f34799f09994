"""Telling an arrival, which is short and broad in frequency, from a tone that sets in and stays."""

import numpy as np
from scipy.fft import rfft

from ..core.arrays import FloatArray, IntArray
from .analysis import Analysis
from .recording import Recording
from .scales import Scales

PULSE_CYCLES = 2
WINDOW_CYCLES = 12  # fewer than a recording holds before and after its arrivals
LEAST_RISE = 3.0  # of the tone's power over what was there before
LEAST_PURITY = 0.6  # its share of all the power that was gained; a pulse's is under half
LEAST_SHARE = 0.1  # of the power that was picked


def is_hum(analysis: Analysis, recording: Recording, scales: Scales) -> bool:
    """Whether the picks are the start of a tone that is still there when all arrivals have passed.

    A pump that starts does this, and so does hum whose phase jumps where records are spliced. A tube wave
    is as pure, but is at only a few stations at a time.
    """
    stations, length = np.flatnonzero(analysis.snr.any(axis=1)), WINDOW_CYCLES * scales.cycle
    motion = recording.motion[stations]
    picks = (analysis.onsets[stations, analysis.snr[stations].argmax(axis=1)] * scales.rate).astype(int)
    if picks.min() < length or picks.max() > motion.shape[2] - length:
        return False
    before = _spectrum(motion[..., :length])
    picked = np.median(np.square(_cut(motion, picks, PULSE_CYCLES * scales.cycle)).mean(axis=(1, 2)))
    least = LEAST_SHARE * (picked - before.sum())
    last = _tone(before, _spectrum(motion[..., -length:]), least)
    first = _tone(before, _spectrum(_cut(motion, picks, length)), least) if last is not None else None
    return first is not None and last is not None and abs(first - last) <= 1


def _tone(before: FloatArray, after: FloatArray, least: float) -> int | None:
    """The frequency bin of a new tone of at least this power, if that is most of the change."""
    gained = (after - before).clip(0)
    peak = int(gained.argmax())
    power = gained[max(peak - 1, 0) : peak + 2].sum()
    is_tone = after[peak] > LEAST_RISE * before[peak] and power > max(LEAST_PURITY * gained.sum(), least)
    return peak if is_tone else None


def _cut(motion: FloatArray, starts: IntArray, length: int) -> FloatArray:
    return np.take_along_axis(motion, starts[:, None, None] + np.arange(length), axis=2)


def _spectrum(motion: FloatArray) -> FloatArray:
    """The median station's power by frequency, scaled to sum to its mean square."""
    taper = np.hanning(motion.shape[2])
    power = np.median(np.square(np.abs(rfft(motion * taper))).mean(axis=1), axis=0)
    return 2 * power / (len(taper) * taper @ taper)
