"""One frequency band: its time axis and filters, the data in it, and their windows and weights."""

import math
from functools import cache, cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...core.arrays import FloatArray
from .survey import Gather, Survey

# Frequencies are shares of a band's highest, and times are periods of that.
LOW_EDGE, HIGH_EDGE = (0.15, 0.45), (0.6, 1.15)  # between which the filter rises, and falls
SAMPLES_PER_PERIOD = 3.2
LEAD = 2.5  # of a run, before the origin time
BEFORE, AFTER, TAPER = 0.75, 1.5, 1.0  # a window about an onset, and each of its flanks
FILTER_REACH = 12.0
WHOLLY_CLEAR = 20.0  # clarity from which the model, and not the noise, limits the fit
WATER_LEVEL = 0.1  # of a receiver's mean energy: limits the weight of its weak arrivals


class Band:
    """Sources are low-passed before a run and traces high-passed after it, which keeps the lead short."""

    def __init__(self, survey: Survey, frequency: float) -> None:
        self.survey, self.frequency, self.interval = survey, frequency, 1 / (SAMPLES_PER_PERIOD * frequency)
        first = -LEAD / frequency - survey.pulse
        last = max(gather.onsets.max() for gather in survey.gathers) + (AFTER + TAPER) / frequency
        count = math.ceil((last + survey.pulse - first) / self.interval)
        self.times = first + self.interval * np.arange(count, dtype=np.float64)  # s from the origin

    def impulse(self, lags: FloatArray, *, high_pass: bool = False) -> FloatArray:
        """The low-pass filter's response (1/s) so many seconds after an impulse, or both filters'."""
        response = _response(low_pass=True, high_pass=high_pass)
        return self.frequency * np.interp(lags * self.frequency, *response, 0, 0)

    def resample(self, series: FloatArray, start: float, *, high_pass: bool) -> FloatArray:
        """Series on the survey's clock, which begin at `start`, filtered and on this band's."""
        given = start + self.survey.interval * np.arange(series.shape[-1])
        return series @ self.impulse(self.times - given[:, None], high_pass=high_pass) * self.survey.interval

    @cached_property
    def high_pass(self) -> FloatArray:
        """The symmetric matrix that turns the solver's traces into this band's."""
        lags = (self.times - self.times[:, None]) * self.frequency
        taken_out = np.interp(lags, *_response(low_pass=False, high_pass=True), 0, 0)
        return np.eye(len(lags)) - taken_out / SAMPLES_PER_PERIOD

    @cached_property
    def data(self) -> FloatArray:
        """(gather, receiver, xyz, sample)."""
        return np.array(
            [self.resample(each.traces, each.start, high_pass=True) for each in self.survey.gathers]
        )

    @cached_property
    def windows(self) -> FloatArray:
        """(gather, receiver, 1, sample): 1 on the direct arrivals, and 0 away from them or if dropped."""
        return np.array([self._window(gather) for gather in self.survey.gathers])[:, :, None]

    @cached_property
    def scales(self) -> FloatArray:
        """By gather: the factor that makes it count as much as any other, or less if it is noisy."""
        sizes = np.sqrt(((self.windows * self.data) ** 2).sum(axis=(1, 2, 3)))
        trust = np.sqrt(np.minimum(self.clarity() / WHOLLY_CLEAR, 1))
        return np.divide(trust, sizes, out=np.zeros_like(sizes), where=sizes > 0)

    @cached_property
    def weights(self) -> FloatArray:
        """(receiver, 1, sample), the same for all gathers: evens out P and S, and near and far."""
        energy = np.tensordot(self.scales**2, (self.windows * self.data) ** 2, 1).sum(axis=1, keepdims=True)
        cover, any_window = (self.windows**2).sum(axis=0), self.windows.max(axis=0)
        mean = energy.sum(axis=-1, keepdims=True) / np.maximum(cover.sum(axis=-1, keepdims=True), 1)
        energy, cover = (gaussian_filter1d(each, SAMPLES_PER_PERIOD) for each in (energy, cover))
        level = np.sqrt(energy / np.maximum(cover, 1e-6) + WATER_LEVEL * mean)
        return np.divide(any_window, level, out=np.zeros_like(level), where=level > 0)

    @cached_property
    def noise(self) -> FloatArray:
        """(gather, receiver): the mean square before the first window; 0 where there is no such time."""
        gathers, reach = self.survey.gathers, (BEFORE + TAPER) / self.frequency + self.survey.pulse
        recorded = self.times > np.array([gather.start for gather in gathers])[:, None, None]
        quiet = recorded & (self.times < np.array([gather.onsets[:, :1] for gather in gathers]) - reach)
        return ((self.data**2).mean(axis=2) * quiet).sum(axis=-1) / np.maximum(quiet.sum(axis=-1), 1)

    def clarity(self) -> FloatArray:
        """By gather: the energy in its windows over that of the noise."""
        energy = ((self.windows * self.data) ** 2).mean(axis=2).sum(axis=-1)
        noise = self.noise * (self.windows**2).sum(axis=(2, 3))
        ratios = [
            np.median(e[n > 0] / n[n > 0]) if n.any() else np.inf for e, n in zip(energy, noise, strict=True)
        ]
        return np.where(energy.any(axis=1), ratios, 0.0)

    def phase_shares(self, gather: Gather) -> FloatArray:
        """(P or S, receiver, 1, sample): adds up to 1, and changes over between the two."""
        between = (gather.onsets[:, :1] + gather.onsets[:, 1:].min(axis=1, keepdims=True)) / 2
        shear = _rise((self.times - between) * self.frequency / TAPER + 0.5)
        return np.array([1 - shear, shear])[:, :, None]

    def _window(self, gather: Gather) -> FloatArray:
        late = (self.times - gather.onsets[..., None]) * self.frequency
        outside = np.maximum(-late - BEFORE, late - AFTER) - self.survey.pulse * self.frequency
        window = _rise(1 - outside / TAPER).max(axis=1)
        return window if gather.dropped is None else window * ~gather.dropped[:, None]


def _rise(share: FloatArray) -> FloatArray:
    """Smoothly from 0 to 1 as `share` does."""
    return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2


@cache
def _response(*, low_pass: bool, high_pass: bool) -> tuple[FloatArray, FloatArray]:
    """Lags and the zero-phase impulse response there. Without `low_pass`, of what the high-pass takes out."""
    step = 1 / (4 * FILTER_REACH)
    frequencies = np.arange(step / 2, HIGH_EDGE[1], step)
    lags = np.linspace(-FILTER_REACH, FILTER_REACH, 4801)
    above, beyond = (_rise((frequencies - first) / (last - first)) for first, last in (LOW_EDGE, HIGH_EDGE))
    gain = (1 - beyond) * (above if high_pass else 1) if low_pass else 1 - above
    return lags, 2 * step * np.cos(2 * np.pi * np.outer(lags, frequencies)) @ gain
