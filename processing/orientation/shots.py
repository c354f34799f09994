"""Which events are the shots of the shots table."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ...core.store.records import Event
from ...core.survey import Shot
from ...core.times import SECOND, nanoseconds
from ..location.locator import Locator
from ..location.observations import observe

UNTIMED_REACH, TIMED_REACH = 1.5, 0.1  # s between a shot's listed time and its origin, at most
LEAST_LOG_ODDS = -3.0  # that an event lies at the shot and not just anywhere
FEWEST_P_PICKS = 4
LOUDNESS_WEIGHT = 3.0  # log-odds for each factor e in the P wave's amplitude


class Match(NamedTuple):
    """A shot and the event that it is."""

    shot: Shot
    event: Event
    score: float


class ShotWatch:
    """Rock often breaks beside a perforation, so a shot is only named when all its rivals have been seen."""

    STATE = ("_matches", "missed")

    def __init__(self, shots: Sequence[Shot], names: Sequence[str]) -> None:
        self._names = names
        self._matches: dict[Shot, list[Match]] = {shot: [] for shot in sorted(shots, key=_deadline)}
        self.missed: list[Shot] = []

    @property
    def awaited(self) -> bool:
        return bool(self._matches)

    def consider(self, event: Event, locator: Locator) -> bool:
        """Notes the event if it could be a shot that is still awaited, and says whether it could."""
        p_snr = [pick.snr for pick in event.picks if pick.phase == "P"]
        near = [shot for shot in self._matches if abs(event.origin_time - shot.time) <= _reach(shot)]
        if not near or len(p_snr) < FEWEST_P_PICKS:
            return False
        seen = observe(event.picks, self._names, event.origin_time)
        prior = locator.model_error.log_prior
        anywhere = logsumexp(locator.locate(seen).evidence + prior)
        for shot in near:
            evidence = locator.fit_at(seen, np.array(shot.position)).evidence
            log_odds = float(logsumexp(evidence + prior) - anywhere)
            if log_odds >= LEAST_LOG_ODDS:
                lateness = 3 * (event.origin_time - shot.time) / _reach(shot)
                score = log_odds + LOUDNESS_WEIGHT * math.log(np.median(p_snr)) - lateness**2 / 2
                self._matches[shot].append(Match(shot, event, score))
        return any(match.event is event for shot in near for match in self._matches[shot])

    def close(self, until: float) -> Iterator[Match]:
        """The shots that have been recognised, now that every event before `until` is known."""
        for shot in [shot for shot in self._matches if _deadline(shot) < until]:
            matches = self._matches.pop(shot)
            awaited = [other for others in self._matches.values() for other in others]
            # An event that suits a later shot better is left for that one.
            free = [
                match
                for match in matches
                if not any(
                    other.event.event_id == match.event.event_id and other.score > match.score
                    for other in awaited
                )
            ]
            if not free:
                self.missed.append(shot)
                continue
            best = max(free, key=lambda match: match.score)
            for others in self._matches.values():
                others[:] = [other for other in others if other.event.event_id != best.event.event_id]
            yield best


def _reach(shot: Shot) -> int:
    return nanoseconds(TIMED_REACH if shot.timed else UNTIMED_REACH)


def _deadline(shot: Shot) -> int:
    return shot.time + _reach(shot) + SECOND // 10
