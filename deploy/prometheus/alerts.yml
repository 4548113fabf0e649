# Every monitor reports every model, so the rules take the largest value and never the sum over monitors.
groups:
  - name: accrue
    rules:
      - alert: AccrueMonitorDown
        expr: absent(accrue_healthy == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No monitor is healthy, so feedback is not joined and the alerts on models are blind.

      - alert: AccrueLearningStalled
        expr: |
          max by (model) (accrue_waiting_rounds) > 0
          unless on (model) time() - max by (model) (accrue_last_progress_timestamp_seconds) < 60
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: Rounds of {{ $labels.model }} wait, and none advances. Look at the learn job.

      - alert: AccrueVersionHeld
        expr: max by (model) (accrue_held_versions) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The gate holds a version of {{ $labels.model }}. 'accrue versions' says why.

      - alert: AccrueRejects
        expr: time() - max(accrue_last_reject_timestamp_seconds) < 300
        labels: {severity: warning}
        annotations:
          summary: Records are being rejected. 'accrue tail rejects' says why.

      - alert: AccrueSlowPredictions
        expr: |
          sum by (model) (rate(accrue_prediction_wait_seconds_total[5m]))
          / sum by (model) (rate(accrue_timed_predictions_total[5m])) > 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Predictions of {{ $labels.model }} take over a second. Raise parallelism or loaded-models.

      - alert: AccrueAccuracyFell
        expr: |
          sum by (model) (increase(accrue_right_predictions_total[1h]))
          / (sum by (model) (increase(accrue_judged_predictions_total[1h])) > 100)
          < sum by (model) (increase(accrue_right_predictions_total[1d]))
          / sum by (model) (increase(accrue_judged_predictions_total[1d])) - 0.1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Feedback finds {{ $labels.model }} ten points worse than over the last day.

      - alert: AccrueJobRestarting
        expr: delta(flink_jobmanager_job_numRestarts[15m]) > 3
        labels: {severity: critical}
        annotations:
          summary: The job {{ $labels.job_name }} keeps failing. Flink's pages have the cause.

      - alert: AccrueCheckpointsFailing
        expr: delta(flink_jobmanager_job_numberOfFailedCheckpoints[15m]) > 3
        labels: {severity: critical}
        annotations:
          summary: The job {{ $labels.job_name }} cannot checkpoint, so no version appears. Is the disk full?
