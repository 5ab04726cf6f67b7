# Alert rules for Prometheus. They expect the scrape job to be named gridwarden.
# Every daemon reports what the database and the broker hold, hence `max`.
groups:
  - name: gridwarden-daemon
    rules:
      - alert: GridwardenDown
        expr: up{job="gridwarden"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer"
          description: See `systemctl status gridwarden`, and check the scrape's token.

      - alert: GridwardenOutage
        expr: gridwarden_part_up{part=~"database|broker"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach its {{ $labels.part }}"
          description: It waits, and loses nothing. `gridwarden doctor` says what to fix.

      - alert: GridwardenStalled
        expr: gridwarden_stalled_loops > 0
        labels: {severity: critical}
        annotations:
          summary: "A work loop of {{ $labels.instance }} is stuck"
          description: /healthz names it. Under systemd, the watchdog restarts the daemon.

      - alert: GridwardenNoOwner
        expr: max by (job, owned_job) (gridwarden_owner) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "No daemon owns the {{ $labels.owned_job }} job"
          description: See each daemon's /readyz and log.

      - alert: GridwardenReloadRefused
        expr: gridwarden_last_reload_successful == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} refused its new configuration"
          description: The old rules still run, and a restart may fail. The log says why.

      - alert: GridwardenPaused
        expr: max by (job) (gridwarden_paused) == 1
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: Outside effects have been paused for an hour
          description: "`gridwarden status` says by whom, and `gridwarden resume` ends it."

  - name: gridwarden-backlog
    rules:
      - alert: GridwardenIntakeBehind
        # More waits than the last five minutes have taken in.
        expr: |
          max by (job, queue) (gridwarden_queue_messages)
            > sum by (job, queue) (increase(gridwarden_messages_total[5m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.queue }} is more than five minutes behind"
          description: Look for a slow database or a flood of messages, or add a daemon.

      - alert: GridwardenEventsLate
        expr: max by (job) (gridwarden_outbox_lag_seconds) > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Outgoing events have waited for more than five minutes
          description: The broker is blocked, or a subscriber's full queue refuses them.

      - alert: GridwardenTasksLate
        expr: |
          max by (job, kind) (gridwarden_task_lag_seconds) > 600
            unless on (job) gridwarden_paused == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Tasks of the kind {{ $labels.kind }} are more than ten minutes late"
          description: See the log for the worker of that name.

      - alert: GridwardenItemsRejected
        expr: sum by (job, queue) (increase(gridwarden_items_total{outcome="rejected"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Items of {{ $labels.queue }} were rejected"
          description: "`gridwarden rejected list` gives the reasons."

  - name: gridwarden-grid
    rules:
      - alert: GridwardenBansWithheld
        expr: sum by (job) (max by (job, status) (gridwarden_withheld_bans)) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: A safeguard withholds bans, which wait for an operator
          description: >-
            `gridwarden bans list` names the cap. Approve the bans, or correct the measurements.
            If all storages fail at once, check the daemon's own network and credentials.

      - alert: GridwardenLongBan
        expr: max by (job) (gridwarden_longest_wait_seconds{status="ban"}) > 6 * 3600
        labels: {severity: warning}
        annotations:
          summary: The policies have kept an element out of use for six hours, outside any downtime
          description: The console's overview and GET /api/v1/overdue give the element and the reason.

      - alert: GridwardenLongHold
        expr: max by (job) (gridwarden_longest_wait_seconds{status="hold"}) > 24 * 3600
        labels: {severity: warning}
        annotations:
          summary: A storage has held requests for a day
          description: The console's overview and GET /api/v1/overdue give the storage and the reason.

      - alert: GridwardenStorageSectionMissing
        expr: max by (job) (gridwarden_longest_wait_seconds{status="missing-section"}) > 600
        labels: {severity: warning}
        annotations:
          summary: A storage that has bans or requests is missing from the configuration
          description: Restore its section and reload, or run `gridwarden elements retire`.

      - alert: GridwardenPoliciesCrash
        expr: max by (job) (gridwarden_elements{status="Error"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Elements are in Error
          description: A policy crashes. Their reasons name it.

      - alert: GridwardenRequestsFailed
        expr: |
          sum by (job) (
            increase(gridwarden_outcomes_total{event="request.finished", status="Failed"}[30m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: Requests have failed for good
          description: The console lists them with their errors, and can retry them.

      - alert: GridwardenDeliveryFailed
        expr: |
          sum by (job, event) (
            increase(gridwarden_outcomes_total{event=~"notification.failed|action.failed"}[30m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: A notification or a template's action was given up
          description: The log names it, with the last error.

      - alert: GridwardenTemplatesOff
        expr: max by (job, status) (gridwarden_templates{status=~"error|suspended"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Templates are not being evaluated: {{ $labels.status }}"
          description: GET /api/v1/templates gives their faults.

      - alert: GridwardenPlacementStuck
        expr: max by (job) (gridwarden_placements{status="Stuck"}) > 0
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: Rucio rules of pileups have been stuck for six hours
          description: The console's Placement page gives Rucio's reason at each site.
