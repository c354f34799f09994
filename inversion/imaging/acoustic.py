"""The paper's operator: 2D acoustic waves at constant density, by finite differences."""

import numpy as np
from numba import njit
from scipy.fft import irfft, next_fast_len, rfft

from ...core.arrays import FloatArray, IntArray, Samples
from ...core.errors import InputError
from .algorithm import LinearMap, require_shape

BORDER = 50  # absorbing nodes round the mesh; they suit waves of up to about 20 nodes
ABSORPTION = 6.0  # nepers that a wave loses on its way through the border and back
STENCIL = (-205 / 72, 8 / 5, -1 / 5, 8 / 315, -1 / 560)  # of the second derivative, to eighth order
REACH = len(STENCIL) - 1
COURANT = 0.55  # cells that a wave may cross in a step; the stencil is unstable from 0.555
NEGLIGIBLE = 1e-20  # of the source; smaller values become zero before they become slow subnormal numbers


class AcousticOperator:
    """Solves u_tt / c² − ∇²u = f(x, z) w(t) on a square mesh whose sides all absorb.

    `speed` and distributions are (x, z), and `receivers` holds the two indices of each one's node. Wavelets
    and traces (receiver, sample) have `samples` values, `interval` apart, which is also the time step.
    """

    def __init__(
        self, speed: FloatArray, spacing: float, receivers: IntArray, interval: float, samples: int
    ) -> None:
        self._mesh, self._samples, nodes = np.shape(speed), samples, np.atleast_2d(receivers)
        if len(self._mesh) != 2 or not (np.min(speed) > 0 and spacing > 0 and interval > 0 and samples > 0):
            raise InputError("give speeds on a 2D mesh, a spacing, an interval and samples, all above zero")
        if nodes.shape[1] != 2 or np.any((nodes < 0) | (nodes >= self._mesh)):
            raise InputError(f"give each receiver as the two indices of a node in the mesh of {self._mesh}")
        if interval > (longest := COURANT * spacing / np.max(speed)):
            raise InputError(
                f"an interval of {interval:g} is unstable on this mesh; give {longest:.3g} or less"
            )
        courant = np.pad(speed, BORDER, mode="edge") * interval / spacing
        depth = np.pad(np.zeros(self._mesh), BORDER, mode="linear_ramp", end_values=1.0)
        friction = 1.5 * ABSORPTION / BORDER * courant * depth**2
        self._rock = (np.array([courant**2, np.ones_like(depth)]) / (1 + friction)).astype(np.float32)
        self._nodes, self._area = nodes.astype(np.int64) + BORDER, spacing**2

    def given_wavelet(self, wavelet: FloatArray) -> LinearMap:
        require_shape(wavelet, (self._samples,), "wavelet")
        return LinearMap(
            lambda distribution: self._radiate(distribution, wavelet),
            lambda traces: self._focus(traces, wavelet),
        )

    def given_distribution(self, distribution: FloatArray) -> LinearMap:
        """The rock does not change with time, so one run gives the response to every wavelet."""
        samples, length = self._samples, next_fast_len(2 * self._samples, real=True)
        response = rfft(self._radiate(distribution, np.eye(1, samples)[0]), length)

        def forward(wavelet: FloatArray) -> FloatArray:
            require_shape(wavelet, (samples,), "wavelet")
            return irfft(response * rfft(wavelet, length), length)[:, :samples]

        def adjoint(traces: FloatArray) -> FloatArray:
            require_shape(traces, (len(self._nodes), samples), "traces")
            return irfft(np.vecdot(response.T, rfft(traces, length).T), length)[:samples]

        return LinearMap(forward, adjoint)

    def _radiate(self, distribution: FloatArray, wavelet: FloatArray) -> FloatArray:
        require_shape(distribution, self._mesh, "distribution")
        field, unit = _normalised(np.pad(distribution, BORDER))
        history, size = _normalised(wavelet)
        traces = np.zeros((self._samples, len(self._nodes)), np.float32)
        _run(self._rock, self._nodes, history, field, traces, False)
        return traces.T.astype(np.float64) * (unit * size * self._area)

    def _focus(self, traces: FloatArray, wavelet: FloatArray) -> FloatArray:
        """The scheme is symmetric in space, so its transpose is itself, run on reversed time."""
        require_shape(traces, (len(self._nodes), self._samples), "traces")
        (pushes, unit), (history, size) = _normalised(traces.T[::-1]), _normalised(wavelet[::-1])
        field = np.zeros_like(self._rock[0])
        _run(self._rock, self._nodes, history, field, pushes, True)
        return field[BORDER:-BORDER, BORDER:-BORDER].astype(np.float64) * (unit * size * self._area)


def _normalised(values: FloatArray) -> tuple[Samples, float]:
    unit = float(np.abs(values).max()) or 1.0
    return np.ascontiguousarray(values / unit, dtype=np.float32), unit


@njit(cache=True, nogil=True, fastmath=True)
def _run(
    rock: Samples, nodes: IntArray, wavelet: Samples, field: Samples, traces: Samples, transposed: bool
) -> None:
    """Fills `traces` (step, receiver) from the distribution `field` or, if transposed, the other way."""
    mobility, inertia = rock[0], rock[1]
    now, other = np.zeros_like(field), np.zeros_like(field)
    for step, amplitude in enumerate(wavelet):
        _step(now, other, mobility, inertia)
        if amplitude:
            for x in range(BORDER, len(field) - BORDER):
                for z in range(field.shape[1]):
                    if transposed:
                        field[x, z] += amplitude * now[x, z]
                    else:
                        other[x, z] += amplitude * mobility[x, z] * field[x, z]
        for receiver in range(len(nodes)):
            x, z = nodes[receiver]
            if transposed:
                other[x, z] += mobility[x, z] * traces[step, receiver]
            else:
                traces[step, receiver] = now[x, z]
        now, other = other, now


@njit(cache=True, nogil=True, fastmath=True)
def _step(now: Samples, other: Samples, mobility: Samples, inertia: Samples) -> None:
    """Turns `other` from the field of the step before into that of the step after."""
    for x in range(REACH, len(now) - REACH):
        for inner in range(now.shape[1] - 2 * REACH):
            z = inner + REACH
            curvature = np.float32(2 * STENCIL[0]) * now[x, z]
            for k in range(1, REACH + 1):
                ring = now[x - k, z] + now[x + k, z] + now[x, inner + (REACH - k)] + now[x, z + k]
                curvature += np.float32(STENCIL[k]) * ring
            change = np.float32(2) * inertia[x, z] * (now[x, z] - other[x, z]) + mobility[x, z] * curvature
            value = other[x, z] + change
            other[x, z] = value if abs(value) > np.float32(NEGLIGIBLE) else np.float32(0)
