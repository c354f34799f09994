"""The traffic lights' rules."""

from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.survey import AlertRule, Well
from fracwatch.core.times import SECOND
from fracwatch.processing.lights import HOLD, light_alerts

from .planted import BARE, MIDDLE, blurred, box, table

ABOVE = AlertRule("above", "red", 1900.0)
NEIGHBOUR = Well("N", ((500, 0, 0), (500, 0, 2000), (500, 1000, 2000)), (0, 2000, 3000), "offset")


def told(rule, events, job=BARE):
    """Level, state, second and event of each alert."""
    return [
        (alert["level"], alert["state"], alert["data_time"] / SECOND, alert["event_id"])
        for alert in light_alerts(replace(job, alerts=(rule,)), events)
    ]


def at_depths(depths, sigma=None, **columns):
    covariance = None if sigma is None else sigma**2 * np.eye(3)
    return table([(0, 0, depth) for depth in depths], covariance, **columns)


def test_no_events_give_no_alerts():
    assert told(ABOVE, at_depths([])) == []


def test_a_light_stays_on_until_no_event_has_passed_its_limit_for_a_while():
    events = at_depths([0] * 6, seconds=[0, 10, 500, 1300, 1500, 1600], magnitude=[0, 1, 2, 0, 0, 1.5])
    assert told(AlertRule("magnitude", "red", 1.0), events) == [
        ("red", "raised", 10, "e1"),
        ("red", "cleared", 500 + HOLD, None),
        ("red", "raised", 1600, "e5"),
    ]


def test_a_large_event_counts_wherever_it_is_and_a_shot_never():
    columns = {
        "magnitude": [2, None, 2],
        "kind": ["shot", "event", "event"],
        "flags": [[], None, ["ambiguous"]],
    }
    events = at_depths([0, 0, np.nan], 500, **columns)
    assert told(AlertRule("magnitude", "amber", 1.0), events) == [("amber", "raised", 2, "e2")]


def test_a_rule_can_ask_for_several_events_in_a_time():
    events = at_depths([1800] * 5, 1, seconds=[0, 50, 100, 105, 106], magnitude=[1.0] * 5)
    for rule in (ABOVE, AlertRule("magnitude", "red", 1.0)):
        assert told(replace(rule, events=3, seconds=60), events) == [("red", "raised", 105, "e3")]


def test_a_rate_that_hovers_about_its_limit_raises_one_alert():
    seconds = np.cumsum([1.0] * 5 + [0.9] * 20 + [1.2] * 20 + [0.9] * 20 + [5.0] * 6)
    alerts = told(AlertRule("rate", "amber", 11, seconds=10), at_depths([0] * len(seconds), seconds=seconds))
    assert [state for _, state, *_ in alerts] == ["raised", "cleared"]
    eleventh = next(each for each in seconds if ((each - 10 < seconds) & (seconds <= each)).sum() > 10)
    assert alerts[0][2] == pytest.approx(eleventh)


@pytest.mark.parametrize(
    ("depths", "sigma", "flags", "levels"),
    [
        ([1880], 5, [], ["red"]),
        ([1901], 0.1, [], []),
        ([1880], 12, [], ["info"]),
        ([1700], 5, ["ambiguous"], ["info"]),
        ([1700], None, [], ["info"]),
        ([1880] * 3, 12, [], ["info", "red"]),
        ([1700] * 3, 80, ["depth_unresolved"], ["info", "red"]),
        ([1880] * 3, None, [], ["info", "red"]),
        ([1895] * 30, 50, [], ["info"]),
    ],
)
def test_a_doubtful_event_is_mentioned_but_needs_company_to_raise_a_light(depths, sigma, flags, levels):
    events = at_depths(depths, sigma, flags=[flags] * len(depths))
    assert [level for level, *_ in told(ABOVE, events)] == levels


def test_scatter_seldom_cries_wolf_and_does_not_hide_growth():
    def is_raised(seed, top):
        random = np.random.default_rng(seed)
        true = box(random, 1000, 0, lower=(0, 0, top - MIDDLE[2]))
        events = blurred(random, true, (20, 20, 20))
        assert events["z"].to_numpy().min() < ABOVE.limit
        return "red" in [level for level, *_ in told(ABOVE, events)]

    assert np.mean([is_raised(seed, 1910) for seed in range(50)]) <= 0.06
    assert all(is_raised(seed, 1870) for seed in range(50))


def test_below_looks_down():
    assert told(AlertRule("below", "red", 2100), at_depths([2000, 2150], 1)) == [("red", "raised", 1, "e1")]


def test_nearness_is_to_any_part_of_an_offset_well_and_is_told_in_the_units_of_the_job():
    own = Well("own", ((0, 0, 0), (0, 0, 2000)), (0, 2000))
    job = replace(BARE, wells=(own, NEIGHBOUR), units="ft", alerts=(AlertRule("offset", "red", 30.48),))
    along_the_well = np.diag([1.0, 100.0**2, 1.0])
    events = table([(0, 0, 2000), (460, 500, 2000), (500 - 15.24, 500, 2000)], along_the_well)
    (alert,) = light_alerts(job, events)
    assert (alert["event_id"], alert["name"]) == ("e2", "red/offset/30.48")
    assert alert["message"] == "an event lies within 100 ft of well N, at 50 ft (±3.3 ft)"


@pytest.mark.parametrize(
    ("east", "sigma_north", "level"), [(500, 2, "red"), (510, 2, "red"), (510, 100, "info")]
)
def test_an_error_that_runs_past_the_side_of_a_well_counts(east, sigma_north, level):
    events = table([(east, 0, 1000)], np.diag([1.0, sigma_north**2, 1.0]))
    alerts = told(AlertRule("offset", "red", 30, well="N"), events, replace(BARE, wells=(NEIGHBOUR,)))
    assert alerts == [(level, "raised", 0, "e0")]
