"""Traffic lights: when a job's alert rules are raised and cleared. Only the data's own time counts."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..core.arrays import BoolArray, FloatArray, IntArray
from ..core.survey import AlertRule, Job
from ..core.survey.job import METRES_PER
from ..core.times import SECOND, format_time, nanoseconds
from .boreholes import nearest_on
from .cloud import Cloud, EventTable

__all__ = ["light_alerts"]

HOLD = 900.0  # s for which a light stays on after the last event past its limit
RATE_HOLD_SHARE = 0.75  # of its limit, under which a rate must fall for its light to go out
SURE, LIKELY = 3.0, 1.3  # standard errors past a limit
FEWEST_LIKELY = 3  # events that together count as a sure one
SLACK = SECOND  # by which a revision may move an origin time
EVER = -(2**62)  # a time before any data
UNCONFIRMED = "/unconfirmed"


@dataclass(frozen=True)
class Light:
    """A light's state from the data time `since`."""

    is_on: bool = False
    since: int = EVER


@dataclass(frozen=True)
class Change:
    """A light has come on or gone out."""

    name: str
    level: str
    light: Light
    message: str
    event_id: str | None = None

    def alert(self) -> dict[str, Any]:
        return {
            "time": format_time(self.light.since),
            "name": self.name,
            "state": "raised" if self.light.is_on else "cleared",
            "level": self.level,
            "message": self.message,
            "event_id": self.event_id,
            "data_time": self.light.since,
        }


@dataclass(frozen=True)
class _Evidence:
    """What each event says of one light."""

    raises: BoolArray
    sustains: BoolArray  # true wherever `raises` is
    describe: Callable[[int], str]


def light_alerts(job: Job, events: EventTable) -> list[dict[str, Any]]:
    """The traffic-light alerts that a table of events gives, oldest first, in the form of `read_alerts`."""
    cloud = Cloud.of(events)
    return [change.alert() for change in changes(job, cloud, {}, int(cloud.time[-1]))] if len(cloud) else []


def light_name(rule: AlertRule) -> str:
    """Such as "red/above/2265". A rule keeps it whatever others are added, and in any units."""
    parts = [rule.level, rule.kind, f"{rule.limit:g}"]
    if rule.kind == "rate":
        parts.append(f"in {rule.seconds:g} s")
    elif rule.events > 1:
        parts.append(f"{rule.events} in {rule.seconds:g} s")
    return "/".join([*parts, rule.well] if rule.well else parts)


def memory(job: Job) -> int:
    """How long an event can bear on a light."""
    return 2 * nanoseconds(max([HOLD, *(rule.seconds for rule in job.alerts)])) + SLACK


def changes(job: Job, cloud: Cloud, lights: Mapping[str, Light], now: int) -> list[Change]:
    """What has become of the lights, by name, since they were in these states. Asking again gives none."""
    found: list[Change] = []
    for name, rule in {light_name(rule): rule for rule in job.alerts}.items():
        hold = rule.seconds if rule.kind == "rate" else max(HOLD, rule.seconds)
        for suffix, evidence in _weigh(job, rule, cloud).items():
            level = "info" if suffix else rule.level
            turns = _follow(lights.get(name + suffix, Light()), cloud, evidence, hold, now)
            found += [Change(name + suffix, level, *turn) for turn in turns]
    return sorted(found, key=lambda change: change.light.since)


def _follow(
    light: Light, cloud: Cloud, evidence: _Evidence, seconds: float, now: int
) -> Iterator[tuple[Light, str, str | None]]:
    hold, raising = nanoseconds(seconds), np.flatnonzero(evidence.raises)
    raised, sustained = cloud.time[raising], cloud.time[evidence.sustains]
    lapses = sustained[np.diff(sustained, append=-EVER) > hold] + hold
    if light.is_on and not any((light.since - hold - SLACK < sustained) & (sustained <= light.since + SLACK)):
        light = Light(False, light.since - SLACK)
        yield light, "withdrawn, as the events that raised it have been revised", None
    while True:
        if light.is_on:
            lapse = int(lapses[min(int(np.searchsorted(lapses, light.since)), len(lapses) - 1)])
            if lapse > now:
                return
            light = Light(False, lapse)
            yield light, f"within the limit for {seconds:g} s", None
        if (following := np.searchsorted(raised, light.since, side="right")) == len(raised):
            return
        light, row = Light(True, int(raised[following])), int(raising[following])
        yield light, evidence.describe(row), cloud.id[row]


def _weigh(job: Job, rule: AlertRule, cloud: Cloud) -> dict[str, _Evidence]:
    if rule.kind == "rate":
        count = _sum_within(rule.seconds, cloud.time, np.ones(len(cloud)))
        words = f"the event rate has reached {rule.limit:g} in {rule.seconds:g} s"
        return {"": _Evidence(count >= rule.limit, count >= RATE_HOLD_SHARE * rule.limit, lambda _: words)}
    if rule.kind != "magnitude":
        return _weigh_places(job, rule, cloud)

    def describe(row: int) -> str:
        return f"an event of Mw {cloud.magnitude[row]:.2f} reaches the limit of {rule.limit:g}{_tally(rule)}"

    is_past = cloud.magnitude >= rule.limit
    return {"": _Evidence(_enough(rule, cloud.time, is_past), is_past, describe)}


