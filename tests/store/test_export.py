import csv
import math
from dataclasses import replace

import obspy
import pyarrow.parquet
import pytest
from obspy.geodetics import gps2dist_azimuth
from obspy.io.quakeml.core import _validate

from fracwatch.core.errors import InputError
from fracwatch.core.store import Bearing, Catalog, Orientation, Store, Trigger, export, read_picks
from fracwatch.core.survey import Site, init_job, load_job
from support import fracwatch


@pytest.fixture
def filled(out, job, event):
    with Store(out) as store:
        store.bind(job)
        store.add([event(1), event(0, event_id="=a b/ü", kind="shot")], [Trigger(5, "tube wave", 3.0)])
        store.add([event(1, 2, magnitude=-1.25, flags=("edge", "one, well"))])
    return out


def rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_command_writes_current_events_with_iso_times(filled, tmp_path):
    assert "2 rows" in fracwatch("export", filled, "-o", tmp_path / "events.csv").stdout
    shot, event = rows(tmp_path / "events.csv")
    assert (shot["event_id"], shot["magnitude"]) == ("'=a b/ü", "")
    assert event["origin_time"] == "2025-03-18T14:05:11.123457Z"
    assert [event[name] for name in ("revision", "z", "flags")] == ["2", "2002", "edge;one, well"]


def test_bearings_go_to_parquet_and_not_to_csv(filled, tmp_path, event):
    bearing = Bearing("A", 300.0, 150.0, 243.5, 1.2, 3.0)
    with Store(filled) as store:
        store.add([event(1, 3, bearings=(bearing,))])
    for name in ("events.csv", "events.parquet"):
        export(filled, tmp_path / name)
    assert pyarrow.parquet.read_table(tmp_path / "events.parquet")["bearings"].to_pylist() == [
        [],
        [vars(bearing)],
    ]
    assert "bearings" not in rows(tmp_path / "events.csv")[1]


def test_feet_scale_lengths_and_covariances_and_are_stated(filled, tmp_path):
    export(filled, tmp_path / "feet.csv", units="ft")
    row = rows(tmp_path / "feet.csv")[0]
    assert [float(row["y"]), float(row["cov_yy"])] == pytest.approx([100, 1 / 0.3048**2])
    assert row["units"] == "ft"


@pytest.mark.parametrize("table", ["events", "picks", "splits", "triggers"])
def test_parquet_is_the_table_itself(filled, tmp_path, table):
    export(filled, tmp_path / "table.parquet", table)
    assert pyarrow.parquet.read_table(tmp_path / "table.parquet") == Catalog(filled).table(table)


def test_an_empty_catalogue_gives_a_header(out, tmp_path):
    with Store(out):
        assert export(out, tmp_path / "none.csv", "triggers") == 0
    assert (tmp_path / "none.csv").read_text() == "time,reason,strength,x,y,z\n"


def test_exported_picks_can_be_located_again(filled, job, tmp_path, caplog):
    export(filled, tmp_path / "picks.csv", "picks")
    picks = read_picks(tmp_path / "picks.csv", job)
    assert list(picks) == ["=a b/ü", "e1"]
    assert [pick.time for pick in picks["e1"]] == [1_742_306_711_223_457_000, 1_742_306_711_323_457_000]
    assert not caplog.records


@pytest.mark.parametrize("units", ["m", "ft"])
def test_the_job_reads_back_its_oriented_receivers(out, tmp_path, units, caplog):
    path = init_job(tmp_path)
    path.write_text(path.read_text().replace('units = "m"', f'units = "{units}"'))
    job = load_job(path)
    up, first, second = job.stations[0].channels
    solved = (up, replace(first, azimuth=33.25), replace(second, azimuth=303.25))
    with Store(out) as store:
        store.bind(job)
        store.orient([Orientation("A01", solved, 1.5, 2, ("reversed",), 0)])
    export(out, tmp_path / "receivers.csv", "receivers")

    stations = load_job(path).stations
    assert [station.channels for station in stations[:2]] == [solved, job.stations[1].channels]
    assert stations[0].position == pytest.approx(job.stations[0].position)
    row = rows(tmp_path / "receivers.csv")[1]
    assert [row["azimuth_sigma"], row["n_shots"], row["flags"]] == ["1.5", "2", "reversed"]
    assert not caplog.records


def test_quakeml_is_valid_and_placed_at_the_site(filled, tmp_path):
    path = tmp_path / "events.xml"
    fracwatch("export", filled, "-o", path, "--site", "31.95,-102.18,870")
    assert _validate(str(path))
    shot, event = obspy.read_events(path)
    origin = event.preferred_origin()
    assert (shot.event_type, shot.magnitudes, event.preferred_magnitude().mag) == (
        "controlled explosion",
        [],
        -1.25,
    )
    assert gps2dist_azimuth(31.95, -102.18, origin.latitude, origin.longitude)[0] == pytest.approx(
        30.5, abs=0.01
    )
    assert (origin.depth, origin.depth_errors.uncertainty) == (2002 - 870, 2)
    ellipse = origin.origin_uncertainty
    assert (ellipse.max_horizontal_uncertainty, ellipse.azimuth_max_horizontal_uncertainty) == (3, 90)
    assert [arrival.pick_id.get_referred_object().phase_hint for arrival in origin.arrivals] == ["P", "SH"]


def test_quakeml_without_a_site_says_where_it_put_the_job(filled, tmp_path, caplog):
    assert export(filled, tmp_path / "events.xml") == 2
    assert "latitude 0, longitude 0" in caplog.text


@pytest.mark.parametrize("latitude", [-78.1, 0, 48.0])
def test_a_site_keeps_geodesic_distance_and_azimuth(latitude):
    distance, azimuth, _ = gps2dist_azimuth(latitude, 20, *Site(latitude, 20).geographic(3000, 4000))
    assert (distance, azimuth) == pytest.approx((5000, math.degrees(math.atan2(3, 4))), abs=0.01)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("a.xlsx", {}, "end it with .csv"),
        ("a.csv", {"table": "event"}, "choose one of events"),
        ("a.csv", {"units": "km"}, "choose m or ft"),
        ("a.xml", {"table": "splits"}, "QuakeML holds events"),
        ("a.csv", {"table": "picks", "site": Site(1, 2)}, "only events and triggers"),
        ("absent/a.csv", {}, "cannot be written"),
    ],
)
def test_a_bad_request_is_refused_with_its_mend(filled, tmp_path, name, options, message):
    with pytest.raises(InputError, match=message):
        export(filled, tmp_path / name, **options)
    assert not (tmp_path / name).exists()


def test_the_command_refuses_a_folder_that_is_not_an_output(tmp_path):
    assert "not an output folder" in fracwatch("export", tmp_path, "-o", tmp_path / "a.csv", expect=2).stderr
