"""The spectra of an event's P and shear waves, and of the noise before them, in broad bands."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import next_fast_len, rfft

from ..core.arrays import BoolArray, FloatArray

P_WAVE, S_WAVE = 0, 1

RAMP = 0.01  # s over which a window opens or closes
LEAD = 0.015  # s that it stands open before an onset, which may mark the middle of a pulse
TAIL_LIMITS = (0.03, 0.08)  # s that it stays open afterwards
TAIL_SHARE = 0.4  # of the S − P time: pulses lengthen as they travel
LEAST_P_TAIL = 0.01  # s; a P window that the shear waves cut shorter than this is not used
NOISE_LENGTH = 0.04  # s
NOISE_WINDOWS = 3
NOISE_SCATTER = 1.5  # noise that is this much louder than a quieter window holds some other arrival
NOISE_DRIFT = 0.2  # the share of noise that averaging does not steady, such as hum on all stations
LEAST_CYCLES = 1.5  # in a window, at the lowest frequency
HIGHEST_SHARE = 0.3  # of the sample rate; anti-alias filters begin above it
BANDS_PER_OCTAVE = 3
NOISY_STATION = 4.0  # times the median noise power, at which a station's weight is halved
WILD_STATION = 6.0  # times the power that 70% of stations stay under; radiation cannot explain it


@dataclass(frozen=True, eq=False)
class Bands:
    """Groups of the frequencies of one transform length."""

    length: int  # samples
    frequencies: FloatArray  # Hz, of the transform, up to the top of the last band
    averaging: FloatArray  # (frequency, band)
    centres: FloatArray  # Hz
    widths: FloatArray  # Hz


@dataclass(frozen=True, eq=False)
class Spectra:
    """Squared spectra of ground velocity (m²), summed over components. The axes are wave, station, band."""

    bands: Bands
    power: FloatArray  # of signal and noise together; NaN where a wave has no window
    noise: FloatArray  # the part of it that the noise is expected to give
    freedom: FloatArray  # how many independent values of the noise each one averages


@dataclass(frozen=True, eq=False)
class Stack:
    """One wave's squared spectrum at the source, averaged over stations, with attenuation still in it."""

    power: FloatArray  # (N m / s)², by band
    scatter: FloatArray  # its standard error, were the noise steady and independent between stations
    noise: FloatArray  # what was subtracted from it
    weights: FloatArray  # of the stations
    times: FloatArray  # s that the wave travelled to each

    @property
    def error(self) -> FloatArray:
        """The standard error of the power."""
        return np.hypot(self.scatter, NOISE_DRIFT * self.noise)

    def loss(self, frequencies: FloatArray, qualities: FloatArray) -> FloatArray:
        """The share of the power that arrives, by quality factor and band."""
        return (
            np.exp(-2 * math.pi * (frequencies / qualities[:, None])[:, :, None] * self.times) @ self.weights
        )


def live_channels(velocity: FloatArray) -> BoolArray:
    """Those that move, and hold no NaN."""
    return np.isfinite(velocity).all(axis=2) & (velocity != velocity[:, :, :1]).any(axis=2)


def measure_spectra(velocity: FloatArray, rate: float, onsets: FloatArray) -> Spectra | None:
    """Spectra from (station, 3, sample) velocities and (station, 3) onsets of P, SH and SV.

    A NaN channel is taken to hold the mean of its station's others. Gives None when the rate is too low,
    or the record before P too short, to measure any.
    """
    p, first_s, last_s = onsets[:, 0], onsets[:, 1:].min(axis=1), onsets[:, 1:].max(axis=1)
    tail = round(min(max(TAIL_SHARE * float(np.median(first_s - p)), TAIL_LIMITS[0]), TAIL_LIMITS[1]), 2)
    opens = np.array([p, first_s]) - LEAD - RAMP
    closes = np.array([np.minimum(p + tail + RAMP, first_s - RAMP / 2), last_s + tail + RAMP])
    length = next_fast_len(16 * math.ceil((closes - opens).max() * rate / 16 + 0.1), real=True)
    bands = _bands(rate, length, LEAST_CYCLES / (LEAD + tail + 2 * RAMP))
    quiet = min(int(opens.min() / NOISE_LENGTH), NOISE_WINDOWS)
    if bands is None or quiet < 1:
        return None
    noise_opens = opens.min() - NOISE_LENGTH * np.arange(1, quiet + 1)[:, None] + np.zeros(len(p))
    opens, closes = np.vstack([opens, noise_opens]), np.vstack([closes, noise_opens + NOISE_LENGTH])

    live = live_channels(velocity)
    power, duration = _window_powers(np.where(live[:, :, None], velocity, 0), rate, opens, closes, bands)
    power *= 3 / live.sum(axis=1)[:, None]
    noise = _noise_density(power / duration) * duration[:2]
    power[P_WAVE, closes[P_WAVE] - RAMP < p + LEAST_P_TAIL] = np.nan
    # The noise is known from one set of windows and subtracted from another, and both scatter.
    seconds = 1 / (1 / duration[:2] + 1 / duration[2:].sum(axis=0))
    return Spectra(
        bands, power[:2], noise, live.sum(axis=1)[:, None] * np.maximum(seconds * bands.widths, 0.5)
    )


