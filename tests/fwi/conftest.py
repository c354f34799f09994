from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scenes import string

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.survey import Job, Source, Volume
from fracwatch.core.times import SECOND
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.run import replay
from fracwatch.replay.simulation import example_job


@pytest.fixture(scope="session")
def small_job(tmp_path_factory):
    """Twelve events, simulated with rays and replayed in a model that lacks a bed which is 5% slower."""
    rock, random, example = Layer(0, 3600, 2100, 0.1, 0.05, 0.1), np.random.default_rng(3), example_job()
    stations = (
        *string("A", (110, -90, 940), (0, 0, 20), 6),
        *string("B", (-90, -100, 950), (0, 0, 20), 6, 1),
    )
    beds = LayeredModel((rock, replace(rock, top=1000, vp0=0.95 * rock.vp0, vs0=0.95 * rock.vs0)))
    volume = Volume((-80, -30, 940), (80, 90, 1060))
    job = Job("small", stations, beds, volume, band=(20, 200), quality_factor=1e4)
    sources = tuple(
        Source(
            example.start + round((2.5 + 0.5 * at) * SECOND),
            tuple(random.uniform((-40, 10, 970), (40, 50, 1030)).tolist()),
            tuple(random.normal(0, 1e7, 6).tolist()),
        )
        for at in range(12)
    )
    noise = replace(example.noise, rms=2e-8, tube_waves_per_minute=0, spikes_per_minute=0)
    scenario = replace(
        example, job=job, shots=(), events=sources, seconds=9, rate=1000, ricker=70, noise=noise
    )
    folder = tmp_path_factory.mktemp("small")
    write_mseed(folder / "all.mseed", list(scenario.blocks()))
    wrong = replace(job, model=LayeredModel((rock,)))
    replay(wrong, [folder / "all.mseed"], folder / "out")
    return SimpleNamespace(job=wrong, rock=rock, scenario=scenario, out=folder / "out")
