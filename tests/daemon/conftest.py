from dataclasses import replace
from types import SimpleNamespace

import pytest

from fracwatch.core.survey import load_job
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.run import replay
from fracwatch.replay.simulation import example_job

from .servers import Mosquitto, Prometheus


@pytest.fixture
def start_server():
    """Starts a server, and ends it after the test."""
    servers = []

    def start(server):
        servers.append(server)
        return server.start()

    yield start
    for server in servers:
        server.kill()


@pytest.fixture
def start_mosquitto(start_server, tmp_path_factory):
    """`start_mosquitto(persistence=False, queue_limit=None, password=None, tls=False)` gives a broker."""
    return lambda **options: start_server(Mosquitto(tmp_path_factory.mktemp("mosquitto"), **options))


@pytest.fixture
def mosquitto(start_mosquitto):
    """A running broker with Mosquitto's default limits, open to all on loopback."""
    return start_mosquitto()


@pytest.fixture
def start_prometheus(start_server, tmp_path_factory):
    """`start_prometheus("127.0.0.1:PORT", rules=())` gives a Prometheus that scrapes that address."""
    return lambda target, **options: start_server(
        Prometheus(tmp_path_factory.mktemp("prometheus"), target, **options)
    )


@pytest.fixture(scope="session")
def shale(shared, tmp_path_factory):
    """The first 20 s of the shale job, in which shots orient the tools, and what replay makes of them."""
    job, out = shared / "jobs/shale/job.toml", tmp_path_factory.mktemp("replayed")
    records = sorted(job.with_name("records").iterdir())[:2]
    summary = replay(load_job(job), records, out)
    assert summary.shots > 0 and summary.events > 10
    return SimpleNamespace(job=job, records=records, replayed=out)


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """The example job up to its seventh event, in quarter seconds, and what replay makes of it."""
    scenario, folder = replace(example_job(), seconds=8.5), tmp_path_factory.mktemp("example")
    blocks = list(scenario.blocks(0.25))
    write_mseed(folder / "all.mseed", blocks)
    assert replay(scenario.job, folder / "all.mseed", folder / "out").events > 5
    return SimpleNamespace(job=scenario.job, blocks=blocks, replayed=folder / "out")
