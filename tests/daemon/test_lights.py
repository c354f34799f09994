"""Alerts from a running daemon: on MQTT, in the metrics and in the folder, once each."""

import shutil
from dataclasses import replace

import pytest

from fracwatch.core.errors import InputError
from fracwatch.core.store import Catalog, Event, Store
from fracwatch.core.store.alerts import ALERTS_FILE, append_alerts, read_alerts
from fracwatch.core.survey import AlertRule
from fracwatch.core.times import SECOND
from fracwatch.daemon import Broker
from fracwatch.daemon.alerts import Alerts
from fracwatch.daemon.metrics import Metrics
from fracwatch.daemon.topics import Topics
from fracwatch.processing.findings import Findings
from fracwatch.processing.lights import light_alerts

from .rig import COLD, Peer
from .servers import wait_until
from .test_service import payloads, running

LARGE = AlertRule("magnitude", "red", 1.0)
START = 1_700_000_000 * SECOND


def event(name, seconds, magnitude, revision=1):
    place, errors = (0, 0, 2000), (1, 0, 0, 1, 0, 1)
    return Event(name, START + seconds * SECOND, place, errors, 0.001, (), "event", revision, magnitude)


def find(live, *events):
    """As if the pipeline had found them."""
    live.daemon._worker.call(lambda processor: processor.keep(Findings(events))).result(COLD)


def lights(alerts):
    return [(each["name"], each["state"], each["event_id"]) for each in alerts if each["level"] != "health"]


@pytest.fixture
def broker(mosquitto):
    return Broker.from_url(mosquitto.url)


def test_lights_across_a_restart_are_those_of_a_replay_and_come_once(example, tmp_path, broker):
    rules = (
        AlertRule("magnitude", "red", -9.0),
        AlertRule("rate", "amber", 4),
        AlertRule("below", "red", 9000),
    )
    job = replace(example.job, alerts=rules)
    expected = lights(light_alerts(job, Catalog(example.replayed).table()))
    assert [name for name, *_ in expected] == ["red/magnitude/-9", "amber/rate/4/in 60 s"]
    with Peer(broker, job.name) as peer:
        with running(job, tmp_path, broker=broker, idle=COLD) as live:
            peer.wait_for_state("running")
            for payload in payloads(example.blocks):
                peer.publish([payload])
            wait_until(lambda: len(Catalog(tmp_path).table()) > 6, "the events", COLD)
            live.feed(example.blocks)
            wait_until(lambda: len(lights(peer.heard["alerts"])) == 2, "both lights")
            assert live.metric('fracwatch_alerts_total{level="red",state="raised"}') == 1
        with running(job, tmp_path, broker=broker) as live:
            live.feed(example.blocks)
            assert live.metric('fracwatch_alerts_total{level="red",state="raised"}') == 0
            assert live.metric('fracwatch_alerts_raised{level="red"}') == 1
            assert (
                live.metric('fracwatch_traffic_light{kind="magnitude",level="red",rule="red/magnitude/-9"}')
                == 1
            )
        peer.wait_for_state("stopped")
    assert lights(peer.heard["alerts"]) == expected
    assert peer.heard["alerts"] == read_alerts(tmp_path)


def test_a_revision_withdraws_a_light_and_another_brings_it_back(example, tmp_path):
    job = replace(example.job, alerts=(LARGE,))
    with running(job, tmp_path) as live:
        for revision, magnitude in enumerate([1.2, 0.8, 1.1], 1):
            find(live, event("one", 0, magnitude, revision))
            wait_until(lambda count=revision: len(lights(read_alerts(tmp_path))) == count, "the change")
        find(live, event("one", 0, 1.3, 4), event("two", 600, 1.5), event("small", 1400, 0.0))
        find(live, event("three", 5000, 1.5))
    told = [(state, event_id) for _, state, event_id in lights(read_alerts(tmp_path))]
    assert told == [("raised", "one"), ("cleared", None)] * 2 + [("raised", "three")]
    assert read_alerts(tmp_path)[-2]["data_time"] == START + 1500 * SECOND


def test_a_kill_at_any_step_of_an_alert_loses_nothing(example, tmp_path, broker):
    """The folder is put into the state that each kill would leave."""
    job, first = replace(example.job, alerts=(LARGE,)), tmp_path / "first"
    with Store(first) as store:
        store.bind(job)
        store.add([event("one", 0, 2.0)])
    stored = shutil.copytree(first, tmp_path / "stored")
    append_alerts(stored, light_alerts(job, Catalog(first).table()))
    torn = shutil.copytree(stored, tmp_path / "torn")
    (torn / ALERTS_FILE).write_bytes((stored / ALERTS_FILE).read_bytes()[:40])
    for out in (first, stored, torn):
        with Peer(broker, job.name) as peer:
            with running(job, out, broker=broker):
                peer.wait_for_state("running")
            peer.wait_for_state("stopped")
        assert (
            lights(peer.heard["alerts"]) == lights(read_alerts(out)) == [("red/magnitude/1", "raised", "one")]
        )


def test_the_light_of_a_rule_that_is_dropped_goes_out(example, tmp_path):
    with running(replace(example.job, alerts=(LARGE,)), tmp_path) as live:
        find(live, event("one", 0, 2.0))
    with running(example.job, tmp_path) as live:
        wait_until(lambda: live.metric('fracwatch_alerts_raised{level="red"}') == 0, "the light to go out")
    assert [state for _, state, _ in lights(read_alerts(tmp_path))] == ["raised", "cleared"]


def test_a_fault_that_outlasts_a_restart_is_told_once(example, tmp_path):
    def told():
        return [alert["state"] for alert in read_alerts(tmp_path) if alert["name"] == "no_data"]

    for _ in range(2):
        with running(example.job, tmp_path, idle=1.0) as live:
            wait_until(lambda: "no_data" in live.daemon.problems() and told(), "the silence")
            wait_until(lambda: live.metric('fracwatch_alerts_raised{level="health"}'), "the metric")
    assert told() == ["raised"]


def test_alerts_that_the_disk_refuses_are_still_sent_and_are_stored_later(example, tmp_path):
    out = tmp_path / "out"
    alerts = Alerts(out, out / "mark.json", Metrics(example.job), lambda: None)
    alerts.update({"store_blocked": "no room"})
    alerts.save()
    assert not alerts.is_saved and len(alerts.unpublished) == 1
    out.mkdir()
    alerts.save()
    again = Alerts(out, out / "mark.json", Metrics(example.job), lambda: None)
    again.update({}, is_settled=False)
    assert again.unpublished == alerts.unpublished
    again.update({})
    assert [alert["state"] for alert in again.unpublished] == ["raised", "cleared"]


@pytest.mark.parametrize("name", ["a/b", "=1+1", "#", "../x", "a\nb", ""])
def test_a_job_name_cannot_reach_another_topic(name):
    with pytest.raises(InputError, match="cannot stand in an MQTT topic"):
        Topics(name)


def test_markup_in_a_job_name_is_one_plain_level_of_a_topic(example, tmp_path):
    job = replace(example.job, name='<b>&"x', alerts=(LARGE,))
    with running(job, tmp_path) as live, Peer(live.daemon.broker, job.name) as peer:
        find(live, event("one", 0, 2.0))
        wait_until(lambda: lights(peer.heard["alerts"]), "the alert")
