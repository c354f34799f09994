"""The installed command on full-wave synthetic jobs and on real records. `pytest -s` prints the scores."""

import csv
import json
import shutil
import subprocess
import sys
import time
from collections import defaultdict

import numpy as np
import pyarrow.csv
import pytest

from fracwatch.core.earth.mechanism import angle_between
from fracwatch.core.store import Catalog
from fracwatch.core.store.schemas import COMPONENTS
from fracwatch.core.survey import load_job
from fracwatch.core.times import SECOND, from_datetime
from fracwatch.processing.stages import summarise_stages
from fracwatch.replay.archive import Archive
from support import COMMAND, call, fracwatch


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


def stored(out):
    return Catalog(out).table("events").num_rows if (out / "catalog").exists() else 0


def exported(out, table="events"):
    path = out.with_name(f"{out.name}-{table}.csv")
    call("export", out, "--table", table, "-o", path)
    return path


@pytest.fixture(scope="module")
def replayed(shared, tmp_path_factory):
    """Replays a job once, however many tests look at it."""
    done = {}

    def replay(folder, name):
        if (folder, name) not in done:
            out = done[folder, name] = tmp_path_factory.mktemp("replay") / "out"
            fracwatch("replay", shared / folder / f"{name}.toml", shared / folder / "records", "--out", out)
        return done[folder, name]

    return replay


def score(shared, out, folder, *options):
    command = [sys.executable, shared / "score.py", exported(out), shared / folder, *options]
    figures = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    print(folder, *options, figures)
    return figures


@pytest.mark.parametrize(("folder", "most_error"), [("jobs/shale", 5), ("jobs/bakken", 8)])
def test_two_wells_with_the_true_model(shared, replayed, folder, most_error):
    figures = score(shared, replayed(folder, "job-known"), folder)
    assert figures["recall"] >= 0.85
    assert figures["recall_clear"] >= 0.97
    assert figures["unpaired"] <= 4
    assert figures["error_clear_median_m"] <= most_error
    assert 0.80 <= figures["inside_90_percent_ellipsoid"] <= 0.98
    assert figures["magnitude_error_clear_median"] <= 0.2


@pytest.mark.parametrize(("folder", "most_error"), [("jobs/shale", 12), ("jobs/bakken", 20)])
def test_one_well_with_the_true_model(shared, replayed, folder, most_error):
    figures = score(shared, replayed(folder, "job-known-one-well"), folder, "--one-well")
    assert figures["azimuth_strong_p_median_deg"] <= 1.5
    assert figures["azimuth_no_p_median_deg"] <= 4
    assert figures["recall_no_p"] >= 0.8
    assert figures["error_clear_median_m"] <= most_error


@pytest.mark.parametrize("folder", ["jobs/shale", "jobs/bakken"])
def test_the_stage_figures_are_those_of_the_true_positions(shared, replayed, folder):
    catalog = Catalog(replayed(folder, "job-known"))
    (found,) = summarise_stages(catalog.job(), catalog.table())
    (true,) = summarise_stages(catalog.job(), pyarrow.csv.read_csv(shared / folder / "truth/events.csv"))
    assert found.azimuth.value == pytest.approx(true.azimuth.value, abs=5)
    assert found.length.value == pytest.approx(true.length.value, rel=0.15)
    assert found.height.value == pytest.approx(true.height.value, rel=0.15)


@pytest.mark.parametrize("folder", ["jobs/shale", "jobs/bakken"])
def test_clear_events_have_their_moment_tensors(shared, replayed, folder):
    catalog, angles = Catalog(replayed(folder, "job-known")), []
    measured = [event for event in catalog.events() if event.tensor]
    for true in pyarrow.csv.read_csv(shared / folder / "truth/events.csv").to_pylist():
        if true["kind"] != "shot" and true["snr_s"] >= 8:
            origin, tensor = from_datetime(true["origin_time"]), [true[name] for name in COMPONENTS]
            near = [event for event in measured if abs(event.origin_time - origin) < 0.04 * SECOND]
            angles.append(angle_between(near[0].tensor.components, tensor) if near else 180)
    assert np.median(angles) <= 20


