"""Picks that another program made in a tilted orthorhombic medium."""

import csv
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.rays import trace_rays
from fracwatch.core.earth.stiffness import orthorhombic
from fracwatch.core.store import read_picks
from fracwatch.core.survey import load_job
from fracwatch.core.survey.layers import read_model, write_model
from fracwatch.core.times import SECOND, from_datetime
from fracwatch.processing.location.events import locate_picks
from fracwatch.processing.splitting.frame import ray_frame


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.fixture(scope="module")
def case(shared, tmp_path_factory):
    """The job with its true model, as read back from a table, its picks, and the true events."""
    folder = shared / "jobs" / "orthorhombic"
    medium = {name: float(value) for name, value in rows(folder / "truth" / "medium.csv")[0].items()}
    own = orthorhombic(*(1e6 * medium[f"c{pair}"] for pair in (11, 22, 33, 44, 55, 66, 23, 13, 12)))
    layer = Layer.from_stiffness(0, own, azimuth=90 - medium["azimuth"], dip=medium["dip"])
    table = tmp_path_factory.mktemp("orthorhombic") / "model.csv"
    write_model(table, LayeredModel((layer,)))
    job = replace(load_job(folder / "job.toml"), model=read_model(table))
    events = {
        row["event"]: (
            from_datetime(datetime.fromisoformat(row["origin_time"])),
            [float(row[axis]) for axis in "xyz"],
        )
        for row in rows(folder / "truth" / "events.csv")
    }
    return job, read_picks(folder / "picks.csv", job), events


def test_the_true_model_leaves_only_the_picks_noise(case):
    job, picks, events = case
    stations = {station.name: station.position for station in job.stations}
    scaled = {"P": [], "S1": [], "S2": [], "phi": []}
    for name, (origin, position) in events.items():
        for pick in picks[name]:
            ray = trace_rays(job.model, pick.phase, position, stations[pick.station])
            scaled[pick.phase].append(((pick.time - origin) / SECOND - ray.time[0]) / pick.sigma)
            if np.isfinite(pick.phi):
                _, q, t = ray_frame(ray.direction)[0] @ ray.polarisation[0]
                scaled["phi"].append(
                    ((pick.phi - np.degrees(np.arctan2(t, q)) + 90) % 180 - 90) / pick.phi_sigma
                )
    for misses in scaled.values():
        assert abs(np.mean(misses)) < 3 / np.sqrt(len(misses))
        assert np.std(misses) == pytest.approx(1, abs=0.2)


def test_the_events_are_located_within_two_metres(case):
    job, picks, events = case
    misses = [np.subtract(event.position, events[event.event_id][1]) for event in locate_picks(job, picks)]
    assert len(misses) == 5
    assert np.linalg.norm(misses, axis=1).max() < 2
