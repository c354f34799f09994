"""A small job whose records are made with rays, and so not by the solver that images them."""

from types import SimpleNamespace

import pytest
from scenes import string

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.store import Store
from fracwatch.core.survey import Job, Source, Volume
from fracwatch.core.times import SECOND, nanoseconds
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.simulation import Noise, simulate

START = 1_741_702_800 * SECOND  # 2025-03-11T14:20:00Z
SHALE = LayeredModel((Layer(0, 3700, 2150, 0.12, 0.08, 0.1, 2500),))
STATIONS = (
    *string("E", (150, -150, 1900), (0, 0, 35), 6, seed=1),
    *string("W", (-140, -160, 1900), (0, 0, 35), 6, seed=2),
)
JOB = Job("pair", STATIONS, SHALE, Volume((-70, -60, 1950), (70, 60, 2040)), band=(20, 110))


def source(seconds, position, moment, tensor):
    return Source(START + nanoseconds(seconds), position, tuple(moment * each for each in tensor))


PAIR = (  # 60 m apart
    source(3.0, (-22.0, 14.0, 1985.0), 4e6, (0.3, -0.3, 0, 1, 0.4, 0.2)),
    source(3.0, (26.0, -14.0, 2007.6), 3e6, (-0.8, 0.5, 0.3, 0.2, -0.3, 1)),
)
WEAK = source(4.5, (10.0, 31.0, 1972.0), 2.2e5, (0.6, -0.6, 0, 0.7, -0.5, 0.5))


def record(sources, seconds=7.0, job=JOB):
    noise = Noise(rms=1e-7, lines=((60, 1.5),), tube_waves_per_minute=20, spikes_per_minute=20)
    options = {"ricker": 55, "start": START, "seconds": seconds, "rate": 1000, "block_seconds": 0.25}
    return list(simulate(job, sources, noise=noise, **options))


@pytest.fixture(scope="session")
def scene(tmp_path_factory):
    path = tmp_path_factory.mktemp("scene") / "all.mseed"
    write_mseed(path, record([*PAIR, WEAK]))
    return SimpleNamespace(
        job=JOB, start=START, pair=PAIR, weak=WEAK, records=path, record=record, source=source
    )


@pytest.fixture(scope="session")
def wave_runs(tmp_path_factory):
    return tmp_path_factory.mktemp("runs")


@pytest.fixture
def out(tmp_path, wave_runs):
    """An output folder. All share one cache of wave runs."""
    with Store(tmp_path / "out") as store:
        (store.directory / "imaging").symlink_to(wave_runs)
    return store.directory
