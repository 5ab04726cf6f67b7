metadata:
  version: 3
  name: switch-down
  type: standard
  description: A storage behind a switch that has lost its link cannot be reached.
entities:
  alarm: {category: ALARM, name: link down}
  switch: {type: switch}
  storage: {type: storage}
scenarios:
  - condition: alarm [on] switch AND switch [connects] storage
    actions:
      - raise_alarm:
          target: storage
          alarm_name: storage unreachable
          severity: CRITICAL
          causing_alarm: alarm
      - set_state: {target: storage, state: ERROR}