def _weigh_places(job: Job, rule: AlertRule, cloud: Cloud) -> dict[str, _Evidence]:
    """One well-located event is believed. Doubtful ones must outnumber those that scatter would put there."""
    past, sigma, is_resolved, where = _trespass(job, rule, cloud)
    is_past, is_stated = past > 0, sigma > 0
    score = np.divide(past, sigma, out=np.where(is_past, LIKELY, -np.inf), where=is_stated)
    is_sure, is_likely = is_resolved & (score >= SURE), score >= LIKELY

    # An event that is seen past the limit is supposed, for this, to lie right on it.
    seconds = rule.seconds if rule.events > 1 else max(HOLD, rule.seconds)
    chance = _sum_within(seconds, cloud.time, np.nan_to_num(ndtr(np.minimum(score, 0) - LIKELY)))
    count = _sum_within(seconds, cloud.time, is_likely)
    is_crowd = (
        is_likely & (count >= max(FEWEST_LIKELY, rule.events)) & (count > chance + SURE * np.sqrt(chance))
    )
    is_proof = _enough(rule, cloud.time, is_sure)
    raises = is_proof | is_crowd
    is_hint = _enough(rule, cloud.time, is_past) & (_sum_within(HOLD, cloud.time, raises) == 0)

    def describe(row: int) -> str:
        error = f" (±{_length(job, sigma[row])})" if is_stated[row] else ""
        seen = f"an event lies {where(row)}{error}"
        if is_proof[row]:
            return seen + _tally(rule)
        if is_crowd[row]:
            return f"{seen}; {count[row]:.0f} within {seconds:g} s are more than their errors explain"
        return f"{seen}, but its location is too doubtful to raise the {rule.level} light"

    return {"": _Evidence(raises, is_past, describe), UNCONFIRMED: _Evidence(is_hint, is_past, describe)}


def _trespass(
    job: Job, rule: AlertRule, cloud: Cloud
) -> tuple[FloatArray, FloatArray, BoolArray, Callable[[int], str]]:
    """How far past the limit each event is, the error of that, whether no flag doubts it, and its words."""
    limit = _length(job, rule.limit)
    if rule.kind != "offset":
        past = (cloud.position[:, 2] - rule.limit) * (1 if rule.kind == "below" else -1)
        sigma = cloud.sigma_along(np.array([0.0, 0.0, 1.0]))
        return past, sigma, cloud.has_depth, lambda row: f"{_length(job, past[row])} {rule.kind} {limit}"

    wells = [well for well in job.wells if (well.name == rule.well if rule.well else well.role == "offset")]
    distance, sigma, nearest = np.full(len(cloud), np.inf), np.zeros(len(cloud)), np.zeros(len(cloud), int)
    variances, axes = np.linalg.eigh(np.nan_to_num(cloud.covariance))
    position, longest = np.nan_to_num(cloud.position), axes[..., -1] * np.sqrt(np.abs(variances[:, -1:]))
    for number, well in enumerate(wells):
        offset = cloud.position - nearest_on(well, position)
        span = np.maximum(np.linalg.norm(offset, axis=1), 1e-6)
        nearer = span < distance
        # An error that runs past the well's side takes an event away from it too.
        ends = position + SURE * longest, position - SURE * longest
        furthest = np.maximum(*(np.linalg.norm(end - nearest_on(well, end), axis=1) for end in ends))
        sigma[nearer] = np.maximum(cloud.sigma_along(offset / span[:, None]), (furthest - span) / SURE)[
            nearer
        ]
        distance[nearer], nearest[nearer] = span[nearer], number

    def where(row: int) -> str:
        return f"within {limit} of well {wells[nearest[row]].name}, at {_length(job, distance[row])}"

    return rule.limit - distance, sigma, cloud.has_epicentre & cloud.has_depth, where


def _enough(rule: AlertRule, time: IntArray, counts: BoolArray) -> BoolArray:
    return counts & (_sum_within(rule.seconds, time, counts) >= rule.events)


def _sum_within(seconds: float, time: IntArray, values: FloatArray | BoolArray) -> FloatArray:
    """For each event, the sum over it and those so shortly before."""
    totals = np.concatenate([[0.0], np.cumsum(values)])
    return totals[1:] - totals[np.searchsorted(time, time - nanoseconds(seconds), side="right")]


def _tally(rule: AlertRule) -> str:
    return f", which makes {rule.events} within {rule.seconds:g} s" if rule.events > 1 else ""


def _length(job: Job, metres: float) -> str:
    return f"{round(metres / METRES_PER[job.units], 1):g} {job.units}"
