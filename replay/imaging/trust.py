"""How far the model can be trusted, as the picked events and the shots show it."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from ...core.arrays import FloatArray
from ...core.errors import InputError
from ...core.store import Bearing, Catalog, Event, ModelVersion
from ...core.survey import Job
from ...processing.location.locator import UNCERTAIN_MODEL, Locator
from ...processing.location.model_error import MEMORY
from ...processing.location.observations import Observations, observe
from ...processing.spread import Spread, lay_out

FEWEST_WITNESSES = 3  # with fewer, the model's error is a guess, and no reason to refuse
MOST_SLIP = 1 / 6  # periods, of the standard error of a shear wave's time: three make half a period
EXACT_PICK = 1e-4  # s
LEAST_BEARING_SIGMA = 1.0  # degrees


def witnesses(catalog: Catalog) -> list[Event]:
    """The shots, and the events with the most picks."""
    table = catalog.table()
    table = table.filter(pc.greater(table["n_picks"], 0))
    table = table.sort_by([("kind", "descending"), ("n_picks", "descending")])[: 2 * MEMORY]
    return catalog.revisions(
        dict(zip(table["event_id"].to_pylist(), table["revision"].to_pylist(), strict=True))
    )


class Trust:
    """The locator's own judgement of a model's error, carried over to sources that have no picks."""

    def __init__(self, job: Job, version: ModelVersion, picked: Sequence[Event]) -> None:
        self._version, self._volume, spread = version.version, job.volume, lay_out(job.stations)
        self._locator = locator = Locator(job, spread, version.samples)
        self.is_judged = job.velocity_error is not None or len(picked) >= FEWEST_WITNESSES
        shots = {shot.name: np.array(shot.position) for shot in job.shots}
        for event in picked:
            seen = observe(event.picks, spread.names, event.origin_time, event.bearings)
            if event.shot in shots:
                locator.learn_from_shot(seen, shots[event.shot])
            else:
                locator.model_error.learn(locator.locate(seen, np.array(event.position)).evidence)

    @property
    def is_low(self) -> bool:
        return not self.is_judged or bool(self._locator.model_error.expected.max() >= UNCERTAIN_MODEL)

    @cached_property
    def slip(self) -> float:
        """The standard error (s) of a shear wave's time; zero if nothing shows it."""
        shear = float(np.median(self.times(np.add(self._volume.lower, self._volume.upper) / 2)[:, 1:]))
        return self._locator.model_error.of_shape * shear if self.is_judged else 0.0

    @property
    def highest(self) -> float:
        """The frequency (Hz) above which each phase of one event would pass for a source of its own."""
        return MOST_SLIP / self.slip if self.slip else math.inf

    def require(self, frequency: float) -> None:
        if frequency > self.highest:
            raise InputError(
                f"model {self._version} is off by about {self._locator.model_error.of_shape:.1%}, too much "
                f"to image above {self.highest:.0f} Hz; run `fracwatch calibrate` first"
            )

    def times(self, position: FloatArray) -> FloatArray:
        """Of the direct waves (station, phase), in seconds."""
        return self._locator.tables.times(position)

    def covariance(self, position: FloatArray, spread: Spread) -> FloatArray:
        """What the model and the tools' orientations would leave open, were the data free of noise."""
        times = self.times(position)
        stations, phases = np.indices(times.shape).reshape(2, -1)
        bearings = []
        for group in (
            group[spread.oriented[group]] for group in spread.groups if spread.oriented[group].any()
        ):
            east, north, _ = spread.positions[group].mean(axis=0).tolist()
            azimuth = float(np.degrees(np.arctan2(position[0] - east, position[1] - north)))
            sigma = max(float(spread.orientation_sigma[group].mean()), LEAST_BEARING_SIGMA)
            bearings.append(Bearing("", east, north, azimuth, sigma))
        seen = Observations(stations, phases, times.ravel(), np.full(times.size, EXACT_PICK), tuple(bearings))
        return self._locator.estimate(seen, position).covariance + self._locator.model_error.miss
