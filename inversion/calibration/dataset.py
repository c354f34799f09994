"""Events and shots as flat arrays, with one row for each thing that was measured."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...core.arrays import BoolArray, FloatArray, IntArray
from ...core.earth import LayeredModel
from ...core.errors import InputError
from ...core.store.records import Event
from ...core.survey import Job, Shot
from ...core.times import SECOND
from ...processing.location.fit import SHARED_SIGMA
from ...processing.location.locator import MARGIN, SHOT_SIGMA

# What a row measures: one of five arrival times (s), or one of two angles (radians).
P, SH, SV, FAST, SLOW, PHI, BEARING = range(7)
KINDS = {"P": P, "SH": SH, "SV": SV, "S": FAST, "S1": FAST, "S2": SLOW}

TIMED_SIGMA = 0.0005  # s, of a timed shot's origin
UNTIMED_SIGMA = 100.0  # s: no constraint, but a proper prior
DEFAULT_PHI_SIGMA = 10.0  # degrees, for a fast direction that states no error
NO_BEAM = -1


@dataclass(frozen=True, eq=False)
class Dataset:
    """Rows are sorted by source, and within a source by beam: the picks of one phase in one well.

    A source's unknowns are (x, y, z, origin), its origin in seconds from its reference time.
    """

    names: tuple[str, ...]  # the sources' event ids
    reference: IntArray  # ns, by source
    shot: BoolArray
    start: FloatArray  # (source, 4): as catalogued, with shots at their known places
    prior_centre: FloatArray  # (source, 4)
    prior_sigma: FloatArray  # (source, 4): narrow for shots, and as wide as the volume for events
    lower: FloatArray  # (3,): the box outside which no source may lie
    upper: FloatArray
    first_row: IntArray  # (source + 1,): source s owns the rows from first_row[s] up to first_row[s + 1]
    source: IntArray  # by row, as is all that follows
    kind: IntArray
    receiver: FloatArray  # (row, 3); for a bearing, the place from which it was taken
    value: FloatArray
    sigma: FloatArray
    beam: IntArray  # counted over the whole data set; NO_BEAM for angles and for lone stations
    beam_sigma: FloatArray  # s, of the error that the row shares with its beam; 0 without one
    well: IntArray  # a number for each; -1 without a beam
    unpaired: BoolArray  # whether the row is in the only beam of shear picks that its source has in its well
    log_odds: FloatArray  # that a bearing points to the source and not away from it; 0 for other rows

    @property
    def is_time(self) -> BoolArray:
        return self.kind < PHI

    @property
    def timed(self) -> BoolArray:
        """By source: whether its origin time is known."""
        return self.prior_sigma[:, 3] < UNTIMED_SIGMA

    def subset(self, sources: Sequence[int] | IntArray) -> "Dataset":
        """The data of these sources, in this order. A source may be named more than once."""
        chosen = np.asarray(sources, dtype=np.int64)
        counts = np.diff(self.first_row)[chosen]
        first_row = np.concatenate([[0], np.cumsum(counts)])
        source = np.repeat(np.arange(len(chosen)), counts)
        rows = np.arange(first_row[-1]) + (self.first_row[chosen] - first_row[:-1])[source]
        by_source = ("reference", "shot", "start", "prior_centre", "prior_sigma")
        by_row = ("kind", "receiver", "value", "sigma", "beam_sigma", "well", "unpaired", "log_odds")
        return replace(
            self,
            names=tuple(self.names[index] for index in chosen),
            first_row=first_row,
            source=source,
            beam=_count_beams(source, self.beam[rows]),
            **{name: getattr(self, name)[chosen] for name in by_source},
            **{name: getattr(self, name)[rows] for name in by_row},
        )

    def crossed(self, model: LayeredModel, sources: FloatArray) -> BoolArray:
        """Which layers the rays cross, with the sources at these positions."""
        depths = np.column_stack([sources[self.source, 2], self.receiver[:, 2]])[self.is_time]
        ends = np.sort(model.layer_index(depths), axis=1)
        layers = np.arange(len(model.layers))
        return np.asarray(((ends[:, :1] <= layers) & (layers <= ends[:, 1:])).any(axis=0))


class _Row(NamedTuple):
    group: int  # equal for the picks of one beam
    kind: int
    receiver: tuple[float, float, float]
    value: float
    sigma: float
    log_odds: float = 0.0


def build_dataset(job: Job, events: Sequence[Event]) -> Dataset:
    """The picks, fast directions and bearings of located events. `Event.shot` names a shot of the job."""
    _check_events(events)
    by_source = [sorted(_rows(job, event)) for event in events]
    rows = [row for own in by_source for row in own]
    counts = [len(own) for own in by_source]
    source = np.repeat(np.arange(len(events)), counts)
    group, kind, receiver, value, sigma, log_odds = map(np.array, zip(*rows, strict=True))
    beam = _count_beams(source, group)
    beam_sigma = np.zeros(len(rows))
    for members in (beam == each for each in range(beam.max() + 1)):
        beam_sigma[members] = SHARED_SIGMA * np.median(sigma[members])

    lower, upper = np.array(job.volume.lower, float), np.array(job.volume.upper, float)
    size, corners = upper - lower, np.array([lower, upper, *(shot.position for shot in job.shots)])
    start = np.array([(*event.position, 0.0) for event in events])
    centre = np.tile([*(lower + upper) / 2, 0.0], (len(events), 1))
    width = np.tile([*size, UNTIMED_SIGMA], (len(events), 1))
    for index, event in enumerate(events):
        if shot := _shot(job, event):
            centre[index, :3], width[index, :3] = shot.position, SHOT_SIGMA
            if shot.timed:
                centre[index, 3], width[index, 3] = (shot.time - event.origin_time) / SECOND, TIMED_SIGMA
            start[index] = centre[index]
    return Dataset(
        names=tuple(event.event_id for event in events),
        reference=np.array([event.origin_time for event in events], dtype=np.int64),
        shot=np.array([bool(event.shot) for event in events]),
        start=start,
        prior_centre=centre,
        prior_sigma=width,
        lower=corners.min(axis=0) - MARGIN * size,
        upper=corners.max(axis=0) + MARGIN * size,
        first_row=np.concatenate([[0], np.cumsum(counts)]),
        source=source,
        kind=kind,
        receiver=receiver.astype(np.float64),
        value=value,
        sigma=sigma,
        beam=beam,
        beam_sigma=beam_sigma,
        well=group // PHI,
        unpaired=_unpaired(source, group, kind),
        log_odds=log_odds,
    )


def _check_events(events: Sequence[Event]) -> None:
    if not events:
        raise InputError("there are no events to calibrate on; locate some events or shots first")
    names = set()
    for event in events:
        if not event.picks:
            raise InputError(f"event {event.event_id} has no picks; leave it out of the calibration")
        if not np.isfinite(event.position).all():
            raise InputError(f"event {event.event_id} has no position; locate it first")
        if event.event_id in names:
            raise InputError(f"event {event.event_id} is given twice; keep its latest revision")
        names.add(event.event_id)


def _shot(job: Job, event: Event) -> Shot | None:
    shots = {shot.name: shot for shot in job.shots}
    if event.shot and event.shot not in shots:
        raise InputError(
            f'event {event.event_id} is the shot "{event.shot}", which the job does not have; '
            "add it to the shots table"
        )
    return shots.get(event.shot)


def _rows(job: Job, event: Event) -> Iterator[_Row]:
    stations = {station.name: station for station in job.stations}
    wells = list(dict.fromkeys(station.well for station in job.stations))
    for pick in event.picks:
        where = f"event {event.event_id}, {pick.phase} at {pick.station}"
        if pick.station not in stations:
            raise InputError(f"{where}: the job has no such station; add it to the receivers table")
        if pick.phase not in KINDS:
            raise InputError(f"{where}: the phase is unknown; use one of {', '.join(KINDS)}")
        if not 0 < pick.sigma < math.inf:
            raise InputError(f"{where}: sigma is {pick.sigma:g}; give a standard error above zero")
        station, kind = stations[pick.station], KINDS[pick.phase]
        group = NO_BEAM if station.well is None else PHI * wells.index(station.well) + kind
        yield _Row(group, kind, station.position, (pick.time - event.origin_time) / SECOND, pick.sigma)
        if math.isfinite(pick.phi):
            phi_sigma = pick.phi_sigma if pick.phi_sigma > 0 else DEFAULT_PHI_SIGMA
            yield _Row(NO_BEAM, PHI, station.position, math.radians(pick.phi), math.radians(phi_sigma))
    for bearing in event.bearings:
        azimuth, sigma = math.radians(bearing.azimuth), math.radians(bearing.sigma)
        yield _Row(NO_BEAM, BEARING, (bearing.east, bearing.north, 0.0), azimuth, sigma, bearing.log_odds)


def _unpaired(source: IntArray, group: IntArray, kind: IntArray) -> BoolArray:
    shear = np.flatnonzero((group != NO_BEAM) & (kind != P))
    well = np.unique([source[shear], group[shear] // PHI], axis=1, return_inverse=True)[1]
    beams = np.bincount(np.unique([well, kind[shear]], axis=1)[0])
    return np.isin(np.arange(len(kind)), shear[beams[well] == 1])


def _count_beams(source: IntArray, group: IntArray) -> IntArray:
    """Numbers the runs of rows that have the same source and group."""
    begins = (np.diff(source, prepend=-1) != 0) | (np.diff(group, prepend=NO_BEAM) != 0)
    return np.where(group == NO_BEAM, NO_BEAM, np.cumsum(begins & (group != NO_BEAM)) - 1)