@lru_cache(maxsize=64)
def _bands(rate: float, length: int, lowest: float) -> Bands | None:
    count = math.floor(BANDS_PER_OCTAVE * math.log2(HIGHEST_SHARE * rate / lowest))
    if count < BANDS_PER_OCTAVE:
        return None
    frequencies = np.arange(int(HIGHEST_SHARE * length) + 1) * rate / length
    band = np.digitize(frequencies, np.geomspace(lowest, HIGHEST_SHARE * rate + 1, count + 1))
    member = band[:, None] == np.unique(band[band > 0])
    averaging = member / member.sum(axis=0)
    return Bands(length, frequencies, averaging, frequencies @ averaging, member.sum(axis=0) * rate / length)


def _window_powers(
    velocity: FloatArray, rate: float, opens: FloatArray, closes: FloatArray, bands: Bands
) -> tuple[FloatArray, FloatArray]:
    """Power by window, station and band, and the seconds of steady noise that each window lets in."""
    stations, _, samples = velocity.shape
    padded = np.zeros((stations, 3, samples + bands.length), np.float32)
    # An offset would leak into the low bands. Single precision is safe once it is gone.
    padded[:, :, :samples] = velocity - velocity[:, :, : math.ceil(opens[0].min() * rate)].mean(
        2, keepdims=True
    )
    first = np.clip(np.ceil(opens * rate), 0, samples - 1).astype(np.int64)
    inside = np.minimum(closes * rate, samples) - first
    index = np.arange(bands.length, dtype=np.float32)
    edge = np.minimum(index + 0.5, inside[:, :, None].astype(np.float32) - index)
    taper = np.sin(np.clip(edge / float(RAMP * rate), 0, 1) * (math.pi / 2)) ** 2
    cuts = sliding_window_view(padded, bands.length, axis=2)[np.arange(stations), :, first]
    height = np.abs(rfft(cuts * taper[:, :, None])[..., : len(bands.frequencies)]).astype(np.float64)
    power = np.einsum("wscf,wscf->wsf", height, height) @ bands.averaging / rate**2
    return power, np.einsum("wst,wst->ws", taper, taper)[:, :, None].astype(np.float64) / rate


def _noise_density(density: FloatArray) -> FloatArray:
    """Noise power per second by station and band, from those windows before P that hold no other event."""
    tiny = np.finfo(np.float64).tiny
    loudness = np.exp(np.log(density + tiny).mean(axis=(1, 2)))
    quietest = loudness[2:].min()
    noise = density[2:][loudness[2:] <= NOISE_SCATTER * quietest].mean(axis=0)
    if (
        quietest > NOISE_SCATTER * loudness[P_WAVE]
    ):  # all of them hold one, since noise cannot outdo P's window
        return np.minimum(noise, density[P_WAVE])
    return noise


def stack(spectra: Spectra, wave: int, response: FloatArray, times: FloatArray) -> Stack | None:
    """The mean over stations of one wave's power, less noise, over each station's `response`.

    Powers are averaged, not their logarithms, so that noise and nodes leave no bias.
    """
    seen = np.isfinite(spectra.power[wave, :, 0])
    if not seen.any():
        return None
    power, noise = (part[wave, seen] / response[seen, None] for part in (spectra.power, spectra.noise))
    # No noise is ever quite nil: this keeps noiseless records from dividing by zero.
    noise = noise + 1e-12 * np.median(power.max(axis=1)) + np.finfo(np.float32).tiny
    usual = np.median(noise, axis=0)
    weights = 1 / (1 + ((noise / usual).mean(axis=1) / NOISY_STATION) ** 2)
    level = power @ (1 / usual)
    weights[level > WILD_STATION * np.sort(level)[int(0.7 * (len(level) - 0.5))]] = 0
    weights /= weights.sum()
    scatter = np.sqrt(weights**2 @ (noise**2 / spectra.freedom[wave, seen]))
    return Stack(weights @ (power - noise), scatter, weights @ noise, weights, times[seen])
