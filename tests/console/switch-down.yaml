metadata:
  version: 3
  name: switch-down
  type: standard
entities:
  link_down: {category: ALARM, name: link down}
  switch: {category: RESOURCE, type: switch}
  storage: {category: RESOURCE, type: storage}
scenarios:
  - condition: link_down [on] switch AND switch [connects] storage
    actions:
      - set_state: {target: storage, state: ERROR}
      - raise_alarm:
          target: storage
          alarm_name: storage unreachable
          severity: SEVERE
          causing_alarm: link_down
