"""Exports on a real map, with moment tensors, and with awkward names."""

import math
from dataclasses import replace

import numpy as np
import obspy
import pyarrow.parquet
import pyproj
import pytest
from obspy.imaging.beachball import MomentTensor as Ball
from obspy.imaging.beachball import mt2plane
from obspy.io.quakeml.core import _validate
from pytest import approx

from fracwatch.core.store import MomentTensor, Pick, Store, Trigger, export, read_catalog
from fracwatch.core.survey import Site

from .test_export import rows

# 2.5° east of the zone's middle, where grid north is 2.5° × sin(latitude) east of true north.
MAP = "EPSG:32613"
SITE = Site(48.0, -102.5, 700.0).with_map(MAP)
CONVERGENCE = 2.5 * math.sin(math.radians(48))
OBLIQUE = MomentTensor((3e5, -9e5, 6e5, 7e5, -2e5, 4e5), 8.0, 6.5, 0.9)
NAMES = ["=1+1", "+1", "-1+1", "@SUM(A1)", '<b>&"x', "level one of well A", "level two of well A", "a\x01b"]


@pytest.fixture
def keep(out, job):
    def keep(*events, site=SITE, triggers=()):
        with Store(out) as store:
            store.bind(replace(job, site=site))
            store.add(events, triggers)
        return out

    return keep


def read_back(out):
    path = out.with_name("events.xml")
    export(out, path)
    assert _validate(str(path))
    return obspy.read_events(path)


def test_tables_carry_the_coordinates_of_the_jobs_map(keep, event, job, tmp_path):
    out = keep(event(0, position=(300.0, 400.0, 2000.0)), triggers=[Trigger(5, "spike", 3.0)])
    export(out, tmp_path / "events.csv", units="ft")
    (row,) = rows(tmp_path / "events.csv")
    longitude, latitude, _ = pyproj.Geod(ellps="WGS84").fwd(-102.5, 48, 36.8699 + CONVERGENCE, 500)
    assert [float(row["latitude"]), float(row["longitude"])] == approx([latitude, longitude], abs=3e-7)
    on_map = pyproj.Proj(MAP)(longitude, latitude)
    assert [float(row["easting"]), float(row["northing"])] == approx(on_map, abs=0.03)
    assert (float(row["elevation"]), row["crs"]) == (approx(-1300 / 0.3048), MAP)
    (again,) = read_catalog(tmp_path / "events.csv", replace(job, site=SITE))
    assert again.position == approx((300, 400, 2000))

    export(out, tmp_path / "triggers.parquet", "triggers")
    (nowhere,) = pyarrow.parquet.read_table(tmp_path / "triggers.parquet").to_pylist()
    assert {nowhere[name] for name in ("latitude", "easting", "elevation")} == {None}


@pytest.mark.parametrize(("own", "azimuth"), [(None, 0), (Site(47.0, -104.0).with_map(MAP), CONVERGENCE)])
def test_a_site_that_is_given_moves_the_origin_and_keeps_the_north(keep, event, tmp_path, own, azimuth):
    export(keep(event(0), site=own), tmp_path / "events.csv", site=Site(48.0, -102.5))
    (row,) = rows(tmp_path / "events.csv")
    seen = pyproj.Geod(ellps="WGS84").inv(-102.5, 48, float(row["longitude"]), float(row["latitude"]))
    assert (seen[0], seen[2]) == approx((azimuth, 30.48), abs=0.01)
    assert ("easting" in row) == bool(own)


def test_an_empty_catalogue_on_a_map_is_exported(keep, tmp_path):
    assert export(keep(), tmp_path / "events.csv") == len(read_back(keep())) == 0


def test_quakeml_reads_back_with_picks_errors_and_magnitudes(keep, event):
    stored = event(0, magnitude=-1.5, magnitude_sigma=0.2)
    (read,) = read_back(keep(stored))
    origin, magnitude = read.preferred_origin(), read.preferred_magnitude()
    assert (magnitude.mag, magnitude.mag_errors.uncertainty, magnitude.magnitude_type) == (-1.5, 0.2, "Mw")
    for pick, own in zip(read.picks, stored.picks, strict=True):
        assert abs(pick.time.ns - own.time) < 1000
        assert (pick.phase_hint, pick.time_errors.uncertainty) == (own.phase, own.sigma)
    assert origin.arrivals[1].time_residual == 1
    assert origin.origin_uncertainty.azimuth_max_horizontal_uncertainty == approx(90 + CONVERGENCE, abs=0.01)
    assert origin.longitude_errors.uncertainty * 74_625 == approx(3, rel=0.01)  # m in a degree at 48°
    assert origin.latitude_errors.uncertainty * 111_190 == approx(1, rel=0.01)
    assert float(origin.extra.northing.value) == approx(SITE.northing + 30.48, abs=0.02)


def test_an_event_of_which_little_is_known_is_valid_quakeml(keep, event):
    (read,) = read_back(keep(event(0, covariance=(math.nan,) * 6, rms=math.nan, picks=())))
    assert read.preferred_origin().origin_uncertainty is None
    assert read.preferred_origin().latitude_errors.uncertainty is None


def test_the_tensor_in_quakeml_has_the_planes_that_obspy_finds_in_it(keep, event):
    one_well = replace(OBLIQUE, condition=1e4, constraint="deviatoric")
    full, constrained = (
        each.preferred_focal_mechanism()
        for each in read_back(keep(event(0, tensor=OBLIQUE), event(1, tensor=one_well)))
    )
    components = [full.moment_tensor.tensor[f"m_{axes}"] for axes in ("rr", "tt", "pp", "rt", "rp", "tp")]
    theirs = mt2plane(Ball(np.array(components), 0))
    ours = [(plane.strike, plane.dip, plane.rake) for plane in full.nodal_planes.values() if plane]
    assert approx((theirs.strike, theirs.dip, (theirs.rake + 180) % 360 - 180), abs=0.01) in ours
    assert ours[0][0] == approx(OBLIQUE.planes[0].strike + CONVERGENCE, abs=0.01)
    assert (full.moment_tensor.inversion_type, full.comments) == ("general", [])
    assert (constrained.moment_tensor.inversion_type, constrained.moment_tensor.iso) == ("zero trace", None)
    assert "one well" in constrained.comments[0].text
    assert float(constrained.extra.tensor_condition.value) == 1e4


def test_any_name_stays_plain_text(keep, event, tmp_path):
    picks = tuple(Pick(name, "P", 10**18, 0.001) for name in NAMES)
    out = keep(event(0, picks=picks, kind="shot", shot="=1+1", flags=("=cmd",)))
    export(out, tmp_path / "events.csv")
    export(out, tmp_path / "picks.csv", "picks")
    assert [(row["shot"], row["flags"]) for row in rows(tmp_path / "events.csv")] == [("'=1+1", "'=cmd")]
    guarded = [f"'{name}" for name in NAMES[:4]] + NAMES[4:]
    assert [row["station"] for row in rows(tmp_path / "picks.csv")] == guarded

    (read,) = read_back(out)
    codes = [pick.waveform_id.station_code for pick in read.picks]
    assert (codes[:5], len(set(codes))) == (NAMES[:5], len(NAMES))
    assert [pick.extra.station.value for pick in read.picks[5:]] == [*NAMES[5:7], "a b"]
