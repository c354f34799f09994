"""What the locator is given."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.store.records import Bearing, Pick
from ...core.times import SECOND

FIRST_SHEAR, LAST_SHEAR = 3, 4  # whichever of SH and SV comes first, and the other
PHASE_CODES = {"P": 0, "SH": 1, "SV": 2, "S": FIRST_SHEAR, "S1": FIRST_SHEAR, "S2": LAST_SHEAR}


@dataclass(frozen=True, eq=False)
class Observations:
    """The picks of one event, as parallel arrays, and its bearings."""

    station: IntArray
    phase: IntArray  # of `PHASE_CODES`
    time: FloatArray  # s from any reference
    sigma: FloatArray
    bearings: tuple[Bearing, ...] = ()

    def select(self, times: FloatArray, *vectors: FloatArray) -> list[FloatArray]:
        """The picks' entries (source, pick) of times (source, station, phase), and of vectors beside them."""
        sources = np.arange(len(times))[:, None]
        phase = np.broadcast_to(self.phase, (len(times), len(self.phase)))
        if self.phase.max() >= FIRST_SHEAR:
            sv_first = times[:, self.station, 2] < times[:, self.station, 1]
            phase = np.where(phase >= FIRST_SHEAR, 1 + (sv_first == (phase == FIRST_SHEAR)), phase)
        return [values[sources, self.station, phase] for values in (times, *vectors)]

    def turns(self, sources: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Radians (source, bearing) from each source clockwise to each bearing, and the azimuths' gradients."""
        known = np.array([(each.east, each.north, each.azimuth) for each in self.bearings]).reshape(-1, 3)
        east, north = sources[:, 0, None] - known[:, 0], sources[:, 1, None] - known[:, 1]
        turn = (np.radians(known[:, 2]) - np.arctan2(east, north) + np.pi) % (2 * np.pi) - np.pi
        return turn, np.stack([north, -east], axis=-1) / np.maximum(east**2 + north**2, 1)[..., None]


def observe(
    picks: Sequence[Pick], names: Sequence[str], reference: int, bearings: Sequence[Bearing] = ()
) -> Observations:
    """The observations of picks at the named stations, timed from `reference`."""
    stations = {name: index for index, name in enumerate(names)}
    return Observations(
        np.array([stations[pick.station] for pick in picks]),
        np.array([PHASE_CODES[pick.phase] for pick in picks]),
        np.array([(pick.time - reference) / SECOND for pick in picks]),
        np.array([pick.sigma for pick in picks]),
        tuple(bearings),
    )
