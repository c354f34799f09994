import math
from dataclasses import replace
from statistics import median
from types import SimpleNamespace

import pytest

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.store import Catalog
from fracwatch.core.survey.job import CalibrationSettings
from fracwatch.replay.batch.cluster import Cluster
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.simulation import example_job


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example job up to its ninth event, with an isotropic model such as logs would give."""
    scenario, path = replace(example_job(), seconds=9.5), tmp_path_factory.mktemp("example") / "all.mseed"
    blocks = list(scenario.blocks(0.25))
    write_mseed(path, blocks)
    logged = LayeredModel(tuple(Layer(each.top, each.vp0, each.vs0) for each in scenario.job.model.layers))
    job = replace(scenario.job, model=logged, calibration=CalibrationSettings(methods=("quick", "ga")))

    def error(out):
        """The median distance of the catalogue's events from the sources nearest in time."""
        events = [event for event in Catalog(out).events() if event.kind == "event"]
        assert len(events) >= 8
        nearest = [min(scenario.events, key=lambda s: abs(s.origin_time - e.origin_time)) for e in events]
        return median(math.dist(e.position, s.position) for e, s in zip(events, nearest, strict=True))

    return SimpleNamespace(job=job, blocks=blocks, records=path, error=error)


@pytest.fixture
def jobs_in_this_process(monkeypatch):
    """Saves the seconds that a job's own process takes to load the compiled code."""
    monkeypatch.setattr(Cluster, "run", lambda _, work, *limits: work())
