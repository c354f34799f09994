"""Estimating a source in a given model: its tensor, wavelet, position and origin time.

The tensor and the wavelet are linear in the solver's traces. A small move only delays each arrival, by
the slowness of its ray, so it needs no further run.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft, rfftfreq

from ...core.arrays import FloatArray, IntArray
from ...core.earth import LayeredModel
from ..waves import Solver, Sources
from .band import SAMPLES_PER_PERIOD, Band
from .rock import interior_axes
from .survey import Gather, direct_rays
from .wavelets import lagged, least_squares, stacked_taps, tap_lags

ROUNDS = 8  # of fitting the tensor, the wavelet and the move in turn
SMALL_MOVE = 0.15  # periods of the band's highest frequency; a move that delays an arrival more is run again
MOST_RUNS = 3
ALIKE_SAMPLES = 10 * SAMPLES_PER_PERIOD  # that count as one: residuals are alike in time and along a string
TENSOR_DAMPING = 1e-4

Spectra = NDArray[np.inexact]


@dataclass(frozen=True, eq=False)
class Source:
    """What is kept of a source from one band to the next."""

    position: FloatArray  # m
    delay: float  # s, of the origin time
    tensor: FloatArray  # zeros until it is known

    @classmethod
    def as_given(cls, gather: Gather) -> "Source":
        return cls(gather.position, 0.0, np.zeros(6) if gather.tensor is None else gather.tensor)


@dataclass(frozen=True, eq=False)
class Fit:
    """A source in one band."""

    source: Source
    history: FloatArray  # what multiplies the tensor
    synthetic: FloatArray | None  # shaped as the gather's data; None if no run was needed


def runs_needed(gather: Gather, *, first: bool) -> int:
    """How many runs `fit_source` takes at least, the `first` time or later."""
    if gather.is_known:
        return int(gather.dropped is not None and gather.dropped.any())
    return 6 if first and gather.tensor is None else 1


def fit_source(
    band: Band, model: LayeredModel, solver: Solver, index: int, source: Source, *, traces: bool = False
) -> Fit:
    """The source of one gather, from an earlier estimate. With `traces` there is always a synthetic."""
    gather = band.survey.gathers[index]
    if not (traces or runs_needed(gather, first=False)):
        return Fit(source, _history(band, gather, 0.0), None)
    for _ in range(MOST_RUNS):
        history = _history(band, gather, source.delay)
        tensors = [source.tensor] if source.tensor.any() else np.eye(6)
        acting = (Sources.from_tensors(source.position, tensor, history) for tensor in tensors)
        responses = (
            np.array([solver.forward(each, band.survey.receivers) for each in acting]) @ band.high_pass
        )
        if gather.is_known:
            return Fit(source, history, responses[0])
        fit, largest_delay = _Fitter(band, model, solver, index, source).fit(responses)
        source = fit.source
        if largest_delay * band.frequency < SMALL_MOVE:
            break
    return fit


def misfit_of(band: Band, index: int, fit: Fit) -> float:
    """The share of a gather's weighted energy in its windows that a fit leaves."""
    weights, data = band.windows[index] * band.weights, band.data[index]
    return float(np.sum((weights * (data - fit.synthetic)) ** 2) / np.sum((weights * data) ** 2))


def _history(band: Band, gather: Gather, delay: float) -> FloatArray:
    """The wavelet if it is known, and else an impulse."""
    if gather.wavelet is None:
        return band.impulse(band.times - delay)
    return band.resample(gather.wavelet, gather.start + delay, high_pass=False)


