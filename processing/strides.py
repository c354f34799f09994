"""Letting other processes go ahead in a stream, without changing a bit of what is found.

A scout begins in mid-stream and crosses it in strides. Filters, noise levels and codas forget, so after one
stride its state is as a rule the true one. The leader, which has the true state, takes a scout's stride
only if that began in the very same state. Any other stride it walks itself.
"""

import copy
import logging
import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from logging.handlers import BufferingHandler

import numpy as np

from ..core.arrays import FloatArray
from ..core.store.records import Event
from ..core.survey import Job
from .assembly import Frame
from .conditioning.stream import LEARNING_SECONDS, NOISE_SECONDS, OFFSET_CORNER
from .detection.onsets import BACKGROUND_BINS
from .findings import Findings
from .orientation.shots import ShotWatch
from .pipeline import Pipeline
from .snapshot import Snapshot, digest, dump

FADING = 45  # time constants after which a running mean holds no bit of its start
WAKE_FRAMES = 12  # for the last candidates to be settled, and their codas to end

Stride = Sequence[Frame]


@dataclass(eq=False)
class Report:
    """What a scout met in one stride."""

    began: bytes  # the digest of its state
    ended: bytes = b""  # and the state itself
    findings: list[Findings] = field(default_factory=list)
    events: list[tuple[Event, FloatArray]] = field(default_factory=list)  # with evidence on the model
    data: list[tuple[int, int, np.ndarray, FloatArray]] = field(default_factory=list)  # for `on_data`
    faults: Counter[tuple[str, str]] = field(default_factory=Counter)
    seconds_heard: float = 0.0


class _Strider(Pipeline):
    """A pipeline that is handed frames, and whose state is in two parts: its beliefs and its place."""

    def walk(self, stride: Stride) -> Iterator[Findings]:
        """Processes frames that the assembler has given."""
        for frame in stride:
            yield from filter(None, self._advance(frame))

    def beliefs(self) -> bytes:
        """A digest of what only shots, new models and steps of the model's error change."""
        error = self._analyst.lens.locator.model_error
        return digest((self.model_version, self._analyst.spread, error.log_prior, error.miss))

    def _state(self) -> bytes:
        return self.beliefs() + digest(self._place())

    def _place(self) -> dict[str, object]:
        return {"segment": self._segment, "wake": self._wake, "ids": self._recent_ids}

    def _move_to(self, place: Snapshot) -> None:
        self._segment = place.load("segment", self._new_segment(0))
        self._wake, self._recent_ids = place.load("wake", self._wake), place.load("ids")


class Leader(_Strider):
    """The pipeline whose findings count. It alone assembles frames, names shots and learns."""

    @property
    def stride_frames(self) -> int:
        """How many frames make a stride: enough for a scout to forget where it began."""
        scales = self.scales
        offset = 1 / (2 * np.pi * OFFSET_CORNER * scales.band[0])
        fading = FADING * (offset + BACKGROUND_BINS * scales.bin_seconds)
        spans = fading, LEARNING_SECONDS, LEARNING_SECONDS, NOISE_SECONDS
        return sum(math.ceil(seconds * scales.rate / scales.frame) for seconds in spans) + WAKE_FRAMES

    def briefing(self) -> bytes:
        """What a scout sets out with."""
        return dump(self._lens_parts() | {"spread": self._analyst.spread} | self._place())

    def meets_shot(self, stride: Stride) -> bool:
        """Whether a shot may be named before this stride ends."""
        return self._reviser.shots.next_deadline < self._clock.time(stride[-1].first + self.scales.frame)

    def can_leap(self, stride: Stride, report: Report) -> bool:
        """Whether walking the next stride would give just what a scout reports of it."""
        error = copy.deepcopy(self._analyst.lens.locator.model_error)
        learns = any(error.follow(evidence) for _, evidence in report.events)
        return not learns and not self.meets_shot(stride) and report.began == self._state()

    def leap(self, report: Report) -> list[Findings]:
        """Goes to the end of a stride for which `can_leap` holds."""
        self._move_to(Snapshot(report.ended))
        for event, evidence in report.events:
            self._note(event, evidence)
        if self._on_data:
            for stretch in report.data:
                self._on_data(*stretch)
        self.health.frames.update(report.faults)
        self.health.seconds_heard += report.seconds_heard
        return report.findings


class Scout(_Strider):
    """Goes ahead with the leader's beliefs, and leaves them as they are."""

    def __init__(self, job: Job, rate: float) -> None:
        super().__init__(job, rate, lambda _: None, on_data=lambda *data: self._report.data.append(data))
        self._reviser.shots = ShotWatch((), ())
        self._report = Report(b"")

    def explore(self, briefing: bytes, run_up: Stride, strides: Sequence[Stride]) -> list[Report | None]:
        """Reports on the strides that follow `run_up`, or if that is empty, the leader's own place."""
        snapshot = Snapshot(briefing)
        self._reviser.orienter.spread = snapshot.load("spread")
        self.adopt(self._lens_from(snapshot))
        self._move_to(snapshot)
        if run_up:
            self._splice(run_up[0].first)
            self._cross(run_up)
        return [self._cross(stride) for stride in strides]

    def _splice(self, first: int) -> None:
        """Goes on as if no time had passed. A dead channel's state never fades, so it has to be kept."""
        if segment := self._segment:
            list(segment.conditioner.flush())
            segment.detector, segment.end = self._new_segment(first).detector, first

    def _cross(self, stride: Stride) -> Report | None:
        """None if a fault was logged. The leader then meets it too, or else it was this machine's own."""
        self._report = report = Report(self._state())
        self.health.frames, self.health.seconds_heard = report.faults, 0.0
        log, complaints = logging.getLogger(__package__), BufferingHandler(capacity=2**31)
        complaints.setLevel(logging.WARNING)
        log.addHandler(complaints)
        try:
            report.findings = list(self.walk(stride))
        finally:
            log.removeHandler(complaints)
        report.ended, report.seconds_heard = dump(self._place()), self.health.seconds_heard
        self._report = Report(b"")
        return None if complaints.buffer else report

    def _note(self, event: Event, evidence: FloatArray) -> None:
        self._report.events.append((event, evidence))
