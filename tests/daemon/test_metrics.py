import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from fracwatch.core.store.records import Event, Pick, Trigger
from fracwatch.core.survey import AlertRule, Block
from fracwatch.core.times import SECOND
from fracwatch.daemon.metrics import MAX_LABEL_VALUES, Metrics
from fracwatch.processing.assembly import Assembler
from fracwatch.replay.simulation.example import example_job

JOB = replace(example_job().job, lateness=2.0)
CHANNELS = tuple(channel.id for station in JOB.stations for channel in station.channels)
WELL = JOB.stations[0].well
PICKS = (Pick("A", "P", 0, 0.001, residual=-0.002), Pick("A", "SH", 0, 0.001))
EVENT = Event("one", 5 * SECOND, (1, 2, 3), (4, 0, 0, 4, 0, 1), 0.001, PICKS, magnitude=-1.6)


def second(number, channels=CHANNELS[:1], rate=100.0, level=0):
    return Block(channels, number * SECOND, rate, np.full((len(channels), int(rate)), level, np.float32))


def values(metrics, name, /, **labels):
    return [
        sample.value
        for family in text_string_to_metric_families(metrics.render().decode())
        for sample in family.samples
        if sample.name == f"fracwatch_{name}" and labels.items() <= sample.labels.items()
    ]


@pytest.fixture
def metrics():
    return Metrics(JOB)


def test_samples_of_the_job_are_counted_by_well_and_apart_from_other_jobs(metrics):
    metrics.count_block("mqtt", second(0, (*CHANNELS[:2], "XX.ELSE..GPZ")))
    assert values(metrics, "samples_total", well=WELL) == [200]
    assert sorted(map(bool, values(metrics, "last_packet_timestamp_seconds"))) == [False, True]
    assert values(Metrics(JOB), "samples_total") == [0, 0]


@pytest.mark.parametrize(
    ("order", "gaps", "seconds"),
    [
        ([0, 2, 1, 1, 3, 5, 4, 6, 7, 8], 0, 0),
        ([0, 3, 4, 5, 6], 1, 2),
        ([0, 4, 2, 5, 6, 7], 2, 2),
        ([0, 2, 3, 4, 1, 5], 1, 1),
    ],
)
def test_a_gap_is_a_hole_that_is_not_filled_in_time(metrics, order, gaps, seconds):
    for number in order:
        metrics.count_block("mqtt", second(number))
    assert values(metrics, "gaps_total", well=WELL) == [gaps]
    assert values(metrics, "gap_seconds_total", well=WELL) == [seconds]


def test_missing_samples_within_a_block_are_a_gap_and_no_samples(metrics):
    blocks = [second(number) for number in range(5)]
    blocks[0].samples[0, 20:45] = np.nan
    for block in blocks:
        metrics.count_block("mqtt", block)
    assert values(metrics, "samples_total", well=WELL) == [475]
    assert values(metrics, "gap_seconds_total", well=WELL) == [0.25]


def test_what_assemblers_leave_out_is_added_up_under_fixed_reasons(metrics):
    for blocks in ([second(0), second(0, level=1), second(9), second(0)], [second(0, rate=50.0)]):
        assembler = Assembler(CHANNELS, 100.0, 100, JOB.lateness)
        for block in blocks:
            list(assembler.add(block))
            metrics.set_left_out(assembler.left_out)
    for reason, count in {"conflicting": 100, "late_or_repeated": 100, "wrong_rate": 50}.items():
        assert values(metrics, "samples_left_out_total", reason=reason) == [count]


def test_revisions_are_not_counted_as_new_events(metrics):
    metrics.count_trigger(Trigger(0, "tube_wave", 9.0))
    for event in (EVENT, replace(EVENT, kind="shot", revision=2), replace(EVENT, kind="shot", revision=3)):
        metrics.count_event(event)
    counted = {"triggers": 2, "rejections": 1, "events": 1, "revisions": 2, "shots": 1}
    assert {name: sum(values(metrics, f"{name}_total")) for name in counted} == counted
    assert values(metrics, "event_magnitude_bucket", le="-1.75") == [0]
    assert values(metrics, "event_magnitude_bucket", le="-1.5") == [1]
    assert values(metrics, "event_uncertainty_meters_sum") == [3]
    assert values(metrics, "pick_residual_seconds_sum") == [0.002]


