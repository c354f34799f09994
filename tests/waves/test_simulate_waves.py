import socket
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Event

import numpy as np
import obspy
import pytest
from distributed import LocalCluster

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.survey import Channel, Job, Source, Station, Volume
from fracwatch.core.times import nanoseconds
from fracwatch.inversion.waves import run_each
from fracwatch.inversion.waves.grid import PAIRS
from fracwatch.replay.simulation import simulate, waves
from support import fracwatch

ROCK = Layer(0, 4000, 2300)
TOOL = (Channel("1", None, -90, 5.0), Channel("2", 30, 0, 5.0), Channel("3", 120, 0, 2.0))
JOB = Job(
    "test", (Station("A1", (150, 110, 590), "A", TOOL),), LayeredModel((ROCK,)), Volume((0, 0, 0), (1, 1, 1))
)
# The first acts before the record, the next two overlap, and the last is far too late.
SOURCES = [
    Source(nanoseconds(time), (x, 0, 500), (3e6, -4e6, 2e6, -2e6, 5e6, x * 1e5))
    for time, x in ((-0.0513, 0), (4.0211, 20), (4.0607, -10), (900, 9000))
]


def record(job=JOB, sources=SOURCES, **changes):
    options = {"ricker": 35, "start": 0, "seconds": 4.5, "rate": 500, "solver": "waves"} | changes
    return np.hstack([block.samples for block in simulate(job, sources, **options)])


@pytest.fixture(scope="module")
def samples():
    return record()


def test_the_command_matches_the_exact_seismograms_of_uniform_shale(shared, tmp_path):
    data = np.load(shared / "waves" / "uniform.npz")
    channels = [
        f"A,A{level},{3 * level + n + 1},{x},{y},{z},{axis}"
        for level, (x, y, z) in enumerate(data["receivers"])
        for n, axis in enumerate(("90,0", "0,0", "0,90"))
    ]
    source = ["2025-03-11T14:20:00.03Z", *data["sources"][0], *(data["tensors"][0][pair] for pair in PAIRS)]
    for name, lines in {
        "job.toml": ['name = "uniform"', 'receivers = "receivers.csv"', 'model = "model.csv"'],
        "model.csv": ["top,vp0,vs0,epsilon,delta,gamma,rho", ",".join(map(str, data["model"][0]))],
        "receivers.csv": ["well,station,channel,x,y,z,azimuth,dip", *channels],
        "sources.csv": ["origin_time,x,y,z,mxx,myy,mzz,mxy,mxz,myz", ",".join(map(str, source))],
    }.items():
        (tmp_path / name).write_text("\n".join(lines))
    options = [
        "--solver=waves",
        "--ricker=60",
        "--start=2025-03-11T14:20:00Z",
        "--seconds=0.3",
        "--rate=1000",
    ]
    output = tmp_path / "out.mseed"
    fracwatch(
        "simulate", tmp_path / "job.toml", "--sources", tmp_path / "sources.csv", *options, "-o", output
    )
    found = np.array([trace.data for trace in sorted(obspy.read(output), key=lambda t: int(t.stats.station))])
    spectrum = (
        np.fft.rfft(data["displacement"][0].reshape(-1, 400)) * 2j * np.pi * np.fft.rfftfreq(400, 0.001)
    )
    exact = np.fft.irfft(spectrum)[:, :300]
    assert np.linalg.norm(found - exact) < 0.015 * np.linalg.norm(exact)


def test_sources_add_up_at_their_times_as_the_rays_do_but_for_the_near_field(samples):
    rays = record(solver="rays")
    for part in (slice(0, 100), slice(2000, 2150)):
        assert np.linalg.norm(samples[:, part] - rays[:, part]) < 0.25 * np.linalg.norm(rays[:, part])
        assert np.vdot(samples[:, part], rays[:, part]) / np.sum(rays[:, part] ** 2) == pytest.approx(
            1, abs=0.04
        )
    assert not samples[:, 200:1950].any()


def test_an_interface_beyond_the_sources_and_stations_sends_its_echo(samples):
    floored = replace(JOB, model=LayeredModel((ROCK, Layer(670, 5500, 3200))))
    deeper = replace(
        floored, stations=(*JOB.stations, Station("A2", (150, 110, 760), "A", (Channel("4", 0, 0),)))
    )
    found, expected = (record(job, SOURCES[:1], seconds=0.2)[:3] for job in (floored, deeper))
    assert np.linalg.norm(found - expected) < np.linalg.norm(expected - samples[:, :100]) / 4


def test_progress_reaches_the_end_and_can_stop_the_runs():
    heard = []
    record(sources=SOURCES[1:3], progress=lambda done, total: heard.append(done / total))
    assert (min(heard) < 0.01, max(heard)) == (True, 1)
    with pytest.raises(ZeroDivisionError):
        record(progress=lambda done, total: 1 / 0)


def test_a_station_in_the_near_field_is_named(caplog):
    simulate(
        JOB,
        [replace(SOURCES[1], position=(150, 80, 590))],
        ricker=35,
        start=0,
        seconds=5,
        rate=500,
        solver="waves",
    )
    assert "is 30 m from station A1, and traces within 170 m" in caplog.text


def test_a_record_that_holds_no_source_is_silent():
    assert not record(sources=SOURCES[-1:]).any()


def test_dask_workers_give_the_same_samples(samples):
    options = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    heard = []
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        found = record(scheduler=cluster.scheduler_address, progress=lambda *counts: heard.append(counts))
    assert np.array_equal(found, samples)
    assert heard == [(1, 3), (2, 3), (3, 3)]


def test_a_scheduler_that_is_out_of_reach_is_named(monkeypatch):
    monkeypatch.setattr(waves, "CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="is out of reach"):
            record(scheduler=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")


def test_results_come_in_order_whichever_run_ends_first():
    second_done = Event()

    def task(item):
        if item == 0:
            assert second_done.wait(60)
        second_done.set()
        return item

    with ThreadPoolExecutor(2) as threads:
        assert list(run_each(task, range(200), threads)) == list(range(200))
