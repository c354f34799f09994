"""Everything that is measured on one event's waveforms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import BoolArray, FloatArray
from ..core.earth.rays import trace_rays
from ..core.store.records import Bearing, Event, Pick, Split
from .azimuth import Gather, estimate_azimuth
from .lens import Lens
from .location.events import located_event
from .location.locator import Location
from .location.observations import observe
from .magnitude import measure_size
from .picking.alignment import MIDDLE
from .picking.picker import SH, SV, Expectation, pick_event
from .recording import Recording
from .scales import Scales
from .splitting import split_levels
from .spread import Spread
from .stopwatch import Stopwatch

FEWEST_PICKS = 5  # one more than the unknowns
OUTLIER = 4.0  # standard errors
SURFACE_DEPTH = 0.1  # shear wavelengths within which a lone station feels the free surface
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

    def locate(
        self, event_id: str, recording: Recording, origin: float, trial: FloatArray
    ) -> Analysis | None:
        """The event near a trial position and origin (s into the recording); None without enough picks."""
        picks = self._pick(recording, origin, trial, None)
        if len(picks) < FEWEST_PICKS:
            return None
        rough = self._locator.refine(observe(picks, self._names, recording.start), trial)
        bearings, sources = self._bearings(recording, picks, rough)
        rough = self._locator.locate(observe(picks, self._names, recording.start, bearings), trial)
        picks = self._pick(recording, rough.origin, rough.position, rough)
        if len(picks) < FEWEST_PICKS:
            return None
        rough = self._locator.refine(observe(picks, self._names, recording.start, bearings), rough.position)
        picks = [
            pick for pick, surprise in zip(picks, rough.surprise, strict=True) if abs(surprise) < OUTLIER
        ]
        if len(picks) < FEWEST_PICKS:
            return None
        location = self._locator.locate(
            observe(picks, self._names, recording.start, bearings), rough.position
        )
        event = located_event(event_id, picks, bearings, location, recording.start)
        snr = np.nan_to_num(self._by_station(picks, [pick.snr for pick in picks]))
        picked = snr.any(axis=1)
        in_well = np.array([station.well is not None for station in self.spread.stations])
        unoriented = (in_well & ~self.spread.oriented)[picked].mean() > 0.5
        event = replace(
            event,
            model_version=self.lens.version,
            snr=float(np.median(snr.max(axis=1)[picked])),
            azimuth_source="+".join(sources) or ("" if "azimuth_unresolved" in event.flags else "times"),
            flags=(*event.flags, "unoriented") if unoriented else event.flags,
        )
        return Analysis(
            event, location.origin, self._onsets(recording, picks, location), snr, location.evidence
        )

    def describe(self, analysis: Analysis, recording: Recording) -> Event:
        """The event with its size and its splitting."""
        event, spread = analysis.event, self.spread
        shear_wavelength = self._job.model.layers[0].vs0 * self._scales.period
        lone = np.array([station.well is None for station in spread.stations])
        size = measure_size(
            recording.velocity,
            self._scales.rate,
            analysis.onsets,
            event.position,
            spread.positions,
            self._job.model,
            self._job.quality_factor,
            at_surface=lone & (spread.positions[:, 2] < spread.positions[:, 2].min() + shear_wavelength),
        )
        return replace(
            event,
            magnitude=size.magnitude,
            magnitude_sigma=size.sigma,
            corner_frequency=size.corner_frequency,
            stress_drop=size.stress_drop,
            splits=self._splits(analysis, recording),
        )

    def _pick(
        self, recording: Recording, origin: float, position: FloatArray, rough: Location | None
    ) -> list[Pick]:
        scales, arrivals = self._scales, self._locator.tables.arrivals(position)
        model_doubt = self._locator.model_error.expected * arrivals.time
        doubt = np.hypot(model_doubt, max(0.6 * scales.period, scales.bin_seconds))
        if rough is not None:
            relative = arrivals.gradient - arrivals.gradient[:, SH:].mean(axis=(0, 1))
            position_doubt = np.einsum("spi,ij,spj->sp", relative, rough.covariance, relative)
            doubt = np.minimum(doubt, np.sqrt(model_doubt**2 + position_doubt + (0.3 * scales.period) ** 2))
        middle = origin + arrivals.time + MIDDLE * scales.period
        expected = Expectation(middle * scales.rate, doubt * scales.rate, arrivals.polarisation)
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

    def _by_station(self, picks: Sequence[Pick], values: Sequence[float]) -> FloatArray:
        """One value for each pick as a table (station, phase). An unsplit shear wave fills both its columns."""
        table = np.full((len(self._names), 3), np.nan)
        rows = {name: row for row, name in enumerate(self._names)}
        columns = {"P": [0], "SH": [SH], "SV": [SV], "S": [SH, SV]}
        for pick, value in zip(picks, values, strict=True):
            table[rows[pick.station], columns[pick.phase]] = value
        return table

    def _onsets(self, recording: Recording, picks: Sequence[Pick], location: Location) -> FloatArray:
        """The picks, and where there are none, the predictions moved as far as their neighbours were."""
        predicted = location.origin + self._locator.tables.times(location.position)
        picked = self._by_station(picks, [recording.seconds(pick.time) for pick in picks])
        for group in self.spread.groups:
            for phase, residual in enumerate((picked - predicted)[group].T):
                if len(known := np.flatnonzero(np.isfinite(residual))):
                    predicted[group, phase] += np.interp(np.arange(len(group)), known, residual[known])
        return predicted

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
            )
            if found := estimate_azimuth(gather, self._job.azimuth_method):
                east, north, _ = spread.positions[levels].mean(axis=0).tolist()
                well = spread.stations[levels[0]].well or self._names[levels[0]]
                bearings.append(Bearing(well, east, north, found.azimuth, found.sigma, found.log_odds))
                sources.update(found.source.split("+"))
        return bearings, sorted(sources)

    def _splits(self, analysis: Analysis, recording: Recording) -> tuple[Split, ...]:
        levels = np.flatnonzero(self._usable(recording) & analysis.snr[:, SH:].any(axis=1))
        if not len(levels):
            return ()
        rays = trace_rays(self._job.model, "SH", analysis.event.position, self.spread.positions[levels])
        shear = analysis.onsets[levels, SH:]
        longest = np.minimum(np.ptp(shear, axis=1) + 2 * self._scales.period, MOST_ANISOTROPY * rays.time)
        results = split_levels(
            recording.motion[levels],
            self._scales.rate,
            shear.min(axis=1),
            rays.direction,
            self._scales.period,
            longest,
        )
        return tuple(
            Split(
                self._names[level],
                *(found.phi, found.phi_sigma, found.delay, found.delay_sigma),
                *(found.quality, found.grade, found.null),
                *map(recording.time, found.window),
            )
            for level, found in zip(levels, results, strict=True)
            if found
        )