def test_unknown_values_spoil_no_histogram(metrics):
    metrics.count_event(replace(EVENT, magnitude=math.nan, covariance=(math.nan,) * 6))
    assert values(metrics, "event_magnitude_count") == values(metrics, "event_uncertainty_meters_sum") == [0]


def test_a_channel_shows_only_its_present_state(metrics):
    for first in ("dead", "noisy"):
        metrics.set_channel_health(np.array([first] + ["ok"] * (len(CHANNELS) - 1)), np.arange(len(CHANNELS)))
    assert values(metrics, "channel_state", channel=CHANNELS[0]) == [1]
    assert values(metrics, "channels", well=WELL, state="noisy") == [1]
    assert values(metrics, "channels", well=WELL, state="dead") == [0]
    assert values(metrics, "channel_noise", channel=CHANNELS[4]) == [4]


@pytest.mark.parametrize("name", ['<b>&"x', "=1+1", "a/+/#", 'x"} 1\nfracwatch_healthy{a="\\'])
def test_any_name_stays_plain_text_in_a_label(name):
    stations = (replace(JOB.stations[0], name=name, well=name),)
    rule = AlertRule("offset", "red", 50.0, well=name)
    metrics = Metrics(replace(JOB, name=name, stations=stations, alerts=(rule,)))
    metrics.set_channel_health(["ok"] * 3, [1.0] * 3)
    assert values(metrics, "job_info", name=name) == [1]
    assert values(metrics, "channel_state", well=name, station=name) == [1, 1, 1]
    assert values(metrics, "traffic_light", rule=f"red/offset/50/{name}") == [0]
    assert len(values(metrics, "healthy")) == 1


def test_labels_cannot_grow_without_bound(metrics):
    for number in range(500):
        metrics.count_bad_packet("mqtt", f"reason {number}")
    counts = values(metrics, "bad_packets_total")
    assert (len(counts), sum(counts)) == (MAX_LABEL_VALUES + 1, 500)


def test_only_the_loss_of_a_connection_counts_as_a_disconnection(metrics):
    for connected in (False, True, True, False, False, True):
        metrics.set_connected("mqtt", connected)
    assert values(metrics, "feed_disconnections_total") == values(metrics, "feed_connected") == [1]


def test_a_batch_job_and_its_model_are_shown(metrics):
    metrics.start_batch_job("ga")
    assert sum(values(metrics, "batch_jobs_running")) == 1
    metrics.end_batch_job("ga", "adopted", 12.0)
    metrics.set_model(2, "ga", 77 * SECOND)
    assert sum(values(metrics, "batch_jobs_running")) == 0
    assert values(metrics, "batch_jobs_total", method="ga", outcome="adopted") == [1]
    assert values(metrics, "model_info") == values(metrics, "model_info", method="ga") == [1]
    assert values(metrics, "model_version") + values(metrics, "model_timestamp_seconds") == [2, 77]


def test_a_disk_that_is_gone_does_not_fail_the_scrape(metrics, tmp_path):
    metrics.watch_disk(tmp_path / "out")
    assert math.isnan(*values(metrics, "disk_free_bytes"))
    (tmp_path / "out").mkdir()
    assert 0 < values(metrics, "disk_free_bytes")[0] <= values(metrics, "disk_size_bytes")[0]


def test_the_manual_lists_exactly_the_metrics_there_are(metrics):
    manual = (Path(__file__).parents[2] / "docs/metrics.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\| `(\w+)` \| (counter|gauge|histogram) \|", manual, re.MULTILINE)
    assert set(listed) == set(re.findall(r"# TYPE fracwatch_(\w+) (\w+)", metrics.render().decode()))
