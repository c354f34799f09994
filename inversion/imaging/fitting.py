"""One point source: its tensor and wavelet in alternation, and its place between the nodes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft

from ...core.arrays import FloatArray
from ...processing.location.locator import PRIOR_WIDTH
from .algorithm import LinearMap, invert_source
from .layout import LEAD
from .listening import Hearing
from .responses import Responses

HALF_WAVELET = 6  # samples on each side of the origin
ITERATIONS = 8  # of each factor in a round
DAMPING = 1e-4  # of the mean χ² of a unit source
MOST_STEPS = 8
LONGEST_STEP, NUDGE = 0.3, 0.01  # shortest wavelengths
SETTLED = 0.5, 1e-3  # a gain in χ² that ends the steps: so much, plus this share of what is explained

Complex = NDArray[np.complex128]


@dataclass(frozen=True, eq=False)
class PointOperator:
    """The elastic operator for one point, read from the table. A distribution is a tensor.

    Traces are a frame's spectra as real numbers, scaled so that their sum of squares is that of the samples.
    """

    spectra: Complex  # (tensor component, channel, bin)
    delays: Complex  # (sample of the wavelet, bin)

    def by_tensor(self, wavelet: FloatArray) -> FloatArray:
        """The traces of each of the six components."""
        return _real(self.spectra * (wavelet @ self.delays))

    def by_wavelet(self, tensor: FloatArray) -> FloatArray:
        """The traces of each sample of the wavelet."""
        return _real(np.tensordot(tensor, self.spectra, 1) * self.delays[:, None])

    def given_wavelet(self, wavelet: FloatArray) -> LinearMap:
        return _of_rows(self.by_tensor(wavelet))

    def given_distribution(self, distribution: FloatArray) -> LinearMap:
        return _of_rows(self.by_wavelet(distribution))


def _real(spectra: Complex) -> FloatArray:
    return np.ascontiguousarray(spectra).view(np.float64).reshape(len(spectra), -1)


def _of_rows(rows: FloatArray) -> LinearMap:
    return LinearMap(lambda factor: factor @ rows, lambda traces: rows @ traces)


@dataclass(frozen=True, eq=False)
class Fit:
    """A source, and what it explains."""

    position: FloatArray
    origin: int  # the sample at the middle of the wavelet
    tensor: FloatArray  # N m/s, for this wavelet
    wavelet: FloatArray
    explained: float  # χ²
    curvature: FloatArray  # m⁻²: of half the χ² by the position, with the tensor and the wavelet free
    waves: FloatArray  # (station, component, sample of its frame)


class Fitter:
    """Fits sources to traces like those of one hearing."""

    def __init__(self, responses: Responses, hearing: Hearing) -> None:
        self._responses, self._hearing, self._layout = responses, hearing, responses.layout
        self._lower, self._upper = np.array(self._layout.volume.lower), np.array(self._layout.volume.upper)
        self.prior = np.diag((PRIOR_WIDTH * (self._upper - self._lower)) ** -2.0)
        self._scale = np.sqrt(2 / self._layout.frame)
        self._offsets = np.arange(-HALF_WAVELET, HALF_WAVELET + 1)
        self._delays = self._delayed(LEAD + self._offsets) * hearing.filter * self._scale

    def operator(self, position: FloatArray) -> PointOperator:
        motion = self._responses.at(position)
        heard = self._hearing.sensors @ motion.view(np.float64).reshape(len(motion), 3, -1)
        return PointOperator(
            heard.view(np.complex128).reshape(-1, *motion.shape[2:]).swapaxes(0, 1), self._delays
        )

    def fit(
        self, traces: FloatArray, position: FloatArray, origin: int, wavelet: FloatArray | None = None
    ) -> Fit:
        """The nearest best source. Without a wavelet, it begins from a spike."""
        bins = self._layout.bins
        data = _real(rfft(traces[..., self._hearing.frame(origin)])[None, ..., bins] * self._scale)[0]
        operator = self.operator(position)
        damping = DAMPING * float(np.sum(operator.by_tensor(1.0 * (self._offsets == 0)) ** 2)) / 6
        guess = self._best_spike(operator, data, damping) if wavelet is None else wavelet
        best = None
        for _ in range(MOST_STEPS):
            tensor, found = invert_source(operator, data, guess, 1, ITERATIONS, damping=damping)
            waves = tensor @ operator.by_tensor(found)
            explained = float(waves @ (2 * data - waves))
            if best and explained < best.explained:
                break
            normal, descent = self._linearise(operator, position, tensor, found, waves, data, damping)
            step, curvature = np.linalg.solve(normal, descent), np.linalg.inv(np.linalg.inv(normal)[:3, :3])
            best = Fit(position, origin, tensor, found, explained, curvature, self._in_time(waves))
            if step @ descent < SETTLED[0] + SETTLED[1] * explained:
                break
            step *= min(
                1, LONGEST_STEP * self._layout.wavelength / max(float(np.linalg.norm(step[:3])), 1e-9)
            )
            position = np.clip(position + step[:3], self._lower, self._upper)
            operator, guess = self.operator(position), found + step[9:]
        assert best is not None
        return best

    def peak(self, fit: Fit) -> float:
        """The sample, with its fraction, at which the envelope of the wavelet peaks within the band."""
        shifts = np.linspace(-HALF_WAVELET, HALF_WAVELET, 40 * HALF_WAVELET + 1)
        heard = np.abs(np.tensordot(fit.tensor, self.operator(fit.position).spectra, 1)) ** 2
        spectrum = fit.wavelet @ self._delayed(self._offsets) * self._hearing.filter**2 * heard.sum(axis=0)
        return fit.origin + float(shifts[np.abs(self._delayed(-shifts) @ spectrum).argmax()])

    def _best_spike(self, operator: PointOperator, data: FloatArray, damping: float) -> FloatArray:
        """Of the origin's sample and its neighbours, one is near enough in phase."""

        def explained(spike: FloatArray) -> float:
            rows = operator.by_tensor(spike)
            return float(rows @ data @ np.linalg.solve(rows @ rows.T + damping * np.eye(6), rows @ data))

        return max((1.0 * (self._offsets == shift) for shift in (0, -1, 1)), key=explained)

    def _linearise(
        self,
        operator: PointOperator,
        position: FloatArray,
        tensor: FloatArray,
        wavelet: FloatArray,
        waves: FloatArray,
        data: FloatArray,
        damping: float,
    ) -> tuple[FloatArray, FloatArray]:
        """Gauss and Newton's equations for a change of the position, the tensor and the wavelet."""
        nudge = NUDGE * self._layout.wavelength
        moved = [tensor @ self.operator(position + axis).by_tensor(wavelet) for axis in nudge * np.eye(3)]
        rows = np.vstack([(moved - waves) / nudge, operator.by_tensor(wavelet), operator.by_wavelet(tensor)])
        weights = damping * np.repeat([0, 1, tensor @ tensor], [3, 6, len(wavelet)])
        normal = rows @ rows.T + np.diag(weights)
        normal[:3, :3] += self.prior
        return normal, rows @ (data - waves) - weights * np.concatenate([position, tensor, wavelet])

    def _delayed(self, samples: np.ndarray) -> Complex:
        return np.exp(-2j * np.pi * np.outer(samples, self._layout.bins) / self._layout.frame)

    def _in_time(self, waves: FloatArray) -> FloatArray:
        bins, frame = self._layout.bins, self._layout.frame
        spectra = np.zeros((*self._hearing.sensors.shape[:2], frame // 2 + 1), np.complex128)
        spectra[..., bins] = waves.view(np.complex128).reshape(*spectra.shape[:2], -1) / self._scale
        return irfft(spectra, frame)
