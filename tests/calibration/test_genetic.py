"""What the searches find, and how honestly they say how well."""

import csv
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.store import read_picks
from fracwatch.core.survey import load_job
from fracwatch.core.times import SECOND, nanoseconds
from fracwatch.inversion.calibration import calibrate_genetic, calibrate_quick
from fracwatch.inversion.calibration.evolution import Individual, evolve, universal_sample
from fracwatch.processing.location.events import locate_picks

from .made_jobs import (
    JOB,
    LOGS,
    SHOTS,
    TRUTH,
    made_events,
    made_shots,
    mean_miss,
    seen_from_one_well,
    true_values,
    with_picks,
)

EVENTS, PLACES = made_events(10)


@pytest.fixture(scope="module")
def result():
    return calibrate_genetic(JOB, LOGS, [*made_shots(), *EVENTS], "vti", seed=1)


def in_sigmas(resolution):
    return (resolution.values - true_values(resolution)) / resolution.sigmas


def test_universal_sampling_draws_each_parent_its_expected_number_of_times():
    fitness = np.array([5.0, 0.0, 2.5, 1.3, 1.2])
    for seed in range(20):
        drawn = np.bincount(universal_sample(fitness, 30, np.random.default_rng(seed)), minlength=5)
        assert np.abs(drawn - 3 * fitness).max() < 1


def test_evolution_finds_the_deepest_of_many_valleys_and_never_loses_its_best():
    def rastrigin(genes, learnt):
        assert np.abs(genes).max() <= 5
        return Individual(genes, float((genes**2 + 10 - 10 * np.cos(2 * np.pi * genes)).sum()), learnt)

    rng, limit = np.random.default_rng(0), np.full(3, 5.0)
    founders = [rastrigin(genes, limit) for genes in rng.uniform(-limit, limit, (100, 3))]
    best = [each[0].objective for each in islice(evolve(founders, rastrigin, -limit, limit, rng), 50)]
    assert best == sorted(best, reverse=True)
    assert best[-1] < 0.1 < 1 < best[0]  # the next valleys lie at 0.995


def test_a_model_from_logs_is_mended(result):
    assert mean_miss(result, PLACES) < 3
    assert max(abs(origin - SECOND) for origin in result.origins.values()) < nanoseconds(0.002)
    for found, true in zip(result.model.layers[1:3], TRUTH.layers[1:3], strict=True):
        level_speeds = [np.sqrt(layer.stiffness()[[0, 5], [0, 5]]) for layer in (found, true)]
        np.testing.assert_allclose(*level_speeds, rtol=0.01)
    assert np.abs(in_sigmas(result.resolution)).max() < 3
    assert result.scores["objective"] == pytest.approx(1, abs=0.2)


def test_layers_that_no_ray_crosses_stay_as_they_were(result):
    assert (result.model.layers[0], result.model.layers[3]) == (LOGS.layers[0], LOGS.layers[3])
    assert {name.split(".")[0] for name in result.resolution.parameters} == {"layer2", "layer3"}


def test_samples_scatter_as_reported_and_doubt_what_was_not_crossed(result):
    stated = dict(zip(result.resolution.parameters, result.resolution.sigmas, strict=True))
    assert 0.5 < np.std([each.layers[2].gamma for each in result.samples]) / stated["layer3.gamma"] < 2
    assert np.std([each.layers[3].gamma for each in result.samples]) > 0.05
    assert all(np.linalg.eigvalsh(each.stiffnesses()).min() > 0 for each in result.samples)


def test_the_seed_alone_decides_the_result_and_progress_rises_to_one():
    shares, sources = [], [*made_shots(), *EVENTS[:2]]
    first = calibrate_genetic(JOB, LOGS, sources, "isotropic", seed=7, progress=shares.append)
    assert first == calibrate_genetic(JOB, LOGS, sources, "isotropic", seed=7)
    assert first.samples != calibrate_genetic(JOB, LOGS, sources, "isotropic", seed=8).samples
    assert shares == sorted(shares) and 0 < shares[0] < shares[-1] == 1


def test_stated_errors_cover_the_truth_over_repeated_jobs():
    jobs = ([*made_shots(seed), *made_events(4, seed)[0]] for seed in range(6))
    errors = np.array([in_sigmas(calibrate_quick(JOB, LOGS, each, "vti").resolution) for each in jobs])
    assert np.abs(errors).max() < 3
    assert errors.std() > 0.2


def test_a_phase_that_is_not_the_direct_ray_widens_its_layers_errors():
    def late(pick):
        delay = 0.0001 * int(pick.station[1]) ** 2 * (pick.phase == "SV")
        return replace(pick, time=pick.time + nanoseconds(delay))

    deep = [with_picks(shot, late) for shot in made_shots()]
    shallow = [event for event in made_events(20)[0] if event.position[2] + 20 < 1000]
    assert np.abs(in_sigmas(calibrate_quick(JOB, LOGS, [*deep, *shallow], "vti").resolution)).max() < 3


