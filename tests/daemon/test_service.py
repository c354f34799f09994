"""The daemon in this process, where faults can be brought about."""

import asyncio
import threading
from contextlib import contextmanager
from dataclasses import replace

import pytest

from fracwatch.core.earth import LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, ModelVersion, Store
from fracwatch.core.survey import Block
from fracwatch.core.times import SECOND, format_time
from fracwatch.daemon import Broker, Settings, feed, mqtt, open_source, serve
from fracwatch.daemon.embedded import embedded_broker
from fracwatch.daemon.tasks import first_of, poll
from fracwatch.processing.analysis import Analyst
from fracwatch.replay.batch.commands import use_model
from fracwatch.replay.formats import write_mseed

from .rig import COLD, Peer, contents, miniseed, places, revisions, total
from .servers import wait_until
from .test_sources_seedlink import Ring


class Running:
    """A daemon whose event loop is on another thread."""

    def __init__(self, daemon, loop):
        self.daemon, self._loop = daemon, loop

    def wait(self, coroutine):
        watched = first_of(coroutine, self.daemon.failure())
        asyncio.run_coroutine_threadsafe(watched, self._loop).result(COLD)

    def feed(self, blocks, **options):
        self.wait(feed(self.daemon.job, lambda _: blocks, self.daemon.broker, speed=0, **options))
        self.wait(self.daemon.caught_up())

    def metric(self, name):
        return total(self.daemon.metrics.render().decode(), name)


@contextmanager
def running(job, out, **settings):
    with asyncio.Runner() as runner:
        service = serve(
            job, out, Settings(**{"broker_port": 0, "http": "0", "min_free": 0, "batch": False} | settings)
        )
        daemon, loop, stop = runner.run(service.__aenter__()), runner.get_loop(), asyncio.Event()
        thread = threading.Thread(target=loop.run_until_complete, args=[stop.wait()])
        thread.start()
        try:
            yield Running(daemon, loop)
        finally:
            loop.call_soon_threadsafe(stop.set)
            thread.join()
            runner.run(service.__aexit__(None, None, None))


@contextmanager
def with_peer(job, out, **settings):
    with running(job, out, **settings) as live, Peer(live.daemon.broker, job.name) as peer:
        peer.wait_for_state("running")
        yield live, peer


def payloads(blocks):
    return [b"".join(miniseed(block)) for block in blocks]


def test_pauses_before_a_shot_and_within_events_leave_no_seam(example, tmp_path):
    with running(example.job, tmp_path) as live:
        for stop in (9, 22, 26, None):
            live.feed(example.blocks[:stop])
    assert places(tmp_path) == places(example.replayed)
    assert revisions(tmp_path) > revisions(example.replayed)


def test_a_relocation_during_a_pause_doubles_no_event(example, tmp_path):
    layers = [replace(each, vp0=0.97 * each.vp0, vs0=0.97 * each.vs0) for each in example.job.model.layers]
    with Store(tmp_path) as store:
        store.bind(example.job)
        store.models.add(ModelVersion("ga", "rejected", "", LayeredModel(tuple(layers))))
    with running(example.job, tmp_path) as live:
        live.feed(example.blocks[:26])
        use_model(tmp_path, 2)
        wait_until(lambda: {each.model_version for each in Catalog(tmp_path).events()} == {2}, "all", COLD)
        live.feed(example.blocks)
    times, expected = ([time / SECOND for _, time, _ in places(out)] for out in (tmp_path, example.replayed))
    assert times == pytest.approx(expected, abs=0.02, rel=0)


def test_the_journal_stays_within_its_bound(example, tmp_path):
    retain = 1_000_000
    with running(example.job, tmp_path, retain=retain) as live:
        live.feed(example.blocks)
        wait_until(
            lambda: sum(file.stat().st_size for file in tmp_path.glob("journal/*.log")) <= retain, "room"
        )
    assert sum(block.samples.nbytes for block in example.blocks) > 3 * retain
    assert contents(tmp_path) == contents(example.replayed)


