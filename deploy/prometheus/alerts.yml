groups:
  - name: fracwatch
    rules:
      # Looking back carries a light over a restart of the daemon, so that it is not announced twice.
      - alert: FracwatchRedLight
        expr: last_over_time(fracwatch_traffic_light{level="red"}[10m]) == 1
        labels: {severity: critical}
        annotations:
          summary: The traffic light {{ $labels.rule }} is on. The page shows the event that raised it.

      - alert: FracwatchAmberLight
        expr: last_over_time(fracwatch_traffic_light{level="amber"}[10m]) == 1
        labels: {severity: warning}
        annotations:
          summary: The traffic light {{ $labels.rule }} is on. The page shows the event that raised it.

      - alert: FracwatchDown
        expr: up{job="fracwatch"} == 0 or absent(up{job="fracwatch"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The daemon does not answer. Read its log, and start it again.

      - alert: FracwatchUnhealthy
        expr: fracwatch_healthy == 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: The daemon reports a problem. /healthz says which.

      - alert: FracwatchRestarting
        expr: changes(process_start_time_seconds{job="fracwatch"}[15m]) > 2
        labels: {severity: warning}
        annotations:
          summary: The daemon keeps restarting. Its log says why.

      - alert: FracwatchFeedDisconnected
        expr: fracwatch_feed_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: The {{ $labels.feed }} feed is out of reach. Check its server and the network.

      - alert: FracwatchWellSilent
        expr: time() - fracwatch_last_packet_timestamp_seconds > 120
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No samples come from well {{ $labels.well }}. Check its recorder.

      - alert: FracwatchDataLost
        expr: >-
          sum without (well) (rate(fracwatch_gap_seconds_total[5m]))
          / sum without (well, state) (fracwatch_channels) > 0.01
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of the data are missing or too late. Check the link, or raise the job's lateness.

      - alert: FracwatchBadPackets
        expr: increase(fracwatch_bad_packets_total[10m]) > 10
        labels: {severity: warning}
        annotations:
          summary: The {{ $labels.feed }} feed brings bad packets ({{ $labels.reason }}). The log has examples.

      - alert: FracwatchChannelsFaulty
        expr: >-
          sum without (state) (fracwatch_channels{state!="ok"})
          / sum without (state) (fracwatch_channels) > 0.25
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over a quarter of the channels of well {{ $labels.well }} are dead, noisy or clipped.

      - alert: FracwatchFallingBehind
        expr: fracwatch_lag_seconds > 30 and deriv(fracwatch_lag_seconds[5m]) >= 0
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: Processing is over 30 s behind and is not catching up. Free the processor.

      - alert: FracwatchEventsSlow
        expr: histogram_quantile(0.99, rate(fracwatch_event_latency_seconds_bucket[10m])) > 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Over 1% of events take more than 2 s to be published.

      # A counter that first appears at 1 shows no increase.
      - alert: FracwatchErrors
        expr: >-
          fracwatch_errors_total > fracwatch_errors_total offset 15m
          or (fracwatch_errors_total > 0 unless fracwatch_errors_total offset 15m)
        labels: {severity: warning}
        annotations:
          summary: The daemon survived an exception in {{ $labels.place }}. The log has the traceback.

      - alert: FracwatchDiskFilling
        expr: >-
          fracwatch_disk_free_bytes / fracwatch_disk_size_bytes < 0.05
          or predict_linear(fracwatch_disk_free_bytes[30m], 4 * 3600) < 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: The disk is nearly full, or will be within four hours. Free some space.

      - alert: FracwatchIngestPaused
        expr: fracwatch_ingest_paused == 1
        labels: {severity: critical}
        annotations:
          summary: The disk is full and no data are accepted. Free some space.

      - alert: FracwatchBatchJobsFailing
        expr: increase(fracwatch_batch_jobs_total{outcome="failed"}[2h]) > 1.5
        labels: {severity: warning}
        annotations:
          summary: Batch jobs ({{ $labels.method }}) keep failing, so the model is not being improved.
