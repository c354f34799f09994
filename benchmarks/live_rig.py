"""What the benchmarks of the live daemon share. They start their servers as the tests do."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
SHALE = ROOT.parent / "shared/jobs/shale"
sys.path.insert(0, str(ROOT / "tests"))

from daemon import rig, servers  # noqa: E402

__all__ = ["SHALE", "rig", "scratch", "servers", "stage"]


@contextmanager
def scratch() -> Iterator[Path]:
    with TemporaryDirectory(prefix="fracwatch-live-") as folder:
        yield Path(folder)


@contextmanager
def stage(
    folder: Path, job: Path, name: str, *options: object, batch: bool = False, **broker_options: object
) -> Iterator[tuple[servers.Mosquitto, rig.DaemonProcess, rig.Peer]]:
    """Mosquitto, a running daemon, and a client that hears it."""
    broker = servers.Mosquitto(folder / "broker", **broker_options)
    daemon = rig.DaemonProcess(folder / "daemon", job, "--broker", broker.url, *options, batch=batch)
    try:
        broker.start()
        with rig.Peer(broker, name) as peer:
            daemon.start()
            peer.wait_for_state("running")
            yield broker, daemon, peer
    finally:
        daemon.kill()
        broker.kill()
