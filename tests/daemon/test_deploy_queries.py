"""The queries of the dashboards and alerts, in a real Prometheus."""

import asyncio
import json
import re
import subprocess
from dataclasses import replace

import numpy as np
import yaml

from fracwatch.core.store.records import Event, Pick, Trigger
from fracwatch.core.survey import AlertRule, Block
from fracwatch.core.times import SECOND
from fracwatch.daemon.http import serve_http
from fracwatch.daemon.metrics import Metrics
from fracwatch.replay.simulation.example import example_job
from support import fracwatch

from .rig import COLD, DaemonProcess
from .servers import DEPLOY, ShippedMosquitto, http_get, program, wait_until

RULES = DEPLOY / "prometheus/alerts.yml"
DASHBOARDS = [json.loads(path.read_text()) for path in sorted(DEPLOY.glob("grafana/dashboards/*.json"))]
PANELS = [panel for dashboard in DASHBOARDS for panel in dashboard["panels"]]


def queries(instance):
    """Each query, with Grafana's variables filled in."""
    rules = [rule for group in yaml.safe_load(RULES.read_text())["groups"] for rule in group["rules"]]
    variables = {"$instance": instance, "$__rate_interval": "1m", "$__range": "1h"}
    return [
        re.sub(r"\$\w+", lambda match: variables[match[0]], each["expr"])
        for each in [*rules, *(target for panel in PANELS for target in panel["targets"])]
    ]


def selectors(query):
    """Whatever in a query is no function, keyword, number or list of labels must be a metric."""
    bare = re.sub(r"\b(by|without) \([^)]*\)|\[\w+\]|\b(or|and|unless|offset)\b", " ", query)
    found = re.findall(r"\b[A-Za-z_]\w*(?:\{[^}]*\}|\b(?!\s*\())", bare)
    return [selector for selector in found if not selector.startswith("ALERTS{")]


def busy_metrics():
    """Metrics to which everything has happened once."""
    rules = AlertRule("magnitude", "red", 1.0), AlertRule("offset", "amber", 50.0, well='<b>&"x')
    job = replace(example_job().job, alerts=rules)
    metrics, channels = Metrics(job), tuple(each.id for station in job.stations for each in station.channels)
    metrics.set_connected("mqtt", True)
    metrics.count_block("mqtt", Block(channels, 0, 100.0, np.zeros((len(channels), 9), np.float32)))
    metrics.count_bad_packet("mqtt", "damaged")
    metrics.set_queue_depth("outbox", 1)
    metrics.set_channel_health(["noisy"] * len(channels), np.ones(len(channels)))
    metrics.observe_stage("detect", 0.01)
    metrics.count_trigger(Trigger(0, "spike", 1.0))
    picks = (Pick("A", "P", 0, 0.001, residual=0.001),)
    metrics.count_event(Event("one", SECOND, (1, 2, 3), (1, 0, 0, 1, 0, 1), 0.001, picks, magnitude=-1.0))
    metrics.count_published("events")
    metrics.count_error("pipeline")
    metrics.start_batch_job("ga")
    metrics.end_batch_job("ga", "failed", 1.0)
    return metrics


def lint(exposition):
    command = [program("promtool", "prometheus"), "check", "metrics"]
    result = subprocess.run(command, input=exposition, capture_output=True, text=True, check=False)
    return result.returncode, result.stdout + result.stderr


def test_a_misspelt_metric_is_still_seen_as_one():
    query = 'sum by (le) (rate(fracwach_x{a="b"}[5m])) > 0 or misspelt offset 5m'
    assert selectors(query) == ['fracwach_x{a="b"}', "misspelt"]


def test_promtool_finds_no_fault_in_any_metric():
    metrics = busy_metrics()
    assert [family.name for family in metrics.collect() if not family.samples] == []
    assert lint(metrics.render().decode()) == (0, "")


def test_every_panel_uses_the_provisioned_source():
    (source,) = yaml.safe_load((DEPLOY / "grafana/provisioning/datasources/prometheus.yml").read_text())[
        "datasources"
    ]
    assert len({dashboard["uid"] for dashboard in DASHBOARDS}) == 2
    assert {panel["datasource"]["uid"] for panel in PANELS} == {source["uid"]}


def test_every_selector_matches_a_series_and_every_legend_a_label(start_prometheus):
    def check(instance):
        prometheus = start_prometheus(instance)
        wait_until(lambda: prometheus.query("count_over_time(fracwatch_healthy[1h]) > 1"), "two scrapes")
        used = {selector for query in queries(instance) for selector in selectors(query)}
        assert [selector for selector in used if not prometheus.query(selector)] == []
        targets = [target for panel in PANELS for target in panel["targets"]]
        for target, query in zip(targets, queries(instance)[-len(targets) :], strict=True):
            shown = set(re.findall(r"\{\{(\w+)\}\}", target.get("legendFormat", "")))
            assert all(
                shown <= set(each["metric"]) for each in prometheus.ask("query", query=query)["result"]
            )

    async def scenario():
        async with serve_http(busy_metrics(), list, "0") as url:
            await asyncio.to_thread(check, url.removeprefix("http://"))

    asyncio.run(scenario())


def test_prometheus_scrapes_a_daemon_that_is_fed_through_the_shipped_broker(
    shared, tmp_path, start_server, start_prometheus
):
    job, broker = shared / "jobs/shale/job-known.toml", start_server(ShippedMosquitto(tmp_path / "broker"))
    daemon = DaemonProcess(tmp_path / "daemon", job, *broker.login("fracwatch"))
    instance = f"{daemon.host}:{daemon.port}"
    prometheus = start_prometheus(instance, rules=[RULES])
    start_server(daemon)
    fracwatch(
        "feed", job, job.with_name("records") / "00000001.segd", "--speed", 0, *broker.login("recorder")
    )
    wait_until(lambda: prometheus.query("fracwatch_event_latency_seconds_count > 0"), "an event", COLD)

    assert lint(http_get(f"http://{instance}/metrics")[1]) == (0, "")
    assert prometheus.query("sum(fracwatch_channels)") == [72]
    assert prometheus.query("sum(fracwatch_samples_total)")[0] > 0
    declared = prometheus.ask("metadata").keys() | {"up"}
    for query in queries(instance):
        prometheus.ask("query", query=query)
        assert {re.sub(r"(_bucket|_sum)?(\{.*)?$", "", each) for each in selectors(query)} <= declared
    rules = prometheus.ask("rules")["groups"][0]["rules"]
    assert {rule["health"] for rule in rules} == {"ok"}
