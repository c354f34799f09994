"""The first iteration for the distribution, over the whole volume and for every origin time at once.

The wavelet is a spike of any phase. Each node's gradient is scaled by its own 6 × 6 block of the Hessian,
so its square is the χ² that a source there would explain, and nodes near a well have no advantage.
"""

import numpy as np
from numba import njit
from scipy.fft import rfft
from scipy.sparse import csr_array

from ...core.arrays import FloatArray, IntArray, Samples
from ..reciprocity import MOMENT, MOTION, plane_frames
from .layout import LEAD
from .listening import Hearing
from .responses import Responses, Spectra, taps

SAME_COLUMN = 0.1  # shortest wavelengths from their middle, within which stations share a range and azimuth
FINER = 3  # ranges to each of the table's, from which a node takes the nearest
TIME_STEP = 2  # samples between origin times; the envelope is smooth
DAMPING = 1e-4  # of a block's trace: one well is blind to one component of the tensor

# A term is a pair of the table with the traces along x, y or z. Level motion needs both x and y.
_PAIR, _AXIS = np.array([(p, axis) for p, m in enumerate(MOTION) for axis in ((2,) if m == 2 else (0, 1))]).T


class Scanner:
    """Looks through one frame at a time. `span` is the number of origin samples that a frame covers."""

    def __init__(self, responses: Responses, hearing: Hearing) -> None:
        layout = responses.layout
        self._table, self._hearing, self._layout = responses.table, hearing, layout
        self.span = (layout.frame - layout.ringing - 2 * LEAD) // TIME_STEP * TIME_STEP
        spacing, (lower, upper) = np.diff(layout.depths)[0], (layout.volume.lower, layout.volume.upper)
        sides = zip(lower[:2], upper[:2], strict=True)
        axes = [np.linspace(low, high, int(np.ceil((high - low) / spacing)) + 1) for low, high in sides]
        self._rows = np.flatnonzero((layout.depths >= lower[2]) & (layout.depths < upper[2] + spacing))
        self.axes = (*axes, np.minimum(layout.depths[self._rows], upper[2]))

        self._columns = _columns(layout.receivers, SAME_COLUMN * layout.wavelength)
        middles = np.array([layout.receivers[column, :2].mean(axis=0) for column in self._columns])
        offsets = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 1, 2) - middles
        places = (np.linalg.norm(offsets, axis=2) - layout.ranges[0]) / spacing
        self._nearest = np.rint(places * FINER).astype(np.int64)  # (node, column)
        frames, turns = plane_frames(offsets.reshape(-1, 2))
        geometry = turns[:, MOMENT[_PAIR]] * frames[:, MOTION[_PAIR], _AXIS][..., None]
        self._geometry = geometry.reshape(*places.shape, len(_PAIR), 6).astype(np.float32)
        self._finer = _refinement(layout.ranges)

        turning = 2 * np.pi * np.outer(layout.bins, LEAD + np.arange(0, self.span, TIME_STEP)) / layout.frame
        cosine, sine = np.cos(turning), np.sin(turning)
        synthesis = np.stack([np.hstack([cosine, sine]), np.hstack([-sine, cosine])], axis=1)
        self._synthesis = synthesis.reshape(2 * len(turning), -1).astype(np.float32)
        # Scaled to the loudest sensor and response, as squares of either could leave the range of float32.
        self._unit = 1 / float(np.abs(self._table[0, self._rows[0]]).max())
        self._sensors = hearing.sensors / np.abs(hearing.sensors).max()
        self._filter = hearing.filter / hearing.filter.max()
        by_node = turns.reshape(*places.shape, 6, 6).astype(np.float32)
        self._scaling = [
            self._inverse_root(row, np.rint(places).astype(int), by_node) for row in self._rows.tolist()
        ]

    def scan(self, traces: FloatArray, first: int) -> tuple[Samples, IntArray]:
        """The highest χ² (x, y, z) among `span` origin samples from `first`, and the sample that has it."""
        layout = self._layout
        spectra = rfft(traces[..., self._hearing.frame(first)])[..., layout.bins] * self._filter
        motion = (self._sensors.mT @ spectra * (self._unit * np.sqrt(2 / layout.frame))).astype(np.complex64)
        best = np.empty((len(self._rows), len(self._nearest)), np.float32)
        when = np.empty(best.shape, np.int64)
        for index, row in enumerate(self._rows.tolist()):
            sums = np.array([self._back_project(row, column, motion) for column in self._columns])
            _focus(sums, self._nearest, self._geometry, self._scaling[index], best[index], when[index])
        shape = [len(axis) for axis in self.axes]
        return best.T.reshape(shape), first + TIME_STEP * when.T.reshape(shape)

    def _back_project(self, row: int, column: IntArray, motion: Spectra) -> Samples:
        """One column's part of the gradient, as (fine range, term, in phase then in quadrature by time)."""
        sums = _correlate(self._table, row, self._layout.level_of[column], motion[column], _PAIR, _AXIS)
        series = sums.view(np.float32).reshape(-1, len(self._synthesis)) @ self._synthesis
        return (self._finer @ series.reshape(len(sums), -1)).reshape(-1, len(_PAIR), series.shape[1])

    def _inverse_root(self, row: int, nearest: IntArray, turns: Samples) -> Samples:
        """Of the Hessian's blocks at one depth, with each station's level sensors taken as alike."""
        east, north, down = (self._sensors**2).sum(axis=1).T
        weights = np.column_stack([(east + north) / 2, (east + north) / 2, down])[:, MOTION]
        heard = (self._table[:, row] * (self._unit * self._filter).astype(np.float32)).view(np.float32)
        products = (heard @ heard.mT) * np.equal.outer(MOTION, MOTION)
        spread = np.eye(6)[MOMENT]
        hessian = np.zeros((len(nearest), 6, 6))
        for index, column in enumerate(self._columns):
            pairs = np.einsum("srpq,sp->rpq", products[self._layout.level_of[column]], weights[column])
            blocks = (spread.T @ pairs @ spread).astype(np.float32)
            hessian += turns[:, index].mT @ blocks[nearest[:, index]] @ turns[:, index]
        hessian += DAMPING * np.trace(hessian, axis1=1, axis2=2)[:, None, None] * np.eye(6)
        return np.linalg.inv(np.linalg.cholesky(hessian)).astype(np.float32)


