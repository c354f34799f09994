"""The locator, on times of straight rays in uniform rock."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import covariance, holds, string

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.store.records import Bearing, Pick
from fracwatch.core.survey import Job, Volume
from fracwatch.core.times import nanoseconds
from fracwatch.processing.location.events import locate_picks, located_event
from fracwatch.processing.location.locator import Locator
from fracwatch.processing.location.observations import observe
from fracwatch.processing.spread import lay_out

SPEEDS = {"P": 4000.0, "S": 2300.0}
MODEL = LayeredModel((Layer(0, *SPEEDS.values()),))
A = string("A", (0, -300, 1850), (0, 0, 25), 12)
B = string("B", (-350, -280, 1870), (0, 0, 25), 12)
C = string("C", (300, 250, 1830), (0, 0, 25), 12)
VOLUME = Volume((-200, -150, 1900), (200, 250, 2150))
SOURCE = np.array([63.3, 41.7, 2011.9])


def job_of(stations, volume=VOLUME):
    return Job("test", stations, MODEL, volume)


def picks_of(stations, source=SOURCE, sigma=0.0005, random=None, slowness=1.0):
    return [
        Pick(station.name, phase, nanoseconds(1 + travel + (random.normal(0, sigma) if random else 0)), sigma)
        for station in stations
        for phase, speed in SPEEDS.items()
        for travel in [slowness * np.linalg.norm(source - station.position) / speed]
    ]


def located(job, picks, bearings=(), samples=()):
    spread = lay_out(job.stations)
    location = Locator(job, spread, samples).locate(observe(picks, spread.names, 0, bearings))
    return located_event("e", picks, bearings, location, 0)


def bearing_from_a(turn=0.0, sigma=1.0):
    return Bearing("A", 0, -300, np.degrees(np.arctan2(SOURCE[0], SOURCE[1] + 300)) + turn, sigma, 5.0)


def test_exact_times_give_the_source_off_any_grid():
    event = located(job_of(A + B + C), picks_of(A + B + C))
    assert event.position == pytest.approx(SOURCE, abs=0.1)
    assert event.origin_time == pytest.approx(nanoseconds(1), abs=50_000)
    assert event.flags == ()


def test_wild_picks_hardly_move_it():
    picks = picks_of(A + B + C)
    picks[::7] = [replace(pick, time=pick.time + nanoseconds(0.04)) for pick in picks[::7]]
    assert located(job_of(A + B + C), picks).position == pytest.approx(SOURCE, abs=1)


@pytest.mark.parametrize("slowness", [1.0, 1.03])
def test_ellipsoids_hold_the_truth_with_a_right_or_a_slow_model(slowness):
    random = np.random.default_rng(0)
    sources = random.uniform(VOLUME.lower, VOLUME.upper, (60, 3))
    picked = {str(n): picks_of(A + B + C, at, 0.001, random, slowness) for n, at in enumerate(sources)}
    events = locate_picks(job_of(A + B + C), picked)
    assert np.mean([holds(event, at) for event, at in zip(events, sources, strict=True)]) >= 0.85
    assert np.median([np.sqrt(np.trace(covariance(event))) for event in events]) < 12


def test_one_well_leaves_the_azimuth_open_until_a_bearing_is_given():
    blind = located(job_of(A), picks_of(A))
    assert "azimuth_unresolved" in blind.flags
    assert blind.azimuth_source == "none"
    assert holds(blind, SOURCE)
    sighted = located(job_of(A), picks_of(A), [bearing_from_a()])
    assert sighted.position == pytest.approx(SOURCE, abs=1)
    across = np.cross([0, 0, 1], SOURCE - [0, -300, 0])
    assert np.sqrt(across @ covariance(sighted) @ across) / (across @ across) == pytest.approx(
        np.radians(1), rel=0.25
    )


def test_the_mirror_image_of_two_wells_is_ambiguous_when_the_volume_holds_both():
    job = job_of(A + B, Volume((-200, -750, 1900), (200, 170, 2150)))
    event = located(job, picks_of(A + B))
    assert "ambiguous" in event.flags
    assert holds(event, SOURCE)
    assert located(job, picks_of(A + B), [bearing_from_a()]).flags == ()


def test_picks_that_overrule_a_sharp_bearing_make_the_event_ambiguous():
    event = located(job_of(A + B + C), picks_of(A + B + C), [bearing_from_a(turn=30)])
    assert event.position == pytest.approx(SOURCE, abs=1)
    assert "ambiguous" in event.flags


def test_a_source_beyond_the_volume_is_flagged():
    source = np.array([230.0, 40.0, 2000.0])
    event = located(job_of(A + B + C), picks_of(A + B + C, source))
    assert event.position == pytest.approx(source, abs=0.5)
    assert event.flags == ("outside_volume",)


def test_posterior_samples_add_the_scatter_of_locations_made_in_them():
    job = replace(job_of(A + B + C), velocity_error=1e-4)
    picks = picks_of(A + B + C, sigma=0.002)
    samples = [LayeredModel((Layer(0, 4000, 2300 * factor),)) for factor in (0.997, 1.003)]
    apart = np.array([located(replace(job, model=model), picks).position for model in samples]) - SOURCE
    added = covariance(located(job, picks, samples=samples)) - covariance(located(job, picks))
    assert np.trace(added) == pytest.approx((apart**2).sum() / 2, rel=0.2)


def test_sh_and_sv_picks_are_refused_in_a_lower_symmetry():
    hti = LayeredModel((Layer(0, 4000, 2300, 0.1, 0.05, 0.1, azimuth=30, dip=90),))
    picks = [replace(pick, phase=pick.phase.replace("S", "SV")) for pick in picks_of(A[:3])]
    with pytest.raises(InputError, match=r"SV pick at A01.*S1"):
        locate_picks(replace(job_of(A[:3]), model=hti), {"e": picks})
