"""The output folder of each release is still read whole, and can still be written to."""

import csv
import json
import math
import shutil
import tarfile
from dataclasses import replace
from pathlib import Path

import obspy
import pyarrow.dataset
import pytest
from pad import scenario

from fracwatch.core.store import Catalog, Models
from fracwatch.core.store.alerts import read_alerts
from fracwatch.core.survey import load_job
from fracwatch.core.times import SECOND
from fracwatch.daemon import checkpoint
from fracwatch.daemon.page.contents import Contents
from fracwatch.processing import pipeline
from fracwatch.replay.formats import write_mseed
from support import call

from ..daemon.rig import contents
from ..daemon.test_service import running
from .folder import RATE, TABLES, read_whole

ARCHIVES = sorted(Path(__file__).parent.glob("*.tar.xz"))


@pytest.fixture(params=ARCHIVES, ids=lambda path: path.name)
def values(request, tmp_path, monkeypatch):
    """What the release read in its own folder, a copy of which is now in the working directory."""
    monkeypatch.chdir(tmp_path)
    with tarfile.open(request.param) as archive:
        archive.extractall(filter="data")
    return json.loads(Path("values.json").read_text())


def as_recorded(present, recorded):
    """The present values, less the fields that have been added since."""
    if isinstance(present, dict) and isinstance(recorded, dict):
        return {name: as_recorded(present[name], recorded[name]) for name in recorded if name in present}
    if isinstance(present, list) and isinstance(recorded, list) and len(present) == len(recorded):
        return list(map(as_recorded, present, recorded))
    return present


def a_minute_later():
    old = scenario(load_job("job/true.toml"), events=2, rate=RATE)
    events = tuple(replace(each, origin_time=each.origin_time + 60 * SECOND) for each in old.events)
    return replace(old, start=old.start + 60 * SECOND, shots=(), events=events)


def assert_gained(later, before):
    """Every old row is kept, and the later events are found with the stored model and orientations."""
    assert all(set(rows) <= set(contents("out")[name]) for name, rows in before.items())
    new = Catalog("out").events(start=later.start)
    assert len(new) == len(later.events)
    for event, source in zip(new, later.events, strict=True):
        assert math.dist(event.position, source.position) < 10
        assert event.model_version == Models("out").in_use().version and event.bearings


def test_there_is_a_folder_to_open():
    assert ARCHIVES


def test_the_folder_has_some_of_everything(values):
    assert all(next(iter(table.values())) for table in values["history"].values())
    assert max(values["current"]["events"]["revision"]) > 1 and any(values["current"]["events"]["mxy"])
    assert values["alerts"] and all(values["job"][name] for name in ("site", "wells", "stages", "pumps"))
    assert {name for each in values["versions"] for name in each["files"]} == {
        "resolution",
        "posterior",
        "grid",
    }
    assert {each["status"] for each in values["versions"]} == {"adopted", "rejected", "failed"}


def test_every_value_is_read_as_it_was(values):
    assert as_recorded(read_whole("out"), values) == values


def test_the_commands_and_the_page_read_it(values, capsys):
    events = values["current"]["events"]
    call("models", "out", "--json")
    listed = json.loads(capsys.readouterr().out)
    assert [each["method"] for each in listed] == [each["method"] for each in values["versions"]]
    for name in TABLES:
        call("export", "out", "--table", name, "-o", f"{name}.csv")
        rows = list(csv.DictReader(Path(f"{name}.csv").read_text().splitlines()))
        assert len(rows) == pyarrow.dataset.dataset(f"out/catalog/{name}", format="arrow").count_rows()
        assert len(rows) == len(next(iter(values["current"][name].values())))
    call("export", "out", "--table", "receivers", "-o", "oriented.csv")
    assert all(row["azimuth"] for row in csv.DictReader(Path("oriented.csv").read_text().splitlines()))
    call("export", "out", "-o", "events.xml")
    depths = [event.preferred_origin().depth for event in obspy.read_events("events.xml")]
    assert depths == pytest.approx([z - values["job"]["site"]["elevation"] for z in events["z"]], abs=0.01)
    call("report", "out", "-o", "report.html")
    assert all(name in Path("report.html").read_text() for name in events["event_id"])
    edges = Contents("out").answer("health", {})["plot"]["edges"]  # ms, of the record of availability
    assert edges[-1] - edges[0] == pytest.approx(5500, abs=100)


def test_commands_go_on_writing_to_it(values):
    before, later, known = contents("out"), a_minute_later(), Catalog("out").events()
    write_mseed("later.mseed", later.blocks())
    call("replay", "job/job.toml", "later.mseed", "--out", "out")
    assert_gained(later, before)
    call("calibrate", "job/job.toml", "--out", "out")
    assert len(Models("out").versions()) == len(values["versions"]) + 1
    call("models", "out", "--use", 1)
    for old, new in zip(known, Catalog("out").events(end=later.start), strict=True):
        assert (new.event_id, new.model_version) == (old.event_id, 1) and new.revision > old.revision


@pytest.fixture(params=["release", "layout"])
def foreign_checkpoint(request, monkeypatch):
    """The checkpoint is the one file that a later version need not understand."""
    if request.param == "release":
        monkeypatch.setattr(pipeline, "version", lambda _: "a later one")
    else:
        monkeypatch.setattr(checkpoint, "VERSION", checkpoint.VERSION + 1)


def test_a_daemon_passes_over_the_checkpoint_and_goes_on(values, foreign_checkpoint, caplog):
    before, later = contents("out"), a_minute_later()
    with running(load_job("job/job.toml"), Path("out")) as live:
        live.feed(list(later.blocks(0.5)))
    assert "starting again from the journal" in caplog.text
    assert_gained(later, before)
    old = Catalog("out").events(end=later.start)
    assert [event.event_id for event in old] == values["current"]["events"]["event_id"]
    assert {event.model_version for event in old} == {values["in_use"]}
    assert read_alerts("out")[: len(values["alerts"])] == values["alerts"]


def test_the_journal_alone_gives_the_events_again(values):
    shutil.copytree("out/journal", "again/journal", ignore=shutil.ignore_patterns("checkpoint"))
    with running(load_job("job/job.toml"), Path("again")) as live:
        live.wait(live.daemon.caught_up())
        assert live.metric("fracwatch_samples_total") == 18 * 5.5 * RATE
    times = [event.origin_time for event in Catalog("again").events()]
    assert times == pytest.approx(values["current"]["events"]["origin_time"], abs=0.02 * SECOND)
