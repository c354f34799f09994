"""The one way from samples to events, for replay and for live data alike."""

import logging
import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from ..core.arrays import FloatArray
from ..core.earth import LayeredModel
from ..core.earth.grid import ModelGrid
from ..core.store.records import Event, Orientation, Trigger
from ..core.survey import Block, Job, Shot
from ..core.survey.job import recording_part
from ..core.times import SECOND, compact_time, format_time
from .analysis import Analyst
from .assembly import Assembler, Clock, Frame
from .conditioning.health import Health
from .conditioning.motion import filter_delay
from .conditioning.stream import CleanFrame
from .detection.detector import Candidate, default_threshold
from .detection.tube_waves import find_tube_wave
from .findings import Findings
from .hum import is_hum
from .lens import Lens
from .picking.alignment import MIDDLE
from .recording import prepare
from .revision import Reviser
from .scales import derive_scales
from .segment import Segment
from .snapshot import Snapshot, dump
from .stopwatch import OnStage, Stopwatch
from .wake import Wake

log = logging.getLogger(__name__)

SHOT_REACH = 2 * SECOND

OnData = Callable[[int, int, np.ndarray, FloatArray], None]  # start, end, each channel's state and noise


class Pipeline:
    """Detects, picks and locates. Only the data's time drives it, so the same samples always give the
    same findings, however they are cut into blocks.

    `recall` gives back the waveforms of an earlier event by its id, so that it can be located again when
    shots have oriented the tools. `live` stops a silent channel from holding the others up,
    `on_stage` is told how many seconds each stage took, and `on_data` of each stretch that had data.
    """

    STATE = ("assembler", "health", "_reviser", "_wake", "_segment", "_recent_ids")

    def __init__(
        self,
        job: Job,
        rate: float,
        recall: Callable[[str], Block | None],
        live: bool = False,
        on_stage: OnStage | None = None,
        on_data: OnData | None = None,
    ) -> None:
        self.job = job = recording_part(job)
        self.scales = scales = derive_scales(job, rate)
        self._clock, self._timed, self._on_data = Clock(rate), Stopwatch(on_stage), on_data
        self._reviser = Reviser(self.lens(1, job.model), scales, recall, self._timed)
        spread = self._analyst.spread
        self.assembler = Assembler(spread.channels, rate, scales.frame, job.lateness, live)
        self.health = Health(spread, scales)
        self._wake = Wake(scales)
        self._segment: Segment | None = None
        self._recent_ids: deque[str] = deque(maxlen=64)

    def push(self, block: Block) -> Iterator[Findings]:
        """Takes a block in. The work is done as the findings are drawn: store each before the next."""
        for frame in self.assembler.add(block):
            yield from filter(None, self._advance(frame))

    def finish(self) -> Iterator[Findings]:
        """What is left to find when no more data will come."""
        for frame in self.assembler.flush():
            yield from filter(None, self._advance(frame))
        yield from filter(None, self._end_segment())
        yield from self._reviser.name_shots(math.inf)

    def _advance(self, frame: Frame) -> Iterator[Findings]:
        if self._segment and self._segment.end != frame.first:
            yield from self._end_segment()
        self._segment = self._segment or self._new_segment(frame.first)
        self._segment.end += self.scales.frame
        with self._timed("condition"):
            cleaned = list(self._segment.conditioner.clean(frame))
        yield from self._listen(self._segment, cleaned)

    def _end_segment(self) -> Iterator[Findings]:
        if segment := self._segment:
            yield from self._listen(segment, segment.conditioner.flush())
            segment.detector.finish()
            yield self._detect(segment, [])
            self._segment = None

    def _listen(self, segment: Segment, frames: Iterable[CleanFrame]) -> Iterator[Findings]:
        for frame in frames:
            settled = segment.detector.settled
            yield from self._reviser.name_shots(self._clock.time(settled))
            self._forget(settled - 2 * self.scales.lead)
            self.health.update(frame)
            self._tell_of(frame)
            with self._timed("detect"):
                segment.listen(frame, self._analyst.spread)
            spikes = [
                Trigger(self._clock.time(at), "spike", count) for at, count in frame.common_spikes.items()
            ]
            yield self._detect(segment, spikes)

    def _forget(self, before: int) -> None:
        """Drops what can bear on no later event, so that the state depends on recent data alone."""
        self._wake.forget(before)
        while self._recent_ids and self._recent_ids[0] < compact_time(self._clock.time(before)):
            self._recent_ids.popleft()

    def _tell_of(self, frame: CleanFrame) -> None:
        if self._on_data:
            edges = np.flatnonzero(np.diff(frame.present.any(axis=0), prepend=False, append=False))
            for first, stop in frame.first + edges.reshape(-1, 2):
                start, end = self._clock.time(first), self._clock.time(stop)
                self._on_data(start, end, self.health.states, frame.noise)

    def _detect(self, segment: Segment, triggers: list[Trigger]) -> Findings:
        events = []
        while candidate := segment.detector.take():
            time = self._clock.time(candidate.origin)
            try:
                verdict = self._examine(segment, candidate)
            except Exception:  # One odd event must not end a job.
                log.exception("the candidate at %s could not be processed", format_time(time))
                segment.detector.dismiss(candidate)
                verdict = "error"
            if isinstance(verdict, Event):
                events.append(verdict)
            else:
                triggers.append(
                    Trigger(time, verdict, candidate.strength, tuple(candidate.position.tolist()))
                )
        return Findings(tuple(events), tuple(triggers))

    def _examine(self, segment: Segment, candidate: Candidate) -> Event | str:
        """The event that a candidate is, or why it is none. Either way its arrivals are claimed."""
        scales, detector, analyst = self.scales, segment.detector, self._analyst
        if tube_wave := find_tube_wave(detector, candidate, analyst.lens.job.model, analyst.spread, scales):
            detector.claim(tube_wave)
            return "tube_wave"
        waveforms = segment.waveforms(candidate)
        first = self._clock.sample(waveforms.start)
        recording = prepare(waveforms, analyst.spread, scales)
        origin = (candidate.origin - first) / scales.rate - MIDDLE * scales.period - filter_delay(scales)
        unclaimed = self._wake.without_known(recording, first)
        analysis = analyst.locate(self._new_id(candidate), unclaimed, origin, candidate.position)
        if analysis is None or self._wake.explains(analysis, first):
            detector.dismiss(candidate)
            return "few_picks" if analysis is None else "coda"
        if is_hum(analysis, unclaimed, scales):
            detector.dismiss(candidate)
            return "hum"
        detector.dismiss(candidate, self._wake.add(analysis, first))
        event = replace(analyst.size(analysis, recording), waveforms=waveforms)
        self._note(event, analysis.evidence)
        return event

    def _note(self, event: Event, evidence: FloatArray) -> None:
        self._reviser.note(event, evidence)

    def _new_segment(self, first: int) -> Segment:
        threshold = self.job.threshold or default_threshold(self.job.stations)
        return Segment(first, self._analyst.spread, self.scales, self._analyst.lens.stack, threshold)

    def _new_id(self, candidate: Candidate) -> str:
        stem = compact_time(self._clock.time(candidate.origin))
        twins = self._recent_ids.count(stem)
        self._recent_ids.append(stem)
        return f"{stem}-{twins + 1}" if twins else stem

    @property
    def _analyst(self) -> Analyst:
        return self._reviser.analyst

    @property
    def model(self) -> LayeredModel:
        return self._analyst.lens.job.model

    @property
    def model_version(self) -> int:
        return self._analyst.lens.version

    @property
    def missed_shots(self) -> list[Shot]:
        """The shots whose time has passed with no event that fits them."""
        return self._reviser.shots.missed

    def lens(
        self,
        number: int,
        model: LayeredModel,
        samples: Sequence[LayeredModel] = (),
        grid: ModelGrid | None = None,
    ) -> Lens:
        """A model of the given version, made ready for `adopt`. Any thread may call this."""
        return Lens(self.job, self.scales, number, model, samples, grid)

    def adopt(self, lens: Lens) -> None:
        """Uses another model from the next event on."""
        self._reviser.use(lens)
        if self._segment:
            self._segment.detector.use(lens.stack)

    def inherit(self, orientations_at: Callable[[int], Mapping[str, Orientation]], start: int) -> None:
        """Takes over the orientations that were found before these data's `start`. Call it before a push."""
        # A shot that came just before the start can be in these data, and is then learnt from again.
        if earlier := orientations_at(start - SHOT_REACH):
            self._reviser.orienter.inherit(earlier)
            self.adopt(self._analyst.lens)

    def relocate(self, event: Event, waveforms: Block | None) -> Event:
        """An event's next revision: picked and located again, with the present model and orientations."""
        return self._reviser.relocate(event, waveforms)

    def snapshot(self) -> bytes:
        """All that has changed since the start. Take it between two pushes."""
        return dump(self._lens_parts() | {"state": self})

    def restore(self, data: bytes) -> None:
        """Carries on, in a new pipeline, exactly where a snapshot was taken.

        Raises a ValueError if it is of another job or version. This pipeline is then of no more use.
        """
        snapshot = Snapshot(data)
        lens = self._lens_from(snapshot)
        self._segment = self._new_segment(0)
        snapshot.load("state", self)
        self.adopt(lens)
        self._reviser.shots.expect(self.job.shots)

    def _lens_parts(self) -> dict[str, object]:
        lens = self._analyst.lens
        model = lens.version, lens.job.model, lens.samples, lens.grid
        return {"of": self._identity(), "model": model, "error": lens.locator.model_error}

    def _lens_from(self, snapshot: Snapshot) -> Lens:
        if snapshot.load("of") != self._identity():
            raise ValueError("the snapshot is of another job or version")
        model = snapshot.load("model")
        lens = self._analyst.lens if model[0] == self.model_version else self.lens(*model)
        snapshot.load("error", lens.locator.model_error)
        return lens

    def _identity(self) -> tuple[object, ...]:
        return version("fracwatch"), self.scales, self.job.stations, self.job.model, self.job.volume
