"""Second thoughts: naming shots, orienting the tools by them, and locating earlier events again."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ..core.arrays import FloatArray
from ..core.earth.tables import TravelTimeTables
from ..core.store.records import Event, Pick
from ..core.survey import Block
from .analysis import Analyst
from .findings import Findings
from .lens import Lens
from .location.events import located_event
from .location.observations import observe
from .orientation.orienter import Orienter
from .orientation.shots import Match, ShotWatch
from .recording import prepare
from .scales import Scales
from .stopwatch import Stopwatch

log = logging.getLogger(__name__)


class Reviser:
    """Keeps the analyst up to date with the model and the orientations, and the events that await either."""

    STATE = ("shots", "orienter", "_unoriented", "_revisions")

    def __init__(
        self, lens: Lens, scales: Scales, recall: Callable[[str], Block | None], timed: Stopwatch
    ) -> None:
        self._scales, self._recall, self._timed = scales, recall, timed
        self.orienter = Orienter(lens.job.stations, scales)
        self.shots = ShotWatch(lens.job.shots, self.orienter.spread.names)
        self._unoriented: dict[str, Event] = {}  # the latest revision of each
        self._revisions: dict[str, int] = {}  # the latest, of events that may be shots
        self.use(lens)

    def use(self, lens: Lens) -> None:
        self.analyst = Analyst(lens, self.orienter.spread, self._scales, self._timed)

    def note(self, event: Event, evidence: FloatArray) -> None:
        """Takes note of a new event."""
        locator = self.analyst.lens.locator
        locator.model_error.follow(evidence)
        if self.shots.consider(event, locator.tables):
            self._revisions[event.event_id] = event.revision
        if "unoriented" in event.flags and self.shots.awaited:
            self._unoriented[event.event_id] = replace(event, waveforms=None, splits=())

    def name_shots(self, until: float) -> Iterator[Findings]:
        """Marks the shots that are certain by now, and revises what they change."""
        for match in self.shots.close(until):
            try:
                found = self._learn(match)
            except Exception:  # One odd event must not end a job.
                log.exception("shot %s could not be processed", match.shot.name)
                continue
            yield found
            for earlier in list(self._unoriented.values()) if found.orientations else []:
                yield Findings((self.relocate(earlier, self._recall(earlier.event_id)),))

    def _learn(self, match: Match) -> Findings:
        lens, waveforms = self.analyst.lens, match.event.waveforms
        assert waveforms is not None
        revision = self._revisions[match.event.event_id]
        shot = replace(match.event, kind="shot", shot=match.shot.name, revision=revision)
        ray = lens.locator.tables.arrivals(match.shot.position).polarisation[:, 0]
        orientations = self.orienter.learn(shot, waveforms, ray)
        self.use(lens)
        shot = self.relocate(shot, waveforms)
        return Findings((shot,), orientations=tuple(orientations))

    def _judge_model(self, shot: Event) -> None:
        """Lets the present model's error be judged by how it fits a shot at its known place."""
        lens = self.analyst.lens
        position = next(known.position for known in lens.job.shots if known.name == shot.shot)
        seen = observe(shot.picks, self.analyst.spread.names, shot.origin_time, shot.bearings)
        lens.locator.learn_from_shot(seen, np.array(position))

    def relocate(self, event: Event, waveforms: Block | None) -> Event:
        """The next revision of an event. It keeps its picks if it has no waveforms, or none can be made."""
        analyst, lens = self.analyst, self.analyst.lens
        event = replace(event, picks=_in_terms_of(lens.locator.tables, event, analyst.spread.names))
        seen = observe(event.picks, analyst.spread.names, event.origin_time, event.bearings)
        location = lens.locator.locate(seen, np.array(event.position))
        moved = located_event(event.event_id, event.picks, event.bearings, location, event.origin_time)
        kept = tuple(flag for flag in event.flags if flag == "unoriented")
        revised = replace(
            event,
            **{
                name: getattr(moved, name)
                for name in ("origin_time", "position", "covariance", "rms", "picks")
            },
            flags=moved.flags + kept,
            tensor=None,  # it holds only for the place and the model in which it was measured
        )
        if waveforms is not None:
            recording = prepare(waveforms, analyst.spread, self._scales)
            origin = recording.seconds(moved.origin_time)
            if analysis := analyst.locate(event.event_id, recording, origin, location.position):
                revised = replace(analyst.size(analysis, recording), kind=event.kind, shot=event.shot)
        revised = replace(revised, revision=event.revision + 1, model_version=lens.version, waveforms=None)
        if revised.shot:
            self._judge_model(revised)
        if event.event_id in self._revisions:
            self._revisions[event.event_id] = revised.revision
        if self._unoriented.pop(event.event_id, None) and "unoriented" in revised.flags:
            self._unoriented[event.event_id] = revised
        return revised


def _in_terms_of(tables: TravelTimeTables, event: Event, names: list[str]) -> tuple[Pick, ...]:
    """An event's picks, with SH and SV named as the waves that move most like them in a lower symmetry."""
    if tables.axisymmetric:
        return event.picks
    east, north, _ = (tables.receivers - event.position).T
    transverse = np.column_stack([north, -east, np.zeros_like(east)])
    motion = tables.arrivals(event.position).polarisation[:, 1:]
    like_sh = dict(zip(names, np.abs(motion @ transverse[..., None])[..., 0].argmax(axis=1), strict=True))
    return tuple(
        replace(pick, phase=("S1", "S2")[like_sh[pick.station] ^ (pick.phase == "SV")])
        if pick.phase in ("SH", "SV")
        else pick
        for pick in event.picks
    )