def _columns(receivers: FloatArray, radius: float) -> list[IntArray]:
    """Groups of stations that lie nearly one above another."""
    columns: list[list[int]] = []
    for index in range(len(receivers)):
        for column in columns:
            places = receivers[[*column, index], :2]
            if np.linalg.norm(places - places.mean(axis=0), axis=1).max() <= radius:
                column.append(index)
                break
        else:
            columns.append([index])
    return [np.array(column) for column in columns]


def _refinement(ranges: FloatArray) -> csr_array:
    first, weights = taps(ranges, np.linspace(ranges[0], ranges[-1], FINER * (len(ranges) - 1) + 1))
    rows, columns = np.indices(weights.shape)
    return csr_array((weights.ravel(), (rows.ravel(), (columns + first[:, None]).ravel())))


@njit(cache=True, nogil=True, fastmath=True)
def _correlate(
    table: Spectra, row: int, levels: IntArray, motion: Spectra, pairs: IntArray, axes: IntArray
) -> Spectra:
    """(range, term, bin): the stations' motion, correlated with their responses to one depth, and summed."""
    sums = np.zeros((table.shape[2], len(pairs), table.shape[4]), np.complex64)
    for place in range(len(sums)):
        for station, level in enumerate(levels):
            for term in range(len(pairs)):
                response, heard = table[level, row, place, pairs[term]], motion[station, axes[term]]
                for index in range(len(heard)):
                    sums[place, term, index] += np.conj(response[index]) * heard[index]
    return sums


@njit(cache=True, nogil=True, fastmath=True)
def _focus(
    sums: Samples, nearest: IntArray, geometry: Samples, scaling: Samples, best: Samples, when: IntArray
) -> None:
    """Fills in each node's highest power of the scaled gradient, and the time that has it."""
    length = sums.shape[3]
    gradient, scaled, power = np.empty((6, length), np.float32), sums[0, 0, 0].copy(), sums[0, 0, 0].copy()
    for node in range(len(nearest)):
        gradient[:], power[:] = 0, 0
        for column in range(nearest.shape[1]):
            place = nearest[node, column]
            for term in range(sums.shape[2]):
                for part in range(6):
                    weight = geometry[node, column, term, part]
                    if weight != 0:
                        for time in range(length):
                            gradient[part, time] += weight * sums[column, place, term, time]
        for part in range(6):
            scaled[:] = 0
            for earlier in range(part + 1):
                weight = scaling[node, part, earlier]
                for time in range(length):
                    scaled[time] += weight * gradient[earlier, time]
            for time in range(length):
                power[time] += np.square(scaled[time])
        best[node] = -1
        for time in range(length // 2):
            both = power[time] + power[length // 2 + time]
            if both > best[node]:
                best[node], when[node] = both, time
