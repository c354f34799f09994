"""Sends the whole shale job through Mosquitto under each kind of fault, and compares with replay.

    python benchmarks/live_faults.py [CASE...]

Every row of every revision must be equal, and a subscriber must have heard of each. Exits 1 if not.
"""

import random
import sys
import time
from collections.abc import Callable
from functools import partial

from live_rig import SHALE, rig, scratch, servers, stage

from fracwatch.core.survey import load_job
from fracwatch.replay.archive import Archive
from fracwatch.replay.run import replay

JOB, RECORDS = SHALE / "job.toml", [SHALE / "records"]
KILLS = 20
PACKETS = 240  # that the feed makes of the job

Case = Callable[[servers.Mosquitto, rig.DaemonProcess, rig.Peer], str]


def plain(broker: servers.Mosquitto, daemon: rig.DaemonProcess, peer: rig.Peer) -> str:
    with rig.feeding(JOB, RECORDS, broker, "--speed", 0):
        return "fracwatch feed at full speed"


def disorder(broker: servers.Mosquitto, daemon: rig.DaemonProcess, peer: rig.Peer) -> str:
    payloads = rig.disordered(Archive(RECORDS).blocks(0.25), seconds=1.9)
    peer.publish(payloads)
    _wait_until_taken_in(daemon)
    return f"{len(payloads)} miniSEED 2 packets from another publisher, repeated and up to 1.9 s late"


def kills(broker: servers.Mosquitto, daemon: rig.DaemonProcess, peer: rig.Peer) -> str:
    """Each kill comes at a random moment after the daemon has been sent another few seconds."""
    chance = random.Random(0)
    payloads = [each for block in Archive(RECORDS).blocks(0.25) for each in rig.miniseed(block)]
    for number in range(KILLS):
        peer.publish(payloads[number * len(payloads) // KILLS : (number + 1) * len(payloads) // KILLS])
        if number % 4:  # the others strike while packets are being written, or the start is under way
            servers.wait_until(lambda: daemon.metric("fracwatch_triggers_total"), "work", rig.COLD)
        time.sleep(chance.expovariate(3))
        daemon.kill()
        daemon.start()
    _wait_until_taken_in(daemon)
    return f"{KILLS} kills under a publisher that never sends again"


def fed_kills(broker: servers.Mosquitto, daemon: rig.DaemonProcess, peer: rig.Peer) -> str:
    chance, during = random.Random(1), 0
    with rig.feeding(JOB, RECORDS, broker, "--speed", 0.5) as feed:
        for _ in range(KILLS):
            time.sleep(chance.uniform(0, 4))
            during += feed.poll() is None
            daemon.kill()
            daemon.start()
    return f"{KILLS} kills, {during} of them while fracwatch feed was sending"


def outages(broker: servers.Mosquitto, daemon: rig.DaemonProcess, peer: rig.Peer) -> str:
    def wait_for(share: float) -> None:
        receipts = lambda: peer.status.get("feeds", {}).values()  # noqa: E731
        servers.wait_until(lambda: any(r["packets"] > share * PACKETS for r in receipts()), "data", rig.COLD)

    with rig.feeding(JOB, RECORDS, broker, "--speed", 2):
        wait_for(0.2)
        broker.stop()
        time.sleep(3)
        broker.start()
        wait_for(0.5)
        daemon.kill()
        servers.wait_until(lambda: peer.publish([b""]) or "being dropped" in broker.log, "a full queue")
        time.sleep(10)
        daemon.start()
    return "a restart of the broker, then a daemon away for longer than the queue of 3 packets holds"


def _wait_until_taken_in(daemon: rig.DaemonProcess) -> None:
    almost_all = Archive(RECORDS).end / 1e9 - 0.3
    servers.wait_until(
        lambda: daemon.metric("fracwatch_safe_timestamp_seconds") > almost_all, "all", rig.COLD
    )


CASES: dict[str, tuple[Case, dict[str, object]]] = {
    "plain": (plain, {}),
    "disorder": (disorder, {"queue_limit": 0}),
    "kills": (kills, {"queue_limit": 0}),
    "fed_kills": (fed_kills, {}),
    "outages": (outages, {"queue_limit": 3, "persistence": True}),
}


def main() -> int:
    failures = 0
    with scratch() as folder:
        reference = folder / "replayed"
        print(f"replay: {replay(load_job(JOB), RECORDS, reference).events} events")
        for name in sys.argv[1:] or CASES:
            case, broker_options = CASES[name]
            with stage(folder / name, JOB, "shale", **broker_options) as (broker, daemon, peer):
                description = case(broker, daemon, peer)
                servers.wait_until(partial(daemon.metric, "fracwatch_feed_connected"), "the broker", rig.COLD)
                daemon.drain()
                peer.wait_for_state("stopped")
            is_same = rig.contents(daemon.out) == rig.contents(reference)
            unheard = len(rig.revisions(reference) - peer.revisions)
            repeats = len(peer.heard["events"]) - len(peer.revisions)
            verdict = "the same" if is_same else "DIFFERENT"
            print(f"{name}: {verdict}, {unheard} unheard, {repeats} heard again ({description})", flush=True)
            failures += not is_same or unheard > 0
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
