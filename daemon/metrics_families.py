"""The name, kind, labels and meaning of every metric. Dashboards and alerts depend on these names."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram

_LATENCY_BUCKETS = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10, 30, 120, 600)  # s
_STAGE_BUCKETS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)  # s
_RESIDUAL_BUCKETS = (0.0001, 0.00025, 0.0005, 0.001, 0.002, 0.004, 0.008, 0.016, 0.032)  # s
_UNCERTAINTY_BUCKETS = (1, 2, 5, 10, 15, 20, 30, 50, 100, 200)  # m
_MAGNITUDE_BUCKETS = tuple(quarter / 4 for quarter in range(-16, 17))
_BATCH_BUCKETS = (1, 3, 10, 30, 60, 120, 300, 600, 1800, 3600)  # s


class Families:
    """The metrics of one daemon, in the order of the data's way."""

    def __init__(self, registry: CollectorRegistry) -> None:
        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"fracwatch_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"fracwatch_{name}", meaning, labels, registry=registry)

        def histogram(name: str, meaning: str, buckets: tuple[float, ...], *labels: str) -> Histogram:
            return Histogram(f"fracwatch_{name}", meaning, labels, registry=registry, buckets=buckets)

        self.info = gauge("job_info", "Always 1: the job and the release.", "name", "version")
        self.healthy = gauge("healthy", "1 while /healthz answers 200.")
        self.errors = counter("errors_total", "Exceptions that were logged and survived.", "place")

        self.connected = gauge("feed_connected", "1 while the feed's server or folder is in reach.", "feed")
        self.disconnections = counter("feed_disconnections_total", "Times that it was lost.", "feed")
        self.packets = counter("packets_total", "Blocks of samples taken in.", "feed")
        self.bad_packets = counter("bad_packets_total", "Packets and files refused.", "feed", "reason")
        self.samples = counter("samples_total", "Samples of the job's channels taken in.", "well")
        self.heard = gauge("last_packet_timestamp_seconds", "When samples last came; 0 if never.", "well")
        self.gaps = counter("gaps_total", "Holes in a channel that outlasted the lateness limit.", "well")
        self.gap_length = counter("gap_seconds_total", "Their length, summed over channels.", "well")
        self.left_out = counter("samples_left_out_total", "Samples that came but were not used.", "reason")

        self.safe = gauge("safe_timestamp_seconds", "The data time up to which samples are on disk.")
        self.lag = gauge("lag_seconds", "How long the oldest unprocessed data have been on disk.")
        self.queue = gauge("queue_depth", "Items that wait in a queue.", "queue")
        self.paused = gauge("ingest_paused", "1 while no data are accepted, for want of disk space.")
        self.journal = gauge("journal_size_bytes", "Size of the journal.")
        self.disk_free = gauge("disk_free_bytes", "Free space on the output folder's disk.")
        self.disk_size = gauge("disk_size_bytes", "Size of that disk.")

        self.stage = histogram("stage_duration_seconds", "One run of a stage.", _STAGE_BUCKETS, "stage")
        self.triggers = counter("triggers_total", "Detections, whether accepted or rejected.")
        self.rejections = counter("rejections_total", "Detections that were no event.", "reason")
        self.events = counter("events_total", "New events, each counted once.")
        self.shots = counter("shots_total", "Events that were recognised as shots.")
        self.revisions = counter("revisions_total", "Later revisions of events.")
        self.published = counter("published_messages_total", "Messages sent to the broker.", "topic")
        self.latency = histogram(
            "event_latency_seconds", "From an event's last packet to its publication.", _LATENCY_BUCKETS
        )
        self.residual = histogram(
            "pick_residual_seconds", "Size of new events' residuals.", _RESIDUAL_BUCKETS, "phase"
        )
        self.uncertainty = histogram(
            "event_uncertainty_meters", "Root of the trace of new events' covariance.", _UNCERTAINTY_BUCKETS
        )
        self.magnitude = histogram("event_magnitude", "Moment magnitude of new events.", _MAGNITUDE_BUCKETS)
        self.last_event = gauge("last_event_timestamp_seconds", "Origin time of the latest event.")
        self.last_magnitude = gauge("last_event_magnitude", "Its moment magnitude; NaN if unknown.")
        self.last_position = gauge(
            "last_event_position_meters", "Its place: x east, y north, z down.", "axis"
        )

        self.alerts = counter("alerts_total", "Alerts given, each counted once.", "level", "state")
        self.raised = gauge("alerts_raised", "Alerts that are raised at present.", "level")
        self.light = gauge("traffic_light", "1 while a rule's light is on.", "rule", "kind", "level")

        self.model_version = gauge("model_version", "Version of the velocity model in use.")
        self.model_info = gauge("model_info", "Always 1: how that model was made.", "method")
        self.model_time = gauge("model_timestamp_seconds", "When that model was adopted.")
        self.batch_running = gauge("batch_jobs_running", "Batch jobs under way.", "method")
        self.batch_ended = counter("batch_jobs_total", "Batch jobs that ended.", "method", "outcome")
        self.batch_length = histogram(
            "batch_job_duration_seconds", "How long batch jobs ran.", _BATCH_BUCKETS, "method"
        )
