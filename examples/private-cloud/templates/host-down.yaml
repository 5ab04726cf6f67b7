metadata:
  version: 3
  name: host-down
  type: standard
entities:
  alarm: {type: prometheus, name: HostDown}
  host: {type: nova.host}
  instance: {type: nova.instance}
  twin: {type: nova.instance, state: ACTIVE}
scenarios:
  - condition: alarm [on] host
    actions:
      - set_state: {target: host, state: ERROR}
      - mark_down: {target: host}
  - condition: alarm [on] host AND host [contains] instance AND NOT twin [replicates] instance
    actions:
      - raise_alarm:
          target: instance
          alarm_name: service lost
          severity: CRITICAL
          causing_alarm: alarm
