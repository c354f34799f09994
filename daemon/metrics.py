"""What the daemon tells Prometheus."""

import math
import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from importlib.metadata import version
from itertools import product
from pathlib import Path

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import Metric

from ..core.store.alerts import Alert
from ..core.store.records import Event, Trigger
from ..core.survey import Block, Job
from ..core.times import SECOND, nanoseconds
from ..processing.lights import light_name
from .metrics_channels import ChannelHealth, Holes, left_out_by_reason, runs_of, wells_by_channel
from .metrics_families import Families

__all__ = ["Metrics"]

MAX_LABEL_VALUES = 24  # of a label that the job does not fix; any more are "other"
BATCH_METHODS = ("quick", "ga", "mcmc", "fwi")
BATCH_OUTCOMES = ("adopted", "rejected", "failed")
ALERT_LEVELS = ("red", "amber", "health", "info")
ALERT_STATES = ("raised", "cleared", "notice")


class Metrics:
    """The metrics of one job, in a registry of their own. Times are nanoseconds, and lengths of time seconds.

    No method blocks. Any thread may call them, but only one thread each of `count_block`
    and `set_left_out`.
    """

    def __init__(self, job: Job) -> None:
        self._registry = CollectorRegistry()
        self._families = families = Families(self._registry)
        self._health = ChannelHealth(job)
        self._registry.register(self._health)
        ProcessCollector(registry=self._registry)
        self._wells = wells_by_channel(job)
        self._holes = Holes(nanoseconds(job.lateness))
        self._label_values: dict[str, set[str]] = defaultdict(set)
        self._connected: dict[str, bool] = {}
        self._left_out: Counter[str] = Counter()
        self._shots: set[str] = set()
        self._rules = {light_name(rule): rule for rule in job.alerts}

        families.info.labels(job.name, version("fracwatch")).set(1)
        families.last_magnitude.set(math.nan)
        # A counter that is born at 1 shows no increase, so those that alerts watch begin at 0.
        for well in set(self._wells.values()):
            for family in (families.samples, families.heard, families.gaps, families.gap_length):
                family.labels(well)
        for method in BATCH_METHODS:
            families.batch_running.labels(self._bounded("method", method))
            for outcome in BATCH_OUTCOMES:
                families.batch_ended.labels(method, self._bounded("outcome", outcome))
        for level, state in product(ALERT_LEVELS, ALERT_STATES):
            families.alerts.labels(level, state)
        self.set_raised_alerts([])
        self.set_left_out({})
        self.set_model(1, "initial")

    def render(self) -> bytes:
        """All metrics in Prometheus's text format."""
        return generate_latest(self)

    def collect(self) -> Iterator[Metric]:
        """All metrics, less the times of creation that would double the number of series."""
        for family in self._registry.collect():
            family.samples = [sample for sample in family.samples if not sample.name.endswith("_created")]
            yield family

    def set_healthy(self, healthy: bool) -> None:
        self._families.healthy.set(healthy)

    def count_error(self, place: str) -> None:
        """An exception that was survived, in a `place` such as "pipeline"."""
        self._families.errors.labels(self._bounded("place", place)).inc()

    def set_connected(self, feed: str, connected: bool) -> None:
        """Whether a feed ("mqtt", "folder", "seedlink") is in reach. Saying the same again does no harm."""
        feed = self._bounded("feed", feed)
        self._families.disconnections.labels(feed).inc(self._connected.get(feed, False) and not connected)
        self._families.connected.labels(feed).set(connected)
        self._connected[feed] = connected

    def count_block(self, feed: str, block: Block) -> None:
        """A block that was accepted: its samples, and the gaps that it reveals."""
        families, slack = self._families, nanoseconds(0.5 / block.rate)
        families.packets.labels(self._bounded("feed", feed)).inc()
        samples_by_well: Counter[str] = Counter()
        for channel, count, start, end in runs_of(block):
            if well := self._wells.get(channel):
                samples_by_well[well] += count
                for length in self._holes.add(channel, start, end, slack):
                    families.gaps.labels(well).inc()
                    families.gap_length.labels(well).inc(length / SECOND)
        for well, count in samples_by_well.items():
            families.samples.labels(well).inc(count)
            families.heard.labels(well).set_to_current_time()

    def count_bad_packet(self, feed: str, reason: str) -> None:
        """A packet or file that was refused, for a `reason` of a word or two such as "damaged"."""
        self._families.bad_packets.labels(self._bounded("feed", feed), self._bounded("refusal", reason)).inc()

    def set_left_out(self, left_out: Mapping[tuple[str, str], int]) -> None:
        """The assembler's running totals. Totals that fall are those of a new assembler."""
        totals = left_out_by_reason(left_out)
        earlier = self._left_out if totals >= self._left_out else Counter()
        for reason, total in totals.items():
            self._families.left_out.labels(reason).inc(total - earlier[reason])
        self._left_out = totals

    def set_channel_health(self, states: Iterable[str], noise: Iterable[float]) -> None:
        """The pipeline's `health.states` and `health.noise`, which follow the job's order of channels."""
        self._health.update(states, noise)

    def set_safe_until(self, data_time: int) -> None:
        self._families.safe.set(data_time / SECOND)

    def set_lag(self, seconds: float) -> None:
        self._families.lag.set(seconds)

    def set_queue_depth(self, queue: str, depth: int) -> None:
        self._families.queue.labels(self._bounded("queue", queue)).set(depth)

    def set_paused(self, paused: bool) -> None:
        self._families.paused.set(paused)

    def set_journal_size(self, size: int) -> None:
        self._families.journal.set(size)

    def watch_disk(self, folder: Path) -> None:
        """From now on, each scrape measures the disk that holds the folder."""

        def measure(what: str) -> float:
            try:
                return float(getattr(shutil.disk_usage(folder), what))
            except OSError:
                return math.nan

        self._families.disk_free.set_function(lambda: measure("free"))
        self._families.disk_size.set_function(lambda: measure("total"))

    def observe_stage(self, stage: str, seconds: float) -> None:
        """Fits the pipeline's `on_stage`."""
        self._families.stage.labels(self._bounded("stage", stage)).observe(seconds)

    def count_trigger(self, trigger: Trigger) -> None:
        """A detection that was rejected."""
        self._families.triggers.inc()
        self._families.rejections.labels(self._bounded("rejection", trigger.reason)).inc()

    def count_event(self, event: Event) -> None:
        """Any revision of an event. Only the first goes into the histograms."""
        families = self._families
        if event.kind == "shot" and event.event_id not in self._shots:
            self._shots.add(event.event_id)
            families.shots.inc()
        if event.revision > 1:
            families.revisions.inc()
            return
        families.triggers.inc()
        families.events.inc()
        families.last_event.set(event.origin_time / SECOND)
        families.last_magnitude.set(event.magnitude)
        for axis, coordinate in zip("xyz", event.position, strict=True):
            families.last_position.labels(axis).set(coordinate)
        if math.isfinite(event.magnitude):
            families.magnitude.observe(event.magnitude)
        xx, _, _, yy, _, zz = event.covariance
        if 0 <= xx + yy + zz < math.inf:
            families.uncertainty.observe(math.sqrt(xx + yy + zz))
        for pick in event.picks:
            if math.isfinite(pick.residual):
                families.residual.labels(self._bounded("phase", pick.phase)).observe(abs(pick.residual))

    def observe_latency(self, seconds: float) -> None:
        """From the receipt of the packet that holds a new event's last arrival to the event's publication."""
        self._families.latency.observe(seconds)

    def count_published(self, topic: str) -> None:
        """A message sent, by the last level of its topic, such as "events"."""
        self._families.published.labels(self._bounded("topic", topic)).inc()

    def count_alert(self, alert: Alert) -> None:
        self._families.alerts.labels(alert["level"], alert["state"]).inc()

    def set_raised_alerts(self, latest: Iterable[Alert]) -> None:
        """From the latest alert of each name."""
        raised = {alert["name"]: alert["level"] for alert in latest if alert["state"] == "raised"}
        for level in ALERT_LEVELS:
            self._families.raised.labels(level).set(list(raised.values()).count(level))
        for name, rule in self._rules.items():
            self._families.light.labels(name, rule.kind, rule.level).set(name in raised)

    def set_model(self, version: int, method: str, adopted: int | None = None) -> None:
        """The model in use, and the time on the wall clock at which it was adopted: by default now."""
        self._families.model_version.set(version)
        self._families.model_info.clear()
        self._families.model_info.labels(self._bounded("method", method)).set(1)
        self._families.model_time.set(time.time() if adopted is None else adopted / SECOND)

    def start_batch_job(self, method: str) -> None:
        self._families.batch_running.labels(self._bounded("method", method)).inc()

    def end_batch_job(self, method: str, outcome: str, seconds: float) -> None:
        """A job that was started has ended as "adopted", "rejected" or "failed"."""
        method = self._bounded("method", method)
        self._families.batch_running.labels(method).dec()
        self._families.batch_ended.labels(method, self._bounded("outcome", outcome)).inc()
        self._families.batch_length.labels(method).observe(seconds)

    def _bounded(self, label: str, value: str) -> str:
        seen = self._label_values[label]
        if len(seen) < MAX_LABEL_VALUES:
            seen.add(value)
        return value if value in seen else "other"
