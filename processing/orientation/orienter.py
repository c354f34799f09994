"""What all the shots so far say about each tool's roll."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import softmax

from ...core.arrays import FloatArray, IntArray
from ...core.store.records import Event, Orientation
from ...core.survey import Block, Station
from ..recording import prepare
from ..scales import Scales
from ..spread import Spread, lay_out, lay_out_oriented
from .roll import ROLLS, costs_from_neighbours, costs_from_p, rolled_axes
from .sighting import Sighting, sight

log = logging.getLogger(__name__)

WIDEST_SIGMA = 12.0  # degrees; a tool known worse than this stays unoriented
LEAST_CERTAINTY = 0.85
SHARED_SIGMA = 0.3  # degrees that more shots do not average away
AGAINST_BACKWARDS = 4.0  # cost of believing that a channel is wired backwards
CONFLICT = 12.0  # cost of reconciling a shot with the earlier ones, from which the tool may have turned
LEAST_TURN = 6.0  # degrees


@dataclass
class _Tool:
    """The summed costs (wiring, roll) of one tool since it last turned."""

    cost: FloatArray = field(default_factory=lambda: np.array([[0], [AGAINST_BACKWARDS]]))
    shots: int = 0
    flags: set[str] = field(default_factory=set)

    @property
    def best(self) -> tuple[int, int]:
        wiring, roll = divmod(int(self.cost.argmin()), len(ROLLS))
        return wiring, roll

    @property
    def sigma(self) -> float:
        """Degrees of standard error; infinite while a quite different roll is nearly as likely."""
        wiring, roll = self.best
        probability, apart = softmax(-self.cost[wiring]), np.degrees(_wrapped(ROLLS - ROLLS[roll]))
        near = np.abs(apart) < 3 * WIDEST_SIGMA
        if probability[near].sum() < LEAST_CERTAINTY:
            return np.inf
        return float(np.sqrt(np.average(apart[near] ** 2, weights=probability[near]) + SHARED_SIGMA**2))

    def turn(self, cost: FloatArray) -> float:
        """Degrees by which a new shot's costs put the tool elsewhere; 0 when the two can be reconciled."""
        if not self.shots or (self.cost + cost).min() - self.cost.min() - cost.min() < CONFLICT:
            return 0.0
        wiring, roll = self.best
        turn = abs(float(np.degrees(_wrapped(ROLLS[cost[wiring].argmin()] - ROLLS[roll]))))
        return turn if turn >= LEAST_TURN else 0.0


