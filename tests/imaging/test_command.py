import csv
import math
import re
from dataclasses import replace

import obspy
import pytest
from scenes import holds
from typer.testing import CliRunner

from fracwatch.cli.main import app
from fracwatch.core.earth import LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog
from fracwatch.core.survey import write_model, write_receivers
from fracwatch.core.times import SECOND
from fracwatch.replay.batch.relocation import stale
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.imaging import image
from fracwatch.replay.run import replay

JOB_FILE = """name = "pair"
receivers = "receivers.csv"
model = "model.csv"
band = [20, 110]
[volume]
x = [-70, 70]
y = [-60, 60]
z = [1950, 2040]
"""


def nearest(events, source):
    return min(events, key=lambda event: math.dist(event.position, source.position))


def run(*arguments):
    return CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).output


def test_two_simultaneous_events_60_m_apart_are_separated_and_exported_as_imaged(scene, tmp_path, out):
    write_receivers(tmp_path / "receivers.csv", scene.job.stations)
    write_model(tmp_path / "model.csv", scene.job.model)
    (tmp_path / "job.toml").write_text(JOB_FILE)
    command = "image", tmp_path / "job.toml", scene.records, "--out", out, "--start", "2025-03-11T14:20:02.5Z"
    assert "added 2 events" in run(*command)
    events = Catalog(out).events()
    for source in scene.pair:
        event = nearest(events, source)
        assert math.dist(event.position, source.position) < 3 and holds(event, source.position)
        assert abs(event.origin_time - source.origin_time) < 0.002 * SECOND
        assert math.isnan(event.magnitude)  # the other's waves would count

    (kept,) = (out / "imaging").iterdir()
    written = kept.stat().st_mtime_ns
    assert "added 0 events" in run(*command)
    assert kept.stat().st_mtime_ns == written
    assert len(Catalog(out).history()) == 2
    flags = ["imaged", "model_uncertain"]  # no picks have checked the model
    run("export", out, "-o", tmp_path / "events.csv")
    with (tmp_path / "events.csv").open() as file:
        assert [re.findall(r"\w+", row["flags"]) for row in csv.DictReader(file)] == [flags, flags]
    run("export", out, "-o", tmp_path / "events.xml")
    assert len(obspy.read_events(tmp_path / "events.xml")) == 2


def test_imaging_adds_what_picking_missed_and_no_tube_wave(scene, out):
    replay(scene.job, [scene.records], out)
    picked = Catalog(out).events()
    found = image(scene.job, [scene.records], out, scene.start, 7)
    assert len(picked) == 1 and [event.event_id for event in found.known] == [picked[0].event_id]
    assert len(found.new) == 2
    assert math.dist(found.new[1].position, scene.weak.position) < 10
    assert holds(found.new[1], scene.weak.position)
    assert set(stale(Catalog(out), 2)) == {picked[0].event_id}  # a new model moves only what has picks


def test_in_a_wrong_model_one_event_does_not_become_two(scene, tmp_path):
    sources = [replace(scene.pair[n % 2], origin_time=scene.start + (n + 2) * SECOND) for n in range(4)]
    records, out = [tmp_path / "four.mseed"], tmp_path / "out"
    write_mseed(records[0], scene.record(sources))
    layer = replace(scene.job.model.layers[0], epsilon=0, delta=0, gamma=0)
    job = replace(scene.job, model=LayeredModel((layer,)))
    replay(job, records, out)
    with pytest.raises(InputError, match="run `fracwatch calibrate` first"):
        image(job, records, out, scene.start, 3.5, frequency=110)
    found = image(job, records, out, scene.start, 3.5)
    assert found.known and not found.new


@pytest.mark.parametrize(
    ("delay", "seconds", "frequency", "message"),
    [
        (60, 1, None, "hold nothing of the job's channels from 2025-03-11T14:21:00"),
        (2, 0, None, "the window lasts 0 s"),
        (2, math.nan, None, "the window lasts nan s"),
        (2, 500, None, "up to 120 s"),
        (2, 1, -5, "the frequency is -5 Hz"),
        (2, 1, 400, "allows 30 to 110 Hz"),
        (2, 1, 2, "allows 30 to 110 Hz"),
    ],
)
def test_a_window_that_cannot_be_imaged_is_refused(scene, tmp_path, delay, seconds, frequency, message):
    with pytest.raises(InputError, match=message):
        image(
            scene.job, [scene.records], tmp_path, scene.start + delay * SECOND, seconds, frequency=frequency
        )
