"""Which events are the shots of the shots table."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...core.earth.tables import TravelTimeTables
from ...core.store.records import Event
from ...core.survey import Shot
from ...core.times import SECOND, nanoseconds
from ..location.observations import observe

UNTIMED_REACH, TIMED_REACH = 1.5, 0.1  # s between a shot's listed time and its origin, at most
MOST_MISFIT = 0.1  # of the traveltimes from the shot's place; wide, since the first model is often poor
LIMIT_SIGMAS = 3.0  # the standard errors that those limits stand for
LEAST_P_SHARE = 0.3  # of the strongest wave's amplitude; slipping rock seldom sends so much P
FEWEST_P_PICKS = 4
LOUDNESS_WEIGHT = 3.0  # log-odds for each factor e in the P wave's amplitude


class Match(NamedTuple):
    """A shot and the event that it is."""

    shot: Shot
    event: Event
    score: float


class ShotWatch:
    """Rock often breaks beside a perforation, so a shot is only named when all its rivals have been seen."""

    STATE = ("_matches", "_listed", "missed")

    def __init__(self, shots: Sequence[Shot], names: Sequence[str]) -> None:
        self._names = names
        self._matches: dict[Shot, list[Match]] = {}
        self._listed: list[Shot] = []
        self.missed: list[Shot] = []
        self.expect(shots)

    def expect(self, shots: Sequence[Shot]) -> None:
        """Awaits those of these shots that are new."""
        new = [shot for shot in shots if shot not in self._listed]
        self._listed += new
        self._matches = {
            shot: self._matches.get(shot, []) for shot in sorted([*self._matches, *new], key=_deadline)
        }

    @property
    def awaited(self) -> bool:
        return bool(self._matches)

    @property
    def next_deadline(self) -> float:
        """The time up to which `close` has nothing to do."""
        return min(map(_deadline, self._matches), default=math.inf)

    def consider(self, event: Event, tables: TravelTimeTables) -> bool:
        """Notes the event if it could be a shot that is still awaited, and says whether it could."""
        near = [shot for shot in self._matches if abs(event.origin_time - shot.time) <= _reach(shot)]
        p_snr = [pick.snr for pick in event.picks if pick.phase == "P"]
        if not near or len(p_snr) < FEWEST_P_PICKS or np.median(p_snr) < LEAST_P_SHARE * event.snr:
            return False
        seen, noted = observe(event.picks, self._names, event.origin_time), False
        for shot in near:
            travel = seen.select(tables.times([shot.position]))[0]
            origins = seen.time - travel
            misfit = np.mean(np.abs(origins - np.median(origins))) / np.mean(travel)
            if misfit <= MOST_MISFIT:
                lateness = (event.origin_time - shot.time) / _reach(shot)
                doubt = ((misfit / MOST_MISFIT) ** 2 + lateness**2) * LIMIT_SIGMAS**2 / 2
                score = LOUDNESS_WEIGHT * math.log(np.median(p_snr)) - doubt
                self._matches[shot].append(Match(shot, event, float(score)))
                noted = True
        return noted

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