class Orienter:
    """Solves the azimuths that the receivers table leaves blank, and checks those that it gives."""

    STATE = ("spread", "_tools", "_inherited")

    def __init__(self, stations: Sequence[Station], scales: Scales) -> None:
        self._scales = scales
        self.spread = self._listed = lay_out(stations)
        self._blank = lay_out(_without_rolls(self._listed))
        self._tools = [_Tool() for _ in stations]
        self._inherited: dict[str, Orientation] = {}

    def inherit(self, earlier: Mapping[str, Orientation]) -> None:
        """Starts from an earlier run's orientations. Each holds until a new shot solves its tool."""
        self._inherited = dict(earlier)
        self.spread = lay_out_oriented(self._listed.stations, earlier)

    def learn(self, shot: Event, waveforms: Block, ray: FloatArray) -> list[Orientation]:
        """Takes in a shot whose P wave should move each station along `ray`, and renews `spread`."""
        recording = prepare(waveforms, self._blank, self._scales)
        sighting = sight(recording, shot.picks, ray, self._blank, self._scales)
        changed = [station for group in self._blank.groups for station in self._learn(sighting, group, shot)]
        solved = {
            index: self._orientation(index, shot.origin_time)
            for index, listed in enumerate(self._listed.oriented)
            if not listed and self._known(index)
        }
        by_name = {each.station: each for each in solved.values()}
        self.spread = lay_out_oriented(self._listed.stations, self._inherited | by_name)
        for index in changed:
            if self._listed.oriented[index] and self._known(index):
                self._check_listed(index, shot)
        return [each for index, each in solved.items() if index in changed]

    def _orientation(self, index: int, since: int) -> Orientation:
        station, tool = self._station(index), self._tools[index]
        flags = tuple(sorted(tool.flags))
        return Orientation(station.name, station.channels, float(tool.sigma), tool.shots, flags, since)

    def _learn(self, sighting: Sighting, group: IntArray, shot: Event) -> list[int]:
        group = group[~self._blank.oriented[group]]
        costs = costs_from_p(sighting, group, self._blank)
        for station, cost in costs.items():
            self._add(station, cost, shot)
        whole = {station for station in costs if sighting.sound[station].all() and self._known(station)}
        changed = list(costs)
        for place, station in enumerate(group.tolist()):
            neighbours = {
                s: self._axes(s) for s in group[max(place - 1, 0) : place + 2].tolist() if s in whole
            }
            if not sighting.sound[station].all():
                self._tools[station].flags.add("bad_component")
            if station not in costs:
                indirect = costs_from_neighbours(sighting, station, self._blank.axes[station], neighbours)
                if indirect is not None:
                    self._add(station, indirect, shot)
                    changed.append(station)
        return changed

    def _add(self, station: int, cost: FloatArray, shot: Event) -> None:
        tool, name = self._tools[station], self._blank.stations[station].name
        if self._known(station) and (turn := tool.turn(cost)):
            log.warning("shot %s puts %s %.0f° from where it was: the tool has turned", shot.shot, name, turn)
            wiring = np.outer([tool.best[0], 1 - tool.best[0]], np.full(len(ROLLS), AGAINST_BACKWARDS))
            tool = self._tools[station] = _Tool(wiring, flags=tool.flags | {"turned"})
        tool.cost, tool.shots = tool.cost + cost, tool.shots + 1
        if not tool.best[0]:
            tool.flags.discard("backwards")
        elif "backwards" not in tool.flags and not self._listed.oriented[station]:
            log.warning("a horizontal of %s is wired backwards; its azimuth now allows for that", name)
            tool.flags.add("backwards")

    def _check_listed(self, index: int, shot: Event) -> None:
        listed = dict(zip(self._listed.components[index], self._listed.axes[index], strict=True))
        axes = np.array([listed[channel] for channel in self._blank.components[index]])
        tool = self._tools[index]
        # The table's wiring is taken as right, since one shot cannot tell.
        closeness = np.einsum("wrcx,cx->wr", rolled_axes(self._blank.axes[index]), axes)
        wiring, roll = divmod(int(closeness.argmax()), len(ROLLS))
        turn = abs(np.degrees(_wrapped(ROLLS[tool.cost[wiring].argmin()] - ROLLS[roll])))
        if turn > max(LEAST_TURN, 4 * tool.sigma):
            log.warning(
                "shot %s puts %s %.0f° from the receivers table; blank its azimuths there to use the shots'",
                *(shot.shot, self._listed.stations[index].name, turn),
            )

    def _known(self, station: int) -> bool:
        return self._tools[station].shots > 0 and self._tools[station].sigma <= WIDEST_SIGMA

    def _axes(self, station: int) -> FloatArray:
        return rolled_axes(self._blank.axes[station])[self._tools[station].best]

    def _station(self, index: int) -> Station:
        slots = zip(self._blank.components[index], self._axes(index), strict=True)
        axes = {self._blank.channels[channel]: axis for channel, axis in slots if channel >= 0}
        station = self._listed.stations[index]
        channels = []
        for channel in station.channels:
            east, north, down = np.round(axes[channel.id], 12) + 0.0
            azimuth, dip = np.degrees([np.arctan2(east, north), np.arcsin(down)])
            channels.append(replace(channel, azimuth=round(azimuth, 2) % 360, dip=round(float(dip), 2)))
        return replace(station, channels=tuple(channels))


def _without_rolls(spread: Spread) -> list[Station]:
    """The stations with only their axial channels' directions known."""
    stations = list(spread.stations)
    for group in spread.groups:
        along = spread.positions[group[-1]] - spread.positions[group[0]] if len(group) > 1 else [0, 0, 1]
        for index in group[spread.oriented[group] & (spread.components[group] >= 0).all(axis=1)]:
            axial = spread.channels[spread.components[index, np.abs(spread.axes[index] @ along).argmax()]]
            channels = [
                c if c.id == axial else replace(c, azimuth=None, dip=0) for c in stations[index].channels
            ]
            stations[index] = replace(stations[index], channels=tuple(channels))
    return stations


def _wrapped(angles: FloatArray) -> FloatArray:
    return (angles + np.pi) % (2 * np.pi) - np.pi
