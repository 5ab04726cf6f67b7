# For `promtool test rules`: the rules that join several series.
rule_files: [../../deploy/prometheus-alerts.yaml]
tests:
  - name: a deep queue alerts only if it drains slowly
    interval: 1m
    input_series:
      - {series: 'gridwarden_queue_messages{job="g", queue="quick"}', values: 900x30}
      - {series: 'gridwarden_messages_total{job="g", queue="quick"}', values: 0+1000x30}
      - {series: 'gridwarden_queue_messages{job="g", queue="slow"}', values: 900x30}
      - {series: 'gridwarden_messages_total{job="g", queue="slow"}', values: 0+10x30}
    promql_expr_test:
      - expr: count by (queue) (ALERTS{alertname="GridwardenIntakeBehind", alertstate="firing"})
        eval_time: 25m
        exp_samples: [{labels: '{queue="slow"}', value: 1}]

  - name: late tasks are expected during a pause
    interval: 1m
    input_series:
      - {series: 'gridwarden_task_lag_seconds{job="paused", kind="mail"}', values: 900x30}
      - {series: 'gridwarden_paused{job="paused"}', values: 1x30}
      - {series: 'gridwarden_task_lag_seconds{job="running", kind="mail"}', values: 900x30}
      - {series: 'gridwarden_paused{job="running"}', values: 0x30}
    promql_expr_test:
      - expr: count by (job) (ALERTS{alertname="GridwardenTasksLate", alertstate="firing"})
        eval_time: 25m
        exp_samples: [{labels: '{job="running"}', value: 1}]

  - name: a standby is no fault while another daemon is the owner
    interval: 1m
    input_series:
      - {series: 'gridwarden_owner{job="g", instance="a", owned_job="placement"}', values: 0x30}
      - {series: 'gridwarden_owner{job="g", instance="b", owned_job="placement"}', values: 1x30}
      - {series: 'gridwarden_owner{job="g", instance="a", owned_job="scenarios"}', values: 0x30}
    promql_expr_test:
      - expr: count by (owned_job) (ALERTS{alertname="GridwardenNoOwner", alertstate="firing"})
        eval_time: 25m
        exp_samples: [{labels: '{owned_job="scenarios"}', value: 1}]

  - name: a ban alerts after six hours, and a hold after a day
    interval: 1h
    input_series:
      - {series: 'gridwarden_longest_wait_seconds{job="g", status="ban"}', values: 0+3600x30}
      - {series: 'gridwarden_longest_wait_seconds{job="g", status="hold"}', values: 0+3600x30}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertname=~"GridwardenLong.*", alertstate="firing"})
        eval_time: 7h
        exp_samples: [{labels: '{alertname="GridwardenLongBan"}', value: 1}]
      - expr: count(ALERTS{alertname=~"GridwardenLong.*", alertstate="firing"})
        eval_time: 25h
        exp_samples: [{labels: '{}', value: 2}]
