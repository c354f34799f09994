import json
import subprocess
import sys
from dataclasses import replace

import pytest

from fracwatch.core.store import Catalog, Models, Store
from fracwatch.core.store.models import ModelWriter
from fracwatch.core.store.rows import read_rows
from fracwatch.replay.batch import schedule
from fracwatch.replay.batch.cluster import Cluster, JobFailedError
from fracwatch.replay.run import replay
from support import fracwatch


class Killed(BaseException):
    pass


def contents(out):
    """Every revision and every version, without the wall clock."""
    tables = [sorted(map(repr, read_rows(Catalog(out).history(name)))) for name in ("events", "picks")]
    return tables, [replace(version, created=0) for version in Models(out).versions()]


def kill_at(patch, owner, method, condition):
    real = getattr(owner, method)

    def call(self, *arguments):
        if condition(self):
            raise Killed
        return real(self, *arguments)

    patch.setattr(owner, method, call)


def test_kills_and_repeats_change_nothing(example, tmp_path, monkeypatch, jobs_in_this_process):
    monkeypatch.setattr(schedule, "SHOT_PAUSE", 3 * 10**9)
    whole, broken = tmp_path / "whole", tmp_path / "broken"
    job = replace(example.job, calibration=replace(example.job.calibration, every_events=99))
    summary = replay(job, example.records, whole, batch=True)
    assert [version.method for version in summary.jobs] == ["quick", "ga"]
    found_in = {row["model_version"] for row in read_rows(Catalog(whole).history()) if row["revision"] == 1}
    assert found_in == {1, 2} and example.error(whole) < 5
    assert {event.model_version for event in Catalog(whole).events()} == {summary.model_version}

    for moment in (
        (ModelWriter, "add", lambda models: True),  # during a job
        (Store, "add", lambda store: store.models.in_use().version == 2),  # before its relocations
        (Store, "add", lambda store: len(Catalog(broken).table()) == 10),  # among later events
    ):
        with monkeypatch.context() as patch, pytest.raises(Killed):
            kill_at(patch, *moment)
            replay(job, example.records, broken, batch=True)
    replay(job, example.records, broken, batch=True)
    assert contents(broken) == contents(whole)
    replay(job, example.records, broken)
    assert contents(broken) == contents(whole)


def test_failed_jobs_are_recorded_and_do_no_harm(example, tmp_path, monkeypatch, caplog):
    def fail(*_):
        raise JobFailedError("it crashed")

    monkeypatch.setattr(Cluster, "run", fail)
    summary = replay(example.job, example.records, tmp_path, batch=True)
    assert [(version.status, version.reason) for version in summary.jobs] == [("failed", "it crashed")] * 2
    assert "model 2 (quick) failed: it crashed" in caplog.text
    assert summary.events == 9 and {event.model_version for event in Catalog(tmp_path).events()} == {1}


def test_one_well_mends_its_own_model(shared, tmp_path):
    shale, out, table = shared / "jobs/shale", tmp_path / "out", tmp_path / "events.csv"
    printed = fracwatch("replay", shale / "job-one-well.toml", shale / "records", "--out", out, "--batch")
    fracwatch("export", out, "-o", table)
    command = [sys.executable, shared / "score.py", table, shale, "--one-well"]
    score = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert "quick adopted" in printed.stdout and "failed" not in printed.stdout
    assert score["error_clear_median_m"] <= 20
    assert score["inside_90_percent_ellipsoid"] >= 0.75
