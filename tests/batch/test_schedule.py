from dataclasses import replace

import pytest

from fracwatch.core.store import ModelVersion
from fracwatch.core.store.versions import Basis
from fracwatch.core.survey import Shot
from fracwatch.core.survey.job import CalibrationSettings
from fracwatch.core.times import SECOND
from fracwatch.replay.batch.schedule import due
from fracwatch.replay.simulation import example_job


def jobs(seconds, events_per_second, shots=(), status="adopted", **settings):
    """(second, method) of each job in a stream, and of those at its end. A shot is named 2 s after it."""
    job = replace(
        example_job().job,
        shots=tuple(Shot(str(time), (0, 0, 0), time * SECOND) for time in shots),
        calibration=CalibrationSettings(**settings),
    )
    versions, begun = [ModelVersion("ga", "adopted", "made by hand", job.model, data=Basis(None, 999, 9))], []
    for second in range(seconds + 1):
        now = Basis(second * SECOND, int(second * events_per_second), sum(t + 2 <= second for t in shots))
        while method := due(job, now, 0, versions, last=second == seconds):
            versions.append(ModelVersion(method, status, "", job.model, data=now))
            begun.append((second, method))
    return begun


def test_each_run_of_shots_gets_one_quick_calibration():
    assert jobs(100, 0, shots=(2, 4, 7, 50, 97)) == [(11, "quick"), (54, "quick"), (100, "quick")]


@pytest.mark.parametrize("status", ["adopted", "rejected", "failed"])
def test_methods_take_turns_ever_more_seldom_whatever_comes_of_them(status):
    expected = [(40, "ga"), (80, "mcmc"), (120, "ga"), (180, "mcmc"), (270, "ga")]
    assert jobs(275, 1, status=status) == expected


def test_after_a_long_time_a_few_events_are_enough_but_not_none():
    assert jobs(1900, 0.01) == [(900, "ga"), (1800, "mcmc"), (1900, "ga")]
    assert jobs(1900, 0.005) == [(1600, "ga")]
    assert jobs(5000, 0) == []


def test_the_last_calibration_needs_a_few_new_events():
    assert jobs(47, 1) == [(40, "ga")]
    assert jobs(48, 1) == [(40, "ga"), (48, "ga")]


def test_the_job_chooses_its_methods_and_their_pace():
    assert jobs(21, 1, shots=(1,), methods=("mcmc",), every_events=10) == [(10, "mcmc"), (20, "mcmc")]
    assert jobs(100, 1, shots=(1,), methods=("quick",)) == [(5, "quick")]
    assert jobs(100, 1, shots=(1,), methods=()) == []


def test_refinements_come_seldom_after_a_calibration_and_only_in_vti():
    def refinements(seconds, pace, **settings):
        begun = jobs(seconds, pace, **{"methods": ("ga", "mcmc", "fwi"), "refine_seconds": 100} | settings)
        return [second for second, method in begun if method == "fwi"]

    assert refinements(2000, 1) == [400, 800, 1200, 1800]
    assert refinements(1000, 0.05) == [800]
    assert jobs(45, 1, methods=("fwi", "ga"), refine_seconds=1) == [(40, "ga"), (40, "fwi")]
    assert refinements(500, 1, symmetry="hti") == refinements(500, 1, methods=("ga",)) == []
    assert refinements(3599, 1, refine_seconds=CalibrationSettings.refine_seconds) == []
