rule_files: [rules.yml]
evaluation_interval: 1m
tests:
  - name: main stays red
    interval: 1m
    input_series:
      - { series: 'farm_unapproved_failures{configuration="a",suite="s"}', values: "2x40" }
      - {
          series: 'farm_unapproved_failures{configuration="soon-approved",suite="s"}',
          values: "1x10 0x30",
        }
    alert_rule_test:
      - { eval_time: 20m, alertname: FarmMainRed }
      - eval_time: 35m
        alertname: FarmMainRed
        exp_alerts:
          - exp_labels: { configuration: a, severity: warning }
            exp_annotations:
              { summary: "Main has been red in a for 30 minutes. Fix or approve its changes." }
  - name: main does not build
    interval: 1m
    input_series:
      - { series: 'farm_failed_builds{configuration="a"}', values: "0 1x10" }
      - { series: 'farm_failed_builds{configuration="soon-reverted"}', values: "0 1x3 0x6" }
    alert_rule_test:
      - { eval_time: 4m, alertname: FarmBuildBroken }
      - eval_time: 8m
        alertname: FarmBuildBroken
        exp_alerts:
          - exp_labels: { configuration: a, severity: critical }
            exp_annotations: { summary: "Main does not build in a." }
  - name: one flake gets worse, and one better
    interval: 1m
    input_series:
      - series: 'farm_worst_flake_change_timestamp_seconds{configuration="a",test="t/x",trend="worse",commit="4f2a9c1"}'
        values: "0x4400"
      - series: 'farm_worst_flake_change_timestamp_seconds{configuration="a",test="t/y",trend="better",commit="77b0e12"}'
        values: "0x4400"
    alert_rule_test:
      - eval_time: 40m
        alertname: FarmFlakeWorse
        exp_alerts:
          - exp_labels:
              { configuration: a, test: t/x, trend: worse, commit: 4f2a9c1, severity: warning }
            exp_annotations: { summary: "t/x fails more often in a since 4f2a9c1." }
      - { eval_time: 73h, alertname: FarmFlakeWorse }
  - name: flakes jump
    interval: 1m
    input_series:
      - { series: 'farm_flakes{configuration="a",suite="s"}', values: "20x400 60x30" }
      - { series: 'farm_flakes{configuration="creeping",suite="s"}', values: "20x400 25x30" }
    alert_rule_test:
      - eval_time: 425m
        alertname: FarmFlakeSpike
        exp_alerts:
          - exp_labels: { configuration: a, severity: warning }
            exp_annotations: { summary: "a has many more flakes than six hours ago." }
  - name: one pool has no worker, one is stuck, and one moves
    interval: 1m
    input_series:
      - { series: 'farm_queue_tasks{pool="bare"}', values: "0 5 0x40" }
      - { series: 'farm_queue_tasks{pool="stuck"}', values: "9x40" }
      - { series: 'farm_queue_tasks{pool="moving"}', values: "9x40" }
      - { series: 'farm_workers{pool="stuck",emulated="false"}', values: "1x40" }
      - { series: 'farm_workers{pool="moving",emulated="true"}', values: "1x40" }
      - { series: 'farm_queue_wait_seconds_count{pool="stuck"}', values: "3x40" }
      - { series: 'farm_queue_wait_seconds_count{pool="moving"}', values: "0+1x40" }
    alert_rule_test:
      - eval_time: 3m
        alertname: FarmPoolWithoutWorker
        exp_alerts:
          - exp_labels: { pool: bare, severity: critical }
            exp_annotations:
              {
                summary: "bare has work and no worker that takes it. `farm workers` lists the drained and lost ones.",
              }
      - eval_time: 35m
        alertname: FarmQueueStuck
        exp_alerts:
          - exp_labels: { pool: stuck, severity: critical }
            exp_annotations: { summary: "No worker has taken a job of stuck for 30 minutes." }
  - name: the disk fills, and Redis goes
    interval: 1m
    input_series:
      - { series: farm_disk_free_ratio, values: "0.5x5 0.05x10" }
      - { series: farm_redis_up, values: "1x10 0x5" }
    alert_rule_test:
      - { eval_time: 5m, alertname: FarmDiskLow }
      - eval_time: 14m
        alertname: FarmDiskLow
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "The orchestrator's disk is over 90% full." }
      - eval_time: 14m
        alertname: FarmDown
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: "The orchestrator or its Redis does not answer." }
  - name: the forge is gone for a moment, and then for good
    interval: 1m
    input_series:
      - { series: farm_watcher_up, values: "0x2 1x5 0x20" }
      - { series: farm_undelivered_verdicts, values: "1x2 0x5 3x20" }
    alert_rule_test:
      - { eval_time: 8m, alertname: FarmNotWatching }
      - { eval_time: 15m, alertname: FarmVerdictsUndelivered }
      - eval_time: 15m
        alertname: FarmNotWatching
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The farm cannot watch its repository. Its overview says why."
      - eval_time: 25m
        alertname: FarmVerdictsUndelivered
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: "The forge has not taken the farm's verdicts for 10 minutes. The overview says why."
  - name: the mail server is gone for a moment, and then for good
    interval: 1m
    input_series:
      - { series: farm_undelivered_notices, values: "1x2 0x5 3x20" }
    alert_rule_test:
      - { eval_time: 15m, alertname: FarmNoticesUndelivered }
      - eval_time: 25m
        alertname: FarmNoticesUndelivered
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations:
              summary: "The farm has not been able to send notices for 10 minutes. The overview says why."
  - name: recorded ratios
    interval: 1m
    input_series:
      - {
          series: 'farm_results_total{configuration="a",suite="s",actual="Pass"}',
          values: "0+64x60",
        }
      - { series: 'farm_flaky_results_total{configuration="a",suite="s"}', values: "0+1x60" }
      - { series: 'farm_slots{pool="p"}', values: "8x60" }
      - { series: 'farm_busy_slots{pool="p"}', values: "2x60" }
    promql_expr_test:
      - expr: configuration:farm_flaky_results:ratio_rate1h
        eval_time: 60m
        exp_samples:
          [
            {
              labels: 'configuration:farm_flaky_results:ratio_rate1h{configuration="a"}',
              value: 0.015625,
            },
          ]
      - expr: pool:farm_busy_slots:ratio
        eval_time: 60m
        exp_samples: [{ labels: 'pool:farm_busy_slots:ratio{pool="p"}', value: 0.25 }]