@pytest.mark.parametrize(("folder", "backwards"), [("jobs/shale", 0), ("jobs/bakken", 1)])
def test_shots_orient_the_tools_in_a_wrong_model(shared, replayed, folder, backwards):
    out = replayed(folder, "job")
    assert sum(event.kind == "shot" for event in Catalog(out).events()) == 4
    truth = {row["channel"]: row for row in rows(shared / folder / "truth/receivers.csv")}
    horizontals = [row for row in rows(exported(out, "receivers")) if float(row["dip"]) == 0]
    turns = [
        float(row["azimuth"]) - float(truth[row["channel"]]["azimuth"])
        for row in horizontals
        if row["azimuth"]
    ]
    errors = np.abs((np.array(turns) + 180) % 360 - 180)
    print(folder, f"median orientation error {np.median(errors):.2f}°")
    assert len(errors) >= 46
    assert np.median(errors) < 2
    assert errors.max() < 15
    assert sum("backwards" in tool.flags for tool in Catalog(out).orientations().values()) == backwards


def test_icequakes_on_lone_surface_stations(shared, replayed):
    figures = score(shared, replayed("field/rutford", "job"), "field/rutford")
    assert figures["recall"] >= 0.90
    assert figures["unpaired"] <= 120
    assert figures["epicentre_clear_median_m"] <= 150


def test_two_triggered_records_of_a_real_string(shared, replayed):
    folder = shared / "field/downhole"
    events = sorted(Catalog(replayed("field/downhole", "job")).events(), key=lambda event: event.origin_time)
    stations = load_job(folder / "job.toml").stations
    starts = sorted(Archive([record]).start for record in (folder / "records").iterdir())
    published = [  # ms from the record's start, at levels 1, 11 and 20
        {"P": (269, 190, 126), "S": (577, 426, 311)},
        {"P": (253, 176, 115), "S": (510, 365, 253)},
    ]
    for event, start, expected in zip(events, starts, published, strict=True):
        first = defaultdict(dict)
        for pick in sorted(event.picks, key=lambda pick: -pick.time):
            first[pick.phase[0]][pick.station] = (pick.time - start) / 1e6
        assert len(first["P"].keys() & first["S"].keys()) >= 16
        for phase, times in expected.items():
            assert [first[phase][stations[level].name] for level in (0, 10, 19)] == pytest.approx(
                times, abs=4
            )
    east, north, _ = (np.array([event.position for event in events]) - stations[0].position).T
    assert 8 <= abs(np.degrees(np.diff(np.arctan2(east, north))[0])) <= 15


def test_a_killed_replay_run_again_gives_the_same_catalogue(shared, tmp_path):
    folder, out, whole = shared / "jobs/shale", tmp_path / "out", tmp_path / "whole"
    records = sorted((folder / "records").iterdir())[:2]  # with the shots, which revise what came before
    arguments = ["replay", folder / "job-one-well.toml", *records, "--out", out]
    with subprocess.Popen(
        [COMMAND, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as child:
        while child.poll() is None and not stored(out):
            time.sleep(0.05)
        child.kill()
    call(*arguments[:-1], whole)
    assert 0 < stored(out) < stored(whole)
    fracwatch(*arguments)
    for table in ("events", "picks", "splits", "triggers"):
        assert exported(out, table).read_text() == exported(whole, table).read_text()


def test_a_truncated_record_is_named_and_the_rest_is_processed(shared, tmp_path):
    folder, records = shared / "jobs/shale", tmp_path / "records"
    records.mkdir()
    good, cut = sorted((folder / "records").iterdir())[1:3]
    shutil.copy(good, records)
    (records / "cut.segd").write_bytes(cut.read_bytes()[:100_000])
    result = fracwatch("replay", folder / "job-known.toml", records, "--out", tmp_path / "out")
    assert "cut.segd" in result.stderr
    assert any("cut.segd" in line and "byte" in line for line in result.stdout.splitlines())
    assert stored(tmp_path / "out") > 10


def test_records_of_another_job_get_one_clear_message(shared, tmp_path):
    job, records = shared / "jobs/shale/job.toml", shared / "field/downhole/records"
    result = fracwatch("replay", job, records, "--out", tmp_path / "out", expect=2)
    assert "none of the job's channels" in result.stderr
    assert "Traceback" not in result.stderr


def test_locate_gives_the_pipelines_places_from_its_exported_picks(shared, replayed, tmp_path):
    out = replayed("jobs/shale", "job-known")
    picks = exported(out, "picks")
    for _ in range(2):
        fracwatch("locate", shared / "jobs/shale/job-known.toml", "--picks", picks, "--out", tmp_path / "out")
    again = {event.event_id: event for event in Catalog(tmp_path / "out").events()}
    apart = [np.subtract(event.position, again[event.event_id].position) for event in Catalog(out).events()]
    assert np.median(np.linalg.norm(apart, axis=1)) < 1
    assert {event.revision for event in again.values()} == {1}
