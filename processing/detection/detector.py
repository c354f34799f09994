"""The order in which peaks of the stack are looked at: the strongest first, then what it leaves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.arrays import BoolArray, FloatArray, Samples
from ...core.survey import Station
from ..scales import Scales
from .onsets import ONSET_SIGMA
from .stack import Stack

THRESHOLD = 6.0  # standard deviations of a stack of noise
LONE_THRESHOLD = 7.5  # higher, as a chance peak on lone stations has no string's beam to give it away
LONGEST_WAIT = 3  # guards; a peak is then taken even though stronger ones keep following it
CREST = 4  # bins on each side that a waiting peak must top, to be tested
RINGING = 4  # cycles for which a pulse can go on raising onsets
MOST_SHARED = 0.3  # of a peak's strength, that a stronger one may owe to the same onsets


@dataclass(frozen=True, eq=False)
class Candidate:
    """A peak of the stack."""

    origin: int  # sample number; of the pulses' middles, so a little after the true origin
    position: FloatArray
    strength: float
    delays: FloatArray  # samples (station, phase) from the origin to each arrival


class Claim(NamedTuple):
    """Windows (station, window) of arrivals that are accounted for, in samples from `reference`."""

    reference: int
    begin: FloatArray
    end: FloatArray


def default_threshold(stations: Sequence[Station]) -> float:
    lone = sum(station.well is None for station in stations) / len(stations)
    return THRESHOLD + lone * (LONE_THRESHOLD - THRESHOLD)


class Detector:
    """Holds the recent onsets of an unbroken run of frames, which begins at sample `first`.

    A side lobe of an event is at most one `guard` from it, so a peak waits until that much has followed.
    It waits on for a stronger one that follows it, unless the two are built on different arrivals.
    """

    STATE = ("first", "onsets", "_noise", "_strength", "_judged")

    def __init__(self, stack: Stack, scales: Scales, stations: int, first: int, threshold: float) -> None:
        self._stack, self._scales, self._bin, self._threshold = stack, scales, scales.bin, threshold
        # A triggered record may begin after its event's origin.
        lead = stack.latest + 1
        self.first = first - lead * scales.bin
        self.onsets = np.zeros((stations, 3, 3, lead), np.float32)
        self._noise = np.full(lead, np.nan)  # of the stack, by bin
        self._strength = np.zeros(1)  # by origin bin; zero once it has been looked at
        self._judged = 0  # the origin bin before which waiting peaks have had their test

    def use(self, stack: Stack) -> None:
        """Goes on with the stack of another model."""
        self._stack = stack
        self._strength = self._strength[: max(self.onsets.shape[3] - stack.latest - 1, 1)]

    @property
    def _guard(self) -> int:
        return self._stack.latest - self._stack.earliest

    @property
    def settled(self) -> int:
        """The sample before which no origin will be found any more."""
        waiting = np.flatnonzero(self._strength >= self._threshold)
        return self.first + self._bin * (int(waiting[0]) if len(waiting) else len(self._strength)) - self._bin

    def add(self, onsets: Samples, live: BoolArray) -> None:
        """Appends the onsets of the next frame, in which these stations were live."""
        done = max((self.settled - self.first) // self._bin - 1, 0)
        self.first += done * self._bin
        self.onsets = np.concatenate([self.onsets[..., done:], onsets], axis=3)
        noise = ONSET_SIGMA * max(float(np.linalg.norm(self._stack.weights[live])), 1)
        self._noise = np.concatenate([self._noise[done:], np.full(onsets.shape[3], noise)])
        self._strength, self._judged = self._strength[done:], max(self._judged - done, 0)
        stop = self.onsets.shape[3] - self._stack.latest - 1
        if stop > len(self._strength):
            self._strength = np.concatenate([self._strength, self._strengths(len(self._strength), stop)])

    def finish(self) -> None:
        """Follows the data with silence, so that every peak falls due."""
        silence = np.zeros((*self.onsets.shape[:3], self._stack.latest + self._guard + 2), np.float32)
        self.add(silence, np.zeros(len(silence), bool))

    def take(self) -> Candidate | None:
        """The strongest peak that is due. Claim its arrivals before taking the next."""
        strength = self._strength
        due = max(len(strength) - self._guard, 0)
        above = np.flatnonzero(strength[:due] >= self._threshold)
        for peak in above[np.argsort(-strength[above], kind="stable")].tolist():
            if strength[peak : peak + self._guard + 1].max() <= strength[peak] or (
                due - peak > LONGEST_WAIT * self._guard
            ):
                return self._taken(peak, self._candidate(peak))
        for peak in above[above >= self._judged].tolist():
            self._judged = peak + 1
            if strength[max(peak - CREST, 0) : peak + CREST + 1].max() <= strength[peak]:
                candidate = self._candidate(peak)
                if self._stands_alone(peak, candidate):
                    return self._taken(peak, candidate)
        return None

    def _candidate(self, peak: int) -> Candidate:
        position, origin = self._stack.best(self.onsets, peak)
        delays = self._stack.tables.times(position) * self._scales.rate
        return Candidate(self.first + origin * self._bin, position, float(self._strength[peak]), delays)

    def _taken(self, peak: int, candidate: Candidate) -> Candidate:
        self._strength[peak - 1 : peak + 2] = 0
        return candidate

    def _stands_alone(self, peak: int, candidate: Candidate) -> bool:
        """Whether no stronger peak nearby is built on a candidate's stretch of time, as its source is."""
        first = max(peak - self._guard, 0)
        stronger = first + np.flatnonzero(self._strength[first : peak + self._guard + 1] > candidate.strength)
        end = candidate.delays.max(axis=1, keepdims=True) + self._scales.cycle
        begin = candidate.delays.min(axis=1, keepdims=True) - RINGING * self._scales.cycle
        onsets = self.onsets * self._outside(Claim(candidate.origin, begin, end))
        without = self._stack.peaks(onsets, stronger[0], stronger[-1] + 1) / np.nanmax(self._noise)
        lost = self._strength[stronger] - without[stronger - stronger[0]]
        return bool(lost.max() < MOST_SHARED * candidate.strength)

    def bins(self, samples: FloatArray) -> np.ndarray:
        """Where in `onsets` some sample numbers, counted from `first`, lie."""
        return np.clip(np.rint(samples / self._bin).astype(np.int64), 0, self.onsets.shape[3] - 1)

    def dismiss(self, candidate: Candidate, *others: Claim) -> None:
        """Claims the bins that a candidate gathered."""
        reach = self._scales.cycle / 2
        self.claim(Claim(candidate.origin, candidate.delays - reach, candidate.delays + reach), *others)

    def _outside(self, claim: Claim) -> BoolArray:
        """Marks the onsets that a claim leaves."""
        steps = self.first - claim.reference + np.arange(self.onsets.shape[3]) * self._bin
        begin, end = claim.begin[..., None] - self._bin / 2, claim.end[..., None] + self._bin / 2
        return ~np.any((steps >= begin) & (steps <= end), axis=1)[:, None, None, :]

    def claim(self, *claims: Claim) -> None:
        """Silences some arrivals, and stacks again what they had raised."""
        for claim in claims:
            self.onsets *= self._outside(claim)
        above = np.flatnonzero(self._strength >= self._threshold)
        for run in np.split(above, np.flatnonzero(np.diff(above) > 16) + 1) if len(above) else []:
            self._strength[run] = self._strengths(int(run[0]), int(run[-1]) + 1)[run - run[0]]

    def _strengths(self, first: int, stop: int) -> FloatArray:
        return self._stack.peaks(self.onsets, first, stop) / np.nanmax(self._noise)
