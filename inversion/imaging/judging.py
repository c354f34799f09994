"""Whether a fitted source is real. Noise, tube waves and the remains of stronger events can be fitted too."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve, lfilter

from ...core.arrays import FloatArray
from ...processing.detection.tube_waves import SPEEDS as TUBE_SPEEDS
from .fitting import Fit
from .listening import Hearing

LEAST_STRENGTH = 100.0  # χ²; a search fits noise with up to about 70
LEAST_SUPPORT = 25.0  # χ² beside the strongest arrival, which alone could be any stray wave
MOST_MISFIT = 0.5
UNMODELLED = 0.3  # of a source's amplitude, that its fitted waves may leave behind in any model
WORST_SLIP = 3.0  # standard errors
CODA_SHARE, CODA_SAMPLES = 0.3, 20  # of those remains' energy that come late, and how late on average
ENVELOPE = 2.0  # samples over which power is smoothed
ARRIVAL = 7  # samples on each side of an arrival's peak
OVERLAP = 0.1  # of a source's own power, from which others' waves overlap its arrivals
TUBE_STATIONS = 4  # of a well, at least, to tell a tube wave by
TUBE_LEVEL = 2.0  # times the noise's power, from which one counts
TUBE_EVENNESS = 0.15  # least median power over the highest; below it, the line only crosses an arrival
NORMAL_MEDIAN = 0.455  # of the square of a standard normal variable


@dataclass(frozen=True)
class Evidence:
    """What speaks for a source."""

    strength: float  # the χ² that it explains, against the noise and the doubt in other sources' waves
    support: float  # the same without the strongest arrival on one well
    misfit: float  # the energy above the noise that is left at its arrivals, over their own
    noise: float  # how much more often than white noise the record resembles its waves; at least 1
    snr: float  # peak over the noise's rms, in the band and at the median station
    overlaps: bool

    @property
    def stands(self) -> bool:
        return (
            self.strength >= LEAST_STRENGTH and self.support >= LEAST_SUPPORT and self.misfit <= MOST_MISFIT
        )


def doubt(hearing: Hearing, fits: Sequence[Fit]) -> FloatArray:
    """The variance (station, sample) of what is left when these sources are taken out, over the noise's."""
    power = _power_of(hearing, fits)
    coda = lfilter([CODA_SHARE / CODA_SAMPLES], [1, 1 / CODA_SAMPLES - 1], power)
    mistimed = np.pi * hearing.layout.frequency * WORST_SLIP * hearing.slip  # radians, in mid-band
    return 1 + max(UNMODELLED, mistimed) ** 2 * (power + coda) / (3 * hearing.variance)


def weigh_evidence(hearing: Hearing, residual: FloatArray, fit: Fit, others: Sequence[Fit]) -> Evidence:
    """`residual` is what all the sources leave of the traces."""
    frame = hearing.frame(fit.origin)
    left, variance = residual[..., frame], doubt(hearing, others)
    noise = _resemblance(residual / np.sqrt(variance)[:, None], fit.waves, hearing)
    unexplained = variance[:, frame] + tube_waves(hearing, residual, frame)
    gain = np.sum(fit.waves * (fit.waves + 2 * left), axis=1) / (noise * unexplained)
    power = _power(fit.waves)
    strongest = np.abs(np.arange(power.shape[1]) - power.argmax(axis=1)[:, None]) <= ARRIVAL
    by_well = [float(np.sum(gain[group] * strongest[group])) for group in hearing.groups]

    channels = hearing.sensors.any(axis=2).sum(axis=1)[:, None]
    excess = _power(left) - hearing.variance * channels * hearing.recorded[frame]
    own = np.vdot(power, power)
    return Evidence(
        float(gain.sum()),
        float(gain.sum() - max(by_well)),
        max(float(np.vdot(power, excess) / own), 0.0),
        noise,
        float(np.median(np.linalg.norm(fit.waves, axis=1).max(axis=1)) / np.sqrt(hearing.variance)),
        bool(np.vdot(power, _power_of(hearing, others)[:, frame]) > OVERLAP * own),
    )


def tube_waves(hearing: Hearing, residual: FloatArray, frame: slice) -> FloatArray:
    """Their power (station, sample of the frame) over the noise's. A source could match one at a few levels.

    It is what most of a well's stations have in common along a line of a tube wave's speed.
    """
    layout, power = hearing.layout, _power(residual) - 3 * TUBE_LEVEL * hearing.variance
    samples, tube = np.arange(frame.start, frame.stop), np.zeros_like(power[:, frame])
    for group in (group for group in hearing.groups if len(group) >= TUBE_STATIONS):
        offsets = layout.receivers[group] - layout.receivers[group].mean(axis=0)
        along = offsets @ np.linalg.svd(offsets)[2][0] / layout.interval
        least, most = 1 / max(TUBE_SPEEDS), 1 / min(TUBE_SPEEDS)
        slownesses = np.linspace(least, most, int(np.ptp(along) * (most - least) / ENVELOPE) + 2)
        for slowness in (*slownesses, *-slownesses):
            delays = np.rint(slowness * along).astype(int)[:, None]
            delays -= delays.min()
            entries = np.arange(frame.start - delays.max(), frame.stop)
            lines = power[group[:, None], np.clip(entries + delays, 0, power.shape[1] - 1)]
            common = np.median(lines, axis=0)
            common[common < TUBE_EVENNESS * lines.max(axis=0)] = 0
            tube[group] = np.maximum(tube[group], common[samples - delays - entries[0]])
    return tube / hearing.variance


def _resemblance(residual: FloatArray, waves: FloatArray, hearing: Hearing) -> float:
    """Noise that channels share would mimic some waves far better than its level says."""
    matches = fftconvolve(residual, waves[..., ::-1], "valid", axes=-1).sum(axis=(0, 1))
    energy = np.sum(waves**2, axis=(0, 1))
    covered = np.correlate(hearing.recorded.astype(float), energy, "valid")
    whole = covered >= 0.9 * covered.max()
    return max(float(np.median(matches[whole] ** 2 / covered[whole])) / NORMAL_MEDIAN, 1.0)


def _power(waves: FloatArray) -> FloatArray:
    return gaussian_filter1d(np.sum(waves**2, axis=1), ENVELOPE)


def _power_of(hearing: Hearing, fits: Sequence[Fit]) -> FloatArray:
    power = np.zeros(hearing.traces.shape[::2])
    for fit in fits:
        power[:, hearing.frame(fit.origin)] += _power(fit.waves)
    return power
