# promtool test rules alerts_test.yml
# Each alert is shown quiet at one time and firing at another.
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'fracwatch_traffic_light{rule="red/magnitude/1", level="red"}', values: 0x4 1 1 stale _ _ 1 0x5}
      - {series: 'fracwatch_traffic_light{rule="amber/above/2265", level="amber"}', values: 0x11 1x5}
    alert_rule_test:
      - {alertname: FracwatchRedLight, eval_time: 4m}
      - {alertname: FracwatchAmberLight, eval_time: 8m}
      - alertname: FracwatchRedLight
        eval_time: 8m  # while the daemon restarts
        exp_alerts:
          - exp_labels: {severity: critical, rule: red/magnitude/1, level: red}
            exp_annotations:
              summary: The traffic light red/magnitude/1 is on. The page shows the event that raised it.
      - {alertname: FracwatchRedLight, eval_time: 13m}
      - alertname: FracwatchAmberLight
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, rule: amber/above/2265, level: amber}
            exp_annotations:
              summary: The traffic light amber/above/2265 is on. The page shows the event that raised it.

  - interval: 1m
    input_series:
      - {series: 'up{job="fracwatch"}', values: 1x10 0x10}
    alert_rule_test:
      - {alertname: FracwatchDown, eval_time: 11m}
      - alertname: FracwatchDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, job: fracwatch}
            exp_annotations:
              summary: The daemon does not answer. Read its log, and start it again.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_healthy', values: 1x4 0 0 1x3 0x10}
    alert_rule_test:
      - {alertname: FracwatchUnhealthy, eval_time: 7m}
      - alertname: FracwatchUnhealthy
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The daemon reports a problem. /healthz says which.

  - interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="fracwatch"}', values: 1x5 2x5 3 4x5}
    alert_rule_test:
      - {alertname: FracwatchRestarting, eval_time: 12m}
      - alertname: FracwatchRestarting
        eval_time: 14m
        exp_alerts:
          - exp_labels: {severity: warning, job: fracwatch}
            exp_annotations:
              summary: The daemon keeps restarting. Its log says why.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_feed_connected{feed="mqtt"}', values: 1x10 0x10}
      - {series: 'fracwatch_feed_connected{feed="folder"}', values: 1x20}
    alert_rule_test:
      - {alertname: FracwatchFeedDisconnected, eval_time: 10m}
      - alertname: FracwatchFeedDisconnected
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, feed: mqtt}
            exp_annotations:
              summary: The mqtt feed is out of reach. Check its server and the network.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_last_packet_timestamp_seconds{well="A"}', values: 0+60x20}
      - {series: 'fracwatch_last_packet_timestamp_seconds{well="B"}', values: 0+60x10 600x10}
    alert_rule_test:
      - {alertname: FracwatchWellSilent, eval_time: 12m}
      - alertname: FracwatchWellSilent
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: critical, well: B}
            exp_annotations:
              summary: No samples come from well B. Check its recorder.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_gap_seconds_total{well="A"}', values: 0+6x10 660+600x10}
      - {series: 'fracwatch_channels{well="A",state="ok"}', values: 72x21}
    alert_rule_test:
      - {alertname: FracwatchDataLost, eval_time: 10m}
      - alertname: FracwatchDataLost
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 1% of the data are missing or too late. Check the link, or raise the job's lateness.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_bad_packets_total{feed="mqtt",reason="damaged"}', values: 1x10 9+9x10}
    alert_rule_test:
      - {alertname: FracwatchBadPackets, eval_time: 10m}
      - alertname: FracwatchBadPackets
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, feed: mqtt, reason: damaged}
            exp_annotations:
              summary: The mqtt feed brings bad packets (damaged). The log has examples.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_channels{well="A",state="ok"}', values: 33x10 24x10}
      - {series: 'fracwatch_channels{well="A",state="dead"}', values: 2x10 6x10}
      - {series: 'fracwatch_channels{well="A",state="noisy"}', values: 1x10 6x10}
    alert_rule_test:
      - {alertname: FracwatchChannelsFaulty, eval_time: 10m}
      - alertname: FracwatchChannelsFaulty
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, well: A}
            exp_annotations:
              summary: Over a quarter of the channels of well A are dead, noisy or clipped.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_lag_seconds', values: 900-80x10 120+20x15}
    alert_rule_test:
      - {alertname: FracwatchFallingBehind, eval_time: 9m}
      - alertname: FracwatchFallingBehind
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Processing is over 30 s behind and is not catching up. Free the processor.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_event_latency_seconds_bucket{le="2.0"}', values: 0+10x10 100x15}
      - {series: 'fracwatch_event_latency_seconds_bucket{le="5.0"}', values: 0+10x25}
      - {series: 'fracwatch_event_latency_seconds_bucket{le="+Inf"}', values: 0+10x25}
    alert_rule_test:
      - {alertname: FracwatchEventsSlow, eval_time: 10m}
      - alertname: FracwatchEventsSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Over 1% of events take more than 2 s to be published.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_errors_total{place="pipeline"}', values: 1x40}
    alert_rule_test:
      - {alertname: FracwatchErrors, eval_time: 30m}
      - alertname: FracwatchErrors
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, place: pipeline}
            exp_annotations:
              summary: The daemon survived an exception in pipeline. The log has the traceback.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_disk_free_bytes', values: 900x30 890-10x40}
      - {series: 'fracwatch_disk_size_bytes', values: 1000x71}
    alert_rule_test:
      - {alertname: FracwatchDiskFilling, eval_time: 30m}
      - alertname: FracwatchDiskFilling
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: The disk is nearly full, or will be within four hours. Free some space.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_ingest_paused', values: 0x10 1x10}
    alert_rule_test:
      - {alertname: FracwatchIngestPaused, eval_time: 10m}
      - alertname: FracwatchIngestPaused
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The disk is full and no data are accepted. Free some space.

  - interval: 1m
    input_series:
      - {series: 'fracwatch_batch_jobs_total{method="ga",outcome="failed"}', values: 0x20 1x20 2x20}
      - {series: 'fracwatch_batch_jobs_total{method="ga",outcome="rejected"}', values: 0+1x60}
    alert_rule_test:
      - {alertname: FracwatchBatchJobsFailing, eval_time: 35m}
      - alertname: FracwatchBatchJobsFailing
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, method: ga, outcome: failed}
            exp_annotations:
              summary: Batch jobs (ga) keep failing, so the model is not being improved.
