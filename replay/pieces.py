"""A replay that is split by time: which pieces go to the workers, and when."""

import logging
import math
import secrets
import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from importlib.metadata import version
from itertools import islice, pairwise
from typing import NamedTuple

from llvmlite.binding import get_host_cpu_features

from ..core.survey import Block, Job
from ..processing.assembly import Clock, Frame
from ..processing.findings import Findings
from ..processing.strides import Leader, Report, Scout, Stride
from .batch.confined import JobFailedError
from .batch.workers import Task, Workers

log = logging.getLogger(__name__)

FEWEST_STRIDES, MOST_STRIDES = 2, 12  # in a piece, which costs one more for its run-up
PIECE_BYTES = 2**27  # of samples, unless its fewest strides are more

Step = tuple[int, Iterable[Findings]]  # a time of the data, and what is found there

_kept = threading.local()  # a worker's scout, which takes a moment to make


class _Piece(NamedTuple):
    strides: list[Stride]
    task: Task


class SplitReplay:
    """Reads ahead of a leader and keeps the workers supplied. Whatever they do, only the speed changes."""

    def __init__(self, leader: Leader, blocks: Iterable[Block], workers: Workers) -> None:
        self._leader, self._workers, self._name = leader, workers, secrets.token_hex(8)
        self._unread = self._strides(blocks)
        self._pieces: deque[_Piece] = deque()
        self._waiting: deque[Stride] = deque()  # read, and after all pieces
        self._has_failed = False
        self._frames = self._frames_leapt = 0
        self.notes: list[str] = []

    @property
    def share(self) -> float:
        """Of the data so far, what the workers have processed."""
        return self._frames_leapt / max(self._frames, 1)

    def steps(self) -> Iterator[Step]:
        """The strides in order. Draw the findings of each before asking for the next."""
        leader, is_steady = self._leader, False
        while self._pieces or self._read(1):
            if is_steady:
                self._hand_out()
            beliefs, course = leader.beliefs(), self._next_course()
            while course:
                yield self._step(*course.popleft())
                # What workers were told is then out of date, and one change is often followed by more.
                if not (is_steady := leader.beliefs() == beliefs):
                    self._take_back()
                    self._waiting.extendleft(stride for stride, _ in reversed(course))
                    break

    def _step(self, stride: Stride, report: Report | None) -> Step:
        time = Clock(self._leader.scales.rate).time(stride[-1].first)
        self._frames += len(stride)
        if report and self._leader.can_leap(stride, report):
            self._frames_leapt += len(stride)
            return time, self._leader.leap(report)
        return time, self._leader.walk(stride)

    def _next_course(self) -> deque[tuple[Stride, Report | None]]:
        """The next piece's strides with its worker's reports, or else one stride without."""
        if self._pieces:
            try:
                arithmetic, reports = self._pieces[0].task.result()
            except JobFailedError as failure:
                self._go_alone(failure)
            else:
                if arithmetic != _arithmetic():
                    self._tell(
                        "some workers have another kind of processor, or other versions of NumPy, SciPy "
                        "or numba; their results can differ from this machine's by rounding"
                    )
                return deque(zip(self._pieces.popleft().strides, reports, strict=True))
        return deque([(self._waiting.popleft(), None)])

    def _hand_out(self) -> None:
        """Gives out even pieces, a round at a time, up to the next shot."""
        count, leader = self._workers.count, self._leader
        while not self._has_failed and len(self._pieces) <= count and self._read(1):
            size = sum(frame.samples.nbytes for frame in self._waiting[0])
            most, clear = count * min(max(PIECE_BYTES // size, FEWEST_STRIDES), MOST_STRIDES), 0
            while clear < most and self._read(clear + 1) and not leader.meets_shot(self._waiting[clear]):
                clear += 1
            if clear < FEWEST_STRIDES:
                return
            parts, briefing = min(count, clear // FEWEST_STRIDES), leader.briefing()
            for first, stop in pairwise(math.ceil(part * clear / parts) for part in range(parts + 1)):
                strides = list(islice(self._waiting, stop - first))
                run_up = self._pieces[-1].strides[-1] if self._pieces else ()
                work = partial(
                    _explore, self._name, leader.job, leader.scales.rate, briefing, run_up, strides
                )
                try:
                    self._pieces.append(_Piece(strides, self._workers.submit(work)))
                except JobFailedError as failure:
                    self._go_alone(failure)
                    return
                for _ in strides:
                    self._waiting.popleft()

    def _take_back(self) -> None:
        while self._pieces:
            piece = self._pieces.pop()
            piece.task.cancel()
            self._waiting.extendleft(reversed(piece.strides))

    def _go_alone(self, failure: JobFailedError) -> None:
        self._has_failed = True
        self._take_back()
        self._tell(f"a worker failed ({failure}); the rest is replayed in one process, to the same catalogue")

    def _tell(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
            log.warning("%s", note)

    def _read(self, count: int) -> bool:
        """Whether so many strides can be made to wait."""
        self._waiting.extend(islice(self._unread, max(count - len(self._waiting), 0)))
        return len(self._waiting) >= count

    def _strides(self, blocks: Iterable[Block]) -> Iterator[Stride]:
        frames = self._assembled(blocks)
        while stride := list(islice(frames, self._leader.stride_frames)):
            yield stride

    def _assembled(self, blocks: Iterable[Block]) -> Iterator[Frame]:
        for block in blocks:
            yield from self._leader.assembler.add(block)
        yield from self._leader.assembler.flush()


def _explore(
    name: str, job: Job, rate: float, briefing: bytes, run_up: Stride, strides: Sequence[Stride]
) -> tuple[list[str], list[Report | None]]:
    """A worker's side of one piece of the replay of this name."""
    if getattr(_kept, "name", None) != name:
        _kept.scout, _kept.name = Scout(job, rate), name
    return _arithmetic(), _kept.scout.explore(briefing, run_up, strides)


def _arithmetic() -> list[str]:
    """What decides how this machine rounds."""
    return [get_host_cpu_features().flatten(), *map(version, ("numpy", "scipy", "numba"))]
