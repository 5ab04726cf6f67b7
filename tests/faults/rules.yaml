metadata: {version: 3, name: faults, type: standard}
entities:
  link_down: {category: ALARM, name: link down}
  host_down: {category: ALARM, name: host down}
  unreachable: {category: ALARM, name: unreachable}
  switch: {type: switch}
  storage: {type: storage}
  host: {type: host}
  instance: {type: instance}
  spare: {type: spare}
scenarios:
  - condition: link_down [on] switch AND switch [connects] storage
    actions:
      - set_state: {target: storage, state: ERROR}
  - condition: host_down [on] host AND host [contains] instance
    actions:
      - raise_alarm: {target: instance, alarm_name: unreachable, severity: CRITICAL}
  - condition: unreachable [on] instance AND NOT spare [covers] instance
    actions:
      - set_state: {target: instance, state: ERROR}
