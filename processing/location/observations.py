"""What the locator is given."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import radians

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

    @cached_property
    def lines(self) -> FloatArray:
        """The bearings as rows of east, north, azimuth and sigma in radians, and log-odds."""
        rows = [(b.east, b.north, radians(b.azimuth), radians(b.sigma), b.log_odds) for b in self.bearings]
        return np.array(rows, dtype=np.float64).reshape(-1, 5)

    def select(self, times: FloatArray) -> FloatArray:
        """The picks' entries (source, pick) of times (source, station, phase)."""
        return by_phase_code(times)[:, self.station, self.phase]


def by_phase_code(times: FloatArray) -> FloatArray:
    """Times whose last axis is the three phases, with the first and the last shear wave appended."""
    first, last = np.minimum(times[..., 1:2], times[..., 2:]), np.maximum(times[..., 1:2], times[..., 2:])
    return np.concatenate([times, first, last], axis=-1)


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
