import csv
import json
import math
import shutil
import threading
from dataclasses import replace
from statistics import mean

import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, Models, Store
from fracwatch.core.survey import load_job
from fracwatch.core.survey.job import CalibrationSettings
from fracwatch.replay.batch import commands
from fracwatch.replay.batch.calibrating import Candidate
from fracwatch.replay.batch.commands import calibrate, use_model
from fracwatch.replay.batch.jobs import conclude_job
from fracwatch.replay.locate import locate
from fracwatch.replay.run import replay
from support import fracwatch


@pytest.fixture(scope="module")
def yuan(shared):
    return shared / "jobs/orthorhombic"


@pytest.fixture(scope="module")
def calibrated_once(yuan, tmp_path_factory):
    out = tmp_path_factory.mktemp("yuan")
    options = ["--method", "ga", "--symmetry", "orthorhombic", "--picks", yuan / "picks.csv"]
    printed = fracwatch("calibrate", yuan / "job.toml", "--out", out, *options).stdout
    assert "Singular values" in printed and "Version 2 is in use; relocated 5 events" in printed
    return out


@pytest.fixture
def out(calibrated_once, tmp_path):
    return shutil.copytree(calibrated_once, tmp_path / "out")


def mean_error(yuan, out):
    with (yuan / "truth/events.csv").open() as file:
        truth = {row["event"]: [float(row[axis]) for axis in "xyz"] for row in csv.DictReader(file)}
    return mean(math.dist(event.position, truth[event.event_id]) for event in Catalog(out).events())


def states(out):
    return {(event.revision, event.model_version) for event in Catalog(out).events()}


def test_picks_alone_give_the_orthorhombic_medium(yuan, out):
    first, second = json.loads(fracwatch("models", out, "--json").stdout)
    assert mean_error(yuan, out) <= 7
    assert (first["method"], first["in_use"]) == ("initial", False)
    assert (second["method"], second["status"], second["parent"], second["seed"]) == ("ga", "adopted", 1, 1)
    assert second["layers"][0]["azimuth"] % 180 == pytest.approx(30, abs=3)
    assert second["scores"]["held_out_cost"] < second["scores"]["held_out_cost_before"]
    assert (len(second["data"]["fitted"]), len(second["data"]["held_out"])) == (5, 2)
    assert states(out) == {(2, 2)}


def test_a_worse_model_is_kept_with_its_reason_and_changes_nothing(yuan, out):
    outcome = calibrate(load_job(yuan / "job.toml"), out, "ga", "isotropic", picks=yuan / "picks.csv")
    assert (outcome.version.version, outcome.version.status, outcome.relocated) == (3, "rejected", 0)
    assert "fit no better" in Models(out).get(3).reason
    assert (Models(out).in_use().version, states(out)) == (2, {(2, 2)})


def test_a_roll_back_restores_the_first_locations_as_new_revisions(yuan, out):
    assert use_model(out, 1).relocated == 5
    first = Catalog(out).revisions({event.event_id: 1 for event in Catalog(out).events()})
    assert [event.position for event in Catalog(out).events()] == [event.position for event in first]
    assert states(out) == {(3, 1)} and mean_error(yuan, out) > 10
    assert use_model(out, 1).relocated == 0


def test_later_picks_are_located_in_the_version_in_use(yuan, out, tmp_path):
    later = tmp_path / "later.csv"
    later.write_text((yuan / "picks.csv").read_text().replace("\ne0", "\nlater0"))
    before = [event.position for event in Catalog(out).events()]
    events = locate(load_job(yuan / "job.toml"), later, out)
    assert [(event.model_version, event.position) for event in events] == [(2, place) for place in before]


def test_chains_that_have_not_converged_are_kept_for_arviz_and_not_adopted(yuan, tmp_path):
    import arviz

    job = replace(load_job(yuan / "job.toml"), calibration=CalibrationSettings(most_seconds=1e-3))
    version = calibrate(job, tmp_path, "mcmc", "orthorhombic", picks=yuan / "picks.csv").version
    assert version.scores["held_out_cost"] < version.scores["held_out_cost_before"]
    assert version.status == "rejected" and version.reason.startswith("not converged")
    assert "layer1.azimuth" in arviz.from_netcdf(tmp_path / version.files["posterior"]).posterior
    assert states(tmp_path) == {(1, 1)}


def test_a_candidate_yields_to_a_choice_that_was_made_meanwhile(out):
    with Store(out) as store:
        version = conclude_job(store.models, Candidate(store.models.get(2)))
    assert version.status == "rejected" and "version 2 was chosen meanwhile" in version.reason


def test_a_request_is_withdrawn_unless_the_writer_takes_it_up_or_leaves(out, monkeypatch):
    with Store(out), monkeypatch.context() as patch, pytest.raises(InputError, match="has not taken up"):
        patch.setattr(commands, "ANSWER_SECONDS", 0.2)
        use_model(out, 1)
    assert (Models(out).requests(), Models(out).in_use().version) == ({}, 2)
    threading.Timer(0.3, Store(out).__enter__().__exit__, (None, None, None)).start()
    assert (use_model(out, 1).relocated, Models(out).requests()) == (5, {})


def test_a_catalogue_is_calibrated_and_picked_again_with_the_solved_orientations(example, tmp_path):
    stations = tuple(
        replace(each, channels=(each.channels[0], *(replace(c, azimuth=None) for c in each.channels[1:])))
        for each in example.job.stations
    )
    job = replace(example.job, stations=stations)
    replay(job, example.records, tmp_path)
    before, old = example.error(tmp_path), Catalog(tmp_path).events()
    assert calibrate(job, tmp_path).relocated == len(old)
    assert example.error(tmp_path) < 5 and before > 10
    new = {event.event_id: event for event in Catalog(tmp_path).events()}
    for was in old:
        now = new[was.event_id]
        assert (now.kind, now.revision) == (was.kind, was.revision + 1)
        assert now.bearings and now.bearings != was.bearings and "unoriented" not in now.flags


def test_bad_input_stores_nothing(yuan, out, tmp_path):
    job = load_job(yuan / "job.toml")
    misspelt = replace(job, calibration=CalibrationSettings(bounds=(("epsilom", (0, 1)),)))
    for call, message in (
        (lambda: calibrate(job, tmp_path / "typo"), "typo: not found"),
        (lambda: calibrate(job, out, "fwi"), "use one of ga, mcmc"),
        (lambda: calibrate(job, out, seed=-1), "give 0 or more"),
        (lambda: calibrate(misspelt, out), "did you mean epsilon"),
        (lambda: replay(misspelt, "none", out, batch=True), "did you mean epsilon"),
        (lambda: replay(job, "none", out, batch=True, workers=2), "cannot go with --batch"),
        (lambda: replay(job, "none", out, workers=0), "give 1 or more"),
        (lambda: use_model(out, 7), "choose 1 to 2"),
    ):
        with pytest.raises(InputError, match=message):
            call()
    assert len(Models(out).versions()) == 2 and not (tmp_path / "typo").exists()
