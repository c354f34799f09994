import pytest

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
