"""`run` and `feed` as installed, through a real Mosquitto, against replay."""

import re
import resource
import shutil
import time
from dataclasses import replace

import numpy as np
import pyarrow.dataset
import pytest

from fracwatch.core.times import SECOND
from fracwatch.replay.archive import Archive
from support import fracwatch

from .rig import COLD, DaemonProcess, Peer, contents, disordered, feeding, miniseed, places, revisions
from .servers import free_port, wait_until

SECRET = "open-sesame-7351"
YEAR = 365 * 86_400 * SECOND


def test_another_publisher_gives_replays_catalogue_despite_disorder_bad_packets_and_a_kill(
    shale, tmp_path, start_server, start_mosquitto, monkeypatch
):
    broker = start_mosquitto(password=SECRET, tls=True, queue_limit=0)
    monkeypatch.setenv("FRACWATCH_MQTT_USERNAME", broker.username)
    monkeypatch.setenv("FRACWATCH_MQTT_PASSWORD", SECRET)
    daemon = DaemonProcess(tmp_path, shale.job, "--broker", broker.url, "--ca-file", broker.ca_file)
    blocks = list(Archive(shale.records).blocks(0.4))
    payloads = disordered(blocks, seconds=1.9)
    wild = [next(miniseed(replace(blocks[9], start=blocks[9].start + n * YEAR))) for n in (30, -20)]
    stranger = next(miniseed(replace(blocks[0], channels=("999", *blocks[0].channels[1:]))))
    half = len(payloads) // 2
    payloads[half + 500 : half + 500] = [b"", b"no miniSEED", payloads[0][:100], stranger, *wild]

    with Peer(broker, "shale") as peer:
        start_server(daemon)
        peer.wait_for_state("running")
        peer.publish(payloads[:half])
        daemon.kill()
        peer.wait_for_state("offline")
        peer.publish(payloads[half:])
        daemon.start()
        wait_until(lambda: daemon.metric("fracwatch_bad_packets_total") == 3, "the bad packets", COLD)
        wait_until(lambda: (peer.status.get("processed_until") or "") > "2024-05-14T09:30:19.5", "the end")
        assert daemon.metric('fracwatch_samples_left_out_total{reason="wild_time"}') == 2 * 800
        assert daemon.problems() == []
        daemon.drain()
        peer.wait_for_state("stopped")

    assert contents(daemon.out) == contents(shale.replayed)
    assert peer.revisions == revisions(shale.replayed)
    table = pyarrow.dataset.dataset(daemon.out / "catalog/events", format="arrow").to_table()
    assert len(table) == len(places(shale.replayed))
    assert all(list(event) == table.column_names for event in peer.heard["events"])
    assert (peer.heard["model"][-1]["version"], peer.heard["model"][-1]["method"]) == (1, "initial")
    written = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    assert not any(SECRET.encode() in content for content in written)
    assert SECRET not in repr(peer.heard)


def test_a_feed_gives_replays_catalogue_despite_kills_a_lost_broker_and_a_short_queue(
    shale, tmp_path, start_server, start_mosquitto
):
    broker, random = start_mosquitto(queue_limit=2), np.random.default_rng(0)
    daemon = start_server(DaemonProcess(tmp_path, shale.job, "--broker", broker.url))

    def wait_for_packets(count):
        wait_until(
            lambda: peer.status.get("feeds", {}).get("feed", {}).get("packets", 0) >= count, "data", COLD
        )

    with Peer(broker, "shale") as peer:
        with feeding(shale.job, shale.records, broker, "--speed", 4, "--packet", 0.1):
            wait_for_packets(10)
            broker.kill()
            broker.start()
            wait_for_packets(40)
            daemon.kill()
            wait_until(lambda: peer.publish([b""]) or "being dropped" in broker.log, "a full queue")
            for _ in range(2):
                daemon.start()
                wait_until(lambda: daemon.metric("fracwatch_events_total"), "an event", COLD)
                time.sleep(random.uniform(0, 0.3))
                daemon.kill()
            daemon.start()
        peer.wait_for_state("running")
        daemon.drain()
        peer.wait_for_state("stopped")

    assert contents(daemon.out) == contents(shale.replayed)
    assert peer.revisions == revisions(shale.replayed)


def test_a_disk_that_refuses_writes_pauses_the_daemon_and_costs_nothing(
    shale, tmp_path, start_server, mosquitto
):
    daemon = start_server(DaemonProcess(tmp_path, shale.job, "--broker", mosquitto.url))
    _, unlimited = resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE)
    # Files of the journal and the checkpoint outgrow this, and the write that does so is cut short.
    resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (2_000_000, unlimited))
    with Peer(mosquitto, "shale") as peer:
        with feeding(shale.job, shale.records, mosquitto, "--speed", 0):
            peer.wait_for_state("paused")
            wait_until(lambda: peer.alerts("intake_paused") == ["raised"], "the alert")
            assert any("mend or clear the disk" in problem for problem in daemon.problems())
            assert daemon.metric("fracwatch_ingest_paused") == 1
            resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
        wait_until(lambda: peer.alerts("intake_paused") == ["raised", "cleared"], "the alert's end")
        resource.prlimit(daemon.pid, resource.RLIMIT_FSIZE, (5_000, unlimited))
        daemon.drain(expect=2)
        assert "nothing is lost" in daemon.log
        daemon.start()
        mosquitto.kill()
        wait_until(lambda: any("out of reach" in problem for problem in daemon.problems()), "the loss")
        daemon.drain()
    assert contents(daemon.out) == contents(shale.replayed)


def test_a_watched_folder_is_taken_up_again_after_a_clean_stop(shale, tmp_path, start_server):
    (watched := tmp_path / "recorder").mkdir()
    (watched / "notes.txt").write_text("no record")
    daemon, found = DaemonProcess(tmp_path, shale.job, "--watch", watched, "--broker-port", 0), []
    for record in shale.records:
        shutil.copy(record, watched)
        start_server(daemon)
        wait_until(lambda: daemon.metric("fracwatch_samples_total") >= 72 * 20_000, "a record", COLD)
        daemon.drain()
        found.append(len(places(daemon.out)))
    assert 0 < found[0] < found[1]
    assert places(daemon.out) == places(shale.replayed)


def test_the_demo_finds_its_events_and_mends_its_model(tmp_path):
    printed = fracwatch("demo", "--out", tmp_path / "out").stdout
    assert "That is as it should be" in printed
    assert printed.count("Z  ") == len(places(tmp_path / "out")) > 20
    first, *_, last = map(float, re.findall(r"the median error was (\S+) m", printed))
    assert first > 15 and last < 3


@pytest.mark.parametrize("name", ["pad/7", "pad+7", "#7"])
def test_a_job_name_that_would_be_another_topic_is_refused(shale, tmp_path, name):
    for table in shale.job.parent.glob("*.csv"):
        shutil.copy(table, tmp_path)
    (job := tmp_path / "job.toml").write_text(shale.job.read_text().replace('"shale"', f'"{name}"'))
    options = ["--out", tmp_path / "out", "--broker-port", 0, "--http", free_port()]
    assert "MQTT topics reserve" in fracwatch("run", job, *options, expect=2).stderr
    assert not (tmp_path / "out").exists()