class _Fitter:
    """Fits one gather with the responses to a source's present estimate."""

    def __init__(self, band: Band, model: LayeredModel, solver: Solver, index: int, source: Source) -> None:
        self._band, self._index, self._source, self._gather = band, index, source, band.survey.gathers[index]
        self._weights = band.windows[index] * band.weights
        self._data, self._shares = self._weights * band.data[index], band.phase_shares(self._gather)
        self._box = np.array([axis[[0, -1]] for axis in interior_axes(solver.plan)]).T
        self._length = next_fast_len(len(band.times) + round(4 * SAMPLES_PER_PERIOD), real=True)
        self._turning = -2j * np.pi * rfftfreq(self._length, band.interval)

        p, sh, sv = direct_rays(model, source.position, band.survey.receivers)
        self._polarisations = np.stack([p.polarisation, sh.polarisation, sv.polarisation], axis=1)
        slowness = np.array([p.source_slowness, (sh.source_slowness + sv.source_slowness) / 2])
        # The delay of each arrival (P or S, receiver) by a move in x, y, z and the origin time.
        self._slopes = np.concatenate([-slowness, np.ones((*slowness.shape[:2], 1))], axis=-1)

    def fit(self, responses: FloatArray) -> tuple[Fit, float]:
        """From the responses to one tensor or to all six. Also the most (s) that the move delays a wave."""
        band, source, gather = self._band, self._source, self._gather
        lags = tap_lags(band) if gather.wavelet is None else np.zeros(1, np.int64)
        taps, amounts, move = np.ones(len(lags)), np.ones(1), np.zeros(4)
        if len(responses) > 1:
            taps = stacked_taps(band, self._index, self._polarisations)
        spectra = rfft(responses[:, None] * self._shares, self._length)
        for remaining in reversed(range(ROUNDS)):
            moved = spectra * np.exp(self._turning * (self._slopes @ move)[..., None, None])
            if len(responses) > 1:
                columns = self._traces(moved.sum(axis=1) * self._filter(taps, lags))
                amounts = least_squares(self._weights * columns, self._data, TENSOR_DAMPING)
            arrivals = np.tensordot(amounts, moved, 1)
            if gather.wavelet is None:
                taps = least_squares(
                    self._weights * lagged(self._traces(arrivals.sum(axis=0)), lags), self._data
                )
            arrivals = arrivals * self._filter(taps, lags)
            if remaining:
                move = self._better_move(arrivals, move)
        tensor = amounts if len(responses) > 1 else source.tensor
        source = replace(
            source, position=source.position + move[:3], delay=source.delay + move[3], tensor=tensor
        )
        history = taps @ lagged(_history(band, gather, source.delay), lags)
        largest = float(np.abs(self._slopes[..., :3] @ move[:3]).max())
        return Fit(source, history, self._traces(arrivals.sum(axis=0))), largest

    def _better_move(self, arrivals: Spectra, move: FloatArray) -> FloatArray:
        """One Gauss-Newton step, held back by the position's prior."""
        gather, position = self._gather, self._source.position
        residual = (self._data - self._weights * self._traces(arrivals.sum(axis=0))).ravel()
        by_delay = self._weights * self._traces(arrivals * self._turning)
        columns = np.einsum("prk,prct->krct", self._slopes, by_delay).reshape(4, -1)
        variance = ALIKE_SAMPLES * residual @ residual / max(3 * np.count_nonzero(self._weights), 1)
        stiffness = variance * np.array([*[max(gather.sigma, 1e-6) ** -2] * 3, self._band.frequency**2])
        offset = move + np.append(position - gather.position, self._source.delay)
        normal = columns @ columns.T + np.diag(stiffness)
        scale = 1 / np.sqrt(np.maximum(normal.diagonal(), 1e-300))
        pull = scale * (columns @ residual - stiffness * offset)
        move = move + scale * np.linalg.lstsq(scale * normal * scale[:, None], pull)[0]
        move[:3] = np.clip(position + move[:3], *self._box) - position if gather.sigma else 0
        return move

    def _filter(self, taps: FloatArray, lags: IntArray) -> Spectra:
        return taps @ np.exp(np.outer(lags * self._band.interval, self._turning))

    def _traces(self, spectra: Spectra) -> FloatArray:
        return irfft(spectra, self._length)[..., : len(self._band.times)]
