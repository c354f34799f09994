"""Records as imaging sees them: in its band, at its rate, and with white noise of unit strength."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq
from scipy.ndimage import gaussian_filter1d
from scipy.signal import czt
from scipy.signal.windows import hann

from ...core.arrays import BoolArray, FloatArray
from ...core.errors import InputError
from ...core.survey import Block
from ...core.times import SECOND, nanoseconds
from ...processing.conditioning.motion import weigh
from ...processing.spread import Spread
from ..reciprocity import BAND_RATIO
from .layout import LEAD, SAMPLES_PER_PERIOD, Layout

EDGE = 0.08  # of the highest frequency, over which each end of the band falls to zero
PIECE = 32  # samples over which the noise is measured at a time
FEWEST_PIECES = 8
QUIET_SHARE = 0.4  # of pieces, which are taken to hold no event
DYNAMIC_RANGE = 1e3  # of the loudest piece over the noise, at most: made-up records may have none
LEAST_PRESENT = 0.75  # share of the recorded time without which a channel is left out


@dataclass(frozen=True, eq=False)
class Hearing:
    """Whitened traces, in which a wave's sum of squares is its χ² against the noise."""

    layout: Layout
    start: int
    traces: FloatArray  # (station, component, sample); zero where nothing was recorded
    sensors: FloatArray  # (station, component, xyz): the trace that unit motion gives; zero if left out
    filter: FloatArray  # by bin of a frame: what the traces have been through
    recorded: BoolArray  # by sample
    groups: tuple[NDArray[np.int64], ...]  # the stations of each well
    slip: float  # s: the standard error of the model's time for a shear wave

    @property
    def variance(self) -> float:
        """Of one sample of noise, which fills only the band."""
        return float(np.mean(_band(np.linspace(0, SAMPLES_PER_PERIOD / 2, 200)) ** 2))

    def time(self, sample: float) -> int:
        return self.start + nanoseconds(sample * self.layout.interval)

    def sample(self, time: int) -> int:
        return round((time - self.start) / SECOND / self.layout.interval)

    def frame(self, origin: int) -> slice:
        """The samples that hold the waves of a source, and of those a little after it."""
        return slice(origin - LEAD, origin - LEAD + self.layout.frame)


def listen(waveforms: Block, skew: FloatArray, spread: Spread, layout: Layout, slip: float) -> Hearing:
    """From cleaned broadband samples of the spread's channels, each taken `skew` seconds after its time."""
    present = np.isfinite(waveforms.samples)
    heard = np.asarray(present.any(axis=0))
    usable = present.sum(axis=1) >= max(LEAST_PRESENT * heard.sum(), 1)
    samples = np.where(present & usable[:, None], waveforms.samples, 0)
    step = waveforms.rate * layout.interval
    count = math.floor(len(heard) / step)
    recorded = np.pad(heard[(np.arange(count) * step).astype(int)], layout.frame)
    length = next_fast_len(len(recorded), real=True)
    shares = rfftfreq(length) * SAMPLES_PER_PERIOD
    spectra = czt(samples, len(shares), np.exp(-2j * np.pi / (length * step))) / step
    delay = layout.frame + skew / layout.interval  # a frame of zeros comes first
    spectra *= np.exp(-2j * np.pi * np.outer(delay, rfftfreq(length)))
    in_band = irfft(spectra * _band(shares), length)[:, : len(recorded)]
    level, colour = _noise(in_band, irfft(spectra * _band(shares, wider=True), length), recorded)

    weights = weigh(spread, level)
    known = spread.oriented[:, None] | (np.arange(3) == 0)
    live = weights.live & known
    if not live.any():
        raise InputError("no channel is alive in this window; choose another, or check the records")
    per_unit = np.divide(1, level[spread.components], out=np.zeros(live.shape), where=live)

    def response(at: FloatArray) -> FloatArray:
        return _band(at) / np.interp(at, rfftfreq(PIECE) * SAMPLES_PER_PERIOD, colour)

    traces = irfft(spectra * response(shares), length)[spread.components, : len(recorded)]
    return Hearing(
        layout,
        waveforms.start - nanoseconds(layout.frame * layout.interval),
        traces * per_unit[..., None],
        spread.axes * (per_unit * _gains(spread, live))[..., None],
        response(layout.bins / layout.frame * SAMPLES_PER_PERIOD),
        recorded,
        spread.groups,
        slip,
    )


def _gains(spread: Spread, live: BoolArray) -> FloatArray:
    """Channels without a gain are taken to be like the others."""
    stated = spread.gains[live & np.isfinite(spread.gains)]
    return np.nan_to_num(spread.gains, nan=np.median(stated) if len(stated) else 1.0)


def _band(shares: FloatArray, wider: bool = False) -> FloatArray:
    """The gain at frequencies given as shares of the highest. The wider band is flat across the other."""
    inside = np.minimum(shares - 1 / BAND_RATIO, 1 - shares) / EDGE + 2 * wider
    return np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2


def _noise(in_band: FloatArray, wider: FloatArray, recorded: BoolArray) -> tuple[FloatArray, FloatArray]:
    """The noise's amplitude spectrum, as a level for each channel times a colour that all share."""
    firsts = np.flatnonzero(sliding_window_view(recorded, PIECE).all(axis=1))[:: PIECE // 2]
    if len(firsts) < FEWEST_PIECES:
        raise InputError("the records round this window are too short to show the noise; give more of them")
    taper, pieces = hann(PIECE, sym=False), firsts[:, None] + np.arange(PIECE)
    taper /= np.linalg.norm(taper)
    loudness = in_band[:, pieces] ** 2 @ taper**2
    floor = loudness.max(axis=1) / DYNAMIC_RANGE**2
    typical = np.maximum(np.median(loudness, axis=1), floor)[:, None]
    # The quiet pieces are chosen for all channels at once, so that none is flattered by its own chance.
    together = np.divide(loudness, typical, out=np.zeros_like(loudness), where=typical > 0).mean(axis=0)
    quiet = together <= np.quantile(together, QUIET_SHARE)
    power = np.mean(np.abs(rfft(wider[:, pieces[quiet]] * taper)) ** 2, axis=1) + floor[:, None]
    if not power.any():
        return np.zeros(len(power)), np.ones(power.shape[1])
    band = _band(rfftfreq(PIECE) * SAMPLES_PER_PERIOD)
    alive = power[floor > 0]
    colour = gaussian_filter1d(np.median(alive / (alive @ band)[:, None], axis=0), 0.5)
    return np.sqrt(power / colour @ band / band.sum()), np.sqrt(colour)
