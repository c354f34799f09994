"""Picks as tables by station and phase."""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import FloatArray
from ..core.store.records import Pick
from .picking.picker import SH, SV, P
from .recording import Recording
from .spread import Spread

_COLUMNS = {"P": [P], "SH": [SH], "SV": [SV], "S1": [SH], "S2": [SV], "S": [SH, SV]}


def by_station(names: Sequence[str], picks: Sequence[Pick], values: Sequence[float]) -> FloatArray:
    """One value for each pick as a table (station, phase). An unsplit wave fills both shear columns."""
    rows = {name: [np.nan] * 3 for name in names}
    for pick, value in zip(picks, values, strict=True):
        for column in _COLUMNS[pick.phase]:
            rows[pick.station][column] = value
    return np.array(list(rows.values()), np.float64)


def follow_picks(
    predicted: FloatArray, picks: Sequence[Pick], recording: Recording, spread: Spread
) -> FloatArray:
    """The picks, and where there are none, the predictions moved as far as their neighbours were.

    Both tables are in seconds into the recording.
    """
    onsets = predicted.copy()
    picked = by_station(spread.names, picks, [recording.seconds(pick.time) for pick in picks])
    for group in spread.groups:
        for phase, residual in enumerate((picked - predicted)[group].T):
            if len(known := np.flatnonzero(np.isfinite(residual))):
                onsets[group, phase] += np.interp(np.arange(len(group)), known, residual[known])
    return onsets