def test_a_lost_checkpoint_doubles_no_event(example, tmp_path):
    with running(example.job, tmp_path) as live:
        live.feed(example.blocks[:21])
    (tmp_path / "journal/checkpoint").write_bytes(b"damaged")
    with running(example.job, tmp_path) as live:
        live.feed(example.blocks)
    assert revisions(tmp_path) == revisions(example.replayed)


def test_a_silent_well_is_reported_and_the_other_goes_on(example, tmp_path):
    east = [Block(each.channels[:24], each.start, each.rate, each.samples[:24]) for each in example.blocks]
    with with_peer(replace(example.job, lateness=0.5), tmp_path, idle=COLD) as (live, peer):
        peer.publish(payloads(east))
        almost_all = format_time(east[-2].start)
        wait_until(lambda: (peer.status["processed_until"] or "") > almost_all, "the last frame", COLD)
        wait_until(lambda: len(peer.heard["events"]) > 5 and peer.alerts("dead_well/W"), "events")
        assert live.daemon.problems() == {"dead_well/W": "no channel of well W has data"}


def test_silence_ends_a_stream_and_is_reported(example, tmp_path):
    with with_peer(example.job, tmp_path, idle=0.5) as (live, peer):
        peer.publish(payloads(example.blocks))
        wait_until(lambda: places(tmp_path) == places(example.replayed), "the last event", COLD)
        wait_until(lambda: "no_data" in live.daemon.problems(), "the silence")


def test_data_of_other_channels_make_the_daemon_unhealthy(example, tmp_path):
    block = example.blocks[0]
    stranger = Block(("XX.OTHER..GPZ",), block.start, block.rate, block.samples[:1])
    with with_peer(replace(example.job, lateness=0), tmp_path, idle=0.5) as (live, peer):
        wait_until(lambda: peer.publish(payloads([stranger])) or peer.alerts("unused_data"), "the alert")
        assert live.metric('fracwatch_bad_packets_total{feed="mqtt",reason="unlisted"}') > 0


def test_too_little_free_disk_pauses_the_intake(example, tmp_path):
    with running(example.job, tmp_path, min_free=2**62) as live, Peer(live.daemon.broker, "example") as peer:
        peer.wait_for_state("paused")
        peer.publish(payloads(example.blocks[:1]))
        wait_until(lambda: live.metric('fracwatch_queue_depth{queue="intake"}'), "the packet")
        assert "--min-free" in live.daemon.problems()["intake_paused"]
    assert list(tmp_path.glob("journal/*.log")) == []


def test_an_exception_costs_only_its_event(example, tmp_path, monkeypatch):
    size, doomed = Analyst.size, Catalog(example.replayed).events()[-2].origin_time

    def fail_once(*arguments):
        event = size(*arguments)
        return 1 / 0 if event.origin_time == doomed else event

    monkeypatch.setattr(Analyst, "size", fail_once)
    with running(example.job, tmp_path) as live:
        live.feed(example.blocks)
        assert live.metric('fracwatch_rejections_total{reason="error"}') >= 1
        assert live.metric("fracwatch_errors_total") >= 1
    assert {time for _, time, _ in places(example.replayed)} - {t for _, t, _ in places(tmp_path)} == {doomed}


def test_a_busy_worker_shows_as_lag(example, tmp_path):
    release = threading.Event()

    with with_peer(example.job, tmp_path) as (live, peer):
        live.daemon._worker.call(lambda _: release.wait(COLD))
        live.wait(feed(example.job, lambda _: example.blocks, live.daemon.broker, speed=0))
        try:
            wait_until(lambda: peer.status["lag"] > 0 and peer.status["backlog"] > 3e6, "the lag")
        finally:
            release.set()
        live.wait(live.daemon.caught_up())
        wait_until(lambda: live.daemon.status()["lag"] == 0, "the lag's end")
        wait_until(lambda: peer.revisions == revisions(example.replayed), "the events")


