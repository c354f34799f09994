"""Stage figures against clouds whose shape is known."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from pytest import approx

from fracwatch.core.survey import Shot, Stage, Well
from fracwatch.core.times import SECOND
from fracwatch.processing.stages import Estimate, assign_stages, summarise_stages
from fracwatch.processing.stages.strike import strikes

from .planted import BARE, JOB, MIDDLE, axes, blurred, box, magnitudes, table

# The middle 95% of `box`, which runs from -100 to 200 along, -25 to 25 across and -60 to 20 down.
BOX = {
    "half_length_forward": 192.5,
    "half_length_back": 92.5,
    "length": 285,
    "height_above": 58,
    "height_below": 18,
    "height": 76,
    "width": 47.5,
    "volume": 285 * 76 * 47.5,
}


@pytest.fixture
def random():
    return np.random.default_rng(0)


def only(job, events):
    (summary,) = summarise_stages(job, events)
    return summary


def values(summary, names=BOX):
    return {name: getattr(summary, name).value for name in names}


def given(summary):
    return {name for name, figure in vars(summary).items() if isinstance(figure, Estimate)}


def with_perforations(*offsets):
    return replace(JOB, stages=(replace(JOB.stages[0], perforations=tuple(map(tuple, MIDDLE + offsets))),))


@pytest.mark.parametrize("azimuth", [2, 65, 178])
def test_a_filled_box_gives_its_sides(random, azimuth):
    summary = only(replace(JOB, zone=(1960, 2100)), table(box(random, 20_000, azimuth)))
    assert summary.azimuth.value == approx(azimuth, abs=1)
    assert summary.azimuth.high - summary.azimuth.low < 3
    assert values(summary) == approx(BOX, rel=0.02)
    assert summary.out_of_zone.value == approx(0.25, abs=0.01)
    corners = (np.array(summary.outline) - MIDDLE[:2]) @ axes(azimuth)[:2, :2].T
    assert corners == approx(np.array([[-92.5, -24], [-92.5, 24], [192.5, 24], [192.5, -24]]), abs=3)


def test_location_error_does_not_inflate_the_figures(random):
    job = replace(JOB, zone=(1930, 2030))
    events = blurred(random, box(random, 5000, 65), (30, 8, 15), 65)
    summary, naive = only(job, events), only(job, events.select(["origin_time", "x", "y", "z"]))
    assert values(summary) == approx(BOX, rel=0.07)
    assert summary.out_of_zone.value < 0.01 < 0.05 < naive.out_of_zone.value
    assert naive.volume.value > 1.6 * BOX["volume"]
    assert "no location errors" in naive.notes[0]


def test_long_error_ellipses_do_not_turn_the_azimuth(random):
    true = MIDDLE + random.normal(0, (50, 15, 10), (2000, 3)) @ axes(65)
    events = blurred(random, true, (60, 5, 5), 140)
    assert only(JOB, events).azimuth.value == approx(65, abs=4)
    assert only(JOB, events.select(["origin_time", "x", "y", "z"])).azimuth.value > 90


def test_fractures_in_echelon_give_their_own_strike_and_length(random):
    crossings = np.outer([-80, 0, 80], [0, 1, 0])
    true = box(random, 600, 50, (-100, -2, -20), (100, 2, 20)) + np.repeat(crossings, 200, axis=0)
    summary = only(with_perforations(*crossings), blurred(random, true, (3, 3, 3)))
    assert summary.azimuth.value == approx(50, abs=1)
    assert summary.length.value == approx(190, rel=0.03)


def test_few_events_on_close_fractures_still_give_their_strike():
    misses = []
    for random in map(np.random.default_rng, range(10)):
        crossings = np.outer(random.integers(0, 4, 60), [0, 45, 0])
        true = box(random, 60, 60, (-120, -4, -20), (120, 4, 20)) + crossings
        misses.append(strikes(true[:, :2], np.tile(25 * np.eye(2), (60, 1, 1)), random)[0] - 60)
    assert np.abs(misses).max() < 3


def test_a_few_strays_change_little(random):
    true = box(random, 1000, 65)
    true[:10] += random.normal(0, 3000, (10, 3))
    assert values(only(JOB, table(true))) == approx(BOX, rel=0.05)


def test_the_ranges_mostly_hold_the_truth():
    truth, held = {"azimuth": 65, **BOX}, []
    for random in map(np.random.default_rng, range(12)):
        summary = only(JOB, blurred(random, box(random, 60, 65), (5, 5, 5)))
        held += [getattr(summary, name).low <= truth[name] <= getattr(summary, name).high for name in truth]
    assert 0.8 < np.mean(held) < 1


def test_a_round_cloud_has_a_volume_but_no_direction(random):
    summary = only(JOB, table(MIDDLE + random.normal(0, 30, (2000, 3))))
    assert given(summary) == {"top", "base", "height", "height_above", "height_below", "volume"}
    assert summary.volume.value == approx((2 * 1.96 * 30) ** 3, rel=0.1)


@pytest.mark.parametrize("count", [0, 1, 19])
def test_too_few_events_give_no_figure(random, count):
    summary = only(JOB, table(box(random, count, 65), magnitude=np.zeros(count)))
    assert given(summary) == ({"moment"} if count else set())
    assert (summary.events, bool(summary.notes)) == (count, True)


def test_events_at_one_point_have_no_size():
    summary = only(JOB, table(np.tile(MIDDLE, (50, 1)), magnitude=np.ones(50)))
    assert (summary.azimuth, summary.b_value) == (None, None)
    assert summary.height.high < 0.01


def test_unresolved_depths_give_no_height(random):
    summary = only(JOB, blurred(random, box(random, 100, 65), (3, 3, 90), flags=[["depth_unresolved"]] * 100))
    assert given(summary) == {"azimuth", "half_length_forward", "half_length_back", "length", "width"}


def test_the_error_of_a_poor_model_widens_the_range_and_does_not_shrink_the_height(random):
    true = box(random, 500, 65)
    summary = only(JOB, table(true, 30**2 * np.eye(3), flags=[["model_uncertain"]] * 500))
    assert summary.height.value == approx(76, rel=0.03)
    assert summary.top.high - summary.top.low == approx(2 * 1.645 * 30, rel=0.25)


def test_the_b_value_is_found_above_the_events_that_are_missed(random):
    sizes = magnitudes(random, 100_000, 1.5, half_seen=-2.3)
    summary = only(JOB, table(np.full((len(sizes), 3), np.nan), magnitude=sizes))
    assert summary.b_value.value == approx(1.5, abs=0.08)
    assert summary.b_value.low < 1.5 < summary.b_value.high
    assert -2.3 < summary.completeness.value < -1.8


def test_moments_add_up_without_shots_or_stand_ins():
    columns = {"magnitude": [0, 0, -2, -999.25, None, 3], "kind": ["event"] * 5 + ["shot"]}
    summary = only(JOB, table(np.zeros((6, 3)), **columns))
    assert summary.moment.value == approx(2.001 * 10**9.1)
    assert (summary.events, summary.largest_magnitude) == (5, 0)


def test_the_same_events_in_any_order_give_the_same_figures(random):
    events = blurred(random, box(random, 50, 65), (5, 5, 5))
    shuffled = events.take(pa.array(random.permutation(50)))
    assert (
        summarise_stages(JOB, events)
        == summarise_stages(JOB, shuffled)
        != summarise_stages(JOB, events, seed=1)
    )


def test_an_event_goes_to_the_stage_of_its_time_and_of_two_to_the_nearer():
    stages = (
        Stage("a", 0, 3 * SECOND, None, ((0, 0, 0),)),
        Stage("b", SECOND, 4 * SECOND, None, ((90, 0, 0),)),
    )
    job, events = replace(BARE, stages=stages), table([(x, 0, 0) for x in (90, 10, 80, 0, 0)])
    assert assign_stages(job, events).tolist() == [0, 0, 1, 1, -1]
    assert [(each.name, each.events) for each in summarise_stages(job, events)] == [("a", 2), ("b", 2)]


def test_a_job_without_stages_is_one_stage_beside_its_well_or_its_shots(random):
    events = table(box(random, 200, 90))
    well = Well("H", ((100, 0, 0), (100, 0, 1990), (100, 900, 1990)), (0, 1990, 2890))
    shots = Shot("perforation", (100, 200, 2005), 0), Shot("far away", (2000, 0, 1500), 0)
    for job, reference, depth in [
        (replace(BARE, wells=(well,)), "well", 1990),
        (replace(BARE, shots=shots), "shots", 2005),
    ]:
        summary = only(job, events)
        assert (summary.name, summary.events, summary.reference) == ("all", 200, reference)
        assert summary.height_above.value == approx(depth - 1942, abs=3)
        assert summary.half_length_forward.value == approx(192.5, abs=10)
    assert (only(BARE, events).height_above, summarise_stages(BARE, events[:0])) == (None, ())
