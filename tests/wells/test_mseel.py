"""A real stage, from the files as its vendors delivered them."""

import csv

import numpy as np
import pytest
from mseel import import_mseel

from fracwatch.core.store import Catalog, CatalogFormat, compare_catalogs, read_catalog, stored_job
from fracwatch.core.survey.places import Frame, distance_to
from fracwatch.core.times import format_time
from support import fracwatch

FOOT = 0.3048


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    return import_mseel(shared, tmp_path_factory.mktemp("mseel"))


def test_the_survey_meets_the_vendors_positions(shared, folder):
    job = stored_job(folder)
    rows = list(csv.reader((shared / "field/mseel/3H-survey.csv").read_text("latin-1").splitlines()))[21:]
    md, tvd, north, east, northing, easting = np.array(
        [[row[n] for n in (1, 4, 7, 8, 12, 13)] for row in rows], float
    ).T
    ours = np.array([Frame.of(job).along(job.wells[0], depth * FOOT) for depth in md])
    assert len(md) > 140
    assert np.linalg.norm(ours / FOOT - np.column_stack([east, north, tvd]), axis=1).max() < 0.05
    assert np.abs(np.subtract(job.site.projected(*ours.T[:2]), (easting, northing))).max() < 0.05
    assert job.site.convergence == pytest.approx(-0.3037, abs=1e-4)
    toe = (39 + 36 / 60 + 56.17 / 3600, -79 - 59 / 60 - 28.97 / 3600)
    assert job.site.geographic(*ours[-1, :2]) == pytest.approx(toe, abs=2e-5)


def test_the_events_are_round_the_well_and_follow_the_pumps(folder):
    job, events = stored_job(folder), Catalog(folder).events()
    (stage,), rate = job.stages, job.pumps[1]
    assert (len(events), format_time(events[0].origin_time)) == (381, "2015-11-09T21:00:42.885000Z")
    assert (rate.name, rate.unit, len(rate.times)) == ("SLUR_RATE", "B/M", 8531)
    assert rate.times[rate.values > 1][[0, -1]].tolist() == [stage.start, stage.end]
    assert np.mean([stage.start < event.origin_time < stage.end for event in events]) > 0.8
    assert np.median([distance_to(job.wells[0], event.position) for event in events]) < 700 * FOOT
    assert np.median([event.position[2] for event in events]) == pytest.approx(7400 * FOOT, abs=150 * FOOT)


def test_the_commands_show_the_well_and_pair_the_catalogue_with_itself(shared, folder):
    listing = fracwatch("wells", folder.with_name("job.toml")).stdout
    assert "MIP 3H: from 0.0, 0.0, 0.0 to -4272.1, 5057.3, 7412.5, at md 13874.0" in listing
    assert len(compare_catalogs(folder, shared / "field/mseel/3H-stage10-events.rdv").pairs) == 381


def test_the_shots_are_in_the_well_and_keep_their_ellipsoids(shared, folder):
    job = stored_job(folder)
    shots = read_catalog(shared / "field/mseel/3H-stage10-shots.rdv", job, CatalogFormat(sigmas=2))
    assert max(distance_to(job.wells[0], shot.position) for shot in shots) < 60 * FOOT
    covariance = np.array(shots[1].covariance)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    variances, axes = np.linalg.eigh(covariance)
    assert 2 * np.sqrt(variances) / FOOT == pytest.approx([38.94, 61.95, 90.44], rel=1e-3)
    assert abs(axes[:, 2] @ [-0.87278, 0.30909, 0.37777]) == pytest.approx(1, abs=1e-4)  # their z is up
    assert np.isnan(Catalog(folder).events()[0].covariance).all()