def test_p_waves_alone_are_reported_to_say_nothing_of_gamma():
    sources = [*made_shots(phases=("P",)), *made_events(6, phases=("P",))[0]]
    report = calibrate_quick(JOB, LOGS, sources, "vti").resolution
    resolved = dict(zip(report.parameters, report.resolved, strict=True))
    assert resolved["layer2.gamma"] < 1e-6 and resolved["layer2.epsilon"] > 0.5
    assert list(report.singular_values) == sorted(report.singular_values, reverse=True)
    directions = np.array(report.directions)
    np.testing.assert_allclose(directions @ directions.T, np.eye(10), atol=1e-9)
    gammas = [name.endswith("gamma") for name in report.parameters]
    assert np.sum(directions[-2:, gammas] ** 2) == pytest.approx(2)
    assert 3 <= report.rank <= 6
    assert str(report).startswith(f"The data resolve {report.rank} of 10 ")


def test_wrong_labels_and_stray_picks_do_little_harm():
    rng = np.random.default_rng(3)

    def stray(pick):
        return replace(pick, time=pick.time + nanoseconds(rng.normal(0, 0.01) * (rng.random() < 0.08)))

    def slow_wave_as_first(event):
        kept = replace(event, picks=tuple(pick for pick in event.picks if pick.phase != "SH"))
        return with_picks(kept, lambda pick: pick if pick.phase == "P" else replace(pick, phase="S"))

    events = [with_picks(each, stray) for each in (*map(slow_wave_as_first, EVENTS[:3]), *EVENTS[3:])]
    result = calibrate_quick(JOB, LOGS, [*made_shots(), *events], "vti")
    assert mean_miss(result, PLACES) < 3
    assert result.scores["relabelled_picks"] == 3 * len(JOB.stations)
    assert 0.04 < result.scores["outlier_share"] < 0.1


def test_one_well_calibrates_with_bearings():
    places = PLACES | {shot.name: shot.position for shot in SHOTS}
    sources = [seen_from_one_well(each, places[each.event_id]) for each in (*made_shots(), *EVENTS)]
    assert mean_miss(calibrate_quick(JOB, LOGS, sources, "vti"), PLACES) < 5


def test_lone_stations_calibrate_on_timed_shots():
    job = replace(
        JOB,
        stations=tuple(replace(station, well=None) for station in JOB.stations),
        shots=tuple(replace(shot, time=SECOND, timed=True) for shot in SHOTS),
    )
    result = calibrate_quick(job, LOGS, [*made_shots(), *EVENTS], "vti")
    assert mean_miss(result, PLACES) < 3
    assert abs(result.origins["toe"] - SECOND) < nanoseconds(0.0005)


def test_bounds_are_kept_and_equal_ones_hold_a_parameter():
    bounds = {"epsilon": (0.0, 0.1), "layer2.epsilon": (0.0, 0.3), "delta": (0.07, 0.07)}
    result = calibrate_genetic(JOB, LOGS, made_shots(), "vti", seed=0, bounds=bounds)
    assert result.model.layers[2].epsilon == pytest.approx(0.1)
    assert result.model.layers[1].epsilon > 0.1
    for model in (result.model, *result.samples):
        assert model.layers[2].epsilon <= 0.1 and model.layers[2].delta == 0.07


def test_the_axis_of_hti_rock_is_found():
    truth = LayeredModel((Layer(0.0, 4000.0, 2300.0, 0.1, 0.05, 0.1, azimuth=125.0, dip=90.0),))
    events, places = made_events(3, model=truth, phases=truth.phases)
    result = calibrate_quick(JOB, LayeredModel((Layer(0.0, 4200.0, 2400.0),)), events, "hti")
    assert result.model.symmetry == "hti"
    assert result.model.layers[0].azimuth % 180 == pytest.approx(125, abs=3)
    assert mean_miss(result, places) < 5


def test_yuans_orthorhombic_job_is_solved_from_its_isotropic_start(shared):
    folder = shared / "jobs" / "orthorhombic"
    job = load_job(folder / "job.toml")
    with (folder / "truth" / "events.csv").open() as file:
        places = {
            row["event"]: np.array([row[axis] for axis in "xyz"], float) for row in csv.DictReader(file)
        }
    events = locate_picks(job, read_picks(folder / "picks.csv", job))
    result = calibrate_genetic(job, job.model, events, "orthorhombic", seed=0)
    assert mean_miss(result, places) <= 7
    assert result.model.layers[0].azimuth % 180 == pytest.approx(30, abs=3)  # 60° from east
    assert result.scores["phi_rms_deg"] == pytest.approx(5, abs=1)
    assert mean_miss(calibrate_quick(job, job.model, events, "vti"), places) > 3 * mean_miss(result, places)
