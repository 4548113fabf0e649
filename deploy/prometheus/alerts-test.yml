# promtool test rules alerts-test.yml
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - {series: accrue_healthy, values: 1x20 0x10}
      - {series: 'accrue_waiting_rounds{model="stuck"}', values: 1x30}
      - {series: 'accrue_last_progress_timestamp_seconds{model="stuck"}', values: 0x30}
      - {series: 'accrue_waiting_rounds{model="busy"}', values: 1x30}
      - {series: 'accrue_last_progress_timestamp_seconds{model="busy"}', values: 0+60x30}
    alert_rule_test:
      - {eval_time: 20m, alertname: AccrueMonitorDown}
      - eval_time: 30m
        alertname: AccrueMonitorDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No monitor is healthy, so feedback is not joined and the alerts on models are blind.
      - eval_time: 20m
        alertname: AccrueLearningStalled
        exp_alerts:
          - exp_labels: {severity: critical, model: stuck}
            exp_annotations:
              summary: Rounds of stuck wait, and none advances. Look at the learn job.

  - interval: 1m
    input_series:
      - {series: 'accrue_judged_predictions_total{model="worse"}', values: 0+10x400}
      - {series: 'accrue_right_predictions_total{model="worse"}', values: 0+9x300 2705+5x99}
      - {series: 'accrue_judged_predictions_total{model="steady"}', values: 0+10x400}
      - {series: 'accrue_right_predictions_total{model="steady"}', values: 0+5x400}
    alert_rule_test:
      - eval_time: 400m
        alertname: AccrueAccuracyFell
        exp_alerts:
          - exp_labels: {severity: warning, model: worse}
            exp_annotations:
              summary: Feedback finds worse ten points worse than over the last day.
