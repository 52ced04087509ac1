# docs/operations.md says what to do about each alert.
groups:
  - name: farm
    rules:
      - record: configuration:farm_unapproved_failures:sum
        expr: sum by (configuration) (farm_unapproved_failures)
      - record: configuration:farm_flaky_results:ratio_rate1h
        expr: >-
          sum by (configuration) (rate(farm_flaky_results_total[1h]))
          / sum by (configuration) (rate(farm_results_total[1h]))
      - record: pool:farm_busy_slots:ratio
        expr: sum by (pool) (farm_busy_slots) / sum by (pool) (farm_slots)

      - alert: FarmMainRed
        expr: configuration:farm_unapproved_failures:sum > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "Main has been red in {{ $labels.configuration }} for 30 minutes. Fix or approve its changes."
      - alert: FarmBuildBroken
        expr: farm_failed_builds > 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "Main does not build in {{ $labels.configuration }}."
      - alert: FarmFlakeWorse
        expr: >-
          farm_worst_flake_change_timestamp_seconds{trend="worse"} > time() - 3 * 86400
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.test }} fails more often in {{ $labels.configuration }} since {{ $labels.commit }}."
      - alert: FarmFlakeSpike
        expr: >-
          sum by (configuration) (farm_flakes)
          > 1.5 * sum by (configuration) (farm_flakes offset 6h) + 10
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.configuration }} has many more flakes than six hours ago."
      # A run gives up after a minute without a worker, so this must be quicker than that.
      - alert: FarmPoolWithoutWorker
        expr: >-
          sum by (pool) (max_over_time(farm_queue_tasks[5m])) > 0
          unless sum by (pool) (farm_workers) > 0
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pool }} has work and no worker that takes it. `farm workers` lists the drained and lost ones."
      - alert: FarmQueueStuck
        expr: >-
          sum by (pool) (min_over_time(farm_queue_tasks[20m])) > 0
          unless sum by (pool) (increase(farm_queue_wait_seconds_count[20m])) > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "No worker has taken a job of {{ $labels.pool }} for 30 minutes."
      - alert: FarmDiskLow
        expr: farm_disk_free_ratio < 0.1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The orchestrator's disk is over 90% full."
      - alert: FarmNotWatching
        expr: farm_watcher_up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "The farm cannot watch its repository. Its overview says why."
      - alert: FarmVerdictsUndelivered
        expr: farm_undelivered_verdicts > 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "The forge has not taken the farm's verdicts for 10 minutes. The overview says why."
      - alert: FarmNoticesUndelivered
        expr: farm_undelivered_notices > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The farm has not been able to send notices for 10 minutes. The overview says why."
      - alert: FarmDown
        expr: up{job="farm"} == 0 or farm_redis_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The orchestrator or its Redis does not answer."