def test_seedlink_gives_replays_catalogue_over_a_broken_connection(example, tmp_path):
    records = [record for block in example.blocks for record in miniseed(block, 2048)]
    whole = [record[at : at + 2048] for record in records for at in range(0, len(record), 2048)]

    async def scenario():
        async with Ring(4, whole, budgets=[2_000_000]).serving() as address:
            settings = Settings(seedlink=address, broker_port=0, http="0", min_free=0, idle=1, batch=False)
            async with serve(example.job, tmp_path, settings):
                await asyncio.to_thread(
                    wait_until, lambda: places(tmp_path) == places(example.replayed), "all"
                )

    asyncio.run(scenario())


def test_a_feed_follows_a_growing_folder(example, tmp_path):
    folder, out = tmp_path / "recorder", tmp_path / "out"
    write_mseed(folder / "1.mseed", example.blocks[:4])

    async def grow():
        for name, stop in (("2.mseed", 4), ("3.mseed", 8)):
            safe = format_time(example.blocks[stop - 1].start)
            await asyncio.to_thread(
                wait_until, lambda safe=safe: live.daemon.status()["safe_until"] == safe, name
            )
            write_mseed(folder / name, example.blocks[stop : stop + 4])

    with running(example.job, out) as live:
        source = open_source(example.job, folder, follow=True)
        live.wait(first_of(feed(example.job, source, live.daemon.broker, speed=0), grow()))


@pytest.mark.parametrize(
    ("password", "trusts", "complaint"),
    [("wrong-7351", True, "refused the login"), ("right-7351", False, "--ca-file")],
)
def test_a_wrong_login_or_certificate_stops_the_start(
    example, tmp_path, start_mosquitto, monkeypatch, caplog, password, trusts, complaint
):
    server = start_mosquitto(password="right-7351", tls=True)
    (file := tmp_path / "password").write_text(password + "\n")
    monkeypatch.setenv("FRACWATCH_MQTT_USERNAME", server.username)
    broker = Broker.from_url(server.url, password_file=file, ca_file=server.ca_file if trusts else None)

    async def scenario():
        async with serve(
            example.job, tmp_path / "out", Settings(broker=broker, http="0", batch=False)
        ) as daemon:
            await daemon.failure()

    caplog.set_level("DEBUG")
    with pytest.raises(InputError, match=complaint) as refusal:
        asyncio.run(scenario())
    assert "7351" not in caplog.text + str(refusal.value) + repr(broker)


def test_a_job_made_in_python_cannot_take_another_jobs_topics(example, tmp_path):
    with pytest.raises(InputError, match="MQTT topic"), running(replace(example.job, name="+"), tmp_path):
        pass
    assert not any(tmp_path.iterdir())


def test_a_daemon_warms_up_until_its_first_event_and_keeps_nothing_of_it(example, tmp_path, caplog):
    with running(example.job, tmp_path) as live:
        live.feed(example.blocks[:2])
    caplog.set_level("INFO", "fracwatch")
    with running(example.job, tmp_path) as live:
        wait_until(lambda: "warmed up" in caplog.messages, "the rehearsal", COLD)
        assert live.metric("fracwatch_triggers_total") == 0
    assert places(tmp_path) == []


def test_a_broker_without_mqtt_5_is_spoken_to_in_the_older_version(example, tmp_path, monkeypatch):
    monkeypatch.setattr(mqtt, "GREETING_SECONDS", 0.2)

    async def scenario():
        async with embedded_broker(0) as older:
            settings = Settings(broker=Broker(older.host, older.port), http="0", min_free=0, batch=False)
            async with asyncio.timeout(60), serve(example.job, tmp_path, settings) as daemon:
                await poll(lambda: daemon.status()["state"] == "running")

    asyncio.run(scenario())
