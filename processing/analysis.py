"""Everything that is measured on one event's waveforms."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress

import numpy as np

from ..core.arrays import BoolArray, FloatArray, IntArray
from ..core.earth.rays import trace_rays
from ..core.store.records import Bearing, Event, Pick, Split
from .arrivals import by_station, follow_picks
from .azimuth import Gather, estimate_azimuth
from .lens import Lens
from .location.events import located_event
from .location.fit import LONE_SHARE
from .location.locator import Location
from .location.observations import Observations, observe
from .magnitude import measure_size
from .picking.alignment import MIDDLE
from .picking.picker import SH, Expectation, pick_event
from .recording import Recording
from .scales import Scales
from .shear import across_ray, measure_splits, with_split_waves
from .spread import Spread
from .stopwatch import Stopwatch
from .surface import as_recorded
from .tensors import TensorMeter, is_clear

log = logging.getLogger(__name__)

FEWEST_PICKS = 5  # one more than the unknowns
WHOLE_STRING = 0.65  # share of its levels
OUTLIER = 4.0  # standard errors
MOST_ANISOTROPY = 0.2  # the largest delay that is searched for, as a share of the shear wave's traveltime


@dataclass(frozen=True, eq=False)
class Analysis:
    """An event, and what the detector and the locator want to know of it."""

    event: Event
    origin: float  # s into the recording
    onsets: FloatArray  # the same, by station and phase: as the location and the picks together put them
    snr: FloatArray  # (station, phase); 0 where there is no pick
    evidence: FloatArray  # on the size of the model's error


class Analyst:
    """Picks, locates and sizes events with one model and one set of tool orientations."""

    def __init__(self, lens: Lens, spread: Spread, scales: Scales, timed: Stopwatch) -> None:
        self.lens, self.spread, self._scales, self._timed = lens, spread, scales, timed
        self._job, self._locator, self._names = lens.job, lens.locator, spread.names
        self._meter = TensorMeter(lens.job, spread, scales)
        self._in_well = np.array([station.well is not None for station in spread.stations])

    def locate(
        self, event_id: str, recording: Recording, origin: float, trial: FloatArray
    ) -> Analysis | None:
        """The event near a trial position and origin (s into the recording); None without enough picks."""
        with self._timed("pick"):
            picks = self._pick(recording, origin, trial, None)
        if len(picks) < FEWEST_PICKS:
            return None
        with self._timed("azimuth"):
            rough = self._locator.estimate(self._observe(recording, picks, []), trial)
            bearings, sources = self._bearings(recording, picks, rough)
            rough = self._locator.estimate(self._observe(recording, picks, bearings), trial, search=True)
            if not self._locator.tables.axisymmetric:
                # The expected polarisations have turned with the source.
                bearings, sources = self._bearings(recording, picks, rough)
        with self._timed("pick"):
            picks = self._pick(recording, rough.origin, rough.position, rough)
        with self._timed("split"):
            picks, splits = self._split(recording, picks, rough)
        if len(picks) < FEWEST_PICKS:
            return None
        with self._timed("locate"):
            rough = self._locator.estimate(self._observe(recording, picks, bearings), rough.position)
            picks = list(compress(picks, np.abs(rough.surprise) < OUTLIER))
            if not self._enough(picks):
                return None
            location = self._locator.locate(self._observe(recording, picks, bearings), rough.position)
        event = located_event(event_id, picks, bearings, location, recording.start)
        snr = np.nan_to_num(by_station(self._names, picks, [pick.snr for pick in picks]))
        picked = snr.any(axis=1)
        unoriented = (self._in_well & ~self.spread.oriented)[picked].mean() > 0.5
        event = replace(
            event,
            splits=splits,
            snr=float(np.median(snr.max(axis=1)[picked])),
            azimuth_source="+".join(sources) or event.azimuth_source,
            model_version=self.lens.version,
            flags=(*event.flags, "unoriented") if unoriented else event.flags,
        )
        onsets = self._onsets(recording, picks, location)
        return Analysis(event, location.origin, onsets, snr, location.evidence)

    def size(self, analysis: Analysis, recording: Recording) -> Event:
        """The event with its magnitude, and if it is clear, its moment tensor."""
        with self._timed("magnitude"):
            size = measure_size(
                recording.velocity,
                self._scales.rate,
                analysis.onsets,
                analysis.event.position,
                self.spread.positions,
                self._job.model,
                self._job.quality_factor,
                self.lens.at_surface,
            )
        event = replace(
            analysis.event,
            magnitude=size.magnitude,
            magnitude_sigma=size.sigma,
            corner_frequency=size.corner_frequency,
            stress_drop=size.stress_drop,
        )
        if is_clear(event):
            try:
                with self._timed("tensor"):
                    return replace(event, tensor=self._meter.measure(event, recording, analysis.onsets))
            except Exception:  # The event is worth more than its tensor.
                log.exception("event %s could not be given a moment tensor", event.event_id)
        return event

    def _enough(self, picks: Sequence[Pick]) -> bool:
        """Whether picks make an event. One phase on part of one string could be any stray wave."""
        picked = np.any(np.isfinite(by_station(self._names, picks, [0.0] * len(picks))), axis=1)
        shares = [picked[group].mean() for group in self.spread.groups if picked[group].any()]
        stray = len({pick.phase for pick in picks}) == 1 and len(shares) == 1 and shares[0] < WHOLE_STRING
        return len(picks) >= FEWEST_PICKS and not stray

    def _observe(
        self, recording: Recording, picks: Sequence[Pick], bearings: Sequence[Bearing]
    ) -> Observations:
        return observe(picks, self._names, recording.start, bearings)

    def _pick(
        self, recording: Recording, origin: float, position: FloatArray, rough: Location | None
    ) -> list[Pick]:
        scales, arrivals = self._scales, self._locator.tables.arrivals(position)
        # A string can be trusted to find its pulses far from the model's. A lone station would find others.
        share = np.where(self._in_well, 1.0, LONE_SHARE)[:, None]
        model_doubt = share * self._locator.model_error.of_shape * arrivals.time
        doubt = np.hypot(model_doubt, max(0.6 * scales.period, scales.bin_seconds))
        if rough is not None:
            relative = arrivals.gradient - arrivals.gradient[:, SH:].mean(axis=(0, 1))
            position_doubt = np.einsum("spi,ij,spj->sp", relative, rough.covariance, relative)
            doubt = np.minimum(doubt, np.sqrt(model_doubt**2 + position_doubt + (0.3 * scales.period) ** 2))
        middle = origin + arrivals.time + MIDDLE * scales.period
        motion = as_recorded(arrivals.polarisation, self.lens.at_surface)
        expected = Expectation(middle * scales.rate, doubt * scales.rate, motion)
        found = pick_event(recording.motion, self.spread, scales, expected)
        return [
            Pick(
                self._names[station],
                "S" if phase == SH and found.unsplit[station] else self._locator.tables.phases[phase],
                recording.time(found.onset[station, phase] / scales.rate),
                float(found.sigma[station, phase] / scales.rate),
                snr=float(found.snr[station, phase]),
            )
            for station, phase in zip(*np.nonzero(found.found), strict=True)
        ]

    def _onsets(self, recording: Recording, picks: Sequence[Pick], location: Location) -> FloatArray:
        predicted = location.origin + self._locator.tables.times(location.position)
        return follow_picks(predicted, picks, recording, self.spread)

    def _usable(self, recording: Recording) -> BoolArray:
        return self.spread.oriented & recording.whole

    def _bearings(
        self, recording: Recording, picks: Sequence[Pick], rough: Location
    ) -> tuple[list[Bearing], list[str]]:
        spread, usable = self.spread, self._usable(recording)
        onsets = self._onsets(recording, picks, rough)
        polarisation = self._locator.tables.arrivals(rough.position).polarisation
        bearings, sources = [], set()
        for levels in (group[usable[group]] for group in spread.groups if usable[group].any()):
            gather = Gather(
                recording.motion[levels],
                self._scales.rate,
                spread.positions[levels],
                onsets[levels],
                polarisation[levels],
                rough.position,
                self._scales.period,
                spread.orientation_sigma[levels],
                None if self._locator.tables.axisymmetric else partial(self._polarisation_at, levels),
            )
            if found := estimate_azimuth(gather, self._job.azimuth_method):
                east, north, _ = spread.positions[levels].mean(axis=0).tolist()
                well = spread.stations[levels[0]].well or self._names[levels[0]]
                bearings.append(Bearing(well, east, north, found.azimuth, found.sigma, found.log_odds))
                sources.update(found.source.split("+"))
        return bearings, sorted(sources)

    def _polarisation_at(self, levels: IntArray, sources: FloatArray) -> FloatArray:
        return self._locator.tables.arrivals(sources, levels).polarisation

    def _split(
        self, recording: Recording, picks: list[Pick], rough: Location
    ) -> tuple[list[Pick], tuple[Split, ...]]:
        model, period = self._job.model, self._scales.period
        has_shear = np.isfinite(by_station(self._names, picks, [0.0] * len(picks))[:, SH:]).any(axis=1)
        levels = np.flatnonzero(self._usable(recording) & has_shear)
        if not len(levels):
            return picks, ()
        rays = trace_rays(model, model.phases[SH], rough.position, self.spread.positions[levels])
        shear = self._onsets(recording, picks, rough)[levels, SH:]
        unforeseen = np.maximum(2 * period, 2 * self._locator.model_error.of_shape * rays.time)
        longest = np.minimum(np.ptp(shear, axis=1) + unforeseen, MOST_ANISOTROPY * rays.time)
        splits = measure_splits(
            recording, levels, self._names, shear.min(axis=1), longest, rays.direction, self._scales
        )
        traces = across_ray(recording.motion[levels], rays.direction)
        motion = {self._names[level]: pair for level, pair in zip(levels, traces, strict=True)}
        vti = self._locator.tables.axisymmetric
        return with_split_waves(picks, splits, motion, recording, self._scales, vti), splits
